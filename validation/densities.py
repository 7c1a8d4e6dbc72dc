"""The kernels' log densities against the declared model's, on random small problems.

For each case, ``terms`` gives functions of a state, built from the kernels, each with the variables in which it
claims to be the log density up to a constant.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from spatialzoo import models
from spatialzoo.custom_steps.kernels import (
    blocked_gibbs,
    clusters,
    cuts,
    franchise,
    group,
    outcomes,
    signals,
    sticks,
)
from spatialzoo.custom_steps.kernels import voxels as vx
from spatialzoo.custom_steps.kernels.activation import slab_conditional
from spatialzoo.custom_steps.kernels.ising import log_prior_odds
from spatialzoo.custom_steps.kernels.surface import Target, heaviside, log_density
from spatialzoo.custom_steps.transforms import Codec, Values
from spatialzoo.graph import Graph
from spatialzoo.models.identity import problem_of

#: A kernel's name -> its variables, and its log density. ``"mu[0]"`` is the first element alone.
type Terms = dict[str, tuple[tuple[str, ...], Callable[[Values], float]]]

#: The fMRI kernels hold their sums as single-precision Chebyshev series.
TOLERANCE = 1e-4


def differences(
    case: str, sites: int, seed: int, change: Callable[[Any], None] | None = None
) -> pd.DataFrame:
    """For each kernel, the worst relative ``error`` of its differences over six pairs of states.

    ``change`` alters the model after the kernels were made, to show that the check can fail.
    """
    rng = np.random.default_rng([sites, seed])
    build, terms_of = next(pair for start, pair in _CASES.items() if case.startswith(start))
    weights = np.triu(rng.uniform(0.3, 2.0, (sites, sites)) * (rng.random((sites, sites)) < 0.5), 1)
    weights[0, 1] = 1.0
    model = build(case, Graph(weights + weights.T), rng)
    problem, codec = problem_of(model), Codec(model, model.free_RVs)
    terms = terms_of(problem, problem.custom_step(model, "paper"))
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


def _pair(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(1.5, 4.0), rng.uniform(0.5, 3.0)


def _signals_model(case: str, graph: Graph, rng: np.random.Generator) -> Any:
    return models.generalized_car(
        rng.normal(0, 2, len(graph)),
        graph,
        d=rng.uniform(0.2, 2),
        null_alpha=rng.uniform(1, 5),
        noise_prior=_pair(rng),
    )


def _signals_terms(problem: Any, step: Any) -> Terms:
    y, graph, diagonal, limits = (
        step.statistic,
        step.precision.neighbours,
        step.precision.diagonal,
        step.dependence,
    )

    def field(v: Values) -> float:
        sums = signals.field_sums(y, v["gamma"], v["mu"], diagonal, signals.cross_product(graph, v["mu"]))
        share = float((v["rho"] - limits.lower) / (limits.upper - limits.lower))
        prior = signals.log_field_prior(np.log(v["eta"]), logit(share), float(v["sigma2"]), sums, limits)
        return prior - np.log(v["eta"] * share * (1 - share)) + (sums.fit - sums.size / 2) / v["sigma2"]

    def site(v: Values) -> float:
        mean_off, ratio = (
            v["rho"] * problem.graph.neighbour_sum(v["mu"])[0] / diagonal[0],
            v["eta"] / diagonal[0],
        )
        p_on, mean_on, shrink = signals.site_conditional(
            y[0], mean_off, ratio, v["p"] / (1 - v["p"]), float(v["sigma2"])
        )
        chance, mean, scale = (p_on, mean_on, shrink) if v["gamma"][0] else (1 - p_on, mean_off, 1.0)
        return np.log(chance / scale) - ((v["mu"][0] - mean) / scale) ** 2 / (2 * ratio * v["sigma2"])

    return {
        "log_field_prior": (("mu", "eta", "rho"), field),
        "site_conditional": (("gamma[0]", "mu[0]"), site),
    }


def _boundaries_model(case: str, graph: Graph, rng: np.random.Generator) -> Any:
    family, n = str(rng.choice(["poisson", "binomial", "gaussian"])), len(graph)
    sizes: Any = {
        "poisson": {"expected": rng.uniform(5, 20, n)},
        "binomial": {"trials": rng.integers(20, 40, n)},
        "gaussian": {},
    }[family]
    return models.areal_boundaries(
        rng.permutation(20)[:n],
        graph=graph,
        covariates=rng.normal(size=n),
        family=family,
        **sizes,
        prior=case.removeprefix("areal_"),
        atoms=int(rng.integers(2, 6)),
        concentration=rng.uniform(0.7, 3),
        rho=rng.uniform(0, 0.99),
    )


def _boundaries_terms(problem: Any, step: Any) -> Terms:
    prior, outcome, areas = step.field_prior, step.outcome, range(len(problem.data.graph))

    def by_area(v: Values, labels: np.ndarray) -> float:
        fit = outcomes.new_fit(
            outcome, v["theta"] + v["beta"][0], v["beta"], np.array([1.0, v.get("sigma2", 1.0), 1.0])
        )
        return sum(outcomes.area_log_likelihood(fit, area, labels[area]) for area in areas)

    def regression(v: Values) -> float:
        labels, sigma2 = problem.prior.labels(v), float(v.get("sigma2", 1.0))
        fit = outcomes.log_likelihood(outcome, labels, v["theta"] + v["beta"][0], v["beta"], sigma2)
        return (
            fit
            - (outcome.beta_precision * v["beta"] @ v["beta"] + v["atom_precision"] * v["theta"] @ v["theta"])
            / 2
        )

    def ardp(v: Values) -> float:
        field, ends = v["gamma"] / problem.prior.marginal_sd, blocked_gibbs.cuts_of(v["V"])
        labels = np.array([cuts.label_of(x, ends) for x in field])
        return (
            by_area(v, labels)
            - cuts.roughness(field, prior)
            - field @ field / 2
            + (prior.concentration - 1) * np.log1p(-v["V"]).sum()
        )

    def broken(v: Values) -> float:
        gates = expit(v["z"]) if "z" in v else np.ones((v["V"].size, len(areas)))
        total = by_area(v, v["u"]) + (prior.concentration - 1) * np.log1p(-v["V"]).sum()
        for (stick, area), gate in np.ndenumerate(gates):
            total += np.log(sticks.outcome_probability(v["u"][area], stick, v["V"][stick], gate))
        return total - sum(v["field_precision"] * sticks.quadratic_form(z, prior) / 2 for z in v.get("z", ()))

    labels = (
        {"cuts and roughness": (("gamma", "V"), ardp)}
        if problem.prior.kind == "ardp"
        else {"sticks and gates": (("u", "V", "z"), broken)}
    )
    return {"log_likelihood": (("beta", "theta"), regression), **labels}


def _fmri_model(case: str, graph: Graph, rng: np.random.Generator) -> Any:
    scans, events = int(rng.integers(17, 50)), {"onset": [1.0, rng.uniform(8, 14)], "duration": [4.0, 3.0]}
    settings: dict[str, Any] = {
        "ising": (rng.uniform(-2, 0), rng.uniform(0, 1)),
        "psi_prior": _pair(rng),
        "alpha_prior": _pair(rng),
    }
    settings |= {
        "slab_variance": rng.uniform(0.5, 2),
        "standardize": bool(rng.integers(2)),
        "tr": rng.uniform(1, 2.5),
    }
    bold = rng.normal(size=(2, scans, len(graph)))
    if case == "group_activation":
        return models.group_activation(bold, events, graph, atoms=3, concentration=_pair(rng), **settings)
    return models.fmri_activation(bold[0], events, graph, confounds=rng.normal(size=(scans, 1)), **settings)


def _activation_terms(problem: Any, step: Any) -> Terms:
    voxels, priors = step.voxels, step.priors

    def whole(v: Values) -> float:
        state, (psi, alpha) = step.unpack(v), (v["psi_atom"], v["alpha_atom"])
        fit = vx.log_likelihood(
            state.work, voxels, state.beta, state.delay, psi[v["cluster"]], alpha[v["cluster"]]
        )
        base = sum(clusters.log_base(*atom, step.noise_prior) for atom in zip(psi, alpha, strict=True))
        return fit + base - np.log(psi).sum() - np.sum(v["slab"] ** 2 / priors.slab_variance) / 2

    def switch(v: Values) -> float:
        """Indicator and effect together: the Bayes factor, times the effect's conditional."""
        state, tau, slab = step.unpack(v), priors.slab_variance[0], v["slab"][0]
        if not v["gamma"][0]:
            return -(slab**2 / tau + np.log(tau)) / 2
        mean, precision = slab_conditional(state.work, state, voxels, 0, 0, tau)
        odds = vx.log_bayes_factor(state.work, voxels, 0, np.ones(1, np.int64), tau)
        odds += log_prior_odds(priors.graph, v["gamma"], 0, priors.ising)
        return odds + (np.log(precision) - precision * (slab - mean) ** 2) / 2

    return {
        "log_likelihood and log_base": (("slab", "lambda", "psi_atom", "alpha_atom"), whole),
        "log_bayes_factor": (("gamma[0]", "slab[0]", "lambda[0]"), switch),
    }


