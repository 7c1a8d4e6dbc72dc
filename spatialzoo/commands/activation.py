"""Map the voxels that respond to each condition in one subject's fMRI."""

import json
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import spatialzoo as sz
from spatialzoo.commands import fitting, fmri
from spatialzoo.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bold", type=Path, nargs="+", help="a 4-D NIfTI image for each run")
    model = fmri.add_arguments(parser, "run")
    model.add_argument(
        "--conditions",
        nargs="+",
        metavar="NAME",
        help="trial types to map; the rest are nuisance (default: all)",
    )
    model.add_argument(
        "--contrast",
        "--contrasts",
        dest="contrasts",
        action="append",
        metavar="[NAME=]EXPRESSION",
        help='such as "faces - houses"; may be repeated',
    )
    model.add_argument("--concentration", type=float, metavar="X", help="of the noise clusters (default: 1)")
    model.add_argument("--max-clusters", type=int, metavar="N", help="default: 64")
    fitting.add_sampling_arguments(parser)


def run(arguments: Namespace) -> None:
    from spatialzoo.io.derivatives import prefix_of

    fitting.check_output(arguments)
    if arguments.events is None:
        raise InputError("Give the events with --events.")
    notes: list[str] = []
    n_runs = len(arguments.bold)
    events = [
        sz.io.read_events(path, notes)
        for path in fmri.one_each(arguments.events, n_runs, "--events", shared=True)
    ]
    confounds = [
        path and sz.io.read_confounds(path, arguments.confound_columns, notes)
        for path in fmri.one_each(arguments.confounds, n_runs, "--confounds")
    ]
    bold = sz.io.read_bold(
        arguments.bold,
        arguments.mask,
        notes=notes,
        **fitting.given(arguments, "tr", "start_time", "resample_mask"),
    )
    contrasts = {text.split("=", 1)[0].strip(): text.split("=", 1)[-1] for text in arguments.contrasts or ()}
    settings = fmri.settings(arguments, "conditions", "concentration", "max_clusters")
    model = sz.models.fmri_activation(
        bold.runs,
        events,
        bold.graph,
        bold.tr,
        confounds=confounds,
        contrasts=contrasts,
        start_time=bold.start_time,
        **settings,
    )
    bold.runs.clear()
    fitting.fit(model, arguments, notes, partial(write, prefix_of(arguments.bold), bold.template))


def demo(arguments: Namespace) -> bool:
    """Fit a simulated slice, since no installed library ships a real run."""
    data = sz.models.simulate_activation(random_seed=0)
    print(f"\nFitting a simulated 30 by 30 slice with {data.active.sum()} active voxels")
    model = sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr)
    fitting.fit(model, arguments, ["The data are simulated."], partial(write, "", None))
    return True


def write(prefix: str, like: Any, result: Any, summary: Any, called: Any, folder: Path) -> None:
    from spatialzoo.graph.storage import unpack_grid
    from spatialzoo.io.derivatives import labels, write_statmaps
    from spatialzoo.io.output import write_map, write_table
    from spatialzoo.views.activation import by_condition, clusters

    grid, settings = unpack_grid(result["context"].dataset), json.loads(result.attrs["settings"])
    assert grid is not None
    label = labels([*settings["conditions"], *(f" {name}" for name in settings["contrasts"])])
    for name, fields, calls in by_condition(result, summary, called):
        write_statmaps(
            fields[["p_active", "beta_mean", "beta_sd"]],
            calls,
            grid,
            f"{prefix}contrast-{label[name]}_",
            folder,
            like,
        )
    for name in settings["contrasts"]:
        fields = summary[["contrast_mean", "contrast_sd", "p_positive", "p_negative"]].sel(contrast=name)
        write_statmaps(fields, None, grid, f"{prefix}contrast-{label[f' {name}']}_", folder, like)
    write_statmaps(summary[["lambda_if_active", "psi_mean", "alpha_mean"]], None, grid, prefix, folder, like)
    write_map(summary["noise_cluster"].values, grid, folder / f"{prefix}desc-noise_dseg.nii.gz", like)
    write_table(clusters(result, summary, called), folder / f"{prefix}clusters.tsv")
