"""The built model that is nearest to a user's own."""

import numpy as np
import pymc as pm

from spatialzoo.models.core.reading import Reading, UnlikeError
from spatialzoo.models.population.builder import population_effects


def nearest(read: Reading) -> pm.Model:
    gamma, (observed, effects) = read.needs("ising"), read.observed(pm.Normal, 2)
    mean, sd = observed.owner.op.dist_params(observed.owner)
    design, variances = read.matrix(mean, len(effects), read.shape(gamma)[0]), read.matrix(sd, *effects.shape)
    if design is None or variances is None or (variances <= 0).any():
        raise UnlikeError
    covariates, graph = design[:, 1:] if design.shape[1] > 1 else None, gamma.tag.part.graph
    return population_effects(
        effects, np.sqrt(variances), graph, covariates=covariates, fwhm=None, offsets=False
    )
