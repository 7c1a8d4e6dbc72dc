"""Map one condition in many subjects' fMRI, for each subject and for the group."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import spatialzoo as sz
from spatialzoo.commands import activation, fitting, fmri
from spatialzoo.errors import InputError, examples


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "bold",
        type=Path,
        nargs="+",
        help="a BIDS or fMRIPrep folder; 4-D images in a common space; or tables of regional time series",
    )
    model = fmri.add_arguments(parser, "input file")
    model.add_argument(
        "--condition",
        nargs="+",
        metavar="NAME",
        help="the trial type to map, or several to pool; the rest are nuisance",
    )
    model.add_argument(
        "--concentration", type=float, nargs=2, metavar=("WITHIN", "ACROSS"), help="default: 1 1"
    )
    model.add_argument("--atoms", type=int, metavar="N", help="default: 20")
    model.add_argument(
        "--separately",
        action="store_true",
        help="fit the single-subject model to each subject instead, as one job each",
    )
    folder = parser.add_argument_group("for a folder")
    folder.add_argument("--task", help="needed if there are several")
    folder.add_argument("--space", help="needed if there are several")
    folder.add_argument(
        "--bids-root", type=Path, help="the raw data set, which holds the events (default: above the folder)"
    )
    regions = parser.add_argument_group("for regional time series, with a column for each region")
    regions.add_argument("--graph", type=Path, help="a neighbour file whose IDs are the regions' columns")
    regions.add_argument(
        "--subject-column", metavar="COLUMN", help="names each row's subject, if one table holds them all"
    )
    regions.add_argument("--symmetrize", action="store_true", help="accept one-way links")
    fitting.add_sampling_arguments(parser, samplers=("vb",))


def run(arguments: Namespace) -> None:
    fitting.check_output(arguments, parts=arguments.separately)
    if arguments.separately and (arguments.sampler == "vb" or arguments.atoms or arguments.concentration):
        raise InputError(
            "--sampler vb, --atoms and --concentration belong to the group model, not --separately."
        )
    notes: list[str] = []
    tables = arguments.bold[0].suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
    inputs, like = (_regions(arguments, notes), None) if tables else _images(arguments, notes)
    if arguments.separately:
        return _fit_separately(inputs, like, arguments, notes)
    model = sz.models.group_activation(
        **inputs, **fmri.settings(arguments, "condition", "concentration", "atoms")
    )
    fitting.fit(model, arguments, notes, partial(_write, like))


def _fit_separately(inputs: dict[str, Any], like: Any, arguments: Namespace, notes: list[str]) -> None:
    from spatialzoo.io.derivatives import labels

    if like is None:
        raise InputError("--separately takes images, not regional time series.")
    shared = fmri.settings(arguments) | {"graph": inputs.pop("graph"), "conditions": arguments.condition}
    folders = labels([name.removeprefix("sub-") for name in inputs["bold"]]).values()
    parts = {
        f"sub-{folder}": (
            partial(_one_subject, **shared, **{key: each[name] for key, each in inputs.items()}),
            notes,
        )
        for folder, name in zip(folders, inputs["bold"], strict=True)
    }
    for _ in fitting.fit_each(parts, arguments, lambda name: partial(activation.write, f"{name}_", like)):
        pass


def _one_subject(bold: Any, **inputs: Any) -> Any:
    return sz.models.fmri_activation(bold(), **inputs)


def demo(arguments: Namespace) -> bool:
    """Fit a simulated group, since no installed library ships a real one."""
    data = sz.models.simulate_group(12, effect=0.8, random_seed=0)
    print("\nFitting 12 simulated subjects, in four patterns")
    model = sz.models.group_activation(
        data.bold, data.events, data.graph, data.tr, subjects=[f"sub-{n + 1:02}" for n in range(12)]
    )
    fitting.fit(model, arguments, ["The data are simulated."], partial(_write, None))
    return True


def _listed_files(arguments: Namespace) -> dict[str, list[Any]]:
    """Files with the same ``sub-`` label are runs of one subject."""
    from spatialzoo.io.cohort import RunFiles, entity, subject_names

    if arguments.events is None:
        raise InputError("Give the events with --events.")
    paths, files = arguments.bold, dict[str, list[Any]]()
    events, confounds = (
        fmri.one_each(arguments.events, len(paths), "--events", shared=True),
        fmri.one_each(arguments.confounds, len(paths), "--confounds"),
    )
    for name, *own in zip(subject_names(paths), paths, events, confounds, strict=True):
        if len({entity(path, "sub") for path in own if path} - {None}) > 1:
            raise InputError(
                f"{', '.join(path.name for path in own if path)} name different subjects; list all files in one order."
            )
        files.setdefault(name, []).append(RunFiles(*own))
    return files


def _designs(files: dict[str, list[Any]], arguments: Namespace, notes: list[str]) -> dict[str, Any]:
    def confounds(path: Path | None) -> Any:
        return path and sz.io.read_confounds(path, arguments.confound_columns, notes)

    without = [run.bold.name for runs in files.values() for run in runs if run.confounds is None]
    if without and arguments.bold[0].is_dir():
        notes.append(f"No confounds file was found for {examples(without)}.")
    return {
        "events": {
            name: [sz.io.read_events(run.events, notes) for run in runs] for name, runs in files.items()
        },
        "confounds": {name: [confounds(run.confounds) for run in runs] for name, runs in files.items()},
    }


def _images(arguments: Namespace, notes: list[str]) -> tuple[dict[str, Any], Any]:
    from spatialzoo.io import cohort

    if arguments.bold[0].is_dir():
        if len(arguments.bold) > 1 or arguments.confounds or len(arguments.events or ()) > 1:
            raise InputError(
                "Give one folder. Its confounds and events are found by name; --events may name one file for all."
            )
        files = cohort.find_runs(
            arguments.bold[0],
            arguments.bids_root,
            arguments.task,
            arguments.space,
            arguments.events and arguments.events[0],
        )
    else:
        files = _listed_files(arguments)
    designs = _designs(files, arguments, notes)
    found = cohort.survey(
        files, arguments.mask, arguments.resample_mask, arguments.tr, arguments.start_time, notes
    )
    return designs | {
        "bold": found.loaders,
        "graph": found.graph,
        "tr": found.tr,
        "start_time": found.start_time,
    }, found.template


def _regions(arguments: Namespace, notes: list[str]) -> dict[str, Any]:
    from spatialzoo.io.tables import find_column

    if arguments.graph is None or arguments.tr is None:
        raise InputError("Regional time series need --graph and --tr.")
    graph, column, source = (
        sz.Graph.read(arguments.graph, symmetrize=arguments.symmetrize),
        arguments.subject_column,
        arguments.bold[0],
    )
    regions, inputs = list(graph.ids), {"graph": graph} | fitting.given(arguments, "tr", "start_time")
    table = sz.io.read_table(source, numeric=regions, notes=notes)
    if others := [name for name in table.columns if name not in (*regions, column)]:
        notes.append(f"Ignored the columns that are not in the graph: {examples(others)}.")
    if column is None:
        files = _listed_files(arguments)
        bold = {
            name: [sz.io.read_table(run.bold, numeric=regions)[regions] for run in runs]
            for name, runs in files.items()
        }
        return inputs | _designs(files, arguments, notes) | {"bold": bold}
    if len(arguments.bold) > 1 or len(arguments.events or ()) != 1 or arguments.confounds:
        raise InputError(
            "With --subject-column, give one table and one --events file; confounds need a table for each subject."
        )
    bold = {
        name: [rows[regions]] for name, rows in table.groupby(find_column(table, column, source), sort=False)
    }
    own = column.lower() in sz.io.read_table(arguments.events[0]).columns.str.lower()
    events = sz.io.read_events(arguments.events[0], notes, [column] * own)
    return inputs | {"bold": bold, "events": dict(list(events.groupby(column))) if own else events}


def _write(like: Any, result: Any, summary: Any, called: Any, folder: Path) -> None:
    from spatialzoo.graph.storage import unpack_grid
    from spatialzoo.io.derivatives import labels, write_statmaps
    from spatialzoo.io.output import write_map, write_table
    from spatialzoo.views.group import GROUP_FIELDS, subject_table

    grid, mark = (
        unpack_grid(result["context"].dataset),
        {"approximate": True} if summary.attrs["approximate"] else {},
    )
    each = summary[["p_active", "beta_mean", "beta_sd", "lambda_if_active", "psi_mean", "alpha_mean"]]
    write_table(subject_table(summary, called).assign(**mark), folder / "subjects.tsv")
    if grid is None:
        tables = {
            "summary": each.assign(called=called),
            "group": summary[GROUP_FIELDS],
            "clusters": summary[["cluster_share_active"]],
        }
        for name, fields in tables.items():
            write_table(
                fields.rename(voxel="region").to_dataframe().reset_index().assign(**mark),
                folder / f"{name}.tsv",
            )
        return
    kind = "approx-vb_" * bool(mark)
    names = labels([str(name).removeprefix("sub-") for name in summary["subject"].values])
    for number, label in enumerate(names.values()):
        write_statmaps(
            each.isel(subject=number),
            called[number],
            grid,
            f"sub-{label}_{kind}",
            folder / f"sub-{label}",
            like,
        )
    write_statmaps(summary[GROUP_FIELDS], None, grid, f"group_{kind}", folder, like)
    for shares in summary["cluster_share_active"]:
        write_map(
            shares.values,
            grid,
            folder / f"cluster-{int(shares['cluster'])}_{kind}stat-share_statmap.nii.gz",
            like,
        )
