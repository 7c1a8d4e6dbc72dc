"""The step, and the model's values as its kernels take them."""

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from scipy.special import expit, logit

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.potts.state import Quadratic
from spatialzoo.custom_steps.boundaries.potts.step import normaliser_of, residual_of
from spatialzoo.custom_steps.boundaries.regression import Outcome
from spatialzoo.custom_steps.boundaries.state import with_hidden_counts
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.core.stock import gibbs_steps
from spatialzoo.custom_steps.joint.state import ROUGH, SMOOTH, Given, State, Ties
from spatialzoo.custom_steps.joint.sweep import fast_sweeps
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import BINOMIAL, POISSON
from spatialzoo.models.boundaries.summary import risk_of
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.joint import effects
from spatialzoo.models.joint.problem import PATTERNS, Joint
from spatialzoo.numerics.neighbours import flatten


class JointInterweaved(SweepStep):
    """Proposals come from Taylor's stand-in for the likelihood, ``about`` a predictor that is learned while tuning."""

    name = "joint_interweaved"

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem: Joint = problem_of(model)
        self.given = given_of(self.problem)
        super().__init__(
            model, model.free_RVs, (16 if self.problem.prior else 4) if sweeps is None else sweeps
        )

    def fresh_memory(self, values: Values) -> Values:
        """Each cell's mode, under a normal prior of SD 0.5 around its map's rate."""
        about = usual = np.repeat(self.problem.pooled_by_map, len(self.problem.data.graph))
        for _ in range(20):
            slope, curvature = self.problem.data.derivatives(about)
            about = about + np.clip((slope - 4 * (about - usual)) / (curvature + 4), -0.5, 0.5)
        return {"about": about}

    def update(self, values: Values, point: Values) -> Stats:
        problem, about = self.problem, self.memory["about"]
        outcome = with_hidden_counts(self.given.outcome, problem, values, self.rng)
        given = self.given._replace(
            outcome=outcome, quadratic=_quadratic(outcome, problem.data.family, about)
        )
        state, n_edges = state_of(values, problem), len(given.edges)
        steps, gaps, patterns = (
            np.zeros((rows, n_edges)) for rows in (problem.links.size, problem.links.size, 3)
        )
        fast_sweeps(state, given, (steps, gaps, patterns), self.sweeps, self.rng)
        store(state, values, problem)
        if self.tune and self.iteration > 3:
            about += self.gain * (state.predictor.ravel() - about)
        found = {"p_exceeds": gaps} | dict(zip(PATTERNS[problem.data.across], patterns, strict=False))
        found |= {"p_boundary": steps} if problem.prior else {}
        self.averages = {name: own / self.sweeps for name, own in found.items()}
        return {"accept": 1.0}


def generic_steps(model: pm.Model) -> list[BlockedStep]:
    prior = problem_of(model).prior
    return gibbs_steps(model, "", "u", prior.atoms) if prior else []


def _quadratic(outcome: Outcome, family: str, about: np.ndarray) -> Quadratic:
    risk = risk_of(about, family, 0.0, 1.0)
    curvature = outcome.size * risk * (1 - risk * (family == "binomial"))
    return Quadratic(outcome.y - outcome.size * risk + curvature * about, curvature)


def given_of(problem: Joint) -> Given:
    data, links, (strides, columns) = problem.data, problem.links, _strides(problem)
    priors = problem.settings["beta_sd"] ** -2.0, *problem.atom_precision_prior, 0.0, 0.0
    family = POISSON if data.family == "poisson" else BINOMIAL
    outcome = Outcome(family, data.typical, data.size, np.empty((0, 0)), strides, *priors)
    ties = Ties(links.size, links.size, links.size - 1, np.empty(0), links.prior.reshape(2, -1))
    if links.times is not None:
        ties = ties._replace(n_sds=1, reach=1, gaps=np.diff(links.times))
    quadratic = Quadratic(np.empty(0), np.empty(0))
    parts = flatten(data.graph.adjacency), residual_of(problem), normaliser_of(problem.prior)
    return Given(outcome, *parts, quadratic, ties, columns, data.edges, problem.min_step)


