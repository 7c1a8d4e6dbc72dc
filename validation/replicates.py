"""Data drawn from a model's own prior, so that the parameters that made them are an exact posterior draw."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods import CompoundStep
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.errors import InputError, examples
from spatialzoo.models.identity import problem_of, seal_of
from spatialzoo.results.recording import Reader
from spatialzoo.sampling.chain import Plan, reproducible
from spatialzoo.sampling.samplers import has_closed_forms, methods_of
from spatialzoo.values import Values

#: Makes a zoo model again from a draw of its observed variables, by name.
type Rebuild = Callable[[Values], pm.Model]
#: A name, steps of the model, or a function from a model to its steps.
type Sampler = str | Sequence[Any] | Callable[[pm.Model], Any]

#: Test quantities taken from one variable, evenly spaced.
_MOST_ELEMENTS = 12


class Replicate(NamedTuple):
    """A tuned ``step`` for one data set, the ``point`` it has reached, and the ``exact`` draw."""

    step: Callable[[Values], Values]
    point: Values
    exact: Values
    quantities: Callable[..., dict[str, float]]


class Replicates:
    """Each replicate's data are put in the model's ``pm.Data``; closed-form steps need ``rebuild`` as well."""

    def __init__(
        self, model: pm.Model, sampler: Sampler, rebuild: Rebuild | None, options: dict[str, Any]
    ) -> None:
        built = isinstance(sampler, str) and has_closed_forms(model, sampler)
        if built and rebuild is None:
            raise InputError(
                f"The {sampler!r} sampler needs rebuild, a function from simulated data to a model."
            )
        if model.potentials:
            names = examples(term.name for term in model.potentials)
            raise InputError(
                f"Prior draws would ignore the potentials {names}; use proper priors, and none of these."
            )
        self.model, self.sampler, self.options = model, sampler, options
        self.rebuild = rebuild if built or callable(sampler) else None
        self.data = {rv.name: _container(model, rv) for rv in model.observed_RVs}
        with reproducible():
            self.codec = Codec(model, model.free_RVs)
            self.log_likelihood = model.compile_fn(
                model.observedlogp, inputs=model.value_vars, on_unused_input="ignore"
            )
            self.log_likelihood(model.initial_point(0))
            self.shared = None if self.rebuild else self._plan(model)
            (self.shared or self._plan(model, closed_form=True)).warm_up()

    def _plan(self, model: pm.Model, closed_form: bool = False) -> Plan:
        chosen = self.sampler(model) if callable(self.sampler) else self.sampler
        problem = problem_of(model) if seal_of(model) else None
        step = CompoundStep(methods_of(model, chosen, self.options)[0])
        for method in step.methods:
            if closed_form:
                method.guard = None
        start = (
            model.initial_point(0)
            if problem is None
            else self.codec.encode(problem.start(np.random.default_rng(0)))
        )
        reader = Reader(model, problem, closed_form and problem is not None)
        return Plan(step, reader, [start], [np.random.SeedSequence(0)], 0, 1)

    def draw(self, size: int, seed: list[int]) -> list[tuple[Values, Values, list[int]]]:
        """For each replicate: a draw of every variable, another to start from, and a seed."""
        variables = self.model.basic_RVs
        with warnings.catch_warnings(action="ignore"):
            try:
                drawn = pm.draw(
                    variables, 2 * size, random_seed=np.random.default_rng(seed), mode="FAST_COMPILE"
                )
            except NotImplementedError as error:
                raise InputError(f"This check draws from the prior, which must be proper. {error}") from None
        rows = [
            {rv.name: values[n] for rv, values in zip(variables, drawn, strict=True)} for n in range(2 * size)
        ]
        return [(rows[n], rows[size + n], [*seed, n + 1]) for n in range(size)]

    @contextmanager
    def tuned(self, item: tuple[Values, Values, list[int]], tune: int) -> Iterator[Replicate]:
        """Tuning starts elsewhere, so what the steps learn is independent of the exact draw, given the data."""
        truth, elsewhere, seed = item
        original = {name: container.get_value() for name, container in self.data.items()}
        try:
            with reproducible():
                for name, container in self.data.items():
                    container.set_value(truth[name].astype(container.dtype))
                plan = self.shared or self._plan(self.rebuild(truth), closed_form=True)  # type: ignore[misc]
                plan.starts, plan.seeds, plan.tune = (
                    [self.codec.encode(elsewhere)],
                    [np.random.SeedSequence(seed)],
                    tune,
                )
                plan.reader.data |= {container.name: truth[name] for name, container in self.data.items()}
                point = plan.begin(0)
                for _ in range(tune):
                    point = plan.step.step(point)[0]
                plan.step.stop_tuning()
                yield Replicate(
                    lambda at: plan.step.step(at)[0],
                    point,
                    self.codec.encode(truth),
                    partial(self._quantities, plan.reader),
                )
        finally:
            for name, container in self.data.items():
                container.set_value(original[name])

    def _quantities(self, reader: Reader, point: Values, labelled: bool = False) -> dict[str, float]:
        """The log likelihood and the variables; of a zoo model, only the label-free ones unless ``labelled``."""
        values, found = (
            reader.extend(reader.values(point))[0],
            {"log_likelihood": float(self.log_likelihood(point))},
        )
        for name in (
            values if reader.problem is None else (*reader.problem.monitored, *reader.free * labelled)
        ):
            if name in values and name != "log_likelihood_total":
                flat = np.ravel(values[name]).tolist()
                for place in range(0, len(flat), -(-len(flat) // _MOST_ELEMENTS) or 1):
                    found[f"{name}[{place}]" if np.ndim(values[name]) else name] = flat[place]
        return found


def _container(model: pm.Model, observed: Any) -> Any:
    found = [node for node in ancestors([model.rvs_to_values[observed]]) if isinstance(node, SharedVariable)]
    if len(found) != 1:
        raise InputError(f"This check replaces the data, so give {observed.name!r} observed=pm.Data(...).")
    return found[0]
