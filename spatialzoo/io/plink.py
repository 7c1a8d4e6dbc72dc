"""Genotypes from PLINK's binary files, whose lists of subjects and variants may be parted by any white space."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialzoo.core import lazy
from spatialzoo.core.ids import as_text
from spatialzoo.core.text import read_text
from spatialzoo.errors import InputError, count
from spatialzoo.io import variants
from spatialzoo.io.selection import Selection
from spatialzoo.io.variants import Calls

FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_BINARY_OF = dict.fromkeys((".bed", ".bim", ".fam"), ".bed")
_BINARY_OF |= dict.fromkeys((".pgen", ".pvar", ".psam"), ".pgen")


def binary_file(path: Path) -> Path | None:
    """The ``.bed`` or ``.pgen`` file of the set that a path names, by one of its files or by their prefix."""
    if path.suffix.lower() in _BINARY_OF:
        return path.with_suffix(_BINARY_OF[path.suffix.lower()])
    found = (Path(f"{path}{ending}") for ending in (".bed", ".pgen"))
    return next((file for file in found if file.exists()), None)


def read_bed(path: Path, selection: Selection, notes: list[str]) -> Calls:
    from bed_reader import open_bed

    subjects = _subjects(path.with_suffix(".fam"), notes)
    listed = _listing(path.with_suffix(".bim"), _BIM, notes)
    described = listed[["ID", "CHROM", "POS", "ALT"]].set_axis(variants.DESCRIBED, axis=1)
    try:
        chosen = np.flatnonzero([selection.takes(*row[:3]) for row in described.to_numpy()])
        selection.conclude(path, notes)
        variants.require_size(len(subjects), chosen.size, path)
        with open_bed(path, iid_count=len(subjects), sid_count=len(listed)) as bed:
            described = described.iloc[chosen].reset_index(drop=True).astype({"position": np.int64})
            return Calls(subjects, bed.read(np.s_[:, chosen], dtype="float32"), described)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, OverflowError) as error:
        raise InputError(f"Cannot read {path} with its .bim and .fam files: {error}") from error


def read_pgen(path: Path, selection: Selection, keep_filtered: bool, notes: list[str]) -> Calls:
    """Dosages of each ALT allele, which are the hard calls where none are stored."""
    pgenlib = lazy.extra("pgenlib", path)
    subjects = _subjects(_first_there(path, ".psam", ".fam"), notes)
    source = _first_there(path, ".pvar", ".pvar.zst", ".bim")
    try:
        # pgenlib can unpack a .zst file, but does not give its FILTER column.
        listed = pd.DataFrame() if source.suffix == ".zst" else _listing(source, _BIM, notes)
        if source.suffix == ".zst":
            notes.append(
                f"Any FILTER column of {source.name} is not applied; filter with plink2 --var-filter."
            )
        pvar = pgenlib.PvarReader(bytes(source))

        def placed(site: int) -> tuple[str, str, int]:
            name, chromosome = pvar.get_variant_id(site).decode(), pvar.get_variant_chrom(site).decode()
            return name, chromosome, pvar.get_variant_pos(site)

        chosen = [site for site in range(pvar.get_variant_ct()) if selection.takes(*placed(site))]
        selection.conclude(path, notes)
        variants.require_size(len(subjects), len(chosen), path)
        has_failed = listed["FILTER"].map(variants.has_failed).to_numpy() if "FILTER" in listed else None
        rows, described, failed = [], [], []
        with pgenlib.PgenReader(bytes(path), raw_sample_ct=len(subjects), pvar=pvar) as reader:
            for site in chosen:
                (name, *place), alleles = placed(site), pvar.get_allele_ct(site)
                if has_failed is not None and has_failed[site]:
                    failed.append(name)
                    if not keep_filtered:
                        continue
                for allele in range(1, alleles):
                    rows.append(np.empty(len(subjects), np.float32 if alleles == 2 else np.int8))
                    (reader.read_dosages if alleles == 2 else reader.read)(site, rows[-1], allele)
                    described.append((name, *place, pvar.get_allele_code(site, allele).decode()))
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, LookupError) as error:
        raise InputError(
            f"Cannot read {path} with its .pvar and .psam files: {str(error).strip()}"
        ) from error
    variants.conclude(path, len(rows), failed, keep_filtered, notes)
    values = np.array(rows, np.float32).T
    values = np.where(values < 0, np.nan, values)
    return Calls(subjects, values, pd.DataFrame(described, columns=variants.DESCRIBED))


def _first_there(path: Path, *endings: str) -> Path:
    files = [path.with_name(path.stem + ending) for ending in endings]
    return next((file for file in files if file.exists()), files[0])


def _listing(path: Path, usual: list[str], notes: list[str]) -> pd.DataFrame:
    """The columns that a ``#`` line names, or else the ``usual`` ones."""
    lines = enumerate(read_text(path, notes).split("\n"), 1)
    rows = [(number, line.split()) for number, line in lines if line.strip() and not line.startswith("##")]
    if rows and rows[0][1][0] in ("#FID", "#IID", "#CHROM"):
        header = [name.lstrip("#") for name in rows.pop(0)[1]]
    else:
        header = [name for name in usual if name != "CM" or not rows or len(rows[0][1]) != 5]
    header = header[:2] if header[0] in ("FID", "IID") else header
    if not rows:
        raise InputError(f"{path} is empty.")
    for number, cells in rows:
        if len(cells) < len(header):
            raise InputError(
                f"{path}, line {number}: {count(len(cells), 'field')}, where {len(header)} are needed."
            )
    return pd.DataFrame([cells[: len(header)] for _, cells in rows], columns=header, dtype=object)


def _subjects(path: Path, notes: list[str]) -> pd.Index:
    if "IID" not in (listed := _listing(path, FAM, notes)):
        raise InputError(f"{path} has no IID column.")
    if "FID" in listed and (differing := int((listed["FID"] != listed["IID"]).sum())):
        notes.append(f"FID and IID differ for {count(differing, 'subject')}; subjects are joined on IID.")
    return as_text(listed["IID"])
