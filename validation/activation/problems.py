"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.activation.builder import RECOMMENDED
from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.fmri.response import canonical_step
from spatialzoo.validation.harness.problems import Maker, SmallProblem, chain, fwhm_of, random_graph
from spatialzoo.validation.oracles.quadrature import Given

#: For 32 scans, 2 s apart: long enough for a drift term.
EVENTS = {"onset": [2.0, 18.0, 33.0, 49.0], "duration": [5.0, 5.0, 5.0, 5.0]}


def derived(problem: Activation) -> Given:
    return {"fwhm": fwhm_of(problem), "contrasts": problem.settings["contrasts"]}


def _regressor(events: dict[str, Any], n_scans: int, delays: Any) -> np.ndarray:
    since = 2.0 * np.arange(n_scans)[:, None, None] + 5 - np.asarray(delays)[:, None] - events["onset"]
    return np.sum(canonical_step(since) - canonical_step(since - events["duration"]), axis=-1)


def random_run(n_voxels: int, rng: np.random.Generator) -> np.ndarray:
    """In a scanner's units, with responses weak enough to leave doubt."""
    heights = rng.uniform(0.8, 2.0, n_voxels) * (rng.random(n_voxels) < 0.7)
    response = heights * _regressor(EVENTS, 32, rng.uniform(3.0, 7.0, n_voxels))
    return 900 + rng.uniform(5, 10, n_voxels) * (response + rng.standard_normal(response.shape))


def _problem(rng: np.random.Generator, n_voxels: int = 4, **options: Any) -> SmallProblem:
    bold, graph = random_run(n_voxels, rng), random_graph(n_voxels, rng)
    data = {"bold": bold, "events": EVENTS, "graph": graph, "tr": 2.0}
    return SmallProblem("fmri_activation", data | options)


_TWO: dict[str, Any] = RECOMMENDED | {"events": EVENTS | {"trial_type": list("abab")}, "contrasts": ["a - b"]}
_ON_A_CHAIN = partial(_problem, graph=chain(4))
_PERCENT: dict[str, Any] = {"min_effect": 1.0, "effect_unit": "percent"}
RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "the command's defaults": partial(_ON_A_CHAIN, **RECOMMENDED),
    "the command's defaults, two conditions": partial(_problem, n_voxels=3, graph=chain(3), **_TWO),
    "spaced links, effects in percent": partial(_ON_A_CHAIN, fwhm=1.5, ising=(-1.5, 1.2), **_PERCENT),
    "pooled Poisson delays, two slots": partial(
        _problem, pool_delays=True, ising=(-1.0, 0.5), max_clusters=2
    ),
}
_EVENTS = {"onset": [1.0, 16.0], "duration": [4.0, 5.0]}
_NOISE = 0.8 * np.sin(np.arange(48.0) ** 2).reshape(16, 3)
FIXED = {
    "fmri_learned": SmallProblem(
        "fmri_activation",
        {"bold": _regressor(_EVENTS, 16, [6.0, 6.5, 5.0]) * [1.6, 1.0, 0.0] + _NOISE, "events": _EVENTS}
        | {"graph": chain(3), "tr": 2.0, "standardize": False, "max_clusters": 1, "ising": "learned"}
        | {"response": "canonical", "delay_range": (1.0, 9.0), "pool_delays": True, "psi_prior": (12.0, 8.0)}
        | {"alpha_prior": (2.0, 8.0), "min_effect": 0.0, "effect_unit": "noise"},
    )
}
