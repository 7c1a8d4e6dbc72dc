"""Whether signals are called at their stated rate."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.models.core.planting import Planted
from spatialzoo.validation.harness.scores import scored, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting
from spatialzoo.validation.signals.scenarios import Scenario, draw_map

#: The defaults were chosen on balls and bells, with other seeds. No choice was made on these shapes.
_SHAPES = ("shells", "rods", "patches")
_SHARES, _HEIGHTS = (0.01, 0.05, 0.2), (3.0, 4.0, 6.0)
_REPLICATES, _EMPTY_MAPS = 2, 40


def beside_bh(
    statistic: np.ndarray, graph: sz.Graph, truth: np.ndarray, as_paper: bool, **options: Any
) -> dict[str, float]:
    """The error rates of calls at FDR 0.1, and of Benjamini-Hochberg's. The ``options`` are for ``scored``."""
    model = sz.models.generalized_car(statistic, graph, preset="paper" if as_paper else "recommended")
    return scored(Planted(model, truth, statistic), peer="bh", **options)


def score_map(scenario: Scenario, seed: int, as_paper: bool = False) -> dict[str, float]:
    statistic, effect, mask = draw_map(scenario, np.random.default_rng([seed, 1]))
    graph = sz.Graph.from_mask(mask)
    scores = beside_bh(statistic, graph, effect != 0, as_paper, seed=seed, draws=200, tune=120, chains=1)
    return scores | {"gain": scores["power"] - scores["bh_power"]}


def held_out(setting: Setting) -> Outcome:
    """The command's defaults at nominal FDR 0.10 beside two-sided Benjamini-Hochberg, in Gaussian noise."""
    return _study(setting, {f"FWHM {fwhm:g}": fwhm for fwhm in (0.0, 2.0, 3.5, 5.0)})


def real_noise(setting: Setting) -> Outcome:
    """The same, in the one-sample z-maps of 30 subjects' residual contrasts with their signs flipped at random."""
    return _study(setting, {"subjects": setting.folder("wager2008_emoreg")})


def _study(setting: Setting, noises: dict[str, float] | dict[str, Path]) -> Outcome:
    signals = [(shape, share, height) for share in _SHARES for shape in _SHAPES for height in _HEIGHTS]
    signals = signals * _REPLICATES + [("balls", 0.0, 0.0)] * _EMPTY_MAPS
    cases = [(name, Scenario(*signal, noise)) for name, noise in noises.items() for signal in signals]
    scores = pd.DataFrame(setting.starmap(_labelled, [(*case, seed) for seed, case in enumerate(cases)]))
    table = with_errors(scores, ["noise", "signal"], ["fdp", "bh_fdp", "gain"])
    empty = table["signal"] == "0%"
    targets = {
        "FDP at most 0.15": (table.loc[~empty, "fdp"] <= 0.15).all(),
        "power at least Benjamini-Hochberg's": (table.loc[~empty, "gain"] >= 0).all(),
        "pure noise gets a call in at most 15% of maps": (table.loc[empty, "fdp"] <= 0.15).all(),
    }
    return Outcome(table, targets)


def _labelled(noise: str, scenario: Scenario, seed: int) -> Row:
    return {"noise": noise, "signal": f"{scenario.share:.0%}"} | score_map(scenario, seed)
