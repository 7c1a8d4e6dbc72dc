"""Benchmarks of the generalized CAR model."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import expit, logit

import spatialzoo as sz
from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import problem_of
from spatialzoo.sampling.chain import reproducible
from spatialzoo.validation.harness import commands, measures, peers, twins
from spatialzoo.validation.harness.study import Outcome, Setting
from spatialzoo.validation.signals import workloads
from spatialzoo.validation.signals.by_hand import ising_spike_and_slab, twin, variable_selection

# JAGS has no undirected graphs, so the field's density enters as Poisson zeros, which keeps each update local.
_JAGS = """model {
  p ~ dbeta(null_alpha, 1)
  log_eta ~ dlogis(0, 1)
  position ~ dlogis(0, 1)
  rho <- lower + (upper - lower) * ilogit(position)
  precision <- exp(-log_eta)
  for (j in 1:n) {
    mu[j] ~ dunif(-100, 100)
    gamma[j] ~ dbern(1 - p)
    y[j] ~ dnorm(gamma[j] * mu[j], 1)
    for (k in 1:links[j]) { term[j, k] <- weight[j, k] * mu[beside[j, k]] }
    zero[j] ~ dpois(1000 + precision * mu[j] * (diagonal[j] * mu[j] - rho * sum(term[j, 1:links[j]])) / 2)
  }
  none ~ dpois(100000 + (n * log_eta - sum(log(1 - rho * nu))) / 2)
}"""


def _model(shape: tuple[int, ...] = (32, 32)) -> pm.Model:
    data = sz.models.simulate_signals(shape, n_signals=90 * int(np.prod(shape)) // 1024, random_seed=0)
    return sz.models.generalized_car(data.statistic, data.graph)


def with_jags(model: pm.Model, **length: int) -> xr.DataTree:
    problem = problem_of(model)
    precision, table = problem.precision, problem.precision.table
    scaled = precision.scale[:, None] * problem.graph.adjacency.toarray() * precision.scale
    data = {"y": problem.statistic, "diagonal": precision.diagonal, "nu": np.linalg.eigvalsh(scaled)}
    data.update(none=0, null_alpha=problem.null_alpha, lower=table.lower, upper=table.upper)
    data |= peers.links(problem.graph)

    def start(values: Values) -> Values:
        position = logit((values["rho"] - table.lower) / (table.upper - table.lower))
        kept = {name: values[name] for name in ("p", "mu", "gamma")}
        return kept | {"log_eta": np.log(values["eta"]), "position": position}

    def recover(values: Values, rng: np.random.Generator) -> Values:
        rho = table.lower + (table.upper - table.lower) * expit(values["position"])
        gamma = values["gamma"].astype(np.int8)
        return values | {"eta": np.exp(values["log_eta"]), "rho": rho, "gamma": gamma}

    return peers.jags(model, _JAGS, data, start, recover, **length)


def with_nutpie(model: pm.Model, **length: int) -> xr.DataTree:
    problem = problem_of(model)
    y, limits = problem.statistic, sz.models.GeneralizedCAR.rho_limits(problem.graph)
    with pm.Model() as summed:
        p = pm.Beta("p", problem.null_alpha, 1.0)
        eta = pm.math.exp(pm.Logistic("log_eta", 0.0, 1.0, initval=1.0))
        # From its default start, nutpie can settle in a minor mode in which all sites are null.
        rho = pm.Uniform("rho", *limits, initval=0.99 * limits[1])
        mu = sz.models.GeneralizedCAR("mu", problem.graph, rho=rho, variance=eta, initval=y / 2)
        by_site = pm.math.logaddexp(pm.math.log(p), pm.math.log1p(-p) + mu * (y - mu / 2))
        pm.Potential("statistic", by_site.sum())

    def recover(values: Values, rng: np.random.Generator) -> Values:
        on = rng.logistic(size=y.size) < values["mu"] * (y - values["mu"] / 2) - logit(values["p"])
        return values | {"eta": np.exp(values["log_eta"]), "gamma": on.astype(np.int8)}

    return peers.nutpie(model, summed, recover, **length)


def efficiency(setting: Setting) -> Outcome:
    """ESS per CPU second on the simulated 32x32 grid, over the scalars and every site's gamma and effect."""
    runs: measures.Runs = {
        "fast": {"draws": 1500, "tune": 150},
        "paper": {"draws": 1500, "tune": 150},
        "generic": {"draws": 2000, "tune": 500},
        "JAGS": partial(with_jags, tune=300, draws=500, thin=5),
        "nutpie": partial(with_nutpie, tune=400, draws=2000),
    }
    found = measures.efficiency(_model(), runs, {"generic": 1000, "JAGS": 30, "nutpie": 30})
    return measures.joined("problem", {"CAR, 32x32": found})


