"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.validation.harness.problems import Maker, SmallProblem, random_graph
from spatialzoo.validation.oracles.quadrature import Given

_AREAS = 5


def derived(problem: Any) -> Given:
    """A learned coupling's limits come from simulating its prior."""
    return {"coupling_limits": problem.prior.limits} if problem.settings.get("coupling", 0.0) is None else {}


def _problem(
    rng: np.random.Generator, builder: str = "areal_boundaries", outcome: str = "poisson", **options: Any
) -> SmallProblem:
    predictor, size = 0.5 * (np.arange(_AREAS) < 2) + rng.normal(0, 0.1, _AREAS), rng.integers(15, 45, _AREAS)
    data: dict[str, Any] = {
        "poisson": {"counts": rng.poisson(size * np.exp(predictor)), "expected": size},
        "binomial": {"counts": rng.binomial(4 * size, 0.2 * np.exp(predictor)), "trials": 4 * size},
        "known errors": {"counts": rng.normal(10 + predictor, size**-0.5), "standard_errors": size**-0.5},
        "unknown errors": {"counts": rng.normal(10 + predictor, 0.15)},
    }[outcome]
    data |= {"family": "gaussian" if "errors" in outcome else outcome, "graph": random_graph(_AREAS, rng)}
    return SmallProblem(builder, data | options)


def _fixed_coupling(rng: np.random.Generator) -> SmallProblem:
    options: dict[str, Any] = {"levels": 3, "coupling": 0.8, "residual_scale": 0.0, "names": list("abcde")}
    options["exceeds"] = 1.2
    return _problem(rng, prior="potts", covariates=rng.normal(0, 0.3, _AREAS), **options)


def suppressing(problem: SmallProblem) -> SmallProblem:
    """Every count up to the median is hidden."""
    counts = np.asarray(problem.inputs["counts"])
    interval = 1, int(np.median(counts))
    marked = np.where((interval[0] <= counts) & (counts <= interval[1]), "*", counts.astype(object))
    return SmallProblem(problem.builder, problem.inputs | {"counts": marked, "suppressed": interval})


_POTTS = partial(_problem, prior="potts")
RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "ARSB": partial(_problem, prior="arsb"),
    "the DP": partial(_problem, prior="dp"),
    "the command's defaults": _POTTS,
    "Potts, fixed coupling, no residual, a covariate": _fixed_coupling,
    "Potts, binomial": partial(_POTTS, outcome="binomial"),
    "Potts, Gaussian, unknown errors": partial(_POTTS, outcome="unknown errors", residual_scale=0.2),
    "ARDP, suppressed": lambda rng: suppressing(_problem(rng)),
    "the DP, binomial, suppressed": lambda rng: suppressing(_problem(rng, outcome="binomial", prior="dp")),
    "Potts, suppressed": lambda rng: suppressing(_POTTS(rng)),
    "BYM2, binomial, suppressed": lambda rng: suppressing(_problem(rng, "bym2", "binomial")),
    "BYM2": partial(_problem, builder="bym2"),
    "BYM2, Gaussian, known errors": partial(_problem, builder="bym2", outcome="known errors"),
}
_SHARED: dict[str, Any] = {
    "counts": np.array([2, 3, 6, 11]),
    "expected": np.full(4, 5.0),
    "graph": np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]),
    "beta_sd": 0.4,
    "residual_scale": 0.25,
}
_LEVELS = {"prior": "potts", "levels": 3, "atom_precision_prior": (4.0, 1.0)}
FIXED = {"areal_potts": SmallProblem("areal_boundaries", _SHARED | _LEVELS)}
FIXED["areal_bym2"] = SmallProblem("bym2", _SHARED)
