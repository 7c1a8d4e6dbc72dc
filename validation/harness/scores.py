"""How well calls and scores recover a known truth, and tables of such scores with their Monte Carlo errors."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb
from scipy.stats import contingency, rankdata

from spatialzoo.models.core.planting import Planted
from spatialzoo.sampling.trials import Trial
from spatialzoo.stats.audit import rates_of
from spatialzoo.stats.diagnostics import Diagnosis


def auc(score: np.ndarray, truth: np.ndarray) -> float:
    """The area under the ROC curve, with ties counted as half."""
    score, truth = np.ravel(score), np.ravel(truth)
    positives = truth.sum()
    return float((rankdata(score)[truth].mean() - (positives + 1) / 2) / (truth.size - positives))


def rates(called: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Sensitivity, false discovery proportion, false positive rate and Matthews correlation."""
    called, truth = np.ravel(called), np.ravel(truth)
    return {
        "sensitivity": float(called[truth].mean()),
        "fdp": called_rates(called, truth)["fdp"],
        "fpr": float(called[~truth].mean()),
        "mcc": float(np.corrcoef(called, truth)[0, 1]) if 0 < called.sum() < called.size else 0.0,
    }


def adjusted_rand(first: np.ndarray, second: np.ndarray) -> float:
    """Agreement of two partitions: 1 if they are the same, and about 0 by chance."""
    table = contingency.crosstab(first, second).count
    together = comb(table, 2).sum()
    rows, columns = (comb(table.sum(axis=axis), 2).sum() for axis in (1, 0))
    chance = rows * columns / comb(len(first), 2)
    return float((together - chance) / ((rows + columns) / 2 - chance))


def dice(first: np.ndarray, second: np.ndarray) -> float:
    """The overlap of two sets: 1 if they are the same, and 0 if they are disjoint."""
    return float(2 * np.sum(first & second) / max(first.sum() + second.sum(), 1))


def called_rates(called: np.ndarray, truth: np.ndarray, prefix: str = "") -> dict[str, float]:
    """Where nothing is true, the false discovery proportion is whether anything was called."""
    return dict(
        zip((f"{prefix}fdp", f"{prefix}power"), rates_of(np.ravel(called), np.ravel(truth)), strict=True)
    )


def scored(planted: Planted, seed: int, peer: str = "usual", **length: Any) -> dict[str, float]:
    """One of the audit's trials, at an FDR of 0.1. ``peer`` names the usual method's columns."""
    found = Trial(length, {"fdr": 0.1}).scores(planted, seed)
    return {name.replace("usual", peer): own for name, own in found.items()}


def with_errors(scores: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """Means over the replicates in each group, and standard errors beside these ``columns``."""
    groups, table = scores.groupby(by, sort=False), {}
    for name, means in groups.mean(numeric_only=True).items():
        table[name] = means
        if name in columns:
            table[f"{name}_se"] = groups[name].sem()
    return pd.DataFrame({"maps": groups.size()} | table).reset_index()


def verdict_columns(diagnosis: Diagnosis) -> dict[str, float | bool | None]:
    return {
        "max_r_hat": diagnosis.table["r_hat"].max(),
        "min_ess": diagnosis.table["ess"].min(),
        "passes": diagnosis.ok,
        "fits": diagnosis.fit.ok,
        "calls_trusted": diagnosis.calls.ok,
    }
