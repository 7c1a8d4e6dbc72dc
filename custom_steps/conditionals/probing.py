"""Tables of each site's log likelihood, where the graph has operations that do not show which site is whose."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.terms import Terms, jittered
from spatialzoo.errors import InputError


class Probed:
    """Each element of each term is taken to depend on one label, which is discovered by changing labels.

    Every table is tested for that. A tie that shows only in rare states could still be missed, so this serves only
    steps that the user asked for.
    """

    def __init__(self, terms: Terms, names: Sequence[str], labels: TensorVariable, n_labels: int) -> None:
        self.name, self.n_sites, self.n_labels = labels.name, terms.size(labels), n_labels
        flat = pt.concatenate([pt.zeros(0), *(terms.graphs[name].ravel() for name in names)])
        self._elements = terms.compiled([labels], [flat])
        self._owner = self._owners(self._elements.at(jittered(terms.point, np.random.default_rng(0))))

    def _owners(self, elements: Callable[..., list[np.ndarray]]) -> np.ndarray:
        """Bit ``b`` of an element's site is set if relabelling the sites with that bit changes the element."""
        sites = np.arange(self.n_sites)
        owner = np.zeros(elements(0 * sites)[0].size, np.int64)
        for usual, other in itertools.pairwise(range(self.n_labels)):
            base = elements(np.full(sites.size, usual))[0]
            for bit in range(max(sites.size - 1, 1).bit_length()):
                changed = elements(np.where(sites >> bit & 1, other, usual))[0] != base
                owner |= changed.astype(np.int64) << bit
        return np.minimum(owner, sites.size - 1)

    def table(self, point: Values, rng: Generator) -> np.ndarray:
        elements = self._elements.at(point)

        def by_site(labels: np.ndarray) -> np.ndarray:
            return np.bincount(self._owner, elements(labels)[0], self.n_sites)

        table = np.column_stack([by_site(np.full(self.n_sites, k)) for k in range(self.n_labels)])
        for trial in (point[self.name], rng.integers(self.n_labels, size=self.n_sites)):
            if not np.allclose(table[np.arange(trial.size), trial], by_site(trial), 1e-8, 1e-8):
                raise InputError(
                    f"Some term of the model depends on several elements of {self.name!r} at once, so this step "
                    "cannot tabulate it. Leave that variable to PyMC's own steps."
                )
        return table
