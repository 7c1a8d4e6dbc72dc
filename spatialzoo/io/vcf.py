"""Genotypes from VCF.

The lines are parsed here, since pysam and cyvcf2 do not install on Windows, and refuse files that were saved as UTF-16
or whose tabs became spaces.
"""

import gzip
import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from bs4.dammit import EncodingDetector

from spatialzoo.core.ids import as_text
from spatialzoo.errors import InputError, count
from spatialzoo.io import variants
from spatialzoo.io.selection import Selection, plain
from spatialzoo.io.variants import Calls


def read_vcf(path: Path, selection: Selection, keep_filtered: bool, notes: list[str]) -> Calls:
    """Hard calls (GT), or dosages (DS) where a call is missing. A site gives a variant for each ALT allele."""
    lines = _lines(path)
    first = next(lines, ("", ""))[1]
    mark = "\t" if "\t" in first else None  # the format demands tabs, which copying from a screen loses
    header = first.split(mark)
    if len(header) < 10 or header[0] != "#CHROM":
        raise InputError(f"{path} has no tab-separated #CHROM line that names subjects.")
    rows, described, failed, several, haploid, filled, unsure = [], [], [], 0, 0, 0, 0
    for number, line in _indexed(path, selection, notes) or lines:
        if selection and not _is_chosen(line.split(mark, 3), selection):
            continue
        cells = line.split(mark)
        if len(cells) != len(header):
            raise InputError(
                f"{path}, {number}: {count(len(cells), 'field')} under a header of {len(header)}."
            )
        if variants.has_failed(cells[6]):
            failed.append(f"{cells[0]}:{cells[1]}" if cells[2] == "." else cells[2])
            if not keep_filtered:
                continue
        keys, alleles = cells[8].split(":"), cells[4].split(",")
        calls = _field(cells[9:], keys, "GT")
        several, is_haploid = several + (len(alleles) > 1), any(map(str.isdecimal, calls))
        try:
            if not {"GT", "DS"} & {*keys}:
                raise ValueError(f"FORMAT is {cells[8]}")
            for allele, name in enumerate(alleles, 1):
                row = np.array(
                    [_copies(call or ".", allele) for call in calls or "." * len(cells[9:])], np.float32
                )
                if "DS" in keys and (gaps := np.flatnonzero(np.isnan(row))).size:
                    lacking = [cells[9 + gap] for gap in gaps]
                    halves = np.array(
                        [own != "." and own.count(",") < len(alleles) for own in _field(lacking, keys, "HDS")]
                        or [False]
                    )
                    row[gaps] = np.array([_dosage(own, allele) for own in _field(lacking, keys, "DS")]) * (
                        1 + halves
                    )
                    filled += int(np.isfinite(row[gaps]).sum()) * (gaps.size < row.size)
                    is_haploid |= bool(halves.any())
                    unsure += "HDS" not in keys and plain(cells[0]) in ("X", "Y", "MT")
                rows.append(row)
                described.append((cells[2], cells[0], np.int64(cells[1]), name))
                variants.require_size(len(header) - 9, len(rows), path)
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(
                f"{path}, {number}: expected a position, and GT or DS for each subject ({error})."
            ) from None
        haploid += is_haploid
    selection.conclude(path, notes)
    variants.conclude(path, len(rows), failed, keep_filtered, notes)
    if several:
        notes.append(f"{count(several, 'site')} with several ALT alleles gave one variant for each.")
    if haploid:
        notes.append(f"Haploid calls, at {count(haploid, 'site')}, count as 0 or 2, as in PLINK's files.")
    if filled:
        notes.append(f"Took the dosage (DS) for {count(filled, 'missing call')}.")
    if unsure:
        notes.append("Dosages on X, Y or MT are taken as written, since no HDS field shows who is haploid.")
    return Calls(as_text(header[9:]), np.transpose(rows), pd.DataFrame(described, columns=variants.DESCRIBED))


def _is_chosen(cells: list[str], selection: Selection) -> bool:
    """A damaged line is let through, to be refused by name."""
    return len(cells) < 4 or not cells[1].isdecimal() or selection.takes(cells[2], cells[0], cells[1])


def _indexed(path: Path, selection: Selection, notes: list[str]) -> Iterator[tuple[str, str]] | None:
    """The chosen ranges' lines, if the file has an index that is no older than it."""
    beside = (Path(f"{path}.{ending}") for ending in ("tbi", "csi"))
    if selection.spans is None or (index := next((file for file in beside if file.exists()), None)) is None:
        return None
    if find_spec("pysam") is None or index.stat().st_mtime < path.stat().st_mtime - 1:
        notes.append(
            f"{index.name} is older than its file, or pysam is not installed, so every line was looked at."
        )
        return None
    return _fetched(path, index, selection)


def _fetched(path: Path, index: Path, selection: Selection) -> Iterator[tuple[str, str]]:
    import pysam

    try:
        with pysam.TabixFile(str(path), index=str(index), encoding="utf-8") as file:
            selection.saw(file.contigs)
            for name in file.contigs:
                done = -1
                for span in sorted(span for span in selection.spans or () if span.chromosome == plain(name)):
                    for line in file.fetch(name, max(span.start - 1, 0), span.end):
                        if (position := int(line.split("\t", 2)[1])) > done and position >= span.start:
                            yield f"{name}:{position}", line.rstrip()
                    done = max(done, span.end)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} through {index.name}; index it again, or remove that. {error}"
        ) from error


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Each with its place."""
    try:
        with path.open("rb") as raw:
            start = raw.read(4)
        marked = EncodingDetector.strip_byte_order_mark(start)[1]
        with (gzip.open if start[:2] == b"\x1f\x8b" else open)(
            path, "rt", encoding=marked or "utf-8-sig"
        ) as text:
            text.read(1 if marked else 0)
            yield from (
                (f"line {number}", line.rstrip())
                for number, line in enumerate(text, 1)
                if line.strip(" \t\n\x1a") and not line.startswith("##")
            )
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"Cannot read {path} as UTF-8 text; is it missing or truncated? {error}") from error


def _field(cells: list[str], keys: list[str], key: str) -> list[str]:
    """A subject's last fields may be left out."""
    if key not in keys:
        return []
    if (place := keys.index(key)) == 0:
        return [cell.partition(":")[0] for cell in cells]
    return [[*cell.split(":"), *"." * place][place] for cell in cells]


@lru_cache(maxsize=4096)
def _copies(call: str, allele: int) -> float:
    if not re.fullmatch(r"[/|]?([0-9]{1,4}|\.)([/|]([0-9]{1,4}|\.))*", call):
        raise ValueError(call)
    found = [int(part) for part in re.findall(r"\d+", call)]
    return np.nan if "." in call else found.count(allele) * (2.0 if len(found) == 1 else 1.0)


def _dosage(listed: str, allele: int) -> float:
    value = "." if listed == "." else listed.split(",")[allele - 1]
    return np.nan if value == "." else float(value)
