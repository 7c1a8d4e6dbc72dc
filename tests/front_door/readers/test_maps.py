"""Edge lists and polygons as people save them."""

import json
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialzoo as sz
from spatialzoo.errors import Doubt
from spatialzoo.io.output import write_lines

EDGES = "11,12\n12,13\n"


@pytest.mark.parametrize(
    "text",
    [
        "county,county_neighbor\n" + EDGES,
        "Kreis;Nachbar\n" + EDGES.replace(",", ";"),
        "Neighbours of the counties\n# made today\nV1,V2\n" + EDGES + "Source: an agency\n",
        ",from,to\n0,11,12\n1,12,13\n",
        '"a" "b"\n"1" 11 12\n"2" 12 13\n',
        "weight,source,target,remark\n1,11,12,x\n1,12,13,y\n",
        "1.100000000000000000e+01 1.200000000000000000e+01\n1.2e+01 1.3e+01\n",
        "11.0,12.0\n12.0,13.0\n",
        "11 12 {}\n12 13 {'weight': 1.0}\n",
        "11\t12\n12   13\n",
        ",11,12,13\n11,0,1,0\n12,1,0,1\n13,0,1,0\n",
    ],
)
def test_edge_lists(tmp_path, text):
    (tmp_path / "e.txt").write_text(text)
    graph = sz.Graph.read(tmp_path / "e.txt")
    assert list(graph.ids) == ["11", "12", "13"]
    np.testing.assert_array_equal(graph.adjacency.toarray(), [[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def test_a_first_line_that_may_be_an_edge_is_kept_and_doubted(tmp_path):
    (tmp_path / "e.csv").write_text("orkney,shetland\nfife,angus\nangus,moray\n")
    graph = sz.Graph.read(tmp_path / "e.csv")
    assert graph.n_edges == 3
    assert isinstance(graph.notes[0], Doubt)
    (tmp_path / "e.csv").write_text("area,adjacent\nS01,S02\nS02,NA\n")
    with pytest.raises(sz.InputError, match=r"missing \('NA'\)"):
        sz.Graph.read(tmp_path / "e.csv")


def test_edges_in_a_workbook_and_a_wrapped_gal_file(tmp_path):
    pd.DataFrame({"from": [1, 1, 1], "to": [2, 3, 4]}).to_excel(tmp_path / "e.xlsx", index=False)
    (tmp_path / "g.gal").write_text("# a star\n4\n1 3\n2 3\n4\n2 1\n1\n3 1\n1\n4 1\n1\n")
    for name in ("e.xlsx", "g.gal"):
        assert sz.Graph.read(tmp_path / name).degree.tolist() == [3, 1, 1, 1]


def squares(gap=0.0, crs="EPSG:27700"):
    """Three by three, with the first column moved away."""
    corners = (
        4e5 + 1e3 * np.array([[n % 3, n // 3] for n in range(9)]) - np.outer(np.arange(9) % 3 == 0, [gap, 0])
    )
    boxes = shapely.box(*corners.T, *(corners + 1e3).T)
    return geopandas.GeoDataFrame({"code": list("abcdefghi")}, geometry=boxes, crs=crs)


@pytest.mark.parametrize(("rook", "edges"), [(False, 20), (True, 12)])
def test_gaps(rook, edges):
    hairline = sz.Graph.from_polygons(squares(1e-8), "code", rook=rook)
    assert hairline.n_edges == edges
    assert shapely.length(hairline.shapes.borders(np.array([[0, 1]])))[0] == pytest.approx(1e3, 1e-3)
    wide = sz.Graph.from_polygons(squares(0.5), "code", rook=rook)
    assert wide.n_edges < edges
    assert "--snap 0.55" in wide.notes[0]
    assert sz.Graph.from_polygons(squares(0.5), "code", rook=rook, snap=0.55).n_edges == edges


def test_real_maps_gain_no_borders_from_snapping(data):
    for path in [*data.glob("*/*.shp"), *data.glob("*/*.geojson")]:
        for rook in (False, True):
            assert (
                sz.Graph.from_polygons(path, rook=rook).n_edges
                == sz.Graph.from_polygons(path, rook=rook, snap=0).n_edges
            )


def test_layers_and_archives(tmp_path):
    path = tmp_path / "m.gpkg"
    squares().assign(geometry=lambda frame: frame.centroid).to_file(path, layer="centres")
    squares()[:2].rename(columns={"code": "region"}).to_file(path, layer="regions")
    squares().to_file(path, layer="areas")
    assert sz.Graph.from_polygons(path, "CODE").n_sites == 9
    squares()[:4].to_file(path, layer="older")
    with pytest.raises(sz.InputError, match=r"areas, older have.*--layer"):
        sz.Graph.from_polygons(path, "code")
    assert sz.Graph.from_polygons(path, "code", layer="older").n_sites == 4
    squares().to_file(tmp_path / "m.shp")
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"m.{ending}", f"download/areas/m.{ending}")
        archive.writestr("__MACOSX/download/areas/._m.shp", bytes(9))
    assert sz.Graph.from_polygons(tmp_path / "m.zip", "code").n_edges == 20


@pytest.mark.parametrize("ids", [[37005, 37001], ["b", "a"], None])
def test_feature_ids(tmp_path, ids):
    content = json.loads(squares()[:2].to_json(drop_id=True, to_wgs84=True))
    for feature, label in zip(content["features"], ids or (), strict=False):
        feature["id"] = label
    (tmp_path / "m.geojson").write_text(json.dumps(content))
    if ids is None:
        with pytest.raises(sz.InputError, match="no column called 'id'"):
            sz.Graph.from_polygons(tmp_path / "m.geojson", "id")
    else:
        assert list(sz.Graph.from_polygons(tmp_path / "m.geojson", "id").ids) == ids


@pytest.mark.parametrize("crs", [None, "EPSG:4326", 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'])
def test_metres_without_their_system(tmp_path, crs):
    def first_point(graph):
        write_lines(
            pd.DataFrame({"p": [1.0]}),
            graph.shapes.borders(graph.edges[:1]),
            graph.shapes.crs,
            tmp_path / "b",
        )
        return json.loads((tmp_path / "b").read_text())["features"][0]["geometry"]["coordinates"][0]

    unknown = sz.Graph.from_polygons(squares(crs=crs), "code")
    assert "--crs" in unknown.notes[0]
    assert first_point(unknown)[0] == 401_000
    stated = sz.Graph.from_polygons(squares(crs=crs), "code", crs="EPSG:27700")
    np.testing.assert_allclose(first_point(stated), [-2.0, 53.5], atol=0.02)
