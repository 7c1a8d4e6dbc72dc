"""The built model's moves, for any likelihood.

They run on replicas of a surrogate: the model with its other variables held where they were in tuning, a normal prior
on the atoms, and each area's likelihood tabulated on a grid of levels. The chain is offered the coldest replica's
labels and atoms in exchange for its own, on the model's true density. So the surrogate bears only on speed.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Evaluate
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.core.atoms import Atoms
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.interweaving import LIKELIHOOD, PRIOR
from spatialzoo.custom_steps.truncated_stick_breaking import likelihood, tempering
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import FIELD_PRECISION, GRID, Fit
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, Sticks
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import Ladder, Replicas, tempered_sweeps
from spatialzoo.models.distributions.label_prior import FieldPrior, LabelPrior, sticks_of
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.vectors import copy_into

_ROWS = 256
#: Sweeps of the replicas between offers.
_BETWEEN = 2


class Exchange:
    """In the step's ``memory``: the ladder, the surrogate, and the means at which other variables are held."""

    def __init__(self, labels: LabelTerms, atoms: Atoms, prior: LabelPrior, rungs: int) -> None:
        terms, self.atoms, self.prior, self.rungs = labels.terms, atoms, prior, rungs
        (self.name,), self.n_areas = atoms.names, labels.n_sites
        leading = [labels.labels, next(value for value in terms.values if value.name == self.name)]
        own = {terms.value(terms.model[name]) for name in prior.names.values()} | set(leading)
        beside = set().union(*(terms.parents[name] for name in terms.touching(leading))) - own
        self._held = [value.name for value in terms.values if value in beside and value.dtype[0] == "f"]

    def update(self, labelling: Labelling, point: Values, sweeps: int, step: SweepStep) -> None:
        """Change the labelling, and the point's atoms, in place."""
        memory, atoms, labels = step.memory, point[self.name], labelling.sticks.labels
        replicas = Replicas(*(memory[name] for name in Replicas._fields))
        density = self.atoms.by_site.at(point)
        fit, maps = self._fit(memory), self._maps(point, memory)
        prior, spare = self.prior.field_prior(float(memory["concentration"])), labelling.prior.concentration
        spare -= prior.concentration

        def log_weight(labels: ndarray, atoms: ndarray, level: ndarray, lengths: ndarray) -> float:
            """The model's density over the surrogate's, as densities of the levels."""
            sites, own = density(labels, atoms)
            true = sites.sum() + own.sum() + spare * np.log1p(-lengths).sum()
            busy = np.count_nonzero(np.bincount(labels))
            return true - busy * math.log(maps[1, 0] / maps[0, 0]) - log_surrogate(fit, labels, level)

        def of_each(labels: ndarray) -> ndarray:
            return maps[np.minimum(np.bincount(labels, minlength=atoms.size), 1)].T

        factor, offset = of_each(labels)
        level = factor * atoms + offset
        current = log_weight(labels, atoms, level, labelling.sticks.lengths)
        parity = int(step.rng.integers(2))
        for _ in range(-(-sweeps // _BETWEEN)):
            other = self._sweep(replicas, fit, prior, memory, parity, step.rng)
            cold = replicas.level[replicas.at_rung[0]]
            factor, offset = of_each(other.sticks.labels)
            offered = ((cold - offset) / factor).astype(atoms.dtype)
            proposed = log_weight(other.sticks.labels, offered, cold, other.sticks.lengths)
            if proposed - current > -step.rng.standard_exponential():
                atoms[:], current = offered, proposed
                for ours, theirs in zip(_arrays(labelling, level), _arrays(other, cold), strict=True):
                    ours[...], theirs[...] = theirs.copy(), ours.copy()

    def _sweep(
        self, replicas: Replicas, fit: Fit, prior: FieldPrior, memory: Values, parity: int, rng: Generator
    ) -> Labelling:
        """Returns the coldest replica, in arrays that it shares as far as it has them."""
        if self.prior.kind == "ardp":
            labels = _ardp_sweeps(replicas, fit, prior, parity, rng)
        cold = replicas.at_rung[0]
        field, cuts, scalars = replicas.field[cold], replicas.cuts[cold], replicas.scalars[cold]
        if self.prior.kind == "ardp":
            sticks = Sticks(labels, sticks_of(cuts), memory["fields"], scalars)
        else:
            sticks = Sticks(np.empty(self.n_areas, np.int64), memory["lengths"], memory["fields"], scalars)
            _collapsed_sweeps(sticks, fit._replace(level=replicas.level[cold]), prior, rng)
        return Labelling(sticks, ChangePoints(field, sticks.labels, cuts), fit, prior)

    def _maps(self, point: Values, memory: Values) -> ndarray:
        """The factor and offset from an empty atom to its level, and from an occupied one."""
        maps, (start, stride), parameters = np.array([[1.0, 0.0]] * 2), memory["grid"], self.atoms.parameters
        if parameters is not None:
            maps[:] = [parameters.map_to(point, memory["held"], kind, memory) for kind in (PRIOR, LIKELIHOOD)]
        return (maps - [0.0, start]) / stride

    def _fit(self, memory: Values) -> Fit:
        centre, precision = memory["atom_prior"]
        slope, weight = memory["gaussian"]
        none = np.zeros(self.n_areas)
        level, curve = np.empty((2, self.prior.atoms))
        scalars = np.full(3, precision)
        return Fit(GRID, level, np.array([centre]), scalars, none, slope, weight, curve, memory["table"])

    def learn(self, labelling: Labelling, point: Values, step: SweepStep) -> None:
        memory, fresh = step.memory, "table" not in step.memory
        if not (fresh or step.tune):
            return
        averaged = {name: point[name] for name in self._held} | {"": np.array(labelling.prior.concentration)}
        for name, value in averaged.items():
            mean = memory.setdefault(f"mean of {name}", np.array(value, float))
            mean += (value - mean) * min(4 / (step.iteration + 1), 1.0)
        if not (fresh or step.is_time_to_learn):
            return
        before = memory.get("grid", (0.0, 1.0))
        held = point | {name: memory[f"mean of {name}"] for name in self._held}
        memory |= _surrogate(self.atoms.by_site.at(held), point[self.name], self.n_areas)
        memory["concentration"] = memory["mean of "].copy()
        if self.atoms.parameters is not None:
            memory["held"] = self.atoms.parameters.flat(held)
        if fresh:
            (_, lengths, fields, scalars), (field, _, cuts) = labelling.sticks, labelling.points
            replica = {"field": field, "cuts": cuts, "scalars": scalars, "beta": np.empty(0)}
            memory |= tempering.ladder_of(replica | {"level": point[self.name].astype(float)}, self.rungs)
            memory |= {"lengths": lengths.copy(), "fields": fields.copy()}
        elif step.iteration >= 8:
            tempering.respace(Replicas(*(memory[name] for name in Replicas._fields)))
        memory["level"] = (before[0] + before[1] * memory["level"] - memory["grid"][0]) / memory["grid"][1]


def _arrays(labelling: Labelling, level: ndarray) -> list[ndarray]:
    sticks, points = labelling.sticks, labelling.points
    precision = sticks.scalars[FIELD_PRECISION:]
    return [sticks.labels, sticks.lengths, sticks.fields, precision, points.field, points.cuts, level]


def _surrogate(terms: Evaluate, atoms: ndarray, n_areas: int) -> Values:
    """``grid`` is the first row's level and the rows' spacing. The rest is in rows."""
    first = np.zeros(n_areas, np.int64)

    def on(levels: ndarray) -> tuple[ndarray, ndarray]:
        rows = [terms(first, np.full(atoms.size, level, atoms.dtype)) for level in levels]
        table, prior = np.array([row[0] for row in rows]), np.array([row[1].mean() for row in rows])
        return np.nan_to_num(table, nan=-1e30, neginf=-1e30), np.nan_to_num(prior, nan=-1e30, neginf=-1e30)

    def moments(levels: ndarray, log_density: ndarray) -> tuple[ndarray, ndarray]:
        weights = np.exp(log_density - log_density.max(axis=0))
        weights /= weights.sum(axis=0)
        mean = levels @ weights
        return mean, np.sqrt(np.maximum(levels**2 @ weights - mean**2, 0.0) + np.ptp(levels[:2]) ** 2 / 12)

    centre, sd = np.median(atoms), atoms.std() + 1e-3
    for _ in range(4):  # each round can widen the range four times, or narrow it fifty
        levels = centre + sd * np.linspace(-8, 8, 33)
        centre, sd = moments(levels, on(levels)[1])
    low, high = centre - 6 * sd, centre + 6 * sd
    for rows in (48, 48, _ROWS):
        levels = np.linspace(low, high, rows)
        table, prior = on(levels)
        mean, spread = moments(levels, table + prior[:, None])
        # An area without data needs no room: beyond the grid's ends its likelihood is as flat as within.
        seen = spread < 0.7 * sd if (spread < 0.7 * sd).any() else slice(None)
        low, high = (mean - 4 * spread)[seen].min(), (mean + 4 * spread)[seen].max()
    table, stride = np.maximum(table - table.max(axis=0), -1e6), levels[1] - levels[0]
    mean, spread = moments(np.arange(float(_ROWS)), table)
    weight = np.maximum(spread**-2.0 - 12 / _ROWS**2, 0.0)
    return {
        "grid": np.array([levels[0], stride]),
        "table": table,
        "gaussian": np.array([weight * mean, weight]),
        "atom_prior": np.array([(centre - levels[0]) / stride, (stride / sd) ** 2]),
    }


@kernel
def log_surrogate(fit: Fit, labels: ndarray, level: ndarray) -> float:
    total = -fit.scalars[likelihood.ATOM_PRECISION] * ((level - fit.beta[0]) ** 2.0).sum() / 2
    for area in range(labels.size):
        total += likelihood.on_grid(fit.table, area, level[labels[area]])
    return total


@kernel
def _redraw(unused: object, fit: Fit, labels: ndarray, rng: Generator) -> None:
    likelihood.draw_empty_levels(fit.level, labels, fit.beta[0], fit.scalars[likelihood.ATOM_PRECISION], rng)


@kernel
def _ardp_sweeps(replicas: Replicas, fit: Fit, prior: FieldPrior, parity: int, rng: Generator) -> ndarray:
    """Returns the coldest replica's labels."""
    fits = [Fit(fit.family, level, *fit[2:]) for level in replicas.level]
    labels, numbers = np.empty(replicas.field.shape[1], np.int64), (parity, parity + _BETWEEN)
    tempered_sweeps(Ladder(replicas, fits, prior), _redraw, copy_into, labels, numbers, rng)
    return labels


@kernel
def _collapsed_sweeps(sticks: Sticks, fit: Fit, prior: FieldPrior, rng: Generator) -> None:
    for _ in range(_BETWEEN):
        sweep_labels(sticks, fit, prior, rng)
        likelihood.draw_occupied_levels(fit, sticks.labels, rng)
        _redraw(None, fit, sticks.labels, rng)
