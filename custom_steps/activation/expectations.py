"""What is expected of each voxel's effects given all else, which has less noise than their draws."""

import math

from numpy import ndarray

from spatialzoo.custom_steps.activation.full_conditionals import slab_conditional
from spatialzoo.custom_steps.activation.state import Given, State
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import hot

#: Below these odds by its guide, a draw is precise enough, and its likelihood is not worked out.
_LEAST_ODDS = 0.1


@hot
def expect_effects(state: State, given: Given, odds: ndarray, least: ndarray, fields: ndarray) -> None:
    """``fields`` holds gamma, beta, its square, and whether its size is over ``least``; each becomes its expectation.

    ``odds`` are the prior's, given the neighbours, and are overwritten.
    """
    for condition in range(len(odds)):
        own, ahead = odds[condition], 0
        for voxel in range(own.size):
            own[voxel] *= own[voxel] * state.guides[voxel, condition, CELLS] > _LEAST_ODDS
        for voxel in range(own.size):
            if not own[voxel]:
                continue
            while ahead < min(voxel + 8, own.size - 1):
                ahead += 1
                if own[ahead]:
                    simd.prefetch(given.voxels.xy[ahead, condition])
            mean, precision = slab_conditional(state, given, condition, voxel)
            variance, size = 1 / precision, least[condition, voxel]
            sd, prior_sd = math.sqrt(variance), math.sqrt(given.slab_variance[voxel])
            on = 1 / (1 + simd.exp(-(mean**2.0) * precision / 2) * prior_sd / (own[voxel] * sd))
            fields[0, condition, voxel] = on
            fields[1, condition, voxel] = on * mean
            fields[2, condition, voxel] = on * (mean**2.0 + variance)
            beyond = simd.normal_cdf((mean - size) / sd) + simd.normal_cdf((-mean - size) / sd)
            fields[3, condition, voxel] = on * beyond
