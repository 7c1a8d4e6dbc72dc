"""How well calls and scores recover a known truth."""

import numpy as np
from scipy.special import comb
from scipy.stats import contingency, rankdata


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
        "fdp": float(np.sum(called & ~truth) / max(called.sum(), 1)),
        "fpr": float(called[~truth].mean()),
        "mcc": float(np.corrcoef(called, truth)[0, 1]) if 0 < called.sum() < called.size else 0.0,
    }


def adjusted_rand(first: np.ndarray, second: np.ndarray) -> float:
    """Agreement of two partitions: 1 if they are the same, and about 0 by chance."""
    table = contingency.crosstab(first, second).count
    together, rows, columns = (
        comb(counts, 2).sum() for counts in (table, table.sum(axis=1), table.sum(axis=0))
    )
    chance = rows * columns / comb(len(first), 2)
    return float((together - chance) / ((rows + columns) / 2 - chance))


def dice(first: np.ndarray, second: np.ndarray) -> float:
    """The overlap of two sets: 1 if they are the same, and 0 if they are disjoint."""
    return float(2 * np.sum(first & second) / max(first.sum() + second.sum(), 1))
