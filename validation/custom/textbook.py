"""Textbook models as they are written in plain PyMC, each with a published or exact posterior.

Published means and SDs are those of the BUGS examples' manuals. A model with discrete variables can also be declared
with them ``summed`` out by hand, for a sampler that needs that.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.validation.custom import textbook_data as data
from spatialzoo.validation.harness.study import Setting

#: Some variables' posterior means and SDs.
type Answer = dict[str, tuple[np.ndarray | float, np.ndarray | float]]


class Declared(NamedTuple):
    """What a function here gives, once it has declared its model: the answer, and its data as BUGS takes them."""

    answer: Answer
    data: Values


type Classic = Callable[[Setting, bool], Declared]


def eye_tracking(setting: Setting, summed: bool) -> Declared:
    """Congdon (2001): counts from a Dirichlet process mixture, truncated at ten classes."""
    x = pd.read_csv(setting.folder("bugs_examples") / "eye_tracking.csv")["errors"].to_numpy()
    r = pm.Beta("r", 1, 1, shape=10)
    p = r * pt.concatenate([[1], pt.cumprod(1 - r)[:-1]])
    theta = pm.Gamma("theta", pm.Exponential("A", 0.1), pm.Gamma("B", 0.1, 0.1), shape=10)
    if summed:
        pm.Mixture("x", p / p.sum(), pm.Poisson.dist(theta), observed=x)
        return Declared({"A": (0.689, 0.427)}, {})
    label = pm.Categorical("S", p / p.sum(), shape=len(x))
    pm.Poisson("x", theta[label], observed=x)
    pm.Deterministic("K", pt.eq(label[:, None], np.arange(10)).any(0).sum())
    pm.Deterministic("mu92", theta[label[91]])
    return Declared({"K": (7.351, 1.394), "mu92": (11.1, 2.983), "A": (0.689, 0.427)}, {"x": x})


def cervix(setting: Setting, summed: bool) -> Declared:
    """Carroll, Gail and Lubin (1993): a case-control study whose true exposure is missing for 1,929 women."""
    table = pd.read_csv(setting.folder("bugs_examples") / "cervix.csv")
    known, d, w = table.loc[table.index.repeat(table["women"]), ["exposure", "cancer", "test"]].to_numpy().T
    d, w, is_missing = d.astype(int), w.astype(int), np.isnan(known)
    q, phi = pm.Uniform("q"), pm.Uniform("phi", shape=(2, 2))
    beta0, beta = pm.Normal("beta0", 0, 316), pm.Normal("beta", 0, 316)
    if summed:
        laws = [
            (pm.Bernoulli.dist(q), x, pm.Bernoulli.dist(logit_p=beta0 + beta * x), phi[x][d]) for x in (0, 1)
        ]
        parts = [pm.logp(a, x) + pm.logp(b, d) + pm.logp(pm.Bernoulli.dist(p), w) for a, x, b, p in laws]
        pm.Potential("missing", pt.logaddexp(*parts)[is_missing].sum())
        pm.Potential("measured", parts[0][known == 0].sum() + parts[1][known == 1].sum())
    else:
        x = pm.Bernoulli("x", q, observed=np.ma.array(np.nan_to_num(known).astype(int), mask=is_missing))
        pm.Bernoulli("d", logit_p=beta0 + beta * x, observed=d)
        pm.Bernoulli("w", phi[x, d], observed=w)
    return Declared({"beta": (0.616, 0.341), "q": (0.492, 0.041)}, {"x": known, "d": d, "w": w, "row": d + 1})


def scotland(setting: Setting, summed: bool) -> Declared:
    """Breslow and Clayton (1993): lip cancer, under an intrinsic CAR that is zero on the islands."""
    table = pd.read_csv(setting.folder("scotland_lip") / "areas.csv")
    graph = Graph.read(setting.folder("scotland_lip") / "winbugs_adj_num.txt")
    linked, x, expected = (
        np.flatnonzero(graph.degree),
        10 * table["aff"].to_numpy(),
        table["expected"].to_numpy(),
    )
    links = graph.take(linked).adjacency
    sigma = pm.Deterministic("sigma", pm.Gamma("tau", 0.5, 0.0005, initval=10) ** -0.5)
    b = pt.zeros(len(graph))[linked].set(sigma * pm.ICAR("b", W=links.toarray()))
    eta = pm.Flat("alpha0") + pm.Normal("alpha1", 0, 316) * x + b
    pm.Poisson("O", expected * pt.exp(eta), observed=table["observed"])
    order = np.argsort(graph.degree == 0, kind="stable")
    given = {"O": table["observed"].to_numpy()[order], "E": expected[order], "x": x[order]}
    given |= {"adj": links.indices + 1, "num": np.diff(links.indptr), "L": np.array(links.nnz)}
    return Declared({"alpha0": (-0.301, 0.116), "alpha1": (0.447, 0.120), "sigma": (0.666, 0.120)}, given)


def us_crime(setting: Setting, summed: bool) -> Declared:
    """Selection among 15 predictors under Zellner's g-prior, with the coefficients integrated out. It is enumerated."""
    table = pd.read_csv(setting.folder("us_crime") / "states.csv").select_dtypes("number")
    table = np.log(table.drop(columns="So")).assign(So=table["So"])[table.columns]
    table = (table - table.mean()) / table.std(ddof=0) / np.sqrt(n := len(table))
    x, y = table.drop(columns="y").to_numpy(), table["y"].to_numpy()

    def log_evidence(on: np.ndarray, solve: Callable[..., np.ndarray]) -> np.ndarray:
        gram = on[..., None] * on[..., None, :] * (x.T @ x) + np.eye(15) * (1 - on[..., None])
        explained = (on * (x.T @ y) * solve(gram, (on * (x.T @ y))[..., None])[..., 0]).sum(-1)
        return ((n - 1 - on.sum(-1)) * np.log1p(n) - (n - 1) * np.log1p(n * (1 - explained))) / 2

    pm.Potential("evidence", log_evidence(pm.Bernoulli("gamma", 0.5, shape=15), pt.linalg.solve))
    models = np.array(list(itertools.product((0, 1), repeat=15)))
    return Declared({"gamma": _moments(models, log_evidence(models, np.linalg.solve))}, {})


