"""Find the borders on a disease map across which risk jumps."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import spatialzoo as sz
from spatialzoo.commands import fitting, reading
from spatialzoo.errors import InputError

_SIZES = ("expected", "trials", "standard_errors")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("table", type=Path, help="one row for each area")
    columns = parser.add_argument_group("columns")
    columns.add_argument(
        "--id", required=True, metavar="COLUMN", help="the IDs that join the table to the map"
    )
    columns.add_argument(
        "--counts", required=True, metavar="COLUMN", help="the outcome; blank where there are no data"
    )
    size = columns.add_mutually_exclusive_group()
    size.add_argument("--expected", metavar="COLUMN", help="expected counts, for a Poisson outcome")
    size.add_argument("--trials", metavar="COLUMN", help="for a binomial outcome")
    size.add_argument("--standard-errors", metavar="COLUMN", help="for a Gaussian outcome, if known")
    columns.add_argument(
        "--covariates", nargs="+", default=[], metavar="COLUMN", help="text becomes categories"
    )
    columns.add_argument(
        "--categorical", nargs="+", default=[], metavar="COLUMN", help="covariates whose numbers are codes"
    )
    columns.add_argument(
        "--family", choices=("poisson", "binomial", "gaussian"), help="default: from the flags above"
    )
    places = parser.add_argument_group("map (give either or both)")
    places.add_argument("--graph", type=Path, help="a GAL, GWT, INLA, WinBUGS, edge-list or polygon file")
    places.add_argument("--polygons", type=Path, help="a shapefile, GeoJSON or GeoPackage")
    places.add_argument("--polygon-id", metavar="COLUMN", help="the polygons' ID column (default: as --id)")
    places.add_argument(
        "--rook", action="store_true", help="polygons that only touch at a point are not neighbours"
    )
    places.add_argument("--layer", metavar="NAME", help="of a GeoPackage or zip archive that has several")
    places.add_argument(
        "--crs", help="the polygons' coordinate system, such as EPSG:27700 (default: the file's)"
    )
    places.add_argument(
        "--snap", type=float, metavar="DISTANCE", help="gaps up to this, in the map's units, are borders"
    )
    places.add_argument("--symmetrize", action="store_true", help="accept one-way links")
    places.add_argument("--weighted", action="store_true", help="use a GWT file's third column as weights")
    reading.add_table_arguments(parser)
    model = parser.add_argument_group("model")
    model.add_argument("--prior", choices=("ardp", "arsb", "dp"), help="default: ardp")
    model.add_argument("--atoms", type=int, help="default: 20")
    for name, default in (
        ("concentration", 1),
        ("rho", 0.98),
        ("beta-sd", 10),
        ("min-ratio", 1.25),
        ("min-difference", "SD / 4"),
    ):
        model.add_argument(f"--{name}", type=float, metavar="X", help=f"default: {default}")
    for name in ("atom-precision-prior", "field-precision-prior", "noise-prior"):
        model.add_argument(f"--{name}", type=float, nargs=2, metavar=("A", "B"))
    fitting.add_sampling_arguments(parser)


def run(arguments: Namespace) -> None:
    from spatialzoo.io.tables import as_table, covariates_of
    from spatialzoo.tabular.cells import read_cells

    fitting.check_output(arguments, tables=("summary.tsv", "edges.tsv", "boundaries.geojson"))
    notes: list[str] = []
    sizes = fitting.given(arguments, *_SIZES)
    numeric, chosen = (
        [arguments.counts, *sizes.values()],
        [*dict.fromkeys(arguments.covariates + arguments.categorical)],
    )
    cells = read_cells(
        arguments.table, [arguments.id, *numeric, *chosen], notes, **reading.table_options(arguments)
    )
    table = as_table(cells, arguments.id, numeric)
    covariates = covariates_of(cells, chosen, arguments.categorical, notes).set_axis(table.index)
    implied = "binomial" if arguments.trials else "gaussian" if arguments.standard_errors else "poisson"
    priors = ("atom_precision_prior", "field_precision_prior", "noise_prior", "beta_sd")
    model = sz.models.areal_boundaries(
        table[arguments.counts],
        graph=_graph(arguments, table.index),
        covariates=covariates if chosen else None,
        family=arguments.family or implied,
        **{name: table[column] for name, column in sizes.items()},
        **fitting.given(
            arguments, "prior", "atoms", "concentration", "rho", "min_ratio", "min_difference", *priors
        ),
    )
    fitting.fit(model, arguments, notes, partial(_write, arguments.id))


def demo(arguments: Namespace) -> bool:
    """Fit the North Carolina sudden infant deaths that libpysal ships."""
    from spatialzoo.validation.boundaries.studies import north_carolina

    counties = north_carolina()
    print(f"\nFitting sudden infant deaths in North Carolina's {len(counties)} counties, 1974-78")
    model = sz.models.areal_boundaries(
        counties["SID74"], counties["expected"], sz.Graph.from_polygons(counties)
    )
    notes = [
        "The data are those of Cressie (1993), as shipped by libpysal. Expected deaths are births "
        "times the state's rate."
    ]
    fitting.fit(model, arguments, notes, partial(_write, "county"))
    return True


def _graph(arguments: Namespace, ids: Any) -> Any:
    from spatialzoo.graph.polygon_files import is_polygon_file

    source, column = arguments.graph or arguments.polygons, arguments.polygon_id or arguments.id
    if source is None:
        raise InputError("Give the map: --graph, --polygons, or both.")
    options = fitting.given(arguments, "layer", "crs")
    if is_polygon_file(source) or arguments.graph is None:
        return sz.Graph.from_polygons(source, column, rook=arguments.rook, snap=arguments.snap, **options)
    graph = sz.Graph.read(source, ids=ids, symmetrize=arguments.symmetrize, weighted=arguments.weighted)
    return graph.with_polygons(arguments.polygons, column, **options) if arguments.polygons else graph


def _write(id_name: str, result: Any, summary: Any, called: Any, folder: Path) -> None:
    from spatialzoo.graph.storage import unpack
    from spatialzoo.io.output import write_lines, write_table
    from spatialzoo.views.boundaries import edge_table

    areas = summary[["risk_mean", "risk_lower", "risk_upper"]].to_dataframe()
    areas.insert(0, "outcome", result["observed_data"]["counts"].to_series())
    write_table(areas.rename_axis(id_name).reset_index(), folder / "summary.tsv")
    edges, shapes = edge_table(summary, called), unpack(result["context"].dataset).shapes
    write_table(edges, folder / "edges.tsv")
    if shapes is not None:
        lines = shapes.borders(result["context"]["edge_areas"].values[called.values])
        write_lines(edges[called.values], lines, shapes.crs, folder / "boundaries.geojson")
