import libpysal
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import spatialzoo as sz
from spatialzoo.graph import storage

PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0.0]])


def named_edges(graph):
    return {frozenset(map(str, graph.ids[edge])) for edge in graph.edges}


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.coo_matrix, sparse.csr_array])
def test_matrix_forms(form):
    graph = sz.Graph(form(PATH))
    assert graph.edges.tolist() == [[0, 1], [1, 2]]
    assert graph.degree.tolist() == [1, 3, 2]


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_libpysal_weights_keep_ids_and_islands():
    neighbours = {"c": ["a"], "a": ["c", "b"], "b": ["a"], "lone": []}
    weights = libpysal.weights.W(neighbours)
    for source in (weights, libpysal.graph.Graph.from_W(weights)):
        graph = sz.Graph(source)
        assert named_edges(graph) == {frozenset("ac"), frozenset("ab")}
        assert list(graph.islands) == ["lone"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "negative weight.*b-c"),
        (np.nan, "NaN or infinite.*b-c"),
        (5, "asymmetric.*b->c is 5 but back is 2"),
    ],
)
def test_bad_weights_are_named(value, message):
    weights = PATH.copy()
    weights[1, 2] = value
    with pytest.raises(sz.InputError, match=message):
        sz.Graph(weights, ids="abc")


def test_row_standardised_weights_are_recognised():
    binary = (PATH > 0) * 1.0
    graph = sz.Graph(binary / binary.sum(axis=1, keepdims=True))
    np.testing.assert_array_equal(graph.adjacency.toarray(), binary)
    assert "row-standardised" in graph.notes[0]


def test_symmetrize_on_request():
    np.testing.assert_array_equal(sz.Graph(np.triu(PATH), symmetrize=True).adjacency.toarray(), PATH)


@pytest.mark.parametrize(("connectivity", "neighbours"), [(1, 6), (2, 18), (3, 26)])
def test_lattice_connectivity(connectivity, neighbours):
    assert sz.Graph.from_mask(np.ones((3, 3, 3)), connectivity=connectivity).degree[13] == neighbours


def test_mask_holes_residue_and_no_wrapping():
    mask = np.array([[1, 1e-15, 1], [1, 1, np.nan]])
    for source in (mask, nib.Nifti1Image(mask[..., None], np.eye(4))):
        graph = sz.Graph.from_mask(source)
        assert graph.edges.tolist() == [[0, 2], [2, 3]]
        assert list(graph.islands) == [1]


def test_positions_are_chained_in_order_within_groups():
    graph = sz.Graph.from_positions(
        [30, 10, 20, 5, 99], ids="abcde", groups=[1, 1, 1, 2, 1], weights=(2, 1), max_gap=25
    )
    assert named_edges(graph) == {frozenset("bc"), frozenset("ca"), frozenset("ab")}
    assert graph.degree.tolist() == [3, 3, 4, 0, 0]


def test_gene_sets_count_shared_sets_without_expanding(tmp_path):
    (tmp_path / "s.gmt").write_text("one\t\tA\tB\tC\tA\t\n\ntwo\turl\tB\tC\tZ\n")
    graph = sz.Graph.from_gene_sets(tmp_path / "s.gmt", ["C", "B", "A", "Q"])
    expected = np.array([[0, 2, 1, 0], [2, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
    assert graph.links.nnz == 0
    np.testing.assert_array_equal(graph.adjacency.toarray(), expected)
    np.testing.assert_allclose(graph.neighbour_sum(np.arange(4.0)), expected @ np.arange(4.0))
    np.testing.assert_array_equal(storage.unpack(storage.pack(graph)).adjacency.toarray(), expected)
    with pytest.raises(sz.InputError, match="same kind of identifier"):
        sz.Graph.from_gene_sets(tmp_path / "s.gmt", ["ENSG1"])


def test_join_matches_stripped_zeros_only_when_unambiguous():
    graph = sz.Graph(PATH, ids=["06001", "06003", "06005"])
    assert graph.join(pd.Index([6005, 6001, 6003])).degree.tolist() == [2, 1, 3]
    with pytest.raises(sz.InputError, match=r"1 ID only in the data \(7\); 1 ID only in the graph \(06005\)"):
        graph.join(["06001", "06003", "7"])
    with pytest.raises(sz.InputError, match="repeated in the data: 06001"):
        graph.join(["06001", "06001", "06003"])
    with pytest.raises(sz.InputError, match="do not match"):
        sz.Graph(PATH, ids=["01", "001", "2"]).join(["1", "0001", "2"])


FILES = {
    "g.gal": "0 4 map ID\n1 1\n2\n4 0\n\n2 2\n1 3\n3 1\n2\n",
    "g.gwt": "0 4 map ID\n1 2 7.5\n2 1 7.5\n2 3 1.5\n3 2 1.5\n",
    "g.graph": "4\n3 1 2\n1 1 2\n4 0\n2 2 1 3\n",
    "g.txt": "list(num = c(1, 2, 1, 0),\nadj = c(2,\n1, 3,\n2), sumNumNeigh = 4)",
    "g.csv": "first;second\n1;2\n3;2\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_neighbour_formats(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(FILES[name].replace("\n", "\r\n").encode(encoding))
    graph = sz.Graph.read(tmp_path / name, ids=[1, 2, 3, 4])
    assert named_edges(graph) == {frozenset("12"), frozenset("23")}
    assert list(graph.islands) == ["4"]
    assert graph.degree.sum() == 4


def test_a_broken_file_names_its_line(tmp_path):
    (tmp_path / "g.gal").write_text("2\n1 1\n2\n2 3\n1\n")
    with pytest.raises(sz.InputError, match=r"g\.gal: line 4: 2 should have 3 neighbours"):
        sz.Graph.read(tmp_path / "g.gal")


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([*FILES, "g.gmt"]),
    st.integers(0, 60),
    st.integers(0, 9),
    st.binary(max_size=6) | st.text("0123 \n-,.\t", max_size=6).map(str.encode),
)
def test_damaged_files_give_a_graph_or_our_error(tmp_path_factory, name, place, cut, junk):
    clean = FILES.get(name, "one\t\tA\tB\ntwo\t\tB\tC\n").encode()
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(clean[:place] + junk + clean[place + cut :])
    try:
        graph = sz.Graph.from_gene_sets(path) if name == "g.gmt" else sz.Graph.read(path)
    except sz.InputError:
        return
    assert (graph.adjacency != graph.adjacency.T).nnz == 0


@pytest.mark.parametrize(
    ("name", "sites", "edges"),
    [
        ("juvenile.gwt", 168, 1401),
        ("NY_nb.gal", 281, 761),
        ("columbus.gal", 49, 115),
        ("germany.graph", 544, 1416),
        ("scotland_winbugs_adj_num.txt", 56, 117),
    ],
)
def test_real_neighbour_files(data, name, sites, edges):
    graph = sz.Graph.read(data / "neighbour_files" / name)
    assert (graph.n_sites, graph.n_edges) == (sites, edges)


@pytest.mark.parametrize("name", ["baltim_k4.gwt", "baltk4.GWT"])
def test_real_nearest_neighbours_are_asymmetric(data, name):
    with pytest.raises(sz.InputError, match=r"asymmetric.*->"):
        sz.Graph.read(data / "neighbour_files" / name)
    assert sz.Graph.read(data / "neighbour_files" / name, symmetrize=True).degree.min() == 4
