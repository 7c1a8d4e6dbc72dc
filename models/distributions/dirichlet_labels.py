"""Labels whose weights, Dirichlet within each row, are integrated out."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.parts import Dims, Parameter, Part, as_part, known_dimension, prefix_of
from spatialzoo.models.distributions.stick_breaking import stick_weights


def dirichlet_labels(name: str, mass: Parameter, n: int, **kwargs: Any) -> TensorVariable:
    """Declare rows of labels, each row drawn from its own ``Dirichlet(mass)`` weights, which are integrated out.

    Parameters
    ----------
    name
        The variable's name in the model.
    mass
        A vector of positive numbers, one for each value that a label can take. It may be random.
    n
        The number of labels in each row.
    **kwargs
        Arguments that go to ``pm.CustomDist``. ``size`` or ``dims`` gives the number of rows.

    Returns
    -------
    TensorVariable
        The labels, in the current model: whole numbers in ``range(len(mass))``, of shape (rows, n), or (n,) if no rows
        are given.
    """
    mass = pt.as_tensor(mass, dtype="float64")
    if mass.ndim != 1:
        raise InputError(
            f"mass must be a vector with one number for each label, but it has {mass.ndim} axes."
        )
    labels = pm.CustomDist(
        name,
        pt.as_tensor(np.zeros(n)),
        mass,
        logp=partial(_logp, n),
        random=_random,
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature="(n),(k)->(n)",
        dtype="int64",
        class_name="DirichletLabels",
        **kwargs,
    )
    labels.tag.urn = True
    return as_part(labels, Part())


def hierarchical_atoms(
    name: str,
    shape: tuple[int, int],
    atoms: int = 20,
    concentration: tuple[Parameter, Parameter] = (1.0, 1.0),
    sd: Parameter = 1.0,
    *,
    dims: Dims = None,
) -> TensorVariable:
    """Declare values that groups share by a truncated hierarchical Dirichlet process (Teh et al. 2006).

    The sticks are ``V ~ Beta(1, across)``, and give the weights ``pi``. The atoms are ``phi ~ Normal(0, sd)``. Each
    group draws each ``label`` from its own ``Dirichlet(within * pi)`` weights, which are integrated out.

    Parameters
    ----------
    name
        The variables are called ``<name>_V``, ``<name>_phi`` and ``<name>_label``; with ``""``, just ``V``, ``phi`` and
        ``label``. The first two take the dimensions ``<name>_stick`` and ``<name>_atom``, if the model has them.
    shape
        The number of groups, and of items in each.
    atoms
        The number of atoms at which the process is truncated, from 2 to 2,000.
    concentration
        ``(within, across)``: numbers or scalar variables. Larger values favour more distinct values.
    sd
        The atoms' prior SD: a number or a scalar variable.
    dims
        The names of the model's dimensions of groups and of items. ``None`` leaves them unnamed.

    Returns
    -------
    TensorVariable
        Each item's value, ``phi[label]``, of the given shape.
    """
    prefix, atoms = prefix_of(name), checks.whole(atoms, "atoms", 2, most=2000)
    within, across = concentration
    sticks = pm.Beta(f"{prefix}V", 1.0, across, shape=atoms - 1, dims=known_dimension(f"{prefix}stick"))
    phi = pm.Normal(f"{prefix}phi", 0.0, sd, shape=atoms, dims=known_dimension(f"{prefix}atom"))
    mass = within * stick_weights(sticks)
    labels = dirichlet_labels(f"{prefix}label", mass, shape[1], size=shape[0], dims=dims)
    labels.tag.sticks = sticks.name
    return phi[labels]


def number_of_labels(labels: Any) -> int:
    """Of these labels or of a ``pm.Categorical``. The last parameter of each has one number for each label."""
    return int(labels.owner.inputs[-1].shape[-1].eval(mode="FAST_COMPILE"))


def _logp(n: int, value: Any, template: Any, mass: Any) -> Any:
    counts = pt.sum(pt.eq(value[..., None], pt.arange(mass.shape[-1])), axis=-2)
    total = mass.sum(axis=-1)
    each = pt.gammaln(mass + counts) - pt.gammaln(mass)
    logp = pt.sum(each, axis=-1) + pt.gammaln(total) - pt.gammaln(total + n)
    return pt.switch(pt.eq(counts.sum(axis=-1), n), logp, -np.inf)


def _random(template: np.ndarray, mass: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    shape, mass = () if size is None else tuple(size), np.ravel(mass)
    n_rows, n = int(np.prod(shape)), template.shape[-1]
    rows = [rng.choice(mass.size, n, p=rng.dirichlet(mass)) for _ in range(n_rows)]
    return np.reshape(rows, (*shape, -1))
