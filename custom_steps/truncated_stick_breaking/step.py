"""``TruncatedStickBreaking``: the stick-breaking priors' updates, for any likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.labels import LabelTerms, with_labels_as_input
from spatialzoo.custom_steps.conditionals.terms import Terms, parameter_reader
from spatialzoo.custom_steps.core.atoms import Atoms
from spatialzoo.custom_steps.core.loops import Kernel
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.custom_steps.core.schemes import ClosedForm
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.truncated_stick_breaking.kernel import compiled_sweep, sweep_for
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import table_fit
from spatialzoo.custom_steps.truncated_stick_breaking.replica_exchange import Exchange
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, labelling_of, store_labelling
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import checked_rungs
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.label_prior import LabelPrior


class TruncatedStickBreaking(Move):
    """Update the labels made by ``models.StickBreakingLabels``, with their sticks and fields.

    The likelihood may be anything in which each observation depends on one area's label. It is tabulated for every atom
    from the model's own graph, so changes to the model are followed. Any variables that are not named are left to other
    steps.

    Parameters
    ----------
    labels
        The variable that ``models.StickBreakingLabels`` returned.
    atoms
        Continuous variables with a row for each value that a label can take, which this step also updates. If each atom
        is one number, the ``"fast"`` moves take the atoms along with the labels, and temper ARDP's field. That mixes
        far better.
    parameters
        Small continuous variables that this step also updates, such as an intercept or the atoms' precision.
    rungs
        The number of rungs on which ARDP's field is tempered, from 1, which is no tempering, to 1,000. ``None`` is 0.7
        times the square root of the number of areas, and at least 2; above 500 areas it is 1. The other priors ignore
        it.
    moves
        ``"paper"`` makes the supplement's random walks for ARDP, and blocked Gibbs updates of ours for the other
        priors. ``"fast"`` mixes better: it moves ARDP's field with its sticks, and sums the other priors' labels out.
    sweeps
        The number of passes over the labels, sticks and fields for each draw.
    model, conditional
        As in ``AddDeleteSwap``.
    """

    name = "truncated_stick_breaking"
    claims = "label_prior"

    def __init__(
        self,
        labels: TensorVariable,
        *,
        atoms: Variables = (),
        parameters: Variables = (),
        rungs: int | None = None,
        moves: str = "fast",
        sweeps: int = 10,
        model: pm.Model | None = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        priors = (rv.tag.label_prior for rv in model.basic_RVs if hasattr(rv.tag, "label_prior"))
        prior = next((p for p in priors if model.named_vars.get(p.labels_name) is labels), None)
        if labels is None or prior is None:
            raise InputError(
                "TruncatedStickBreaking takes the variable that models.StickBreakingLabels returned."
            )
        self.prior: LabelPrior = prior
        self.labels, self.moves = labels, checks.one_of(moves, "moves", ("fast", "paper"))
        free = {rv.name: rv for rv in model.free_RVs}
        if fixed := [name for name in prior.names.values() if name not in free]:
            raise InputError(f"{examples(fixed)} must be free, since the labels move with them.")
        self.named = continuous(model, atoms, "atoms"), continuous(model, parameters, "parameters")
        self.rungs = checked_rungs(rungs, len(prior.graph)) if prior.kind == "ardp" else 1
        own = [free[name] for name in prior.names.values()]
        self.natural = Codec(model, own)
        super().__init__(model, [*own, *self.named[0], *self.named[1]], sweeps, conditional, natural=False)

    @classmethod
    def subject_of(cls, variable: TensorVariable, model: pm.Model) -> TensorVariable:
        return model.named_vars.get(variable.tag.label_prior.labels_name)

    def over(self, functions: Callable[[Any, Any], Labelling]) -> Kernel:
        return compiled_sweep(sweep_for(self.prior.kind, self.moves), functions)

    def compile(self, terms: Terms) -> None:
        prior, (atoms, _) = self.prior, self.named
        terms, value = with_labels_as_input(terms, self.labels, prior)
        labels = LabelTerms(terms, value, prior.atoms, list(prior.names.values()))
        self.doubt, self._table, self.atoms = labels.doubt, labels.tabulator(), Atoms(labels, *self.named)
        self._concentration = parameter_reader(terms, [self.model[prior.names["V"]].owner.inputs[-1]])
        single = self.atoms.are_independent and [terms.shape(rv) for rv in atoms] == [(prior.atoms,)]
        self.exchange = None
        if single and self.moves == "fast":
            self.exchange = Exchange(labels, self.atoms, prior, self.rungs)
        elif self.moves == "fast":
            self.reason = (
                "its atoms are not one number each, or are tied, so they do not move with the labels"
            )

    def update_by_graph(self, values: Values, point: Values) -> float:
        """Where the replicas cost most, the chain's own updates are cheap, so they alternate several times."""
        rounds = 1 if self.exchange is None else min(self.rungs * len(self.prior.graph) // 250, 4) or 1
        rates = [self._round(values, point | values, number, rounds) for number in range(rounds)]
        return float(np.mean(rates))

    def _round(self, values: Values, point: Values, number: int, rounds: int) -> float:
        prior, decoded = self.prior, self.natural.decode(point)
        by_role = {role: decoded[name] for role, name in prior.names.items()}
        point = point | {self.atoms.labels: prior.labels(by_role)}
        fit = table_fit(self._table(point, self.rng), by_role.get("field_precision", 1.0))
        labelling = labelling_of(by_role, prior, self._concentration(point)[0].item(0), fit)
        labels, sweep = labelling.sticks.labels, sweep_for(prior.kind, self.moves)
        before, point[self.atoms.labels] = labels.copy(), labels
        for _ in range(self.sweeps if self.exchange is None else 4):
            sweep(labelling, self.rng)
        if number == 0:
            self.atoms.learn(point, self)
        if self.exchange is not None:
            if number == 0:
                self.exchange.learn(labelling, point, self)
            self.exchange.update(labelling, point, -(-self.sweeps // rounds), self)
        store_labelling(labelling, by_role)
        values |= self.natural.encode({name: by_role[role] for role, name in prior.names.items()})
        self.atoms.update(point | values, self)
        return float(np.mean(labels != before))
