from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import same_color

import spatialzoo as sz
from spatialzoo.cli import main
from spatialzoo.core.style import GREEN
from spatialzoo.models.core.identity import problem_of

IDS = ["01", "02", "03", "04"]
QUICK = ["--draws", "80", "--tune", "40", "--cores", "1", "--random-seed", "1", "--no-progressbar"]


@pytest.fixture
def squares():
    """A 2 by 2 block in British National Grid metres: 01 and 02 on the left, 03 and 04 on the right."""
    boxes = [shapely.box(x, y, x + 1000, y + 1000) for x in (250_000, 251_000) for y in (660_000, 661_000)]
    return geopandas.GeoDataFrame({"code": IDS}, geometry=boxes, crs=27700)


@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg"])
def test_polygon_files(tmp_path, squares, name):
    squares.to_file(tmp_path / name)
    queen, rook = (sz.Graph.from_polygons(tmp_path / name, "CODE", rook=rook) for rook in (False, True))
    assert (list(queen.ids), queen.n_edges, rook.n_edges) == (IDS, 6, 4)


def test_sorted_rows_are_never_matched_by_position(squares):
    rows = pd.DataFrame({"y": [5, 3, 9, 1], "e": 4.0}).sort_values("y")
    graph = sz.Graph.from_polygons(squares, rook=True)
    data = problem_of(sz.models.areal_boundaries(rows["y"], rows["e"], graph)).data
    np.testing.assert_array_equal(data.graph.ids.to_numpy()[data.edges], graph.edges)
    assert data.graph.adjacency[data.edges[:, 0], data.edges[:, 1]].all()
    with pytest.raises(sz.InputError, match="row numbers out of order"):
        sz.models.areal_boundaries(rows["y"], rows["e"], graph.adjacency)
    assert list(sz.Graph(pd.DataFrame(graph.adjacency.toarray(), columns=IDS)).ids) == IDS


def test_invalid_polygons_are_repaired(squares):
    squares.loc[0, "geometry"] = shapely.Polygon(
        [(250_000, 660_000), (251_000, 661_000), (251_000, 660_000), (250_000, 661_000)]
    )
    graph = sz.Graph.from_polygons(squares, "code")
    assert graph.notes == ("Repaired 1 invalid polygon: 01.",)
    assert graph.n_edges == 6


@pytest.mark.parametrize(
    ("polygons", "column", "gal"),
    [
        ("scotland_lip/areas.shp", "id", "scotland_lip/queen_from_polygons.gal"),
        ("glasgow_respiratory/areas.geojson", "IZ", "glasgow_respiratory/queen.gal"),
        ("nyc_injuries/areas.shp", "geoid", "nyc_injuries/queen.gal"),
    ],
)
def test_real_polygons_give_their_published_neighbours(data, polygons, column, gal):
    graph = sz.Graph.from_polygons(data / polygons, column)
    assert (graph.adjacency != sz.Graph.read(data / gal).join(graph.ids).adjacency).nnz == 0


@pytest.mark.parametrize(
    "places",
    [["--polygons", "a.shp", "--rook"], ["--graph", "g.gal", "--polygons", "a.shp"], ["--graph", "g.gal"]],
)
def test_table_to_boundaries(tmp_path, monkeypatch, squares, places):
    monkeypatch.chdir(tmp_path)
    squares.to_file("a.shp")
    (tmp_path / "g.gal").write_text("4\n01 2\n02 03\n02 2\n01 04\n03 2\n01 04\n04 2\n02 03\n")
    (tmp_path / "t.csv").write_text(
        "code;cases;expected\n3;400;200,5\n1;100;200,5\n4;400;200,5\n2;100;200,5\n"
    )
    words = [
        "boundaries",
        "t.csv",
        "--id",
        "code",
        "--counts",
        "cases",
        "--expected",
        "expected",
        "--out",
        "out",
    ]
    assert main([*words, *places, *QUICK]) == 0
    areas, edges = (pd.read_csv(f"out/{name}.tsv", sep="\t") for name in ("summary", "edges"))
    assert areas["code"].tolist() == [3, 1, 4, 2]
    np.testing.assert_allclose(areas["risk_mean"], [2, 0.5, 2, 0.5], rtol=0.1)
    assert edges.loc[edges["called"], ["area_a", "area_b"]].values.tolist() == [[1, 3], [2, 4]]
    assert "2 of the 4 borders" in (tmp_path / "out/report.html").read_text()
    assert main(["report", "out", "--force"]) == 0
    if "--polygons" in places:
        lines = geopandas.read_file("out/boundaries.geojson").to_crs(27700)
        np.testing.assert_allclose(lines.total_bounds, [251_000, 660_000, 251_000, 662_000], atol=1, rtol=0)


def test_a_steep_slope_is_shown_as_differences_and_not_as_boundaries(tmp_path, monkeypatch):
    """Risk rises by half from each column to the next, and the residual may be wide enough to follow it."""
    monkeypatch.chdir(tmp_path)
    row, column = np.divmod(np.arange(48), 8)
    boxes = shapely.box(column, row, column + 1, row + 1)
    geopandas.GeoDataFrame({"id": range(48)}, geometry=boxes, crs=4326).to_file("a.geojson")
    pd.DataFrame({"id": range(48), "y": (1000 * 1.5**column).round(), "e": 4000}).to_csv("t.csv")
    words = "boundaries t.csv --id id --counts y --expected e --polygons a.geojson --rook --out out"
    assert (
        main([*words.split(), "--levels", "2", "--residual-scale", "1", "--threshold", "0.99", *QUICK]) == 0
    )
    edges, lines = pd.read_csv("out/edges.tsv", sep="\t"), geopandas.read_file("out/boundaries.geojson")
    assert edges["exceeds"].equals(edges["area_b"] - edges["area_a"] == 1)
    assert len(lines) == lines["exceeds"].sum() == 42 > lines["called"].sum() == edges["called"].sum()
    slopes = 42 - edges["called"].sum()
    assert (
        f"across 42 borders; at {slopes} of them that may be a slope" in Path("out/report.html").read_text()
    )
    (ax, _) = sz.plot(sz.load("out/posterior.nc")).axes
    green = [own for own in ax.collections[1:] if same_color(own.get_edgecolor()[:1], [GREEN])]
    assert len(green[0].get_segments()) == slopes
