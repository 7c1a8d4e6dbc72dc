"""Find signals in a statistic map or surface, or in a table with a neighbour file or gene sets."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo.commands import fitting, flags, previous_run, reading, signal_inputs
from spatialzoo.commands.flags import OneOf, choice, column, number, on_or_off, pair, path, switch, text
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from spatialzoo.io.derivatives import Like


def _variance(word: str) -> float | str | None:
    return "empirical" if word.lower() == "empirical" else _number_or_estimate(word)


def _number_or_estimate(word: str) -> float | None:
    try:
        return None if word.lower() in ("estimate", "none") else float(word)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or 'estimate', not {word!r}") from None


_INPUT = {
    "input": path("a statistic map (NIfTI, CIFTI, GIFTI, AFNI or FreeSurfer), or a table", nargs="?"),
    "--kind": choice(("z", "t", "p", "1-p"), "what the values are (default: as a map's header says, else z)"),
    "--df": number("degrees of freedom, for --kind t", None),
}
_MAP = {
    **reading.mask_flags("the voxels that are finite and not zero"),
    "--volume": text("of an image that has several: its number from 0, or its AFNI label", "N"),
    "--connectivity": choice((1, 2, 3), "neighbours share a face (1, default), edge or corner", type=int),
    **reading.MESH,
    **reading.ATLAS,
}
_TABLE = {
    "--id": column("the IDs that join the table to the graph"),
    "--statistic": column("the column of test statistics (default: the one named as --kind)"),
    "neighbours": OneOf(
        {
            "--graph": path("a GAL, GWT, INLA, WinBUGS or edge-list file"),
            "--gene-sets": path("genes that share a set are neighbours", "GMT"),
            "--positions": column("successive positions are neighbours"),
        }
    ),
    "--groups": column("chains of positions end between groups, such as chromosomes"),
    "--drop-missing": switch("leave out rows that have no statistic"),
}
_MODEL = {
    "--d": number("added to the precision's diagonal (default: 1; for gene sets, the median weight)", None),
    "--null-alpha": number("prior weight on nulls (default: 0.15 times the sites)", None),
    "--noise-variance": text(
        "of the null statistics: a number; 'estimate'; or 'empirical' (default), from the histogram's "
        "centre and at most 1",
        type=_variance,
        default=SUPPRESS,
    ),
    "--noise-prior": pair("learn the noise's variance, under this inverse-gamma prior", ("SHAPE", "SCALE")),
    "--min-effect": number("smallest effect worth calling, in --effect-unit (default: 1.5)", None),
    "--effect-unit": choice(
        ("noise", "statistic"),
        "of --min-effect (default: the statistic's if that is given, else the noise's SD)",
    ),
    "--null-mean": text(
        "of the null statistics: a number, or 'estimate' (default, but 0 for gene sets or under 200 sites)",
        type=_number_or_estimate,
        default=SUPPRESS,
    ),
    "--runs": on_or_off(
        "call only effects that a neighbour shares (default: with --positions and at least 200 sites)"
    ),
    "smoothness": OneOf(
        {
            "--fwhm": text(
                "of the noise: in mm on a map, else in links; one, or one for each axis (default: 'estimate')",
                type=_number_or_estimate,
                nargs="+",
            ),
            "--residuals": path("a 4-D image or GIFTI series from which to estimate the FWHM"),
        }
    ),
    **fitting.paper_flag("independent standard normal noise, and --min-effect in the statistic's units"),
}


def add_arguments(parser: ArgumentParser) -> None:
    flags.add(parser, _INPUT)
    flags.add(parser, _MAP, "for a map")
    flags.add(parser, _TABLE | reading.NEIGHBOUR_FILE, "for a table")
    reading.add_table_arguments(parser)
    flags.add(parser, _MODEL, "model")
    fitting.add_sampling_arguments(parser, brain=True)


def run(arguments: Namespace) -> None:
    from spatialzoo.io import conversion, statistics

    arguments.input = reading.inputs_of(arguments, [arguments.input] if arguments.input else [])[-1]
    fitting.check_output(
        arguments, tables=("summary.tsv", "segments.tsv", "sets.tsv", "peaks.tsv", "regions.tsv")
    )
    notes: list[str] = []
    if arguments.mesh or conversion.is_image_file(arguments.input):
        _refuse(arguments, "a table", "id", "statistic", "graph", "gene_sets", "positions", "groups")
    else:
        _refuse(arguments, "a map", "mask", "connectivity", "volume", "residuals")
    found = signal_inputs.read(arguments, notes)
    z = statistics.to_z_scores(found.values, found.kind, found.df, notes)
    settings: dict[str, Any] = {"preset": fitting.preset(arguments)}
    if arguments.min_effect is not None:  # the flag's own unit
        settings["effect_unit"] = "statistic"
    own = "d", "null_alpha", "noise_prior", "min_effect", "effect_unit", "runs"
    settings |= fitting.given(arguments, *own)
    settings |= {name: vars(arguments)[name] for name in ("null_mean", "noise_variance") if name in arguments}
    if arguments.fwhm:
        settings["fwhm"] = "estimate" if arguments.fwhm == [None] else arguments.fwhm
    model = sz.models.generalized_car(z, found.graph, residuals=found.residuals, **settings)
    fitting.fit(model, arguments, notes, partial(_write, found.like, arguments.id or "row"))


def demo(arguments: Namespace) -> bool:
    """Fit nilearn's motor map, and cross-check the paper's sampler on a piece. True unless they disagree."""
    from nilearn.datasets import load_sample_motor_activation_image

    from spatialzoo.validation.signals.studies import motor_piece

    image = sz.io.read_image(load_sample_motor_activation_image())
    print("Cross-checking the paper's sampler against stock PyMC on 36 voxels of the motor map")
    options = fitting.given(arguments, "cores", "random_seed", "progressbar")
    comparison = sz.validation.compare(motor_piece(), ("paper", "generic"), draws=3000, **options)
    print(comparison)
    graph = sz.Graph.from_mask(image)
    print(f"\nFitting the whole motor map ({graph.n_sites:,} voxels; left against right button press)")
    notes = [
        "The map is NeuroVault image 10426, as shipped by nilearn. The cross-check used a 6 by 6 piece of it."
    ]
    model = sz.models.generalized_car(image, graph, preset=fitting.preset(arguments))
    fitting.fit(model, arguments, notes, partial(_write, image, ""), comparison)
    return comparison.verdict != "disagree"


def _refuse(arguments: Namespace, meant_for: str, *names: str) -> None:
    for name in fitting.given(arguments, *names):
        raise InputError(f"--{name.replace('_', '-')} applies only when the input is {meant_for}.")


def _write(
    like: Like, id_name: str, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path
) -> None:
    from spatialzoo.io.derivatives import MapWriter
    from spatialzoo.io.output import write_tables
    from spatialzoo.views.clusters import with_sure_sites
    from spatialzoo.views.signals import tables

    maps, made = MapWriter(result, folder, like), tables(result, summary, called)
    for name, values in made["summary"].drop(columns=["site", "statistic"]).items():
        maps.write(name, values.to_numpy())
    if "sure" in (fields := with_sure_sites(result, summary, called)):
        maps.write("sure", fields["sure"].values)
    made["summary"] = made["summary"].rename(columns={"site": id_name})
    write_tables(made, folder, with_summary=maps.grid is None and maps.mesh is None)


def _rewriter(folder: Path) -> fitting.Writer:
    id_name = previous_run.first_column(folder / "summary.tsv", "row")
    return partial(_write, previous_run.like_of(folder), id_name)


COMMAND = fitting.Command(demo, {"generalized_car": _rewriter}, has_real_data=True)
