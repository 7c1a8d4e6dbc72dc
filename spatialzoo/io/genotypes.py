"""Genotypes from PLINK files, VCF or a table."""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.ids import as_text, require_unique
from spatialzoo.io.tables import read_table
from spatialzoo.text import FilePath

#: 8 GB as the model holds them. This is fine-mapping, not a genome-wide scan.
_MOST_CALLS = 10**9
_PLINK_COLUMNS = {"fid", "pat", "mat", "sex", "phenotype"}


@dataclass(frozen=True, eq=False)
class Genotypes:
    """``calls`` is subjects by SNPs, with NaN where missing.

    ``variants`` has each SNP's place and counted allele, if known.
    """

    calls: pd.DataFrame
    variants: pd.DataFrame


def read_genotypes(path: FilePath, *, id: str | None = None, notes: list[str] | None = None) -> Genotypes:
    """Read a PLINK ``.bed`` (counting allele 1, by IID), a VCF (counting ALT) or a table whose IDs are in
    column ``id``.
    """
    notes, path = LoggedNotes() if notes is None else notes, Path(path)
    if path.suffix.lower() in (".bed", ".bim", ".fam") or Path(f"{path}.bed").exists():
        subjects, calls, variants = _plink(
            path.with_suffix(".bed") if path.exists() else Path(f"{path}.bed"), notes
        )
    elif path.name.lower().endswith((".vcf", ".vcf.gz", ".vcf.bgz")):
        subjects, calls, variants = _vcf(path, notes)
    else:
        return _table(path, id, notes)
    require_unique(subjects, f"the subjects of {path}")
    names = variants.pop("name")
    unnamed = (names == ".") | names.duplicated(keep=False)
    names = names.mask(
        unnamed, variants["chromosome"] + ":" + variants["position"].astype(str) + ":" + variants["allele"]
    )
    repeat = names.groupby(names).cumcount()
    variants.index = pd.Index(
        names.mask(repeat > 0, names + "#" + (repeat + 1).astype(str)), name="snp", dtype=object
    )
    if unnamed.any():
        notes.append(
            f"{count(int(unnamed.sum()), 'variant')} with no name of their own are named by place and allele."
        )
    return Genotypes(pd.DataFrame(calls, subjects, variants.index), variants)


def _require_size(n_subjects: int, n_variants: int, path: Path) -> None:
    if n_subjects * n_variants > _MOST_CALLS:
        raise InputError(
            f"{path} holds over {_MOST_CALLS:,} calls, which need over 8 GB. Extract the locus of interest first."
        )


def _plink(path: Path, notes: list[str]) -> tuple[pd.Index, np.ndarray, pd.DataFrame]:
    from bed_reader import open_bed

    try:
        with open_bed(path) as bed:
            _require_size(bed.iid_count, bed.sid_count, path)
            if (differing := int(np.sum(bed.fid != bed.iid))) > 0:
                notes.append(
                    f"FID and IID differ for {count(differing, 'subject')}; subjects are joined on IID."
                )
            described = {
                "name": bed.sid,
                "chromosome": bed.chromosome,
                "position": bed.bp_position,
                "allele": bed.allele_1,
            }
            return as_text(bed.iid), bed.read(dtype="float32"), pd.DataFrame(described)
    except InputError:
        raise
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"Cannot read {path} with its .bim and .fam files: {error}") from error


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    try:
        with path.open("rb") as raw:
            zipped = raw.read(2) == b"\x1f\x8b"
        with (gzip.open if zipped else open)(path, "rt", encoding="utf-8-sig") as text:
            yield from (
                (number, line.rstrip())
                for number, line in enumerate(text, 1)
                if line.strip() and not line.startswith("##")
            )
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"Cannot read {path} as UTF-8 text; is it missing or truncated? {error}") from error


@lru_cache(maxsize=4096)
def _copies(call: str, allele: int) -> float:
    if not re.fullmatch(r"[/|]?([0-9]{1,4}|\.)([/|]([0-9]{1,4}|\.))*", call):
        raise ValueError(call)
    return np.nan if "." in call else float([int(part) for part in re.findall(r"\d+", call)].count(allele))


def _vcf(path: Path, notes: list[str]) -> tuple[pd.Index, np.ndarray, pd.DataFrame]:
    """Hard calls (GT), or dosages (DS) where there are none.

    A site with several ALT alleles gives a variant for each.
    """
    lines = _lines(path)
    header = next(lines, (0, ""))[1].split("\t")
    if header[0] != "#CHROM" or len(header) < 10:
        raise InputError(f"{path} has no tab-separated #CHROM line that names subjects.")
    rows, described, several = [], [], 0
    for number, line in lines:
        cells = line.split("\t")
        if len(cells) != len(header):
            raise InputError(
                f"{path}, line {number}: {count(len(cells), 'field')} under a header of {len(header)}."
            )
        keys, alleles = cells[8].split(":"), cells[4].split(",")
        several += len(alleles) > 1
        try:
            for allele, name in enumerate(alleles, 1):
                if keys[0] == "GT":
                    row = [_copies(cell.partition(":")[0], allele) for cell in cells[9:]]
                else:
                    doses = ([*cell.split(":"), *"." * len(keys)][keys.index("DS")] for cell in cells[9:])
                    row = [np.nan if dose == "." else float(dose.split(",")[allele - 1]) for dose in doses]
                rows.append(np.array(row, np.float32))
                described.append((cells[2], cells[0], np.int64(cells[1]), name))
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(
                f"{path}, line {number}: expected a position, and GT or DS for each subject ({error})."
            ) from None
        _require_size(len(header) - 9, len(rows), path)
    if not rows:
        raise InputError(f"{path} holds no variants.")
    if several:
        notes.append(f"{count(several, 'site')} with several ALT alleles gave one variant for each.")
    return (
        as_text(header[9:]),
        np.transpose(rows),
        pd.DataFrame(described, columns=["name", "chromosome", "position", "allele"]),
    )


def _table(path: Path, id: str | None, notes: list[str]) -> Genotypes:
    columns = list(read_table(path, notes=[]).columns)
    require_unique(as_text(columns), f"the columns of {path}")
    plink = "IID" in columns  # as written by plink --recode A
    id = "IID" if plink else next((name for name in columns if id and name.lower() == id.lower()), columns[0])
    snps = [name for name in columns if name != id and not (plink and name.lower() in _PLINK_COLUMNS)]
    calls = read_table(path, id=id, numeric=snps, notes=notes)[snps]
    if (odd := ((calls < 0) | (calls > 2)).any()).any():
        raise InputError(
            f"{path}: genotypes must lie from 0 to 2, blank or NA if missing, unlike {examples(calls.columns[odd])}."
        )
    return Genotypes(calls, pd.DataFrame(index=calls.columns))
