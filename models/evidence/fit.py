"""Checks of any model's fit, on the quantile residuals that its result holds."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialzoo.core.ids import as_text
from spatialzoo.errors import InputError, examples
from spatialzoo.graph import Graph
from spatialzoo.models.core.fit_checks import CHANCE, Check
from spatialzoo.models.evidence.residuals import Placed

GROUP = "quantile_residuals"
#: The greatest chance that a right model fails on any measure, and on any outlier.
_FALSE_ALARM, _FALSE_OUTLIER = 0.02, 0.005
_FEWEST_FOR_SHAPE, _MOST_COVARIATES = 20, 200

ADVICE = {
    "dispersion": "Give the likelihood a scale of its own, as pm.NegativeBinomial has, or add what explains it.",
    "centre": "Add an intercept, or widen the sigma of its pm.Normal prior.",
    "tails": "Use a likelihood of that shape, such as pm.StudentT for heavy tails or pm.LogNormal for skew.",
    "trend": "Add that term to the predictor, with a pm.Normal coefficient.",
    "residual correlation": "Add a spatial field to the predictor, such as sz.models.bym2_effect.",
    "outliers": "Check these data, or use a likelihood with heavier tails, such as pm.StudentT.",
}

#: Each draw's size of misfit, and that as a standard normal score.
type Scores = tuple[np.ndarray, np.ndarray]


class Measure(NamedTuple):
    name: str
    #: A function of residuals, as draws by observations.
    of: Callable[[np.ndarray], Scores]
    #: The least size that matters.
    matters: float
    figure: str
    other: str = ""
    #: A negative size matters from this many times as much.
    leniency: float = 1.0


def residual_checks(result: xr.DataTree, graph: Graph | None = None) -> list[Check]:
    """A ``graph`` is of the observations, and takes the place of the model's own."""
    if GROUP not in result.children:
        return []
    group, checks = result[GROUP].dataset, []
    held = {str(name): own for name, own in group.items() if own.dtype.kind == "f"}
    given = {name: None if graph is None else _placed(own, graph) for name, own in held.items()}
    if graph is not None and not any(given.values()):
        raise InputError(f"The graph has {len(graph):,} sites, which match no axis of {examples(held)}.")
    for name, variable in held.items():
        pairs, allowed = np.empty((0, 2), int), 0.0
        if placed := given[name]:
            pairs, allowed = placed.pairs(variable.shape[2:]), placed.graph.allowed_correlation
            if placed.graph.labelled:
                variable = variable.assign_coords(
                    {variable.dims[2 + placed.axis]: placed.graph.ids[placed.sites]}
                )
        elif (own := group.get(f"{name}_pairs")) is not None:
            pairs, allowed = own.values, own.attrs["allowed_correlation"]
        rows = variable.values.reshape(*variable.shape[:2], -1)
        if not (seen := np.isfinite(rows[0]).all(axis=0)).any():
            continue
        pairs = (np.cumsum(seen) - 1)[pairs[seen[pairs].all(axis=1)]]
        residuals, fitted, *replicates = rows[..., seen].astype(float)
        covariates = {label: values[seen] for label, values in _covariates(result, variable)}
        measures = list(_measures(fitted, covariates, pairs, allowed))
        limit = max(CHANCE, stats.norm.isf(_FALSE_ALARM / 2 / len(measures) / len(held)))
        worst: dict[str, tuple[tuple[bool, float], Check]] = {}
        for measure in measures:
            with warnings.catch_warnings(action="ignore"):  # the residuals of a gross misfit are all alike
                size, score = (float(np.mean(part)) for part in measure.of(residuals))
            if replicates:
                chance = measure.of(replicates[0])[1]
                score = (score - chance.mean()) / max(chance.std(), 1.0)
            fails = abs(score) > limit and (
                size > measure.matters or -size > measure.matters * measure.leniency
            )
            figure = f"The residuals of {name} {measure.figure.format(size=size, other=measure.other)}"
            found = (fails, abs(score)), Check(measure.name, not fails, figure, ADVICE[measure.name])
            worst[measure.name] = max(worst.get(measure.name, found), found, key=lambda own: own[0])
        checks += [check for _, check in worst.values()] + [_outliers(variable, residuals, seen, len(held))]
    return checks


