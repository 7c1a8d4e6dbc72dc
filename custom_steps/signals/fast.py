"""The generalized CAR's fused sampler."""

import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.signals.interweaving import fast_sweeps
from spatialzoo.custom_steps.signals.non_centred import walk_rho_with_field
from spatialzoo.custom_steps.signals.site_updates import visits_of
from spatialzoo.custom_steps.signals.state import STATS, given_of, state_of, store, usual_sweeps
from spatialzoo.models.core.identity import problem_of


class SignalsInterweaved(SweepStep):
    """Joint, over-relaxed site updates, with eta and rho moved both centred and non-centred.

    Centred updates mix when the data pin the field down. When they do not, as on a map of noise, the
    field pins eta and rho instead, and they move only if the field is carried along.
    """

    name = "signals_interweaved"
    stats_dtypes_shapes = STATS
    reflection = 0.9

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.given = given_of(problem_of(model))
        self.visits = visits_of(self.given.graph)
        super().__init__(model, model.free_RVs, usual_sweeps(self.given) if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> Stats:
        state = state_of(values, self.given)
        fast_sweeps(state, self.given, self.visits, self.reflection, self.sweeps, self.rng)
        carried = "rho" in values and walk_rho_with_field(state, self.given, self.rng)
        store(state, self.given, values)
        return {"accept": 1.0, "rho_carried": carried, "n_active": state.gamma.sum()}
