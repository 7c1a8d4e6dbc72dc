"""Two conditionals that any model's terms can be put into: a table of log odds, and a Gaussian regression."""

import math
from typing import Any, NamedTuple

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.add_delete_swap.kernel import Switches, every_field, flip_back
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.numerics.compiling import helper, hot, summing
from spatialzoo.numerics.neighbours import Neighbours
from spatialzoo.numerics.special import expit


class Field(NamedTuple):
    """The Ising prior, with no links and parameters of zero if there is none; and how many moves to make."""

    graph: Neighbours
    ising: tuple[float, float]
    moves: int


class Table(NamedTuple):
    """``gamma`` has one row. ``log_odds`` holds the sites' own terms."""

    gamma: ndarray
    log_odds: ndarray


class Regression(NamedTuple):
    """A Gaussian likelihood of the linear predictor, with precisions ``weight`` and the present gradient ``score``.

    ``sites[state, site]`` holds five numbers. A site's own terms are ``height - precision (effect - mean)^2 / 2``,
    and its coefficient is ``offset + slope * effect``.
    """

    gamma: ndarray
    effect: ndarray
    before: ndarray  # each effect before its last switch
    sites: ndarray
    design: ndarray  # sites by rows
    weight: ndarray
    score: ndarray


HEIGHT, MEAN, PRECISION, OFFSET, SLOPE = range(5)


@helper
def _moves(state: Any, field: Field) -> int:
    return field.moves


@helper
def _keep_effects(state: Any, field: Field, row: int, rng: Generator) -> None:
    pass


@helper
def _log_odds(table: Table, field: Field, site: int) -> float:
    return table.log_odds[site] + log_prior_odds(field.graph, table.gamma[0], site, field.ising)


@helper
def _switch_by_table(table: Table, field: Field, row: int, site: int, rng: Generator) -> float:
    table.gamma[0, site] ^= 1
    return _log_odds(table, field, site) if table.gamma[0, site] else -_log_odds(table, field, site)


@hot
def add_log_odds(log_odds: ndarray, on: ndarray, here: ndarray, there: ndarray) -> None:
    """From each site's own terms in its present state and in the other. One that is impossible in both stays."""
    for site in range(on.size):
        gain = there[site] - here[site] if there[site] > -math.inf else -math.inf
        log_odds[site] += -gain if on[site] else gain


@hot
def draw_indicators(table: Table, field: Field, rng: Generator) -> None:
    """A Gibbs sweep."""
    for site in range(table.log_odds.size):
        table.gamma[0, site] = rng.random() < expit(_log_odds(table, field, site))


@helper
def _coefficient(state: Regression, site: int) -> float:
    own = state.sites[state.gamma[0, site], site]
    return own[OFFSET] + own[SLOPE] * state.effect[site]


@summing
def _column(state: Regression, site: int) -> tuple[float, float]:
    """The likelihood's score and information for one coefficient, at zero."""
    score, information, column = 0.0, 0.0, state.design[site]
    for row in range(column.size):
        score += column[row] * state.score[row]
        information += column[row] ** 2.0 * state.weight[row]
    return score + information * _coefficient(state, site), information


@helper
def _posterior(own: ndarray, score: float, information: float) -> tuple[float, float, float]:
    """In one state of a site: its log evidence, and its effect's mean and precision."""
    precision = own[PRECISION] + information * own[SLOPE] ** 2.0
    at_mean = own[OFFSET] + own[SLOPE] * own[MEAN]
    pull = own[SLOPE] * (score - information * at_mean)
    evidence = own[HEIGHT] + at_mean * (score - information * at_mean / 2)
    return (
        evidence + (pull**2.0 / precision - math.log(precision)) / 2,
        own[MEAN] + pull / precision,
        precision,
    )


@helper
def _set(state: Regression, site: int, on: int, effect: float) -> None:
    change = -_coefficient(state, site)
    state.gamma[0, site], state.effect[site] = on, effect
    change += _coefficient(state, site)
    if change != 0.0:
        column = state.design[site]
        for row in range(column.size):
            state.score[row] -= change * state.weight[row] * column[row]


@helper
def _switch_in_regression(state: Regression, field: Field, row: int, site: int, rng: Generator) -> float:
    """The effect is drawn from its conditional, which leaves the ratio of the evidences."""
    (score, information), on = _column(state, site), 1 - state.gamma[0, site]
    evidence, mean, precision = _posterior(state.sites[on, site], score, information)
    evidence -= _posterior(state.sites[1 - on, site], score, information)[0]
    state.before[site] = state.effect[site]
    _set(state, site, on, mean + rng.standard_normal() / math.sqrt(precision))
    return evidence + (2 * on - 1) * log_prior_odds(field.graph, state.gamma[0], site, field.ising)


@helper
def _settle_in_regression(
    state: Regression, field: Field, row: int, site: int, accepted: bool, rng: Generator
) -> None:
    if not accepted:
        _set(state, site, 1 - state.gamma[0, site], state.before[site])


@hot
def draw_effects(state: Regression, moves: int, rng: Generator) -> None:
    """Gibbs draws of effects picked at random, which unlike a sweep in order is reversible."""
    for _ in range(moves):
        site = int(state.effect.size * rng.random())
        (score, information), on = _column(state, site), state.gamma[0, site]
        _, mean, precision = _posterior(state.sites[on, site], score, information)
        _set(state, site, on, mean + rng.standard_normal() / math.sqrt(precision))


TABLE = Switches(every_field, _switch_by_table, flip_back, _keep_effects, _moves)
REGRESSION = Switches(every_field, _switch_in_regression, _settle_in_regression, _keep_effects, _moves)
