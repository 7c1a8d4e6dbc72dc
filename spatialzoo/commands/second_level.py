"""The ``group`` command's second fit, of the population."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import spatialzoo as sz
from spatialzoo.commands import fitting, reading
from spatialzoo.commands.flags import column, on_or_off, path
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from spatialzoo.io.derivatives import Like

FLAGS = {
    "--population": on_or_off("fit the population's mean effect (default: with three subjects or more)"),
    "--covariates": path("a row for each subject, as participants.tsv", "TABLE"),
    "--covariate-columns": column("such as age and group (default: all)", nargs="+"),
    "--categorical": column("covariates that are codes", nargs="+", default=[]),
    "--offsets": on_or_off("remove subjects' levels (default: from 2,000 sites)"),
    "--id": column("the covariates' ID column (default: the first)"),
}


def sequels(
    subjects: list[str], contrasts: list[str], like: Like, arguments: Namespace, notes: list[str]
) -> list[fitting.Sequel]:
    """One fit, or one for each of several contrasts. The covariates are checked now, before the subjects are fitted."""
    import pandas as pd

    from spatialzoo.io.derivatives import labels
    from spatialzoo.models.population.inputs import SPARE_SUBJECTS, checked_design

    if not arguments.covariates and (arguments.covariate_columns or arguments.categorical or arguments.id):
        raise InputError("--covariate-columns, --categorical and --id need --covariates.")
    if (arguments.covariates or contrasts) and arguments.population is False:
        raise InputError(
            "--covariates and --contrast act on the population, which --no-population leaves out."
        )
    is_recommended = fitting.preset(arguments, "paper", "vb") == "recommended"
    is_usual = arguments.population is None and len(subjects) > SPARE_SUBJECTS and is_recommended
    if not (arguments.population or arguments.covariates or contrasts or is_usual):
        return []
    if arguments.sampler == "vb":
        raise InputError("The population needs the group model's draws, which --sampler vb does not make.")
    own: list[str] = []
    covariates = reading.covariates_of(arguments, own)
    checked_design(covariates, pd.Index(subjects), [])
    folders: dict[str | None, str] = {None: "population"}
    if len(contrasts) > 1:
        folders = {name: f"population-{label}" for name, label in labels(contrasts).items()}
    if contrasts:
        notes.append(
            f"The contrasts' effects in the population are in {', '.join(folders.values())}, each with a report."
        )
    else:
        notes.append(
            "The mean effect in the population is in population/report.html. It can be larger than this page's, which "
            "counts a subject's effect as zero where it is not active."
        )
    settings = {
        "covariates": covariates,
        "offsets": arguments.offsets,
        "preset": fitting.preset(arguments, "paper"),
    }
    build = partial(sz.models.population_effects, **settings)
    return [
        fitting.Sequel(folder, partial(build, contrast=name), own, partial(write, like))
        for name, folder in folders.items()
    ]


def write(like: Like, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path) -> None:
    from spatialzoo.io.derivatives import MapWriter, labels
    from spatialzoo.io.output import write_tables
    from spatialzoo.views.clusters import with_sure_sites
    from spatialzoo.views.population import tables

    maps = MapWriter(result, folder, like)
    write_tables(
        tables(result, summary, called), folder, with_summary=maps.grid is None and maps.mesh is None
    )
    summary = with_sure_sites(result, summary, called)
    for term, label in labels(summary["term"].values).items():
        maps.statistics(f"term-{label}_", summary.drop_vars("tau_mean").sel(term=term), called.sel(term=term))
    maps.statistics("", summary[["tau_mean"]])
