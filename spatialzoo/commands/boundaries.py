"""Find the borders on a disease map across which risk jumps."""

from __future__ import annotations

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import spatialzoo as sz
from spatialzoo.commands import fitting, flags, previous_run, reading
from spatialzoo.commands.flags import OneOf, choice, column, number, pair, path, switch, text
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_PAPERS_OWN = ("atoms", "concentration", "rho", "field_precision_prior")

_OF_SEVERAL: dict[str | None, tuple[str, ...]] = {
    "period": ("borders.tsv", "trend.tsv"),
    "disease": ("borders.tsv", "likeness.tsv"),
}

_COLUMNS = {
    "--id": column("the IDs that join the table to the map", required=True),
    "--counts": column(
        "the outcome, or one for each disease; blank where there are no data, and such as <10 where suppressed",
        required=True,
        nargs="+",
    ),
    "size": OneOf(
        {
            "--expected": column("expected counts, for a Poisson outcome", nargs="+"),
            "--population": column("from which to compute expected counts", nargs="+"),
            "--trials": column("the numbers of trials, for a binomial outcome", nargs="+"),
            "--standard-errors": column(
                "for a Gaussian outcome, if known; in the outcome's units", nargs="+"
            ),
        }
    ),
    "--suppressed": text("the counts for which a mark such as * stands, as in 1-9", "INTERVAL"),
    "--time": column("each row's period, to fit several together"),
    "--disease": column("each row's disease, to fit several together"),
    "--strata": column("with --population: such as age group and sex", nargs="+", default=[]),
    "--rates": column(
        "with --population: reference cases for each person (default: the map's own)", nargs="+"
    ),
    "--names": column("the areas' names, to show beside their IDs"),
    "--covariates": column("columns to adjust for; text becomes categories", nargs="+", default=[]),
    "--categorical": column("covariates whose numbers are codes", nargs="+", default=[]),
    "--family": choice(
        ("poisson", "binomial", "gaussian"), "the outcome's distribution (default: from the flags above)"
    ),
}
_MAP = {
    "--graph": path("a GAL, GWT, INLA, WinBUGS, edge-list or polygon file"),
    "--polygons": path("a shapefile, GeoJSON or GeoPackage"),
    "--polygon-id": column("the polygons' ID column (default: as --id)"),
    "--rook": switch("polygons that only touch at a point are not neighbours"),
    "--layer": text("of a GeoPackage or zip archive that has several", "NAME"),
    "--crs": text("the polygons' coordinate system, such as EPSG:27700 (default: the file's)"),
    "--snap": number("gaps up to this, in the map's units, are borders", "DISTANCE"),
}
_PRIOR = choice(
    ("potts", "ardp", "arsb", "dp", "bym2"),
    "on the areas' levels: potts (default), or the paper's ardp, arsb or dp; or bym2, a smooth map with no levels",
)
_MODEL = {
    "--levels": text("number of risk levels, for potts (default: 6, or 8 for several maps)", type=int),
    "--atoms": text("most risk levels, for the paper's priors (default: 20)", type=int),
    "--min-ratio": number("the least risk ratio across a boundary (default: 1.25)"),
    "--min-difference": number("the same for a Gaussian outcome, as a difference (default: SD / 4)"),
    "--exceeds": number("give each area's probability of a risk above this (default: a relative risk of 1)"),
    "--coupling": number("for potts: what a boundary costs, in log probability (default: learned)"),
    "--residual-scale": number(
        "the prior mean of the residual's SD (default: 0.05 for potts, where 0 is none; 0.217 for bym2)"
    ),
    "--concentration": number("for the paper's priors: larger values give more levels (default: 1)"),
    "--rho": number("for the paper's priors: spatial dependence, below 1 (default: 0.98)"),
    "--beta-sd": number("SD of the coefficients' prior, on the link's scale (default: 10)"),
    "--atom-precision-prior": pair("gamma shape and rate of the levels' precision (default: 2 0.5)"),
    "--field-precision-prior": pair("the same for arsb's fields (default: 2 10)"),
    "--noise-prior": pair(
        "inverse-gamma shape and scale of a standardised Gaussian outcome's variance (default: 2 0.2)"
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    table = path(
        "one row for each area, and for each period, disease or stratum if a flag names those", nargs="?"
    )
    flags.add(parser, {"table": table})
    flags.add(parser, _COLUMNS, "columns")
    flags.add(parser, _MAP | reading.NEIGHBOUR_FILE, "map (give either or both)")
    reading.add_table_arguments(parser)
    paper = fitting.paper_flag("--prior ardp, which that prior's own flags also choose")
    flags.add(parser, {"--prior": _PRIOR} | paper | _MODEL, "model")
    fitting.add_sampling_arguments(parser)


def run(arguments: Namespace) -> None:
    from spatialzoo.commands.area_inputs import SIZES, across, read_areas

    _find_table(arguments)
    maps, notes = across(arguments), list[str]()
    tables = "summary.tsv", "edges.tsv", "covariates.tsv", "boundaries.geojson"
    fitting.check_output(arguments, tables=tables + _OF_SEVERAL.get(maps, ()))
    implied = "binomial" if arguments.trials else "gaussian" if arguments.standard_errors else "poisson"
    family = arguments.family or implied
    data, ids = read_areas(arguments, family == "gaussian", notes)
    if family == "poisson" and not data.keys() & SIZES:
        raise InputError(
            "Counts need --expected, or else --population or --trials, to name a column of the table."
        )
    build: Callable[..., Any] = sz.models.areal_boundaries
    settings, preset = fitting.given(arguments, "prior", *flags.names(_MODEL)), _preset(arguments, notes)
    if maps:
        if preset == "paper" or family == "gaussian":
            raise InputError(
                "Several periods or diseases need counts, and the prior potts or bym2, not the paper's."
            )
        build, settings = sz.models.joint_boundaries, settings | {"across": maps}
    elif arguments.prior == "bym2":
        build = sz.models.bym2
        del settings["prior"]
    for name in sorted(settings.keys() - inspect.signature(build).parameters.keys()):
        reason = "does not apply to several maps" if maps else "is about the areas' levels, and BYM2 has none"
        raise InputError(f"--{name.replace('_', '-')} {reason}.")
    model = build(graph=_graph(arguments, ids), family=family, preset=preset, **data, **settings)
    fitting.fit(model, arguments, notes, partial(_write, arguments.id))


def _find_table(arguments: Namespace) -> None:
    """A table that follows a flag's columns is taken for one more of them by the parser."""
    lists = (own for own in vars(arguments).values() if isinstance(own, list) and own is not arguments.words)
    for columns in lists if arguments.table is None else ():
        if len(columns) > 1 and isinstance(columns[-1], str) and Path(columns[-1]).exists():
            arguments.table = Path(columns.pop())
    if arguments.table is None:
        raise InputError("Give the table of areas: the path of a file that exists, before the flags.")


def _preset(arguments: Namespace, notes: list[str]) -> Literal["recommended", "paper"]:
    """The paper's, if its sampler or a flag of its own asks for that."""
    prior, preset = getattr(arguments, "prior", None), fitting.preset(arguments, "paper")
    if prior in ("potts", "bym2") and preset == "paper":
        name = "Potts" if prior == "potts" else "BYM2"
        raise InputError(
            f"The paper has no {name} prior, so --prior {prior} goes with neither its model nor its sampler."
        )
    own = [f"--{name.replace('_', '-')}" for name in _PAPERS_OWN if vars(arguments).get(name) is not None]
    if prior or arguments.paper_model or (preset == "recommended" and not own):
        return preset
    cause = own[0] if own else "--sampler paper"
    notes.append(f"{cause} belongs to the paper's model, so that is fitted (--prior ardp).")
    return "paper"


def demo(arguments: Namespace) -> bool:
    """Fit the North Carolina sudden infant deaths that libpysal ships."""
    from spatialzoo.validation.boundaries.studies import north_carolina

    counties = north_carolina()
    print(f"\nFitting sudden infant deaths in North Carolina's {len(counties)} counties, 1974-78")
    notes = [
        "The data are those of Cressie (1993), as shipped by libpysal. Expected deaths are births "
        "times the state's rate."
    ]
    graph, preset = sz.Graph.from_polygons(counties), _preset(arguments, notes)
    model = sz.models.areal_boundaries(counties["SID74"], counties["expected"], graph, preset=preset)
    fitting.fit(model, arguments, notes, partial(_write, "county"))
    return True


def _graph(arguments: Namespace, ids: pd.Index) -> sz.Graph:
    from spatialzoo.graph.polygon_files import is_polygon_file

    source, id = arguments.graph or arguments.polygons, arguments.polygon_id or arguments.id
    if source is None:
        raise InputError("Give the map: --graph, --polygons, or both.")
    options = fitting.given(arguments, "layer", "crs")
    if is_polygon_file(source) or arguments.graph is None:
        return sz.Graph.from_polygons(source, id, rook=arguments.rook, snap=arguments.snap, **options)
    graph = sz.Graph.read(
        source,
        ids=ids,
        symmetrize=arguments.symmetrize,
        weighted=arguments.weighted,
        encoding=arguments.encoding,
    )
    return graph.with_polygons(arguments.polygons, id, **options) if arguments.polygons else graph


def _write(
    id_name: str, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path
) -> None:
    from spatialzoo.graph.storage import unpack
    from spatialzoo.io.output import write_lines, write_tables
    from spatialzoo.views import view_of

    made = view_of(result).tables(result, summary, called)
    areas = made["summary"].rename(columns={"name": "area_name"} if id_name == "name" else {})
    write_tables(
        made | {"summary": areas.rename(columns={} if id_name in areas else {"area": id_name})}, folder
    )
    edges, shapes = made["edges"], unpack(result["context"].dataset).shapes
    if shapes is not None:
        shown, ends = (edges["called"] | edges["exceeds"]).to_numpy(), result["context"]["edge_areas"].values
        lines = shapes.borders(ends[shown.nonzero()[0] % len(ends)])
        write_lines(edges[shown], lines, shapes.crs, folder / "boundaries.geojson")


def _rewriter(folder: Path) -> fitting.Writer:
    return partial(_write, previous_run.first_column(folder / "summary.tsv", "area"))


_REWRITERS = dict.fromkeys(("areal_boundaries", "bym2", "joint_boundaries"), _rewriter)
COMMAND = fitting.Command(demo, _REWRITERS, has_real_data=True)
