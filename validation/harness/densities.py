"""The kernels' log densities against the declared model's, on random small problems.

A suite's ``terms_of`` gives functions of a state, built from the kernels, each with the variables in which it
claims to be the log density up to a constant.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core import ising_parameters
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.graph import Graph
from spatialzoo.models.core.identity import problem_of
from spatialzoo.validation.harness.cases import suite_of
from spatialzoo.validation.harness.suite import Terms

#: The fMRI kernels hold their sums as single-precision Chebyshev series.
TOLERANCE = 1e-4


def differences(
    case: str,
    sites: int,
    seed: int,
    change: Callable[[pm.Model], None] | None = None,
    plant: Callable[..., Callable[..., Terms]] | None = None,
) -> pd.DataFrame:
    """For each kernel, the worst relative ``error`` of its differences over six pairs of states.

    To show that the check can fail, ``change`` alters the model after the kernels were made, and ``plant`` gives a
    function that calls other kernels.
    """
    rng = np.random.default_rng([sites, seed])
    own = suite_of(case)
    weights = np.triu(rng.uniform(0.3, 2.0, (sites, sites)) * (rng.random((sites, sites)) < 0.5), 1)
    weights[0, 1] = 1.0
    model = own.random_model(case, Graph(weights + weights.T), rng)
    problem, codec = problem_of(model), Codec(model, model.free_RVs)
    terms = (own.terms_of if plant is None else plant(own.terms_of))(problem)
    if change is not None:
        change(model)
    logp, rows = model.compile_logp(jacobian=False, mode="FAST_COMPILE"), []
    for name, (variables, density) in terms.items():
        for _ in range(6):
            first, other = (codec.decode(codec.encode(problem.start(rng))) for _ in range(2))
            second = {key: value.copy() for key, value in first.items()}
            for variable in variables:
                key, place = variable.removesuffix("[0]"), slice(1 if variable.endswith("[0]") else None)
                if key in first:
                    flipped = variable == "gamma[0]" and first[key].dtype.kind == "i"
                    changed = np.ravel(1 - first[key] if flipped else other[key])
                    second[key].reshape(-1)[place] = changed[place]
            declared = float(logp(codec.encode(second)) - logp(codec.encode(first)))
            error = abs(density(second) - density(first) - declared) / (1 + abs(declared))
            rows.append((name, np.nan_to_num(error, nan=np.inf), abs(declared)))
    table = pd.DataFrame(rows, columns=["kernel", "error", "difference"])
    return table.groupby("kernel", sort=False).max().reset_index()


def random_pair(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(1.5, 4.0), rng.uniform(0.5, 3.0)


def ising_terms(prior: Any) -> Terms:
    """The conditionals of a ``LearnedIsing``'s parameters."""

    def counted(v: Values) -> tuple[Any, Any]:
        counts = ising_parameters.count(prior.neighbours, np.atleast_2d(v["gamma"]))
        return counts, ising_parameters.parameters_of(v, prior)

    def odds(v: Values) -> float:
        counts, (_, coupling, log_odds) = counted(v)
        given = prior.normaliser, counts.on[0], coupling[0]
        return ising_parameters.log_odds_density(log_odds[0], given) - log_odds[0]

    def coupling(v: Values) -> float:
        counts, (_, coupling, log_odds) = counted(v)
        return ising_parameters.coupling_density(coupling[0], (prior.normaliser, counts, log_odds))

    return {"log_odds_density": (("odds[0]",), odds), "coupling_density": (("coupling",), coupling)}
