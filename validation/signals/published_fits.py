"""The paper's model under the paper's sampler, as the rebuilt figures use it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import expit

import spatialzoo as sz
from spatialzoo.stats.diagnostics import Diagnosis
from spatialzoo.validation.harness.study import run

#: The prior share of nulls is Beta(NULL_ALPHA, 1). The supplement gives no value.
NULL_ALPHA = 150.0
_SWEEPS = 100


@dataclass(frozen=True, eq=False)
class Fit:
    probability: np.ndarray
    p_exceeds: np.ndarray
    noise_sd: float
    diagnosis: Diagnosis

    @classmethod
    def of(cls, result: xr.DataTree) -> "Fit":
        noise_sd = float(result["posterior"]["sigma2"].mean()) ** 0.5
        summary = sz.summarize(result)
        return cls(summary["p_active"].values, summary["p_exceeds"].values, noise_sd, sz.diagnose(result))


def paper_model(
    statistic: np.ndarray, graph: sz.Graph | None, d: float, null_alpha: float = NULL_ALPHA
) -> pm.Model:
    return sz.models.generalized_car(statistic, graph, d=d, null_alpha=null_alpha, noise_variance=None)


def sampled(model: pm.Model, draws: int, seed: int, **options: Any) -> xr.DataTree:
    options = {"chains": 2, "keep_fields": False} | options
    return run(model, "paper", seed, draws=draws, tune=100, sweeps=_SWEEPS, **options)


def sampled_from_high_rho(statistic: np.ndarray, graph: sz.Graph, draws: int, seed: int) -> xr.DataTree:
    """The same steps with d = 1, from two starts near rho's upper limit.

    On cliques among isolated genes there is a second mode at rho's lower limit, which fits far worse. The usual
    starts often fall into it, and single-site updates do not leave it.
    """
    model = paper_model(statistic, graph, 1.0)
    low, high = sz.models.GeneralizedCAR.rho_limits(graph, 1.0)
    common = {"mu": statistic, "gamma": np.ones(statistic.size, int), "sigma2": 1.0, "p": 0.5}
    starts = [common | {"rho": low + (high - low) * expit(x), "eta": eta} for x, eta in ((8, 3.0), (14, 0.3))]
    step = sz.custom_steps.Interleaved(sz.steps(model, "paper", sweeps=_SWEEPS))
    chains = {"chains": len(starts), "initvals": starts, "cores": 1, "random_seed": seed}
    quietly = {"quiet": True, "compute_convergence_checks": False}
    return pm.sample(draws, tune=100, step=step, model=model, **chains, **quietly)