def coal_mining(setting: Setting, summed: bool) -> Declared:
    """The year in which a Poisson rate changed, with two years missing. The rates integrate out exactly."""
    counts, years = np.ma.masked_less(data.DISASTERS, 0), np.arange(len(data.DISASTERS))
    early, late, is_early = pm.Exponential("early", 1.0), pm.Exponential("late", 1.0), years[:, None] >= years
    parts = [
        (is_own @ counts.filled(0) + 1, is_own @ (1.0 * ~counts.mask) + 1) for is_own in (is_early, ~is_early)
    ]
    log_weights = np.sum([special.gammaln(shape) - shape * np.log(rate) for shape, rate in parts], axis=0)
    answer: Answer = {
        name: _moments(a / b, log_weights, a / b**2)
        for name, (a, b) in zip(("early", "late"), parts, strict=True)
    }
    if summed:
        fits = pm.logp(pm.Poisson.dist(pt.where(is_early[:, ~counts.mask], early, late)), counts.compressed())
        pm.Potential("disasters", pt.logsumexp(fits.sum(axis=1)))
        return Declared(answer, {})
    change = pm.DiscreteUniform("change", 0, years[-1])
    pm.Poisson("disasters", pt.where(change >= years, early, late), observed=counts)
    return Declared(answer | {"change": _moments(years, log_weights)}, {"y": (1.0 * counts).filled(np.nan)})


