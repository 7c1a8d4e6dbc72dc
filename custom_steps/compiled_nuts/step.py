"""``CompiledNUTS``: any continuous variables, and the discrete sites that can be summed out."""

import bisect
from contextlib import suppress

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.compiled_nuts import adaptation, kernel
from spatialzoo.custom_steps.compiled_nuts.approach import approach
from spatialzoo.custom_steps.conditionals.density import Density
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.conditionals.native import Native
from spatialzoo.custom_steps.conditionals.summed import NotSummableError, is_childless, summed_groups
from spatialzoo.custom_steps.conditionals.terms import Terms, parameter_reader
from spatialzoo.custom_steps.core.base import Stats, SweepStep, stats_with
from spatialzoo.custom_steps.core.class_swaps import ClassSwaps
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous, listed
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.dirichlet_labels import number_of_labels
from spatialzoo.models.evidence.evaluator import OUTSIDE
from spatialzoo.models.tracing.functions import OfPoint

#: The acceptance rate that is aimed at, and the highest to which divergences while tuning raise that.
_USUAL_TARGET, _HIGHEST_TARGET = 0.8, 0.98
#: Transitions are added to a draw until it takes about this many leapfrog steps, or there are this many.
_MOST_STEPS, _MOST_TRANSITIONS = 512, 12
#: Many classes are swapped only after every so many draws, since that costs as much as a trajectory.
_SWAP_EVERY = 3
#: The share of the tuning in which the effects' coordinates are learned.
_STANDARDISING = 0.4


