"""Draws that are known to be the posterior's, from which ``invariance`` and ``calibration`` start."""

import warnings
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError, examples
from spatialzoo.models.evidence.evaluator import Evaluator
from spatialzoo.results import as_result
from spatialzoo.sampling.chain import reproducible
from spatialzoo.sampling.driver import sample
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation.checks.comparison import LEAST_ESS, is_precise
from spatialzoo.validation.checks.exact import Referee
from spatialzoo.validation.referee.states import TooLargeError

#: The most seconds for a run that serves as the reference.
_PATIENCE = 900.0


class Item(NamedTuple):
    """A point of the posterior, another to start a chain from, any simulated data, and a seed."""

    exact: Values
    elsewhere: Values
    data: Values
    seed: list[int]


class Source(ABC):
    #: Where the draws came from, to end a sentence.
    description: str
    #: Whether the draws have classes in every order, as the posterior does.
    has_every_order = True

    @abstractmethod
    def draws(self, number: int, rng: np.random.Generator) -> list[tuple[Values, Values]]:
        """About independent points, each with any data that it is a posterior draw for."""

    def items(self, size: int, seed: list[int]) -> list[Item]:
        with reproducible():
            drawn = self.draws(2 * size, np.random.default_rng(seed))
        return [Item(drawn[n][0], drawn[size + n][0], drawn[n][1], [*seed, n + 1]) for n in range(size)]


class FromPrior(Source):
    """The parameters that made some data are a posterior draw for those data."""

    description = "a data set drawn from the prior, with the parameters that made it"

    def __init__(self, model: pm.Model) -> None:
        """It raises ``NotImplementedError`` unless the model can be drawn from, and its data replaced."""
        self.model, self.containers = model, {}
        for rv in model.observed_RVs:
            found = [
                node for node in ancestors([model.rvs_to_values[rv]]) if isinstance(node, SharedVariable)
            ]
            if len(found) != 1:
                raise NotImplementedError
            self.containers[rv.name] = found[0]
        if model.potentials:
            raise NotImplementedError
        self.codec = Codec(model, model.free_RVs)
        self.draws(2, np.random.default_rng(0))

    def draws(self, number: int, rng: np.random.Generator) -> list[tuple[Values, Values]]:
        variables = self.model.basic_RVs
        with warnings.catch_warnings(action="ignore"):
            drawn = pm.draw(variables, number, random_seed=rng, mode="FAST_COMPILE")
        rows = [
            dict(zip((rv.name for rv in variables), row, strict=True)) for row in zip(*drawn, strict=True)
        ]
        return [(self.codec.encode(row), row) for row in rows]


class FromPosterior(Source):
    """For the model's own data: from a ``given`` result, the exact posterior, or a run of another sampler."""

    def __init__(self, model: pm.Model, given: xr.DataTree | None, tested: object, **where: Any) -> None:
        self.model, self.given, self.where, self.referee = model, given, where, None
        self.sampler = next(name for name in samplers_of(model) if name != tested)
        if given is None:
            with suppress(TooLargeError), reproducible():
                self.referee = Referee(model)

    def draws(self, number: int, rng: np.random.Generator) -> list[tuple[Values, Values]]:
        if referee := self.referee:
            with suppress(TooLargeError):
                # With fewer, the error of the exact posterior would show in the tests.
                if (found := referee.weighted(10 * number, rng)).ess >= 2 * number:
                    self.description = "a draw from the exact posterior of the model's own data"
                    self.has_every_order = referee.states.classes is not None
                    return [(point, {}) for point in referee.points(found, number, rng)]
        self.referee, self.has_every_order, needed = None, False, max(number, LEAST_ESS)
        if self.given is None:
            options: dict[str, Any] = {
                "keep_fields": True,
                "time_budget": _PATIENCE,
                "progressbar": False,
            } | self.where
            enough = partial(is_precise, least_ess=needed)
            result = sample(self.model, self.sampler, random_seed=rng, until_converged=enough, **options)
        else:
            result = as_result(self.given)
        run = "the given posterior" if self.given is not None else f"a run of {self.sampler!r}"
        self.description = f"a draw from {run}, which is taken to be right"
        if missing := [rv.name for rv in self.model.free_RVs if rv.name not in result["posterior"]]:
            raise InputError(
                f"posterior lacks the draws of {examples(missing)}; sample with keep_fields=True."
            )
        if not is_precise(result, needed):
            raise InputError(
                f"This check needs {number:,} independent posterior draws, and {run} has not converged to so many. "
                "Pass a longer run as posterior=, or ask for fewer replicates."
            )
        evaluator, names = Evaluator(self.model), [value.name for value in self.model.value_vars]
        points = list(
            map(evaluator.point, evaluator.draws(result, number + result["posterior"].sizes["chain"]))
        )
        return [
            ({name: points[n][name] for name in names}, {}) for n in rng.permutation(len(points))[:number]
        ]
