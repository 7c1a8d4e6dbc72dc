"""Random small models of common kinds, with data that follow them or that depart from them in a named way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import ndimage, special, stats

from spatialzoo.graph import Graph

#: The observations lie on this grid.
GRID = Graph.from_mask(np.ones(SHAPE := (12, 12)))
N = len(GRID)


class Data(NamedTuple):
    """What a family draws its data with. The model sees ``x`` and ``unused``, and knows nothing of the rest."""

    rng: Generator
    x: np.ndarray
    unused: np.ndarray
    #: Added to the linear predictor, in units of the noise's SD.
    omitted: np.ndarray
    noise: np.ndarray

    @classmethod
    def drawn(cls, rng: Generator, flaw: str = "") -> "Data":
        x, unused, noise = rng.normal(size=(N, 3)), rng.normal(size=N), rng.normal(size=N)
        omitted = {
            "missing covariate": unused,
            "overdispersion": rng.normal(size=N),
            "spatial correlation": stats.zscore(ndimage.gaussian_filter(rng.normal(size=SHAPE), 1.5).ravel()),
        }.get(flaw, np.zeros(N)) * rng.uniform(1.0, 2.0)
        return cls(
            rng, x, unused, omitted, rng.standard_t(rng.uniform(2, 4), N) if flaw == "heavy tails" else noise
        )

    def predictor(self, sd: float) -> pt.TensorVariable:
        pm.Data("unused", self.unused)
        return pm.Normal("intercept", 0, sd) + pm.Data("x", self.x) @ pm.Normal("beta", 0, sd, shape=3)


def linear(data: Data) -> None:
    sigma = data.rng.uniform(0.3, 3)
    y = data.rng.normal(0, 3) + data.x @ data.rng.normal(size=3) + sigma * (data.omitted + data.noise)
    pm.Normal("y", data.predictor(100.0), pm.HalfNormal("sigma", 10), observed=pm.Data("data", y))


def poisson(data: Data) -> None:
    rate = np.exp(data.rng.uniform(1, 4) + data.x @ data.rng.normal(0, 0.25, 3))
    y = data.rng.poisson(rate * np.exp(data.omitted / np.sqrt(rate)))
    pm.Poisson("y", pt.exp(data.predictor(10.0)), observed=pm.Data("data", y))


def binomial(data: Data) -> None:
    log_odds = data.rng.normal(0, 0.5) + data.x @ data.rng.normal(0, 0.4, 3) + data.omitted * 2 / np.sqrt(30)
    y = data.rng.binomial(30, special.expit(log_odds))
    pm.Binomial("y", 30, logit_p=data.predictor(2.5), observed=pm.Data("data", y))


def hierarchical(data: Data) -> None:
    group = np.arange(N) % 24
    y = data.rng.normal(data.rng.normal(), data.rng.uniform(0.8, 2), 24)[group] + data.omitted + data.noise
    pm.Data("unused", data.unused)
    means = pm.Normal("means", pm.Normal("centre", 0, 10), pm.HalfCauchy("tau", 2), shape=24)
    sigma = pm.Gamma("precision", 0.001, 0.001) ** -0.5
    pm.Normal("y", means[group], sigma, observed=pm.Data("data", y))


def selection(data: Data) -> None:
    x = np.column_stack([data.x, data.rng.normal(size=(N, 5))])
    y = x @ (data.rng.normal(0, 0.5, 8) * (data.rng.random(8) < 0.4)) + data.omitted + data.noise
    pm.Data("unused", data.unused)
    effects = pm.Bernoulli("gamma", 0.4, shape=8) * pm.Normal("slab", 0, 1, shape=8)
    pm.Normal("y", pm.Data("x", x) @ effects, pm.HalfNormal("sigma", 3), observed=pm.Data("data", y))


def mixture(data: Data) -> None:
    """Half of these have classes with different priors."""
    share, gap = data.rng.uniform(0.3, 0.7), data.rng.uniform(4, 7)
    y = (gap * ((data.rng.random(N) < share) - 0.5) + data.noise)[:40]
    centres = pm.Data("centres", np.array([-0.5, 0.5]) * data.rng.integers(2))
    z = pm.Categorical("z", pm.Dirichlet("w", np.full(2, 2.0)), shape=40)
    pm.Normal("y", pm.Normal("theta", centres, 4)[z], 1, observed=pm.Data("data", y))


type Family = Callable[[Data], None]

_GAUSSIAN = ("missing covariate", "heavy tails", "spatial correlation")
_COUNTS = ("missing covariate", "overdispersion", "spatial correlation")
#: Each, with the flaws in its data that its model cannot take up.
FAMILIES: dict[Family, tuple[str, ...]] = {
    linear: _GAUSSIAN,
    poisson: _COUNTS,
    binomial: _COUNTS,
    hierarchical: _GAUSSIAN,
    selection: _GAUSSIAN,
    mixture: (),
}


def two_modes(
    rng: Generator, gap: float, share: float, start_in_first: bool = False
) -> Callable[[np.ndarray], float]:
    """Add a variable ``m`` with modes ``gap`` SDs apart. Returns a function from its draws to their error in ``share``.

    Its prior is wide, and a potential undoes that.
    """
    sd = rng.uniform(0.1, 0.5)
    first = rng.normal(0, 4)
    modes = np.array([first, first + gap * sd * rng.choice([-1, 1])])
    m = pm.Normal("m", 0, 10, initval=first if start_in_first else None)
    distances = (m - pm.Data("modes", modes)) / pm.Data("width", sd)
    pm.Potential(
        "peaks",
        pt.logsumexp(pm.Data("log_shares", np.log([share, 1 - share])) - distances**2 / 2) + m**2 / 200,
    )
    return lambda draws: float(np.mean(np.abs(draws - modes[0]) < np.abs(draws - modes[1])) - share)
