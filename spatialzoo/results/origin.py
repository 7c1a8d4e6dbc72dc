"""Whether a model is as it was built, edited, or the user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.models.core.identity import Seal, changes, seal_of
from spatialzoo.models.core.problem import Problem
from spatialzoo.models.custom.problem import OwnModel
from spatialzoo.models.custom.roles import Roles, roles_of
from spatialzoo.models.tracing.functions import OfPoint


@dataclass(frozen=True, eq=False)
class Origin:
    """It is decided once, and passed to all that samples or records the model."""

    model: pm.Model
    #: What its builder declared, or ``None`` for a user's own model.
    seal: Seal | None
    #: Each term that differs from that, and whether it was "added", "removed" or "changed".
    edits: dict[str, str]
    #: For a user's own model, the arguments of ``OwnModel``.
    largest_kept: float | None = None
    is_plain: bool = False

    @classmethod
    def of(cls, model: pm.Model, largest_kept: float | None = None, is_plain: bool = False) -> "Origin":
        if not isinstance(model, pm.Model):
            raise InputError(f"Expected a pm.Model, not {type(model).__name__}.")
        seal = seal_of(model)
        return cls(model, seal, changes(model, seal.fingerprints) if seal else {}, largest_kept, is_plain)

    @property
    def is_built(self) -> bool:
        """Whether it is a builder's, and unchanged."""
        return self.seal is not None and not self.edits

    @cached_property
    def problem(self) -> Problem:
        return self.seal.problem if self.seal else OwnModel(self.model, self.largest_kept, self.is_plain)

    @cached_property
    def roles(self) -> Roles:
        return self.problem.roles if isinstance(self.problem, OwnModel) else roles_of(self.model)

    @cached_property
    def logp(self) -> Callable[[Values], float]:
        function = OfPoint(self.model.value_vars, [self.model.logp()])
        return lambda point: float(function(point)[0])

    @cached_property
    def added(self) -> list[str]:
        """The free variables and deterministics that no builder declared."""
        built = {*self.seal.variables, *self.seal.deterministics} if self.seal else ()
        return [own.name for own in self.model.free_RVs + self.model.deterministics if own.name not in built]

    @cached_property
    def also_monitored(self) -> set[str]:
        """Beside a builder's own list: what the user added, and classes that an edit has told apart."""
        if not self.added and not self.edits:
            return set()
        roles = self.roles
        by_class = (own for name, role in roles["labels"].items() for own in (name, *role["atoms"]))
        return {*self.added, *by_class} - set(roles["exchangeable"])
