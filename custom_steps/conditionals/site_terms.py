"""Tables of each site's log likelihood, compiled from any model's graph."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from spatialzoo.errors import InputError
from spatialzoo.values import Values


class SiteTerms:
    """The terms of a log density that depend on a vector of labels, added up site by site.

    Each element of each term may depend on one site's label only. Which site that is gets discovered
    by changing labels, and every use of a table should be confirmed with ``require_additive``.
    """

    def __init__(self, model: Any, terms: Sequence[Any], labels: Any, name: str) -> None:
        """``labels`` is an input of the graphs ``terms``: one of the model's value variables, or a stand-in."""
        self.key, self.name = labels.name, name
        inputs = [labels, *(value for value in model.value_vars if value is not labels)]
        flat = pt.concatenate([pt.zeros(0), *(term.ravel() for term in terms)])
        self._compiled = model.compile_fn(flat, inputs=inputs, on_unused_input="ignore")

    def elements(self, point: Values, labels: np.ndarray) -> np.ndarray:
        return self._compiled(point | {self.key: labels})

    def owners(self, point: Values, n_sites: int, n_labels: int) -> np.ndarray:
        """The site behind each element: bit ``b`` of it is set if relabelling the sites with that bit changes
        the element.
        """
        owner = np.zeros(self.elements(point, np.zeros(n_sites, np.int64)).size, np.int64)
        for usual, other in itertools.pairwise(range(n_labels)):
            base = self.elements(point, np.full(n_sites, usual))
            for bit in range(max(n_sites - 1, 1).bit_length()):
                changed = self.elements(point, np.where(np.arange(n_sites) >> bit & 1, other, usual)) != base
                owner |= changed.astype(np.int64) << bit
        return np.minimum(owner, n_sites - 1)

    def table(self, point: Values, n_sites: int, n_labels: int, owner: np.ndarray) -> np.ndarray:
        """Each site's log likelihood under each label."""
        return np.column_stack([self._by_site(point, np.full(n_sites, k), owner) for k in range(n_labels)])

    def require_additive(
        self,
        table: np.ndarray,
        point: Values,
        labels: np.ndarray,
        owner: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Refuse a model whose terms, at these labels or at random ones, are not what the table says."""
        for trial in (labels, rng.integers(table.shape[1], size=labels.size)):
            if not np.allclose(
                table[np.arange(trial.size), trial], self._by_site(point, trial, owner), 1e-8, 1e-8
            ):
                raise InputError(
                    f"Some term of the model depends on several elements of {self.name!r} at once, so this step "
                    "cannot tabulate it. Leave that variable to PyMC's own steps."
                )

    def _by_site(self, point: Values, labels: np.ndarray, owner: np.ndarray) -> np.ndarray:
        return np.bincount(owner, self.elements(point, labels), labels.size)


def jittered(point: Values, rng: np.random.Generator) -> Values:
    """A point near this one at which no two atoms coincide, as they do at PyMC's default start."""
    return {
        name: np.asarray(value + 0.1 * rng.standard_normal(value.shape)) if value.dtype.kind == "f" else value
        for name, value in point.items()
    }


def parameter_reader(model: Any, parameters: Sequence[Any]) -> Callable[[Values], list[np.ndarray]]:
    """A function that gives the current values of a distribution's parameters, which may have priors of their own."""
    graphs = model.replace_rvs_by_values([pt.as_tensor(parameter) + 0.0 for parameter in parameters])
    return model.compile_fn(graphs, inputs=model.value_vars, on_unused_input="ignore")
