"""Random effects in coordinates that have no funnel, whether the data on them are weak or strong.

An effect with the prior mean ``mu`` and scale ``sigma``, whose likelihood is about a Gaussian with the precision ``q``
at ``m``, is written ``x = w mu + (1 - w) m + sqrt(w) sigma y``, where ``w = 1 / (1 + q sigma^2)``. With no data that is
the non-centred form, and with many the centred one. ``q`` and ``m`` are learned while tuning, and any values are exact.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform
from pytensor.gradient import grad
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.terms import Terms

#: The distributions whose last two parameters are a location and a scale.
_LOCATION_SCALE = (pm.Normal, pm.StudentT, pm.Laplace, pm.Cauchy, pm.Logistic)
_NUDGE = 1e-3


def _location_and_scale(model: pm.Model, rv: TensorVariable) -> list[TensorVariable]:
    """Of its value on PyMC's scale, or nothing."""
    op, transform = rv.owner.op, model.rvs_to_transforms[rv]
    is_logged = isinstance(op, pm.LogNormal) and isinstance(transform, LogTransform)
    if is_logged or (isinstance(op, _LOCATION_SCALE) and transform is None):
        return list(op.dist_params(rv.owner)[-2:])
    return []


class Standardised:
    """For those ``effects`` whose location or scale depends on the ``block``, and on none of the ``summed``."""

    def __init__(
        self,
        terms: Terms,
        block: Sequence[TensorVariable],
        effects: Sequence[TensorVariable],
        summed: Sequence[TensorVariable],
    ) -> None:
        #: Each one's value, as a graph of its own standardised form and of the other variables' values.
        self.values: dict[TensorVariable, TensorVariable] = {}
        self.log_sds, self.inputs, outputs = list[TensorVariable](), list[TensorVariable](), []
        self.coordinates = {terms.value(rv): terms.value(rv) for rv in block}
        for rv in (rv for rv in terms.model.free_RVs if rv in effects and rv.dtype == "float64"):
            parameters = _location_and_scale(terms.model, rv)
            parameters = terms.fixed(terms.model.replace_rvs_by_values(parameters)) if parameters else []
            reached, x = set(ancestors(parameters)), terms.value(rv)
            if reached.isdisjoint(self.coordinates) or reached.intersection(map(terms.value, summed)):
                continue
            q, m, y = (pt.tensor(f"{x.name} {n}", dtype="float64", shape=terms.shape(rv)) for n in "qmy")
            w = 1 / (1 + q * parameters[1] ** 2)
            mean, sd = m + w * (parameters[0] - m), pt.sqrt(w) * parameters[1]
            outputs += [mean, sd, grad(terms.total([rv.name]), x)]
            self.values[x], self.coordinates[x] = mean + sd * y, y
            self.log_sds.append(pt.log(sd))
            self.inputs += [q, m]
        self.names = [x.name for x in self.values]
        self._shapes = [terms.point[name].shape for name in self.names]
        self._frames = terms.compiled(self.inputs, outputs, hold=False) if outputs else None

    def first_memory(self) -> Values:
        """``q`` and ``m``; and over a window, the sums of one, and of the likelihood's curvature, slope and place."""
        fits = {
            f"{name} fit": np.zeros((2, *shape)) for name, shape in zip(self.names, self._shapes, strict=True)
        }
        return fits | {f"{name} sums": np.zeros((4, *fits[f"{name} fit"].shape[1:])) for name in self.names}

    def given(self, memory: Values) -> list[np.ndarray]:
        """The values of ``inputs``."""
        return [memory[f"{name} fit"][row, ...] for name in self.names for row in range(2)]

    def frames(self, point: Values, memory: Values) -> dict[str, list[np.ndarray]]:
        """For each effect, the mean and SD that standardise it, and its prior's slope."""
        found = [] if self._frames is None else self._frames.at(point)(*self.given(memory))
        return {name: found[3 * place : 3 * place + 3] for place, name in enumerate(self.names)}

    def observe(
        self,
        point: Values,
        memory: Values,
        slopes: Callable[[str, np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        """Nudge each effect in a random direction, and see how its likelihood's slope changes.

        ``slopes(name, change)`` is the density's gradient in a standardised effect, once that is changed so.
        """
        for name, (_, sd, prior) in self.frames(point, memory).items():
            change = _NUDGE * (2.0 * (rng.random(sd.shape) < 0.5) - 1)
            moved = self.frames(point | {name: np.asarray(point[name] + sd * change)}, memory)[name][2]
            here, there = slopes(name, 0 * change) / sd - prior, slopes(name, change) / sd - moved
            found = np.array([np.ones(sd.shape), (here - there) / (sd * change), here, point[name]])
            memory[f"{name} sums"] += np.where(np.isfinite(found).all(axis=0), found, 0.0)

    def refit(self, point: Values, memory: Values) -> Values:
        """Returns the factor by which each standardised effect has become wider."""
        before = {name: frame[1].copy() for name, frame in self.frames(point, memory).items()}
        for name in self.names:
            sums = memory[f"{name} sums"]
            q, slope, place = sums[1:] / np.maximum(sums[0], 1)
            q = np.maximum(q, 0.0)
            # A likelihood that is nearly straight has no peak worth going to.
            memory[f"{name} fit"][:] = (
                q,
                place + np.where(q > 0, np.clip(slope / q, -3 / q**0.5, 3 / q**0.5), 0),
            )
            sums[:] = 0.0
        return {name: before[name] / frame[1] for name, frame in self.frames(point, memory).items()}
