"""The template for every model: what sampling needs to know beyond the ``pm.Model`` itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph


def probe(graph: Graph) -> np.ndarray:
    """Stands for a graph among a problem's ``inputs``."""
    return graph.neighbour_sum(np.cos(np.arange(graph.n_sites)))


def chain_means(result: xr.DataTree) -> xr.Dataset:
    """Each chain's mean of the tracked fields."""
    running = result["running"].to_dataset()
    weights = running["batch_draws"] / running["batch_draws"].sum()
    return running.map(lambda batches: xr.dot(batches, weights, dim="batch"))


class Problem(ABC):
    """A builder's checked inputs, and the functions of a draw that its summaries are made from."""

    #: The builder's name, as registered.
    name: ClassVar[str]
    #: By default, variables with more elements than this are summarised instead of stored.
    largest_kept: float = 2500
    #: The same under ``draws="auto"``, if that differs.
    largest_kept_if_auto: ClassVar[int | None] = None
    #: About the most values in a chain's thinned sample of them.
    thinned_values: ClassVar[int] = 6_000_000
    #: Dimensions of everything that ``derive`` and ``track`` return, where not scalar.
    dims: Mapping[str, tuple[str, ...]]
    #: Label-free variables, declared or derived, on which chains and samplers are compared.
    monitored: tuple[str, ...]
    #: Monitored variables that do not bear on the finding: their slow mixing is a concern, not a failure.
    advisory: tuple[str, ...] = ()
    #: Free variables whose priors the user can change, each with the builder's argument that does.
    prior_arguments: Mapping[str, str] = {}
    #: In the findings' units.
    no_effect: float = 0.0
    #: The builder's arguments other than data, as JSON values.
    settings: dict[str, Any]
    #: Whatever was dropped, filled or assumed.
    notes: list[str]

    def usual_length(self) -> tuple[int, int]:
        """The default ``tune`` and ``draws``."""
        return 1000, 1000

    def short_length(self) -> tuple[int, int]:
        """The ``tune`` of ``draws="auto"``, and the draws after which it first looks at the verdict."""
        tune, draws = self.usual_length()
        return tune, max(draws // 4, min(draws, 100))

    @abstractmethod
    def inputs(self) -> Values:
        """Arrays that, with ``settings``, fix the posterior. Checkpoints rely on their names and meaning."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Values:
        """A starting value for each free variable, dispersed more widely than the posterior."""

    def rival_start(self, rng: np.random.Generator) -> Values:
        """For every second chain: a start in the model's other explanation of the data, if it has one."""
        return self.start(rng)

    def deterministics(self, values: Values) -> Values:
        """The model's own ``Deterministic`` variables, in NumPy, so that closed-form samplers need compile nothing."""
        return {}

    def derive(self, values: Values) -> Values:
        """Label-free functions of a draw, stored beside it."""
        return {}

    @abstractmethod
    def track(self, values: Values, closed_form: bool) -> Values:
        """Fields whose running means make the summary. Names of probabilities start with ``p_``.

        Only if ``closed_form`` is the model known to be unchanged, so that they may be Rao-Blackwellised.
        """

    def indicators(self, values: Values) -> Values:
        """By a probability's name, the event in this draw. A packed sample of them makes claims about sets of sites."""
        return {}

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        """Groups of the result that need both the draws and the data, such as ``log_likelihood``."""
        return {}

    def attributes(self) -> dict[str, str]:
        """Any further attributes of the result."""
        return {}

    def context(self) -> xr.Dataset:
        """Whatever else summaries and plots need once the model is gone: the graph, the grid, the units."""
        return xr.Dataset()
