"""Checks on genotypes and covariates, and their join to the images."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialzoo.core.ids import as_text, match_ids, require_unique
from spatialzoo.errors import Doubt, InputError, count, examples
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Table
from spatialzoo.models.core.covariates import as_frame, coded, require_complete
from spatialzoo.models.region.images import Pictures

#: Of scikit-allel and sgkit, pgenlib, bed-reader, EIGENSTRAT and others.
_SENTINELS = (-1, -9, -127, 9, -128, 255, -99, -999)


@dataclass(frozen=True, eq=False)
class People:
    """``fixed`` and ``snps`` are terms by subjects, each divided by its entry of ``fixed_sd`` or ``snp_sd``."""

    ids: pd.Index
    fixed: np.ndarray
    terms: list[str]
    fixed_sd: np.ndarray
    snps: np.ndarray
    snp_sd: np.ndarray
    variants: pd.DataFrame
    notes: list[str]


def checked_people(
    pictures: Pictures,
    genotypes: Table | None,
    covariates: Table | None,
    variants: pd.DataFrame | None,
    intercept: bool,
    standardize: bool,
) -> People:
    notes: list[str] = []
    n_subjects, ids = len(pictures.values), pictures.ids
    tables = []
    for name, given in (("genotypes", genotypes), ("covariates", covariates)):
        table = pd.DataFrame(index=range(n_subjects)) if given is None else as_frame(given, name, ids, notes)
        own = checks.labels_of(table)
        if own is not None and ids is not None:
            table = table.iloc[match_ids(ids, own, ("the images", name), notes)]
        elif len(table) != n_subjects:
            hint = " A matrix with no mask or basis is taken for one 2-D image." if n_subjects == 1 else ""
            raise InputError(f"There are {count(n_subjects, 'image')} but {len(table)} rows of {name}.{hint}")
        elif given is not None and (own is not None or ids is not None):
            ids = own if ids is None else ids
            notes.append(
                f"The images and {name} do not both have subject IDs, so they are matched by position."
            )
        tables.append(table)
    ids = pd.RangeIndex(n_subjects) if ids is None else ids
    snps, variants = _snps(tables[0], variants, notes)
    columns, terms = _covariates(tables[1], ids, notes)
    spreads = [rows.std(axis=1) if standardize else np.ones(len(rows)) for rows in (snps, columns)]
    if standardize and intercept:  # without an intercept, centring would change the model
        snps, columns = (rows - rows.mean(axis=1, keepdims=True) for rows in (snps, columns))
    fixed = np.vstack([np.ones((int(intercept), n_subjects)), columns])
    terms = ["intercept", *terms] if intercept else terms
    checks.require_full_rank(fixed.T, terms, "Covariate")
    fixed_sd = np.append(np.ones(int(intercept)), np.where(spreads[1] > 0, spreads[1], 1.0))
    snps = np.ascontiguousarray(snps / spreads[0][:, None])
    return People(ids, fixed / fixed_sd[:, None], terms, fixed_sd, snps, spreads[0], variants, notes)


def without_sentinels(calls: np.ndarray, notes: list[str]) -> np.ndarray:
    """NaN for the integers by which genotype libraries mark a missing call, if all other calls lie from 0 to 2.

    With no call over 1, a -1 may be a homozygote of the coding -1, 0, 1.
    """
    outside = calls[(calls < 0) | (calls > 2)]
    codes = np.unique(outside)
    if not codes.size or not np.isin(codes, (*_SENTINELS, 3)).all():
        return calls
    named = examples(codes.astype(int))
    if 3 in codes or (-1 in codes and not ((calls > 1) & (calls <= 2)).any()):
        if 3 in codes or outside.size < 0.1 * calls.size:
            notes.append(
                Doubt(f"The genotypes hold {named}, used as numbers. If that means missing, set it to NaN.")
            )
        return calls
    notes.append(f"Took {named} for a missing genotype, in {count(outside.size, 'call')}.")
    return np.where(np.isin(calls, codes), np.nan, calls)


def _snps(
    table: pd.DataFrame, variants: pd.DataFrame | None, notes: list[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    calls, names = without_sentinels(checks.numbers(table, "genotypes").T, notes), table.columns
    require_unique(as_text(names), "the SNPs' names")
    if np.isinf(calls).any():
        raise InputError(f"genotypes is infinite in {examples(names[np.isinf(calls).any(axis=1)])}.")
    missing = np.isnan(calls)
    varies = np.where(missing, -np.inf, calls).max(axis=1) > np.where(missing, np.inf, calls).min(axis=1)
    if not varies.all():
        if not varies.any():
            raise InputError("No SNP varies between these subjects.")
        notes.append(
            f"Dropped {count(int((~varies).sum()), 'SNP')} with no variation: {examples(names[~varies])}."
        )
    calls, missing = calls[varies], missing[varies]
    if missing.any():
        calls = np.where(missing, np.nanmean(calls, axis=1, keepdims=True), calls)
        notes.append(
            f"Filled {count(missing.sum(), 'missing call')} in "
            f"{count(int(missing.any(axis=1).sum()), 'SNP')} with the SNP's mean."
        )
    described = pd.DataFrame(index=names) if variants is None else pd.DataFrame(variants)
    if len(unknown := names.difference(described.index)):
        raise InputError(f"variants has no row for {examples(unknown)}.")
    known = [name for name in ("chromosome", "position", "allele") if name in described]
    return calls, described.loc[names[varies], known]


def _covariates(table: pd.DataFrame, ids: pd.Index, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """Numbers come first, then categories."""
    is_category = [kind.kind == "O" for kind in table.infer_objects().dtypes]
    table = coded(table.iloc[:, np.argsort(is_category, kind="stable")] if any(is_category) else table, notes)
    require_complete(table, ids)
    return table.to_numpy().T, list(as_text(table.columns))
