"""The conditional of a field of labels and their atoms, from the graph."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.probing import Probed
from spatialzoo.custom_steps.conditionals.summands import Summand, by_site
from spatialzoo.custom_steps.conditionals.terms import NOT_ADDING_UP, Terms, ties
from spatialzoo.errors import InputError, examples
from spatialzoo.models.distributions.label_prior import LabelPrior
from spatialzoo.models.distributions.stick_breaking import labels_as_input


def with_labels_as_input(
    terms: Terms, labels: TensorVariable, prior: LabelPrior
) -> tuple[Terms, TensorVariable]:
    """The terms of a model with stick-breaking labels, and the value that stands for those in them."""
    model, own = terms.model, list(prior.names.values())
    hidden, value = {terms.value(model[name]) for name in own}, terms.value(labels)
    if prior.kind == "ardp":  # whose labels are a function of the sticks and the field
        value = labels.type(name=labels.name)
        graphs = labels_as_input(model, list(terms.graphs.values()), prior, value)
        terms = terms.with_input(
            value, np.zeros(prior.graph.n_sites, value.dtype), dict(zip(terms.graphs, graphs, strict=True))
        )
    if direct := [name for name in terms.touching(hidden - {value}) if name not in own]:
        raise InputError(
            f"{examples(direct)} must depend on the sticks and fields only through {labels.name!r}."
        )
    return terms, value


class LabelTerms:
    """The terms that depend on ``labels``, a value, but for those of their ``prior``, which the move knows."""

    def __init__(self, terms: Terms, labels: TensorVariable, n_labels: int, prior: Collection[str]) -> None:
        self.terms, self.labels, self.n_labels, self.prior = terms, labels, n_labels, prior
        self.shape, self.n_sites = terms.shape(labels), terms.size(labels)
        local, tied, _ = terms.split([labels], prior)
        self.graph = by_site(local, self.n_sites)
        #: Why the graph does not show that each element of each term depends on one label, if it does not.
        self.doubt = ties(tied)
        if not self.doubt and not terms.add_up(self.graph, terms.total(prior), self._random_state):
            self.doubt = NOT_ADDING_UP

    def _random_state(self, rng: Generator) -> Values:
        return {self.labels.name: rng.integers(self.n_labels, size=self.shape)}

    def _by_atom(self, atoms: Sequence[TensorVariable]) -> list[Summand] | None:
        """The summands that depend on one atom each and on no label, if all others only look atoms up by label."""
        if self.n_sites == 1:  # whose terms were never split, and so may hold the atoms' own
            return None
        values = list(map(self.terms.value, atoms))
        owners, looked_up = self.terms.dependence.rows(values, self.labels)
        local, tied, _ = self.terms.split_by(owners)
        if self.doubt or tied or self.labels in set(ancestors([part.graph for part in local])):
            return None
        shared = any(set(values) & self.terms.parents[name] for name in self.prior)
        return local if not shared and set(values) <= set(ancestors(looked_up)) else None

    def find_atoms(self, candidates: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Those with a row for each label, whose rows are independent given the labels."""
        found = list[TensorVariable]()
        for rv in self.terms.within(self.terms.touching([self.labels]), candidates):
            if self.terms.shape(rv)[:1] == (self.n_labels,) and self._by_atom([*found, rv]) is not None:
                found.append(rv)
        return found

    def atom_graphs(self, atoms: Sequence[TensorVariable]) -> tuple[TensorVariable, TensorVariable] | None:
        """Each atom's own terms, and those with its sites' added. ``None`` if the atoms are not independent."""
        if any(self.terms.shape(rv)[:1] != (self.n_labels,) for rv in atoms):
            return None
        if (parts := self._by_atom(atoms)) is None:
            return None
        own = by_site(parts, self.n_labels)
        return own, own + pt.zeros(self.n_labels)[self.labels.ravel()].inc(self.graph)

    def tabulator(self) -> Callable[[Values, Generator], np.ndarray]:
        """Compile a function from a point to each site's log likelihood under each label."""
        if self.doubt:
            names = [name for name in self.terms.touching([self.labels]) if name not in self.prior]
            return Probed(self.terms, names, self.labels, self.n_labels).table
        local, shape, n_labels = self.terms.compiled([self.labels], [self.graph]), self.shape, self.n_labels

        def table(point: Values, rng: Generator) -> np.ndarray:
            evaluate = local.at(point)
            rows = np.array([evaluate(np.full(shape, k))[0] for k in range(n_labels)])
            return np.fmax(rows.T, -np.inf, order="C")

        return table
