"""The template for every step."""

import logging
import sys
from abc import abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Protocol, Self

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_state_from_generator, random_generator_from_state
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError

#: A draw's sampler stats, by name.
type Stats = dict[str, float | np.number | np.bool_]

log = logging.getLogger("spatialzoo.steps")
log.setLevel(log.level or logging.INFO)


def announce(text: str) -> None:
    """Through ``logging`` if that has been set up, and else on standard error."""
    if log.hasHandlers():
        log.info(text)
    elif log.isEnabledFor(logging.INFO):
        print(text, file=sys.stderr)


def stats_with(**more: type) -> dict[str, tuple[type, list[int]]]:
    """A step's ``stats_dtypes_shapes``: those that all have, and these further numbers."""
    dtypes = {"accept": np.float64, "model_id": np.int64} | more
    return {name: (dtype, []) for name, dtype in dtypes.items()}


class Guard(Protocol):
    """What ties a closed-form step to the model that it was written for."""

    model_id: int

    def check(self) -> None:
        """Raise if the model has changed."""

    def first_point(self, point: Values, rng: np.random.Generator) -> Values:
        """Replace PyMC's default start, which all chains share, by a dispersed one."""


@dataclass_state
class SweepState(StepMethodState):
    tune: bool
    iteration: int
    memory: dict[str, np.ndarray]


class SweepStep(BlockedStep):
    """A step that updates its variables on their natural scale, ``sweeps`` times for each stored draw.

    Subclasses write ``update``. Whatever a chain learns or carries between draws goes in ``memory``,
    as arrays, and is made anew for each chain by ``fresh_memory``.
    """

    stats_dtypes_shapes = stats_with()
    #: Cores that one chain may use. ``spatialzoo.sample`` sets it, and it must never change the draws.
    threads = 1
    #: Which of its forms the step has taken, for the listing.
    variant = ""
    #: Why this step is slower on this model than it can be, if it is.
    reason = ""
    #: CPU time that went into choosing this step, beyond compiling.
    pilot_seconds = 0.0

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # BlockedStep.__new__ would read the first argument as the list of variables.
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {}

    def __init__(
        self, model: pm.Model, variables: Sequence[TensorVariable], sweeps: int = 1, natural: bool = True
    ) -> None:
        """Unless ``natural``, ``update`` gets the point's own, transformed values, under the point's names."""
        if not isinstance(sweeps, int | np.integer) or sweeps < 1:
            raise InputError(f"sweeps must be a positive whole number, not {sweeps!r}.")
        self.model, self.variables, self.sweeps = model, list(variables), int(sweeps)
        self.vars = [model.rvs_to_values[rv] for rv in variables]
        self.stats_dtypes = [{name: dtype for name, (dtype, _) in self.stats_dtypes_shapes.items()}]
        #: ``update`` gets the variables that ``reads`` decodes, and only those that ``codec`` encodes are kept.
        self.codec = self.reads = Codec(model, variables, natural)
        self.guard: Guard | None = None
        self.rng = np.random.default_rng()
        self.tune, self.n_tune, self.iteration = True, 0, 0
        self.memory: Values = {}
        #: Tracked fields averaged over the last update's sweeps, which beat those of its final state alone.
        self.averages: Values = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(rv.name for rv in self.variables)})"

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        if self.guard is not None:
            self.guard.check()
        self.tune, self.n_tune, self.iteration = tune > 0, tune, 0

    def step(self, point: Values) -> tuple[Values, list[Stats]]:
        start = point if self.iteration or self.guard is None else self.guard.first_point(point, self.rng)
        values = self.reads.decode(start)
        if self.iteration == 0:
            self.memory = self.fresh_memory(values)
        stats = self.update(values, start)
        self.iteration += 1
        stats["model_id"] = 0 if self.guard is None else self.guard.model_id
        return point | self.codec.encode(values), [stats]

    def fresh_memory(self, values: Values) -> Values:
        return {}

    @abstractmethod
    def update(self, values: Values, point: Values) -> Stats:
        """Change ``values`` in place and return the sampler stats. ``point`` holds the other variables too."""

    @property
    def gain(self) -> float:
        """The Robbins-Monro step for adapting a proposal; zero once tuning has ended."""
        return (self.iteration + 2.0) ** -0.6 if self.tune else 0.0

    @property
    def is_time_to_learn(self) -> bool:
        """True ever more rarely while tuning."""
        return self.tune and self.iteration.bit_count() == 1

    @property
    def progress(self) -> float:
        """The share of the tuning that is done."""
        return self.iteration / self.n_tune if self.tune and self.n_tune else 1.0

    @property
    def sampling_state(self) -> SweepState:
        return SweepState(
            var_names=[var.name for var in self.vars],
            rng=get_state_from_generator(self.rng),
            tune=self.tune,
            iteration=self.iteration,
            memory=deepcopy(self.memory),
        )

    @sampling_state.setter
    def sampling_state(self, state: SweepState) -> None:
        self.rng, self.memory = random_generator_from_state(state.rng), deepcopy(state.memory)
        self.tune, self.iteration = state.tune, state.iteration
