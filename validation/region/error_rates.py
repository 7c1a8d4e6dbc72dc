"""The ``region`` command's defaults on real subjects' deviations, beside the paper's model and voxelwise t-tests."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import spatialzoo as sz
from spatialzoo.models.core.planting import flipped, z_scores
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.harness.scores import dice, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.region import scenarios

#: The paper's model is fitted to one set in this many, since it takes longest and its outcome hardly varies.
_PAPER_EVERY = 5
#: A soft edge and no background, with a wide spike, keep the posterior within reach of stock samplers.
SMOOTH: dict[str, Any] = {"degree": 2, "epsilon": 0.5, "background": False}


def _fit(
    images: np.ndarray, mask: np.ndarray, seed: int, from_mean: bool, draws: int = 50, tune: int = 100
) -> xr.DataTree:
    model = sz.models.level_set(images, mask=mask, from_mean=from_mean)
    return run(model, seed=seed, draws=draws, tune=tune, chains=1)


def _t_calls(images: np.ndarray) -> np.ndarray:
    return fdr_calls(z_scores(images)[0])


def no_region(setting: Setting) -> Outcome:
    """How often anything is called on 100 sign-flipped sets of 30 subjects' residuals. The t-tests are at FDR 0.05."""
    scores = pd.DataFrame(setting.replicate(partial(score_null, setting.folder("wager2008_emoreg")), 100))
    table = with_errors(scores.assign(planted="nothing"), ["planted"], list(scores))
    return Outcome(table, {"a region on at most 10% of the sets": table["called"].max() <= 0.1})


def score_null(folder: Path, seed: int) -> dict[str, float]:
    residuals, grid = scenarios.wager_residuals(folder)
    images = flipped(residuals, np.random.default_rng([22, seed]))

    def is_called(from_mean: bool) -> float:
        return float(sz.discoveries(_fit(images, grid.mask, seed, from_mean, tune=10, draws=10)).any())

    paper = np.nan if seed % _PAPER_EVERY else is_called(False)
    return {"called": is_called(True), "paper_called": paper, "t_called": float(_t_calls(images).any())}


def planted(setting: Setting) -> Outcome:
    """A region of 1.2 SD in those residuals, by the whole brain's SD or each voxel's own; 10 sets for each shape.

    ``enclosed`` is how often the whole region holds the inner set and lies within the outer, whose sizes are given as
    multiples of its own.
    """
    job = partial(score_planted, setting.folder("wager2008_emoreg"))
    scores = setting.scores(job, "shape", scenarios.SHAPES, 10)
    pooled = pd.concat([scores, scores.assign(shape="all")])
    table = with_errors(pooled, ["shape"], ["dice", "enclosed", "t_dice"])
    targets = {
        "mean Dice at least 0.8 for each shape": table["dice"].min() >= 0.8,
        "the contours enclose the region in at least 90% of sets": scores["enclosed"].mean() >= 0.9,
    }
    return Outcome(table, targets)


def score_planted(folder: Path, shape: str, seed: int) -> Row:
    (residuals, grid), rng = scenarios.wager_residuals(folder), np.random.default_rng([23, len(shape), seed])
    truth, sd = scenarios.planted(shape, grid, rng), residuals.std(axis=0 if seed % 2 else None)
    images = flipped(residuals, rng) + 1.2 * sd * truth
    summary = sz.summarize(_fit(images, grid.mask, seed, True))
    inner, outer = summary["inner"].values, summary["outer"].values
    paper = None if seed % _PAPER_EVERY else sz.discoveries(_fit(images, grid.mask, seed, False)).values
    return {
        "dice": dice(summary["p_region"].values > 0.5, truth),
        "paper_dice": np.nan if paper is None else dice(paper, truth),
        "t_dice": dice(_t_calls(images), truth),
        "enclosed": float(truth[inner].all() and outer[truth].all()),
        "inner": inner.sum() / truth.sum(),
        "outer": outer.sum() / truth.sum(),
    }


def from_mean_agreement(setting: Setting) -> Outcome:
    """fast against generic on 10 images of 8x8 with 4 SNPs, under each prior."""
    options = setting.where | {"draws": 4000, "tune": 500, "random_seed": 1, "progressbar": False}
    rows = []
    for prior in ("spike_slab", "normal"):
        found = sz.validation.compare(small_model(prior), ("fast", "generic"), false_alarm=0.001, **options)
        rows.append(
            {
                "prior": prior,
                "verdict": found.verdict,
                "largest": found.largest,
                "limit": found.limit,
                "detectable": found.detectable,
            }
        )
    return Outcome(pd.DataFrame(rows), {"both agree": all(row["verdict"] == "agree" for row in rows)})


def small_model(prior: str) -> pm.Model:
    data = sz.models.simulate_region((8, 8), 10, snr=1.0, genotypes=4, random_seed=0)
    settings: dict[str, Any] = SMOOTH | {"spike": 0.1, "edge_penalty": 0.1}
    return sz.models.level_set(data.images, data.genotypes, prior=prior, from_mean=True, **settings)


STUDIES = (no_region, planted, from_mean_agreement)
