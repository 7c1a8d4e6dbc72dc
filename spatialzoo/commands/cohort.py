"""From the ``group`` command's files to its builder's arguments."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo.commands import fitting, fmri, reading
from spatialzoo.errors import InputError, examples

if TYPE_CHECKING:
    import pandas as pd

    from spatialzoo.core.volumes import Image
    from spatialzoo.io.datasets import RunFiles
    from spatialzoo.tabular.cells import Cells

_NOT_REGIONS = ("scan", "volume", "time", "timepoint", "frame", "tr", "run", "session")


def images(arguments: Namespace, notes: list[str]) -> tuple[dict[str, Any], Image]:
    """Also one volume, whose header says which space maps are in."""
    from spatialzoo.io.cohort import find_runs, survey

    if (folder := arguments.bold[0]).is_dir():
        if len(arguments.bold) > 1 or arguments.confounds or not _are_one_runs_events(arguments.events or []):
            raise InputError(
                "Give one folder. Its confounds and events are found by name; --events may name one file for all."
            )
        shared: Any = arguments.events and tuple(arguments.events)
        files = find_runs(
            folder, arguments.bids_root, arguments.task, arguments.space, shared, arguments.select, notes
        )
        if without := [run.bold.name for runs in files.values() for run in runs if run.confounds is None]:
            notes.append(f"No confounds file was found for {examples(without)}.")
    else:
        files = _listed_files(arguments, notes)
    designs = _designs(files, arguments, notes)
    timing, masking = (arguments.tr, arguments.start_time), (arguments.mask, arguments.resample_mask)
    found = survey(files, *masking, *timing, notes, arguments.mask_threshold)
    lengths = {name: [found.n_scans[run.bold] for run in runs] for name, runs in files.items()}
    _add_dummy_scans(designs, lengths, arguments)
    inputs = {"bold": found.loaders, "graph": found.graph, "tr": found.tr, "start_time": found.start_time}
    return designs | inputs, found.template


def regional_series(arguments: Namespace, notes: list[str]) -> dict[str, Any]:
    from spatialzoo.tabular.names import SUBJECT_NAMES, without_row_numbers

    if arguments.tr is None:
        raise InputError("Regional time series need --tr.")
    graph, column, events = _graph(arguments, notes), arguments.subject_column, arguments.events
    cells, table = _series(arguments.bold[0], graph, arguments, notes)
    used = {cells.find(name) for name in ([*graph.ids, column] if column else graph.ids)}
    others = [name for name in without_row_numbers(cells.text, "", []) if name not in used]
    if arguments.graph and others:
        notes.append(f"Ignored the columns that are not in the graph: {examples(others)}.")
    if column is None:
        named = cells.first_of(SUBJECT_NAMES)
        if named and len(arguments.bold) == 1 and 1 < cells.text[named].nunique() < len(table):
            raise InputError(f"{arguments.bold[0]} holds several subjects. Pass --subject-column {named}.")
        files = _listed_files(arguments, notes)
        bold = {
            name: [_series(run.bold, graph, arguments, notes)[1] for run in runs]
            for name, runs in files.items()
        }
        designs = _designs(files, arguments, notes)
    elif len(arguments.bold) > 1 or arguments.confounds or not (events and _are_one_runs_events(events)):
        raise InputError(
            "With --subject-column, give one table and one --events file; confounds need a table for each subject."
        )
    else:
        subjects = table.groupby(cells.labels(column).to_numpy(), sort=False)
        bold = {str(name): [rows] for name, rows in subjects}
        confounds = {name: [None] for name in bold}
        designs = {"events": _events_by_subject(arguments, notes), "confounds": confounds}
    _add_dummy_scans(designs, {name: [*map(len, runs)] for name, runs in bold.items()}, arguments)
    return designs | {"bold": bold, "graph": graph} | fitting.given(arguments, "tr", "start_time")


def _graph(arguments: Namespace, notes: list[str]) -> sz.Graph:
    """With no neighbour file, every column is a region but those that name subjects, runs and scans."""
    import pandas as pd

    from spatialzoo.models.core.checks import no_links
    from spatialzoo.tabular import names
    from spatialzoo.tabular.cells import read_cells

    if arguments.graph is not None:
        return sz.Graph.read(arguments.graph, symmetrize=arguments.symmetrize)
    column = arguments.subject_column
    cells = read_cells(arguments.bold[0], [column] if column else [], [], **reading.table_options(arguments))
    others = {*names.SUBJECT_NAMES, *_NOT_REGIONS, names.key(column or "")}
    table = names.without_row_numbers(cells.text, "", [])
    if not (regions := [name for name in table if names.key(name) not in others]):
        raise InputError(f"{arguments.bold[0]} has no column that could be a region.")
    notes.append(
        f"With no --graph, these columns are taken for regions, with no neighbours: {examples(regions, 20)}."
    )
    return no_links(pd.Index(regions))


def _series(
    path: Path, graph: sz.Graph, arguments: Namespace, notes: list[str]
) -> tuple[Cells, pd.DataFrame]:
    """A table's cells, and its scans by regions."""
    from spatialzoo.io.tables import as_table
    from spatialzoo.tabular.cells import read_cells

    cells = read_cells(path, regions := list(graph.ids), notes, **reading.table_options(arguments))
    return cells, as_table(cells, None, regions)[regions]


def _events_by_subject(arguments: Namespace, notes: list[str]) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """A table for each subject, if the events have the column that names them; else one for all."""
    from spatialzoo.io.events import is_fsl
    from spatialzoo.tabular.cells import read_cells

    path, column, options = arguments.events[0], arguments.subject_column, reading.table_options(arguments)
    cells = None if is_fsl(path) else read_cells(path, ["onset", "duration"], [], **options)
    if cells is None or not cells.first_of([column]):
        return fmri.events_of(arguments.events, arguments, notes)
    return dict(list(fmri.events_of(path, arguments, notes, column).groupby(cells.labels(column).to_numpy())))


def _are_one_runs_events(paths: list[Path]) -> bool:
    from spatialzoo.io.events import is_fsl
    from spatialzoo.io.pairing import identity

    return len(paths) <= 1 or all(is_fsl(path) and not identity(path) for path in paths)


def _listed_files(arguments: Namespace, notes: list[str]) -> dict[str, list[RunFiles]]:
    """Files with the same ``sub-`` label are runs of one subject."""
    from spatialzoo.io.cohort import subject_names

    files: dict[str, list[RunFiles]] = {}
    for name, run in zip(subject_names(arguments.bold), fmri.listed_runs(arguments, notes), strict=True):
        files.setdefault(name, []).append(run)
    return files


def _designs(files: dict[str, list[RunFiles]], arguments: Namespace, notes: list[str]) -> dict[str, Any]:
    events, confounds = {}, {}
    for name, runs in files.items():
        events[name] = [fmri.events_of(run.events, arguments, notes) for run in runs]
    for name, runs in files.items():
        confounds[name] = [fmri.confounds_of(run, arguments, notes) for run in runs]
    return {"events": events, "confounds": confounds}


def _add_dummy_scans(designs: dict[str, Any], lengths: dict[str, list[int]], arguments: Namespace) -> None:
    from spatialzoo.io.confounds import with_dummy_scans

    for name, tables in designs["confounds"].items():
        tables[:] = (
            with_dummy_scans(*own, arguments.dummy_scans) for own in zip(tables, lengths[name], strict=True)
        )
