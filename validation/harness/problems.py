"""Problems small enough for an oracle, and the oracle's answers."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import registry
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.core.problem import Problem
from spatialzoo.validation.oracles.quadrature import Answer

type Maker = Callable[[np.random.Generator], "SmallProblem"]


@dataclass(frozen=True, eq=False)
class SmallProblem:
    """A builder's name and arguments."""

    builder: str
    inputs: dict[str, Any]
    #: Samplers that would need hours to be precise here.
    too_slow: tuple[str, ...] = ()

    def build(self, **changes: Any) -> pm.Model:
        return registry.zoo_model(self.builder).builder(**self.inputs | changes)

    def solve(self, effort: int = 1) -> Answer:
        """Posterior means, under the summary's names. Arguments that are left out have the builder's own defaults."""
        arguments = inspect.signature(registry.zoo_model(self.builder).builder).bind(**self.inputs)
        arguments.apply_defaults()
        suites = registry.suites().items()
        suite = next(own for model, own in suites if self.builder in (model.name, *own.also_solves))
        return suite.oracle(arguments.arguments | suite.derived(problem_of(self.build())), effort)


def chain(size: int) -> np.ndarray:
    return np.eye(size, k=1) + np.eye(size, k=-1)


def random_graph(size: int, rng: np.random.Generator, weighted: bool = False) -> np.ndarray:
    """It has at least one link, and may have islands and separate pieces."""
    upper = np.triu(rng.random((size, size)) < 0.55, 1).astype(float)
    if weighted:
        upper *= rng.uniform(0.5, 2.0, (size, size))
    upper[0, 1] = 1.0
    return upper + upper.T


def fwhm_of(problem: Problem) -> float:
    """As given or estimated. The small problems' graphs have one axis."""
    return float(np.max(problem.settings.get("fwhm") or 0.0))
