"""The priors on many SNPs' effects."""

import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.models.distributions.parts import prefix_of


def snp_effects(
    name: str,
    n: int,
    spike: float | None = 1e-6,
    variance_prior: tuple[float, float] = (3.0, 0.2),
    *,
    dims: str | None = None,
) -> TensorVariable:
    """Declare effects under a spike and slab.

    An effect is ``eta ~ Normal(0, tau2)`` if its ``gamma`` is 1, and otherwise ``Normal(0, spike * tau2)``.
    Each SNP has its own ``gamma ~ Bernoulli(w)`` and ``tau2``, and ``w`` is uniform.

    Parameters
    ----------
    name
        The variables are called ``<name>_eta`` and so on; with ``""``, just ``eta``.
    n
        The number of SNPs.
    spike
        The factor by which an unselected SNP's variance is shrunk. ``None`` selects nothing, and gives all SNPs one
        variance, ``tau2_eta``.
    variance_prior
        The shape and scale of the inverse-gamma prior on the variances.
    dims
        The name of the model's dimension of SNPs. ``None`` leaves it unnamed.

    Returns
    -------
    TensorVariable
        The effects ``eta``, of shape (n,).
    """
    prefix, each = prefix_of(name), {"shape": n, "dims": dims}
    if spike is None:
        variance = pm.InverseGamma(f"{prefix}tau2_eta", *variance_prior)
    else:
        gamma = pm.Bernoulli(f"{prefix}gamma", pm.Uniform(f"{prefix}w", 0.0, 1.0), **each)
        tau2 = pm.InverseGamma(f"{prefix}tau2", *variance_prior, **each)
        variance = pm.math.switch(gamma, 1.0, spike) * tau2
    return pm.Normal(f"{prefix}eta", 0.0, pm.math.sqrt(variance), **each)
