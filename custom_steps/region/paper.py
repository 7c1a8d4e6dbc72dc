"""The supplement's sampler (Jin, Kang and Yu 2023): RMMALA within Gibbs."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.region import full_conditionals as kernels
from spatialzoo.custom_steps.region.state import Layout, State
from spatialzoo.custom_steps.rmmala import RMMALA
from spatialzoo.custom_steps.schemes import Block, ClosedForm, Scheme, blocks
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def serves(problem: Any) -> bool:
    """The paper does not fit the mean image."""
    return not problem.settings.get("from_mean")


def paper_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    layout = Layout(problem_of(model))
    usual = 6 if layout.images.values.shape[1] <= 500 else 1
    scheme = RegionScheme(model, layout, usual if sweeps is None else sweeps)
    fisher = ClosedForm(scheme, kernels.surface_conditional)
    return [
        RMMALA(model["beta"], metric=None, step_size=np.exp(-1), conditional=fisher, model=model),
        *blocks(scheme, SubjectGibbs, CovariateGibbs, EffectGibbs, IndicatorGibbs, VarianceGibbs),
    ]


class RegionScheme(Scheme):
    """Epsilon is annealed early in tuning."""

    compiled, tally = False, staticmethod(kernels.tally_region)

    def unpack(self, values: Values, step: SweepStep) -> State:
        return self.given.state_of(values, step.progress)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        self.given.store(state, values)
        return {"p_region": state.region / step.sweeps}


class SubjectGibbs(Block):
    updates, kernel = ("mu", "background", "sigma2"), staticmethod(kernels.draw_subjects)


class CovariateGibbs(Block):
    updates, kernel = ("delta",), staticmethod(kernels.draw_covariates)


class EffectGibbs(Block):
    updates, kernel = ("eta",), staticmethod(kernels.draw_effects)


class IndicatorGibbs(Block):
    updates, kernel = ("gamma",), staticmethod(kernels.draw_indicators)


class VarianceGibbs(Block):
    updates, kernel = ("tau2_mu", "tau2_eta", "tau2", "w"), staticmethod(kernels.draw_variances)
