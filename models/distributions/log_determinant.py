"""``log |I - rho M|`` for ``M = S W S``, as a table over rho whose error is measured.

Each connected component is handled by the cheapest method that suits it: eigenvalues if it is small,
banded Cholesky factors if it is thin, and Chebyshev trace estimates otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.fft import dct
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import expit, log_expit

from spatialzoo.graph import Graph
from spatialzoo.models.distributions import chebyshev
from spatialzoo.numerics.neighbours import flatten
from spatialzoo.numerics.threads import one_thread

#: Positions: logits of rho's place between its limits.
KNOTS = np.linspace(-32.0, 32.0, 2561)
#: The positions at which a thin component is factorised.
_COARSE = np.linspace(-22.0, 22.0, 89)
_MOST_DENSE_SITES = 1500
#: Sites times the band's squared width. Up to these, exact factors take no longer than probing does.
_MOST_BANDED_WORK, _MOST_BIPARTITE_WORK = 3e8, 2e9
#: Beyond this width, Lanczos finds the limits sooner than bisection does.
_WIDE_BAND = 60
_PROBING_WORK = 3e9
_PROBE_COLOURS = 6 * chebyshev.LANES


@dataclass(frozen=True, eq=False)
class LogDeterminant:
    """Cubic ``pieces`` between the ``KNOTS``, and an estimate of the signed ``error`` at each knot."""

    lower: float
    upper: float
    pieces: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class _Part:
    """One component's extreme eigenvalues, and its (value, error) at the knots between given limits."""

    lowest: float
    highest: float
    evaluate: Callable[[float, float], tuple[np.ndarray, np.ndarray]]


def tabulate(graph: Graph, scale: np.ndarray) -> LogDeterminant:
    """The table for a graph. With no edges it is zero, and both limits are zero."""
    labels = graph.components()
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    with one_thread():
        small = [_eigenvalues(graph.take(m), scale[m]) for m in members if 1 < m.size <= _MOST_DENSE_SITES]
        parts = [_large(graph.take(m), scale[m]) for m in members if m.size > _MOST_DENSE_SITES]
        if small:
            parts.append(_exact(np.concatenate(small)))
        if not parts:
            return LogDeterminant(0.0, 0.0, np.zeros((KNOTS.size - 1, 4)), np.zeros(KNOTS.size))
        lowest, highest = min(part.lowest for part in parts), max(part.highest for part in parts)
        value, error = np.sum([part.evaluate(lowest, highest) for part in parts], axis=0)
    return LogDeterminant(1 / lowest, 1 / highest, np.ascontiguousarray(CubicSpline(KNOTS, value).c.T), error)


