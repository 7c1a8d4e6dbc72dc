"""What the ``signals`` command reads: a volume, a surface or a table, and its graph."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, NamedTuple

import spatialzoo as sz
from spatialzoo.commands import fitting, reading
from spatialzoo.errors import InputError, count, examples

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from spatialzoo.core.volumes import Image
    from spatialzoo.io.derivatives import Like


class Statistics(NamedTuple):
    values: np.ndarray | pd.Series
    graph: sz.Graph | None
    kind: str
    df: float | None
    like: Like = None
    residuals: np.ndarray | Image | None = None


def read(arguments: Namespace, notes: list[str]) -> Statistics:
    from spatialzoo.io import cifti, conversion

    if arguments.mesh or cifti.is_cifti(arguments.input):
        return _from_surface(arguments, notes)
    return (_from_volume if conversion.is_image_file(arguments.input) else _from_table)(arguments, notes)


def _require_mask(arguments: Namespace, kind: str, values: np.ndarray) -> None:
    if kind in ("p", "1-p") and arguments.mask is None and not values.all():
        raise InputError("In a map of p-values, zero may be background or very significant; pass --mask.")


def _from_volume(arguments: Namespace, notes: list[str]) -> Statistics:
    from spatialzoo.io import statistics

    image = sz.io.read_image(arguments.input, volume=arguments.volume)
    kind, df = statistics.kind_of_map(image, arguments.input.name, arguments.kind, arguments.df, notes)
    _require_mask(arguments, kind, image.get_fdata())
    values, inside = statistics.voxels(
        image, arguments.mask, arguments.resample_mask, notes, arguments.mask_threshold
    )
    graph = sz.Graph.from_mask(inside, **fitting.given(arguments, "connectivity"))
    residuals = arguments.residuals and sz.io.read_image(arguments.residuals, 4)
    return Statistics(values, graph, kind, df, image, residuals)


def _from_surface(arguments: Namespace, notes: list[str]) -> Statistics:
    import numpy as np

    from spatialzoo.io import spaces, statistics, surfaces

    if arguments.connectivity or arguments.resample_mask:
        raise InputError("--connectivity and --resample-mask apply to volumes, not to a surface.")
    space = spaces.Surfaces([arguments.input], arguments.mesh, notes)
    values, described = surfaces.surface_map(arguments.input, arguments.volume, len(space.coordinates))
    kind, df = statistics.kind_of_map(described, arguments.input.name, arguments.kind, arguments.df, notes)
    _require_mask(arguments, kind, values)
    if arguments.mask is None:
        inside = np.nan_to_num(values) != 0
        notes.append(
            f"No mask was given, so the {inside.sum():,} {space.plural} that are not zero or NaN are used."
        )
    else:
        inside = space.mask(arguments.mask, False, arguments.mask_threshold, notes)
        if lost := int(np.isnan(values[inside]).sum()):
            notes.append(f"Dropped {count(lost, 'NaN value')} from the mask.")
            inside &= ~np.isnan(values)
    if not inside.any():
        raise InputError("The map has no usable vertex: all are zero, NaN or outside the mask.")
    residuals = arguments.residuals and space.series(arguments.residuals)
    return Statistics(values[inside], space.graph(inside), kind, df, space.like, residuals)


def _from_table(arguments: Namespace, notes: list[str]) -> Statistics:
    from spatialzoo.io.statistics import kind_by_name

    if arguments.id is None and (arguments.graph or arguments.gene_sets):
        raise InputError("Name the table's ID column with --id, so that its rows can be joined to the graph.")
    if arguments.groups and not arguments.positions:
        raise InputError("--groups needs --positions.")
    column = arguments.statistic or arguments.kind or "z"
    numeric = [column, arguments.positions] if arguments.positions else [column]
    table = sz.io.read_table(
        arguments.input, id=arguments.id, numeric=numeric, notes=notes, **reading.table_options(arguments)
    )
    ids, blank = table.index, table[column].isna().to_numpy()
    if blank.any():
        where = f"{column!r} is NaN at {count(blank.sum(), 'site')} ({examples(ids[blank])})"
        if not arguments.drop_missing or blank.all():
            raise InputError(
                f"{where}." if blank.all() else f"{where}. Pass --drop-missing to leave them out."
            )
        notes.append(f"{where}; they are left out.")
        table = table[~blank]
    graph = _graph(arguments, table, ids, notes)
    if graph is not None and arguments.graph and blank.any():
        graph = graph.join(ids).take((~blank).nonzero()[0])
    kind = kind_by_name(column, arguments.kind, arguments.df, notes)
    return Statistics(table[column], graph, kind, arguments.df)


def _graph(arguments: Namespace, table: pd.DataFrame, ids: pd.Index, notes: list[str]) -> sz.Graph | None:
    from spatialzoo.tabular.names import find_column

    if arguments.graph:
        return sz.Graph.read(
            arguments.graph,
            ids=ids,
            symmetrize=arguments.symmetrize,
            weighted=arguments.weighted,
            encoding=arguments.encoding,
        )
    if arguments.gene_sets:
        return sz.Graph.from_gene_sets(arguments.gene_sets, encoding=arguments.encoding)
    if arguments.positions:
        groups = arguments.groups and table[find_column(table.columns, arguments.groups, arguments.input)]
        return sz.Graph.from_positions(table[arguments.positions], groups=groups)
    notes.append("No graph was given, so the tests are taken as independent (the Scott-Berger model).")
    return None
