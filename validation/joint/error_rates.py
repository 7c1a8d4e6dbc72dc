"""The joint model's calls beside those of separate fits, on maps that are not from its prior."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.models.core.planting import Patches
from spatialzoo.models.distributions.icar import intrinsic_field
from spatialzoo.validation.boundaries.scenarios import ground
from spatialzoo.validation.harness.scores import called_rates, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

_SHORT: dict[str, Any] = {"tune": 60, "draws": 100, "chains": 1}


class Maps(NamedTuple):
    """Each map has its mean ``cases``, and is raised by ``ratio`` in the quarter of the areas that its letter names.

    A dash is no step. The residual has this SD, and this correlation between successive maps.
    """

    cases: tuple[float, ...]
    quarters: str
    ratio: float
    residual: float = 0.1
    correlation: float = 0.8


_FIVE = (20.0,) * 5
_PERIODS = {
    "a lasting step": Maps(_FIVE, "aaaaa", 1.6),
    "a lasting step, a wide residual": Maps(_FIVE, "aaaaa", 2.0, 0.16),
    "a step that appears": Maps(_FIVE, "--aaa", 1.8),
    "a step that moves": Maps(_FIVE, "aabbb", 1.8),
    "no step": Maps(_FIVE, "-----", 1.0, 0.16),
}
_DISEASES = {
    "shared": Maps((8.0, 150.0), "aa", 1.8),
    "apart": Maps((8.0, 150.0), "ab", 1.8, correlation=0.0),
    "apart, and 25 cases": Maps((25.0, 150.0), "ab", 1.8, correlation=0.0),
    "only the common one's": Maps((8.0, 150.0), "-a", 1.8),
}


def _draw(maps: Maps, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, sz.Graph, np.ndarray]:
    """On Georgia's counties, whose sizes are tempered."""
    graph, _, sizes = ground("Georgia")
    quarter, field = Patches(graph, len(graph) // 4, len(graph) // 4), intrinsic_field(graph, True)
    raised = {letter: quarter.draw(rng) & (letter != "-") for letter in sorted(set(maps.quarters))}
    steps, order = np.array([raised[letter] for letter in maps.quarters]), np.arange(len(maps.cases))
    white = [np.sqrt([0.85, 0.15]) @ (field.draw(rng), rng.standard_normal(len(graph))) for _ in order]
    residual = maps.residual * np.linalg.cholesky(maps.correlation ** np.abs(order - order[:, None])) @ white
    expected = np.outer(maps.cases, sizes**0.5 / np.mean(sizes**0.5))
    counts = rng.poisson(expected * maps.ratio**steps * np.exp(residual))
    return counts, expected, graph, np.not_equal(*np.moveaxis(steps[:, graph.edges], -1, 0))


def _scores(maps: Maps, seed: int) -> list[Row]:
    """Periods are scored each alone and averaged, and of diseases only the rare one."""
    counts, expected, graph, truth = _draw(maps, np.random.default_rng([seed, 7]))
    across, scored = ("period", len(counts)) if len(set(maps.cases)) == 1 else ("disease", 1)
    joint = sz.models.joint_boundaries(counts.T, expected.T, graph, across=across)
    alone = (
        sz.models.areal_boundaries(*own, graph, preset="recommended")
        for own in zip(counts[:scored], expected, strict=False)
    )
    fits = {"joint": sz.discoveries(run(joint, seed=seed, **_SHORT)).values}
    fits["separate"] = np.array([sz.discoveries(run(model, seed=seed, **_SHORT)).values for model in alone])
    each = {name: pd.DataFrame(map(called_rates, called, truth[:scored])) for name, called in fits.items()}
    return [{"fit": name} | own.mean().to_dict() for name, own in each.items()]


def _outcome(setting: Setting, scenarios: dict[str, Maps], gains: str) -> Outcome:
    table = with_errors(setting.scores(_scores, "truth", scenarios, 24), ["truth", "fit"], ["fdp", "power"])
    power = table[table["truth"].str.startswith(gains)].pivot(index="truth", columns="fit", values="power")
    targets = {"FDP at most 0.15": table.query("fit == 'joint'")["fdp"].max() <= 0.15}
    return Outcome(
        table,
        targets | {f"more power than separate fits, on {gains}": (power["joint"] > power["separate"]).all()},
    )


def periods(setting: Setting) -> Outcome:
    """Five periods of 159 areas with about 20 cases each, at FDR 0.1; 24 data sets for each row."""
    return _outcome(setting, _PERIODS, "a lasting step")


def diseases(setting: Setting) -> Outcome:
    """A rare disease of 8 cases an area beside one of 150, at FDR 0.1; 24 data sets for each row."""
    return _outcome(setting, _DISEASES, "shared")
