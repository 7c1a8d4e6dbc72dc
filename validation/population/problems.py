"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.population.problem import Population
from spatialzoo.validation.harness.problems import Maker, SmallProblem, chain, fwhm_of
from spatialzoo.validation.oracles.quadrature import Given


def derived(problem: Population) -> Given:
    """The effects are those left once any offsets are removed."""
    return {"fwhm": fwhm_of(problem), "effects": problem.sites.effects.T, "tau_prior": problem.tau_prior}


def _problem(rng: np.random.Generator, **options: Any) -> SmallProblem:
    errors = rng.uniform(0.5, 1.2, (7, 4))
    effects = rng.normal([1.0, 0.7, 0.0, 0.0], np.hypot(errors, 0.5))
    data = {"effects": effects, "standard_errors": errors, "graph": chain(4)}
    return SmallProblem("population_effects", data | options)


def _with_covariate(rng: np.random.Generator) -> SmallProblem:
    return _problem(rng, fwhm=1.5, offsets=True, covariates={"age": rng.normal(30, 5, 7)})


RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "the command's defaults": partial(_problem, slab="learned", tau_prior=None),
    "a covariate, spaced links, offsets": _with_covariate,
}
_FOUR_SUBJECTS = {
    "effects": np.array([[1.4, 0.9, -0.3], [0.6, 1.1, 0.5], [1.9, -0.2, -0.8], [1.0, 0.7, 0.4]]),
    "standard_errors": np.outer([0.8, 1.0, 1.2, 1.0], [1.0, 0.9, 1.1]),
    "graph": chain(3),
    "fwhm": None,
    "covariates": {"age": np.array([32.0, 28.0, 32.0, 28.0])},
}
FIXED = {"population_effects": SmallProblem("population_effects", _FOUR_SUBJECTS)}
_LEARNED = {"covariates": None, "slab": "learned", "tau_prior": (0.8, 0.6)}
FIXED["population_learned"] = SmallProblem("population_effects", _FOUR_SUBJECTS | _LEARNED)
