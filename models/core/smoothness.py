"""The noise's smoothness, and links that reach past it.

The model takes the noise for independent. Linking each site only to others most of a FWHM away leaves too little
correlation for the field to take for signal, while a signal as wide as the noise still lends its sites strength.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from nibabel.affines import voxel_sizes
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from spatialzoo.errors import InputError, LoggedNotes
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.graph.lattice import lattice_links
from spatialzoo.models.core import checks

#: Links are at least this many FWHMs long. Longer ones lose power, and shorter ones make false calls.
REACH = 0.65
#: An Ising prior pulls harder than a CAR, so its links are longer.
ISING_REACH = 1.2
#: Of Gaussian-smoothed noise, along such a link.
MOST_CORRELATION = 0.25 ** (REACH**2)
#: With fewer links than this along an axis, its smoothness is not estimated.
FEWEST_LINKS = 30

#: A width, one for each axis, or ``"estimate"``.
type Fwhm = float | Sequence[float] | str


def links_by_axis(graph: Graph) -> list[np.ndarray]:
    """The pairs of adjacent sites along each axis of a grid. Any other graph has one axis."""
    if graph.grid is None:
        return [np.column_stack(sparse.triu(graph.links).nonzero())]
    pairs = np.column_stack(sparse.triu(lattice_links(graph.grid.mask, 1)).nonzero())
    axes = np.ptp(np.argwhere(graph.grid.mask)[pairs], axis=1).argmax(axis=1)
    return [pairs[axes == axis] for axis in range(graph.grid.mask.ndim)]


def step_lengths(graph: Graph) -> np.ndarray:
    """Of a link along each axis: in mm on an image or a surface, and otherwise 1."""
    if graph.mesh is not None:
        ends = graph.mesh.places[links_by_axis(graph)[0]]
        return np.array([np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).mean() if len(ends) else 1.0])
    if graph.grid is None or graph.grid.affine is None:
        return np.ones(1 if graph.grid is None else graph.grid.mask.ndim)
    return voxel_sizes(graph.grid.affine)[: graph.grid.mask.ndim]


def robust_sd(values: np.ndarray, centre: float | None = None) -> float:
    """From the median absolute deviation, about the median unless a ``centre`` is given."""
    return float(np.median(np.abs(values - (np.median(values) if centre is None else centre))) / 0.6745)


def fwhm_of_map(statistic: np.ndarray, graph: Graph, variance: float | None) -> np.ndarray:
    """In links, from the median difference of neighbours, which the edges of signals hardly move."""
    variance, correlations = variance or robust_sd(statistic) ** 2, []
    for pairs in links_by_axis(graph):
        gaps = np.abs(statistic[pairs[:, 0]] - statistic[pairs[:, 1]])
        gaps = gaps[gaps > 0]  # as in a map that was resampled to a finer grid
        known = gaps.size >= FEWEST_LINKS and variance > 0
        correlations.append(1 - robust_sd(gaps, 0.0) ** 2 / (2 * variance) if known else 0.0)
    return _fwhm(np.array(correlations))


def fwhm_of_residuals(residuals: np.ndarray, graph: Graph) -> np.ndarray:
    """In links, from the correlation of neighbours' residuals, which are observations by sites.

    The arcsine of a correlation is unbiased, however few the observations.
    """
    centred = residuals - residuals.mean(axis=0)
    lengths, correlations = np.linalg.norm(centred, axis=0), []
    if not lengths.any():
        raise InputError("The residuals do not vary between observations, so they show no smoothness.")
    for pairs in links_by_axis(graph):
        first, second = pairs[(lengths[pairs] > 0).all(axis=1)].T
        products = sum(row[first] * row[second] for row in centred) / (lengths[first] * lengths[second])
        correlations.append(np.sin(np.mean(np.arcsin(np.clip(products, -1, 1)))) if first.size else 0.0)
    return _fwhm(np.array(correlations))


def _fwhm(correlations: np.ndarray) -> np.ndarray:
    """Of the Gaussian kernel that gives white noise these correlations between neighbours."""
    widths = np.sqrt(-2 * np.log(2) / np.log(np.clip(correlations, 0.1, 0.995)))
    return np.where(correlations > 0.1, widths, 0.0)


def described(fwhm: Fwhm | None, graph: Graph, estimate: Callable[[], np.ndarray]) -> dict[str, Any]:
    """A builder's ``fwhm`` in the graph's units, and the links' ``spacing``. ``estimate`` gives residuals."""
    if fwhm is None:
        return {}
    is_estimated = isinstance(fwhm, str) and fwhm == "estimate"
    links = fwhm_of_residuals(estimate(), graph) if is_estimated else in_links(fwhm, graph)
    return settings_for(links, graph, ISING_REACH)