def _log_sum(nodes: np.ndarray, weights: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """``sum(weights * log(1 - rho * nodes))`` at the knots, without cancellation near the limits."""
    at_lower, at_upper = (np.maximum(1 - nodes / limit, 0.0) for limit in (lowest, highest))
    shares = zip(expit(-KNOTS), expit(KNOTS), strict=True)
    return np.array([np.log(a * at_lower + b * at_upper) @ weights for a, b in shares])


def _eigenvalues(graph: Graph, scale: np.ndarray) -> np.ndarray:
    return linalg.eigvalsh(scale[:, None] * graph.adjacency.toarray() * scale)


def _exact(eigenvalues: np.ndarray) -> _Part:
    def evaluate(lowest: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
        return _log_sum(eigenvalues, np.ones(eigenvalues.size), lowest, highest), np.zeros(KNOTS.size)

    return _Part(eigenvalues.min(), eigenvalues.max(), evaluate)


def _large(graph: Graph, scale: np.ndarray) -> _Part:
    if not graph.sets.nnz:
        matrix = sparse.csr_array(graph.links * scale[:, None] * scale)
        lower = _reordered(matrix)
        work = graph.n_sites * int((lower.row - lower.col).max()) ** 2
        if work <= _MOST_BIPARTITE_WORK:
            odd = shortest_path(matrix, unweighted=True, indices=0) % 2 == 1
            if (np.repeat(odd, np.diff(matrix.indptr)) != odd[matrix.indices]).all():
                across = matrix[odd][:, ~odd]
                return _bipartite(_band_of(_reordered(across @ across.T)))
        if work <= _MOST_BANDED_WORK:
            return _banded(_band_of(lower))
    return _probed(graph, scale)


def _reordered(matrix: sparse.csr_array) -> sparse.coo_array:
    """The lower triangle, in an order of the sites that keeps it near the diagonal."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    return sparse.tril(matrix[order][:, order]).tocoo()


def _band_of(lower: sparse.coo_array) -> np.ndarray:
    band = np.zeros((int((lower.row - lower.col).max()) + 1, lower.shape[0]), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    return band


def _factorised(band: np.ndarray, factor: float) -> float:
    """``log |I - factor A|``, or minus infinity if that matrix is not positive definite."""
    matrix = -factor * band
    matrix[0] += 1.0
    try:
        root = linalg.cholesky_banded(matrix, overwrite_ab=True, lower=True, check_finite=False)
    except linalg.LinAlgError:
        return -np.inf
    return 2 * np.log(root[0]).sum()


def _extreme(band: np.ndarray, sign: float) -> float:
    """The largest eigenvalue of the matrix times ``sign``."""
    lower = sparse.dia_array((sign * band, -np.arange(len(band))), shape=(band.shape[1],) * 2).tocsr()
    start = np.random.default_rng(0).standard_normal(band.shape[1])
    whole = lower + sparse.tril(lower, -1).T
    return float(eigsh(whole, k=1, which="LA", v0=start, ncv=32, tol=1e-9)[0][0])


def _limit(band: np.ndarray, sign: float) -> float:
    """The last factor of that sign at which the matrix can be factorised."""
    inside, outside = sign * (1 - 1e-12), sign / band.max()  # the largest entry <= |eigenvalue| <= 1
    if len(band) > _WIDE_BAND:
        edge = sign / _extreme(band, sign)
        near, far = edge * (1 - 4e-13), edge * (1 + 4e-13)
        if np.isfinite(_factorised(band, near)) and not np.isfinite(_factorised(band, far)):
            return near
    while abs(outside / inside - 1) > 1e-12:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if np.isfinite(_factorised(band, middle)) else (inside, middle)
    return inside


def _banded(band: np.ndarray) -> _Part:
    lower, upper = _limit(band, -1.0), _limit(band, 1.0)
    values = [_factorised(band, lower + (upper - lower) * share) for share in expit(_COARSE)]
    return _interpolated(lower, upper, np.array(values))


def _bipartite(band: np.ndarray) -> _Part:
    """Where all links cross between two sides, as on a lattice, ``|I - rho M| = |I - rho^2 B B'|``.

    ``band`` is that of ``B B'``, which has half the sites, and half the values of rho give the other half.
    """
    square = _limit(band, 1.0)
    half = [_factorised(band, square * np.tanh(place / 2) ** 2) for place in _COARSE[_COARSE.size // 2 :]]
    return _interpolated(-np.sqrt(square), np.sqrt(square), np.array(half[:0:-1] + half))


def _interpolated(own_lower: float, own_upper: float, values: np.ndarray) -> _Part:
    """From the values at the coarse positions between a component's own limits."""
    # Without its two singular terms the curve levels off at both ends.
    level = values - log_expit(_COARSE) - log_expit(-_COARSE)
    splines = [make_interp_spline(_COARSE, level, k) for k in (7, 5)]

    def evaluate(lowest: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
        span = 1 / highest - 1 / lowest
        above = max(1 / lowest - own_lower, 0.0) + span * expit(KNOTS)
        below = max(own_upper - 1 / highest, 0.0) + span * expit(-KNOTS)
        own = np.log(above / below)
        fine, rough = (spline(np.clip(own, _COARSE[0], _COARSE[-1])) for spline in splines)
        return fine + log_expit(own) + log_expit(-own), fine - rough

    return _Part(1 / own_lower, 1 / own_upper, evaluate)


def _probed(graph: Graph, scale: np.ndarray) -> _Part:
    """Take the two extreme eigenpairs exactly, and estimate the rest of the spectrum twice, independently.

    A probe has random signs on the sites of one colour. Those lie far apart, where the entries of
    ``log(I - rho M)`` are tiny, so the estimate is far more precise than with dense probes.
    """
    n_sites = graph.n_sites
    rng = np.random.default_rng(0)  # fixed: the table is part of the model's definition
    operator = LinearOperator((n_sites,) * 2, lambda x: scale * graph.neighbour_sum(scale * x), dtype=float)
    values, vectors = eigsh(operator, k=4, which="BE", v0=rng.standard_normal(n_sites), ncv=32, tol=1e-9)
    extremes, vectors = values[[0, 3]], vectors[:, [0, 3]]
    gap = max(min(values[1] - values[0], values[3] - values[2]), 0.0)
    low, high = extremes[0] + gap, extremes[1] - gap
    steps = int(np.clip(2 * np.sqrt((high - low) / max(gap, 1e-12)), 8, 400))
    if gap > 0.05 * (high - low):  # rounding error along the removed eigenvectors must not be amplified
        low, high = extremes[0] + 0.05 * (high - low), extremes[1] - 0.05 * (high - low)
    neighbours = flatten(graph.links, graph.sets)
    colour = chebyshev.spread_colours(neighbours, _PROBE_COLOURS)
    moments = np.zeros((2, 2 * steps))
    work = steps * _PROBE_COLOURS * (graph.links.nnz + 2 * graph.sets.nnz + n_sites)
    repeats = int(np.clip(_PROBING_WORK // work, 1, 128))
    for replicate in [*moments] * repeats:
        signs = rng.choice([-1.0, 1.0], n_sites)
        for lanes in np.arange(_PROBE_COLOURS).reshape(-1, chebyshev.LANES):
            probes = (colour[:, None] == lanes) * signs[:, None]
            probes = probes - vectors @ (vectors.T @ probes)
            replicate += chebyshev.moments(neighbours, scale, low, high, probes, steps)
    moments /= repeats
    # The first three moments need no estimate: M has a zero diagonal, and trace(M^2) is a sum over edges.
    centre, radius = (high + low) / 2, (high - low) / 2
    count, total, squares = n_sites - 2, -extremes.sum(), _trace_of_square(graph, scale) - extremes @ extremes
    moments[:, 0] = count
    moments[:, 1] = (total - count * centre) / radius
    moments[:, 2] = 2 * (squares - 2 * centre * total + count * centre**2) / radius**2 - count

    def evaluate(lowest: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
        def quadrature(known: np.ndarray) -> np.ndarray:
            nodes = centre + radius * np.cos(np.pi * (np.arange(known.size) + 0.5) / known.size)
            return _log_sum(nodes, dct(known, type=3) / known.size, lowest, highest)

        value = quadrature(moments.mean(axis=0))
        noise = quadrature(moments[0]) - value
        truncation = quadrature(moments.mean(axis=0)[: 3 * steps // 2]) - value
        return value + _log_sum(extremes, np.ones(2), lowest, highest), noise + truncation

    return _Part(extremes[0], extremes[1], evaluate)


def _trace_of_square(graph: Graph, scale: np.ndarray) -> float:
    """A few rows at a time, so that gene sets are never expanded whole."""
    total = -np.sum((scale**2 * np.diff(graph.sets.indptr)) ** 2)
    members = sparse.csr_array(graph.sets.T)
    for start in range(0, graph.n_sites, 256):
        rows = slice(start, start + 256)
        total += scale[rows] ** 2 @ ((graph.links[rows] + graph.sets[rows] @ members).power(2) @ scale**2)
    return float(total)
