"""The noise atoms that a split or a merge proposes."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.activation import noise_clusters as clusters
from spatialzoo.custom_steps.activation.noise_clusters import Atoms, log_base
from spatialzoo.custom_steps.neal_algorithm8.kernel import Seating
from spatialzoo.custom_steps.neal_algorithm8.split_merge import Pair, split_or_merge
from spatialzoo.models.fmri.voxels import LN2, alpha_sd, level_moment
from spatialzoo.numerics.compiling import helper, kernel

#: The two parts of a split lie apart by one of these multiples of a single voxel's posterior SD.
_SPREADS = (0.1, 0.4, 1.6)


@helper
def log_gap_density(size_gap: float, alpha_gap: float, size_sd: float, slope_sd: float) -> float:
    distance, total = (size_gap / size_sd) ** 2.0 + (alpha_gap / slope_sd) ** 2.0, 0.0
    for spread in _SPREADS:
        total += math.exp(-distance / (2 * spread**2.0)) / spread**2.0
    return math.log(total / (len(_SPREADS) * 2 * math.pi * size_sd * slope_sd))


@kernel
def _propose(
    noise: tuple[Atoms, ndarray], members: ndarray, pair: Pair, rng: Generator
) -> tuple[Atoms, float, ndarray]:
    """The two parts' atoms and the whole's, whose log psi and alpha are the parts' weighted means."""
    (atoms, squares), (first, second, share, split) = noise, pair
    counts = atoms.counts
    size_sd, slope_sd = math.sqrt(2 / level_moment(counts, 0)), alpha_sd(counts)
    # log psi - tilt * alpha is the mean log variance.
    tilt = LN2 * level_moment(counts, 1) / level_moment(counts, 0)
    if split:
        spread = _SPREADS[int(len(_SPREADS) * rng.random())]
        alpha_gap = spread * slope_sd * rng.standard_normal()
        psi_gap = spread * size_sd * rng.standard_normal() + tilt * alpha_gap
        log_psi, alpha = math.log(atoms.psi[first]), atoms.alpha[first]
    else:
        psi_gap = math.log(atoms.psi[first] / atoms.psi[second])
        alpha_gap = atoms.alpha[first] - atoms.alpha[second]
        log_psi = math.log(atoms.psi[second]) + share * psi_gap
        alpha = atoms.alpha[second] + share * alpha_gap
    trial = Atoms(np.empty(3), np.empty(3), np.empty((3, counts.size)), np.empty(3), counts, atoms.prior)
    log_ratio = -log_gap_density(psi_gap - tilt * alpha_gap, alpha_gap, size_sd, slope_sd)
    for part, offset in enumerate((1 - share, -share, 0.0)):
        clusters.set_atom(trial, part, math.exp(log_psi + offset * psi_gap), alpha + offset * alpha_gap)
        log_ratio += (-1 if part == 2 else 1) * log_base(trial.psi[part], trial.alpha[part], atoms.prior)
    likelihoods = np.empty((members.size if math.isfinite(log_ratio) else 0, 3))
    for row in range(len(likelihoods)):
        for part in range(3):
            likelihoods[row, part] = clusters.noise_log_likelihood(trial, part, squares[members[row]])
    return trial, log_ratio, likelihoods


@kernel
def _settle(noise: tuple[Atoms, ndarray], trial: Atoms, pair: Pair, rng: Generator) -> None:
    atoms, kept = noise[0], 0 if pair.split else 2
    clusters.set_atom(atoms, pair.first, trial.psi[kept], trial.alpha[kept])
    if pair.split:
        clusters.set_atom(atoms, pair.second, trial.psi[1], trial.alpha[1])
    else:
        clusters.draw_from_base(atoms, pair.second, rng)


@kernel
def split_or_merge_noise(
    seating: Seating, atoms: Atoms, squares: ndarray, concentration: float, rng: Generator
) -> bool:
    return split_or_merge(seating, concentration, _propose, _settle, (atoms, squares), rng)
