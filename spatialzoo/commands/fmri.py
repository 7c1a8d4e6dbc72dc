"""The flags that both fMRI commands have."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo.commands import fitting, flags, reading
from spatialzoo.commands.flags import Flags, choice, column, number, off, pair, path, text, whole
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from spatialzoo.io.datasets import RunFiles

_MODEL = {
    "--response": choice(("canonical", "poisson"), "shape of the haemodynamic response (default: canonical)"),
    "--wavelet": text("an orthogonal wavelet of PyWavelets, which whitens the noise (default: db4)"),
    "--slab-variance": number(
        "prior variance of a response's height, in noise SDs squared (default: 4, or 1 for a group)"
    ),
    "--no-standardize": off("standardize", "apply the priors in the data's own units"),
    "--ising": pair(
        "prior log odds of a response, and their gain for each active neighbour (default: learned for "
        "one subject; for a group, -3 and at most 1)",
        ("D", "E"),
    ),
    "--delay-range": pair(
        "of the response's peak, in seconds; the canonical one has 5 (default: 0 10, or 1 9 for a group)",
        ("LOW", "HIGH"),
    ),
    "--psi-prior": pair(
        "inverse-gamma prior on the noise's scale, over the median voxel's (default: 3 2)", ("SHAPE", "SCALE")
    ),
    "--alpha-prior": pair("beta prior on the noise's long memory (default: 1 1)"),
}


CONTRASTS = {
    "--contrast --contrasts": text(
        'a difference of conditions, such as "faces - houses"; may be repeated',
        "[NAME=]EXPRESSION",
        dest="contrasts",
        action="append",
    ),
}


def add_arguments(parser: ArgumentParser, unit: str, own: Flags) -> None:
    """``own`` are the command's further flags for the model."""
    data = {
        "--events": path(
            f"a BIDS table for all, one for each {unit}, or FSL's three-column files", "FILE", nargs="+"
        ),
        "--condition-column": column(
            "the events' column of conditions (default: trial_type; '' pools all events)"
        ),
        **reading.PAIRING,
        **reading.mask_flags("computed from the data"),
        **reading.MESH,
        **reading.ATLAS,
        "--confounds": path(f"tables of nuisance regressors, one for each {unit}", "FILE", nargs="+"),
        "--confound-columns": text(
            "the confounds to use (default: all, or fMRIPrep's six motion columns)", "PATTERN", nargs="+"
        ),
        "--dummy-scans": whole("regress out each run's first scans (default: those that fMRIPrep flags)"),
        "--tr": number("time between scans (default: from the sidecar, else the header)", "SECONDS"),
        "--start-time": number("time of the first scan (default: from the sidecar, else 0)", "SECONDS"),
        "--high-pass": number("remove slower drift (default: 0.01; 0 for none)", "HZ"),
    }
    flags.add(parser, data, "data")
    reading.add_table_arguments(parser)
    paper = fitting.paper_flag("a Poisson response with a delay of 0 to 8 s, and fixed priors")
    flags.add(parser, paper | _MODEL | own | fitting.CLUSTERS, "model")


def settings(arguments: Namespace, *own: str) -> dict[str, Any]:
    """The preset, and the flags that were given."""
    given = fitting.given(arguments, "high_pass", *flags.names(_MODEL), *own)
    return {"preset": fitting.preset(arguments, "paper", "vb")} | given


def named(texts: list[str] | None, what: str) -> dict[str, str]:
    """From flags of the form ``[NAME=]EXPRESSION``."""
    found = {each.split("=", 1)[0].strip(): each.split("=", 1)[-1] for each in texts or ()}
    if len(found) < len(set(texts or ())):
        raise InputError(f"Two {what} have one name, and would share their files.")
    return found


def listed_runs(arguments: Namespace, notes: list[str]) -> list[RunFiles]:
    """Each of the images with its own events and confounds."""
    from spatialzoo.io.datasets import RunFiles
    from spatialzoo.io.events import events_of_runs
    from spatialzoo.io.pairing import paired

    if arguments.events is None:
        raise InputError("Give the events with --events.")
    images, by = arguments.bold, arguments.pair_by
    events = events_of_runs(images, arguments.events, by, notes)
    confounds = arguments.confounds and paired(images, arguments.confounds, "--confounds", by, notes)
    return [RunFiles(*own) for own in zip(images, events, confounds or [None] * len(images), strict=True)]


def events_of(
    files: Path | Sequence[Path], arguments: Namespace, notes: list[str], *extra: str
) -> pd.DataFrame:
    options = reading.table_options(arguments)
    return sz.io.read_events(files, notes, extra, condition_column=arguments.condition_column, **options)


def confounds_of(run: RunFiles, arguments: Namespace, notes: list[str]) -> pd.DataFrame | None:
    """``--dummy-scans`` takes the place of fMRIPrep's flags."""
    options: dict[str, Any] = reading.table_options(arguments) | {"non_steady": arguments.dummy_scans is None}
    return run.confounds and sz.io.read_confounds(run.confounds, arguments.confound_columns, notes, **options)
