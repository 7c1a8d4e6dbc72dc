"""The textbook models in the BUGS language, each with a start near its posterior, and the iterations that it gets."""

from typing import NamedTuple

import numpy as np

from spatialzoo.core.values import Values


class Bugs(NamedTuple):
    code: str
    start: Values
    iterations: int


_EYE_TRACKING = """
    A ~ dexp(0.1)
    B ~ dgamma(0.1, 0.1)
    left[1] <- 1
    for (k in 1:10) {
        r[k] ~ dbeta(1, 1)
        left[k + 1] <- left[k] * (1 - r[k])
        p[k] <- r[k] * left[k] / (1 - left[11])
        theta[k] ~ dgamma(A, B)
        used[k] <- max(member[1:101, k])
    }
    for (i in 1:101) {
        S[i] ~ dcat(p[1:10])
        x[i] ~ dpois(theta[S[i]])
        for (k in 1:10) { member[i, k] <- equals(S[i], k) }
    }
    K <- sum(used[1:10])
    mu92 <- theta[S[92]]
"""
#: With the exposure as an index, JAGS had not compiled it after a minute.
_CERVIX = """
    q ~ dunif(0, 1)
    beta0 ~ dnorm(0, 1e-5)
    beta ~ dnorm(0, 1e-5)
    for (j in 1:2) { for (k in 1:2) { phi[j, k] ~ dunif(0, 1) } }
    for (i in 1:2044) {
        x[i] ~ dbern(q)
        d[i] ~ dbern(ilogit(beta0 + beta * x[i]))
        w[i] ~ dbern(phi[1, row[i]] * (1 - x[i]) + phi[2, row[i]] * x[i])
    }
"""
_SCOTLAND = """
    tau ~ dgamma(0.5, 0.0005)
    sigma <- 1 / sqrt(tau)
    alpha0 ~ dflat()
    alpha1 ~ dnorm(0, 1e-5)
    b[1:53] ~ dcar_normal(adj = adj[1:L], num = num[1:53], tau = tau, zero_mean = 1)
    for (i in 1:53) { O[i] ~ dpois(E[i] * exp(alpha0 + alpha1 * x[i] + b[i])) }
    for (i in 54:56) { O[i] ~ dpois(E[i] * exp(alpha0 + alpha1 * x[i])) }
"""
_COAL_MINING = """
    early ~ dexp(1)
    late ~ dexp(1)
    year ~ dunif(0, 111)
    change <- trunc(year)
    for (i in 1:111) { y[i] ~ dpois(late + (early - late) * step(change + 1 - i)) }
"""
_EIGHT_SCHOOLS = """
    mu ~ dnorm(0, 0.04)
    turn ~ dunif(0, 1.5707963)
    tau <- 5 * tan(turn)
    for (j in 1:8) {
        theta[j] ~ dnorm(mu, 1 / tau^2)
        y[j] ~ dnorm(theta[j], 1 / s[j]^2)
    }
"""
_SEEDS = """
    sigma ~ dunif(0, 10)
    for (k in 1:4) { alpha[k] ~ dnorm(0, 1e-6) }
    for (i in 1:21) {
        b[i] ~ dnorm(0, 1 / sigma^2)
        r[i] ~ dbin(ilogit(inprod(x[i, 1:4], alpha[1:4]) + b[i]), n[i])
    }
"""
_RATS = """
    for (k in 1:2) { centre[k] ~ dnorm(0, 1e-6) }
    for (k in 1:3) { tau[k] ~ dgamma(0.001, 0.001) }
    for (i in 1:30) {
        alpha[i] ~ dnorm(centre[1], tau[1])
        beta[i] ~ dnorm(centre[2], tau[2])
        for (j in 1:5) { y[i, j] ~ dnorm(alpha[i] + beta[i] * days[j], tau[3]) }
    }
    birth <- centre[1] - 22 * centre[2]
    growth <- centre[2]
    sigma <- 1 / sqrt(tau[3])
"""
_LSAT = """
    beta ~ dunif(0, 1000)
    for (k in 1:5) {
        alpha[k] ~ dnorm(0, 1e-4)
        a[k] <- alpha[k] - mean(alpha[1:5])
    }
    for (i in 1:1000) {
        theta[i] ~ dnorm(0, 1)
        for (k in 1:5) { r[i, k] ~ dbern(ilogit(beta * theta[i] - alpha[k])) }
    }
"""


def _bugs(code: str, iterations: int, **start: float | np.ndarray) -> Bugs:
    return Bugs(f"model {{{code}}}", {name: np.array(value) for name, value in start.items()}, iterations)


#: Neither language can sum out a regression's coefficients, so ``us_crime`` is not here.
BUGS = {
    "eye_tracking": _bugs(
        _EYE_TRACKING, 10_000, A=1, B=0.2, r=np.full(10, 0.3), theta=np.arange(1, 11), S=np.ones(101)
    ),
    "cervix": _bugs(_CERVIX, 2_000, q=0.5, beta0=0, beta=0, phi=np.full((2, 2), 0.5)),
    "scotland": _bugs(_SCOTLAND, 20_000, tau=2, alpha0=0, alpha1=0, b=np.zeros(53)),
    "coal_mining": _bugs(_COAL_MINING, 10_000, early=2, late=1, year=50),
    "eight_schools": _bugs(_EIGHT_SCHOOLS, 40_000, mu=0, turn=0.7, theta=np.zeros(8)),
    "seeds": _bugs(_SEEDS, 10_000, sigma=0.5, alpha=np.zeros(4), b=np.zeros(21)),
    "rats": _bugs(
        _RATS, 10_000, centre=np.array([240, 6]), tau=np.ones(3), alpha=np.full(30, 240), beta=np.full(30, 6)
    ),
    "lsat": _bugs(_LSAT, 1_000, beta=1, alpha=np.zeros(5), theta=np.zeros(1000)),
}
