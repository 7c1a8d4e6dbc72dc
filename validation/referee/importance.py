"""Weighted, independent points of a posterior.

The continuous elements are of two kinds. *Inner* ones have one peak and are nearly normal given all else, so each
point gets its own normal approximation to them. *Outer* ones are proposed from a mixture that is fitted in rounds.
Each of its components has a table of all the discrete states, from which a point's state is proposed.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import special, stats

from spatialzoo.errors import InputError
from spatialzoo.validation.referee.density import Density
from spatialzoo.validation.referee.laplace import Normals, normals_at, stencil_size
from spatialzoo.validation.referee.mixture import Mixture
from spatialzoo.validation.referee.states import States, TooLargeError

#: The weights must be worth this many independent draws, and their tail's Pareto shape be at most this.
LEAST_ESS, MOST_SHAPE = 1000, 0.7
_MOST_EVALUATIONS, _MOST_POINTS = 40_000_000, 1_000_000
#: Transformed variables, such as variances, make funnels. They stay outer if no more than so many elements are.
_FEW_OUTER = 5
_COMPONENTS, _MOST_ROUNDS = 8, 30
#: About the most numbers in the points that are held at once.
_MOST_HELD = 4_000_000


class Weighted(NamedTuple):
    """Each point's row in the table of states, its continuous elements, and its log weight."""

    states: ndarray
    x: ndarray
    log_weights: ndarray

    @property
    def weights(self) -> ndarray:
        return special.softmax(self.log_weights)

    @property
    def ess(self) -> float:
        return float(_ess(self.log_weights))


def _joined(parts: list[Weighted]) -> Weighted:
    return Weighted(*map(np.concatenate, zip(*parts, strict=True)))


@np.errstate(all="ignore")
def _ess(log_weights: ndarray) -> ndarray:
    return np.nan_to_num(1 / np.sum(special.softmax(log_weights, axis=-1) ** 2, axis=-1))


