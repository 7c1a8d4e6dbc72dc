"""An fMRI run in time: its design matrix, and the fitted series at its peaks."""

import re

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from nibabel.affines import apply_affine

from spatialzoo.core.style import VERMILION
from spatialzoo.errors import count, examples
from spatialzoo.graph import Graph
from spatialzoo.graph.pieces import peaks_of
from spatialzoo.graph.storage import unpack_place
from spatialzoo.models.fmri.response import response_of
from spatialzoo.views import Section, literal, settings_of
from spatialzoo.views.canvas import legend_above, panels

_MOST_SERIES = 4


def design_matrix(result: xr.DataTree, run: str = "the first run") -> list[Section]:
    """Results of the first release do not hold it."""
    if "design_matrix" not in (context := result["context"]):
        return []
    values, names = context["design_matrix"].values, context["design_name"].values
    values = values - values.mean(axis=0) * (np.ptp(values, axis=0) > 0)
    (ax,) = panels(figure := Figure(layout="constrained"), 1, min(0.22 * len(names), 7.0) + 0.9)
    scaled = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    ax.imshow(scaled.T, cmap="gray", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    shown = np.arange(len(names))[:: 1 + len(names) // 40]
    ax.set_yticks(shown, [literal(names[row])[:24] for row in shown], fontsize=9)
    ax.set_xlabel("Scan")
    text = (
        f"Each row is a regressor of {run}, from its lowest (black) to its highest (white). Conditions are shown at "
        "the middle of the range of delays. The rows in brackets were projected out before the fit."
    )
    if removed := settings_of(result).get("components_removed"):
        text += f" So {'was' if removed == 1 else 'were'} {count(removed, 'time course')} of shared noise."
    return [Section("The design matrix", text, figure)]


def nuisance_methods(result: xr.DataTree) -> str:
    """A sentence on the confounds and unmapped conditions, if there were any."""
    names = result["context"]["design_name"].values if "design_name" in result["context"] else []
    aside = [name[1:-1] for name in names if re.fullmatch(r"\((?!constant\)|drift \d+\)).*\)", name)]
    if not aside:
        return ""
    return f" Confounds and other events were projected out of each run; the first had {examples(aside, 30)}."


def fitted_series(
    result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, run: str = "the first run"
) -> list[Section]:
    """At the peaks of the largest clusters; or, if their series were not stored, where the fit is best.

    A group's results of the first release hold no series.
    """
    context, settings = result["context"], settings_of(result)
    if "example_bold" not in context:
        return []
    stores = [context, *filter(None, [result.children.get("peaks")])]
    voxels = np.concatenate([own["example_voxel"].values for own in stores])
    series = np.concatenate([own["example_bold"].values for own in stores])
    delays = summary["lambda_if_active"].fillna(summary["lambda_mean"]).values[voxels]
    effects, weights = np.atleast_2d(summary["beta_mean"].values), response_of(settings).weights(delays)
    fits = np.einsum("ce,el,cls->es", effects[:, voxels], weights, context["lagged_stimulus"].values)
    explained = 1 - np.var(series - fits, axis=1) / np.var(series, axis=1)
    graph = unpack_place(context.dataset)
    peaks = [] if graph is None else peaks_of(graph.links, np.atleast_2d(called.values), effects)
    chosen = [int(np.argmax(voxels == peak)) for peak in peaks if peak in voxels][:_MOST_SERIES]
    text = "These are the peaks of the largest clusters."
    if not chosen:
        chosen, text = [int(np.argmax(explained))], "This is one of the best fitted sites."
    figure = Figure(layout="constrained")
    # A group's subjects each have their own clock, which the result does not record.
    times = settings.get("start_time", 0) + settings.get("tr", 1) * np.arange(series.shape[1])
    for ax, row in zip(axes := panels(figure, len(chosen), 1.6 + 0.7 / len(chosen)), chosen, strict=True):
        ax.plot(times, series[row], color="0.5", linewidth=0.9, label="data")
        ax.plot(times, fits[row], color=VERMILION, label="fit")
        place, share = _place(graph, summary["voxel"].values, voxels[row]), max(explained[row], 0)
        title = f"{place}: a delay of {delays[row]:.1f} s explains {share:.0%} of the variance"
        ax.set_title(title, loc="left", fontsize=10)
        ax.set(ylabel="Signal", xlim=times[[0, -1]])
    legend_above(axes[0])
    axes[-1].set_xlabel(f"Time in {run} ({'s' if 'tr' in settings else 'scans'})")
    text += " What was projected out is missing from data and fit alike."
    return [Section("Fitted series", text, figure)]


def _place(graph: Graph | None, ids: np.ndarray, site: int) -> str:
    if graph is not None and graph.mesh is not None:
        if (layout := graph.mesh.layout) is None:
            return f"Vertex {graph.mesh.vertices[site]}"
        name = layout.names[layout.structure[graph.mesh.vertices[site]]].replace("_", " ").capitalize()
        return "{}, ({:z.0f}, {:z.0f}, {:z.0f}) mm".format(name, *graph.mesh.places[site])
    if graph is None or graph.grid is None:
        return f"Site {literal(ids[site])}"
    cell = np.argwhere(graph.grid.mask)[site]
    if graph.grid.affine is None or cell.size < 3:
        return f"Voxel {tuple(cell.tolist())}"
    return "({:z.0f}, {:z.0f}, {:z.0f}) mm".format(*apply_affine(graph.grid.affine, cell))
