"""The record of the population model's checks, and its studies.

These are beside nilearn's second-level GLM under Benjamini and Hochberg's rule.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.models.core.planting import flipped
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.activation import glm
from spatialzoo.validation.harness.scores import called_rates, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.harness.suite import Suite
from spatialzoo.validation.population import densities, oracle, prior_models, problems, scenarios
from spatialzoo.validation.population.claims import claims
from spatialzoo.validation.population.faults import FAULTS
from spatialzoo.validation.population.paired import paired
from spatialzoo.validation.region.scenarios import contrast_images, wager_residuals

FDR = 0.1
_SLABS = {"population_effects": "student", "population_learned": "learned"}
_run = partial(run, draws=100, tune=60, chains=1)


def _outcome(scores: pd.DataFrame, by: str) -> Outcome:
    table = with_errors(scores, [by, "term"], ["fdp", "power", "glm_fdp", "glm_power"])
    targets = {
        "mean FDP at most 0.15": table["fdp"].max() <= 0.15,
        "power at least the GLM's": not (table["power"] < table["glm_power"]).any(),
    }
    return Outcome(table, targets)


def _rows(called: np.ndarray, z: np.ndarray, truth: np.ndarray) -> list[Row]:
    each = zip(("mean", "difference"), called, fdr_calls(z, FDR), truth, strict=True)
    return [
        {"term": t} | called_rates(ours, true) | called_rates(peer, true, "glm_")
        for t, ours, peer, true in each
    ]


def error_rates(setting: Setting) -> Outcome:
    """From the time series of 20 subjects in two groups to calls at FDR 0.1, as the command goes; 20 cohorts each."""
    return _outcome(setting.scores(score, "scenario", scenarios.SCENARIOS, 20), "scenario")


def score(scenario: scenarios.Scenario, seed: int) -> list[Row]:
    data = scenarios.simulate(scenario, seed)
    group = _run(sz.models.group_activation(*data.inputs, preset="recommended"), seed=seed, draws=40, tune=40)
    result = _run(
        sz.models.population_effects(group, covariates=data.covariates, preset="recommended"), seed=seed
    )
    bold, events, graph, tr = data.inputs
    effects = np.array([glm.first_level(own, events, graph, tr, ["task"], "effect_size")[0] for own in bold])
    rows = _rows(sz.discoveries(result, FDR).values, glm.second_level(effects, graph), data.truth)
    if scenario.share < 1:
        summary, inside = sz.summarize(group), data.truth[0]
        low, high = (summary[f"population_share_{end}"].values[inside] for end in ("low", "high"))
        rows[0] |= {
            "share": summary["population_share"].values[inside].mean(),
            "responders": data.responders,
            "share_covered": np.mean((low < scenario.share) & (high > scenario.share)),
            "share_fdp": called_rates(sz.discoveries(group, FDR, on="p_prevalent").values, inside)["fdp"],
        }
    return rows


def real_noise(setting: Setting) -> Outcome:
    """A slab of 30 subjects' real deviations with random signs, with or without a mean of 0.8 SD planted in about 5%.

    The two groups never differ. Standard errors are half of each voxel's SD. Means of 40 cohorts.
    """
    job = partial(score_real, setting.folder("wager2008_emoreg"))
    return _outcome(setting.scores(job, "planted", (0.8, 0.0), 40), "planted")


def score_real(folder: Path, size: float, seed: int) -> list[Row]:
    rng, (residuals, grid) = np.random.default_rng([21, seed]), wager_residuals(folder)
    places = np.argwhere(grid.mask)
    kept, slab = np.abs(places[:, 2] - 15) <= 3, grid.mask & (np.abs(np.arange(grid.mask.shape[2]) - 15) <= 3)
    noise = flipped(rng.permutation(residuals[:, kept]), rng)
    places = places[kept]
    region = np.any([np.linalg.norm(places - centre, axis=1) < 4 for centre in rng.choice(places, 3)], axis=0)
    effects, graph = noise + size * region * noise.std(axis=0), sz.Graph.from_mask(slab)
    errors = np.broadcast_to(noise.std(axis=0) / 2, noise.shape)
    model = sz.models.population_effects(
        effects, errors, graph, covariates=scenarios.two_groups(len(noise)), preset="recommended"
    )
    called = sz.discoveries(_run(model, seed=seed), FDR).values
    truth = np.array([region & (size > 0), np.zeros_like(region)])
    return _rows(called, glm.second_level(effects, graph), truth)


def _moderate(case: str) -> pm.Model:
    rng = np.random.default_rng(0)
    effects = rng.normal(0.6 * (np.arange(12) < 5), 1.0, (10, 12))
    graph, errors = sz.Graph.from_mask(np.ones((4, 3))), rng.uniform(0.5, 1.0, effects.shape)
    groups = scenarios.two_groups(10)
    return sz.models.population_effects(
        effects, errors, graph, covariates=groups, fwhm=None, slab=_SLABS[case]
    )


def _real(case: str, setting: Setting) -> pm.Model:
    """Eight scattered voxels of 12 subjects' contrasts."""
    mask = wager_residuals(folder := setting.folder("wager2008_emoreg"))[1].mask
    effects = np.array([image.get_fdata()[mask][2000::4200] for image in contrast_images(folder)[:12]])
    errors = np.broadcast_to(effects.std(axis=0) / 2, effects.shape)
    return sz.models.population_effects(effects, errors, slab=_SLABS[case])


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=densities.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=problems.derived,
    random_problems=problems.RANDOM,
    fixed_problems=problems.FIXED,
    draws={"fast": 3000, "generic": 6000},
    faults=FAULTS,
    studies=(error_rates, real_noise, paired, claims),
)
