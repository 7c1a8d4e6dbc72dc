"""Benchmarks of the areal boundaries model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.special import expit

import spatialzoo as sz
from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.stick_breaking import proper_car, stick_weights
from spatialzoo.validation.boundaries import workloads
from spatialzoo.validation.boundaries.by_hand import recover, twin
from spatialzoo.validation.boundaries.scenarios import real_model
from spatialzoo.validation.harness import commands, measures, peers, twins
from spatialzoo.validation.harness.study import Outcome, Setting

_JAGS = """model {
  beta ~ dnorm(0, 1 / beta_sd^2)
  atom_precision ~ dgamma(precision_prior[1], precision_prior[2])
  for (k in 1:atoms) { theta[k] ~ dnorm(0, atom_precision) }
  for (k in 1:(atoms - 1)) { V[k] ~ dbeta(1, concentration) T(0.000001, 0.99999)
                             cut[k] <- 1 - prod(1 - V[1:k]) }
  for (i in 1:n) {
    gamma[i] ~ dunif(-100, 100)
    for (k in 1:links[i]) { term[i, k] <- weight[i, k] * gamma[beside[i, k]] }
    zero[i] ~ dpois(1000 + gamma[i] * (diagonal[i] * gamma[i] - rho * sum(term[i, 1:links[i]])) / 2)
    u[i] <- 1 + sum(phi(gamma[i] / sd[i]) > cut)
    y[i] ~ dpois(expected[i] * exp(beta + theta[u[i]]))
  }
}"""


def with_jags(model: pm.Model, **length: int) -> xr.DataTree:
    """ARDP with Poisson counts and no covariates."""
    problem = problem_of(model)
    prior = problem.prior
    data = {"y": problem.data.y, "expected": problem.data.size, "diagonal": prior.diagonal}
    data.update(sd=prior.marginal_sd, beta_sd=problem.beta_sd, precision_prior=problem.atom_precision_prior)
    data |= peers.links(prior.graph)
    data |= {name: getattr(prior, name) for name in ("atoms", "concentration", "rho")}

    def start(values: Values) -> Values:
        kept = {name: values[name] for name in ("beta", "atom_precision", "theta", "gamma")}
        return kept | {"V": values["V"].clip(0.001, 0.999)}

    return peers.jags(model, _JAGS, data, start, lambda values, rng: values, **length)


def with_nutpie(model: pm.Model, **length: int) -> xr.DataTree:
    """ARSB or the DP, with Poisson counts and no covariates."""
    problem = problem_of(model)
    prior, y, expected = problem.prior, problem.data.y[:, None], problem.data.size[:, None]
    with pm.Model() as summed:
        precision = pm.Gamma("atom_precision", *problem.atom_precision_prior)
        beta = pm.Normal("beta", 0.0, problem.beta_sd, shape=1)
        level = beta + pm.Normal("white", shape=prior.atoms) / pt.sqrt(precision)
        stops = pm.Beta("V", 1.0, prior.concentration, shape=prior.atoms - 1)
        if prior.kind == "arsb":
            scale = pm.Gamma("field_precision", *prior.field_precision_prior) ** -0.5
            stops = stops * pm.math.sigmoid(scale * proper_car("fields", prior, 1.0, size=prior.atoms - 1).T)
        by_atom = pt.log(stick_weights(stops)) + y * level - expected * pt.exp(level)
        pm.Potential("counts", pt.logsumexp(by_atom, axis=1).sum())

    def recover(values: Values, rng: np.random.Generator) -> Values:
        theta = values["white"] / np.sqrt(values["atom_precision"])
        stops = values["V"] * np.ones_like(y)
        if "fields" in values:
            stops = stops * expit(values["fields"].T / np.sqrt(values["field_precision"]))
        left = np.cumsum(np.log1p(-stops), axis=1)
        scores = np.pad(np.log(stops), ((0, 0), (0, 1))) + np.pad(left, ((0, 0), (1, 0)))
        scores += y * theta - expected * np.exp(values["beta"] + theta) + rng.gumbel(size=scores.shape)
        return values | {"theta": theta, "u": scores.argmax(axis=1)}

    return peers.nutpie(model, summed, recover, **length)


def efficiency(setting: Setting) -> Outcome:
    """The edges' ESS per CPU second on Scotland. nutpie cannot sum out ARDP's labels, so it gets the other priors."""
    runs: dict[str, measures.Runs] = {
        "ardp": {
            "fast": {"draws": 2000, "sweeps": 4},
            "paper": {"draws": 1000},
            "generic": {"draws": 1000, "tune": 300},
            "JAGS": partial(with_jags, tune=500, draws=1000, thin=5),
        },
        "arsb": {"fast": {"draws": 4000, "sweeps": 6}, "nutpie": partial(with_nutpie, tune=300, draws=500)},
        "dp": {"fast": {"draws": 4000, "sweeps": 4}, "nutpie": partial(with_nutpie, tune=300, draws=500)},
    }
    least: dict[str, float] = {"paper": 30, "generic": 100, "JAGS": 30, "nutpie": 30}
    build = partial(real_model, "Scotland", setting.folder("scotland_lip"))
    found = {kind: measures.efficiency(build(prior=kind), runs[kind], least, ["boundary"]) for kind in runs}
    return measures.joined("problem", {f"{kind.upper()}, Scotland": own for kind, own in found.items()})


def _model(rows: int, columns: int = 30, **settings: Any) -> pm.Model:
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((rows, columns))), random_seed=0)
    return sz.models.areal_boundaries(data.counts, data.expected, data.graph, **settings)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the size, with ARDP. Neither size is tempered."""
    return measures.growth({f"{30 * rows:,} areas": partial(_model, rows) for rows in (20, 200)}, 20, 30)


