"""The flags that settle ambiguous input, and that mean the same in every command."""

import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spatialzoo.commands import flags
from spatialzoo.commands.flags import Flags, choice, number, path, switch, text
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: What the flags must be for input to be read and modelled as it was for a checkpoint that records no ``reading``.
_FIRST_READING = {"kind": "z", "pair_by": "order", "dummy_scans": 0, "keep_filtered": True, "snap": 0.0}
_FIRST_READING |= {"paper_model": True}
_FIRST_RESIDUAL_SCALE = 0.025

PAIRING = {
    "--pair-by": choice(
        ("name", "order"), "how lists go with the images (default: by name where names tell)"
    ),
}
MESH = {
    "--mesh": path(
        "the surface on which the data lie (GIFTI or FreeSurfer); for CIFTI, one for each hemisphere",
        nargs="+",
        action="extend",
    )
}
ATLAS = {"--atlas": path("an atlas or mask in the data's space, about whose regions to make claims")}
SYMMETRIZE = {"--symmetrize": switch("make one-way links in the graph two-way")}
NEIGHBOUR_FILE = SYMMETRIZE | {"--weighted": switch("use a GWT file's third column as weights")}
_TABLES = {
    "--sheet": text("of a workbook or zip archive; repeat it for several tables", "NAME", action="append"),
    "--decimal": choice(("point", "comma"), "the decimal mark, if numbers do not show it"),
    "--encoding": text("of text files, such as cp1251 (default: UTF-8, else Windows-1252)", "NAME"),
}


def inputs_of(arguments: Namespace, given: list[Path]) -> list[Path]:
    """Files that follow those of ``--mesh`` are taken for more meshes by the parser."""
    if not given and arguments.mesh:
        given = [own for own in arguments.mesh[1:] if not own.name.endswith(".surf.gii")]
        arguments.mesh = [own for own in arguments.mesh if own not in given]
    if not given:
        raise InputError("Give the input files, before the flags.")
    return given


def add_table_arguments(parser: ArgumentParser) -> None:
    flags.add(parser, _TABLES, "tables (CSV, TSV, Excel, Parquet or Stata)")


def table_options(arguments: Namespace) -> dict[str, Any]:
    return {"sheet": arguments.sheet, "decimal": arguments.decimal, "encoding": arguments.encoding}


def mask_flags(default: str) -> Flags:
    return {
        "--mask": path(f"an image whose non-zero voxels are analysed (default: {default})"),
        "--resample-mask": switch("accept a mask or atlas on another grid"),
        "--mask-threshold": number("use the mask's voxels above this (default: all but zeros)"),
    }


def covariates_of(arguments: Namespace, notes: list[str]) -> "pd.DataFrame | None":
    """The table of ``--covariates``, with a row for each subject."""
    from spatialzoo.io.subject_tables import read_covariates

    options = table_options(arguments) | {"categorical": arguments.categorical}
    table, columns = arguments.covariates, arguments.covariate_columns
    return table and read_covariates(table, arguments.id, columns, notes, **options)


def keep_recorded_reading(arguments: Namespace) -> None:
    """A run that is resumed must see the data and the model that it began with, whatever the defaults have become."""
    runs = [*arguments.out.glob("checkpoint/run.json"), *arguments.out.glob("*/checkpoint/run.json")]
    if not (arguments.resume and runs and (run := _read_run(runs[0]))):
        return
    then = {} if "reading" in run else _FIRST_READING
    settings = run["settings"] if isinstance(run.get("settings"), dict) else {}
    if "reading" in run and settings.get("residual_scale") == _FIRST_RESIDUAL_SCALE:
        then = {"residual_scale": _FIRST_RESIDUAL_SCALE}
    if kept := {name: value for name, value in then.items() if getattr(arguments, name, 0) is None}:
        vars(arguments).update(kept)
        words = [f"--{name.replace('_', '-')}{'' if on is True else f' {on}'}" for name, on in kept.items()]
        said = f"The checkpoint's version ran as with {' '.join(words)}, which is kept."
        logging.getLogger("spatialzoo").warning(said)


def _read_run(run: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(run.read_text(encoding="utf-8")))
    except (ValueError, TypeError):  # the checkpoint's own reader names the damage
        return {}
