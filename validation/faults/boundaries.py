"""ARDP's six steps, written out plainly, with one printed error at a time."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.kernels.base import accepts, helper, hot, normal_cdf
from spatialzoo.custom_steps.kernels.blocked_gibbs import BETA_STEP, FIELD_STEP, STICK_STEP, THETA_STEP
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.models.identity import problem_of
from spatialzoo.validation.faults import Fault

NO_OFFSET, NO_LINK, LABEL_SUM, ONE_SIDED, STICKS_ESCAPE, AREA_SUM, FIELD_PRECISION, FROZEN = range(8)


class _Given(NamedTuple):
    fault: int
    y: ndarray
    expected: ndarray
    design: ndarray
    precision: ndarray
    sd: ndarray
    concentration: float
    beta_precision: float
    shape: float
    rate: float


class _State(NamedTuple):
    """``gamma`` is scaled to a precision of 1; ``precisions`` holds the atoms' and the field's own."""

    beta: ndarray
    theta: ndarray
    gamma: ndarray
    sticks: ndarray
    precisions: ndarray


@helper
def _label(state: _State, given: _Given, area: int) -> int:
    beyond, left = normal_cdf(-state.gamma[area] / given.sd[area]), 1.0
    for atom in range(
        min(state.sticks.size, given.y.size) if given.fault == LABEL_SUM else state.sticks.size
    ):
        left *= 1 - state.sticks[atom]
        if beyond > left:
            return atom
    return state.sticks.size


@hot
def _log_likelihood(state: _State, given: _Given) -> float:
    total = 0.0
    for area in range(given.y.size):
        predictor = state.theta[_label(state, given, area)]
        for column in range(state.beta.size):
            predictor += given.design[area, column] * state.beta[column]
        mean = max(predictor, 1e-9) if given.fault == NO_LINK else math.exp(predictor)
        mean *= 1.0 if given.fault == NO_OFFSET else given.expected[area]
        total += given.y[area] * math.log(mean) - mean
    return total


@hot
def _walk(
    state: _State, given: _Given, values: ndarray, place: int, new: float, log_prior: float, rng: Generator
) -> None:
    old, before = values[place], _log_likelihood(state, given)
    values[place] = new
    if not accepts(log_prior + _log_likelihood(state, given) - before, rng):
        values[place] = old


@helper
def _pull(state: _State, given: _Given, area: int) -> float:
    total = 0.0
    for other in range(state.gamma.size):
        total += given.precision[area, other] * state.gamma[other]
    return total


@hot
def _sweeps(state: _State, given: _Given, sweeps: int, rng: Generator) -> None:
    (beta, theta, gamma, sticks, precisions), fault = state, given.fault
    for _ in range(sweeps):
        for j in range(beta.size):
            new = beta[j] + BETA_STEP * rng.standard_normal()
            _walk(state, given, beta, j, new, given.beta_precision * (beta[j] ** 2 - new**2) / 2, rng)
        for k in range(theta.size):
            new = theta[k] + THETA_STEP * rng.standard_normal()
            _walk(state, given, theta, k, new, precisions[0] * (theta[k] ** 2 - new**2) / 2, rng)
        for i in range(gamma.size):
            step, pull = 3 * FIELD_STEP * rng.standard_normal(), _pull(state, given, i)
            gain = -step * (pull / 2 if fault == ONE_SIDED else pull + step * given.precision[i, i] / 2)
            _walk(state, given, gamma, i, gamma[i] + step, gain, rng)
        for k in range(0 if fault == FROZEN else sticks.size):
            new = sticks[k] + STICK_STEP * rng.standard_normal()
            if new < 1 and (new > 0 or fault == STICKS_ESCAPE):
                gain = (given.concentration - 1) * math.log((1 - new) / (1 - sticks[k]))
                _walk(state, given, sticks, k, new, gain, rng)
        terms, squares = gamma.size if fault == AREA_SUM else theta.size, 0.0
        for term in range(terms):
            squares += theta[_label(state, given, term) if fault == AREA_SUM else term] ** 2
        precisions[0] = rng.standard_gamma(given.shape + terms / 2) / (given.rate + squares / 2)
        if fault == FIELD_PRECISION:
            squares = 0.0
            for i in range(gamma.size):
                squares += gamma[i] * _pull(state, given, i) / precisions[1]
            new = max(rng.standard_gamma(0.01 + gamma.size / 2) / (0.01 + squares / 2), 1e-100)
            for i in range(gamma.size):
                gamma[i] *= math.sqrt(new / precisions[1])
            precisions[1] = new


class PrintedARDP(SweepStep):
    """The field's steps are three times the printed ones, so that slow mixing is not taken for bias."""

    name = "printed_ardp"

    def __init__(self, fault: int, model: Any) -> None:
        super().__init__(model, model.free_RVs, 60)
        data, prior, outcome = problem_of(model).data, problem_of(model).prior, problem_of(model).outcome()
        self.given = _Given(
            fault,
            data.y,
            data.size,
            data.design,
            prior.precision.toarray(order="C"),
            prior.marginal_sd,
            prior.concentration,
            outcome.beta_precision,
            outcome.precision_shape,
            outcome.precision_rate,
        )

    def fresh_memory(self, values: Values) -> Values:
        return {"precisions": np.ones(2)}

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        precisions = self.memory["precisions"]
        precisions[0] = values["atom_precision"]
        state = _State(values["beta"], values["theta"], values["gamma"], values["V"], precisions)
        _sweeps(state, self.given, self.sweeps, self.rng)
        values["atom_precision"] = precisions[0]
        return {"accept": 1.0}


def _fault(name: str, number: int, **kind: Any) -> Fault:
    return Fault(name, "areal_ardp", partial(PrintedARDP, number), **kind)


FAULTS = (
    _fault("S1.1 has no expected counts", NO_OFFSET),
    _fault("S1.1 has no log link", NO_LINK),
    _fault("step 3's label sums over areas", LABEL_SUM, harmful=False),
    _fault("step 3 has the proposal on one side", ONE_SIDED),
    _fault("step 4 lets V leave (0, 1)", STICKS_ESCAPE),
    _fault("step 5 sums over areas", AREA_SUM),
    _fault("step 6 draws the field's precision", FIELD_PRECISION),
    _fault("the sticks never move", FROZEN, printed=False),
)
