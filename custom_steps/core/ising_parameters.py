"""The conditionals of a learned Ising prior's odds and coupling, given its fields."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.core.values import Values
from spatialzoo.models.distributions.ising_normaliser import HIGHEST, LOWEST, Normaliser, log_normaliser
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.neighbours import Neighbours, neighbour_sum

#: Stands in where the parameters are fixed.
NO_NORMALISER = Normaliser(np.empty((0, 0)), 0.0, 1.0)
#: The two are strongly correlated, and an update costs little beside a pass over the sites.
_ROUNDS = 4


class IsingParameters(NamedTuple):
    """Each field's ``d``; the one ``e``, in an array; and each field's log odds, if those are learned."""

    sparsity: ndarray
    coupling: ndarray
    log_odds: ndarray


class Counts(NamedTuple):
    """Each field's number of sites on, and the weight of all the links whose ends are both on."""

    on: ndarray
    linked: float


def fixed_parameters(ising: tuple[float, float], n_fields: int) -> IsingParameters:
    return IsingParameters(np.full(n_fields, ising[0]), np.array([ising[1]]), np.empty(0))


def parameters_of(values: Values, prior: Any) -> IsingParameters:
    odds, coupling = np.ravel(values["odds"]), np.array([float(values.get("coupling", 0.0))])
    return IsingParameters(prior.sparsity(odds, coupling), coupling, np.log(odds))


def store_parameters(parameters: IsingParameters, values: Values) -> None:
    values["odds"] = np.exp(parameters.log_odds).reshape(np.shape(values["odds"]))
    if "coupling" in values:
        values["coupling"] = np.array(parameters.coupling[0])


@kernel
def count(graph: Neighbours, fields: ndarray) -> Counts:
    on, linked = np.zeros(len(fields)), 0.0
    for field in range(len(fields)):
        for site in range(fields.shape[1]):
            if fields[field, site]:
                on[field] += 1
                linked += neighbour_sum(graph, fields[field], site) / 2
    return Counts(on, linked)


@helper
def log_odds_density(log_odds: float, given: tuple[Normaliser, float, float]) -> float:
    """The odds are uniform, so their log has the weight of one more site on."""
    normaliser, on, coupling = given
    if not LOWEST < log_odds < HIGHEST:
        return -math.inf
    return (on + 1) * log_odds - log_normaliser(normaliser, log_odds, coupling)


@helper
def coupling_density(coupling: float, given: tuple[Normaliser, Counts, ndarray]) -> float:
    normaliser, counts, log_odds = given
    if not 0 < coupling < normaliser.strongest:
        return -math.inf
    total = coupling * counts.linked
    for field in range(log_odds.size):
        total -= coupling * normaliser.degree / 2 * counts.on[field]
        total -= log_normaliser(normaliser, log_odds[field], coupling)
    return total


@kernel
def draw_parameters(
    parameters: IsingParameters, normaliser: Normaliser, graph: Neighbours, fields: ndarray, rng: Generator
) -> None:
    (sparsity, coupling, log_odds), counts = parameters, count(graph, fields)
    for _ in range(_ROUNDS):
        for field in range(log_odds.size):
            own = normaliser, counts.on[field], coupling[0]
            width = 3 / math.sqrt(own[1] + 1)
            log_odds[field] = slice_draw(log_odds_density, log_odds[field], width, own, rng)
        if normaliser.degree:
            width = normaliser.strongest / math.sqrt(counts.on.sum() + 1)
            known = normaliser, counts, log_odds
            coupling[0] = slice_draw(coupling_density, coupling[0], width, known, rng)
    for field in range(log_odds.size):
        sparsity[field] = log_odds[field] - coupling[0] * normaliser.degree / 2
