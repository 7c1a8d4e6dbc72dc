"""Labelled inputs are joined by label, whatever the labels' type and order."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of

N = 9
LABELS = {
    "from one": pd.RangeIndex(1, N + 1),
    "evenly spaced": pd.RangeIndex(10, 10 * N + 1, 10),
    "falling to zero": pd.RangeIndex(N - 1, -1, -1),
    "from zero, named": pd.RangeIndex(N, name="id"),
    "text": pd.Index(list("qwertyuio")),
    "dates": pd.date_range("2020-01-01", periods=N),
}
LINKS = sz.Graph.from_mask(np.ones((3, 3))).adjacency.toarray()
RNG = np.random.default_rng(0)
TABLE, ERRORS, SERIES = RNG.normal(size=(N, N)), RNG.uniform(1, 2, (N, N)), 100 + RNG.normal(size=(N, 32, N))
COUNTS, EXPECTED, IMAGES = RNG.poisson(20, (N, 2)), RNG.uniform(10, 30, (N, 2)), RNG.normal(size=(N, 16))
EVENTS = pd.DataFrame({"onset": [6.0, 40.0], "duration": 12.0})
orders = st.permutations(range(N))


def build(name, ids, order):
    """The outcome is in the labels' own order, and all else is shuffled. With no ``ids``, all are arrays."""

    def own(values, rows=True, columns=False, by=None):
        if ids is None:
            return values
        frame = pd.DataFrame(values, ids if rows else None, ids if columns else None)
        if by is not None:
            frame = frame.iloc[by if rows else slice(None), by if columns else slice(None)]
        return frame[0] if values.ndim == 1 else frame

    graph, models, x = sz.Graph(own(LINKS, True, True, order)), sz.models, own(TABLE[:, :1], by=order)
    areas = own(COUNTS[:, 0]), own(EXPECTED[:, 0], by=order), graph
    runs = [own(SERIES[n], False, True, order if n else None) for n in range(2)]
    return {
        "generalized_car": lambda: models.generalized_car(own(TABLE[0]), graph, preset="paper"),
        "areal_boundaries": lambda: models.areal_boundaries(*areas, covariates=x, preset="paper"),
        "bym2": lambda: models.bym2(*areas, covariates=x),
        "joint_boundaries": lambda: models.joint_boundaries(
            own(COUNTS), own(EXPECTED, by=order), graph, across="period"
        ),
        "fmri_activation": lambda: models.fmri_activation(runs, [EVENTS] * 2, graph, 2.0, preset="paper"),
        "group_activation": lambda: models.group_activation(runs, EVENTS, graph, 2.0, preset="paper"),
        "population_effects": lambda: models.population_effects(
            own(TABLE, True, True), own(ERRORS, True, True, order), graph, covariates=x, fwhm=None
        ),
        "level_set": lambda: models.level_set(
            own(IMAGES), own(COUNTS % 3, by=order), covariates=x, mask=np.ones((4, 4)), preset="paper"
        ),
    }[name]()


@pytest.mark.parametrize("name", sorted(sz.registry.MODELS))
def test_a_builder_gets_the_same_numbers_from_shuffled_labels(name):
    def numbers(ids, order):
        inputs = problem_of(build(name, ids, order)).inputs()
        return inputs | {key: np.unique(np.sort(inputs[key]), axis=0) for key in {"edges"} & set(inputs)}

    expected = numbers(None, None)

    @settings(max_examples=2, deadline=None, database=None, derandomize=True)
    @given(orders.filter(lambda order: order != sorted(order)))
    def check(order):
        for kind, ids in LABELS.items():
            for key, found in numbers(ids, order).items():
                np.testing.assert_allclose(found, expected[key], atol=1e-9, err_msg=f"{kind}: {key}")

    check()


def borders(graph, ids):
    place = {str(label): n for n, label in enumerate(ids)}
    return {frozenset(place[str(graph.ids[end])] for end in edge) for edge in graph.edges}


@pytest.mark.parametrize("ids", LABELS.values(), ids=LABELS)
@settings(max_examples=3, deadline=None, database=None, derandomize=True)
@given(order=st.just(slice(None)) | orders)
def test_a_graph_has_the_same_borders_in_any_order(ids, order):
    boxes = [shapely.box(n % 3, n // 3, n % 3 + 1, n // 3 + 1) for n in range(N)]
    lattice = {frozenset(pair) for pair in np.argwhere(LINKS).tolist()}
    frame = geopandas.GeoDataFrame(geometry=boxes, index=ids).iloc[order]
    assert borders(sz.Graph(pd.DataFrame(LINKS, ids, ids).iloc[order]), ids) == lattice
    assert borders(sz.Graph.from_polygons(frame, rook=True), ids) == lattice
    chain = sz.Graph.from_positions(pd.Series(range(N), ids).iloc[order])
    assert borders(chain, ids) == {frozenset((n, n + 1)) for n in range(N - 1)}
