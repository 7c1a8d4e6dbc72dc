"""From the ``group`` command's files to its builder's arguments."""

from __future__ import annotations

from argparse import Namespace
from fnmatch import fnmatchcase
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


def images(arguments: Namespace, notes: list[str]) -> tuple[dict[str, Any], Image | str]:
    """Also one volume, whose header says which space maps are in."""
    from spatialzoo.io.cohort import find_runs, survey

    for name in fitting.given(arguments, "regions", "visit_column", "run_column"):
        raise InputError(
            f"--{name.replace('_', '-')} is for tables of regional series. Images' visits are their ses- labels."
        )
    if (folder := arguments.bold[0]).is_dir():
        if len(arguments.bold) > 1 or arguments.confounds or not _are_one_runs_events(arguments.events or []):
            raise InputError(
                "Give one folder. Its confounds and events are found by name; --events may name one file for all."
            )
        shared: Any = arguments.events and tuple(arguments.events)
        files = find_runs(
            folder,
            arguments.bids_root,
            arguments.task,
            arguments.space,
            shared,
            arguments.select,
            notes,
            bool(arguments.mesh),
        )
        if without := [run.bold.name for runs in files.values() for run in runs if run.confounds is None]:
            notes.append(f"No confounds file was found for {examples(without)}.")
    else:
        files = _listed_files(arguments, notes)
    designs = _designs(files, arguments, notes)
    timing, masking = (arguments.tr, arguments.start_time), (arguments.mask, arguments.resample_mask)
    found = survey(files, *masking, *timing, notes, arguments.mask_threshold, arguments.mesh)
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
    keys = [*filter(None, (column, arguments.visit_column, arguments.run_column))]
    used = {cells.find(name) for name in (*graph.ids, *keys)}
    others = [name for name in without_row_numbers(cells.text, "", []) if name not in used]
    if arguments.graph and others:
        notes.append(f"Ignored the columns that are not in the graph: {examples(others)}.")
    if keys and column is None:
        raise InputError("--visit-column and --run-column need --subject-column.")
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
        bold, designs = _from_one_table(cells, table, keys, arguments, notes)
    _add_dummy_scans(designs, {name: [*map(len, runs)] for name, runs in bold.items()}, arguments)
    return designs | {"bold": bold, "graph": graph} | fitting.given(arguments, "tr", "start_time")


def _from_one_table(
    cells: Cells, table: pd.DataFrame, keys: list[str], arguments: Namespace, notes: list[str]
) -> tuple[dict[str, list[pd.DataFrame]], dict[str, Any]]:
    """A run for each set of ``keys``. The events are split by whichever of those columns they have."""
    from spatialzoo.core.ids import as_subject

    if len(keys) == 1:
        for name in filter(None, map(cells.first_of, (["run"], ["session", "ses", "visit"]))):
            if (cells.text[name].groupby(cells.labels(keys[0])).nunique() > 1).any():
                raise InputError(
                    f"Subjects have several values of {name!r}. Name it with --run-column or --visit-column."
                )
    events, labels = _labelled_events(keys, arguments, notes)
    bold: dict[str, list[pd.DataFrame]] = {}
    designs: dict[str, Any] = {"events": {}, "confounds": {}, "visits": {}}
    for key, rows in table.groupby([cells.labels(name).to_numpy() for name in keys], sort=False):
        own = dict(zip(keys, key, strict=True))
        chosen = events[
            (labels.map(as_subject) == [as_subject(own[name]) for name in labels]).all(axis=1).to_numpy()
        ]
        if chosen.empty:
            raise InputError(f"The events have no rows for {examples(f'{n} {own[n]}' for n in labels)}.")
        for into, item in zip(
            (bold, *designs.values()), (rows, chosen, None, own.get(arguments.visit_column)), strict=True
        ):
            into.setdefault(key[0], []).append(item)
    return bold, designs | ({} if arguments.visit_column else {"visits": None})


