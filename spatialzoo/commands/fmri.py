"""The flags that both fMRI commands have."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from spatialzoo.commands import fitting
from spatialzoo.errors import InputError

_PAIRS = {
    "ising": ("D", "E", "-2.5 0.3 for one subject, and stronger coupling for a group"),
    "delay_range": ("LOW", "HIGH", "0 8"),
    "psi_prior": ("SHAPE", "SCALE", "3 2"),
    "alpha_prior": ("A", "B", "1 1"),
}


def add_arguments(parser: ArgumentParser, unit: str) -> Any:
    """Returns the group of model flags, for the command's own."""
    data = parser.add_argument_group("data")
    data.add_argument(
        "--events", type=Path, nargs="+", metavar="TSV", help=f"BIDS events: one file, or one for each {unit}"
    )
    data.add_argument("--mask", type=Path, help="default: computed from the data")
    data.add_argument("--resample-mask", action="store_true", help="accept a mask on another grid")
    data.add_argument("--confounds", type=Path, nargs="+", metavar="FILE", help=f"one file for each {unit}")
    data.add_argument(
        "--confound-columns",
        nargs="+",
        metavar="PATTERN",
        help="default: all, or fMRIPrep's six motion columns",
    )
    data.add_argument(
        "--tr", type=float, metavar="SECONDS", help="default: from the sidecar, else the header"
    )
    data.add_argument(
        "--start-time",
        type=float,
        metavar="SECONDS",
        help="time of the first scan (default: from the sidecar, else 0)",
    )
    data.add_argument(
        "--high-pass", type=float, metavar="HZ", help="remove slower drift (default: 0.01; 0 for none)"
    )
    model = parser.add_argument_group("model")
    model.add_argument("--wavelet", help="default: db4")
    model.add_argument("--slab-variance", type=float, metavar="X", help="default: 1")
    model.add_argument(
        "--no-standardize",
        dest="standardize",
        action="store_false",
        help="apply the priors in the data's own units",
    )
    for name, (first, second, default) in _PAIRS.items():
        model.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            nargs=2,
            metavar=(first, second),
            help=f"default: {default}",
        )
    return model


def settings(arguments: Namespace, *own: str) -> dict[str, Any]:
    return fitting.given(arguments, "high_pass", "wavelet", "slab_variance", "standardize", *_PAIRS, *own)


def one_each(paths: list[Path] | None, number: int, flag: str, *, shared: bool = False) -> list[Any]:
    """A path, or ``None``, for each of a number of images."""
    if paths is None or (shared and len(paths) == 1):
        return [paths and paths[0]] * number
    if len(paths) != number:
        raise InputError(f"There are {number} images but {len(paths)} files after {flag}.")
    return paths