def _group_terms(problem: Any, step: Any) -> Terms:
    cohort, work, prior = step.cohort, step.cohort.work, step.cohort.noise
    voxels = vx.Voxels(cohort.yy[0], cohort.xy[0], cohort.xx[0], cohort.counts[0], cohort.low, cohort.high)

    def whole(v: Values) -> float:
        beta = problem.deterministics(v)["beta"]
        return group.log_likelihood(cohort, beta, v["lambda"], v["psi"], v["alpha"]) - v["phi"] @ v["phi"] / (
            2 * step.slab_variance
        )

    def noise(v: Values) -> float:
        """alpha with psi integrated out, times psi's conditional."""
        psi, alpha, beta = v["psi"][0, 0], v["alpha"][0, 0], problem.deterministics(v)["beta"][0, :1]
        vx.residual_squares(work.squares, work, voxels, 0, beta, v["lambda"][0, 0])
        shape, scale = prior.shape + voxels.counts.sum() / 2, vx.psi_scale(work.squares, alpha, prior)
        return (
            vx.log_alpha_marginal(alpha, (work.squares, 1.0, voxels.counts, prior))
            + shape * np.log(scale)
            - (shape + 1) * np.log(psi)
            - scale / psi
        )

    def seating(v: Values) -> float:
        """The declared model also labels inactive voxels, so here all the others count as seated."""
        seats = step.unpack(v | {"gamma": np.ones_like(v["gamma"])})[1]
        seats.members[0, v["label"][0, 0]] -= 1
        vx.set_weights(work.weights, v["psi"][0, 0], v["alpha"][0, 0])
        score, gram = v["gamma"][0, 0] * np.array(
            group.products(work, voxels, 0, work.weights, v["lambda"][0, 0])
        )
        evidence = franchise.weigh_atoms(seats.seats, seats, 0, score, gram)
        odds = v["gamma"][0, 0] * log_prior_odds(cohort.graph, v["gamma"][0], 0, cohort.ising)
        return evidence + odds + np.log(seats.seats[v["label"][0, 0]] / seats.seats.sum())

    return {
        "log_likelihood": (("phi", "lambda"), whole),
        "log_alpha_marginal": (("psi[0]", "alpha[0]"), noise),
        "weigh_atoms": (("gamma[0]", "label[0]"), seating),
    }


