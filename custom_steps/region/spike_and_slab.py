"""Spike-and-slab selection of SNPs, by moves that let those in linkage trade places."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.region.coefficients import draw_few, whiten
from spatialzoo.custom_steps.region.regression import NOISE, SHARE, Effects, Panel, draw_noise
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts, categorical
from spatialzoo.numerics.special import expit
from spatialzoo.numerics.vectors import add_scaled, copy_into, dot

#: Beyond this many selected SNPs, vacancies cost more than they gain over single-SNP updates.
MOST_SELECTED = 41


class Cache(NamedTuple):
    """Rows of ``snps @ snps.T`` that were needed lately: each one's SNP, and when it was last used."""

    rows: ndarray
    snp: ndarray
    used: ndarray


class _Candidates(NamedTuple):
    """Each SNP's score, and the variance that being selected adds to its effect."""

    scores: ndarray
    slab: ndarray


def cache_for(n_snps: int) -> Cache:
    slots = int(np.clip(20_000_000 // n_snps, MOST_SELECTED + 2, 1024))
    return Cache(np.empty((min(slots, n_snps), n_snps)), *np.full((2, min(slots, n_snps)), -1))


@kernel
def _products(panel: Panel, cache: Cache, snp: int) -> ndarray:
    """One SNP's products with all."""
    slot = now = 0
    for other in range(cache.snp.size):
        now = max(now, cache.used[other] + 1)
        if cache.snp[slot] != snp and (cache.snp[other] == snp or cache.used[other] < cache.used[slot]):
            slot = other
    if cache.snp[slot] != snp:
        for other in range(len(panel.snps)):
            cache.rows[slot, other] = dot(panel.snps[snp], panel.snps[other])
    cache.snp[slot], cache.used[slot] = snp, now
    return cache.rows[slot]


@kernel
def draw_each_snp(effects: Effects, panel: Panel, rng: Generator) -> None:
    """Each gamma with its own eta integrated out, then that eta."""
    gamma, eta, tau2, _, scalars, residual = effects
    log_odds, spike = math.log(scalars[SHARE]) - math.log1p(-scalars[SHARE]), panel.spike
    for snp in range(eta.size):
        gram = panel.norms[snp] / scalars[NOISE]
        score = gram * eta[snp] + dot(panel.snps[snp], residual) / scalars[NOISE]
        wide, narrow = 1 / (gram + 1 / tau2[snp]), 1 / (gram + 1 / (spike * tau2[snp]))
        evidence = (score**2.0 * (wide - narrow) + math.log(wide * spike / narrow)) / 2
        gamma[snp] = rng.random() < expit(log_odds + evidence)
        variance = wide if gamma[snp] else narrow
        drawn = variance * score + math.sqrt(variance) * rng.standard_normal()
        add_scaled(residual, eta[snp] - drawn, panel.snps[snp])
        eta[snp] = drawn


@kernel
def choose_snp(score: ndarray, gram: ndarray, slab: ndarray, kept: ndarray, rng: Generator) -> int:
    """Fill a vacancy beside the ``kept`` SNPs with any other, or with none (-1). w is integrated out.

    ``score`` and ``gram`` are adjusted for the kept SNPs. The vacancy was picked from among the selected
    SNPs and one empty place, so each outcome is weighted by the chance of picking that vacancy again.
    """
    weights, size, best = np.empty(score.size + 1), kept.size, 0.0
    fits, prior = weights[1:], (size + 1) / (score.size - size) * (size + 1) / (size + 2)
    for snp in range(score.size):
        fits[snp] = score[snp] ** 2.0 * slab[snp] / (1 + slab[snp] * max(gram[snp], 0.0)) / 2
    for snp in kept:
        fits[snp] = -math.inf
    for fit in fits:
        best = max(best, fit)
    for snp in range(score.size):
        fits[snp] = prior * simd.exp(fits[snp] - best) / math.sqrt(1 + slab[snp] * max(gram[snp], 0.0))
    weights[0] = math.exp(-best)
    return categorical(weights, rng) - 1


@kernel
def _design(panel: Panel, slab: ndarray, chosen: ndarray) -> tuple[ndarray, ndarray]:
    """The unselected terms and the chosen SNPs, and their prior variances."""
    n_fixed = len(panel.fixed)
    design = np.empty((n_fixed + chosen.size, panel.snps.shape[1]))
    variances = np.empty(n_fixed + chosen.size)
    for row in range(len(design)):
        copy_into(design[row], panel.fixed[row] if row < n_fixed else panel.snps[chosen[row - n_fixed]])
        variances[row] = panel.fixed_variance[row] if row < n_fixed else slab[chosen[row - n_fixed]]
    return design, variances


@kernel
def _fill_vacancy(
    effects: Effects, panel: Panel, cache: Cache, candidates: _Candidates, kept: ndarray, rng: Generator
) -> int:
    (scores, slab), noise, n_fixed = candidates, effects.scalars[NOISE], len(panel.fixed)
    design, variances = _design(panel, slab, kept)
    factor, half = whiten(design, effects.residual, variances, noise)
    shared, score, gram = np.zeros((half.size, slab.size)), scores.copy(), np.zeros(slab.size)
    add_scaled(gram, 1 / noise, panel.norms)
    for row in range(half.size):
        own = panel.fixed_products[row] if row < n_fixed else _products(panel, cache, kept[row - n_fixed])
        add_scaled(shared[row], 1 / (noise * factor[row, row]), own)
        for column in range(row):
            add_scaled(shared[row], -factor[row, column] / factor[row, row], shared[column])
        add_scaled(score, -half[row], shared[row])
        for snp in range(slab.size):
            gram[snp] -= shared[row, snp] ** 2.0
    return choose_snp(score, gram, slab, kept, rng)


@helper
def _selected(gamma: ndarray, into: ndarray) -> int:
    size = 0
    for snp in range(gamma.size):
        if gamma[snp]:
            into[size], size = snp, size + 1
    return size


@kernel
def refill_vacancies(
    effects: Effects, panel: Panel, cache: Cache, tally: ndarray, rounds: int, rng: Generator
) -> None:
    """Take out a selected SNP, or none, and put in any other, or none, by exact Gibbs draws.

    A SNP in perfect linkage with the one taken out is as likely as it is to come back. For these moves each
    eta is split into a spike, held still, and a selected SNP's excess, which is integrated out with delta.
    """
    gamma, eta, tau2, delta, scalars, rest = effects
    chosen, slab, scores = np.empty(gamma.size + 1, np.int64), np.zeros(gamma.size), np.empty(gamma.size)
    size = _selected(gamma, chosen)
    if size > MOST_SELECTED:
        for snp in chosen[:size]:
            tally[snp] += rounds
        return
    add_scaled(slab, 1 - panel.spike, tau2)
    for term in range(delta.size):
        add_scaled(rest, delta[term], panel.fixed[term])
    for snp in chosen[:size]:
        spike = panel.spike * eta[snp] + math.sqrt(panel.spike * slab[snp]) * rng.standard_normal()
        add_scaled(rest, eta[snp] - spike, panel.snps[snp])
        gamma[snp], eta[snp] = 0, spike
    for snp in range(gamma.size):
        scores[snp] = dot(panel.snps[snp], rest) / scalars[NOISE]
    for _ in range(rounds):
        place = int((size + 1) * rng.random())
        if place < size:
            chosen[place], size = chosen[size - 1], size - 1
        if size < min(MOST_SELECTED, gamma.size):
            chosen[size] = _fill_vacancy(effects, panel, cache, _Candidates(scores, slab), chosen[:size], rng)
            size += chosen[size] >= 0
        for snp in chosen[:size]:
            tally[snp] += 1
    design, variances = _design(panel, slab, chosen[:size])
    for row, value in enumerate(draw_few(design, rest, variances, scalars[NOISE], rng)):
        add_scaled(rest, -value, design[row])
        if row < delta.size:
            delta[row] = value
        else:
            gamma[chosen[row - delta.size]] = 1
            eta[chosen[row - delta.size]] += value


@kernel
def weigh_partners(into: ndarray, panel: Panel, cache: Cache, snp: int) -> float:
    """Weights of the other SNPs, which fall steeply as their correlation does and are symmetric; and their sum."""
    products, total = _products(panel, cache, snp), 0.0
    for other in range(into.size):
        shared = (products[other] ** 2.0 / (panel.norms[other] * panel.norms[snp])) ** 2.0
        into[other] = (shared * shared) ** 2.0 + 1e-12
    into[snp] = 0.0
    for weight in into:
        total += weight
    return total


@kernel
def exchange_linked(
    effects: Effects, panel: Panel, cache: Cache, tally: ndarray, rounds: int, rng: Generator
) -> None:
    """Offer a selected SNP's effect and variance to a SNP in linkage with it, in exchange for that one's.

    Vacancies alone are slow when an effect is large, because only its own SNP's tau2 has grown to suit it.
    """
    gamma, eta, tau2, _, scalars, residual = effects
    chosen, weights = np.empty(gamma.size, np.int64), np.empty(gamma.size)
    size = _selected(gamma, chosen)
    for _round in range(rounds if size else 0):
        place = int(size * rng.random())
        first = chosen[place]
        forward, second = weigh_partners(weights, panel, cache, first), categorical(weights, rng)
        if not gamma[second]:
            sign, moved = math.copysign(1.0, _products(panel, cache, first)[second]), residual.copy()
            add_scaled(moved, eta[first] - sign * eta[second], panel.snps[first])
            add_scaled(moved, eta[second] - sign * eta[first], panel.snps[second])
            gain = (dot(residual, residual) - dot(moved, moved)) / (2 * scalars[NOISE])
            if accepts(gain + math.log(forward / weigh_partners(weights, panel, cache, second)), rng):
                gamma[first], gamma[second], chosen[place] = 0, 1, second
                eta[first], eta[second] = sign * eta[second], sign * eta[first]
                tau2[first], tau2[second] = tau2[second], tau2[first]
                copy_into(residual, moved)
        for snp in chosen[:size]:
            tally[snp] += 1


@kernel
def draw_variances(effects: Effects, panel: Panel, rng: Generator) -> None:
    """tau2_mu, each tau2 and w, from the supplement's full conditionals."""
    draw_noise(effects, panel, rng)
    (gamma, eta, tau2, _, scalars, _residual), (shape, scale), size = effects, panel.effect_prior, 0
    for snp in range(eta.size):
        half_square = eta[snp] ** 2.0 / (2 if gamma[snp] else 2 * panel.spike)
        tau2[snp] = (scale + half_square) / rng.standard_gamma(shape + 0.5)
        size += gamma[snp]
    scalars[SHARE] = rng.beta(1.0 + size, 1.0 + gamma.size - size)


@kernel
def sweeps_of(effects: Effects, panel: Panel, cache: Cache, sweeps: int, rng: Generator) -> ndarray:
    """Returns each SNP's share of the time selected."""
    tally, rounds = np.zeros(effects.eta.size), min(10, 1 + effects.eta.size // 16)
    for _ in range(sweeps):
        draw_each_snp(effects, panel, rng)
        refill_vacancies(effects, panel, cache, tally, rounds, rng)
        exchange_linked(effects, panel, cache, tally, rounds, rng)
        draw_variances(effects, panel, rng)
    for snp in range(tally.size):
        tally[snp] /= 2 * rounds * sweeps
    return tally
