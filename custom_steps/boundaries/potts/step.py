"""The step, and the model's values as its kernels take them."""

import numpy as np
import pymc as pm
from scipy.special import expit

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.potts import state as potts
from spatialzoo.custom_steps.boundaries.potts.state import Given, Normaliser, Quadratic, Residual, State
from spatialzoo.custom_steps.boundaries.potts.sweep import fast_sweeps
from spatialzoo.custom_steps.boundaries.state import outcome_of, with_hidden_counts
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.problem import Levels
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.potts import PottsPrior
from spatialzoo.numerics.neighbours import flatten


class ArealInterweaved(SweepStep):
    """Each area's label moves with its residuals, clusters move by Swendsen-Wang, and the rest is interweaved."""

    name = "areal_interweaved"

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem = problem_of(model)
        self.given = given_of(self.problem)
        usual = 24 if "levels" in self.problem.settings else 6  # whole regions come and go slowly
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> Stats:
        state, tally = state_of(values, self.problem, self.given), np.zeros((2, len(self.given.edges)))
        fast_sweeps(state, redrawn(self.given, self.problem, values, self.rng), tally, self.sweeps, self.rng)
        store(state, values)
        steps, gaps = tally / self.sweeps
        self.averages = {"p_exceeds": gaps} | ({"p_boundary": steps} if "u" in values else {})
        return {"accept": 1.0}


def redrawn(given: Given, problem: Areal, values: Values, rng: np.random.Generator) -> Given:
    """The stand-in follows the hidden counts."""
    if (outcome := with_hidden_counts(given.outcome, problem, values, rng)) is given.outcome:
        return given
    slope = given.quadratic.slope + outcome.y - given.outcome.y
    return given._replace(outcome=outcome, quadratic=given.quadratic._replace(slope=slope))


def residual_of(problem: Areal) -> Residual:
    if problem.residual is None:
        return Residual(np.zeros(len(problem.data.graph), np.int64), np.ones(1), np.ones(1), 0.0)
    field = problem.residual.field
    return Residual(field.piece, field.stiffness, field.anchor, 1 / problem.residual.scale)


def normaliser_of(prior: PottsPrior | None) -> Normaliser:
    if prior is None or prior.coupling is not None:
        return Normaliser(0.0, 0.0, np.empty(0))
    return Normaliser(*prior.limits, prior.log_normaliser)


def given_of(problem: Areal) -> Given:
    data, outcome, residual = problem.data, outcome_of(problem), residual_of(problem)
    normaliser = normaliser_of(problem.prior if isinstance(problem, Levels) else None)
    columns = np.ascontiguousarray((data.design @ outcome.stride).T)
    graph, quadratic = flatten(data.graph.adjacency), _quadratic(problem)
    return Given(outcome, graph, residual, normaliser, quadratic, columns, data.edges, problem.min_step)


def _quadratic(problem: Areal) -> Quadratic:
    """Taylor's, about each area's mode under a Normal prior of variance 1 around the pooled predictor."""
    data, pooled = problem.data, problem.pooled()[0]
    if data.family == "gaussian":
        return Quadratic(data.size * (data.y - data.centre) / data.scale, data.size)
    mode = np.full(data.y.size, pooled)
    for _ in range(40):
        risk = np.exp(mode) if data.family == "poisson" else expit(mode)
        slope = data.typical - data.size * risk
        curvature = data.size * risk * (1 - risk * (data.family != "poisson"))
        about, mode = mode, mode + np.clip((slope - mode + pooled) / (curvature + 1), -0.5, 0.5)
    return Quadratic(slope + curvature * about, curvature)


def state_of(values: Values, problem: Areal, given: Given) -> State:
    n_areas, beta, scalars = given.outcome.y.size, values["beta"], np.zeros(5)
    labels, theta = values.get("u", np.zeros(n_areas, np.int64)), values.get("theta", np.zeros(1))
    scalars[potts.ATOM_PRECISION] = values.get("atom_precision", 1.0)
    scalars[potts.SIGMA2] = values.get("sigma2", 1.0)
    scalars[potts.COUPLING] = values.get("coupling", problem.settings.get("coupling", 0.0))
    if problem.residual is not None:
        scalars[[potts.SMOOTH_SD, potts.ROUGH_SD]] = problem.residual.sds(values)
    smooth = scalars[potts.SMOOTH_SD] * values.get("smooth", np.zeros(n_areas))
    rough = scalars[potts.ROUGH_SD] * values.get("rough", np.zeros(n_areas))
    predictor = problem.data.design @ beta + theta[labels] + smooth + rough
    sums = np.bincount(given.residual.piece, smooth)
    return State(labels, theta + beta[0], beta, smooth, rough, scalars, predictor, sums)


def store(state: State, values: Values) -> None:
    """The labels and coefficients are the values' own arrays."""
    scalars = state.scalars
    values.update(theta=state.level - state.beta[0], atom_precision=scalars[potts.ATOM_PRECISION])
    values.update(sigma2=scalars[potts.SIGMA2], coupling=scalars[potts.COUPLING])
    smooth_sd, rough_sd = scalars[potts.SMOOTH_SD], scalars[potts.ROUGH_SD]
    if sd := np.hypot(smooth_sd, rough_sd):
        values.update(residual_sd=sd, smooth_share=(smooth_sd / sd) ** 2)
        values.update(smooth=state.smooth / smooth_sd, rough=state.rough / rough_sd)
