"""Keeping closed-form steps to the model that they were made for."""

from functools import cached_property

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.models.core.identity import Seal, fingerprints, require_unchanged


class ModelGuard:
    """Watches the model on behalf of a closed-form step, which may outlive a ``pm.set_data``."""

    def __init__(self, model: pm.Model, record: Seal, model_id: int = 0, disperse: bool = True) -> None:
        """``model_id`` marks draws as those of the model as it was built."""
        self.model, self.problem, self.model_id, self.disperse = model, record.problem, model_id, disperse
        self._made_for = record.fingerprints if model_id else fingerprints(model)

    def check(self) -> None:
        require_unchanged(self.model, self._made_for)

    @cached_property
    def _default(self) -> Values:
        return self.model.initial_point(0)

    def first_point(self, point: Values, rng: np.random.Generator) -> Values:
        if not self.disperse:
            return point
        start = Codec(self.model, self.model.free_RVs).encode(self.problem.start(rng))
        # Values that the user set through initvals are kept.
        return {
            name: start[name] if np.array_equal(value, self._default[name]) else value
            for name, value in point.items()
        }