def _graph(arguments: Namespace, notes: list[str]) -> sz.Graph:
    """With no neighbour file, every column is a region but those that name subjects, runs and scans."""
    import pandas as pd

    from spatialzoo.models.core.checks import no_links
    from spatialzoo.tabular import names
    from spatialzoo.tabular.cells import read_cells

    if arguments.graph is not None:
        graph = sz.Graph.read(arguments.graph, symmetrize=arguments.symmetrize, encoding=arguments.encoding)
        return (
            graph.take(graph.ids.get_indexer(_chosen(list(graph.ids), arguments.regions)))
            if arguments.regions
            else graph
        )
    column = arguments.subject_column
    cells = read_cells(arguments.bold[0], [column] if column else [], [], **reading.table_options(arguments))
    others = {
        *names.SUBJECT_NAMES,
        *_NOT_REGIONS,
        *map(names.key, (column, arguments.visit_column, arguments.run_column)),
    }
    table = names.without_row_numbers(cells.text, "", [])
    if arguments.regions:
        return no_links(pd.Index(_chosen(list(table), arguments.regions)))
    if not (regions := [name for name in table if names.key(name) not in others]):
        raise InputError(f"{arguments.bold[0]} has no column that could be a region.")
    notes.append(
        f"With no --graph, these columns are taken for regions, with no neighbours: {examples(regions, 20)}. "
        "To choose, use --regions."
    )
    return no_links(pd.Index(regions))


def _chosen(columns: list[str], patterns: list[str]) -> list[str]:
    from spatialzoo.tabular.names import matching

    found = {
        own: matching(columns, own) or [name for name in columns if fnmatchcase(name, own)]
        for own in patterns
    }
    if unknown := [pattern for pattern, names in found.items() if not names]:
        raise InputError(f"--regions names {examples(unknown)}, but there are {examples(columns, 20)}.")
    return list(dict.fromkeys(name for names in found.values() for name in names))


def _series(
    path: Path, graph: sz.Graph, arguments: Namespace, notes: list[str]
) -> tuple[Cells, pd.DataFrame]:
    """A table's cells, and its scans by regions."""
    from spatialzoo.io.tables import as_table
    from spatialzoo.tabular.cells import read_cells

    cells = read_cells(path, regions := list(graph.ids), notes, **reading.table_options(arguments))
    return cells, as_table(cells, None, regions)[regions]


def _labelled_events(
    keys: list[str], arguments: Namespace, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The events, and for each of them the labels in whichever of the ``keys`` their table has."""
    import pandas as pd

    from spatialzoo.io.events import is_fsl
    from spatialzoo.tabular.cells import read_cells

    path, options = arguments.events[0], reading.table_options(arguments)
    cells = (
        None if is_fsl(path, arguments.encoding) else read_cells(path, ["onset", "duration"], [], **options)
    )
    if cells is None or not (present := [name for name in keys if cells.first_of([name])]):
        return (events := fmri.events_of(arguments.events, arguments, notes)), pd.DataFrame(
            index=events.index
        )
    return fmri.events_of(path, arguments, notes, *present), pd.DataFrame(
        {name: cells.labels(name) for name in present}
    )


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
    from spatialzoo.io.pairing import identity

    events, confounds = {}, {}
    for name, runs in files.items():
        events[name] = [fmri.events_of(run.events, arguments, notes) for run in runs]
    for name, runs in files.items():
        confounds[name] = [fmri.confounds_of(run, arguments, notes) for run in runs]
    sessions = {name: [identity(run.bold, True).get("ses") for run in runs] for name, runs in files.items()}
    visits = {name: [f"ses-{own}" for own in labels] for name, labels in sessions.items()}
    return {
        "events": events,
        "confounds": confounds,
        "visits": visits if all(map(all, sessions.values())) else None,
    }


def _add_dummy_scans(designs: dict[str, Any], lengths: dict[str, list[int]], arguments: Namespace) -> None:
    from spatialzoo.io.confounds import with_dummy_scans

    for name, tables in designs["confounds"].items():
        tables[:] = (
            with_dummy_scans(*own, arguments.dummy_scans) for own in zip(tables, lengths[name], strict=True)
        )
