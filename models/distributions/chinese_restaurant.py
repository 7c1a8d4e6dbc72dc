"""Dirichlet process labels in a fixed number of slots."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable

from spatialzoo import registry
from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.parts import Parameter, Part, field


class ChineseRestaurant:
    """Labels from a Dirichlet process's partition, with its clusters put in random slots.

    Give each slot an atom from the base measure, and the model is the exact process restricted to at most ``slots``
    clusters. ``logp`` is that of the unrestricted process, so a random ``concentration`` is conditioned on that
    restriction too; it matters only if the slots run out.

    Parameters
    ----------
    name
        The variable's name in the model.
    n
        The number of items to label.
    slots
        The most clusters that there may be.
    concentration
        The process's concentration: a positive number, or a scalar random variable. Larger values favour more clusters.
    **kwargs
        Arguments that go to ``pm.CustomDist``, such as ``dims``.

    Returns
    -------
    TensorVariable
        The labels, in the current model: whole numbers in ``range(slots)``, of shape (n,).

    Examples
    --------
    Inside a model::

        z = ChineseRestaurant("z", n=len(y), slots=20, concentration=1.0)
        pm.Normal("y", pm.Normal("mu", 0, 5, shape=20)[z], 1.0, observed=y)
        pm.sample()  # picks NealAlgorithm8
    """

    def __new__(
        cls, name: str, n: int, slots: int, concentration: Parameter = 1.0, **kwargs: Any
    ) -> TensorVariable:
        n, slots = checks.whole(n, "n"), checks.whole(slots, "slots")
        if not isinstance(concentration, pt.TensorVariable):
            concentration = checks.positive(concentration, "concentration")
        definition = np.zeros(n), [concentration], partial(_logp, n, slots), partial(_random, slots)
        labels = field(name, "ChineseRestaurant", *definition, Part(), dtype="int64", **kwargs)
        if labels.ndim != 1:
            raise InputError("ChineseRestaurant makes one vector of labels; concentration must be a scalar.")
        labels.tag.slots = slots
        registry.offer_step("neal_algorithm8")
        return labels


def _logp(n: int, slots: int, value: Any, template: Any, concentration: Any) -> Any:
    members = pt.zeros(slots)[pt.clip(value, 0, slots - 1)].inc(1.0)
    occupied = pt.sum(members > 0)
    partition = occupied * pt.log(concentration) + pt.gammaln(pt.maximum(members, 1.0)).sum()
    partition += pt.gammaln(concentration) - pt.gammaln(concentration + n)
    placement = pt.gammaln(slots - occupied + 1.0) - pt.gammaln(np.float64(slots + 1))
    logp = pt.switch(pt.all((value >= 0) & (value < slots)), partition + placement, -np.inf)
    return check_parameters(logp, concentration > 0, msg="concentration > 0")


def _random(slots: int, template: np.ndarray, concentration: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    """Whether each item opens a cluster is an independent coin, here conditioned on at most ``slots`` heads."""
    n = template.shape[-1]
    heads = float(concentration) / (float(concentration) + np.arange(n))
    log_fits = np.zeros((n + 1, slots + 2))  # [i, k]: that items from i on open at most k - 1 clusters
    log_fits[:, 0] = -np.inf
    for item in range(n - 1, 0, -1):
        opens = np.log(heads[item]) + log_fits[item + 1, :-1]
        joins = np.log1p(-heads[item]) + log_fits[item + 1, 1:]
        log_fits[item, 1:] = np.logaddexp(opens, joins)
    labels, opened = np.zeros(n, np.int64), 1
    for item in range(1, n):
        log_room = log_fits[item + 1, slots - opened] - log_fits[item, slots - opened + 1]
        if rng.random() < heads[item] * np.exp(log_room):
            labels[item], opened = opened, opened + 1
        else:
            labels[item] = labels[rng.integers(item)]
    return rng.permutation(slots)[labels]