def _measures(
    fitted: np.ndarray, covariates: dict[str, np.ndarray], pairs: np.ndarray, allowed: float
) -> Iterator[Measure]:
    n = fitted.shape[1]

    def spread(z: np.ndarray) -> Scores:
        squares = np.mean(z**2, axis=1)
        return np.sqrt(squares) - 1, special.ndtri(np.clip(stats.chi2.cdf(n * squares, n), 1e-15, 1 - 1e-15))

    def along(values: np.ndarray) -> Callable[[np.ndarray], Scores]:
        unit = values / np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-300)
        return lambda z: ((score := np.sum(z * unit, axis=1)) / np.linalg.norm(z, axis=1), score)

    def neighbours(z: np.ndarray) -> Scores:
        z = stats.zscore(z, axis=1)
        correlation = np.mean(z[:, pairs[:, 0]] * z[:, pairs[:, 1]], axis=1) + 1 / (n - 1)
        return correlation, correlation * np.sqrt(len(pairs))

    # Too little scatter only widens the posterior.
    yield Measure(
        "dispersion",
        spread,
        0.07,
        "have an SD that is {size:+z.0%} from that of data drawn from the fit",
        leniency=2.0,
    )
    yield Measure(
        "centre", lambda z: (z.mean(1), z.sum(1) / np.sqrt(n)), 0.1, "have a mean of {size:z.2f} SD"
    )
    if n >= _FEWEST_FOR_SHAPE:
        yield Measure("tails", _tails, 0.5, "have an excess kurtosis of {size:z.2f}")
        yield Measure("tails", _skew, 0.3, "have a skewness of {size:z.2f}")
        for label, values in ({"the fitted values": fitted} | covariates).items():
            if np.isfinite(values).all() and np.ptp(values, axis=-1).all():
                for form, trend in zip((label, f"the square of {label}"), _trends(values), strict=True):
                    yield Measure("trend", along(trend), 0.1, "correlate by {size:z.2f} with {other}", form)
    if len(pairs) >= 10:
        yield Measure(
            "residual correlation",
            neighbours,
            max(allowed, 0.1),
            "correlate by {size:z.2f} between neighbours",
        )


def _tails(z: np.ndarray) -> Scores:
    return stats.kurtosis(z, axis=1), stats.kurtosistest(z, axis=1).statistic


def _skew(z: np.ndarray) -> Scores:
    return stats.skew(z, axis=1), stats.skewtest(z, axis=1).statistic


def _trends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line in these values, and what a square adds to it; which is nothing if there are only two."""
    line = stats.zscore(values, axis=-1)
    square = line**2 - 1 - line * np.mean(line**3, axis=-1, keepdims=True)
    return line, square * (square.std(axis=-1, keepdims=True) > 1e-4)


def _covariates(result: xr.DataTree, variable: xr.DataArray) -> Iterator[tuple[str, np.ndarray]]:
    """The model's ``pm.Data`` that has a value, or a row, for each observation; whether the model uses it or not."""
    shape, constants = variable.shape[2:], result.children.get("constant_data")
    for name, data in constants.data_vars.items() if constants and shape else ():
        if data.dtype.kind in "biuf" and data.shape == shape:
            yield name, data.values.ravel().astype(float)
        elif data.dtype.kind in "biuf" and data.shape[:-1] == shape:
            for label, column in zip(
                data[data.dims[-1]].values[:_MOST_COVARIATES], np.moveaxis(data.values, -1, 0), strict=False
            ):
                yield f"{name}[{label}]", column.ravel().astype(float)


def _outliers(variable: xr.DataArray, residuals: np.ndarray, seen: np.ndarray, variables: int) -> Check:
    distance = np.median(np.abs(residuals), axis=0)
    far = np.flatnonzero(distance > stats.norm.isf(_FALSE_OUTLIER / 2 / distance.size / variables))
    if not far.size:
        return Check("outliers", True, f"No value of {variable.name} is far from the fit")
    ids = [variable[dim].values for dim in variable.dims[2:]]
    places = (
        np.unravel_index(place, variable.shape[2:])
        for place in np.flatnonzero(seen)[far[np.argsort(-distance[far])]]
    )
    names = (", ".join(str(own[number]) for own, number in zip(ids, place, strict=True)) for place in places)
    named = examples(f"{variable.name}[{name}]" if ids else variable.name for name in names)
    return Check("outliers", False, f"Far outside the data drawn from the fit: {named}", ADVICE["outliers"])


def _placed(variable: xr.DataArray, graph: Graph) -> Placed | None:
    """Along an axis that the graph's IDs label, in any order; or else along the last one of the graph's length."""
    shape, ids = variable.shape[2:], as_text(graph.ids)
    for axis, dim in enumerate(variable.dims[2:]):
        if set(labels := as_text(variable.indexes[dim])) == set(ids) and labels.is_unique:
            return Placed(graph, axis, ids.get_indexer(labels))
    axes = [axis for axis, length in enumerate(shape) if length == len(graph)]
    return Placed(graph, axes[-1], np.arange(len(graph))) if axes else None
