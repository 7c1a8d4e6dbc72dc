"""How a multi-subject fMRI result is shown."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.errors import count, examples
from spatialzoo.models.group.summary import is_by_sign
from spatialzoo.stats.summaries import call_at_an_fdr
from spatialzoo.views import Section, View, places, settings_of
from spatialzoo.views.activation import voxel_methods
from spatialzoo.views.canvas import Canvas
from spatialzoo.views.layers import Layer
from spatialzoo.views.time_series import design_matrix, fitted_series, nuisance_methods

_SHOWN_RUN = "the first subject's first run"
GROUP_FIELDS = ["share_active", "share_active_sd", "group_effect", "group_effect_sd"]
POPULATION_FIELDS = ["population_share", "population_share_low", "population_share_high", "p_prevalent"]


def prevalent(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> xr.DataArray | None:
    """Where more than ``min_share`` of the population respond."""
    return call_at_an_fdr(result, summary, called, "p_prevalent") if "p_prevalent" in summary else None


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    share, effect = (
        _layer(*own, summary)
        for own in (("Share of subjects active", "share_active"), ("Mean effect", "group_effect"))
    )
    layers = [replace(share, kind="probability"), effect]
    if places.is_mapped(result):
        layers.append(Layer("SD of the mean effect", summary["group_effect_sd"].values, "plain"))
    if (calls := prevalent(result, summary, called)) is not None:
        mean, low, high = (summary[name].values for name in POPULATION_FIELDS[:3])
        layers[0] = Layer(
            "Share of people who respond" + " one way" * is_by_sign(result),
            mean,
            "probability",
            calls.values,
            interval=(low, high),
        )
    _draw(canvas, result, summary, layers)


def _layer(label: str, name: str, summary: xr.Dataset) -> Layer:
    mean, reach = summary[name].values, 1.96 * summary[f"{name}_sd"].values
    return Layer(label, mean, interval=(mean - reach, mean + reach))


def _draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, layers: list[Layer]) -> None:
    share = summary["share_active"].values
    places.draw_maps(canvas, result, layers, share**2 * (share >= share.max() / 2), summary["voxel"].values)


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    unit = "voxel" if "mask" in result["context"] else "site" if places.is_mapped(result) else "region"
    condition = settings_of(result)["condition"]
    text = (
        f"{int(called.any('voxel').sum())} of {count(summary.sizes['subject'], 'subject')} respond to {condition!r}, "
        f"the median one in {float(called.sum('voxel').median()):,.0f} of "
        f"{count(summary.sizes['voxel'], unit)} ({called.attrs['rule']})."
    )
    if (calls := prevalent(result, summary, called)) is None:
        return text
    is_named = unit == "region" and calls.any()
    named = f": {examples(summary['voxel'].values[calls.values], 3)}" if is_named else ""
    rule = "" if calls.attrs["rule"] == called.attrs["rule"] else f" ({calls.attrs['rule']})"
    way = "all in one direction" if is_by_sign(result) else "in either direction"
    return (
        f"{text} Over {settings_of(result)['min_share']:.0%} of the population respond, {way}, in "
        f"{count(calls.sum(), unit)}{named}{rule}."
    )


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
    return (
        f"Time series of {summary.sizes['subject']} subjects were modelled as in Zhang et al. (2016), with "
        f"{voxel_methods(result)}{nuisance_methods(result)} Non-zero effects followed a hierarchical "
        f"Dirichlet process truncated at {settings['atoms']} atoms. Calls were made within each subject "
        f"({called.attrs['rule']}), and subjects were grouped by Ward's clustering of their probability maps."
    ) + (
        " The population's share of responders of the commoner sign had Jeffreys's prior."
        if "p_prevalent" in summary
        else ""
    )


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    found = []
    if summary.sizes["cluster"] > 1:
        text = (
            f"The subjects' maps fall into {summary.sizes['cluster']} clusters, and this is the share of each who are "
            "active. The clusters describe the maps; they are not a test."
        )
        found.append(Section("Clusters of subjects", text, _clusters(result, summary)))
    return [
        *found,
        Section("Subjects", "Effects are in each subject's own units.", table=subject_table(summary, called)),
        *fitted_series(result, summary.isel(subject=0), called.isel(subject=0), _SHOWN_RUN),
        *design_matrix(result, _SHOWN_RUN),
    ]


def _clusters(result: xr.DataTree, summary: xr.Dataset) -> Figure:
    figure, sizes = Figure(layout="constrained"), np.bincount(summary["subject_cluster"])
    maps = enumerate(summary["cluster_share_active"].values, 1)
    layers = [Layer(f"Cluster {n} (n = {sizes[n]})", shares, "probability") for n, shares in maps]
    if places.is_mapped(result):
        _draw(figure, result, summary, layers)
    else:
        places.draw_rows(figure, layers, summary["voxel"].values)
    return figure


def subject_table(summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    effect, delay = (summary[name].where(called).mean("voxel") for name in ("beta_mean", "lambda_if_active"))
    table = pd.DataFrame({"subject": summary["subject"], "cluster": summary["subject_cluster"]})
    return table.assign(called=called.sum("voxel"), mean_effect=effect, mean_delay=delay)


_TITLE = "Activation in a group"
_CITATION = (
    "Zhang, L., Guindani, M., Versace, F., Engelmann, J. M. and Vannucci, M. (2016). A spatiotemporal "
    "nonparametric Bayesian model of multi-subject fMRI data. Annals of Applied Statistics."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, caption=places.caption)
