"""How a single-subject fMRI result is shown."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.errors import count, examples
from spatialzoo.models.fmri.priors import LEARNED
from spatialzoo.stats.summaries import call_at_an_fdr
from spatialzoo.views import Section, View, clusters, literal, places, settings_of, summary_table
from spatialzoo.views.canvas import Canvas
from spatialzoo.views.layers import Layer
from spatialzoo.views.time_series import design_matrix, fitted_series, nuisance_methods

_MOST_MAPS = 4


def by_condition(
    result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray
) -> Iterator[tuple[str, xr.Dataset, xr.DataArray]]:
    for name in settings_of(result)["conditions"]:
        chosen = {"condition": name} if "condition" in called.dims else {}
        yield name, summary.sel(chosen), called.sel(chosen)


def contrast_calls(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> xr.DataArray | None:
    return call_at_an_fdr(result, summary, called, "p_differs") if "p_differs" in summary else None


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    """Contrasts first, then the conditions with most calls."""
    in_percent, differing = "percent_mean" in summary, contrast_calls(result, summary, called)
    layers, unit = [], " (%)" if in_percent else ""
    for name in settings_of(result)["contrasts"]:
        fields = summary.sel(contrast=name)
        sure = np.maximum(fields["p_positive"], fields["p_negative"]) > 0.95
        outline = sure if differing is None else differing.sel(contrast=name)
        effect = fields["contrast_percent_mean" if in_percent else "contrast_mean"]
        layers.append(
            Layer(
                literal(name)[:30] + unit,
                effect.values,
                outline=outline.values,
                interval=_interval(fields, effect),
            )
        )
    maps = sorted(by_condition(result, summary, called), key=lambda item: -int(item[2].sum()))
    for name, fields, calls in maps:
        effect = fields["percent_mean" if in_percent else "beta_mean"]
        layers.append(
            Layer(
                f"Effect of {literal(name)[:20]}{unit}",
                effect.values,
                outline=calls.values,
                interval=_interval(fields, effect),
            )
        )
    if len(maps) == 1:
        layers.append(Layer("Probability of a response", summary["p_active"].values, "probability"))
    interest = sum(
        np.abs(own.values) / own.reach * own.outline for own in layers[:_MOST_MAPS] if own.outline is not None
    )
    places.draw_maps(canvas, result, layers[:_MOST_MAPS], np.asarray(interest), summary["voxel"].values)


def _interval(fields: xr.Dataset, mean: xr.DataArray) -> tuple[np.ndarray, np.ndarray] | None:
    low, high = (fields.get(str(mean.name).replace("_mean", end)) for end in ("_low", "_high"))
    return None if low is None else (low.values, high.values)


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    text = _responses(result, summary, called)
    if (differing := contrast_calls(result, summary, called)) is None:
        return text
    counts = [f"{int(calls.sum()):,} for {calls['contrast'].item()!r}" for calls in differing]
    return f"{text} Contrasts call {examples(counts)} ({differing.attrs['rule']})."


def _responses(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    counts = {name: int(calls.sum()) for name, _, calls in by_condition(result, summary, called)}
    total = int(np.atleast_2d(called.values).any(axis=0).sum())
    sites = f"{summary.sizes['voxel']:,} {places.sites_word(result, 'voxels')}"
    if not total:
        return f"None of the {sites} can be called active ({called.attrs['rule']})."
    if len(counts) == 1:
        return f"{total:,} of {sites} respond to {next(iter(counts))!r} ({called.attrs['rule']})."
    most = ", ".join(f"{n:,} to {name!r}" for name, n in Counter(counts).most_common(3))
    rule = called.attrs["rule"]
    return f"{total:,} of {sites} respond to at least one of {len(counts)} conditions: {most} ({rule})."


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings, differing = settings_of(result), contrast_calls(result, summary, called)
    text = (
        f"Time series of {summary.sizes['voxel']:,} {places.sites_word(result)} were modelled as in Zhang et al. "
        f"(2014), with {voxel_methods(result)} Noise parameters were clustered by a Dirichlet process."
    )
    if "n_runs" in settings:
        runs = count(settings["n_runs"], "run")
        text += f" The data were {runs} at a repetition time of {settings['tr']:g} s."
    text += nuisance_methods(result)
    if removed := settings.get("components_removed"):
        text += f" {count(removed, 'time course')} of shared noise had been regressed out."
    if max(settings.get("spacing", [1])) > 1:
        text += f" As the noise is smooth, the Ising prior linked sites up to {max(settings['spacing'])} steps apart."
    text += f" Calls were made on the posterior probability of activation ({called.attrs['rule']})."
    if differing is not None:
        basis = "a mixture fitted to their z-scores"  # in the results of earlier releases
        if "source" in result["contrasts"].attrs:
            unit = "percent" if settings["effect_unit"] == "percent" else "noise SDs"
            basis = f"the posterior probability that their size is over {settings['min_effect']:g} {unit}"
        text += f" Contrasts were called on {basis} ({differing.attrs['rule']})."
    if "percent_mean" in summary:
        text += " Percent signal change is at the peak of the response to a condition's median event."
    return text


def voxel_methods(result: xr.DataTree) -> str:
    settings, posterior = settings_of(result), result.children.get("posterior", {})
    drift = f", after drift below {settings['high_pass']:g} Hz was removed" if settings["high_pass"] else ""
    shape = "a Poisson" if settings.get("response", "poisson") == "poisson" else "SPM's canonical"
    delays = "a delay of {:g} to {:g} s in each voxel".format(*settings["delay_range"])
    if "typical_delay" in posterior:
        typical, spread = (float(posterior[name].mean()) for name in ("typical_delay", "delay_spread"))
        delays += f" (estimated to be {typical:.1f} s, give or take {spread:.1f})"
    if settings["ising"] == LEARNED:
        ising = "learned"
        if "coupling" in posterior:
            ising += f", with e = {float(posterior['coupling'].mean()):.2f}"
    else:
        ising = "d = {:g}, e = {:g}".format(*settings["ising"])
    return (
        f"long-memory noise in the {settings['wavelet']} wavelet domain{drift}, {shape} haemodynamic response "
        f"with {delays}, and spike-and-slab effects under an Ising prior ({ising})."
    )


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    made = {"summary": summary_table(summary, called)}
    if not places.is_mapped(result):
        return made
    alone = {} if "condition" in called.dims else {"condition": settings_of(result)["conditions"]}
    made |= clusters.cluster_tables(
        result, summary, called.expand_dims(alone), "beta_mean", **_percents("percent")
    )
    if (differing := contrast_calls(result, summary, called)) is not None:
        own = clusters.cluster_tables(
            result, summary, differing, "contrast_mean", **_percents("contrast_percent")
        )
        made |= {f"contrast_{name}": table for name, table in own.items()}
    return made


def _percents(stem: str) -> dict[str, str]:
    return {"peak_percent": f"{stem}_mean", "percent_low": f"{stem}_low", "percent_high": f"{stem}_high"}


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    made, found = tables(result, summary, called), []
    text = "A peak is a cluster's largest effect."
    if "contrast" in summary.dims and "p_differs" not in summary:
        text += " In the picture, a contrast's outline marks a 95% probability of its sign."
    if "percent_mean" in summary:
        text += " Each peak's percent signal change has its 95% interval."
    for prefix in (own for own in ("contrast_", "") if f"{own}clusters" in made):
        found += clusters.sections(made, text, prefix)
    found += [*fitted_series(result, summary, called), *design_matrix(result)]
    active = np.atleast_2d(called.values).any(axis=0)
    layers = [
        Layer("Delay where active (s)", np.where(active, summary["lambda_if_active"], np.nan), "plain"),
        Layer("Long memory, alpha", summary["alpha_mean"].values, "plain"),
        Layer("Noise scale, log10 psi", np.log10(summary["psi_mean"].values), "plain"),
    ]
    figure = Figure(layout="constrained")
    places.draw_maps(figure, result, layers[0 if active.any() else 1 :], active, summary["voxel"].values)
    text = "The delay where there is a response, and the noise everywhere."
    return [*found, Section("Delays and noise", text, figure)]


_TITLE = "Activation in one subject"
_CITATION = (
    "Zhang, L., Guindani, M., Versace, F. and Vannucci, M. (2014). A spatio-temporal nonparametric Bayesian "
    "variable selection model of fMRI data for clustering correlated time courses. NeuroImage."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, places.caption)