def eight_schools(setting: Setting, summed: bool) -> Declared:
    """Rubin (1981), in the centred form, whose funnel defeats plain NUTS. The answer is by quadrature."""
    y, sd = np.array(data.SCHOOLS, float)
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
    pm.Normal("y", pm.Normal("theta", mu, tau, shape=8), sd, observed=y)
    means, logs = (own.ravel() for own in np.meshgrid(np.linspace(-25, 30, 221), np.linspace(-12, 7, 381)))
    fits = stats.norm.logpdf(y, means[:, None], np.hypot(sd, np.exp(logs)[:, None])).sum(axis=1)
    log_weights = fits + stats.norm.logpdf(means, 0, 5) + stats.cauchy.logpdf(np.exp(logs), 0, 5) + logs
    return Declared(
        {"mu": _moments(means, log_weights), "tau": _moments(np.exp(logs), log_weights)}, {"y": y, "s": sd}
    )


def seeds(setting: Setting, summed: bool) -> Declared:
    """Crowder (1978): a logistic regression with an effect for each plate."""
    r, n, x1, x2 = np.array(data.SEEDS)
    x = np.column_stack([np.ones(r.size), x1, x2, x1 * x2])
    effect = pm.Normal("b", 0, pm.Uniform("sigma", 0, 10), shape=r.size)
    pm.Binomial("r", n, logit_p=x @ pm.Normal("alpha", 0, 1000, shape=4) + effect, observed=r)
    alpha = np.array([-0.5484, 0.06001, 1.36, -0.8343]), np.array([0.2143, 0.3478, 0.3077, 0.4845])
    return Declared({"alpha": alpha, "sigma": (0.3543, 0.1491)}, {"r": r, "n": n, "x": x})


def rats(setting: Setting, summed: bool) -> Declared:
    """Gelfand et al. (1990): a growth line for each of 30 rats, under vague conjugate priors."""
    y, days = np.reshape(data.RATS, (30, 5)), np.arange(-14.0, 15.0, 7.0)
    centre, tau = pm.Normal("centre", 0, 1000, shape=2), pm.Gamma("tau", 0.001, 0.001, shape=3)
    alpha, beta = (
        pm.Normal(name, centre[k], tau=tau[k], shape=30) for k, name in enumerate(("alpha", "beta"))
    )
    pm.Normal(
        "y", alpha[:, None] + beta[:, None] * days, pm.Deterministic("sigma", tau[2] ** -0.5), observed=y
    )
    pm.Deterministic("birth", centre[0] - 22 * pm.Deterministic("growth", centre[1]))
    answer: Answer = {"birth": (106.6, 3.66), "growth": (6.186, 0.1089), "sigma": (6.093, 0.4643)}
    return Declared(answer, {"y": y, "days": days})


def lsat(setting: Setting, summed: bool) -> Declared:
    """Bock and Lieberman (1970): a Rasch model of 1,000 students' answers to five questions."""
    r = np.repeat(list(itertools.product((0, 1), repeat=5)), data.LSAT, axis=0)
    alpha, beta = pm.Normal("alpha", 0, 100, shape=5), pm.Uniform("beta", 0, 1000)
    pm.Bernoulli("r", logit_p=beta * pm.Normal("theta", shape=len(r))[:, None] - alpha, observed=r)
    pm.Deterministic("a", alpha - alpha.mean())
    a = (
        np.array([-1.26, 0.4785, 1.239, 0.1693, -0.6265]),
        np.array([0.1046, 0.07034, 0.06872, 0.07191, 0.08605]),
    )
    return Declared({"a": a, "beta": (0.759, 0.0704)}, {"r": r})


def _moments(
    values: np.ndarray, log_weights: np.ndarray, variances: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    weights = special.softmax(log_weights)
    return (mean := weights @ values), np.sqrt(weights @ ((values - mean) ** 2 + variances))


CLASSICS: dict[str, Classic] = {
    own.__name__: own
    for own in (eye_tracking, cervix, scotland, us_crime, coal_mining, eight_schools, seeds, rats, lsat)
}


def declared(name: str, setting: Setting, summed: bool = False) -> tuple[pm.Model, Declared]:
    with pm.Model() as model:
        return model, CLASSICS[name](setting, summed)
