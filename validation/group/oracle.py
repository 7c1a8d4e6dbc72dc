"""Many subjects' exact posterior.

Indicators, and the ways in which active voxels can share atoms, are enumerated. psi is integrated in closed form;
alpha, the delay and each atom on grids; and the sticks on a Sobol lattice.
"""

import itertools
from functools import cache

import numpy as np
from scipy import special, stats

from spatialzoo.validation.activation.series_oracle import Run, run_of
from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.ising import ising_prior
from spatialzoo.validation.oracles.quadrature import Answer, Given


def solve(given: Given, effort: int) -> Answer:
    low, high = given["delay_range"]
    delays, delay_shares = rules.legendre(low, high, 24 * effort)
    runs, weights = [run_of(given, bold, delays) for bold in given["bold"]], np.asarray(given["graph"], float)
    phi = np.sqrt(given["slab_variance"]) * np.linspace(-6, 6, 120 * effort + 1)
    slab = rules.normalised(-(phi**2) / given["slab_variance"] / 2)
    units = np.array([run.sd for run in runs]) / np.median([run.heights for run in runs])
    # Each voxel's likelihood at each atom, over that at zero; and its mean delay there.
    each = zip(runs, units, strict=True)
    tables = [_ratios(given, run, unit * phi, delays, delay_shares, effort) for run, unit in each]
    ratios, mean_delays = np.concatenate(tables, axis=1)
    ising = given["ising"] or (-3.0, min(1.0, 4 / np.median(weights.sum(axis=1))))
    prior, subject = ising_prior(weights, ising, 0.0, 1)[0], np.repeat(range(len(runs)), len(weights))
    sharing, parts = _Sharing(given, effort), []
    for gamma in rules.binary_states(subject.size):
        log_prior = sum(np.log(prior[tuple(own)]) for own in gamma.reshape(len(runs), -1))
        for partition in rules.partitions(np.flatnonzero(gamma).tolist()):
            counts = [np.bincount(subject[list(block)], minlength=len(runs)).tolist() for block in partition]
            weight = sharing.probability(tuple(sorted(map(tuple, counts))))
            effect = np.zeros(gamma.size)
            delay = mean_delays[:, phi.size // 2].copy()
            for block in map(list, partition):
                atom = slab * ratios[block].prod(axis=0)
                weight *= atom.sum()
                effect[block], delay[block] = atom @ phi / atom.sum(), mean_delays[block] @ atom / atom.sum()
            if weight:
                means = {"p_active": gamma, "beta_mean": effect * units[subject], "lambda_mean": delay}
                parts.append((log_prior + np.log(weight), means))
    return {name: values.reshape(len(runs), -1) for name, values in rules.mixture(parts).items()}


def _ratios(
    given: Given, run: Run, effects: np.ndarray, delays: np.ndarray, shares: np.ndarray, effort: int
) -> np.ndarray:
    (alpha, alpha_shares), (shape, scale) = rules.legendre(0.0, 1.0, 12 * effort), given["psi_prior"]
    residuals = (run.y[:, None, None] - effects[:, None, None] * run.x[0]) / run.scale
    squares = residuals**2 @ 2.0 ** np.outer(run.level, alpha)
    log_density = np.log(2) * alpha * (run.free @ run.level) / 2
    log_density = log_density - (shape + run.free.sum() / 2) * np.log(scale + squares / 2)
    alpha_prior = alpha_shares * stats.beta.pdf(alpha, *given["alpha_prior"])
    density = np.exp(log_density - log_density.max()) @ alpha_prior
    total = density @ shares
    return np.array([total / total[:, [effects.size // 2]], density @ (shares * delays) / total])


class _Sharing:
    """The truncated hierarchical Dirichlet process, in which a subject's labels are Dirichlet-multinomial."""

    def __init__(self, given: Given, effort: int) -> None:
        self.within, across = given["concentration"]
        kept = rules.sobol(2048 * effort, given["atoms"] - 1, effort) ** (1 / across)
        self.masses = -self.within * np.diff(np.cumprod(kept, axis=0), axis=0, prepend=1.0, append=0.0)
        self.probability = cache(self._probability)

    def _probability(self, counts: tuple[tuple[int, ...], ...]) -> float:
        """That blocks with these numbers of each subject's voxels sit on different atoms."""
        if not counts:
            return 1.0
        seats = [np.prod([special.poch(self.masses, n) for n in block], axis=0) for block in counts]
        # Atom by atom: the weight of each set of blocks that have been given one.
        placed = np.zeros((2 ** len(counts), self.masses.shape[1]))
        placed[0] = 1.0
        for atom in range(len(self.masses)):
            for done, block in itertools.product(range(len(placed) - 1, 0, -1), range(len(counts))):
                if done >> block & 1:
                    placed[done] += placed[done - 2**block] * seats[block][atom]
        return placed[-1].mean() / np.prod(special.poch(self.within, np.sum(counts, axis=0)))
