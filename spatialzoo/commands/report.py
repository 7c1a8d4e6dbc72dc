"""Write a saved result's report, tables and maps again, perhaps at another FDR."""

from __future__ import annotations

import logging
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo import registry
from spatialzoo.commands import fitting, flags, folder, pictures
from spatialzoo.commands.flags import path, switch
from spatialzoo.core.progress import stage
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_PAGES = (".html", ".htm")


def add_arguments(parser: ArgumentParser) -> None:
    own = {
        "result": path("posterior.nc, or the folder that a command wrote"),
        "--out": path(
            "another folder to write into, or an .html file for the page alone (default: beside the result)"
        ),
        "--force": switch("replace the files that are already there"),
    }
    flags.add(parser, own | fitting.RULE | fitting.CLUSTERS | fitting.FIGURES | fitting.UNDERLAY)


def run(arguments: Namespace) -> None:
    from spatialzoo.stats.summaries import check_rule

    check_rule(arguments.fdr, arguments.threshold)
    for target in (pages := _pages(arguments.result, arguments.out)).values():
        if target.exists() and not arguments.force:
            raise InputError(f"{target} exists. Choose another --out, or pass --force to replace it.")
    for source, target in pages.items():
        with stage("Writing the report"):
            said = _write(source, target, arguments)
        print(said)


def _pages(given: Path, out: Path | None) -> dict[Path, Path]:
    """Each result, with the path of its report. A folder's results include those in the folders just inside it."""
    top = given if given.is_dir() else given.parent
    source = top / "posterior.nc" if given.is_dir() else given
    if out is not None and out.suffix in _PAGES:
        return {source: out}
    inner = sorted(top.glob("*/posterior.nc")) if given.is_dir() else []
    own = [file for file in inner if file.relative_to(top).as_posix() in folder.recorded(top)]
    sources = [source, *own] if source.exists() or not own else own
    return {file: (out or top) / file.parent.relative_to(top) / "report.html" for file in sources}


def _write(source: Path, target: Path, arguments: Namespace) -> str:
    from spatialzoo.io.underlays import with_underlay
    from spatialzoo.results.outcomes import Checked

    if isinstance(saved := sz.load(source), Checked):
        return f"{saved.page().headline}\nReport: {sz.report(saved, target, figures=arguments.figures)}"
    result = with_underlay(saved, pictures.source_of(arguments))
    if fitting.rule_of(arguments):
        result.attrs["report_command"] = shlex.join(["spatialzoo", *arguments.words])
    own = Namespace(**vars(arguments) | _rule(result, arguments))
    if "command" not in result.attrs or not _takes_all(source.parent, target, arguments):
        return fitting.present(result, own, None, target)
    with folder.rewriting(target.parent) as formats:
        own.figures = sorted({*arguments.figures, *formats})
        return fitting.present(result, own, _writer(result, source.parent), target)


def _rule(result: xr.DataTree, arguments: Namespace) -> dict[str, Any]:
    """What is not given is as it was for the fit."""
    flags.add(parser := ArgumentParser(add_help=False), fitting.RULE | fitting.CLUSTERS)
    rule = vars(parser.parse_known_args(shlex.split(result.attrs.get("command", "")))[0])
    if fitting.given(arguments, "fdr", "threshold"):
        rule |= {"fdr": None, "threshold": None}
    return rule | fitting.rule_of(arguments)


def _takes_all(earlier: Path, target: Path, arguments: Namespace) -> bool:
    """Whether the tables and maps go with the page."""
    if target.resolve() == (earlier / "report.html").resolve():
        return True
    if arguments.out.suffix in _PAGES:
        return False
    has_files = any(any(target.parent.glob(f"*.{kind}")) for kind in ("tsv", "nii.gz", "gii", "geojson"))
    if (target.parent / "posterior.nc").exists():
        reason = "holds another result, so only the page is written."
    elif has_files and not arguments.force:
        reason = "has tables or maps already, so only the page is written. --force would replace them."
    else:
        return True
    logging.getLogger("spatialzoo").warning(f"{target.parent} {reason}")
    return False


def _writer(result: xr.DataTree, earlier: Path) -> fitting.Writer | None:
    for command in registry.commands().values():
        if rewriter := command.rewriters.get(result.attrs["model"]):
            return rewriter(earlier)
    return None
