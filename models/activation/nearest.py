"""The built model that is nearest to a user's own."""

import numpy as np
import pymc as pm

from spatialzoo.models.activation.builder import declare
from spatialzoo.models.activation.problem import Activation, Options
from spatialzoo.models.core.reading import Reading, UnlikeError
from spatialzoo.models.fmri.priors import LEARNED, checked_priors, read_noise_priors
from spatialzoo.models.fmri.wavelet_series import WaveletSeries


def nearest(read: Reading) -> pm.Model:
    series, gamma, cluster = read.needs("series").tag.series, read.needs("ising"), read.needs("slots")
    if not isinstance(series, WaveletSeries):
        raise UnlikeError
    slab, slots = read.free(pm.Normal, read.shape(gamma)), cluster.tag.slots
    variance = 1.0 if slab is None else float(np.median(read.parameters(slab)[1] ** 2 / series.variances))
    noise = read_noise_priors(read, (slots,))
    priors = checked_priors(gamma.tag.ising[1] or LEARNED, variance, *noise, learnable=True)
    is_pooled = read.free(pm.TruncatedNormal, (len(series.graph),)) is not None
    options = Options(read.numbers(cluster)[-1], slots, is_pooled, None, None, "noise", gamma.tag.part.graph)
    return declare(series, Activation(series, None, priors, options))