def systematic(weights: ndarray, number: int, rng: np.random.Generator) -> ndarray:
    """Indices in ascending order, each of which comes within one of its expected number of times."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(number) + rng.random()) / number * running[-1], "right")


def weighted_points(density: Density, states: States, wanted: int, rng: np.random.Generator) -> Weighted:
    """Worth ``wanted`` independent draws if the effort allows; or every state, if nothing is continuous."""
    if density.size:
        try:
            found = _Proposal(density, states, rng).adapted().sample(max(wanted, LEAST_ESS))
        except np.linalg.LinAlgError:
            raise TooLargeError(
                "The density is flat or unbounded in some direction. Is the posterior proper?"
            ) from None
    else:
        x = np.empty((len(states.table), 0))
        found = Weighted(np.arange(len(x)), x, density(states.table, x[:, None])[:, 0] + states.log_counts)
        _require_mass(found)
    if found.weights @ states.is_at_cut[found.states] > 1e-4:
        raise TooLargeError(
            "A count with no upper limit lies far beyond its prior, where it was cut off. Bound it."
        )
    return found


def _require_mass(found: Weighted) -> None:
    if not np.isfinite(found.log_weights).any():
        raise InputError("Found no point with a finite log density; see model.debug().")


class _Proposal:
    def __init__(self, density: Density, states: States, rng: np.random.Generator) -> None:
        self.density, self.states, self.rng = density, states, rng
        #: Where Newton's method starts, and in what units.
        self.centre, self.scale = density.whereabouts()
        self.inner = self._chosen_inner()
        self.outer = np.setdiff1d(np.arange(density.size), self.inner)
        self.mixture = Mixture.around(self.centre[self.outer], 1.5 * self.scale[self.outer])
        self.tables = np.full((1, len(states.table)), 1 / len(states.table))
        self._cost = stencil_size(self.inner.size)
        self._at_once = max(_MOST_HELD // (self._cost * density.size), 1)

    def _chosen_inner(self) -> ndarray:
        """Variables are tried in turn: those with no transform first, and then the larger."""
        density, inner = self.density, np.empty(0, int)
        places = {value: np.arange(density.size)[place] for value, place in density.continuous.items()}
        for value in sorted(places, key=lambda value: (density.is_transformed(value), -places[value].size)):
            is_spared = density.is_transformed(value) and density.size - inner.size <= _FEW_OUTER
            if not is_spared and self._is_nearly_normal(more := np.append(inner, places[value])):
                inner = more
        return inner

    def _is_nearly_normal(self, inner: ndarray, trials: int = 32) -> bool:
        """At random values of the rest, two far starts must end at one peak, about which the weights are even."""
        sites = self.states.table[self.rng.integers(len(self.states.table), size=trials)]
        x, other = self.centre + self.scale * self.rng.standard_normal((2, trials, self.density.size))
        rival = x.copy()
        rival[:, inner] = other[:, inner]
        a, b = (normals_at(self.density, sites, start, inner, self.scale) for start in (x, rival))
        if np.mean(both := a.converged & b.converged) < 0.6:
            return False
        a, gaps = a.of(np.flatnonzero(both)), (a.modes - b.modes)[both][:, inner, None]
        points, log_proposed = a.propose(200, self.rng)
        evenness = _ess(self.density(sites[both], points) - log_proposed) / 200
        return bool(np.abs(np.linalg.solve(a.roots, gaps)).max() < 1.5 and np.quantile(evenness, 0.2) > 0.15)

    def _normals(self, states: ndarray, outer: ndarray) -> Normals:
        x = np.tile(self.centre, (states.size, 1))
        x[:, self.outer] = outer
        return normals_at(self.density, self.states.table[states], x, self.inner, self.scale)

    def _table(self, outer: ndarray) -> ndarray:
        """The states' probabilities at these outer elements, flattened since they serve other values too."""
        parts = np.array_split(
            everything := np.arange(len(self.states.table)), -(-everything.size // self._at_once)
        )
        masses = (
            np.concatenate([self._normals(some, outer).log_masses for some in parts]) + self.states.log_counts
        )
        masses = masses if np.isfinite(masses).any() else np.zeros(masses.size)
        return 0.97 * special.softmax(masses * (0.75 if outer.size else 1.0)) + 0.03 / masses.size

    def _batch(self, number: int) -> Weighted:
        rng, tables, n_states = self.rng, self.tables, self.tables.shape[1]
        tables = np.broadcast_to(tables, (self.mixture.shares.size, n_states))
        components, states = np.divmod(
            systematic((self.mixture.shares[:, None] * tables).ravel(), number, rng), n_states
        )
        outer = self.mixture.draw(components, rng)
        log_proposed = special.logsumexp(self.mixture.log_parts(outer) + np.log(tables[:, states]), axis=0)
        tries = int(np.clip(self._cost // 4, 1, 32)) if self.outer.size else 1
        step, parts = self._at_once if self.outer.size else 20_000, []
        for some in (slice(first, first + step) for first in range(0, number, step)):
            if self.outer.size:
                normals = self._normals(states[some], outer[some])
            else:  # the points of one state share their approximation
                distinct, which = np.unique(states[some], return_inverse=True)
                normals = self._normals(distinct, outer[0]).of(which)
            points, log_inner = normals.propose(tries, rng)
            logs = self.density(self.states.table[states[some]], points) - log_inner
            kept = points[np.arange(len(points)), np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)]
            parts.append(Weighted(states[some], kept, special.logsumexp(logs, axis=1) - log_proposed[some]))
        found = _joined(parts)
        return found._replace(log_weights=found.log_weights + self.states.log_counts[states])

    def adapted(self) -> "_Proposal":
        """Uneven weights are flattened before each fit, so that the mixture closes in slowly and keeps every peak."""
        density, scan = self.density, len(self.states.table) * self._cost
        if not self.outer.size:
            self.tables = self._table(np.empty(0))[None]
            return self
        number, sizes, scanned = int(np.clip(1500 * self.outer.size, 3000, 15_000)), [], density.evaluations
        for _ in range(_MOST_ROUNDS):
            _require_mass(found := self._batch(number))
            sizes.append(found.ess / number)
            has_settled = len(sizes) > 4 and sizes[-1] > 0.05 and max(sizes[-2:]) < 1.1 * max(sizes[:-2])
            if sizes[-1] > 0.6 or has_settled or density.evaluations > _MOST_EVALUATIONS / 2:
                break
            powers = np.geomspace(1, 1e-12, 120)
            enough = min(0.12 * number, np.isfinite(found.log_weights).sum() / 2)
            power = next((own for own in powers if _ess(own * found.log_weights) >= enough), powers[-1])
            weights = special.softmax(power * found.log_weights)
            x, weights = found.x[weights > 1e-9], weights[weights > 1e-9] / weights[weights > 1e-9].sum()
            self.mixture = self.mixture.refitted(x[:, self.outer], weights, _COMPONENTS, self.rng)
            low, self.centre, high = np.quantile(
                x, [0.16, 0.5, 0.84], axis=0, weights=weights, method="inverted_cdf"
            )
            self.scale = np.where(high > low, (high - low) / 2, self.scale)
            if scan * _COMPONENTS <= 4 * number * self._cost:
                self.tables = np.array([self._table(centre) for centre in self.mixture.centres])
            elif density.evaluations - scanned >= scan or len(sizes) == 1:
                self.tables = self._table(self.centre[self.outer])[None]
                scanned = density.evaluations
        return self

    def sample(self, wanted: int) -> Weighted:
        parts, began = [self._batch(20_000)], self.density.evaluations
        _require_mass(found := parts[0])
        while found.ess < wanted or pareto_shape(found) > MOST_SHAPE:
            if found.states.size >= _MOST_POINTS or self.density.evaluations >= _MOST_EVALUATIONS:
                break
            parts.append(self._batch(20_000))
            found = _joined(parts)
            reach = min(
                _MOST_POINTS / found.states.size, _MOST_EVALUATIONS / (self.density.evaluations - began)
            )
            if found.ess * reach < LEAST_ESS / 4:
                break
        shape = pareto_shape(found)
        if found.ess < LEAST_ESS or shape > MOST_SHAPE:
            raise TooLargeError(
                f"The {self.density.size} continuous elements could not be integrated precisely: {found.states.size:,} "
                f"points are worth {found.ess:,.0f} draws, and their weights' Pareto shape is {shape:.2f}, where the "
                f"limits are {LEAST_ESS:,} and {MOST_SHAPE}. Is the posterior proper? If so, make the model smaller."
            )
        return found


def pareto_shape(found: Weighted) -> float:
    """Of the largest weights. Above 0.7, an importance sampler's own errors mislead (Vehtari et al. 2024).

    A tail that holds almost none of the weights' variance says nothing, and gets zero.
    """
    weights = np.sort(found.weights)
    tail = weights[-int(3 * np.sqrt(weights.size)) :]
    if tail @ tail < 0.1 * (weights @ weights) or not np.ptp(tail):
        return 0.0
    return float(stats.genpareto.fit((tail[1:] - tail[0]) / np.mean(tail - tail[0]), floc=0)[0])
