"""What PyMC, ArviZ, pandas and xarray let a user do gives the right value, or an error that names the cause."""

import gc
import logging
import pickle

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import released
import xarray as xr
from released import CALLS, EVENTS, IMAGES, SQUARE, TWO_KINDS, WAVE

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of

MODELS = ["generalized_car", "areal_boundaries", "fmri_activation", "group_activation", "level_set"]
SHORT = {"draws": 40, "tune": 10, "chains": 3}
NAMED = SQUARE.relabel("abcd")


def assert_same_inputs(first, second):
    for name, values in problem_of(first).inputs().items():
        np.testing.assert_allclose(problem_of(second).inputs()[name], values, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_a_sliced_result_is_summarised_as_it_is(name, run, tmp_path):
    model = released.CASES[name]()
    whole, two = run(model, **SHORT), run(model, **SHORT | {"chains": 2})
    only_posterior = whole.copy()
    only_posterior["posterior"] = whole["posterior"].sel(chain=[0, 1])
    for sliced in (whole.sel(chain=[0, 1]), only_posterior):
        xr.testing.assert_allclose(sz.summarize(sliced), sz.summarize(two), atol=1e-6)
    assert "One chain" in str(sz.diagnose(whole.sel(chain=1)))

    late = whole.isel(draw=slice(36, None))
    field, source = {
        "generalized_car": ("effect_mean", None),
        "areal_boundaries": ("p_boundary", "boundary"),
        "level_set": ("mu_mean", "intensity"),
    }.get(name, ("lambda_mean", "lambda"))
    assert not sz.summarize(late)[field].equals(sz.summarize(whole)[field])
    if source:
        np.testing.assert_allclose(
            sz.summarize(late)[field], late["posterior"][source].mean(("chain", "draw")), 1e-5
        )
    else:  # whose summary is Rao-Blackwellised
        halves = [sz.summarize(whole.isel(draw=slice(start, None, 2)))[field] for start in (0, 1)]
        np.testing.assert_allclose(sum(halves) / 2, sz.summarize(whole)[field], atol=1e-5)
    assert sz.report(late, tmp_path / "report.html").exists()


def test_cut_draws_that_cannot_be_summarised_anew_are_refused(run):
    small, large = (
        run(released.CASES["generalized_car"](), **SHORT),
        run(released.large(), keep_fields=False, **SHORT),
    )
    gc.collect()
    for result, cause in ((small, "needs the unedited model"), (large, "keep_fields")):
        with pytest.raises(sz.InputError, match=f"sliced.*{cause}"):
            sz.summarize(late := result.isel(draw=slice(10, None)))
        assert "sliced" in sz.diagnose(late).concerns[0]
    with pytest.raises(sz.InputError, match=r"az\.thin"):
        sz.summarize(az.thin(small, factor=2))


def test_selected_sites(run):
    signals, areas = (run(released.CASES[name](), **SHORT) for name in MODELS[:2])
    xr.testing.assert_allclose(sz.summarize(signals.sel(site=[2, 0])), sz.summarize(signals).sel(site=[2, 0]))
    for call, result in ((sz.plot, signals.sel(site=[2, 0])), (sz.summarize, areas.sel(area=[3, 2, 1, 0]))):
        with pytest.raises(sz.InputError, match="sliced or reordered along"):
            call(result)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020-01-01", periods=4),
        pd.date_range("2020-03-28", periods=4, tz="Europe/London"),
        pd.to_timedelta(range(4), "h"),
    ],
)
def test_times_as_coordinates_survive(labels, run, tmp_path):
    model = sz.models.generalized_car(pd.Series(WAVE[1:5], labels), SQUARE.relabel(labels[::-1]))
    sz.save(run(model, **SHORT), tmp_path / "a.nc")
    assert list(sz.summarize(sz.load(tmp_path / "a.nc")).indexes["site"]) == list(labels)


