"""Disease maps with known boundaries, on several graphs; and real ones."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import shapely
from scipy import sparse, spatial

import spatialzoo as sz
from spatialzoo.models.distributions.icar import intrinsic_field

#: Name -> folder, graph file and ID column.
MAPS = {
    "Scotland": ("scotland_lip", "connected.gal", "id"),
    "Scotland with islands": ("scotland_lip", "queen_from_polygons.gal", "id"),
    "North Carolina": ("nc_sids", "sids2.gal", "fips"),
    "Glasgow": ("glasgow_respiratory", "queen.gal", "IZ"),
    "New York": ("nyc_injuries", "queen.gal", "geoid"),
    "Pennsylvania": ("pennsylvania_lung", "queen.gal", "county"),
}

#: Name -> libpysal's file, and a column in proportion to which cases are expected.
_COUNTIES = {"North Carolina": ("sids2/sids2.shp", "BIR74"), "Georgia": ("georgia/G_utm.shp", "TotPop90")}


@dataclass(frozen=True)
class Scenario:
    """``graph`` is a state, ``"hexagons"`` or a number of Voronoi cells. ``drift`` is the SD of a smooth log risk.

    ``residual`` is the SD of a rougher one, as real maps have under BYM2. The shape ``"quarter"`` steps by ``ratio``.
    """

    graph: str | int
    shape: str
    drift: float = 0.0
    mean_expected: float = 30.0
    residual: float = 0.0
    ratio: float = 1.6


def real_model(name: str, folder: Path, **settings: Any) -> pm.Model:
    _, graph, column = MAPS[name]
    table = sz.io.read_table(folder / "areas.csv", id=column, numeric=["observed", "expected"])
    return sz.models.areal_boundaries(
        table["observed"], table["expected"], sz.Graph.read(folder / graph), **settings
    )


def counties(state: str) -> pd.DataFrame:
    import geopandas

    return geopandas.read_file(files("libpysal") / "examples" / _COUNTIES[state][0])


@cache
def ground(name: str | int) -> tuple[sz.Graph, np.ndarray, np.ndarray]:
    """A graph, its areas' places in about a unit square, and their relative populations."""
    rng = np.random.default_rng(0)
    if name in _COUNTIES:
        frame = counties(str(name))
        graph = sz.Graph.from_polygons(frame)
        places = shapely.get_coordinates(shapely.centroid(frame.geometry.values))
        sizes = frame[_COUNTIES[str(name)][1]].to_numpy(float)
    else:
        rows, columns = np.indices((16, 15)).reshape(2, -1)
        hexagons = np.column_stack([columns + rows % 2 / 2, rows * 0.75**0.5])
        places = hexagons if name == "hexagons" else rng.random((int(name), 2))
        starts, ends = spatial.Delaunay(places).vertex_neighbor_vertices
        links = sparse.csr_array((np.ones(ends.size), ends, starts)).tocoo()
        lengths = np.linalg.norm(places[links.row] - places[links.col], axis=1)
        links.data[lengths > (1.1 if name == "hexagons" else 3) * np.median(lengths)] = 0  # along the hull
        graph, sizes = sz.Graph(links), rng.lognormal(0, 0.6, len(places))
    places = (places - places.min(axis=0)) / np.sqrt(np.prod(np.ptp(places, axis=0)))
    return graph, places, sizes / sizes.mean()


def draw_map(
    scenario: Scenario, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, sz.Graph, np.ndarray]:
    """Counts, expected counts, the graph, and whether each of its edges is a boundary."""
    graph, places, sizes = ground(scenario.graph)
    expected = scenario.mean_expected * sizes
    if scenario.shape == "regions":
        data = sz.models.simulate_boundaries(graph, expected, drift=scenario.drift, random_seed=rng)
        return data.counts, expected, graph, data.boundary
    along = places @ rng.standard_normal(2)
    along = (along - along.min()) / np.ptp(along)
    steps = np.log(_levels(scenario, places, along, rng))
    waves = np.cos(places @ rng.normal(0, 4, (2, 30)) + rng.uniform(0, 2 * np.pi, 30)).sum(axis=1)
    smooth = scenario.drift * (waves - waves.mean()) / waves.std()
    if scenario.shape == "gradient":
        smooth += along - 0.5
    if scenario.residual:
        parts = intrinsic_field(graph, True).draw(rng), rng.standard_normal(len(graph))
        smooth += scenario.residual * np.sqrt([0.85, 0.15]) @ parts
    counts = rng.poisson(expected * np.exp(steps + smooth))
    return counts, expected, graph, np.ptp(steps[graph.edges], axis=1) > 0


def _levels(
    scenario: Scenario, places: np.ndarray, along: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Relative risks. A gradient has no steps, and runs from 0.6 to 1.6."""
    shape, centres = scenario.shape, places[rng.choice(len(places), 3, replace=False)]
    nearest = np.argsort(np.argsort(spatial.distance.cdist(centres, places))) / len(places)
    if shape == "bands":
        return np.array([1.0, 1.6, 1.0, 0.6])[np.searchsorted(np.quantile(along, [0.25, 0.5, 0.75]), along)]
    if shape == "quarter":
        return np.where(nearest[0] < 0.25, scenario.ratio, 1.0)
    if shape == "discs":
        return np.select(list(nearest < 0.12), [1.8, 0.55, 1.8], 1.0)
    if shape == "ring":
        return np.where((nearest[0] > 0.12) & (nearest[0] < 0.5), 1.7, 1.0)
    if shape == "wedges":
        angle = np.arctan2(*(places - places.mean(axis=0)).T) / (2 * np.pi) + rng.random()
        return np.array([1.0, 1.6, 0.6, 1.6])[(4 * angle % 4).astype(int)]
    if shape == "river":
        length, width = ((places - places.mean(axis=0)) / places.std(axis=0)).T
        gap = np.abs(width - 0.7 * np.sin(1.5 * length + rng.uniform(0, 2 * np.pi)))
        return np.where(gap < np.quantile(gap, 0.35), 1.7, 1.0)
    return np.ones(len(places))
