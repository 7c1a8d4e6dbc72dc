"""Studies of the level-set model, and the record of all its checks."""

import itertools
import time
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from nibabel.affines import apply_affine
from scipy import stats

import spatialzoo as sz
from spatialzoo.graph.lattice import grid_of
from spatialzoo.models.region.simulate import SHAPES
from spatialzoo.results import chain_means
from spatialzoo.validation.harness.scores import auc, dice
from spatialzoo.validation.harness.study import (
    MissingDataError,
    Outcome,
    Row,
    Setting,
    in_fresh_process,
    run,
    run_as_command,
)
from spatialzoo.validation.harness.suite import Suite
from spatialzoo.validation.region import benchmarks, densities, error_rates, oracle, prior_models, problems
from spatialzoo.validation.region.faults import FAULTS
from spatialzoo.validation.region.scenarios import contrast_images

#: Millimetres of the peak that the data's notes name.
_WAGER_PEAK = (7, 24, 54)


def shapes(setting: Setting) -> Outcome:
    """Dice overlap with the truth for 30 subjects, beside voxelwise t statistics at FDR 0.05 and at their
    best threshold.
    """
    cases = enumerate(itertools.product(((150, 150), (20, 20, 20)), (2.0, 0.5, 0.2), SHAPES))
    jobs = [(grid, region, snr, seed) for seed, (grid, snr, region) in cases]
    table = pd.DataFrame(setting.starmap(score_shape, jobs))
    strong, weak = table[table["snr"] == 2], table[table["snr"] < 1]
    targets = {
        "Dice at least 0.9 at a ratio of 2": strong["dice"].min() >= 0.9,
        "from starts that agree, to a Dice of 0.98": strong["between_chains"].min() >= 0.98,
        "above the best t threshold when the signal is weak": (weak["dice"] > weak["t_best"]).all(),
    }
    return Outcome(table, targets)


def score_shape(grid: tuple[int, ...], region: str, snr: float, seed: int) -> Row:
    data = sz.models.simulate_region(grid, region=region, snr=snr, random_seed=seed)
    result = run(sz.models.level_set(data.images), seed=seed, draws=100, tune=150, chains=2)
    truth = data.region.ravel()
    test = stats.ttest_1samp(data.images.reshape(len(data.images), -1), 0.0, alternative="greater")
    hits = np.cumsum(truth[np.argsort(-test.statistic)])
    return {
        "grid": "x".join(map(str, grid)),
        "region": region,
        "snr": snr,
        "dice": dice(sz.discoveries(result).values, truth),
        "between_chains": dice(*(chain_means(result)["p_region"].values > 0.5)),
        "t_fdr": dice(stats.false_discovery_control(test.pvalue) <= 0.05, truth),
        "t_best": np.max(2 * hits / (np.arange(1, truth.size + 1) + truth.sum())),
    }


def genetics(setting: Setting) -> Outcome:
    """300 real genomes, 2,000 common SNPs and 5 planted effects (or none), beside SuSiE on the true region's means.

    The images are a patch of one slice. Their noise is random combinations of 20 real subjects' grey-matter
    residuals, plus as much white noise, since 20 images span only 19 directions. Means of 40 replicates.
    """
    try:
        import pysusie  # noqa: F401
    except ImportError:
        raise MissingDataError("it needs SuSiE: pip install pysusie.") from None
    folders = setting.folder("kg_chr20_dense"), setting.folder("niedu_vbm")
    tables = []
    for planted, replicates in ((5, 40), (0, 8)):
        found = setting.replicate(partial(score_genetics, *folders, planted), replicates)
        scores = pd.concat(found).groupby("method", sort=False)
        means = scores.mean().assign(planted=planted, auc_se=scores["auc"].sem())
        coverage = means.pop("covering") / means["sets"]
        error = np.sqrt(coverage * (1 - coverage) / scores["sets"].sum())
        tables.append(means.assign(coverage=coverage, coverage_se=error).reset_index())
    ours, susie = tables[0].iloc[:2], tables[0].iloc[2]
    is_level = ours["auc"].min() >= susie["auc"] - susie["auc_se"]
    targets = {
        "AUC within a standard error of SuSiE's, or above": is_level,
        "at least 90% of credible sets hold a planted SNP": ours["coverage"].min() >= 0.9,
        "with no effect, nothing is selected": not tables[1].iloc[:2][["sets", "over_half"]].any(axis=None),
    }
    return Outcome(pd.concat(tables), targets)


@cache
def _real_parts(genomes: Path, brains: Path) -> tuple[np.ndarray, np.ndarray]:
    calls = sz.io.read_genotypes(genomes / "chr20.bed", notes=[]).calls.to_numpy(float)
    patch = sz.io.read_image(brains / "gm.nii.gz", ndim=4).get_fdata()[10:34, 15:39, 20].transpose(2, 0, 1)
    residuals = patch - patch.mean(axis=0)
    return calls[:, np.abs(calls.mean(axis=0) / 2 - 0.5) < 0.45], residuals / residuals.std()


