"""The outcome on a disease map."""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from spatialzoo.errors import InputError
from spatialzoo.models.core import checks


def areal_likelihood(
    name: str,
    family: str,
    predictor: TensorVariable,
    counts: ArrayLike,
    size: ArrayLike | None = None,
    noise_prior: tuple[float, float] = (2.0, 0.2),
    *,
    dims: str | None = None,
) -> TensorVariable:
    """Observe the outcome of the areas that have data, in any of the three families of ``areal_boundaries``.

    Parameters
    ----------
    name
        The observed variable's name in the model.
    family
        ``"poisson"`` is ``Poisson(size * exp(predictor))``, and ``"binomial"`` is ``Binomial(size, expit(predictor))``.
        ``"gaussian"`` is ``Normal(m + s * predictor, size)``, where ``m`` and ``s`` are the outcome's mean and SD.
    predictor
        The linear predictor, of shape (areas,).
    counts
        The outcome, in the predictor's order. It is NaN where there are no data.
    size
        Each area's expected count, trials or standard error, in the same order. For a Gaussian outcome, ``None``
        declares one variance for all, as ``s^2 * sigma2``.
    noise_prior
        The shape and scale of the inverse-gamma prior on ``sigma2``.
    dims
        The name of the model's dimension of areas. Those with data get the dimension ``observed_<dims>``.

    Returns
    -------
    TensorVariable
        The observed variable, in the current model.
    """
    y, model = checks.numbers(counts, "counts"), pm.modelcontext(None)
    if checks.one_of(family, "family", ("poisson", "binomial", "gaussian")) != "gaussian" and size is None:
        raise InputError(f"family={family!r} needs each area's size.")
    if y.ndim != 1 or (size is not None and np.shape(size) != y.shape):
        raise InputError("counts and size must be vectors with one value for each area.")
    seen, own = np.flatnonzero(~np.isnan(y)), dims and f"observed_{dims}"
    if own:
        model.add_coord(own, [model.coords[dims][area] for area in seen])
    predictor, sizes = predictor[seen], None if size is None else checks.numbers(size, "size")[seen]
    data = {"observed": pm.Data(f"{name}_data", y[seen], dims=own), "dims": own}
    if family == "poisson":
        outcome = pm.Poisson(name, pm.Data("expected_data", sizes, dims=own) * pm.math.exp(predictor), **data)
    elif family == "binomial":
        trials = pm.Data("trials_data", np.asarray(sizes, int), dims=own)
        outcome = pm.Binomial(name, trials, logit_p=predictor, **data)
    else:
        centre, scale = y[seen].mean(), y[seen].std()
        if sizes is None:
            sd = scale * pm.math.sqrt(pm.InverseGamma("sigma2", *noise_prior))
        else:
            sd = pm.Data("standard_errors_data", sizes, dims=own)
        outcome = pm.Normal(name, centre + scale * predictor, sd, **data)
    outcome.tag.outcome = family, y, None if size is None else checks.numbers(size, "size"), noise_prior
    return outcome
