"""Confounds, as a table or a bare matrix."""

import fnmatch
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from spatialzoo.core.text import FilePath
from spatialzoo.errors import Doubt, InputError, LoggedNotes, count
from spatialzoo.tabular import names
from spatialzoo.tabular.cells import Cells, SheetName, numbered, read_cells

#: As fMRIPrep names them, since its version 1.2 and before.
_MOTION = [
    [f"{kind}{axis}" for kind in kinds for axis in "xyz"] for kinds in (("trans_", "rot_"), ("", "rot"))
]
#: More columns than motion and its derivatives make are seldom all meant.
_MANY = 12
_NON_STEADY = re.compile(r"non_?steady_?state", re.I)


def read_confounds(
    path: FilePath,
    columns: Sequence[str] | None = None,
    notes: list[str] | None = None,
    *,
    non_steady: bool | None = None,
    sheet: SheetName = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one run's confounds.

    Parameters
    ----------
    path
        A table with a row for each scan, or a bare matrix of numbers with no header.
    columns
        The names of the columns to take, which may be patterns such as ``trans_*``. With ``None``, an fMRIPrep file
        gives its six motion parameters, and any other file all its columns.
    notes, sheet, decimal, encoding
        As in ``read_table``.
    non_steady
        Whether to add fMRIPrep's flags of non-steady-state volumes. ``None`` adds them unless ``columns`` are chosen.

    Returns
    -------
    pandas.DataFrame
        Scans by confounds, in the file's units, with NaN where missing. A bare matrix's columns are numbered from 1.
    """
    notes = LoggedNotes() if notes is None else notes
    columns = [columns] if isinstance(columns, str) else columns
    cells = read_cells(path, (), notes, sheet=sheet, decimal=decimal, encoding=encoding, bare=numbered)
    if cells.columns[0] == "#0":
        if columns:
            raise InputError(f"{path} has no header, so its columns cannot be chosen by name.")
        return pd.DataFrame({n: cells.numbers(name).to_numpy() for n, name in enumerate(cells.columns, 1)})
    if columns:
        chosen = [name for pattern in columns for name in _called(cells, pattern)]
    elif (motion := [own for own in _MOTION if all(cells.first_of([name]) for name in own)]) and len(
        cells.columns
    ) > 6:
        chosen = motion[0] if motion[0] is _MOTION[0] else [*map(cells.find, motion[0])]
        notes.append("Of fMRIPrep's confounds, the six motion parameters are used; see --confound-columns.")
    else:
        chosen = list(names.without_row_numbers(cells.text, Path(path).name, notes).columns)
        if len(chosen) > _MANY:
            notes.append(
                f"All {len(chosen)} columns of the confounds are regressed out; see --confound-columns."
            )
    if flags := [name for name in cells.columns if _NON_STEADY.match(name) and name not in chosen]:
        if not columns if non_steady is None else non_steady:
            chosen = [*chosen, *flags]
            notes.append(
                "The volumes that fMRIPrep flags as non-steady-state are regressed out; see --dummy-scans."
            )
        elif non_steady is None:
            notes.append(
                Doubt(
                    f"{Path(path).name} flags {count(len(flags), 'non-steady-state volume')}, which the chosen columns "
                    "leave in the data. Pass non_steady=True to regress them out."
                )
            )
    table = {name: cells.numbers(name, " See --confound-columns.") for name in chosen}
    return pd.DataFrame(table).reset_index(drop=True)


def _called(cells: Cells, pattern: str) -> list[str]:
    if not set(pattern) & set("*?["):
        return [pattern]
    found = [name for name in cells.columns if fnmatch.fnmatchcase(name, pattern)]
    loosely = [name for name in cells.columns if fnmatch.fnmatchcase(names.key(name), names.key(pattern))]
    return found or loosely or [pattern]


def with_dummy_scans(confounds: pd.DataFrame | None, n_scans: int, number: int | None) -> pd.DataFrame | None:
    """A column for each of the first scans, which takes it out of the fit and leaves the times as they are."""
    if not number:
        return confounds
    if not 0 < number < n_scans:
        raise InputError(f"--dummy-scans must be from 0 to under the run's {n_scans} scans, not {number}.")
    rows = n_scans if confounds is None else len(confounds)
    return pd.concat([confounds, pd.DataFrame(np.eye(rows, number)).add_prefix("dummy_scan_")], axis=1)