def score_genetics(genomes: Path, brains: Path, planted: int, seed: int) -> pd.DataFrame:
    import pysusie

    (calls, residuals), rng = _real_parts(genomes, brains), np.random.default_rng([planted, seed])
    calls = calls[:, (start := rng.integers(calls.shape[1] - 2000)) : start + 2000]
    data = sz.models.simulate_region(
        residuals.shape[1:], snr=2.0, genotypes=calls, n_causal=planted, heritability=0.4, random_seed=rng
    )
    mixing = rng.standard_normal((len(calls), len(residuals)))
    images = data.images + np.tensordot(mixing, residuals, 1) / np.sqrt(len(residuals))
    found = {}
    for method, from_mean in (("from_mean", True), ("paper", False)):
        model = sz.models.level_set(images, calls, from_mean=from_mean)
        summary = sz.summarize(run(model, seed=seed, draws=400, tune=100, chains=2))
        labels = summary["credible_set"].values
        sets = [np.flatnonzero(labels == n + 1) for n in range(labels.max())]
        found[method] = summary["p_selected"].values, sets
    fit = pysusie.susie(calls, images[:, data.region].mean(axis=1))
    found["SuSiE"] = np.asarray(fit.pip), fit.sets["cs"] or []
    truth = data.eta != 0
    return pd.DataFrame(
        {
            "method": method,
            "auc": auc(probability, truth) if planted else np.nan,
            "sets": len(sets),
            "covering": sum(truth[members].any() for members in sets),
            "median_set_size": np.median([len(members) for members in sets]) if sets else np.nan,
            "over_half": np.sum(probability > 0.5),
        }
        for method, (probability, sets) in found.items()
    )


def real_data(setting: Setting) -> Outcome:
    """Default settings on 30 subjects' emotion-regulation contrasts."""
    row = in_fresh_process(_fit_wager, setting.folder("wager2008_emoreg"))
    targets = {
        "the region holds the peak": row["p_at_peak"] > 0.5,
        "and under 40% of the mask": row["share"] < 0.4,
        "under 2 GB": row["peak_gb"] < 2,
    }
    return Outcome(pd.DataFrame([row]), targets)


def wager_model(folder: Path, **settings: Any) -> pm.Model:
    images = contrast_images(folder)
    return sz.models.level_set(images, mask=sz.io.read_image(folder / "mask.nii.gz"), **settings)


def at_wager_peak(folder: Path, values: np.ndarray) -> float:
    grid = grid_of(sz.io.read_image(folder / "mask.nii.gz"))
    return float(grid.fill(values)[wager_peak(np.array(grid.affine))])


def wager_peak(affine: np.ndarray) -> tuple[int, ...]:
    return tuple(apply_affine(np.linalg.inv(affine), _WAGER_PEAK).round().astype(int))


def _fit_wager(folder: Path) -> Row:
    began = time.perf_counter()
    result = run_as_command(wager_model(folder))
    diagnosis, each = sz.diagnose(result), chain_means(result)["p_region"].values > 0.5
    return {
        "share": float(sz.discoveries(result).mean()),
        "p_at_peak": at_wager_peak(folder, sz.summarize(result)["p_region"].values),
        "lowest_dice_between_chains": min(dice(first, second) for first in each for second in each),
        "max_r_hat": diagnosis.table["r_hat"].max(),
        "passes": diagnosis.ok,
        "seconds": time.perf_counter() - began,
    }


def _smooth(case: str, images: np.ndarray, genotypes: np.ndarray) -> pm.Model:
    prior = case.removeprefix("level_set_")
    return sz.models.level_set(images, genotypes, prior=prior, spike=0.05, **error_rates.SMOOTH)


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_region((8, 8), 12, genotypes=6, random_seed=0)
    return _smooth(case, data.images, np.asarray(data.genotypes))


def _real(case: str, setting: Setting) -> pm.Model:
    """Every third voxel around the peak of 12 subjects' contrasts, with six common SNPs of 12 other people."""
    images = contrast_images(setting.folder("wager2008_emoreg"))[:12]
    i, j, k = wager_peak(images[0].affine)
    patch = np.nan_to_num([image.get_fdata()[i - 9 : i + 10 : 3, j - 12 : j + 7 : 3, k] for image in images])
    genotypes = sz.io.read_genotypes(setting.folder("kg_chr20_dense") / "chr20.bed", notes=[])
    calls = genotypes.calls.to_numpy(float)[:12]
    return _smooth(case, patch, calls[:, calls.std(axis=0) > 0.6][:, :120:20])


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=densities.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=problems.derived,
    random_problems=problems.RANDOM,
    draws={"fast": 10000, "paper": 8000, "generic": 14000},
    faults=FAULTS,
    studies=(shapes, genetics, real_data, *error_rates.STUDIES),
    benchmarks=benchmarks.STUDIES,
)
