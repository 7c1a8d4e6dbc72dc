"""Swapping two neighbouring classes whole, where their priors differ and so their numbers mean something.

Updates of one label at a time never get from one numbering to another. Each swap here is its own reverse, and keeps
volume on PyMC's scale, so the densities' ratio alone decides it.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from pymc.logprob.transforms import SimplexTransform
from pytensor.tensor import TensorVariable
from scipy.special import log_expit

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.conditionals.terms import jittered

#: A variable's value once the class of this number and the next have changed places.
type Swap = Callable[[np.ndarray, int], np.ndarray]


def _rows(values: np.ndarray, first: int) -> np.ndarray:
    swapped = values.copy()
    swapped[[first, first + 1]] = values[[first + 1, first]]
    return swapped


def _simplex(values: np.ndarray, first: int) -> np.ndarray:
    """PyMC holds the centred logs of all weights but the last."""
    return _rows(np.append(values, -values.sum()), first)[:-1]


def _sticks(values: np.ndarray, first: int) -> np.ndarray:
    """The breaks' log odds, with two weights swapped and the rest kept."""
    flat = values.flatten()
    if first + 1 == flat.size:  # the last weight is what the breaks leave
        flat[first] *= -1
    else:
        near, far = flat[first : first + 2]
        rest, weights = (
            log_expit(-near) + log_expit(-far),
            (log_expit(near), log_expit(-near) + log_expit(far)),
        )
        flat[first : first + 2] = weights[1] - np.logaddexp(weights[0], rest), weights[0] - rest
    return flat.reshape(values.shape)


class ClassSwaps:
    """Of the labels, their ``atoms``, and those ``parameters`` with which a swap leaves the labels' prior as it was."""

    def __init__(
        self, labels: LabelTerms, atoms: Sequence[TensorVariable], parameters: Sequence[TensorVariable]
    ) -> None:
        terms, self.labels, self.n_labels = labels.terms, labels.labels.name, labels.n_labels
        own = terms.model.values_to_rvs[labels.labels].name
        weights = terms.within([own], parameters)
        self.names = [self.labels, *(terms.value(rv).name for rv in (*atoms, *weights))]
        touched = terms.touching([labels.labels, *atoms, *weights])
        self._density = terms.compiled(
            [labels.labels, *atoms, *weights], [terms.total(touched), terms.total([own])]
        )
        rng = np.random.default_rng(0)
        point = jittered(terms.point, rng) | {self.labels: rng.integers(self.n_labels, size=labels.shape)}

        def change(swaps: Sequence[Swap | None]) -> float:
            self.swaps: list[Swap | None] = [*[_rows] * len(atoms), *swaps]
            density, before = self._density.at(point), [point[name] for name in self.names]
            return abs(float(density(*self._swapped(before, 0))[1] - density(*before)[1]))

        def ways(rv: TensorVariable) -> list[Swap | None]:
            shape = terms.shape(rv)
            if isinstance(terms.model.rvs_to_transforms[rv], SimplexTransform):
                return [None, _simplex] if shape == (self.n_labels - 1,) else [None]
            fits = {
                _sticks: len(shape) < 2 and self.n_labels - terms.size(rv) in (0, 1),
                _rows: shape[:1] == (self.n_labels,),
            }
            return [None, *filter(fits.get, fits)]

        self.swaps = [
            *[_rows] * len(atoms),
            *min(itertools.product(*map(ways, weights)), key=change),
        ]

    def _swapped(self, arrays: Sequence[np.ndarray], first: int) -> list[np.ndarray]:
        labels = np.asarray(_rows(np.arange(self.n_labels), first)[arrays[0]])
        return [
            labels,
            *(swap(own, first) if swap else own for swap, own in zip(self.swaps, arrays[1:], strict=True)),
        ]

    def update(self, point: Values, rng: Generator) -> None:
        """In the point's own arrays. Some swaps are skipped, since one that is always taken would make a cycle."""
        density, arrays = self._density.at(point), [point[name] for name in self.names]
        here = density(*arrays)[0]
        for first in rng.permutation(self.n_labels - 1)[:20]:
            if rng.random() < 2 / 3:
                there = density(*(swapped := self._swapped(arrays, first)))[0]
                if there - here > -rng.standard_exponential():
                    arrays, here = swapped, there
        for name, values in zip(self.names, arrays, strict=True):
            point[name][...] = values
