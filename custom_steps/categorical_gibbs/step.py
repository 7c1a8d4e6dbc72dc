"""``CategoricalGibbs``: labels that are independent, drawn from an urn, or a Potts field, for any likelihood."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.categorical_gibbs.kernel import draw_labels, draw_potts_labels
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.conditionals.terms import Terms, parameter_reader
from spatialzoo.custom_steps.core.atoms import Atoms
from spatialzoo.custom_steps.core.class_swaps import ClassSwaps
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.dirichlet_labels import number_of_labels


def label_terms(terms: Terms, labels: Any) -> LabelTerms:
    """Of a ``pm.Categorical``, of ``dirichlet_labels``, or of a Potts field."""
    if hasattr(labels.tag, "potts") and labels in terms.model.free_RVs:
        return LabelTerms(terms, terms.value(labels), labels.tag.potts.atoms, [labels.name])
    urn = hasattr(labels.tag, "urn")
    if not (urn or isinstance(labels.owner.op, pm.Categorical)) or labels not in terms.model.free_RVs:
        raise InputError(
            "CategoricalGibbs takes a free pm.Categorical, models.Potts or models.dirichlet_labels."
        )
    return LabelTerms(terms, terms.value(labels), number_of_labels(labels), [labels.name] * urn)


class CategoricalGibbs(Move):
    """Draw every label from its full conditional, which is tabulated for all sites at once.

    Each observation may depend on one label only. Any variables that are not named are left to another step, such as
    NUTS.

    Parameters
    ----------
    labels
        A free ``pm.Categorical`` or ``models.Potts``, or the variable that ``models.dirichlet_labels`` returned.
    atoms
        Continuous variables with a row for each value that a label can take. They are updated after the labels.
    parameters
        Small continuous variables, such as the atoms' scale, which are updated after the atoms.
    swaps
        Whether also to propose that two classes change places, with their ``atoms`` and any weights among the
        ``parameters``. The chains need that to agree on classes whose priors differ, as under stick-breaking weights.
    sweeps
        The number of passes over the labels, ``atoms`` and ``parameters`` for each draw.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    """

    name = "categorical_gibbs"
    claims = "potts"

    def __init__(
        self,
        labels: TensorVariable,
        *,
        atoms: Variables = (),
        parameters: Variables = (),
        swaps: bool = False,
        sweeps: int = 1,
        model: pm.Model | None = None,
    ) -> None:
        model, self.labels, self.has_swaps = pm.modelcontext(model), labels, swaps
        self.named = continuous(model, atoms, "atoms"), continuous(model, parameters, "parameters")
        super().__init__(model, [labels, *self.named[0], *self.named[1]], sweeps, None, natural=False)

    def compile(self, terms: Terms) -> None:
        labels = label_terms(terms, self.labels)
        self.doubt, self._table = labels.doubt, labels.tabulator()
        self.atoms = Atoms(labels, *self.named, by_site=False)
        self.swaps = ClassSwaps(labels, *self.named) if self.has_swaps and labels.n_labels > 1 else None
        # An urn's masses, or a Potts field's coupling.
        self._mass = parameter_reader(terms, [self.labels.owner.inputs[-1]]) if labels.prior else None

    def update_by_graph(self, values: Values, point: Values) -> float:
        point, labels = point | values, values[self.vars[0].name]
        before, rows = labels.copy(), np.atleast_1d(labels).reshape(-1, (1, *labels.shape)[-1])
        self.atoms.learn(point, self)
        for _ in range(self.sweeps):
            table = self._table(point, self.rng)
            mass = np.empty(0) if self._mass is None else self._mass(point)[0].ravel()
            if (potts := getattr(self.labels.tag, "potts", None)) is not None:
                draw_potts_labels(labels, table, potts.neighbours, float(mass[0]), self.rng)
            else:
                draw_labels(rows, np.exp(table - table.max(axis=1, keepdims=True)), mass, self.rng)
            self.atoms.update(point, self)
        if self.swaps is not None:
            self.swaps.update(point, self.rng)
        return float(np.mean(labels != before))
