"""Find signals in a statistic map, or in a table with a neighbour file or gene sets."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import spatialzoo as sz
from spatialzoo.commands import fitting, reading
from spatialzoo.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="a statistic map (NIfTI, AFNI or FreeSurfer), or a table")
    parser.add_argument(
        "--kind",
        choices=("z", "t", "p"),
        help="what the values are (default: as a map's header says, else z)",
    )
    parser.add_argument("--df", type=float, help="degrees of freedom, for --kind t")
    image = parser.add_argument_group("for a map")
    reading.add_mask_arguments(image, "the voxels that are finite and not zero")
    image.add_argument(
        "--volume", metavar="N", help="of an image that has several: its number from 0, or its AFNI label"
    )
    image.add_argument(
        "--connectivity",
        type=int,
        choices=(1, 2, 3),
        help="neighbours share a face (1, default), edge or corner",
    )
    table = parser.add_argument_group("for a table")
    table.add_argument("--id", metavar="COLUMN", help="the IDs that join the table to the graph")
    table.add_argument("--statistic", metavar="COLUMN", help="default: the column named as --kind")
    source = table.add_mutually_exclusive_group()
    source.add_argument("--graph", type=Path, help="a GAL, GWT, INLA, WinBUGS or edge-list file")
    source.add_argument("--gene-sets", type=Path, metavar="GMT", help="genes that share a set are neighbours")
    source.add_argument("--positions", metavar="COLUMN", help="successive positions are neighbours")
    table.add_argument(
        "--groups", metavar="COLUMN", help="chains of positions end between groups, such as chromosomes"
    )
    table.add_argument("--symmetrize", action="store_true", help="accept one-way links")
    table.add_argument("--weighted", action="store_true", help="use a GWT file's third column as weights")
    reading.add_table_arguments(parser)
    model = parser.add_argument_group("model")
    model.add_argument("--d", type=float, help="added to the precision's diagonal (default: 1)")
    model.add_argument(
        "--null-alpha", type=float, help="prior weight on nulls (default: 0.15 times the sites)"
    )
    model.add_argument(
        "--noise-variance", type=_variance, default=1.0, help="a number (default: 1), or 'estimate'"
    )
    model.add_argument(
        "--noise-prior", type=float, nargs=2, metavar=("SHAPE", "SCALE"), help="estimate it under this prior"
    )
    model.add_argument("--min-effect", type=float, help="smallest effect worth calling (default: 1.5)")
    fitting.add_sampling_arguments(parser)


def run(arguments: Namespace) -> None:
    from spatialzoo.io import conversion, statistics

    fitting.check_output(arguments, tables=("summary.tsv",))
    notes: list[str] = []
    image, kind, df = None, arguments.kind, arguments.df
    if conversion.is_image_file(arguments.input):
        _refuse(arguments, "a table", "id", "statistic", "graph", "gene_sets", "positions", "groups")
        image = sz.io.read_image(arguments.input, volume=arguments.volume)
        kind, df = statistics.kind_of_map(image, arguments.input.name, kind, df, notes)
        if kind == "p" and arguments.mask is None and not image.get_fdata().all():
            raise InputError("In a map of p-values, zero may be background or very significant; pass --mask.")
        values, inside = statistics.voxels(
            image, arguments.mask, arguments.resample_mask, notes, arguments.mask_threshold
        )
        graph = sz.Graph.from_mask(inside, **fitting.given(arguments, "connectivity"))
    else:
        _refuse(arguments, "a map", "mask", "connectivity", "volume")
        values, graph = _from_table(arguments, notes)
        kind = statistics.kind_by_name(values.name, kind, df, notes)
    z = statistics.to_z_scores(values, kind, df, notes)
    settings = fitting.given(arguments, "d", "null_alpha", "noise_prior", "min_effect")
    model = sz.models.generalized_car(z, graph, noise_variance=arguments.noise_variance, **settings)
    fitting.fit(model, arguments, notes, partial(_write, image, arguments.id or "row"))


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
    fitting.fit(
        sz.models.generalized_car(image, graph), arguments, notes, partial(_write, image, ""), comparison
    )
    return comparison.verdict != "disagree"


def _variance(text: str) -> float | None:
    try:
        return None if text.lower() in ("estimate", "none") else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or 'estimate', not {text!r}") from None


def _refuse(arguments: Namespace, meant_for: str, *names: str) -> None:
    for name in fitting.given(arguments, *names):
        raise InputError(f"--{name.replace('_', '-')} applies only when the input is {meant_for}.")


def _from_table(arguments: Namespace, notes: list[str]) -> tuple[Any, Any]:
    from spatialzoo.tabular.names import find_column

    if arguments.id is None and (arguments.graph or arguments.gene_sets):
        raise InputError("Name the table's ID column with --id, so that its rows can be joined to the graph.")
    if arguments.groups and not arguments.positions:
        raise InputError("--groups needs --positions.")
    column = arguments.statistic or arguments.kind or "z"
    numeric = [column, arguments.positions] if arguments.positions else [column]
    table = sz.io.read_table(
        arguments.input, id=arguments.id, numeric=numeric, notes=notes, **reading.table_options(arguments)
    )
    graph = None
    if arguments.graph:
        graph = sz.Graph.read(
            arguments.graph, ids=table.index, symmetrize=arguments.symmetrize, weighted=arguments.weighted
        )
    elif arguments.gene_sets:
        graph = sz.Graph.from_gene_sets(arguments.gene_sets)
    elif arguments.positions:
        groups = arguments.groups and table[find_column(table.columns, arguments.groups, arguments.input)]
        graph = sz.Graph.from_positions(table[arguments.positions], groups=groups)
    else:
        notes.append("No graph was given, so the tests are taken as independent (the Scott-Berger model).")
    return table[column], graph


def _write(image: Any, id_name: str, result: Any, summary: Any, called: Any, folder: Path) -> None:
    from spatialzoo.graph.storage import unpack_grid
    from spatialzoo.io.output import write_map, write_table
    from spatialzoo.views.signals import site_table
    from spatialzoo.views.slices import cluster_table

    grid = unpack_grid(result["context"].dataset)
    if grid is None:
        write_table(
            site_table(result, summary, called).rename(columns={"site": id_name}), folder / "summary.tsv"
        )
        return
    for field in (
        summary["p_exceeds"],
        summary["p_active"],
        summary["effect_mean"],
        summary["effect_sd"],
        called,
    ):
        write_map(field.values, grid, folder / f"{field.name}.nii.gz", image)
    write_table(
        cluster_table(grid, called, summary["effect_mean"], summary["p_exceeds"]), folder / "clusters.tsv"
    )