def _region_model(case: str, graph: Graph, rng: np.random.Generator) -> Any:
    data = models.simulate_region(
        (len(graph) + 2, 5), 8, genotypes=rng.integers(3, size=(8, 4)), random_seed=rng
    )
    return models.level_set(
        data.images,
        data.genotypes,
        prior=case.removeprefix("level_set_"),
        epsilon=rng.uniform(0.05, 0.5),
        background=bool(rng.integers(2)),
        edge_penalty=rng.uniform(0, 0.3),
        standardize=bool(rng.integers(2)),
    )


def _region_terms(problem: Any, step: Any) -> Terms:
    images, regression = step.images, step.regression

    def weighted(v: Values) -> tuple[np.ndarray, float]:
        return images.weighted(v["mu"], v.get("background", 0 * v["mu"]), v["sigma2"])

    def hamiltonian(v: Values) -> float:
        prior, basis = np.append(1 / images.basis.eigenvalues, [0.0, 0.0]), images.basis.separable
        target = Target(basis, *weighted(v), images.epsilon, images.edge_penalty, prior, 0.0, 0.0, 0.0)
        return log_density(np.append(v["beta"], [1.0, 0.0]), target, np.empty(prior.size))

    def intensities(v: Values) -> float:
        inside, floor = heaviside(images.basis.surface(v["beta"]), images.epsilon), v.get("background", 0.0)
        mean = regression.fixed_part(v) + regression.genetic_part(v)
        precision, score, _, mass, _, spread = images.intensities(v, inside, mean)
        total = v["mu"] @ (score - precision * v["mu"] / 2)
        if images.background_variance:
            total -= (
                np.sum((floor - spread * (images.sums[0] - v["mu"] * mass)) ** 2 / (spread * v["sigma2"])) / 2
            )
        return total

    return {
        "geometry": (("beta",), lambda v: images.geometry(*weighted(v), images.epsilon, v["beta"])[0]),
        "misfit": (("beta",), hamiltonian),
        "intensities": (("mu", "background"), intensities),
    }


_CASES: dict[str, tuple[Callable[[str, Graph, np.random.Generator], Any], Callable[[Any, Any], Terms]]] = {
    "generalized_car": (_signals_model, _signals_terms),
    "areal": (_boundaries_model, _boundaries_terms),
    "fmri_activation": (_fmri_model, _activation_terms),
    "group_activation": (_fmri_model, _group_terms),
    "level_set": (_region_model, _region_terms),
}
