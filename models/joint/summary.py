"""What a result of several maps says. Most of it is as for one map."""

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.models.boundaries import summary as one_map
from spatialzoo.models.boundaries.predictive import fit_checks as checks_of_cells
from spatialzoo.models.boundaries.predictive import scatter_check, share_check
from spatialzoo.models.core.fit_checks import Check
from spatialzoo.models.core.summaries import constants_of, settings_of
from spatialzoo.models.distributions.linked_maps import Links
from spatialzoo.models.joint.effects import predictor_of


def links_of(result: xr.DataTree) -> Links:
    context = result["context"]
    return Links(context.sizes["design_map"], context["times"].values if "times" in context else None)


def draws_of(result: xr.DataTree) -> Values:
    """The variables and the ``predictor``, with chains joined: all draws if they were kept, and else a sample."""
    kept = result["posterior" if "predictor" in result["posterior"] else "thinned"]
    draws, known = (
        {str(name): np.concatenate(own.values) for name, own in kept.data_vars.items()},
        constants_of(result),
    )
    if "predictor" not in draws:
        design = known.get("design_data", result["context"]["design"].values)
        draws["predictor"] = predictor_of(known | draws, design, links_of(result))
    return draws


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Add each map's overall risk; the trend in it, for each shortest gap between periods; and diseases' likeness."""
    summary, posterior = one_map.summarize(result, means, draws_of(result)), result["posterior"]
    draws = {name: posterior[name] for name in ("overall_risk", "likeness") if name in posterior}
    if (times := links_of(result).times) is not None:
        weights = xr.DataArray((times - times.mean()) / np.var(times) / times.size, dims="period")
        draws["trend"] = np.exp(xr.dot(np.log(draws["overall_risk"]), weights))
    for name, own in draws.items():
        low, high = own.quantile([0.025, 0.975], ("chain", "draw")).drop_vars("quantile")
        summary = summary.assign(
            {f"{name}_mean": own.mean(("chain", "draw")), f"{name}_lower": low, f"{name}_upper": high}
        )
    return summary


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    return checks_of_cells(result, summary, draws_of(result))


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """A smooth model's call says only that two risks differ, so it needs no check beyond a model that fits."""
    return [share_check(result), scatter_check(result)] if settings_of(result)["prior"] == "potts" else []
