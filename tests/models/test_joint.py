"""Several periods or diseases: their inputs, their posterior, and what is said of it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.linked_maps import Links
from spatialzoo.validation.harness.exact_checks import referee_row

GRAPH = sz.Graph(sz.Graph.from_positions(range(4)).links, list("abcd"))
WIDE = pd.DataFrame(np.arange(10.0, 22).reshape(4, 3), list("abcd"), [2001, 2002, 2004])


def data_of(counts=WIDE, expected=WIDE + 0.5, across="period", **given):
    return problem_of(sz.models.joint_boundaries(counts, expected, GRAPH, across=across, **given)).data


def labelled(data, values):
    return pd.DataFrame(np.reshape(values, data.shape).T, data.graph.ids, data.maps).sort_index()


@pytest.mark.parametrize("seed", range(3))
def test_long_tables_in_any_order_are_the_wide_one(seed):
    counts, expected, x = (
        own.stack().sample(frac=1, random_state=seed + 9 * n)
        for n, own in enumerate((WIDE, WIDE + 0.5, WIDE**2))
    )
    data = data_of(counts, expected, covariates=x.to_frame("x"))
    for found, given in ((data.y, WIDE), (data.size, WIDE + 0.5), (data.design, WIDE**2)):
        np.testing.assert_array_equal(labelled(data, found), given)
    assert data.links.times.tolist() == [0, 1, 3] and list(data.maps) == [2001, 2002, 2004]
    assert {tuple(sorted(data.graph.ids[edge])) for edge in data.edges} == {
        ("a", "b"),
        ("b", "c"),
        ("c", "d"),
    }


def test_sizes_are_paired_by_label_or_else_in_order():
    for expected in ((WIDE + 0.5).iloc[::-1, ::-1], (WIDE + 0.5).add_prefix("e"), xr.DataArray(WIDE + 0.5).T):
        np.testing.assert_array_equal(labelled(data := data_of(expected=expected), data.size), WIDE + 0.5)
    assert data_of(expected=WIDE[2001]).size.tolist() == [10, 13, 16, 19] * 3


def test_gaps_have_no_data_and_their_covariates_are_the_areas_mean():
    rows = pd.DataFrame({"y": WIDE.stack(), "e": 9.0, "x": WIDE.stack() ** 2}).drop(("b", 2002))
    data = data_of(rows["y"], rows["e"], covariates=rows[["x"]])
    assert labelled(data, data.size).loc["b"].tolist() == [9, 0, 9]
    assert labelled(data, data.design).loc["b", 2002] == (13**2 + 15**2) / 2


@pytest.mark.parametrize(
    ("labels", "order", "times"),
    [
        (["10", "9", "12"], ["9", "10", "12"], [0, 1, 3]),
        (["2020-01-15", "2020-01-01", "2020-01-08"], ["2020-01-01", "2020-01-08", "2020-01-15"], [0, 1, 2]),
        (["2008-09", "2007-08", "2009-10"], ["2007-08", "2008-09", "2009-10"], [0, 1, 2]),
        (["spring", "summer", "autumn"], ["spring", "summer", "autumn"], [0, 1, 2]),
    ],
)
def test_periods_are_put_in_order(labels, order, times):
    counts = WIDE.set_axis(labels, axis=1)
    data = data_of(counts, counts + 0.5)
    assert (list(data.maps), data.links.times.tolist()) == (order, times)
    np.testing.assert_array_equal(labelled(data, data.y), counts[order])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"counts": WIDE[[2001]], "expected": WIDE[[2001]]}, "1 period"),
        ({"counts": WIDE[2001]}, "areas by maps"),
        ({"counts": pd.concat([WIDE.stack()] * 2)}, "more than one row for a in 2001"),
        ({"counts": WIDE.replace(14.0, -1.0)}, r"For 2002: counts is negative at 1 site \(b\)"),
        ({"expected": WIDE.rename(columns={2004: 2005})}, "2004.*2005"),
        (
            {"covariates": (0 * WIDE + [1, 2, 4]).stack().to_frame("x")},
            "'x' is collinear with .*intercept of 2001",
        ),
        ({"across": "year"}, "across must be"),
        ({"family": "gaussian"}, "several maps, family"),
        ({"prior": "bym2", "levels": 3}, "levels"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(sz.InputError, match=cause):
        data_of(**given)


def test_periods_correlate_by_their_distance_and_diseases_uniformly():
    root = Links.of(3, [2000, 2002, 2006]).root(np.array(0.8 / 0.9999))
    np.testing.assert_allclose(root @ root.T, 0.8 ** np.array([[0, 1, 3], [1, 0, 2], [3, 2, 0]]))
    links = Links.of(4, None)
    roots = links.root(np.random.default_rng(0).beta(*links.prior, (4000, 6)))
    matrices = roots @ roots.mT
    np.testing.assert_allclose(matrices.diagonal(0, 1, 2), 1)
    # Every entry of a uniform correlation matrix has this distribution. The false-alarm rate is 0.001.
    assert all(
        stats.kstest(own, stats.beta(2, 2, -1, 2).cdf).pvalue > 0.001 / 6
        for own in matrices[:, *np.triu_indices(4, 1)].T
    )
    with pm.Model(), pytest.raises(sz.InputError, match="rising"):
        sz.models.linked_maps("a", pm.Normal("z", shape=(2, 3)), [2, 1])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["joint_periods", "joint_diseases"])
def test_the_referee_gives_the_oracles_posterior(case):
    assert referee_row(case, draws=1000)["verdict"] == "agree"


def stepped(*raised):
    """A map for each of these sets of rows of an 8 by 8 grid, which have twice the risk."""
    graph, rows = sz.Graph.from_mask(np.ones((8, 8))), np.arange(64) // 8
    risk = np.array([1.0 + np.isin(rows, own) for own in raised])
    return (
        np.random.default_rng(0).poisson(150 * risk).T,
        np.full(64, 150.0),
        graph,
        np.ptp(risk[:, graph.edges], axis=2) > 0,
    )


@pytest.mark.slow
def test_steps_that_persist_appear_and_vanish_are_told_apart(run, tmp_path):
    *data, truth = stepped([0, 1, 4], [0, 1, 4], [0, 1, 7], [0, 1, 7])
    result = run(sz.models.joint_boundaries(*data, across="period"), draws=100, tune=100, chains=1)
    sz.save(result, tmp_path / "a.nc")
    tables = sz.tables(result := sz.load(tmp_path / "a.nc"))
    np.testing.assert_array_equal(sz.discoveries(result, threshold=0.5), truth)
    expected = {
        "persists": truth.all(axis=0),
        "appears": truth[-1] & ~truth[0],
        "vanishes": truth[0] & ~truth[-1],
    }
    for name, own in expected.items():
        np.testing.assert_array_equal(tables["borders"][f"p_{name}"] > 0.5, own)
    np.testing.assert_allclose(tables["trend"]["overall_risk_mean"], data[0].mean(axis=0) / 150, rtol=0.01)
    assert tables["summary"]["outcome"].tolist() == data[0].T.ravel().tolist()
    maps = [ax for ax in sz.plot(result).axes if ax.get_title()]
    assert [ax.get_title() for ax in maps[:4]] == list("0123") and len(
        {ax.collections[-1].norm for ax in maps}
    ) == 1


@pytest.mark.slow
def test_diseases_share_only_the_steps_that_both_have(run):
    *data, truth = stepped([0, 1, 2], [0, 1, 2, 6, 7])
    result = run(sz.models.joint_boundaries(*data, across="disease"), draws=100, tune=100, chains=1)
    summary = sz.summarize(result)
    np.testing.assert_array_equal(summary["p_boundary"] > 0.5, truth)
    np.testing.assert_array_equal(summary["p_shared"] > 0.5, truth.all(axis=0))
    assert summary["likeness_mean"].item() == pytest.approx(0.6, abs=0.05)


@pytest.mark.slow
def test_an_audit_plants_in_every_map_and_keeps_the_gaps(run):
    counts, expected, graph, _ = stepped([], [])
    counts, x = np.where(np.arange(128).reshape(64, 2) == 5, np.nan, counts), np.cos(np.arange(64))
    model = sz.models.joint_boundaries(counts, expected, graph, across="period", covariates=x)
    result, short = (
        run(model, draws=30, tune=20, chains=1),
        {"draws": 30, "tune": 60, "cores": 1, "progressbar": False},
    )
    table = sz.audit(model, result, [3.0], priors={}, replicates=2, **short).table
    assert table["power"].iloc[-1] > 0.8 and table["fdp"].max() < 0.3
