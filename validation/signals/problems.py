"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.graph import Graph
from spatialzoo.models.signals.inputs import recommended
from spatialzoo.models.signals.problem import Signals
from spatialzoo.validation.harness.problems import Maker, SmallProblem, chain, fwhm_of, random_graph
from spatialzoo.validation.oracles.quadrature import Given

_SITES = 6


def derived(problem: Signals) -> Given:
    empirical = {"noise_variance": problem.noise_variance} if problem.is_empirical else {}
    return {"fwhm": fwhm_of(problem), **empirical}


def _problem(rng: np.random.Generator, graph: np.ndarray | None = None, **options: Any) -> SmallProblem:
    graph = random_graph(_SITES, rng, weighted=True) if graph is None else graph
    statistic = rng.standard_normal(_SITES) + 3.0 * (np.arange(_SITES) < rng.integers(1, 4))
    return SmallProblem("generalized_car", {"statistic": statistic, "graph": graph} | options)


def _command(rng: np.random.Generator) -> SmallProblem:
    """What the command passes for a whole map."""
    graph = random_graph(_SITES, rng)
    return _problem(rng, graph, **recommended(Graph(graph), 10**5))


def _smooth_residuals(rng: np.random.Generator) -> SmallProblem:
    """Neighbours' correlation of a half calls for links two steps long."""
    noise = rng.standard_normal((200, _SITES + 1))
    residuals = noise[:, 1:] + 1.0 * noise[:, :-1] + 0.3 * noise[:, :1]
    return _problem(rng, chain(_SITES), residuals=residuals, d=None)


_SPACED: dict[str, Any] = {"fwhm": 2.5, "null_mean": None, "effect_unit": "noise", "runs": True}
_SHIFTED: dict[str, Any] = {"null_mean": 0.4, "noise_prior": (4.0, 3.0), "effect_unit": "noise"}
RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "the command's defaults": _command,
    "spaced links, a narrow null, runs": partial(
        _problem, graph=chain(_SITES), noise_variance=0.6, **_SPACED
    ),
    "smoothness from residuals, d from the weights": _smooth_residuals,
    "a shifted null of unknown variance": partial(_problem, **_SHIFTED),
}
_FOUR_SITES: dict[str, Any] = {"statistic": np.array([3.0, 0.4, 2.2, 1.0]), "graph": chain(4)}
_FOUR_SITES |= {"null_alpha": 1.5, "noise_prior": (6.0, 4.0), "min_effect": 0.8}
FIXED = {"generalized_spaced": SmallProblem("generalized_car", _FOUR_SITES | _SPACED)}
