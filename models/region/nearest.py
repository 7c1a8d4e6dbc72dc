"""The built model that is nearest to a user's own."""

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.models.core.reading import Reading, UnlikeError
from spatialzoo.models.region.builder import declare
from spatialzoo.models.region.from_mean import MeanRegion
from spatialzoo.models.region.genotypes import checked_people
from spatialzoo.models.region.images import Pictures
from spatialzoo.models.region.inputs import Priors
from spatialzoo.models.region.problem import Region


def nearest(read: Reading) -> pm.Model:
    beta, (images, values) = read.needs("level_set"), read.observed(pm.Normal, 2)
    basis, rows = beta.tag.level_set, (len(values),)
    pictures = basis.made_for or Pictures(values, None, basis.grid, basis, {}, [])
    n_subjects, from_mean = len(pictures.values), len(pictures.values) > len(values)
    mean, sd = images.owner.op.dist_params(images.owner)
    of_subjects = [rv for rv in read.parents(mean) if rv is not beta and read.shape(rv) == rows]
    if not of_subjects:
        raise UnlikeError
    intensity = read.observed(pm.Normal, 1)[0] if from_mean else of_subjects[0]
    regression, spread = intensity.owner.op.dist_params(intensity.owner)
    fixed = snps = variance = None
    for rv in (rv for rv in read.parents(regression) if rv.ndim == 1):
        matrix = read.matrix(regression, n_subjects, *read.shape(rv))
        if read.is_fixed(scale := rv.owner.inputs[-1]):
            fixed = np.ones((n_subjects, 1)) if matrix is None else matrix
        else:
            snps, variance = matrix, scale
    intercept = fixed is not None and bool(np.all(fixed[:, 0] == 1))
    covariates = fixed[:, int(intercept) :] if fixed is not None and fixed.shape[1] > intercept else None
    people = checked_people(pictures, snps, covariates, None, intercept, standardize=False)
    switches = [rv for rv in read.model.free_RVs if isinstance(rv.owner.op, pm.Bernoulli)]
    priors = Priors(
        _softness(read, images, beta),
        "spike_slab" if switches else "normal",
        _spike(read, variance, switches[0]) if switches and variance is not None else 1e-6,
        _inverse_gamma(read, sd, 2.0, 0.01),
        _inverse_gamma(read, spread, 2.0, 0.5),
        None if variance is None else _inverse_gamma(read, variance, 3.0, 0.2),
        0.1 * bool(read.model.potentials),
    )
    kind, has_background = MeanRegion if from_mean else Region, len(of_subjects) > 1
    return declare(pictures, kind(pictures, people, priors, has_background, basis.made_for is not None))


def _inverse_gamma(read: Reading, graph: TensorVariable, *usual: float) -> tuple[float, float]:
    """The prior of the variance from which a graph is worked out."""
    variances = (rv for rv in read.parents(graph) if isinstance(rv.owner.op, pm.InverseGamma))
    return read.numbers(next(variances, None), *usual)


def _softness(read: Reading, images: TensorVariable, beta: TensorVariable) -> float:
    for graph in ancestors([images]):
        if graph.owner and isinstance(getattr(graph.owner.op, "scalar_op", None), ps.ArcTan):
            ones = np.ones(read.shape(beta))
            (scaled,) = read.values(graph.owner.inputs, **{beta.name: ones})
            return float(np.abs(beta.tag.level_set.surface(ones)).max() / np.abs(scaled).max())
    raise UnlikeError


def _spike(read: Reading, sd: TensorVariable, gamma: TensorVariable) -> float:
    off, on = (read.values([sd], **{gamma.name: np.full(read.shape(gamma), state)})[0] for state in (0, 1))
    return float(np.median(off / on) ** 2)
