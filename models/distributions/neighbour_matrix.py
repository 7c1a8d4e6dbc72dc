"""A graph as PyMC's own spatial priors take it."""

import numpy as np

from spatialzoo.core.limits import require_memory
from spatialzoo.errors import InputError, examples
from spatialzoo.graph import GraphLike, as_graph


def neighbour_matrix(graph: GraphLike) -> np.ndarray:
    """Make the dense matrix of zeros and ones that ``pm.ICAR`` and ``pm.CAR`` take as ``W``.

    Parameters
    ----------
    graph
        The sites' neighbours: a ``Graph``, a matrix or libpysal weights. Each link counts as one, whatever its weight.

    Returns
    -------
    numpy.ndarray
        The matrix, of shape (sites, sites), in the graph's order.

    Raises
    ------
    InputError
        If a site has no neighbour, since neither prior is defined there.
    """
    graph = as_graph(graph)
    if (islands := graph.ids[graph.degree == 0]).size:
        raise InputError(
            f"pm.ICAR and pm.CAR are not defined on sites without neighbours, such as {examples(map(str, islands))}. "
            "Leave them out with graph.take, or use spatialzoo.models.ScaledICAR, which takes islands."
        )
    require_memory(8.0 * len(graph) ** 2, "The matrix", "spatialzoo.models.ScaledICAR needs none.")
    return (graph.adjacency != 0).toarray().astype(np.int64)
