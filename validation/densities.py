"""The kernels' log densities against the declared model's, on random small problems.

Each paper's ``densities`` has ``random_model``, and ``terms_of``, which gives functions of a state, built from the
kernels, each with the variables in which it claims to be the log density up to a constant.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo import registry
from spatialzoo.custom_steps import ising_parameters
from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.graph import Graph
from spatialzoo.models.identity import problem_of
from spatialzoo.validation.cases import model_of
from spatialzoo.values import Values

#: The fMRI kernels hold their sums as single-precision Chebyshev series.
TOLERANCE = 1e-4


def differences(
    case: str, sites: int, seed: int, change: Callable[[Any], None] | None = None, plant: Any = None
) -> pd.DataFrame:
    """For each kernel, the worst relative ``error`` of its differences over six pairs of states.

    To show that the check can fail, ``change`` alters the model after the kernels were made, and ``plant`` gives a
    function that calls other kernels.
    """
    rng = np.random.default_rng([sites, seed])
    own = registry.part(model_of(case), "validation", "densities")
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
                    second[key].reshape(-1)[place] = np.ravel(1 - first[key] if flipped else other[key])[
                        place
                    ]
            declared = float(logp(codec.encode(second)) - logp(codec.encode(first)))
            error = abs(density(second) - density(first) - declared) / (1 + abs(declared))
            rows.append(
                {"kernel": name, "error": np.nan_to_num(error, nan=np.inf), "difference": abs(declared)}
            )
    return pd.DataFrame(rows).groupby("kernel", sort=False).max().reset_index()


#: A kernel's name -> its variables, and its log density. ``"mu[0]"`` is the first element alone.
type Terms = dict[str, tuple[tuple[str, ...], Callable[[Values], float]]]


def random_pair(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(1.5, 4.0), rng.uniform(0.5, 3.0)


def ising_terms(prior: Any) -> Terms:
    """The conditionals of a ``LearnedIsing``'s parameters."""

    def counted(v: Values) -> tuple[Any, Any]:
        counts = ising_parameters.count(prior.neighbours, np.atleast_2d(v["gamma"]))
        return counts, ising_parameters.parameters_of(v, prior)

    def odds(v: Values) -> float:
        counts, (_, coupling, log_odds) = counted(v)
        return (
            ising_parameters.log_odds_density(log_odds[0], (prior.normaliser, counts.on[0], coupling[0]))
            - log_odds[0]
        )

    def coupling(v: Values) -> float:
        counts, parameters = counted(v)
        return ising_parameters.coupling_density(
            parameters.coupling[0], (prior.normaliser, counts, parameters.log_odds)
        )

    return {"log_odds_density": (("odds[0]",), odds), "coupling_density": (("coupling",), coupling)}
