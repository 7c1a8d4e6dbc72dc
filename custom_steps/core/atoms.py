"""Updates of a mixture's atoms given its labels, for any likelihood and base measure."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Evaluate
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.conditionals.whole_density import slice_each
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.interweaving import Parameters

#: Atoms of two to this many numbers, which may be strongly correlated, take Newton steps beside their random walks.
_LARGEST_NEWTON = 4


class Atoms:
    """The ``atoms`` and small ``parameters`` that a step for labels also updates. Either may be empty.

    Atoms that are independent given the labels take their random walks all at once. Others are slice-sampled.
    """

    def __init__(
        self,
        labels: LabelTerms,
        atoms: Sequence[TensorVariable],
        parameters: Sequence[TensorVariable],
        by_site: bool = True,
    ) -> None:
        terms, graphs = labels.terms, labels.atom_graphs(atoms) if atoms else None
        self.labels, self.n_labels = labels.labels.name, labels.n_labels
        self.names, self.are_independent = [terms.value(rv).name for rv in atoms], graphs is not None
        if graphs is not None and by_site:
            #: From the labels and the atoms, to each site's terms and each atom's own.
            self.by_site = terms.compiled([labels.labels, *atoms], [labels.graph, graphs[0]])
        if atoms:
            density = graphs[1] if graphs else terms.total(terms.touching(atoms))
            self._density = terms.compiled(atoms, [density])
        self.parameters = Parameters(terms, parameters, atoms if graphs else []) if parameters else None

    def learn(self, point: Values, step: SweepStep) -> None:
        if self.parameters is not None:
            self.parameters.learn(point, step)

    def update(self, point: Values, step: SweepStep) -> None:
        """In the point's own arrays."""
        members = np.bincount(point[self.labels].ravel(), minlength=self.n_labels)
        atoms = [point[name] for name in self.names]
        if self.are_independent:
            self._walk(self._density.at(point), atoms, members, step)
        elif atoms:
            density = self._density.at(point)
            for array in atoms:
                slice_each(lambda: float(density(*atoms)[0]), array, step.rng)
        if self.parameters is not None:
            self.parameters.update(point, step)
            self.parameters.carry(point, members > 0, step)

    def _walk(self, density: Evaluate, atoms: list[np.ndarray], members: np.ndarray, step: SweepStep) -> None:
        """Each column has one tuned stride for empty atoms, and one that shrinks with the number of members."""
        columns = [column for array in atoms for column in array.reshape(self.n_labels, -1).T]
        log_strides = step.memory.setdefault("atom_log_strides", np.zeros((len(columns), 2)))
        rng, busy, newton = step.rng, members > 0, 1 < len(columns) <= _LARGEST_NEWTON
        if newton:
            _newton_step(partial(_at, density, atoms, columns), columns, np.exp(log_strides[:, 0]), rng)
        current, walks = density(*atoms)[0], 1 if newton else 3
        for column, log_stride in zip(columns, log_strides, strict=True):
            idle, each = np.exp(log_stride)
            strides = np.where(busy, np.minimum(each / np.sqrt(members + 1e-9), 3 * idle), idle)
            jumps = strides * rng.logistic(size=(walks, busy.size))
            jumps *= np.exp(-rng.standard_exponential((walks, 1)) / 2)
            for jump, slack in zip(jumps, rng.standard_exponential(jumps.shape), strict=True):
                before = column.copy()
                column += jump
                proposed = density(*atoms)[0]
                taken = proposed + slack > current
                column[:], current = np.where(taken, column, before), np.where(taken, proposed, current)
            if step.tune:
                for number, kind in enumerate((~busy, busy)):
                    log_stride[number] += 2 * step.gain * (taken[kind].mean() - 0.4) if kind.any() else 0.0
                np.clip(log_stride, -20.0, 10.0, out=log_stride)


def _at(
    density: Evaluate, atoms: list[np.ndarray], columns: list[np.ndarray], rows: np.ndarray
) -> np.ndarray:
    """Set the atoms, through their columns, and give each one's log density."""
    for column, values in zip(columns, rows.T, strict=True):
        column[:] = values
    return density(*atoms)[0]


def _laplace(
    density: Callable[..., np.ndarray], rows: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each atom's log density, and a normal fitted there: its mean, and its precision's eigenvalues and axes.

    The mean and the axes are in units of ``scale``.
    """
    h, size = 1e-3, rows.shape[1]
    here, steps = density(rows), h * np.diag(scale)
    up, down = (np.array([density(rows + sign * step) for step in steps]).T for sign in (1, -1))
    curvature = (2 * here[:, None] - up - down)[:, None] * np.eye(size)
    for i, j in itertools.combinations(range(size), 2):
        cross = up[:, i] + up[:, j] - here - density(rows + steps[i] + steps[j])
        curvature[:, i, j] = curvature[:, j, i] = cross
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature / h**2, posinf=0.0, neginf=0.0))
    sizes = np.maximum(np.abs(sizes), 0.25)
    slope = np.nan_to_num((up - down) / (2 * h), posinf=0.0, neginf=0.0)
    jump = np.clip(np.einsum("ki,kij->kj", slope, axes) / np.sqrt(sizes), -3.0, 3.0) / np.sqrt(sizes)
    return here, rows / scale + np.einsum("kij,kj->ki", axes, jump), sizes, axes


def _newton_step(
    density: Callable[..., np.ndarray], columns: list[np.ndarray], scale: np.ndarray, rng: Generator
) -> None:
    """Propose each atom from the normal that is fitted where it is."""
    rows = np.column_stack(columns).astype(float)
    here, mean, sizes, axes = _laplace(density, rows, scale)
    noise = rng.standard_normal(rows.shape)
    offered = scale * (mean + np.einsum("kij,kj->ki", axes, noise / np.sqrt(sizes)))
    there, mean, sizes_there, axes = _laplace(density, offered, scale)
    back = np.einsum("ki,kij->kj", rows / scale - mean, axes) ** 2 * sizes_there
    gain = there - here + (noise**2 - back + np.log(sizes_there / sizes)).sum(axis=1) / 2
    taken = gain > -rng.standard_exponential(gain.size)
    for column, values in zip(columns, np.where(taken[:, None], offered, rows).T, strict=True):
        column[:] = values
