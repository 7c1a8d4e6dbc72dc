"""Credible sets: of voxels, and of SNPs under linkage."""

import numpy as np

COVERAGE = 0.95
#: As in SuSiE, every two SNPs of a set must be correlated at least this much.
PURITY = 0.5


def contours(regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An inner and an outer set of voxels.

    In 95% of the draws, the whole region holds the one and lies in the other.
    """
    probability = regions.mean(axis=0)
    least_likely = [np.where(region, probability, 1 - probability).min() for region in regions]
    level = np.quantile(least_likely, 1 - COVERAGE, method="lower")
    return 1 - probability < level, probability >= level


def snp_sets(selected: np.ndarray, snps: np.ndarray) -> np.ndarray:
    """Each SNP's set, numbered from 1, or 0. A set holds a selected SNP in at least 95% of the draws.

    ``selected`` lists each draw's SNPs, padded with -1. From the likeliest SNP not yet tried, a set
    grows by the SNP that adds most coverage and keeps it pure.
    """
    candidates, columns = np.unique(selected, return_inverse=True)
    present = np.zeros((len(selected), candidates.size), bool)
    present[np.arange(len(selected))[:, None], columns.reshape(selected.shape)] = True
    present, candidates = present[:, candidates >= 0], candidates[candidates >= 0]
    units = snps[candidates] - snps[candidates].mean(axis=1, keepdims=True)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    labels, tried = np.zeros(len(snps), np.int64), np.zeros(candidates.size, bool)
    probability = present.mean(axis=0)
    for lead in np.argsort(-probability, kind="stable"):
        if tried[lead] or probability[lead] < 0.003:
            continue
        near = np.flatnonzero((np.abs(units @ units[lead]) >= PURITY) & (labels[candidates] == 0))
        members, covered = [lead], present[:, lead]
        while covered.mean() < COVERAGE and (gains := present[:, near][~covered].sum(axis=0)).any():
            members.append(near[np.argmax(gains)])
            covered = covered | present[:, members[-1]]
            near = near[np.abs(units[near] @ units[members[-1]]) >= PURITY]
        tried[members] = True
        if covered.mean() >= COVERAGE:
            labels[candidates[members]] = labels.max() + 1
    return labels


def described(labels: np.ndarray, selected: np.ndarray, snps: np.ndarray) -> dict[str, np.ndarray]:
    """For each SNP, its set's least absolute correlation and the share of draws that select a member; else NaN."""
    purity, coverage = np.full((2, labels.size), np.nan)
    for number in range(1, labels.max(initial=0) + 1):
        members = np.flatnonzero(labels == number)
        purity[members] = np.abs(np.corrcoef(snps[members])).min()
        coverage[members] = np.isin(selected, members).any(axis=1).mean()
    return {"set_purity": purity, "set_coverage": coverage}
