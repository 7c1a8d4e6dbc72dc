"""The built model that is nearest to a user's own."""

import numpy as np
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.boundaries.builder import areal_boundaries
from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.reading import Reading, UnlikeError


def nearest(read: Reading) -> pm.Model:
    if (labels := read.tagged("potts")) is not None:
        prior = labels.tag.potts
        settings: Arguments = {"prior": "potts", "levels": prior.atoms, "coupling": prior.coupling}
        has_residual = read.tagged("icar") is not None
        settings["residual_scale"] = read.numbers(read.free(pm.Exponential), 0.025)[0] * has_residual
    else:
        prior = read.needs("label_prior").tag.label_prior
        if not isinstance(prior.concentration, float):
            raise UnlikeError
        settings = {"prior": prior.kind, "atoms": prior.atoms, "concentration": prior.concentration}
        settings |= {"rho": prior.rho, "field_precision_prior": prior.field_precision_prior}
    precision = read.free(pm.Gamma, test=lambda rv: not hasattr(rv.tag, "label_prior"))
    shape, scale = read.numbers(precision, 2.0, 2.0)
    settings["atom_precision_prior"] = shape, 1 / scale
    return areal_boundaries(**outcome_of(read, prior.graph), **settings, preset="paper")


def outcome_of(read: Reading, graph: Graph) -> Arguments:
    """The arguments that every builder of a disease map takes, from ``areal_likelihood`` or plain Poisson counts."""
    if (outcome := read.tagged("outcome")) is not None:
        family, counts, size, noise_prior = outcome.tag.outcome
        if counts.ndim > 1:
            raise UnlikeError
        settings: Arguments = {"family": family, SIZE_OF[family]: size, "noise_prior": noise_prior}
    else:
        outcome, counts = read.observed(pm.Poisson, 1)
        settings = {"expected": np.broadcast_to(read.parameters(outcome)[0], counts.shape)}
    vectors = [
        rv for rv in read.model.free_RVs if isinstance(rv.owner.op, pm.Normal | pm.Flat) and rv.ndim == 1
    ]
    fixed = [rv for rv in vectors if all(map(read.is_fixed, rv.owner.inputs[2:]))]
    if (beta := min(fixed, key=read.shape, default=None)) is not None:
        settings["beta_sd"] = read.numbers(beta)[1] if isinstance(beta.owner.op, pm.Normal) else None
        design = read.matrix(outcome, len(graph), *read.shape(beta))
        settings["covariates"] = design[:, 1:] if design is not None and design.shape[1] > 1 else None
    return settings | {"counts": counts, "graph": graph}
