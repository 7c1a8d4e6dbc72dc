"""Small problems: for the oracle, with proper priors to draw from, and with random data for the densities."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.validation.boundaries.problems import suppressing
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH
from spatialzoo.validation.harness.problems import Maker, SmallProblem, chain, random_graph

ACROSS = {"joint_periods": "period", "joint_diseases": "disease"}
#: With a gap.
_YEARS = [2001, 2002, 2004]


def _problem(
    rng: np.random.Generator, across: str = "period", maps: int = 2, family: str = "poisson", **options: Any
) -> SmallProblem:
    predictor, size = (
        0.5 * (np.arange(4) < 2)[:, None] + rng.normal(0, 0.1, (4, maps)),
        rng.integers(10, 30, (4, maps)),
    )
    data: dict[str, Any] = {"counts": rng.poisson(size * np.exp(predictor)), "expected": size}
    if family == "binomial":
        data = {
            "counts": rng.binomial(4 * size, 0.2 * np.exp(predictor)),
            "trials": 4 * size,
            "family": family,
        }
    return SmallProblem(
        "joint_boundaries", data | {"graph": random_graph(4, rng), "across": across} | options
    )


def _every_option(rng: np.random.Generator) -> SmallProblem:
    options: dict[str, Any] = {
        "levels": 3,
        "coupling": 0.8,
        "residual_scale": 0.2,
        "names": list("abcd"),
        "exceeds": 1.2,
    }
    options |= {"beta_sd": 1.0, "atom_precision_prior": (3.0, 1.0), "min_ratio": 1.4}
    inputs = _problem(rng, maps=3, covariates=rng.normal(0, 0.3, 4), **options).inputs
    return SmallProblem(
        "joint_boundaries", inputs | {"counts": pd.DataFrame(inputs["counts"], columns=_YEARS)}
    )


RANDOM: dict[str, Maker] = {
    "the command's defaults": _problem,
    "periods with a gap, and every option": _every_option,
    "two diseases, a covariate": lambda rng: _problem(rng, "disease", covariates=rng.normal(0, 0.3, 4)),
    "three diseases, smooth": partial(_problem, across="disease", maps=3, prior="bym2"),
    "periods, binomial, suppressed": lambda rng: suppressing(_problem(rng, family="binomial", beta_sd=1.0)),
}
_FIXED: dict[str, Any] = {
    "counts": np.array([[2, 3], [4, 3], [9, 6]]),
    "expected": np.full((3, 2), 4.0),
    "graph": chain(3),
}
_FIXED |= {
    "beta_sd": 0.4,
    "residual_scale": 0.2,
    "levels": 2,
    "atom_precision_prior": (4.0, 1.0),
    "coupling": 0.7,
}
FIXED = {case: SmallProblem("joint_boundaries", _FIXED | {"across": own}) for case, own in ACROSS.items()}


def _drawn_from(across: str, drawn: Values) -> pm.Model:
    counts = pd.DataFrame(np.reshape(drawn.get("counts", np.arange(15)), (3, 5)).T, columns=_YEARS)
    settings: dict[str, Any] = {"covariates": COVARIATE, "beta_sd": 0.7, "levels": 3, "residual_scale": 0.3}
    return models.joint_boundaries(
        counts, np.full((5, 3), 8.0), GRAPH, across=across, atom_precision_prior=(3, 1.5), **settings
    )


PRIOR_MODELS = {case: partial(_drawn_from, across) for case, across in ACROSS.items()}


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    shape, family = (len(graph), int(rng.integers(2, 5))), str(rng.choice(["poisson", "binomial"]))
    counts = pd.DataFrame(rng.integers(20, size=shape), columns=np.cumsum(rng.integers(1, 4, shape[1])))
    data: Any = {
        "expected" if family == "poisson" else "trials": rng.integers(20, 40, shape),
        "family": family,
    }
    data |= {"covariates": rng.normal(size=len(graph)), "levels": int(rng.integers(2, 6))}
    return models.joint_boundaries(counts, graph=graph, across=ACROSS[case], **data)
