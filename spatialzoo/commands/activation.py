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
    parser.add_argument(
        "bold", type=Path, nargs="+", help="a 4-D image for each run (NIfTI, AFNI or FreeSurfer)"
    )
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
    from spatialzoo.io.confounds import with_dummy_scans
    from spatialzoo.io.derivatives import prefix_of
    from spatialzoo.io.pairing import require_own

    fitting.check_output(arguments)
    notes: list[str] = []
    runs = fmri.listed_runs(arguments, notes)
    events = [fmri.events_of(run.events, arguments, notes) for run in runs]
    confounds = [fmri.confounds_of(run, arguments, notes) for run in runs]
    if arguments.mask:
        require_own(arguments.bold, arguments.mask, "--mask", arguments.pair_by, notes, ("sub",))
    bold = sz.io.read_bold(
        arguments.bold,
        arguments.mask,
        notes=notes,
        **fitting.given(arguments, "tr", "start_time", "resample_mask", "mask_threshold"),
    )
    confounds = [
        with_dummy_scans(own, len(run), arguments.dummy_scans)
        for own, run in zip(confounds, bold.runs, strict=True)
    ]
    contrasts = {text.split("=", 1)[0].strip(): text.split("=", 1)[-1] for text in arguments.contrasts or ()}
    if len(contrasts) < len(set(arguments.contrasts or ())):
        raise InputError("Two contrasts have one name, and would share their files.")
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
