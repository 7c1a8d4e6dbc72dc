"""Events, as BIDS tables or FSL's three-column files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.core.text import FilePath, read_text
from spatialzoo.errors import Doubt, InputError, LoggedNotes, examples
from spatialzoo.io import pairing
from spatialzoo.models.fmri import design
from spatialzoo.tabular import names
from spatialzoo.tabular.cells import Cells, SheetName, read_cells
from spatialzoo.tabular.containers import is_text_table

_FSL = ["onset", "duration", "modulation"]


def read_events(
    path: FilePath | Sequence[FilePath],
    notes: list[str] | None = None,
    extra: Sequence[str] = (),
    *,
    condition_column: str | None = None,
    sheet: SheetName = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one run's events.

    Parameters
    ----------
    path
        A BIDS table with ``onset`` and ``duration`` in seconds; or one or a list of FSL's three-column files, each
        named for its condition.
    notes, sheet, decimal, encoding
        As in ``read_table``.
    extra
        The names of further columns that a table must have, which are kept as text.
    condition_column
        The name of a table's column of conditions, or an empty string to use none. ``None`` takes ``trial_type``, or
        else a column with a name such as ``condition``.

    Returns
    -------
    pandas.DataFrame
        A row for each event, with ``onset`` and ``duration`` in seconds, and the ``extra`` columns. It also has
        ``trial_type``, ``modulation``, ``participant_id``, ``subject`` and ``run``, where the files give them.
    """
    notes = LoggedNotes() if notes is None else notes
    paths = [Path(each) for each in path] if isinstance(path, list | tuple) else [Path(str(path))]
    if len(paths) != 1 or is_fsl(paths[0], encoding):
        return _fsl_events(paths, notes, decimal, encoding)
    cells = read_cells(
        paths[0], ["onset", "duration"], notes, sheet=sheet, decimal=decimal, encoding=encoding
    )
    numeric = _FSL if cells.first_of(["modulation"]) else ["onset", "duration"]
    table = pd.DataFrame({name: cells.numbers(name) for name in numeric})
    if (kinds := _conditions(cells, condition_column, extra, notes)) is not None:
        table["trial_type"] = cells.text[kinds]
    for name in (*extra, *filter(lambda name: cells.first_of([name]), ("participant_id", "subject", "run"))):
        table[name] = cells.text[cells.find(name)]
    return table.reset_index(drop=True)


def _conditions(cells: Cells, given: str | None, extra: Sequence[str], notes: list[str]) -> str | None:
    if given is not None:
        return cells.find(given) if given else None
    if (own := cells.first_of(["trial_type"])) is not None:
        return own
    name = Path(cells.source).name
    if (alias := cells.first_of(design.CONDITION_COLUMNS)) is not None:
        notes.append(
            f"{name} has no trial_type, so the conditions are those of {alias!r}; see --condition-column."
        )
    elif others := design.possible_conditions(cells.text.drop(columns=[*map(cells.find, extra)])):
        notes.append(
            Doubt(
                f"{name} has no trial_type, so all its events are one condition. If the column {examples(others)} "
                "tells them apart, pass --condition-column."
            )
        )
    return alias


def is_fsl(path: Path, encoding: str | None = None) -> bool:
    """Whether a file holds numbers and no header. FSL leaves a condition with no events empty."""
    if not is_text_table(path):
        return False
    lines = [
        line
        for line in read_text(path, [], encoding).split("\n", 50)
        if line.strip() and line.lstrip()[0] != "#"
    ]
    words = lines[0].replace(";", " ").replace('"', " ").split() if lines else []
    return all(
        names.is_number(word.strip(",")) or all(map(names.is_number, word.split(","))) for word in words
    )


def _fsl_events(
    paths: list[Path], notes: list[str], decimal: str | None, encoding: str | None
) -> pd.DataFrame:
    tables = []
    for path in paths:
        if not is_fsl(path, encoding):
            raise InputError(f"{path} has a header. Only FSL's three-column files can be several to a run.")
        if not read_text(path, [], encoding).strip():
            notes.append(f"{path.name} is empty.")
            continue
        cells = read_cells(
            path,
            (),
            notes,
            decimal=decimal,
            encoding=encoding,
            bare=lambda width: _FSL if width == 3 else ["?"] * width,
        )
        if len(cells.columns) != 3:
            raise InputError(
                f"{path} has no header, and not FSL's three columns (onset, duration, weight). Give it the header "
                "onset, duration, trial_type."
            )
        values = np.column_stack([cells.numbers(name) for name in cells.columns])
        if (np.diff(values) > 0).all() and (len(values) > 1 or path.suffix == ".1D"):
            raise InputError(
                f"{path} looks like AFNI's rows of onsets, not FSL's three columns (onset, duration, weight). "
                "Convert it with timing_tool.py -fsl_timing_files, or give it a header."
            )
        table = pd.DataFrame(values[(values != 0).any(axis=1)], columns=_FSL)
        tables.append(table.assign(trial_type=pairing.without_identity(path) or design.UNNAMED))
    if not tables:
        raise InputError(f"There are no events in {examples(paths)}.")
    events = pd.concat(tables, ignore_index=True)
    notes.append(
        f"Read FSL three-column events, named for their files: {examples(events['trial_type'].unique())}."
    )
    return events


def events_of_runs(
    images: Sequence[Path], files: Sequence[Path], by: str | None, notes: list[str]
) -> list[Any]:
    """For each image its table, or the FSL files that are not named for another run."""
    if len(files) == 1:
        pairing.require_own(images, files[0], "--events", by, notes)
        return [files[0]] * len(images)
    conditions = [*map(pairing.without_identity, files)]
    is_in_order = by == "order" and len(files) == len(images)
    if len(set(conditions)) == 1 or not all(map(is_fsl, files)) or is_in_order:
        return pairing.paired(images, files, "--events", by, notes)
    found = [tuple(path for path in files if not pairing.conflicts(image, path, True)) for image in images]
    if len(files) == len(images) and len(set(found)) == 1 and by is None:
        raise InputError(
            f"{examples(path.name for path in files)} are FSL three-column files, with no run in their names. Pass "
            "--pair-by order if there is one for each run, or --pair-by name if each is a condition of all runs."
        )
    if unused := [path for path in files if not any(path in own for own in found)]:
        raise InputError(f"{examples(unused)} name a subject or run that no image has.")
    for image, own in zip(images, found, strict=True):
        if not own or len({*map(pairing.without_identity, own)}) < len(own):
            raise InputError(
                f"{image.name} needs one FSL file for each condition, and has {examples(own) or 'none'}."
            )
    if len(images) > 1 and len(set(found)) == 1:
        notes.append("The FSL files name no run, so every run has the events of all of them.")
    return found
