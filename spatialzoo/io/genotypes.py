"""Genotypes from PLINK files, VCF or a table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from spatialzoo.core.ids import as_text, require_unique
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.io import plink, subject_tables
from spatialzoo.io.selection import OneOrMore, Selection
from spatialzoo.io.vcf import read_vcf
from spatialzoo.models.region.genotypes import without_sentinels
from spatialzoo.tabular.cells import SheetName
from spatialzoo.tabular.names import key

#: Formats that are not read, and what converts them.
_OTHERS = {
    ".bcf": "bcftools view -Oz",
    ".bgen": "plink2 --bgen FILE ref-first --make-pgen",
    ".ped": "plink --file PREFIX --make-bed",
    ".traw": "plink2 --export A",
}


@dataclass(frozen=True, eq=False)
class Genotypes:
    """``calls`` is subjects by SNPs, with NaN where missing.

    ``variants`` has each SNP's place and counted allele, if known.
    """

    calls: pd.DataFrame
    variants: pd.DataFrame


def read_genotypes(
    path: FilePath,
    *,
    id: str | None = None,
    notes: list[str] | None = None,
    keep_filtered: bool = False,
    sheet: SheetName = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ranges: OneOrMore | None = None,
    snps: OneOrMore | None = None,
) -> Genotypes:
    """Read genotypes from PLINK's files, a VCF or a table.

    Parameters
    ----------
    path
        A PLINK ``.bed`` (counting allele 1) or ``.pgen``, a VCF (both counting ALT), or a table of subjects by SNPs.
        PLINK's subjects are named by IID.
    id
        The name of a table's column of subject IDs. With ``None``, or if the table lacks it, that is ``IID``, or else
        the first column that can hold IDs.
    notes, sheet, decimal, encoding
        As in ``read_table``.
    keep_filtered
        Whether to keep the variants of a VCF or ``.pgen`` that failed a filter.
    ranges
        Read only the variants in this range, or in one of a list of them: a chromosome such as ``"20"``, or a span such
        as ``"20:1000000-2000000"`` or ``"20:1-2Mb"``. Positions are in base pairs unless they say ``kb`` or ``Mb``, and
        both ends are inside. A table has no positions. ``None`` sets no limit.
    snps
        Read only the variants with this name, or with one of a list of names. They must also lie in any ``ranges``.
        ``None`` sets no limit.

    Returns
    -------
    Genotypes
        Its ``calls`` is a frame of subjects by SNPs, in copies of the counted allele from 0 to 2, with NaN where
        missing. Its ``variants`` is a frame with a row for each SNP, and unless the file is a table, the columns
        ``chromosome``, ``position`` (in base pairs) and ``allele``.
    """
    selection = Selection(ranges, snps)
    notes, path = LoggedNotes() if notes is None else notes, Path(path)
    if (binary := plink.binary_file(path)) is not None and binary.suffix == ".bed":
        found = plink.read_bed(binary, selection, notes)
    elif binary is not None:
        found = plink.read_pgen(binary, selection, keep_filtered, notes)
    elif path.name.lower().endswith((".vcf", ".vcf.gz", ".vcf.bgz")):
        found = read_vcf(path, selection, keep_filtered, notes)
    elif path.suffix.lower() in _OTHERS:
        raise InputError(
            f"{path} is in a format that is not read; convert it with {_OTHERS[path.suffix.lower()]}."
        )
    else:
        return _table(path, id, selection, notes, sheet=sheet, decimal=decimal, encoding=encoding)
    subjects, calls, variants = found
    require_unique(subjects, f"the subjects of {path}")
    names = given = variants.pop("name")
    unnamed = (names == ".") | names.duplicated(keep=False)
    places = variants["chromosome"] + ":" + variants["position"].astype(str) + ":" + variants["allele"]
    unnamed |= places.isin([name.partition("#")[0] for name in selection.names or ()])
    names = names.mask(unnamed, places)
    repeat = names.groupby(names).cumcount()
    names = names.mask(repeat > 0, names + "#" + (repeat + 1).astype(str))
    variants.index = pd.Index(names, name="snp", dtype=object)
    if unnamed.any():
        notes.append(
            f"{count(unnamed.sum(), 'variant')} with no name of their own are named by place and allele."
        )
    if selection.names is not None:  # a place may hold other alleles than the one that was named
        kept = [
            bool(selection.called(own) or selection.called(new))
            for own, new in zip(given, names, strict=True)
        ]
        if not any(kept):
            raise InputError(
                f"{path} has none of the variants that were chosen; at their places are {examples(names)}."
            )
        calls, variants = calls[:, kept], variants[kept]
    return Genotypes(pd.DataFrame(calls, subjects, variants.index), variants)


def _table(path: Path, id: str | None, selection: Selection, notes: list[str], **options: Any) -> Genotypes:
    """One ``--id`` serves several tables, so this one need not have it."""
    cells = subject_tables.read_subject_table(path, (), notes, **options)
    require_unique(as_text(cells.columns), f"the columns of {path}")
    id = subject_tables.id_column(cells, id and cells.first_of([id]))
    snps = subject_tables.value_columns(cells, id, notes)
    if is_plink := subject_tables.is_plink(cells):  # as written by plink --recode A
        snps = [name for name in snps if key(name) not in ("sex", "phenotype", "pheno1")]
        if dominance := {name for name in snps if name.endswith("_HET")}:
            notes.append(f"Ignored {count(len(dominance), 'column')} of dominance (_HET).")
            snps = [name for name in snps if name not in dominance]
    if selection.spans is not None:
        raise InputError(f"{path} is a table, which gives no positions; choose its SNPs by name.")
    # PLINK adds the counted allele to a name.
    spellings = {name: f"{name};{name.rpartition('_')[0]}" if is_plink else name for name in snps}
    snps = [name for name in snps if selection.takes(spellings[name], "", 0)]
    selection.conclude(path, notes)
    calls = cells.table_of_numbers(snps)
    calls = pd.DataFrame(without_sentinels(calls.to_numpy(), notes), cells.ids(id), calls.columns)
    if (odd := ((calls < 0) | (calls > 2)).any()).any():
        raise InputError(
            f"{path}: genotypes must lie from 0 to 2, blank or NA if missing, unlike {examples(calls.columns[odd])}."
        )
    return Genotypes(calls, pd.DataFrame(index=calls.columns))
