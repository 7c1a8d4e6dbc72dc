"""The built model that is nearest to a user's own."""

import numpy as np
import pymc as pm

from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.reading import Reading, UnlikeError
from spatialzoo.models.population.builder import population_effects


def nearest(read: Reading) -> pm.Model:
    gamma, (observed, effects) = read.needs("ising"), read.observed(pm.Normal, 2)
    mean, sd = observed.owner.op.dist_params(observed.owner)
    design, variances = read.matrix(mean, len(effects), read.shape(gamma)[0]), read.matrix(sd, *effects.shape)
    if design is None or variances is None or (variances <= 0).any():
        raise UnlikeError
    covariates, graph = design[:, 1:] if design.shape[1] > 1 else None, gamma.tag.part.graph
    settings: Arguments = {"covariates": covariates, "fwhm": None, "offsets": False}
    if (tau := read.free(pm.LogNormal, effects.shape[1:])) is not None:
        log_sd = read.numbers(tau)[1]
        ratio = np.exp(np.median(read.parameters(tau)[0] - np.log(np.median(np.sqrt(variances), axis=0))))
        settings |= {"slab": "learned", "tau_prior": (ratio, log_sd)}
    return population_effects(effects, np.sqrt(variances), graph, **settings)