def _strides(problem: Joint) -> tuple[np.ndarray, np.ndarray]:
    """Rows of steps in the intercepts and slopes, each about one SD long given the rest; and what each adds."""
    design, (n_maps, _, n_slopes) = problem.data.design, problem.data.design.shape
    information = problem.data.size.reshape(problem.data.shape) * problem.rates
    middle = np.einsum("mi,mic->mc", information, design) / information.sum(axis=1, keepdims=True)
    groups = np.eye(n_maps) if problem.links.times is None else np.ones((1, n_maps))
    strides, columns = np.zeros((0, n_maps + len(groups) * n_slopes)), np.zeros((0, *problem.data.shape))
    for number, members in enumerate(groups if n_slopes else ()):
        centred = (design - middle[:, None]) * members[:, None, None]
        curvature = np.einsum("mi,mic,mid->cd", information, centred, centred)
        root = np.linalg.inv(
            np.linalg.cholesky(curvature + np.eye(n_slopes) / problem.settings["beta_sd"] ** 2)
        )
        slopes = np.kron(np.eye(len(groups))[number], root)
        strides = np.vstack([strides, np.hstack([-root @ middle.T * members, slopes])])
        columns = np.vstack([columns, np.moveaxis(centred @ root.T, -1, 0)])
    return np.ascontiguousarray(strides), np.ascontiguousarray(columns)


def _shape(sd: np.ndarray, ties: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return np.hstack([np.log(sd), logit(np.clip(ties, 1e-300, 1 - 1e-16)), np.log(factors)])


def state_of(values: Values, problem: Joint) -> State:
    links, share, n_areas = problem.links, values["smooth_share"], len(problem.data.graph)
    root, factors = effects.residual_root(values, links), np.sqrt([share, 1 - share])
    shape = _shape(values["residual_sd"], values[f"residual_{links.parameter}"], factors)
    labels, level, level_shape = np.zeros(n_areas, np.int64), np.zeros((links.size, 1)), shape.copy()
    if problem.prior:
        labels, level = values["u"], effects.theta_of(values, links)
        level_shape = _shape(values["atom_precision"] ** -0.5, values[f"level_{links.parameter}"], np.ones(2))
    smooth, rough = factors[0] * root @ values["smooth"], factors[1] * root @ values["rough"]
    predictor = effects.regression_of(values, problem.data.design, links) + level[:, labels] + smooth + rough
    coupling = np.array([values.get("coupling", problem.settings.get("coupling", 0.0))], float)
    beta = np.append(values["intercept"], values.get("beta", []))
    return State(
        labels, level, beta, smooth, rough, np.ascontiguousarray(predictor), level_shape, shape, coupling
    )


def store(state: State, values: Values, problem: Joint) -> None:
    """The labels are the values' own array."""
    links, name, n_sds = problem.links, problem.links.parameter, values["residual_sd"].size

    def put(variable: str, value: np.ndarray | float) -> None:
        if variable in values:
            values[variable] = np.reshape(value, values[variable].shape)

    factors = np.exp(state.residual_shape[[SMOOTH, ROUGH]])
    put("residual_sd", np.exp(state.residual_shape[:n_sds]) * np.hypot(*factors))
    put(f"residual_{name}", expit(state.residual_shape[n_sds:SMOOTH]))
    factors /= np.hypot(*factors)
    put("smooth_share", factors[0] ** 2)
    whitener = np.linalg.inv(effects.residual_root(values, links))
    put("smooth", whitener @ state.smooth / factors[0])
    put("rough", whitener @ state.rough / factors[1])
    put("intercept", state.beta[: links.size])
    put("beta", state.beta[links.size :])
    put("coupling", state.coupling)
    if problem.prior:
        put("atom_precision", np.exp(-2 * state.level_shape[:n_sds]))
        put(f"level_{name}", expit(state.level_shape[n_sds:SMOOTH]))
        put("atoms", np.linalg.solve(effects.level_root(values, links), state.level))
