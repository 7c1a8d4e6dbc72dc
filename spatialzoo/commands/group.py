"""Map a condition in many subjects' fMRI, and a condition or contrasts in their population."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo.commands import activation, cohort, fitting, flags, fmri, previous_run, reading, second_level
from spatialzoo.commands.flags import column, number, pair, path, switch, text, whole
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from spatialzoo.io.derivatives import Like
    from spatialzoo.models.fmri.inputs import Runs

_MODEL = {
    "--condition": text(
        "the trial type to map, or several or a pattern to pool; the rest are nuisance", "NAME", nargs="+"
    ),
    **fmri.CONTRASTS,
    "--concentration": pair(
        "larger values give more distinct effect sizes, within and across subjects (default: 1 1)",
        ("WITHIN", "ACROSS"),
    ),
    "--atoms": whole("most distinct effect sizes (default: 20)"),
    "--separately": switch("fit the single-subject model to each subject instead, as one job each"),
    "--min-share": number(
        "share of the population, from 0 to 1, that must respond for a call (default: 0.5)"
    ),
}
_FOLDER = {
    "--task": text("the BIDS task, needed if there are several"),
    "--space": text("the BIDS space, needed if there are several"),
    "--select": text("other entities, such as rec-moco or echo-none", "KEY-LABEL", nargs="+", default=[]),
    "--bids-root": path("the raw data set, which holds the events (default: above the folder)"),
}
_REGIONS = {
    "--graph": path("a neighbour file whose IDs are the regions' columns (default: none)"),
    "--regions": column(
        "which columns are regions: names or patterns (default: the graph's, else all)", nargs="+"
    ),
    "--subject-column": column("names each row's subject, if one table holds them all"),
    "--visit-column": column("with that, each row's visit, for contrasts such as 'post - pre'"),
    "--run-column": column("with that, each row's run"),
}


def add_arguments(parser: ArgumentParser) -> None:
    sources = "a BIDS or fMRIPrep folder; NIfTI, CIFTI or GIFTI runs in a common space; or tables of regional series"
    flags.add(parser, {"bold": path(sources, nargs="*")})
    fmri.add_arguments(parser, "input file", _MODEL)
    flags.add(parser, second_level.FLAGS, "the population, fitted into the folder 'population'")
    flags.add(parser, _FOLDER, "for a folder")
    flags.add(
        parser, _REGIONS | reading.SYMMETRIZE, "for regional time series, with a column for each region"
    )
    fitting.add_sampling_arguments(parser, samplers=("vb",), brain=True)


def run(arguments: Namespace) -> None:
    from spatialzoo.tabular.containers import is_table_file

    arguments.bold = reading.inputs_of(arguments, arguments.bold)
    fitting.check_output(arguments, arguments.separately, ("subjects.tsv", "summary.tsv", "group.tsv"))
    if arguments.separately and (arguments.sampler == "vb" or arguments.atoms or arguments.concentration):
        raise InputError(
            "--sampler vb, --atoms and --concentration belong to the group model, not --separately."
        )
    if arguments.separately and (arguments.covariates or arguments.population or arguments.min_share):
        raise InputError("The population needs the group model, not --separately.")
    notes: list[str] = []
    if is_table_file(arguments.bold[0]):
        inputs, like = cohort.regional_series(arguments, notes), None
    else:
        inputs, like = cohort.images(arguments, notes)
    visits, contrasts = inputs.pop("visits"), fmri.named(arguments.contrasts, "contrasts")
    if arguments.separately:
        return _fit_separately(inputs, like, arguments, notes)
    if arguments.min_cluster and not (inputs["graph"] and inputs["graph"].links.nnz):
        raise InputError("--min-cluster needs neighbours; give --graph.")
    then = second_level.sequels(list(inputs["bold"]), list(contrasts), like, arguments, notes)
    settings = fmri.settings(arguments, "condition", "concentration", "atoms", "min_share")
    settings |= {"contrasts": contrasts, "visits": visits} if contrasts else {}
    model = sz.models.group_activation(**inputs, **settings)
    fitting.fit(model, arguments, notes, partial(_write, like), None, then)


def _fit_separately(inputs: dict[str, Any], like: Like, arguments: Namespace, notes: list[str]) -> None:
    from spatialzoo.io.derivatives import labels

    if like is None:
        raise InputError("--separately takes images, not regional time series.")
    shared = fmri.settings(arguments) | {"graph": inputs.pop("graph"), "conditions": arguments.condition}
    shared["contrasts"] = fmri.named(arguments.contrasts, "contrasts")
    parts = {}
    for name, label in labels(inputs["bold"], "sub-").items():
        own = {key: each[name] for key, each in inputs.items()}
        parts[f"sub-{label}"] = partial(_one_subject, **shared, **own), notes
    for _ in fitting.fit_each(parts, arguments, lambda name: partial(activation.write, f"{name}_", like)):
        pass


def _one_subject(bold: Callable[[], Runs], **inputs: Any) -> pm.Model:
    return sz.models.fmri_activation(bold(), **inputs)


def demo(arguments: Namespace) -> bool:
    """Fit a simulated group, since no installed library ships a real one."""
    data = sz.models.simulate_group(12, effect=0.8, random_seed=0)
    print("\nFitting 12 simulated subjects, in four patterns")
    ids, preset = [f"sub-{n + 1:02}" for n in range(12)], fitting.preset(arguments, "paper", "vb")
    model = sz.models.group_activation(
        data.bold, data.events, data.graph, data.tr, subjects=ids, preset=preset
    )
    fitting.fit(model, arguments, ["The data are simulated."], partial(_write, None))
    return True


def _write(like: Like, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path) -> None:
    from spatialzoo.io.derivatives import MapWriter, labels
    from spatialzoo.io.output import write_table
    from spatialzoo.views.group import GROUP_FIELDS, POPULATION_FIELDS, prevalent, subject_table

    maps, mark = (
        MapWriter(result, folder, like),
        {"approximate": True} if summary.attrs["approximate"] else {},
    )
    group, calls = summary[GROUP_FIELDS], prevalent(result, summary, called)
    if calls is not None:
        group = summary[GROUP_FIELDS + POPULATION_FIELDS].assign(called=calls)
    each = summary[["p_active", "beta_mean", "beta_sd", "lambda_if_active", "psi_mean", "alpha_mean"]]
    write_table(subject_table(summary, called).assign(**mark), folder / "subjects.tsv")
    if maps.grid is None and maps.mesh is None:
        clusters = summary[["cluster_share_active"]]
        for name, fields in dict(summary=each.assign(called=called), group=group, clusters=clusters).items():
            table = fields.rename(voxel="region").to_dataframe().reset_index()
            write_table(table.assign(**mark), folder / f"{name}.tsv")
        return
    kind = "approx-vb_" if mark else ""
    for row, label in enumerate(labels(map(str, summary["subject"].values), "sub-").values()):
        maps.statistics(f"sub-{label}/sub-{label}_{kind}", each.isel(subject=row), called[row])
    maps.statistics(f"group_{kind}", group, calls)
    for shares in summary["cluster_share_active"]:
        maps.write(f"cluster-{int(shares['cluster'])}_{kind}stat-share_statmap", shares.values)


COMMAND = fitting.Command(
    demo,
    {
        "group_activation": lambda folder: partial(_write, previous_run.like_of(folder)),
        "population_effects": lambda folder: partial(second_level.write, previous_run.like_of(folder)),
    },
)