def floor(setting: Setting) -> Outcome:
    """A whole sweep of 32x32x32 sites, beside one sparse product and a normal and a uniform number for each site."""
    model, rng, sweeps = _model((32, 32, 32)), np.random.default_rng(0), 20
    weights, field = problem_of(model).graph.adjacency, rng.standard_normal(32**3)

    def least() -> None:
        for _ in range(sweeps):
            weights @ field, rng.standard_normal(field.size), rng.random(field.size)

    return measures.against_floor(measures.Tuned(model, sweeps, 20), least, sweeps * field.size)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the size."""
    return measures.growth({f"{n * 1024:,} sites": partial(_model, (32 * n, 32)) for n in (10, 100)}, 10, 10)


def startup(setting: Setting) -> Outcome:
    """Wall time of a default fit of 100 sites from the command line, with a warm cache; medians of 5."""
    libraries = "import pymc, numba, arviz_stats, matplotlib.figure, h5netcdf"
    with tempfile.TemporaryDirectory() as name:
        fit = ["-m", "spatialzoo", *workloads.small(Path(name), setting), "--out", "out", "--force"]
        runs = {
            "import pymc": ["-c", "import pymc"],
            "signals": fit,
            "--help": ["-m", "spatialzoo", "--help"],
            "import the libraries that a fit needs": ["-c", libraries],
        }
        times = [
            [commands.timed([sys.executable, *words], Path(name))["seconds"] for words in runs.values()]
            for _ in range(6)
        ]
    usual = np.median(times[1:], axis=0)
    found = pd.DataFrame({"command": list(runs), "seconds": usual, "ratio": usual / usual[0]})
    return Outcome(found, {"at most 3 times as long as importing PyMC": usual[1] <= 3 * usual[0]})


def by_hand(setting: Setting) -> Outcome:
    """ESS per CPU second of the 32x32 model written by hand, and of the built one with its prior on eta tilted."""
    runs: measures.Runs = {
        "fast": {"draws": 1500, "tune": 150},
        "by hand": twins.runner(twin, draws=1500, tune=200, sampler=[]),
        "tilted": twins.runner(twins.tilted("eta", lambda eta: -pm.math.log(eta)), draws=1500, tune=150),
        "generic": {"draws": 600, "tune": 200, "chains": 2},
        "JAGS": partial(with_jags, tune=200, draws=200, thin=5),
    }
    return twins.beside_built(_model(), runs, 10)


def indicators(setting: Setting) -> Outcome:
    """A sweep of AddDeleteSwap on an Ising spike and slab with Student-t noise, beside one of the built CAR."""
    data = [sz.models.simulate_signals((50 * n, 50), n_signals=220 * n, random_seed=0) for n in (1, 10)]
    models = [_model((50, 50)), *(ising_spike_and_slab(each.statistic, each.graph) for each in data)]
    chains = [measures.Tuned(model, 20, 20) for model in models]
    with reproducible():
        costs = np.array(measures.seconds(*chains)) / 20
    names = ["built CAR, 2,500 sites", "AddDeleteSwap, 2,500 sites", "AddDeleteSwap, 25,000 sites"]
    table = pd.DataFrame({"sweep": names, "ms": 1000 * costs})
    table["over_the_row_above"] = costs / [np.nan, *costs[:2]]
    targets = {
        "at most 5 sweeps of the built CAR": costs[1] <= 5 * costs[0],
        "ten times the sites take at most 12 times as long": costs[2] <= 12 * costs[1],
    }
    return Outcome(table, targets)


def selection(setting: Setting) -> Outcome:
    """Variable selection by hand with 200 observations and 2,000 predictors, of which 8 matter, at the defaults."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 2000))
    y = x[:, :8] @ [1, -1, 0.8, -0.8, 0.6, -0.6, 0.5, 0.4] + rng.standard_normal(200)
    result = sz.sample(variable_selection(x, y), random_seed=1, progressbar=False)
    called = sz.discoveries(result, threshold=0.5).values
    row = {name: result.attrs[name] for name in ("compile_time", "sampling_time", "cpu_time")}
    row |= {"true_calls": called[:8].sum(), "false_calls": called[8:].sum()}
    return Outcome(pd.DataFrame([row]), {"diagnose passes": sz.diagnose(result).ok})


def to_verdict(setting: Setting) -> Outcome:
    """CPU time to a passing verdict with the command's model, as a map grows."""

    def build(slices: int) -> pm.Model:
        data = sz.models.simulate_signals((25, 20, slices), n_signals=44 * slices, random_seed=0)
        return sz.models.generalized_car(data.statistic, data.graph, preset="recommended")

    return measures.to_verdict({500 * n: partial(build, n) for n in (10, 100)}, "voxels")


def command(setting: Setting) -> Outcome:
    """The motor map, from its file to a passing verdict and a report."""
    table = commands.to_verdict(workloads.motor, setting)
    found = commands.judged(table, cpu_over_baseline=1 / 3, posterior_mb=15)
    return measures.joined("data", {"The motor map, 45,448 voxels": found})


first_use = measures.first_use(workloads.small)
_OF_SAMPLERS = efficiency, by_hand, indicators, selection, floor, scaling
STUDIES = (command, to_verdict, first_use, *_OF_SAMPLERS, startup)
