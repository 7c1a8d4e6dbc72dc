"""The template for the public steps: a move, over a conditional."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS, CompoundStep
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.terms import Terms, jittered
from spatialzoo.custom_steps.core.base import Stats
from spatialzoo.custom_steps.core.schemes import ClosedForm, Entry
from spatialzoo.custom_steps.core.stock import stock_steps
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core.identity import fingerprints

#: An argument that is one of a model's variables, or several.
type Variables = TensorVariable | Sequence[TensorVariable]


class Move(Entry):
    """The conditional is a paper's closed form if one is given. Else it is compiled from the model's graph, and
    again if that or its data change.
    """

    #: The tag of the zoo's distribution for which plain ``pm.sample`` is to pick this step.
    claims: ClassVar[str] = ""
    #: Why the graph does not show that the move is right, if it does not. Such a step is never picked unasked.
    doubt = ""

    def __init_subclass__(cls) -> None:
        if "claims" in vars(cls):  # in front, since PyMC takes the first of equally competent steps
            STEP_METHODS.insert(0, cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if cls.claims and "vars" in kwargs:  # as PyMC calls it, with every variable that it was picked for
            return CompoundStep(cls._assigned(kwargs["vars"], kwargs["model"]))
        return super().__new__(cls)

    def __init__(
        self,
        model: pm.Model,
        variables: Sequence[TensorVariable],
        sweeps: int,
        conditional: ClosedForm | None,
        natural: bool,
    ) -> None:
        if conditional is not None:
            self.enter(conditional.scheme, variables, self.over(conditional.functions))
            return
        super().__init__(model, variables, sweeps, natural)
        self._compiled_for, self._layout = dict[str, Any](), set[TensorVariable]()
        self._follow_model()

    def over(self, functions: Any) -> Callable[..., Any]:
        """The kernel that makes this move over a closed form."""
        raise NotImplementedError(f"No closed form plugs into {type(self).__name__}.")

    @abstractmethod
    def compile(self, terms: Terms) -> None:
        """Make the conditional from the graph."""

    @abstractmethod
    def update_by_graph(self, values: Values, point: Values) -> float:
        """Returns an acceptance rate."""

    def update(self, values: Values, point: Values) -> Stats:
        if self.scheme is not None:
            return super().update(values, point)
        with np.errstate(all="ignore"):  # a proposal outside the support is only rejected
            return self.conclude(self.update_by_graph(values, point), values, self)

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        if self.scheme is None:
            self._follow_model()

    def _follow_model(self) -> None:
        if self._outline() != self._compiled_for:
            terms = Terms(self.model)
            self._layout = terms.layout_data()
            self.compile(terms)
            self._compiled_for = self._outline()

    def _outline(self) -> dict[str, Any]:
        """The model's fingerprints, but only the shapes of data that compiled functions read as they go."""
        shapes = {
            data.name: data.get_value(borrow=True).shape
            for data in self.model.data_vars
            if hasattr(data, "get_value") and data not in self._layout
        }
        return fingerprints(self.model) | shapes

    @classmethod
    def competence(cls, var: TensorVariable, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, cls.claims) else Competence.INCOMPATIBLE

    @classmethod
    def subject_of(cls, variable: TensorVariable, model: pm.Model) -> TensorVariable:
        """The first argument of the step that would update a claimed variable."""
        return variable

    @classmethod
    def _assigned(cls, values: Sequence[TensorVariable], model: pm.Model) -> list[BlockedStep]:
        """A step for each subject, tried once. Where it cannot serve, PyMC's own choice stands."""
        subjects: dict[TensorVariable, list[TensorVariable]] = {}
        for value in values:
            subjects.setdefault(cls.subject_of(model.values_to_rvs[value], model), []).append(value)
        steps, rng = [], np.random.default_rng(0)
        for subject, own in subjects.items():
            try:
                step = cls(subject, model=model)  # type: ignore[call-arg, misc]
                if step.doubt:
                    raise InputError(f"{step.doubt}.")
                if set(step.vars) != set(own):
                    raise InputError("Some of its variables have another step.")
                step.setup_chain(rng, 0, 1)
                step.step(jittered(model.initial_point(0), rng))
                steps.append(step)
            except InputError as reason:
                names = examples(model.values_to_rvs[value].name for value in own)
                logging.getLogger("spatialzoo").warning(f"{cls.__name__} cannot serve {names}. {reason}")
                steps += stock_steps(model, own)
        return steps


def continuous(model: pm.Model, variables: Variables | None, argument: str) -> list[TensorVariable]:
    """An argument that is nothing, one free continuous variable, or several."""
    if not all(rv in model.free_RVs and rv.dtype.startswith("float") for rv in listed(variables)):
        raise InputError(f"{argument} must be free continuous variables of the model.")
    return listed(variables)


def listed(variables: Variables | None) -> list[TensorVariable]:
    return [] if variables is None else list(variables) if isinstance(variables, Sequence) else [variables]
