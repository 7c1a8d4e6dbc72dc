"""The built model that is nearest to a user's own."""

import pymc as pm

from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.reading import Reading
from spatialzoo.models.signals.builder import generalized_car


def nearest(read: Reading) -> pm.Model:
    field = read.needs("car")
    precision, (statistic, z) = field.tag.car, read.observed(pm.Normal, 1)
    mean, sd = statistic.owner.op.dist_params(statistic.owner)
    centre, spread = read.numbers(statistic)
    settings: Arguments = {"preset": "paper"}
    if (share := read.free(pm.Beta)) is not None:
        settings["null_alpha"] = read.numbers(share)[0]
    settings["null_mean"] = None if any(not rv.ndim for rv in read.parents(mean)) else centre
    settings["noise_variance"] = spread**2 if read.is_fixed(sd) else None
    if (variance := read.free(pm.InverseGamma, test=lambda rv: rv in read.parents(sd))) is not None:
        settings["noise_prior"] = read.numbers(variance)
    d = float(precision.diagonal[0] - precision.graph.degree[0])
    return generalized_car(z, precision.graph, d=d, **settings)
