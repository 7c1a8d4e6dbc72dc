"""Studies of the population model, beside nilearn's second-level GLM under Benjamini and Hochberg's rule."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.models.activation.recommended import GROUP
from spatialzoo.validation.activation import glm
from spatialzoo.validation.population import scenarios
from spatialzoo.validation.population.faults import FAULTS
from spatialzoo.validation.rates import called_rates, with_errors
from spatialzoo.validation.region.scenarios import wager_residuals
from spatialzoo.validation.study import Outcome, Setting
from spatialzoo.validation.suite import Suite

FDR = 0.1
_SHORT: dict[str, Any] = {"draws": 100, "tune": 60, "chains": 1, "cores": 1, "progressbar": False}
_RATES = ["fdp", "power", "glm_fdp", "glm_power"]


def _targets(table: pd.DataFrame) -> dict[str, bool]:
    return {
        "mean FDP at most 0.15": bool(table["fdp"].max() <= 0.15),
        "power at least the GLM's": not (table["power"] < table["glm_power"]).any(),
    }


def _rows(called: np.ndarray, z: np.ndarray, truth: np.ndarray) -> list[dict[str, Any]]:
    each = zip(("mean", "difference"), called, glm.fdr_calls(z, FDR), truth, strict=True)
    return [
        {"term": t} | called_rates(ours, true) | called_rates(peer, true, "glm_")
        for t, ours, peer, true in each
    ]


def error_rates(setting: Setting) -> Outcome:
    """From the time series of 20 subjects in two groups to calls at FDR 0.1, as the command goes; 20 cohorts each."""
    rows = [
        row | {"scenario": name}
        for name, scenario in scenarios.SCENARIOS.items()
        for own in setting.replicate(partial(score, scenario), 20)
        for row in own
    ]
    table = with_errors(pd.DataFrame(rows), ["scenario", "term"], _RATES)
    return Outcome(table, _targets(table))


def score(scenario: scenarios.Scenario, seed: int, report: Any = None) -> list[dict[str, Any]]:
    data = scenarios.simulate(scenario, seed)
    shorter: dict[str, Any] = _SHORT | {"draws": 40, "tune": 40}
    group = sz.sample(sz.models.group_activation(*data.inputs, **GROUP), random_seed=seed, **shorter)
    result = sz.sample(
        sz.models.population_effects(group, covariates=data.covariates), random_seed=seed, **_SHORT
    )
    bold, events, graph, tr = data.inputs
    effects = np.array([glm.first_level(own, events, graph, tr, ["task"], "effect_size")[0] for own in bold])
    rows = _rows(sz.discoveries(result, FDR).values, glm.second_level(effects, graph), data.truth)
    if scenario.share < 1:
        summary, inside = sz.summarize(group), data.truth[0]
        covered = (summary["population_share_low"] < scenario.share) & (
            summary["population_share_high"] > scenario.share
        )
        rows[0] |= {"share": summary["population_share"].values[inside].mean(), "responders": data.responders}
        rows[0] |= {"share_covered": covered.values[inside].mean()}
        rows[0]["share_fdp"] = called_rates(sz.discoveries(group, FDR, on="p_prevalent").values, inside)[
            "fdp"
        ]
    return rows


def real_noise(setting: Setting) -> Outcome:
    """A slab of 30 subjects' real deviations with random signs, with or without a mean of 0.8 SD planted in about 5%.

    The two groups never differ. Standard errors are half of each voxel's SD. Means of 40 cohorts.
    """
    folder = setting.folder("wager2008_emoreg")
    rows = [
        row
        for size in (0.8, 0.0)
        for own in setting.replicate(partial(score_real, folder, size), 40)
        for row in own
    ]
    table = with_errors(pd.DataFrame(rows), ["planted", "term"], _RATES)
    return Outcome(table, _targets(table))


def score_real(folder: Path, size: float, seed: int, report: Any = None) -> list[dict[str, Any]]:
    rng, (residuals, grid) = np.random.default_rng([21, seed]), wager_residuals(folder)
    places = np.argwhere(grid.mask)
    kept, slab = np.abs(places[:, 2] - 15) <= 3, grid.mask & (np.abs(np.arange(grid.mask.shape[2]) - 15) <= 3)
    noise, places = (
        rng.permutation(residuals[:, kept]) * rng.choice([-1, 1], (len(residuals), 1)),
        places[kept],
    )
    region = np.any([np.linalg.norm(places - centre, axis=1) < 4 for centre in rng.choice(places, 3)], axis=0)
    effects, graph = noise + size * region * noise.std(axis=0), sz.Graph.from_mask(slab)
    errors = np.broadcast_to(noise.std(axis=0) / 2, noise.shape)
    model = sz.models.population_effects(effects, errors, graph, covariates=scenarios.two_groups(len(noise)))
    called = sz.discoveries(sz.sample(model, random_seed=seed, **_SHORT), FDR).values
    truth = np.array([region & (size > 0), np.zeros_like(region)])
    return [row | {"planted": size} for row in _rows(called, glm.second_level(effects, graph), truth)]


def _moderate(case: str) -> Any:
    rng = np.random.default_rng(0)
    effects = rng.normal(0.6 * (np.arange(12) < 5), 1.0, (10, 12))
    graph, errors = sz.Graph.from_mask(np.ones((4, 3))), rng.uniform(0.5, 1.0, effects.shape)
    return sz.models.population_effects(
        effects, errors, graph, covariates=scenarios.two_groups(10), fwhm=None
    )


def _real(case: str, setting: Setting) -> Any:
    """Eight scattered voxels of 12 subjects' contrasts."""
    paths = sorted(setting.folder("wager2008_emoreg").glob("sub-*_con.nii.gz"))[:12]
    mask = wager_residuals(paths[0].parent)[1].mask
    effects = np.array([sz.io.read_image(path).get_fdata()[mask][2000::4200] for path in paths])
    return sz.models.population_effects(effects, np.broadcast_to(effects.std(axis=0) / 2, effects.shape))


SUITE = Suite(["population_effects"], {"fast": 3000, "generic": 6000}, _moderate, _real, FAULTS)
STUDIES = (error_rates, real_noise)
