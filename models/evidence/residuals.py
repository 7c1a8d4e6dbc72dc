"""Quantile residuals of any observed variable (Dunn and Smyth 1996).

If the model holds, those of any one posterior draw are standard normal, and independent of each other and of the fit.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.distribution import support_point
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.scan.op import Scan
from pytensor.tensor import TensorVariable
from pytensor.tensor.subtensor import AdvancedSubtensor
from scipy import sparse, special, stats

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.models.core.fit_checks import some_edges
from spatialzoo.models.distributions.parts import part_of
from spatialzoo.models.evidence.evaluator import Evaluator, is_univariate

#: Residuals are kept for up to so many draws, and for fewer if there would be more values than this.
_MOST_DRAWS, _MOST_VALUES = 32, 500_000
_MOST_OBSERVATIONS, _MOST_PAIRS, _REPLICATES = 5_000_000, 20_000, 100


def residuals_of(evaluator: Evaluator, rv: TensorVariable, result: xr.DataTree) -> tuple[str, np.ndarray]:
    """The name of the data, and an array of kinds by draws by observations, which is NaN where they are imputed.

    The kinds are the residuals, the fitted values and, with no distribution function, the residuals of a replicate.
    """
    (data,) = evaluator.function([evaluator.model.rvs_to_values[rv]])(evaluator.model.initial_point(0))
    if not 0 < data.size <= _MOST_OBSERVATIONS:
        raise NotImplementedError(f"it has {data.size:,} values")
    draws = evaluator.draws(result, int(np.clip(_MOST_VALUES // data.size, 2, _MOST_DRAWS)))
    points, given = list(map(evaluator.point, draws)), evaluator.given(rv)
    found = None
    if is_univariate(rv):
        with suppress(NotImplementedError):
            found = _from_distribution(evaluator, given, data, points)
    rows = _from_replicates(evaluator, given, data, points) if found is None else found
    return _among_imputed(evaluator, rv, np.moveaxis(rows.astype(np.float32), 1, 0), points[0])


def _from_distribution(
    evaluator: Evaluator, given: TensorVariable, data: np.ndarray, points: Sequence[Values]
) -> np.ndarray:
    """A value that has mass of its own, as a count or a censored one has, gets a random place within that mass."""
    below = np.nextafter(data, -np.inf) if data.dtype.kind == "f" else data - 1
    graphs = [pm.logcdf(given, own, warn_rvs=False) for own in (below, data)]
    evaluate, rng, found = evaluator.function([*graphs, support_point(given)]), np.random.default_rng(0), []
    for low, high, centre in map(evaluate, points):
        share = np.exp(low) + rng.random(data.shape) * (np.exp(high) - np.exp(low))
        found.append(np.broadcast_arrays(special.ndtri(np.clip(share, 1e-15, 1 - 1e-15)), centre))
    return np.array(found)


def _from_replicates(
    evaluator: Evaluator, given: TensorVariable, data: np.ndarray, points: Sequence[Values]
) -> np.ndarray:
    """By rank among data drawn from the fit. These need not be independent, so one more set shows what chance does."""
    loops = isinstance(op := given.owner.op, HasInnerGraph) and any(
        isinstance(node.op, Scan) for node in toposort(op.inner_outputs)
    )
    draw = evaluator.function([given], mode=None) if loops else evaluator.function([given])
    rng, found = np.random.default_rng(0), []
    for point in points:
        drawn = np.array([np.broadcast_to(draw(point)[0], data.shape) for _ in range(_REPLICATES + 1)], float)
        others, drawn, rows = drawn[0], drawn[1:], []
        spread = stats.iqr(drawn, axis=0, scale="normal") + drawn.std(axis=0)
        for own in (data, others):
            place = (drawn < own).sum(axis=0) + rng.random(data.shape) * ((drawn == own).sum(axis=0) + 1)
            beyond = (own - np.clip(own, drawn.min(axis=0), drawn.max(axis=0))) / np.where(
                spread, spread, np.inf
            )
            # Ranks end at the replicates' range. Past it, the tail is taken to fall off slowly, as a square.
            share = place / (_REPLICATES + 1)
            tail = np.maximum(np.minimum(share, 1 - share) / (1 + np.abs(beyond)) ** 2, 1e-15)
            rows.append(np.sign(0.5 - share) * special.ndtri(tail))
        found.append([rows[0], drawn.mean(axis=0), rows[1]])
    return np.array(found)


def _among_imputed(
    evaluator: Evaluator, rv: TensorVariable, found: np.ndarray, point: Values
) -> tuple[str, np.ndarray]:
    """PyMC splits data with gaps into two variables, and joins them again under the data's name."""
    model, name = evaluator.model, rv.name.removesuffix("_observed")
    if (gaps := model.named_vars.get(f"{name}_unobserved")) is None or name not in model.named_vars:
        return rv.name, found
    numbers = {
        rv: np.arange(1, found.shape[-1] + 1),
        gaps: np.zeros(evaluator.values(point)[gaps.name].shape),
    }
    joined = evaluator.given(
        model[name], {v: pt.as_tensor(own.astype(v.dtype)) for v, own in numbers.items()}
    )
    places = evaluator.function([joined])(point)[0].astype(int)
    return name, np.where(places > 0, found[..., places - 1], np.nan)


