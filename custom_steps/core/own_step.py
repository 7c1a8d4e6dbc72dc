"""``Step``, the base class for a user's own, and the check that an object is a step at all."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pymc.backends.arviz import find_constants, find_observations
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError, examples
from spatialzoo.models.tracing.functions import OfPoint


class Step(SweepStep):
    """The base class for a step of your own: write ``draw``. It works in ``spatialzoo.sample`` and in ``pm.sample``.

    Parameters
    ----------
    variables
        The free variable that the step updates, or a list of them.
    model
        Their model. ``None`` is the open one.

    Attributes
    ----------
    rng : numpy.random.Generator
        The chain's own. Take every random number from it, so that a seed fixes the draws.
    data : dict
        The observed variables' values and those of any ``pm.Data``, by name, as they were when the chain began.
    memory : dict
        Arrays that the chain carries between draws. It starts empty for each chain, and a checkpoint stores it.
    tune : bool
        Whether the chain is still tuning. Adapt a proposal only while it is.
    """

    name = "own"

    def __init__(
        self, variables: TensorVariable | Sequence[TensorVariable], model: pm.Model | None = None
    ) -> None:
        if (model := model or pm.Model.get_context(error_if_none=False)) is None:
            raise InputError("Make the step inside `with model:`, or pass model=.")
        listed = list(variables) if isinstance(variables, list | tuple) else [variables]
        if strangers := [rv for rv in listed if not any(rv is free for free in model.free_RVs)]:
            raise InputError(
                "A step updates free variables of its model, such as model[name], and not "
                f"{examples(map(repr, strangers))}."
            )
        super().__init__(model, listed)
        self.reads, self.data = Codec(model, model.free_RVs), find_constants(model) | find_observations(model)

    @abstractmethod
    def draw(self, values: Values) -> Mapping[str, ArrayLike]:
        """Make one move that leaves the posterior unchanged.

        Parameters
        ----------
        values
            Every free variable's present value, by name, on its own scale and not PyMC's transformed one.

        Returns
        -------
        dict
            The new values of the step's variables, by name. Any that is left out stays as it was.
        """

    def logp(self, values: Mapping[str, ArrayLike]) -> float:
        """Evaluate the model's log density, with no Jacobians, as for a Metropolis test on the variables' own scales.

        Parameters
        ----------
        values
            Every free variable's value, such as ``values | {"mu": proposed}``.

        Returns
        -------
        float
            It is minus infinity outside a variable's range.
        """
        given = {name: np.asarray(value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            again = self.reads.decode(point := self.reads.encode(given))
            if not all(np.allclose(value, given[name], 1e-9, 1e-12) for name, value in again.items()):
                return -np.inf
            return float(np.fmax(self._density(point)[0], -np.inf))

    @cached_property
    def _density(self) -> Callable[[Values], list[np.ndarray]]:
        return OfPoint(self.model.value_vars, [self.model.logp(jacobian=False)])

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.data = find_constants(self.model) | find_observations(self.model)

    def update(self, values: Values, point: Values) -> Stats:
        before, kind = {rv.name: values[rv.name].copy() for rv in self.variables}, type(self).__name__
        if not isinstance(drawn := self.draw(values), Mapping) or not set(drawn) <= set(values):
            raise InputError(
                f"{kind}.draw must return a dict of new values for {examples(before)}, not {drawn!r:.80}."
            )
        for name, value in drawn.items():
            if name not in before and value is not values[name]:
                raise InputError(
                    f"{kind}.draw gave a value for {name!r}, but the step has only {examples(before)}."
                )
            if np.shape(value) != values[name].shape:
                raise InputError(
                    f"{kind}.draw gave {name!r} the shape {np.shape(value)}, not {values[name].shape}."
                )
        values |= {name: np.asarray(value) for name, value in drawn.items()}
        return {"accept": float(any(np.any(values[name] != old) for name, old in before.items()))}


def require_steps(given: Sequence[Any]) -> None:
    """Say what is missing from anything that PyMC could not run."""
    advice = "Subclass spatialzoo.custom_steps.Step, and write its method draw"
    for step in given:
        if isinstance(step, type):
            raise InputError(
                f"{step.__name__} is a class, not a step: make one, as in {step.__name__}([variable])."
            )
        if isinstance(step, SweepStep) and not hasattr(step, "codec"):
            raise InputError(f"{type(step).__name__}.__init__ must call super().__init__(variables).")
        needed = ("step", "vars", "stats_dtypes", "stats_dtypes_shapes", "setup_chain", "stop_tuning")
        if missing := [name for name in needed if not hasattr(step, name)]:
            raise InputError(
                f"The sampler must be 'fast', 'paper', 'generic', 'exact' or a list of PyMC step methods. This "
                f"{type(step).__name__} is not a step: it lacks {examples(missing, 6)}. {advice}."
            )
