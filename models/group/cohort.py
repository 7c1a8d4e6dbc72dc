"""All subjects' sufficient statistics, and their likelihood."""

from typing import NamedTuple

from numpy import ndarray

from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import NoisePrior, Voxels, Work
from spatialzoo.numerics.compiling import helper, hot
from spatialzoo.numerics.neighbours import Neighbours


class Cohort(NamedTuple):
    """The fields of ``Voxels``, each with a leading axis over subjects, and the priors on voxels."""

    yy: ndarray
    xy: ndarray
    xx: ndarray
    counts: ndarray
    low: float
    high: float
    graph: Neighbours
    ising: tuple[float, float]
    noise: NoisePrior
    work: Work


@helper
def voxels_of(cohort: Cohort, subject: int) -> Voxels:
    return Voxels(
        cohort.yy[subject],
        cohort.xy[subject],
        cohort.xx[subject],
        cohort.counts[subject],
        cohort.low,
        cohort.high,
    )


@hot
def products(work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float) -> tuple[float, float]:
    """``x' Sigma^-1 y`` and ``x' Sigma^-1 x``."""
    vx.aim(work, voxels, weights, delay)
    return vx.score(work, voxels, voxel, 0), vx.gram(work, voxels, 0, 0)


@hot
def log_likelihood(cohort: Cohort, beta: ndarray, delay: ndarray, psi: ndarray, alpha: ndarray) -> float:
    total = 0.0
    for subject in range(len(beta)):
        total += vx.log_likelihood(
            cohort.work,
            voxels_of(cohort, subject),
            beta[subject : subject + 1],
            delay[subject],
            psi[subject],
            alpha[subject],
        )
    return total
