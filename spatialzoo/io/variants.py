"""What the readers of genotypes share."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialzoo.core.limits import require_memory
from spatialzoo.errors import InputError, count, examples

#: 8 GB as the model holds them. This is fine-mapping, not a genome-wide scan.
_MOST_CALLS = 10**9
DESCRIBED = ["name", "chromosome", "position", "allele"]


class Calls(NamedTuple):
    """``values`` is subjects by variants, and ``variants`` has the ``DESCRIBED`` columns."""

    subjects: pd.Index
    values: np.ndarray
    variants: pd.DataFrame


def require_size(n_subjects: int, n_variants: int, path: Path) -> None:
    advice = "Choose the locus of interest with --range or --snps (ranges=, snps=)."
    if n_subjects * n_variants > _MOST_CALLS:
        raise InputError(f"{path} holds over {_MOST_CALLS:,} calls, which need over 8 GB. {advice}")
    if n_variants % 1000 == 0:
        require_memory(8.0 * n_subjects * n_variants, f"The calls of {path}", advice)


def has_failed(filters: str) -> bool:
    return filters not in ("PASS", ".", "")


def conclude(path: Path, n_read: int, failed: list[str], kept: bool, notes: list[str]) -> None:
    """Refuse a file that gave no variants, and note those that ``failed`` a filter."""
    if not n_read:
        advice = " that passed FILTER; see --keep-filtered" if failed else ""
        raise InputError(f"{path} holds no variants{advice}.")
    if failed:
        notes.append(
            f"{'Kept' if kept else 'Dropped'} {count(len(failed), 'variant')} that failed a FILTER "
            f"({examples(failed, 3)}){'' if kept else '; --keep-filtered keeps them'}."
        )
