"""The template for every step."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from rich.progress import TextColumn
from rich.table import Column

from spatialzoo.custom_steps.transforms import Codec, Values
from spatialzoo.errors import InputError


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

    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"accept": (np.float64, []), "model_id": (np.int64, [])}
    _state_class = SweepState
    #: Cores that one chain may use. ``spatialzoo.sample`` sets it, and it must never change the draws.
    threads = 1

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # BlockedStep.__new__ would read the first argument as the list of variables.
        step = object.__new__(cls)
        step.stats_dtypes = [{name: dtype for name, (dtype, _) in cls.stats_dtypes_shapes.items()}]
        return step

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {}

    def __init__(self, model: Any, variables: Sequence[Any], sweeps: int = 1, natural: bool = True) -> None:
        """Unless ``natural``, ``update`` gets the point's own, transformed values, under the point's names."""
        if not isinstance(sweeps, int | np.integer) or sweeps < 1:
            raise InputError(f"sweeps must be a positive whole number, not {sweeps!r}.")
        self.vars = [model.rvs_to_values[rv] for rv in variables]
        self.codec = Codec(model, variables, natural)
        self.sweeps = int(sweeps)
        self.guard: Guard | None = None
        self.rng = np.random.default_rng()
        self.tune, self.n_tune, self.iteration = True, 0, 0
        self.memory: Values = {}
        #: Tracked fields averaged over the last update's sweeps, which beat those of its final state alone.
        self.averages: Values = {}

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        if self.guard is not None:
            self.guard.check()
        self.tune, self.n_tune, self.iteration = tune > 0, tune, 0

    def step(self, point: Values) -> tuple[Values, list[dict[str, Any]]]:
        if self.iteration == 0 and self.guard is not None:
            point = self.guard.first_point(point, self.rng)
        values = self.codec.decode(point)
        if self.iteration == 0:
            self.memory = self.fresh_memory(values)
        stats = self.update(values, point)
        self.iteration += 1
        stats["model_id"] = 0 if self.guard is None else self.guard.model_id
        return point | self.codec.encode(values), [stats]

    def fresh_memory(self, values: Values) -> Values:
        return {}

    @abstractmethod
    def update(self, values: Values, point: Values) -> dict[str, Any]:
        """Change ``values`` in place and return the sampler stats. ``point`` holds the other variables too."""

    @property
    def gain(self) -> float:
        """The Robbins-Monro step for adapting a proposal; zero once tuning has ended."""
        return (self.iteration + 2.0) ** -0.6 if self.tune else 0.0

    @staticmethod
    def _progressbar_config(n_chains: int = 1) -> tuple[list[Any], dict[str, Any]]:
        column = TextColumn("{task.fields[accept_rate]:0.2f}", table_column=Column("Accept Rate", ratio=1))
        return [column], {"accept_rate": [0.0] * n_chains}

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Any]:
        return (lambda stats: {"accept_rate": stats["accept"]},)


class GraphStep(SweepStep):
    """A step for any model, whose functions are compiled from the model's graph, and again if that gains a term."""

    def __init__(self, model: Any, variables: Sequence[Any], sweeps: int, natural: bool = True) -> None:
        super().__init__(model, variables, sweeps, natural)
        self.model = model
        self._compiled_for: list[str] = []
        self._follow_model()

    @abstractmethod
    def compile(self) -> None:
        """Make the functions that ``update`` needs."""

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._follow_model()

    def _follow_model(self) -> None:
        terms = [term.name for term in self.model.basic_RVs + self.model.potentials]
        if terms != self._compiled_for:
            self.compile()
            self._compiled_for = terms