class CompiledNUTS(Move):
    """The No-U-Turn Sampler, with its whole trajectory in compiled code.

    Its metric is diagonal but for a few dozen axes, which it learns from the draws and their gradients. Effects whose
    mean or scale it also updates are moved in coordinates without a funnel, however they were written.

    Parameters
    ----------
    variables
        Free continuous variables, in which the log density has a gradient.
    summed
        Free discrete variables whose sites are independent given the other variables. NUTS follows the density from
        which they are summed out, and they are then drawn exactly. Each is a ``pm.Bernoulli``, ``pm.Categorical``,
        ``pm.DiscreteUniform``, ``pm.Binomial`` or ``pm.BetaBinomial``, or is one on which nothing else depends.
    swapped
        Those ``pm.Categorical`` of the ``summed`` whose classes are also offered to change places, as in
        ``CategoricalGibbs``.
    target_accept
        The acceptance rate to tune the step size to. ``None`` is 0.8, or up to 0.98 if the tuning meets divergences.
    max_treedepth
        A trajectory is doubled at most this many times.
    sweeps
        The number of transitions for each draw. ``None`` is one, or up to 12 if they are short and mix slowly.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    """

    name = "compiled_nuts"
    stats_dtypes_shapes = stats_with(
        **dict.fromkeys(("acceptance_rate", "energy", "model_logp", "step_size"), np.float64),
        **dict.fromkeys(("n_steps", "tree_depth"), np.int64),
        **dict.fromkeys(("diverging", "reached_max_treedepth"), np.bool_),
    )

    def __init__(
        self,
        variables: Variables,
        *,
        summed: Variables = (),
        swapped: Variables = (),
        target_accept: float | None = None,
        max_treedepth: int = 10,
        sweeps: int | None = None,
        model: pm.Model | None = None,
    ) -> None:
        model, self.summed, self.swapped = pm.modelcontext(model), listed(summed), listed(swapped)
        self.block = continuous(model, variables, "variables")
        if not all(rv in model.free_RVs and not rv.dtype.startswith("float") for rv in self.summed):
            raise InputError("summed must be free discrete variables of the model.")
        if not all(rv in self.summed and isinstance(rv.owner.op, pm.Categorical) for rv in self.swapped):
            raise InputError("swapped must be pm.Categorical variables that are also summed.")
        if target_accept is not None and not checks.positive(target_accept, "target_accept") < 1:
            raise InputError(f"target_accept must be between 0 and 1, not {target_accept!r}.")
        self.target, self._learns_sweeps = target_accept, sweeps is None
        self.most_depth = checks.whole(max_treedepth, "max_treedepth", most=30)
        if self.summed:
            self.variant = f"with {examples(rv.name for rv in self.summed)} summed out"
        super().__init__(model, [*self.block, *self.summed], 1 if sweeps is None else sweeps, None, False)

    def compile(self, terms: Terms) -> None:
        self._layout |= terms.large_data() | set(ancestors(self.summed, self.block))
        childless = [rv for rv in self.summed if is_childless(terms, rv)]
        fixed = terms.with_data_fixed(self._layout).without(childless)
        self.groups, reasons = summed_groups(fixed, (rv for rv in self.summed if rv not in childless))
        if reasons:
            raise NotSummableError(f"{next(iter(reasons.values()))}.")
        self.density = Density(fixed, self.block, self.groups)
        self._parameters = {
            rv: parameter_reader(terms, rv.owner.op.dist_params(rv.owner)) for rv in childless
        }
        self._logp, self.swaps = OfPoint(terms.values, [terms.total(terms.graphs)]), []
        self._logp(terms.point)  # which traces or compiles it, before any clock runs
        for rv in (rv for rv in self.swapped if number_of_labels(rv) > 1):
            labels = LabelTerms(terms, terms.value(rv), number_of_labels(rv), [])
            atoms = labels.find_atoms(self.block)
            others = [own for own in self.block if own not in atoms]
            self.swaps += [ClassSwaps(labels, atoms, others)] if atoms else []

    def fresh_memory(self, values: Values) -> Values:
        memory = adaptation.first_memory(self.density.size) | self.density.standardised.first_memory()
        return memory | {
            "divergences": np.array(0),
            "transitions": np.array(self.sweeps),
            "steps": np.array(0.0),
        }

    def update_by_graph(self, values: Values, point: Values) -> float:
        point, memory, density = point | values, self.memory, self.density
        is_learning = self.tune and density.size > 0
        if is_learning and self.iteration == 0:
            self._begin(point)
        native, position = self._native(point), density.position(point, memory)
        depth = min(self.most_depth, 8) if self.progress < 0.2 else self.most_depth
        step, report = adaptation.step_size(memory, self.tune), np.zeros(5)
        number = 1 if self.tune and self._learns_sweeps else int(memory["transitions"])
        tuning = kernel.Tuning(memory["scale"], memory["axes"], memory["stretch"], step, depth, number)
        if density.size:
            with suppress(*OUTSIDE):  # which the report shows as a divergence
                native.run(kernel.TRANSITIONS, position, tuning, report, self.rng)
        found = native(position)
        if found[0] > -np.inf:  # else another step has yet to find the support
            density.store(found, point)
            for group, (table, kinds) in zip(self.groups, density.tables(found), strict=True):
                values |= (drawn := group.at(kernel.draw_states(table, kinds, self.rng.random(kinds.size))))
                point |= drawn
        if is_learning:
            self._learn(point, native, position, found, report)
        for rv, parameters in self._parameters.items():
            given = zip(parameters(point), rv.owner.op.dist_params(rv.owner), strict=True)
            typed = (value.astype(parameter.dtype) for value, parameter in given)
            with suppress(ValueError):  # a rate that is too large to draw from, early in the tuning
                point[rv.name][...] = rv.owner.op.rng_fn(self.rng, *typed, point[rv.name].shape or None)
        for swaps in self.swaps:
            if self.iteration % min(1 + swaps.n_labels // 5, _SWAP_EVERY) == 0:
                swaps.update(point, self.rng)
        accept, diverging, reached, energy, steps = report.tolist()
        self._stats: Stats = {"diverging": np.bool_(diverging), "energy": energy, "step_size": step}
        self._stats |= {"tree_depth": int(reached), "reached_max_treedepth": np.bool_(reached == depth)}
        self._stats |= {
            "n_steps": int(steps),
            "model_logp": np.nan if self.tune else float(self._logp(point)[0]),
        }
        return accept

    def conclude(self, rate: float, values: Values, step: SweepStep) -> Stats:
        return self._stats | {"accept": rate, "acceptance_rate": rate}

    def _native(self, point: Values) -> Native:
        self.density.native.hold(point, *self.density.standardised.given(self.memory))
        return self.density.native

    def _observe(self, point: Values, native: Native, position: np.ndarray) -> None:
        def slopes(name: str, change: np.ndarray) -> np.ndarray:
            moved = position.copy()
            self.density.part(moved, name)[...] += change
            return self.density.part(self.density.gradient(native(moved)), name)

        self.density.standardised.observe(point, self.memory, slopes, self.rng)

    def _begin(self, point: Values) -> None:
        """First guesses, from the slopes near the start."""
        native, position = self._native(point), self.density.position(point, self.memory)
        with suppress(*OUTSIDE):
            approach(lambda moved: native(moved)[0], position, list(self.density.places.values()))
        if (found := native(position))[0] > -np.inf:
            self.density.store(found, point)
        self._observe(point, self._native(point), self.density.position(point, self.memory))
        self.density.standardised.refit(point, self.memory)
        slopes = self.density.gradient(self._native(point)(self.density.position(point, self.memory)))
        self.memory["scale"] = np.clip(np.nan_to_num(np.abs(slopes)), 1.0, 1e24) ** -0.5

    def _learn(
        self, point: Values, native: Native, position: np.ndarray, found: np.ndarray, report: np.ndarray
    ) -> None:
        memory, ends = self.memory, (0, *adaptation.window_ends(self.n_tune))
        is_no_trial = adaptation.step_size(memory, True) < 1.2 * adaptation.step_size(memory, False)
        memory["divergences"] += (
            bool(report[kernel.DIVERGING]) and is_no_trial and self.progress > _STANDARDISING
        )
        memory["steps"] += 0.02 * (report[kernel.STEPS] - memory["steps"])
        raised = min(1 - (1 - _USUAL_TARGET) / (1 + memory["divergences"] / 3), _HIGHEST_TARGET)
        adaptation.learn_step(memory, (self.target or raised) - report[kernel.ACCEPT])
        if (window := bisect.bisect(ends, self.iteration)) == len(ends):
            return
        start, end = ends[window - 1 : window + 1]
        adaptation.hold(memory, position, self.density.gradient(found), self.iteration - start, end - start)
        is_standardising = end <= _STANDARDISING * self.n_tune
        if is_standardising and end - self.iteration <= 40:
            self._observe(point, native, position)
        if self.iteration + 1 < end:
            return
        if self._learns_sweeps and end == ends[-1]:
            wanted = min(adaptation.slowest_time(memory), _MOST_STEPS / memory["steps"])
            memory["transitions"][...] = np.clip(wanted, 1, _MOST_TRANSITIONS)
        adaptation.fit_metric(memory)
        adaptation.restart_step(memory)
        for name, factor in (
            self.density.standardised.refit(point, memory).items() if is_standardising else ()
        ):
            self.density.part(memory["scale"], name)[...] *= np.clip(np.nan_to_num(factor, nan=1), 1e-6, 1e6)