class Placed(NamedTuple):
    """Where observations lie on a graph: their axis that runs over it, and the site at each place along that."""

    graph: Graph
    axis: int
    sites: np.ndarray

    def pairs(self, shape: tuple[int, ...]) -> np.ndarray:
        """Flat positions of observations at neighbouring sites. Of very many, it gives a sample."""
        places = np.full(len(self.graph), -1)
        places[self.sites] = np.arange(self.sites.size)
        edges = (edges := places[self.graph.edges])[(edges >= 0).all(axis=1)]
        rows = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), self.axis, -1).reshape(
            -1, shape[self.axis]
        )
        return rows[:, some_edges(edges, max(_MOST_PAIRS // len(rows), 100))].reshape(-1, 2)


def placed_of(evaluator: Evaluator, rv: TensorVariable, name: str, shape: tuple[int, ...]) -> Placed | None:
    """On the graph of the first field that the observations depend on, if their sites can be told."""
    model, above = evaluator.model, list(ancestors([rv]))
    for field in filter(above.__contains__, model.free_RVs):
        if (part := part_of(field)) and part.graph is not None:
            graph = part.graph
        elif isinstance(field.owner.op, pm.ICAR | pm.CAR):
            links = next(v for v in field.owner.inputs[2:] if v.ndim > 1 and not v.broadcastable[-2])
            links = evaluator.function(model.replace_rvs_by_values([links]))(model.initial_point(0))[0]
            graph = Graph(links if sparse.issparse(links) else links.reshape(links.shape[-2:]))
        else:
            continue
        dims, n_sites = model.named_vars_to_dims.get(name) or (), len(graph)
        if (along := (model.named_vars_to_dims.get(field.name) or [None])[-1]) and along in dims:
            return Placed(graph, dims.index(along), np.arange(n_sites))
        if (sites := _looked_up(evaluator, above, field, n_sites, shape[-1:])) is not None:
            return Placed(graph, len(shape) - 1, sites)
        if shape.count(n_sites) == 1:
            return Placed(graph, shape.index(n_sites), np.arange(n_sites))
    return None


def _looked_up(
    evaluator: Evaluator,
    above: list[TensorVariable],
    field: TensorVariable,
    n_sites: int,
    shape: tuple[int, ...],
) -> np.ndarray | None:
    """Each observation's site, if they look the field up by a fixed index."""
    model = evaluator.model
    for node in (v.owner for v in above if v.owner and isinstance(v.owner.op, AdvancedSubtensor)):
        table, index = node.inputs[0], node.inputs[-1]
        if (
            table.ndim == 1
            and field in ancestors([table])
            and not set(ancestors([index])) & set(model.basic_RVs)
        ):
            graphs = model.replace_rvs_by_values([table.shape[0], index])
            size, sites = evaluator.function(graphs)(model.initial_point(0))
            sites = np.flatnonzero(sites) if sites.dtype == bool else sites
            if size == n_sites and sites.shape == shape:
                return sites
    return None
