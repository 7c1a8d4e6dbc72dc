"""The outcome on a disease map."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from spatialzoo.errors import InputError, LoggedNotes
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.observations import Hidden, Observations
from spatialzoo.models.distributions.suppressed import known_part, read_counts


def areal_likelihood(
    name: str,
    family: str,
    predictor: TensorVariable,
    counts: ArrayLike,
    size: ArrayLike | None = None,
    noise_prior: tuple[float, float] = (2.0, 0.2),
    *,
    dims: str | tuple[str, str] | None = None,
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
        The linear predictor, of shape (areas,), or (maps, areas) for several periods or diseases.
    counts
        The outcome, in the predictor's order. It is NaN where there are no data. Text such as ``"<10"`` or ``"1-9"`` is
        a suppressed count. Those get the probability of their intervals, in the variable ``<name>_suppressed``.
    size
        Each area's expected count, trials or standard error, in the same order. For a Gaussian outcome, ``None``
        declares one variance for all, as ``s^2 * sigma2``.
    noise_prior
        The shape and scale of the inverse-gamma prior on ``sigma2``.
    dims
        The name of the model's dimension of areas, or of both dimensions. Those with an exact outcome get the dimension
        ``observed_<dims>``, or ``observed_cell``.

    Returns
    -------
    TensorVariable
        The observed variable, in the current model.
    """
    model, given = pm.modelcontext(None), read_counts(counts, None, LoggedNotes())
    known, suppressed = known_part(given)
    y, sizes = checks.numbers(known, "counts"), None if size is None else checks.numbers(size, "size")
    if checks.one_of(family, "family", ("poisson", "binomial", "gaussian")) != "gaussian" and size is None:
        raise InputError(f"family={family!r} needs each area's size.")
    if y.ndim not in (1, 2) or y.ndim != predictor.ndim or (sizes is not None and sizes.shape != y.shape):
        raise InputError(
            "counts and size must be vectors with one value for each area, or matrices like the predictor."
        )
    record = family, np.asarray(given, object) if suppressed else y, sizes, noise_prior
    if y.ndim == 2:
        y, sizes, predictor = y.ravel(), None if sizes is None else sizes.ravel(), predictor.ravel()
    is_exact = ~np.isnan(y)
    if suppressed:
        if family == "gaussian" or sizes is None:
            raise InputError("Only counts can be suppressed, and not Gaussian outcomes.")
        hidden = Hidden.of(suppressed, sizes, family)
        sizes = Observations(family=family, y=y, size=sizes, hidden=hidden).exact_size
        is_exact &= sizes > 0
        if hidden.cell.size:
            _observe_intervals(f"{name}_suppressed", family, predictor[hidden.cell], hidden)
    seen, own = np.flatnonzero(is_exact), None
    if dims is not None:
        own = f"observed_{dims if isinstance(dims, str) else 'cell'}"
        labels = (
            model.coords[dims] if isinstance(dims, str) else cell_labels(*(model.coords[d] for d in dims))
        )
        model.add_coord(own, [labels[cell] for cell in seen])
    predictor, sizes = predictor[seen], None if sizes is None else sizes[seen]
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
    outcome.tag.outcome = record
    return outcome


def cell_labels(maps: Any, areas: Any) -> list[str]:
    return [f"{area}, {label}" for label, area in itertools.product(maps, areas)]


def _observe_intervals(name: str, family: str, predictor: TensorVariable, hidden: Hidden) -> None:
    """The variable is the count as it is published, with the interval's least standing for all of the interval."""
    logp, random = partial(_logp, family, hidden), partial(_random, family, hidden)
    own = {"signature": "()->()", "dtype": "int64", "class_name": "Suppressed"}
    pm.CustomDist(name, predictor, logp=logp, random=random, observed=hidden.low.astype(np.int64), **own)


def _logp(family: str, hidden: Hidden, value: Any, predictor: Any) -> TensorVariable:
    values, ways = hidden.table(family)
    if family == "poisson":
        curve, count = pt.exp(predictor), pm.Poisson.dist(hidden.size * pt.exp(predictor))
    else:
        curve, count = pt.softplus(predictor), pm.Binomial.dist(hidden.size.astype(int), logit_p=predictor)
    inside = pt.logsumexp(ways + values * predictor[..., None], axis=-1) - hidden.size * curve
    is_outside = (value < hidden.low) | (value > hidden.high)
    return pt.switch(is_outside, pm.logp(count, value), pt.switch(pt.eq(value, hidden.low), inside, -np.inf))


def _random(family: str, hidden: Hidden, predictor: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    if family == "poisson":
        drawn = rng.poisson(hidden.size * np.exp(predictor), size)
    else:
        drawn = rng.binomial(hidden.size.astype(int), 1 / (1 + np.exp(-predictor)), size)
    return np.where((hidden.low <= drawn) & (drawn <= hidden.high), hidden.low.astype(int), drawn)