def settings_for(links: np.ndarray, graph: Graph, reach: float) -> dict[str, Any]:
    """As ``described`` gives them, from a FWHM in links."""
    return {"fwhm": (links * step_lengths(graph)).round(4).tolist(), "spacing": spacing_for(links, reach)}


def in_links(fwhm: ArrayLike, graph: Graph) -> np.ndarray:
    steps = step_lengths(graph)
    if isinstance(fwhm, str) or np.size(fwhm) not in (1, steps.size):
        raise InputError(
            f"fwhm must be 'estimate', a number, or one for each of {steps.size} axes, not {fwhm!r}."
        )
    return np.array([checks.positive(width, "fwhm", or_zero=True) for width in np.ravel(fwhm)]) / steps


def spacing_for(fwhm: np.ndarray, reach: float) -> list[int]:
    return [max(int(np.ceil(reach * width)), 1) for width in fwhm]


def spaced(graph: Graph, spacing: Sequence[int]) -> Graph:
    """The same sites and places, with links that are ``spacing`` links of the graph long, along each axis."""
    if max(spacing) == 1:
        return graph
    return _spaced(graph, tuple(spacing))


@lru_cache(4)
def _spaced(graph: Graph, spacing: tuple[int, ...]) -> Graph:
    """Kept, so that models of one graph share their links, and so the tables that are made for those."""
    if graph.grid is None:
        links = Graph(_spaced_links(graph, spacing[0]))
    else:
        cells = np.argwhere(graph.grid.mask)
        steps = np.ptp(cells[graph.edges], axis=1).sum(axis=1).max(initial=1)
        links = Graph(lattice_links(graph.grid.mask, int(steps), spacing))
    links.ids, links.labelled = graph.ids, graph.labelled
    links.grid, links.mesh, links.line = graph.grid, graph.mesh, graph.line
    return links


def noise_fwhm(values: checks.SiteValues, graph: GraphLike, variance: float | None = None) -> np.ndarray:
    """Estimate the smoothness of the noise, for ``spaced_graph``.

    Parameters
    ----------
    values
        A map with one statistic for each site, or residuals as observations by sites, in the graph's order.
    graph
        The sites' nearest neighbours: a ``Graph``, a matrix or libpysal weights.
    variance
        The noise's variance, for a map. ``None`` takes a robust estimate.

    Returns
    -------
    numpy.ndarray
        The full width at half maximum along each axis: in mm on an image or a surface, and otherwise in links.
    """
    graph = as_graph(graph)
    if np.ndim(values) == 2 and np.shape(values)[1] == len(graph) and len(values) > 1:  # type: ignore[arg-type]
        return fwhm_of_residuals(checks.numbers(values, "values"), graph) * step_lengths(graph)
    statistic = checks.site_values(values, graph, "values", LoggedNotes())
    return fwhm_of_map(statistic, graph, variance) * step_lengths(graph)


def spaced_graph(graph: GraphLike, fwhm: ArrayLike, prior: str = "car") -> Graph:
    """Link sites that are far enough apart to share little noise, so that a prior does not take it for signal.

    Parameters
    ----------
    graph
        The sites' nearest neighbours: a ``Graph``, a matrix or libpysal weights.
    fwhm
        The noise's full width at half maximum, as ``noise_fwhm`` gives it: a number, or one for each axis.
    prior
        What the links are for. They are at least 0.65 FWHM long for ``"car"``, and 1.2 for ``"ising"``.

    Returns
    -------
    Graph
        The same sites, IDs and places. If the links are lengthened, they all have a weight of 1.
    """
    reach = REACH if checks.one_of(prior, "prior", ("car", "ising")) == "car" else ISING_REACH
    links = copy(spaced(graph := as_graph(graph), spacing_for(in_links(fwhm, graph), reach)))
    links.allowed_correlation = 0.25 ** (reach**2)
    return links


def _spaced_links(graph: Graph, spacing: int) -> sparse.csr_array:
    """Deal the sites into classes whose members are at least ``spacing`` apart, and link the nearest of each class."""
    step = sparse.csr_array(graph.links + sparse.eye_array(len(graph)), dtype=bool)
    near = step
    for _ in range(spacing - 2):
        near = near @ step
    kind = np.full(len(graph), -1)
    for seed in np.argsort(np.diff(step.indptr), kind="stable"):  # a chain is walked from its end
        for site in breadth_first_order(step, seed, return_predecessors=False) if kind[seed] < 0 else ():
            taken = kind[near.indices[near.indptr[site] : near.indptr[site + 1]]]
            kind[site] = np.bincount(taken[taken >= 0], minlength=taken.max() + 2).argmin()
    for _ in range(1 + spacing // 2):
        near = near @ step
    rows, columns = near.nonzero()
    kept = (kind[rows] == kind[columns]) & (rows != columns)
    return sparse.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), step.shape)
