"""What an edit of a built model has touched."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import Seal, parents_of

#: Under one of these a variable takes any value that a closed form can read, whatever its prior.
_PLAIN = ("NoneType", "LogTransform", "LogOddsTransform")


class Edit:
    """The difference between a model and what its builder declared."""

    def __init__(self, model: pm.Model, record: Seal, changed: Iterable[str]) -> None:
        self.model, self.record, self.changed = model, record, set(changed)
        self.free = {rv.name: rv for rv in model.free_RVs}

    @property
    def added_terms(self) -> list[str] | None:
        """The added potentials and observations, if nothing else has changed."""
        if self.changed & (set(self.record.fingerprints) | set(self.free)):
            return None
        terms = self.model.observed_RVs + self.model.potentials
        return [term.name for term in terms if term.name in self.changed]

    @property
    def touched(self) -> set[str]:
        """The variables whose full conditionals may no longer be the built model's."""
        before, now = self.record.parents, parents_of(self.model)
        terms, strange = set(self.changed), {name for name in self.changed if not self._is_readable(name)}
        terms |= {name for parents in (before, now) for name in parents if parents[name] & strange}
        return terms.union(*(parents.get(name, ()) for parents in (before, now) for name in terms))

    def _is_readable(self, name: str) -> bool:
        """Whether the terms below a changed variable are as they were. Those below changed data are not."""
        built = self.record.variables.get(name)
        if built is None or built.transform not in _PLAIN or built.is_discrete:
            return False
        if name in self.free:
            return type(self.model.rvs_to_transforms[self.free[name]]).__name__ == built.transform
        value = self._constant(name)
        if value is None or built.transform == "NoneType":
            return value is not None
        return bool(np.all((value > 0) & ((value < 1) | (built.transform == "LogTransform"))))

    def _constant(self, name: str) -> np.ndarray | None:
        variable = self.model.named_vars.get(name)
        variable = self.model.rvs_to_values[variable] if variable in self.model.observed_RVs else variable
        if variable is None or set(ancestors([variable])) & set(self.model.basic_RVs):
            return None
        return np.asarray(variable.eval(mode="FAST_COMPILE"), variable.dtype)

    def fixed(self) -> Values | None:
        """The values of the built model's variables that are now constants.

        ``None`` if any is neither that nor free, or has another shape, so that no closed form can read the state.
        """
        point, found = self.model.initial_point(0), {}
        for name, built in self.record.variables.items():
            if name in self.free:
                value = point[self.model.rvs_to_values[self.free[name]].name]
            elif (value := self._constant(name)) is not None:
                found[name] = value.astype(np.int64 if built.is_discrete else float)
            if value is None or value.shape != self.record.shape_of(name):
                return None
        return found
