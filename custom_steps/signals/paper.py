"""The paper's Gibbs sampler (Brown, Datta and Lazar 2017, S1.1)."""

from typing import Any, ClassVar

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.schemes import Block, Scheme, blocks
from spatialzoo.custom_steps.signals import full_conditionals as kernels
from spatialzoo.custom_steps.signals.state import STATS, State, given_of, state_of, store, usual_sweeps
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def paper_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    given = given_of(problem_of(model))
    scheme = SignalsScheme(model, given, usual_sweeps(given) if sweeps is None else sweeps)
    return blocks(
        scheme, EffectGibbs, IndicatorGibbs, NoiseGibbs, NullMeanGibbs, NullShareGibbs, EtaSlice, RhoSlice
    )


class SignalsScheme(Scheme):
    def unpack(self, values: Values, step: SweepStep) -> State:
        return state_of(values, self.given)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        store(state, self.given, values)
        return {}


class EffectGibbs(Block):
    updates, kernel = ("mu",), staticmethod(kernels.draw_effects)


class IndicatorGibbs(Block):
    updates, kernel = ("gamma",), staticmethod(kernels.draw_indicators)
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = Block.stats_dtypes_shapes | STATS

    def conclude(self, rate: float, values: Values, step: SweepStep) -> dict[str, Any]:
        return {"accept": rate, "rho_carried": False, "n_active": values["gamma"].sum()}


class NoiseGibbs(Block):
    updates, kernel = ("sigma2",), staticmethod(kernels.draw_noise)


class NullMeanGibbs(Block):
    updates, kernel = ("null_mean",), staticmethod(kernels.draw_null_mean)


class NullShareGibbs(Block):
    updates, kernel = ("p",), staticmethod(kernels.draw_null_share)


class EtaSlice(Block):
    """Its conditional is no standard distribution, and the supplement does not say how to draw from it."""

    updates, kernel = ("eta",), staticmethod(kernels.draw_eta)


class RhoSlice(Block):
    """As for eta."""

    updates, kernel = ("rho",), staticmethod(kernels.draw_rho)
