"""The per-voxel updates of the multi-subject model's variational algorithm."""

import math

import numpy as np
from numpy import ndarray

from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.group.cohort import Cohort, products, voxels_of
from spatialzoo.numerics.compiling import hot, kernel
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.special import expit, softplus
from spatialzoo.numerics.vectors import dot

#: Rows of the array of each voxel's variational state.
ACTIVE, RATE, MEAN, SQUARE, BOUND = range(5)


@hot
def unit_products(found: ndarray, cohort: Cohort, alpha: ndarray, delay: ndarray) -> None:
    """yy, xy and xx of every voxel under the given alpha and delay, and a psi of 1."""
    work, weights = cohort.work, cohort.work.weights
    for subject in range(len(alpha)):
        voxels = voxels_of(cohort, subject)
        for voxel in range(alpha.shape[1]):
            vx.set_weights(weights, 1.0, alpha[subject, voxel])
            found[0, subject, voxel] = dot(voxels.yy[voxel], weights)
            xy, xx = products(work, voxels, voxel, weights, delay[subject, voxel])
            found[1, subject, voxel], found[2, subject, voxel] = xy, xx


@kernel
def update_voxels(cohort: Cohort, found: ndarray, local: ndarray, tables: ndarray) -> tuple[ndarray, float]:
    """Update each q(gamma, table) and then q(psi), in turn.

    ``tables`` holds, for each subject and table, the expected log weight, atom and squared atom. Returns
    each table's expected count, score and gram, and the part of the objective that involves no table.
    """
    sums, shares, total = np.zeros(tables.shape), np.empty(tables.shape[2]), 0.0
    for subject in range(found.shape[1]):
        shape = cohort.noise.shape + vx.level_moment(cohort.counts[subject], 0) / 2
        active = local[ACTIVE, subject]
        log_weight, first, second = tables[0, subject], tables[1, subject], tables[2, subject]
        for voxel in range(active.size):
            yy, xy, xx = found[0, subject, voxel], found[1, subject, voxel], found[2, subject, voxel]
            precision, best, mass = shape / local[RATE, subject, voxel], -math.inf, 0.0
            for table in range(shares.size):
                shares[table] = log_weight[table] + precision * (first[table] * xy - second[table] * xx / 2)
                best = max(best, shares[table])
            mean = square = prior = 0.0
            for table in range(shares.size):
                shares[table] = math.exp(shares[table] - best)
                mass, prior = mass + shares[table], prior + shares[table] * log_weight[table]
                mean, square = mean + shares[table] * first[table], square + shares[table] * second[table]
            pull = cohort.ising[0] + cohort.ising[1] * neighbour_sum(cohort.graph, active, voxel)
            log_odds = pull + best + math.log(mass)
            on = expit(log_odds)
            mean, square, prior = on * mean / mass, on * square / mass, on * prior / mass
            # The bound on log(1 + odds) is tight, which gives the entropy without a logarithm for each table.
            entropy = softplus(log_odds) - on * pull - prior - precision * (mean * xy - square * xx / 2)
            rate = cohort.noise.scale + (yy - 2 * mean * xy + square * xx) / 2
            for table in range(shares.size):
                share = on * shares[table] / mass
                sums[0, subject, table] += share
                sums[1, subject, table] += share * shape / rate * xy
                sums[2, subject, table] += share * shape / rate * xx
            active[voxel], local[RATE, subject, voxel] = on, rate
            local[MEAN, subject, voxel], local[SQUARE, subject, voxel] = mean, square
            local[BOUND, subject, voxel] = entropy + on * pull + prior - shape * math.log(rate)
            total += entropy - shape * (math.log(rate) + (cohort.noise.scale + yy / 2) / rate - 1)
        for voxel in range(active.size):
            beside = neighbour_sum(cohort.graph, active, voxel)
            total += active[voxel] * (cohort.ising[0] + cohort.ising[1] * beside / 2)
    return sums, total
