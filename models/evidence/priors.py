"""Posteriors that lie far in their prior's tail, or that a prior's limit holds back."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import parents_of
from spatialzoo.models.evidence.evaluator import OUTSIDE, Evaluator, OfPoint, element_name, is_univariate

#: The share of a prior that counts as one of its tails, and the most that all variables' tails on a side add up to.
_TAIL, _ALL_TAILS = 0.01, 0.02
#: Limits are looked for in variables of up to this many elements.
_MOST_LIMITED = 64


def prior_cautions(evaluator: Evaluator, points: Sequence[Values], remedies: Mapping[str, str]) -> list[str]:
    """For the free variables in ``remedies``, which says what the user would change for each."""
    model, found = evaluator.model, []
    variables = [rv for rv in evaluator.free if rv.name in remedies and rv.dtype.startswith("float")]
    variables = [rv for rv in variables if is_univariate(rv)]
    for rv in variables:
        shape = evaluator.values(points[0])[rv.name].shape
        if held := _held(evaluator, rv, points):
            name = element_name(model, rv.name, shape, held[0])
            found.append(
                f"The posterior of {name} is held against its prior's limit of {held[1]:z.4g}, and the data would take "
                f"it further. Move that limit, through {remedies[rv.name]}."
            )
        elif far := _far(evaluator, rv, points, min(_TAIL, _ALL_TAILS / len(variables))):
            name = element_name(model, rv.name, shape, far[0])
            found.append(
                f"The posterior of {name}, at about {far[1]:z.3g}, lies in the outer {far[2]:.1g} of its prior, so the "
                f"finding may rest on that prior. Fit again with another choice of {remedies[rv.name]}, and compare."
            )
    return found


def _far(
    evaluator: Evaluator, rv: TensorVariable, points: Sequence[Values], limit: float
) -> tuple[int, float, float] | None:
    """The element that is furthest out, its value, and the prior's share beyond it; if that is under the limit."""
    if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat):  # which have no tails, whatever their logcdf says
        return None
    (value,) = evaluator.model.replace_rvs_by_values([rv])
    try:
        evaluate = evaluator.function([value, pm.logcdf(evaluator.given(rv), value, warn_rvs=False)])
    except NotImplementedError:
        return None
    values, tails = map(np.array, zip(*(_tails(evaluate, point) for point in points), strict=True))
    if not tails.size or not np.median(tails.min(axis=1)) < limit / tails.shape[1]:
        return None
    draw = int(np.argsort(tails.min(axis=1))[len(points) // 2])
    place, name = int(tails[draw].argmin()), evaluator.model.rvs_to_values[rv].name
    if evaluator.model.rvs_to_transforms[rv] is not None and tails[draw, place] > 1e-10:
        # A vague prior has little mass near most values. Its density is then flat, on one scale or the other.
        near = [_tails(evaluate, points[draw] | {name: points[draw][name] + step}) for step in (-0.1, 0, 0.1)]
        x, tail = np.array(near)[..., place].T
        with np.errstate(all="ignore"):
            falls = [np.diff(np.log(np.abs(np.diff(tail) / widths)))[0] for widths in (1.0, np.diff(x))]
            if not np.min(np.divide(falls, np.log(tail[2] / tail[0]) / 2)) > 0.5:
                return None
    return place, float(values[draw, place]), max(float(tails[draw, place]), 1e-16)


def _tails(evaluate: OfPoint, point: Values) -> tuple[np.ndarray, np.ndarray]:
    value, log_below = map(np.ravel, evaluate(point))
    return value, np.minimum(np.exp(log_below), -np.expm1(log_below))


def _held(evaluator: Evaluator, rv: TensorVariable, points: Sequence[Values]) -> tuple[int, float] | None:
    """An element that piles up at a limit, and that limit; if the other terms would be far larger beyond it."""
    name = evaluator.model.rvs_to_values[rv].name
    if evaluator.model.rvs_to_transforms[rv] is None or points[0][name].size > _MOST_LIMITED:
        return None
    values, others = np.array([point[rv.name] for point in points]), None
    for end in (-200.0, 200.0):
        limits = evaluator.values(points[0] | {name: np.full_like(points[0][name], end)})[rv.name]
        gaps = np.abs(values - limits).reshape(len(points), -1)
        for place in np.flatnonzero(
            (gaps.mean(axis=0) < 1.6 * gaps.std(axis=0)) & (np.abs(limits) < 1e50).ravel()
        ):
            others, beyond = others or _other_terms(evaluator, rv), values.copy()
            beyond.reshape(gaps.shape)[:, place] = limits.flat[place] + 3 * np.sign(end) * gaps[:, place]
            try:
                gains = [
                    others(point | {"beyond": there})[0] - others(point | {"beyond": point[rv.name]})[0]
                    for point, there in zip(points, beyond, strict=True)
                ]
            except OUTSIDE:
                continue
            if np.median(gains) > 1.5:
                return int(place), float(np.round(limits.flat[place], 12))
    return None


def _other_terms(evaluator: Evaluator, rv: TensorVariable) -> OfPoint:
    """Their sum, with the variable at the point's ``beyond``, where no transform could take it."""
    model, beyond, parents = evaluator.model, rv.type(name="beyond"), parents_of(evaluator.model)
    total = 0.0 * beyond.sum()
    for term in (term for term in model.basic_RVs + model.potentials if rv.name in parents[term.name]):
        given = evaluator.given(term, {rv: beyond})
        if term not in model.potentials:
            given = pm.logp(given, model.replace_rvs_by_values([term])[0], warn_rvs=False)
        total += given.sum()
    return evaluator.function([total], beyond)
