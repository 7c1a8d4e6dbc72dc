"""A sampler that is tuned anew beside each draw of the posterior, and the quantities on which it is tested."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods import BlockedStep, CompoundStep

from spatialzoo.core.progress import Report, progress
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Reader
from spatialzoo.sampling.chain import Plan, reproducible
from spatialzoo.sampling.listing import owners, single_steps
from spatialzoo.sampling.samplers import has_closed_forms, methods_of
from spatialzoo.sampling.workers import Workers
from spatialzoo.validation.checks.exact_draws import FromPosterior, FromPrior, Item, Source

#: Makes a zoo model again from a draw of its observed variables, by name.
type Rebuild = Callable[[Values], pm.Model]
#: A name, steps of the model, or a function from a model to its steps.
type Sampler = str | Sequence[BlockedStep] | Callable[[pm.Model], Sequence[BlockedStep]]

#: Test quantities taken from one variable, evenly spaced.
_MOST_ELEMENTS = 12


class Replicate(NamedTuple):
    """The tuned steps for one data set, the ``point`` that they have reached, and the ``exact`` draw."""

    compound: CompoundStep
    point: Values
    exact: Values
    quantities: Callable[..., dict[str, float]]

    def after(self, draws: int, point: Values, step: BlockedStep | None = None) -> Values:
        """By all the steps, or by one."""
        for _ in range(draws):
            point = (step or self.compound).step(point)[0]
        return point


class Replicates:
    """Data are drawn from the prior where the model allows that and its steps can follow. Else they are its own."""

    def __init__(
        self,
        model: pm.Model,
        sampler: Sampler,
        rebuild: Rebuild | None,
        posterior: xr.DataTree | None,
        workers: Workers,
        options: dict[str, Any],
    ) -> None:
        self.model, self.sampler, self.options, self.workers = model, sampler, options, workers
        self.origin = origin = Origin.of(model, is_plain=True)
        is_fused = isinstance(sampler, str) and has_closed_forms(origin, sampler)
        self.rebuild = rebuild if is_fused or callable(sampler) else None
        #: Whether each replicate runs the single steps apart, and not a paper's list as one.
        self.apart = False
        with reproducible():
            self.log_likelihood = model.compile_fn(
                model.observedlogp, inputs=model.value_vars, on_unused_input="ignore"
            )
            self.log_likelihood(model.initial_point(0))
            self.plan = self._plan(model)
            is_tied = (
                any(getattr(step, "guard", None) for step in self.plan.step.methods) and not self.rebuild
            )
            source: Source | None = None
            with suppress(NotImplementedError, InputError):
                source = None if is_tied or posterior is not None else FromPrior(model)
            self.source = source or self._on_own_data(posterior)
            self.plan.warm_up()
        self.steps = single_steps(self.plan.step.methods)
        self.owners = owners(model, self.steps)

    def _on_own_data(self, posterior: xr.DataTree | None) -> Source:
        self.rebuild, where = None, {"cores": self.workers.cores, "client": self.workers.client}
        return FromPosterior(self.model, posterior, self.sampler, **where)

    def turn_to_own_data(self) -> bool:
        """If a user's steps may have kept the model's own data while they were given others. Returns whether so."""
        is_doubtful = (
            isinstance(self.source, FromPrior) and not self.rebuild and any(map(_is_users, self.steps))
        )
        if is_doubtful := is_doubtful and bool(self.model.observed_RVs):
            self.source = self._on_own_data(None)
        return is_doubtful

    def _made(self, model: pm.Model) -> Any:
        if not callable(self.sampler) or isinstance(self.sampler, type):
            return self.sampler
        with model:
            return self.sampler(model)

    def _plan(self, model: pm.Model, is_rebuilt: bool = False) -> Plan:
        methods = methods_of(Origin.of(model), self._made(model), self.options)[0]
        origin = Origin.of(model, is_plain=True) if is_rebuilt else self.origin
        for method in (*methods, *single_steps(methods)):
            if guard := getattr(method, "guard", None):
                guard.disperse = False
                method.guard = None if is_rebuilt else guard
        start = model.initial_point(0)
        if origin.is_built:
            start = Codec(model, model.free_RVs).encode(origin.problem.start(np.random.default_rng(0)))
        reader = Reader(
            origin, origin.is_built and (is_rebuilt or any(getattr(own, "guard", None) for own in methods))
        )
        return Plan(CompoundStep(methods), reader, [start], [np.random.SeedSequence(0)], 0, 1)

    def map[T](self, job: Callable[["Replicates", Item], T], items: list[Item], label: str | None) -> list[T]:
        with progress(label, len(items)) as show:
            return self.workers.map(partial(_counted, job, self), items, show)

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs neither the client nor the means to draw."""
        source = self.source if isinstance(self.source, FromPrior) else _Stripped(self.source.has_every_order)
        return vars(self) | {"workers": None, "source": source}

    @contextmanager
    def tuned(self, item: Item, tune: int) -> Iterator[Replicate]:
        """Tuning starts elsewhere, so what the steps learn is independent of the exact draw, given the data."""
        containers = self.source.containers if isinstance(self.source, FromPrior) else {}
        original = {name: container.get_value() for name, container in containers.items()}
        try:
            with reproducible():
                for name, container in containers.items():
                    container.set_value(item.data[name].astype(container.dtype))
                plan = self._plan(self.rebuild(item.data), is_rebuilt=True) if self.rebuild else self.plan
                if (
                    containers
                    and not self.rebuild
                    and callable(self.sampler)
                    and any(map(_is_users, self.steps))
                ):
                    fresh = filter(
                        _is_users, np.ravel(self._made(self.model))
                    )  # they may read the data when made
                    methods = [next(fresh) if _is_users(method) else method for method in plan.step.methods]
                    plan = replace(plan, step=CompoundStep(methods))
                plan.starts, plan.seeds, plan.tune = (
                    [item.elsewhere],
                    [np.random.SeedSequence(item.seed)],
                    tune,
                )
                plan.reader.data |= {
                    container.name: item.data[name] for name, container in containers.items()
                }
                point = plan.begin(0)
                if self.apart:
                    plan = replace(plan, step=CompoundStep(single_steps(plan.step.methods)))
                    plan.begin(0)
                replicate = Replicate(plan.step, point, item.exact, partial(self._quantities, plan.reader))
                point = replicate.after(tune, point)
                plan.step.stop_tuning()
                yield replicate._replace(point=point)
        finally:
            for name, container in containers.items():
                container.set_value(original[name])

    @property
    def label_free(self) -> list[str]:
        """The variables that mean the same however classes are numbered."""
        origin = self.origin
        own = [name for name in origin.added if name not in origin.roles["exchangeable"]]
        return [name for name in (*origin.problem.monitored, *own) if name != "log_likelihood_total"]

    def _quantities(self, reader: Reader, point: Values, labelled: bool = False) -> dict[str, float]:
        """The log likelihood and the label-free variables; and if ``labelled``, the others, if they can be tested."""
        values, names = reader.extend(reader.values(point))[0], self.label_free
        if labelled and self.source.has_every_order:
            names += reader.free
        elif self.origin.seal is None:
            axes = {
                name: axis for name, axis in self.origin.roles["exchangeable"].items() if axis is not None
            }
            values, names = (
                values | {name: np.sort(values[name], axis) for name, axis in axes.items()},
                [*names, *axes],
            )
        found = {"log_likelihood": float(self.log_likelihood(point))}
        for name in filter(values.__contains__, names):
            flat = np.ravel(values[name]).tolist()
            for place in range(0, len(flat), -(-len(flat) // _MOST_ELEMENTS) or 1):
                found[f"{name}[{place}]" if np.ndim(values[name]) else name] = flat[place]
        return found


class _Stripped(NamedTuple):
    has_every_order: bool


def _counted[T](job: Callable[[Replicates, Item], T], source: Replicates, item: Item, report: Report) -> T:
    found = job(source, item)
    report(1)
    return found


def _is_users(step: BlockedStep) -> bool:
    return type(step).__module__.partition(".")[0] not in ("spatialzoo", "pymc")
