"""The supplement's sampler (Jin, Kang and Yu 2023): RMMALA within Gibbs."""

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.schemes import ClosedForm, Scheme, block, blocks
from spatialzoo.custom_steps.region import full_conditionals as kernels
from spatialzoo.custom_steps.region.state import Layout, State
from spatialzoo.custom_steps.rmmala import RMMALA
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.region.problem import Region


def is_the_papers(problem: Region) -> bool:
    """The paper does not fit the mean image."""
    return not problem.settings.get("from_mean")


def paper_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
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


SubjectGibbs = block("SubjectGibbs", kernels.draw_subjects, "mu", "background", "sigma2")
CovariateGibbs = block("CovariateGibbs", kernels.draw_covariates, "delta")
EffectGibbs = block("EffectGibbs", kernels.draw_effects, "eta")
IndicatorGibbs = block("IndicatorGibbs", kernels.draw_indicators, "gamma")
VarianceGibbs = block("VarianceGibbs", kernels.draw_variances, "tau2_mu", "tau2_eta", "tau2", "w")
