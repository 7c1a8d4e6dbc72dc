"""Whether the audit of one data set tells what full replication does."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.models.core.planting import Planted
from spatialzoo.models.fmri.simulate import canonical_responses
from spatialzoo.validation.activation import scenarios as runs
from spatialzoo.validation.boundaries import scenarios as areas
from spatialzoo.validation.harness.scores import scored
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.signals import scenarios as maps

_DATA_SETS, _REPLICATES = 6, 24
_GRID = np.ones((runs.SIDE, runs.SIDE))


class Kind(NamedTuple):
    """``make`` shares no code with the planters. The user's data have the last of the ``effects``."""

    make: Callable[[float, np.random.Generator], Planted]
    effects: tuple[float, ...]
    #: Whether the model is known to miss its rate on such data.
    misses: bool = False


def signals(fwhm: float, preset: Any, effect: float, rng: np.random.Generator) -> Planted:
    statistic, truth, mask = maps.draw_map(maps.Scenario("balls", 0.05, effect, fwhm), rng)
    return Planted(sz.models.generalized_car(statistic, _graph(mask.shape), preset=preset), truth != 0)


def boundaries(residual: float, preset: Any, effect: float, rng: np.random.Generator) -> Planted:
    *data, truth = areas.draw_map(
        areas.Scenario("North Carolina", "quarter", 0.0, 60.0, residual, effect), rng
    )
    return Planted(sz.models.areal_boundaries(*data, preset=preset), truth)


def _bold(blur: float, heights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """A block design, on a baseline of 100 and in noise of SD 1."""
    events = runs.events_of("block", 128 * runs.TR, rng)
    shape = canonical_responses(events, 128, runs.TR, rng.uniform(-1, 1))
    return 100 + shape / shape.max() * heights + runs.ar1_noise(128, blur, rng), events


def activation(blur: float, preset: Any, effect: float, rng: np.random.Generator) -> Planted:
    heights = effect * runs.region_of("discs", rng)
    model = sz.models.fmri_activation(*_bold(blur, heights, rng), _graph(_GRID.shape), runs.TR, preset=preset)
    return Planted(model, heights != 0)


def group(effect: float, rng: np.random.Generator) -> Planted:
    heights = effect * runs.region_of("discs", rng)
    bold, events = zip(*(_bold(0.0, heights, rng) for _ in range(3)), strict=True)
    model = sz.models.group_activation(
        list(bold), list(events), _graph(_GRID.shape), runs.TR, preset="recommended"
    )
    return Planted(model, np.tile(heights != 0, (3, 1)))


def _deviations(rng: np.random.Generator) -> np.ndarray:
    """Twenty subjects' smooth maps, of SD 1."""
    smooth = ndimage.gaussian_filter(rng.standard_normal((20, *_GRID.shape)), (0, 1, 1), mode="wrap")
    return smooth.reshape(20, -1) / smooth.std()


def population(effect: float, rng: np.random.Generator) -> Planted:
    effects = _deviations(rng) + (means := effect * runs.region_of("discs", rng))
    return Planted(sz.models.population_effects(effects, 0.5 + 0 * effects, _graph(_GRID.shape)), means != 0)


def region(effect: float, rng: np.random.Generator) -> Planted:
    means = effect * (np.linalg.norm(np.argwhere(_GRID) - rng.uniform(10, 20, 2), axis=1) < 6)
    model = sz.models.level_set(_deviations(rng) + means, mask=_GRID, preset="recommended")
    return Planted(model, means != 0)


@cache
def _graph(shape: tuple[int, ...]) -> sz.Graph:
    return sz.Graph.from_mask(np.ones(shape))


KINDS = {
    "signals, white noise": Kind(partial(signals, 0.0, "recommended"), (0.0, 3.0, 4.5)),
    "signals, smooth noise": Kind(partial(signals, 3.0, "recommended"), (0.0, 3.0, 4.5)),
    "signals, smooth noise, the paper's": Kind(partial(signals, 3.0, "paper"), (0.0, 3.0, 4.5), True),
    "boundaries, no residual": Kind(partial(boundaries, 0.0, "recommended"), (1.0, 1.5, 2.0)),
    "boundaries, real residual": Kind(partial(boundaries, 0.16, "recommended"), (1.0, 1.5, 2.0)),
    "boundaries, real residual, the paper's": Kind(partial(boundaries, 0.16, "paper"), (1.0, 1.5, 2.0), True),
    "activation, white noise": Kind(partial(activation, 0.0, "recommended"), (0.0, 0.7, 1.2)),
    "activation, smooth noise": Kind(partial(activation, 1.3, "recommended"), (0.0, 0.7, 1.2)),
    "group": Kind(group, (0.0, 0.7, 1.2)),
    "population": Kind(population, (0.0, 0.7, 1.2)),
    "region": Kind(region, (0.0, 0.5, 1.0)),
}


def audits(setting: Setting) -> Outcome:
    """For each kind, 6 data sets are audited at FDR 0.1 with 5 replicates, and 24 new ones of each effect are fitted.

    ``covered`` is the share of the audits' 95% intervals that hold the mean of those new sets, and ``flagged`` is the
    share of audits that fail the calls. FDP and power are means over the two effects.
    """
    rows = []
    for name, kind in KINDS.items():
        full = setting.scores(partial(_replicated, kind), "effect", kind.effects, _REPLICATES)
        true = full.groupby("effect")[["fdp", "power"]].mean()
        found = pd.concat(setting.replicate(partial(_audited, kind), _DATA_SETS)).join(
            true, "effect", rsuffix="_true"
        )
        row: Row = {"kind": name, "misses": kind.misses, "flagged": found["flagged"].mean()}
        planted = found.dropna(subset="power")
        for rate, own in (("fdp", found), ("power", planted)):
            row |= {rate: planted[rate].mean(), f"true_{rate}": planted[f"{rate}_true"].mean()}
            row[f"{rate}_covered"] = (
                own[f"{rate}_true"].between(own[f"{rate}_low"], own[f"{rate}_high"]).mean()
            )
        rows.append(row)
    table = pd.DataFrame(rows)
    targets = {
        "90% of the intervals cover the FDP": table["fdp_covered"].mean() >= 0.9,
        "and the power": table["power_covered"].mean() >= 0.9,
        "the papers' models that miss their rate are flagged": (
            table.loc[table["misses"], "flagged"] >= 0.8
        ).all(),
        "at most 5% of the others are": table.loc[~table["misses"], "flagged"].mean() <= 0.05,
    }
    return Outcome(table, targets)


def _replicated(kind: Kind, effect: float, seed: int) -> Row:
    return scored(
        kind.make(effect, np.random.default_rng([seed, round(10 * effect)])), seed, tune=150, draws=250
    )


def _audited(kind: Kind, seed: int) -> pd.DataFrame:
    model = kind.make(kind.effects[-1], np.random.default_rng([seed, 99])).model
    result = run(model, seed=seed, tune=100, draws=100, chains=1)
    own: dict[str, Any] = {
        "replicates": 5,
        "whole_mask": True,
        "priors": {},
        "cores": 1,
        "progressbar": False,
    }
    audit = sz.audit(model, result, kind.effects, fdr=0.1, **own)
    return audit.table.assign(flagged=not audit)