def test_results_from_elsewhere_are_saved_and_opened(tmp_path):
    days = pd.date_range("2020-01-01", periods=2)
    other = az.from_dict(
        {"posterior": {"x": WAVE[:12].reshape(2, 3, 2)}}, coords={"day": days}, dims={"x": ["day"]}
    )
    other["posterior"].attrs |= {"flag": True, "nothing": None, "settings": {"a": 1}}
    sz.save(other, tmp_path / "a.nc")
    xr.testing.assert_equal(sz.load(tmp_path / "a.nc"), other)
    with pytest.raises(sz.InputError, match="stacked"):
        sz.save(xr.DataTree.from_dict({"posterior": az.extract(other, keep_dataset=True)}), tmp_path / "a.nc")
    assert "x" in sz.load(tmp_path / "a.nc")["posterior"]


@pytest.mark.slow
def test_other_routes_to_disk_and_to_model_comparison(run, tmp_path):
    model = released.CASES["areal_boundaries"]()
    result = run(model, **SHORT)
    result.to_netcdf(tmp_path / "a.nc")
    again = run(cloudpickle.loads(cloudpickle.dumps(model)), **SHORT)
    for copy in (
        sz.load(tmp_path / "a.nc"),
        az.from_netcdf(tmp_path / "a.nc"),
        pickle.loads(pickle.dumps(result)),
        again,
    ):
        xr.testing.assert_equal(sz.summarize(copy), sz.summarize(result))
    theirs = pm.compute_log_likelihood(result.drop_nodes("log_likelihood"), model=model, progressbar=False)
    total = theirs["log_likelihood"]["counts"].sum("observed_area")
    np.testing.assert_allclose(total, result["posterior"]["log_likelihood_total"])
    assert az.summary(result, round_to="none").loc["atom_precision", "mean"] == pytest.approx(
        float(sz.summarize(result)["atom_precision_mean"])
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_a_builder_inside_another_model(name):
    alone = released.log_densities(released.CASES[name]())
    with pm.Model() as outer:
        pm.Normal("x")
        first = released.CASES[name]()
        names = list(outer.named_vars)
        second = released.CASES[name]()
    assert names == ["x", *first.named_vars] == list(outer.named_vars)
    assert second.parent is None
    assert released.log_densities(second) == alone


@pytest.mark.slow
def test_a_builder_inside_a_named_model_is_sampled(run):
    with pm.Model("left"):
        model = released.CASES["generalized_car"]()
    assert sz.summarize(run(model, **SHORT))["p_active"].size == 4


@pytest.mark.parametrize(
    ("build", "name", "values"),
    [
        (lambda x: released._boundaries(expected=x), "expected_data", [30.0, 9, 40, 25]),
        (
            lambda x: released._boundaries(expected=None, family="binomial", trials=x),
            "trials_data",
            [30, 9, 40, 35],
        ),
        (
            lambda x: released._boundaries(expected=None, family="gaussian", standard_errors=x),
            "standard_errors_data",
            [3.0, 9, 4, 2],
        ),
    ],
)
@pytest.mark.slow
def test_set_data_on_the_sizes(build, name, values):
    pm.set_data({name: np.array(values)}, model=(model := build([50] * 4)))
    for changed, fresh in zip(
        released.log_densities(model), released.log_densities(build(values)), strict=True
    ):
        assert changed == pytest.approx(fresh)


def test_labelled_inputs_in_their_own_order():
    def turned(frame):
        return xr.DataArray(frame.iloc[::-1].T, dims=("one", "other"))

    counts, table = (
        pd.Series([5, 6, 30, 28], list("abcd")),
        pd.DataFrame({"x": WAVE[1:5], "e": [9.0, 8, 7, 6]}, list("abcd")),
    )
    plain = sz.models.areal_boundaries(counts, table["e"], NAMED, covariates=table[["x"]])
    for covariates in (turned(table[["x"]]), table[["x"]][::-1].to_xarray()):
        assert_same_inputs(
            plain,
            sz.models.areal_boundaries(counts.to_xarray(), table["e"][::-1], NAMED, covariates=covariates),
        )
    with pytest.raises(sz.InputError, match="different IDs or orders"):
        sz.models.areal_boundaries(counts.to_numpy(), table["e"], SQUARE, covariates=table[["x"]][::-1])

    people = list("uvwxyz")
    images = xr.DataArray(IMAGES, {"subject": people}, ("subject", "i", "j"))
    assert_same_inputs(
        sz.models.level_set(IMAGES, CALLS), sz.models.level_set(images, turned(pd.DataFrame(CALLS, people)))
    )

    scans = pd.DataFrame(WAVE[:128].reshape(32, 4), columns=list("abcd"))
    weights = pd.Series({"b": -1.0, "a": 1.0})
    found = sz.models.fmri_activation(
        xr.DataArray(scans.T), TWO_KINDS, NAMED.join("dcba"), 2.0, contrasts={"c": weights}
    )
    assert_same_inputs(sz.models.fmri_activation(scans, TWO_KINDS, NAMED, 2.0), found)
    assert problem_of(found).settings["contrasts"] == {"c": [1.0, -1.0]}

    positions, groups = pd.Series([1, 2, 3, 4], list("abcd")), pd.Series([2, 1, 1, 1], list("dcba"))
    assert sz.Graph.from_positions(positions, groups=groups).degree.tolist() == [1, 2, 1, 0]
    matrix = pd.DataFrame([[0, 1, 0], [1, 0, 2], [0, 2, 0]], list("abc"), list("abc"))
    assert sz.Graph(xr.DataArray(matrix), ids="cab").degree.tolist() == [2, 1, 3]


def test_events_in_a_notebooks_spelling_and_of_the_wrong_subject():
    scans = WAVE[:256].reshape(2, 32, 4)
    spans = {name.title(): pd.to_timedelta(values, "s") for name, values in EVENTS.items()}
    assert_same_inputs(
        *(sz.models.fmri_activation(scans[0], events, SQUARE, 2.0) for events in (EVENTS, spans))
    )
    tables = [pd.DataFrame(EVENTS).assign(participant_id=name) for name in ("sub-2", "sub-1")]
    with pytest.raises(sz.InputError, match="for subject 1 have the participant_id sub-2"):
        sz.models.group_activation(scans, tables, SQUARE, 2.0, subjects=[1, 2])


def test_masked_arrays():
    hidden = [False, True, False, False]
    assert_same_inputs(
        released._boundaries(np.ma.array([5, 999, 30, 28], mask=hidden)),
        released._boundaries([5, np.nan, 30, 28]),
    )
    assert sz.Graph.from_mask(np.ma.array(np.ones(4), mask=hidden)).degree.tolist() == [0, 1, 1]
    for build in (
        lambda values: sz.models.generalized_car(values),
        lambda values: released._boundaries(covariates=values),
        lambda values: sz.Graph.from_positions(values),
        lambda values: sz.models.level_set(IMAGES[:4], covariates=values),
    ):
        with pytest.raises(sz.InputError, match=r"NaN|missing"):
            build(np.ma.array([1, 7, 2, 5], mask=hidden))


def test_categories_with_numbers_for_levels():
    zones = pd.DataFrame({"zone": pd.Categorical([30, 10, 20] * 3, [30, 10, 20, 40])})
    model = sz.models.areal_boundaries(np.arange(9), [4.0] * 9, released.NINE, covariates=zones)
    assert model.coords["coefficient"] == ("intercept", "zone=10", "zone=20")
    np.testing.assert_array_equal(problem_of(model).data.design[:3], [[1, 0, 0], [1, 1, 0], [1, 0, 1]])


@pytest.mark.parametrize(
    ("inputs", "doubt"),
    [
        ({"expected": [9000.0] * 4}, "populations"),
        ({"expected": [0.01] * 4}, "rates"),
        ({"covariates": [61.0, -9, 45, 52]}, "the value -9"),
        ({}, None),
    ],
)
def test_doubts_are_warned_of_before_sampling(inputs, doubt, run, caplog):
    with caplog.at_level(logging.WARNING, "spatialzoo"):
        run(released._boundaries(**inputs), draws=2, tune=0, chains=1)
    assert doubt in caplog.text if doubt else not caplog.text