def by_hand(setting: Setting) -> Outcome:
    """The edges' ESS per CPU second on Scotland: ARDP written by hand, and built with its atoms' precision tilted."""
    tilt = twins.tilted("atom_precision", lambda precision: -0.5 * precision)
    runs: measures.Runs = {
        "fast": {"draws": 2000, "sweeps": 4},
        "by hand": twins.runner(twin, recover, draws=1000, tune=300, sampler=[]),
        "tilted": twins.runner(tilt, draws=2000, sweeps=4),
        "generic": {"draws": 400, "tune": 200, "chains": 2},
        "JAGS": partial(with_jags, tune=300, draws=400, thin=5),
    }
    return twins.beside_built(real_model("Scotland", setting.folder("scotland_lip")), runs, 10, ["boundary"])


def overdispersed(setting: Setting) -> Outcome:
    """ARDP by hand with negative binomial counts on Glasgow, in 2,000 draws a chain."""
    model = twin(real_model("Glasgow", setting.folder("glasgow_respiratory")), overdispersed=True)
    result = sz.sample(model, draws=2000, tune=500, random_seed=1, progressbar=False)
    verdict = sz.diagnose(result)
    gap = verdict.spread["p_boundary"]
    row = {"largest_gap": gap, "passes": verdict.ok, "cpu_time": result.attrs["cpu_time"]}
    return Outcome(pd.DataFrame([row]), {"chains agree on every edge to 0.10": gap <= 0.10})


def to_verdict(setting: Setting) -> Outcome:
    """CPU time to a passing verdict with the command's model, as a map grows."""
    return measures.to_verdict({n**2: partial(_model, n, n, prior="potts") for n in (12, 38)}, "areas")


def result_size(setting: Setting) -> Outcome:
    """A result for 3,000 areas in memory, at 4 chains of 1,000 draws: as it is, and with every draw of its fields."""
    run = partial(
        sz.sample, _model(100, preset="recommended"), draws=1000, tune=10, sweeps=1, progressbar=False
    )
    usual, whole = (run(keep_fields=own).nbytes for own in (None, True))
    row = {"megabytes": usual / 1e6, "with_every_draw": whole / 1e6, "ratio": usual / whole}
    return Outcome(pd.DataFrame([row]), {"at most a tenth": usual <= whole / 10})


def command(setting: Setting) -> Outcome:
    """Glasgow, from its files to a passing verdict and a report."""
    found = commands.judged(commands.to_verdict(workloads.glasgow, setting), cpu_over_baseline=1 / 4)
    return measures.joined("data", {"Glasgow, 134 areas": found})


first_use = measures.first_use(workloads.small)
STUDIES = (command, to_verdict, first_use, efficiency, by_hand, overdispersed, scaling, result_size)
