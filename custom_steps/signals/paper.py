"""The paper's Gibbs sampler (Brown, Datta and Lazar 2017, S1.1)."""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.core.schemes import Block, Scheme, block, blocks
from spatialzoo.custom_steps.signals import full_conditionals as kernels
from spatialzoo.custom_steps.signals.state import STATS, State, given_of, state_of, store, usual_sweeps
from spatialzoo.models.core.identity import problem_of


def paper_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
    given = given_of(problem_of(model))
    scheme = SignalsScheme(model, given, usual_sweeps(given) if sweeps is None else sweeps)
    kinds = EffectGibbs, IndicatorGibbs, NoiseGibbs, NullMeanGibbs, NullShareGibbs, EtaSlice, RhoSlice
    return blocks(scheme, *kinds)


class SignalsScheme(Scheme):
    def unpack(self, values: Values, step: SweepStep) -> State:
        return state_of(values, self.given)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        store(state, self.given, values)
        return {}


class IndicatorGibbs(Block):
    updates, kernel = ("gamma",), staticmethod(kernels.draw_indicators)
    stats_dtypes_shapes = STATS

    def conclude(self, rate: float, values: Values, step: SweepStep) -> Stats:
        return {"accept": rate, "rho_carried": False, "n_active": values["gamma"].sum()}


EffectGibbs = block("EffectGibbs", kernels.draw_effects, "mu")
NoiseGibbs = block("NoiseGibbs", kernels.draw_noise, "sigma2")
NullMeanGibbs = block("NullMeanGibbs", kernels.draw_null_mean, "null_mean")
NullShareGibbs = block("NullShareGibbs", kernels.draw_null_share, "p")
# These two conditionals are no standard distributions, and the supplement does not say how to draw from them.
EtaSlice = block("EtaSlice", kernels.draw_eta, "eta")
RhoSlice = block("RhoSlice", kernels.draw_rho, "rho")
