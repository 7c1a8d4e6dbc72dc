"""Data and scores for Brown, Datta and Lazar's simulated figures.

The captions give the 1,000 genes, the image's mean of 3.5 and a pathway called P5. Every other setting is ours.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
from scipy import signal, stats

import spatialzoo as sz

GENES, HEIGHT = 1000, 3.5
#: The mean statistic of each pathway's 30 genes.
PATHWAY_MEANS = {"P1": 0.0, "P2": HEIGHT, "P3": 0.0, "P4": 0.0, "P5": -2.5}


@dataclass(frozen=True, eq=False)
class Statistics:
    statistic: np.ndarray
    active: np.ndarray


@dataclass(frozen=True, eq=False)
class Pathways(Statistics):
    """``pathway`` is each gene's, or empty for an isolated gene."""

    pathway: np.ndarray

    @property
    def graph(self) -> sz.Graph:
        """Genes are neighbours if they share a pathway."""
        shared = (self.pathway[:, None] == self.pathway) & (self.pathway != "")
        return sz.Graph((shared & ~np.eye(GENES, dtype=bool)).astype(float))


def adjacency(misplaced: float = 0.0, seed: int = 0) -> sz.Graph:
    """Each gene is linked to the one on either side, after this share of the genes have changed places."""
    rng, positions = np.random.default_rng(seed), np.arange(GENES)
    moved = rng.choice(GENES, round(misplaced * GENES), replace=False)
    positions[moved] = rng.permutation(moved)
    return sz.Graph.from_positions(positions)


def ising_image(seed: int, side: int = 20) -> Statistics:
    """An exact draw of an Ising pattern, as the mean of standard normal noise."""
    rng = np.random.default_rng(seed)
    with pm.Model():
        pattern = sz.models.Ising("pattern", sz.Graph.from_mask(np.ones((side, side))), -2.7, 1.25)
    active = pm.draw(pattern, random_seed=rng, mode="FAST_COMPILE").reshape(side, side) == 1
    return Statistics(HEIGHT * active + rng.standard_normal(active.shape), active)


def microarray(seed: int, noise_correlation: float = 0.0) -> Statistics:
    """Five runs of 20 genes are active. The noise has variance 1, and is AR(1) along the genes."""
    rng, active = np.random.default_rng(seed), np.arange(GENES) // 20 % 10 == 4
    shocks = rng.standard_normal(GENES)
    shocks[1:] *= np.sqrt(1 - noise_correlation**2)
    return Statistics(HEIGHT * active + signal.lfilter([1.0], [1.0, -noise_correlation], shocks), active)


def pathways(seed: int) -> Pathways:
    """Five runs of 30 genes are pathways, so physical adjacency is partly right. The rest are isolated and null."""
    pathway = np.repeat([label for name in PATHWAY_MEANS for label in ("", name)], [170, 30] * 5)
    mean = np.array([PATHWAY_MEANS.get(name, 0.0) for name in pathway])
    return Pathways(mean + np.random.default_rng(seed).standard_normal(GENES), mean != 0, pathway)


def shortfalls(statistic: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """How far each probability lies under the highest of any smaller ``|statistic|``; zero on a rising curve."""
    order, found = np.argsort(np.abs(statistic)), np.empty(statistic.size)
    found[order] = np.maximum.accumulate(probability[order]) - probability[order]
    return found


def roc_curve(score: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The false and true positive rates at each distinct threshold, from (0, 0)."""
    rank = stats.rankdata(-score, "dense").astype(int)
    false, true = (np.cumsum(np.bincount(rank, kind)) / kind.sum() for kind in (~truth, truth))
    return false, true


def half_t_density(variance: np.ndarray) -> np.ndarray:
    """The density of a variance whose square root is half t, with two degrees of freedom and scale 1."""
    return stats.t.pdf(np.sqrt(variance), 2) / np.sqrt(variance)
