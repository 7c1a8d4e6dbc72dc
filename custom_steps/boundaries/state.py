"""The boundaries model as its kernels see it."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.regression import Outcome, new_fit
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import (
    ATOM_PRECISION,
    BINOMIAL,
    GAUSSIAN,
    POISSON,
    SIGMA2,
)
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, labelling_of, store_labelling
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.problem import Levels
from spatialzoo.models.distributions.label_prior import FieldPrior, LabelPrior
from spatialzoo.numerics.compiling import helper


class Given(NamedTuple):
    outcome: Outcome
    prior: FieldPrior
    edges: ndarray


class State(NamedTuple):
    """``tally`` counts, for each edge, the sweeps in which it was a boundary."""

    labelling: Labelling
    tally: ndarray


def given_of(problem: Levels) -> Given:
    outcome, prior = outcome_of(problem), problem.prior
    return Given(outcome, prior.field_prior(prior.concentration), problem.data.edges)


def outcome_of(problem: Areal) -> Outcome:
    """Slopes step about their weighted mean, so that the overall level stays."""
    data, information = problem.data, problem.pooled()[1]
    covariates, beta_precision = np.ascontiguousarray(data.design[:, 1:]), (problem.beta_sd or np.inf) ** -2.0
    middle = np.average(covariates, axis=0, weights=information)
    centred = covariates - middle
    curvature = centred.T * information @ centred + beta_precision * np.eye(middle.size)
    root = np.linalg.inv(np.linalg.cholesky(curvature)).T * 2.4 / np.sqrt(max(middle.size, 1))
    stride = np.ascontiguousarray(np.vstack([-middle @ root, root]))
    family = {"poisson": POISSON, "binomial": BINOMIAL, "gaussian": GAUSSIAN}[data.family]
    shape, rate = problem.settings.get("atom_precision_prior", (0.0, 0.0))
    noise_shape = problem.noise_prior[0] + data.seen.size / 2 if data.free_noise else 0.0
    priors = beta_precision, shape, rate, noise_shape, problem.noise_prior[1]
    return Outcome(family, (data.typical - data.centre) / data.scale, data.size, covariates, stride, *priors)


def with_hidden_counts(outcome: Outcome, problem: Areal, values: Values, rng: np.random.Generator) -> Outcome:
    """With each suppressed count drawn given the values. The kernels then move as if it had been seen."""
    if not problem.data.is_censored:
        return outcome
    return outcome._replace(y=problem.data.filled(problem.deterministics(values)["predictor"].ravel(), rng))


def redrawn(given: Given, problem: Areal, values: Values, rng: np.random.Generator) -> Given:
    return given._replace(outcome=with_hidden_counts(given.outcome, problem, values, rng))


def levels_and_scalars(values: Values) -> tuple[ndarray, ndarray]:
    scalars = values["atom_precision"], values.get("sigma2", 1.0), values.get("field_precision", 1.0)
    return values["theta"] + values["beta"][0], np.array(scalars, float)


def store_levels_and_scalars(level: ndarray, scalars: ndarray, values: Values) -> None:
    values["theta"] = level - values["beta"][0]
    values.update(atom_precision=scalars[ATOM_PRECISION], sigma2=scalars[SIGMA2])


def state_of(values: Values, given: Given, prior: LabelPrior) -> State:
    level, scalars = levels_and_scalars(values)
    fit = new_fit(given.outcome, level, values["beta"], scalars)
    return State(labelling_of(values, prior, prior.concentration, fit), np.zeros(len(given.edges)))


def store(state: State, values: Values) -> None:
    store_levels_and_scalars(state.labelling.fit.level, state.labelling.fit.scalars, values)
    store_labelling(state.labelling, values)


@helper
def count_boundaries(labels: ndarray, edges: ndarray, tally: ndarray) -> None:
    for edge in range(tally.size):
        tally[edge] += labels[edges[edge, 0]] != labels[edges[edge, 1]]
