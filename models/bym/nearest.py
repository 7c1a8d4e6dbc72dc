"""The built model that is nearest to a user's own."""

import pymc as pm

from spatialzoo.models.boundaries.nearest import outcome_of
from spatialzoo.models.bym.builder import bym2
from spatialzoo.models.core.reading import Reading


def nearest(read: Reading) -> pm.Model:
    graph, (scale,) = read.needs("icar").tag.icar.graph, read.numbers(read.free(pm.Exponential), 0.217)
    return bym2(**outcome_of(read, graph), residual_scale=scale)
