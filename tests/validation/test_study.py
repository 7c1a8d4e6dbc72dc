"""`study`, its files and its report; and `overview`. Each study has a false-alarm rate of 0.001."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from problems import TINY

import spatialzoo as sz
from spatialzoo import cli

QUICK = {"false_alarm": 0.001, "cores": 1, "progressbar": False, "tune": 100}
ODD = "a/b <i>$x^$"


class Conjugate(sz.custom_steps.Step):
    shift, calls = 0.0, 0

    def draw(self, values):
        Conjugate.calls += 1
        return {"mu": self.rng.normal(self.data["y"] / 2 + self.shift, np.sqrt(0.5))}


class Shifted(Conjugate):
    shift = np.array([0.0, 0.3])


class Frozen(sz.custom_steps.Step):
    def draw(self, values):
        return {}


def model_of(y):
    with pm.Model(coords={"site": ["one", ODD]}) as model:
        pm.Normal("y", pm.Normal("mu", dims="site"), observed=np.array(y), dims="site")
    return model


def of(kind):
    return lambda model: [kind(model["mu"])]


@pytest.fixture(scope="module")
def studied():
    models = {"near": model_of([0.0, 1.0]), ODD: model_of([3.0, -2.0])}
    return sz.validation.study(
        models, {"right": of(Conjugate), ODD: of(Shifted), "fast": "fast"}, seeds=2, **QUICK
    )


def test_a_biased_step_is_convicted_and_named(studied):
    assert studied.verdict == "disagree"
    assert not studied
    assert "at fault: 'mu'" in repr(studied)
    assert "Shifted" in repr(studied)
    table = studied.table
    assert table["differs_from"][[0, 2]].tolist() == [ODD, ODD]
    assert table[["model", "sampler", "seeds", "agreeing"]].shape == (6, 4)
    assert (
        (table["lowest"] <= table["ess_per_second"]) & (table["ess_per_second"] <= table["highest"])
    ).all()
    gaps = studied.worst("near")[1].gaps.set_index(["quantity", "first", "second"])
    gap, chance = gaps.loc[(f"mu[{ODD}]", "right", ODD), ["gap", "chance"]]
    assert abs(gap + 0.3 / np.sqrt(0.5)) < chance < 0.2


def test_a_study_and_a_comparison_are_saved_and_reported(studied, tmp_path):
    for name, found in (("study", studied), ("comparison", studied.worst()[1])):
        sz.save(found, tmp_path / f"{name}.nc")
        opened = sz.load(tmp_path / f"{name}.nc")
        assert repr(opened) == repr(found)
    pd.testing.assert_frame_equal(opened.differences, found.differences, check_dtype=False)
    assert sz.summarize(opened.results["fast"]).equals(sz.summarize(found.results["fast"]))
    assert cli.main(["report", str(tmp_path / "study.nc")]) == 0
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 7
    assert "<i>" not in page
    assert "2 models under 2 seeds" in page


def test_a_run_goes_on_until_it_is_precise_and_a_study_resumes(tmp_path):
    model, samplers = model_of([0.0, 1.0]), {"mine": of(Conjugate), "exact": "exact"}
    options = QUICK | {"seeds": [7], "draws": 50, "checkpoint": tmp_path}
    first = sz.validation.study(model, {"mine": of(Conjugate), "fast": "fast"}, **options)
    assert first.verdict == "agree", first
    assert (first.runs["min_ess"] >= 400).all()
    with pytest.raises(sz.InputError, match="holds a run"):
        sz.validation.study(model, samplers, **options)
    Conjugate.calls = 0
    again = sz.validation.study(model, samplers, resume=True, **options)
    assert again, again
    assert Conjugate.calls == 1  # to warm up
    assert again.worst()[1].results["mine"]["posterior"].equals(first.worst()[1].results["mine"]["posterior"])


@pytest.mark.parametrize(("options", "reason"), [({}, "stuck"), ({"time_budget": 1e-3}, "time budget")])
def test_runs_that_cannot_decide_are_inconclusive(options, reason, tmp_path):
    found = sz.validation.study(
        model_of([0.0, 1.0]), {"a": of(Frozen), "b": of(Conjugate)}, seeds=1, **QUICK | options
    )
    assert found.verdict == "inconclusive"
    assert reason in sz.report(found, tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_study_on_a_cluster_has_the_same_draws_and_brings_its_checkpoints_back(tmp_path):
    distributed = pytest.importorskip("distributed")
    model, options = TINY["generalized_car"]({}), QUICK | {"seeds": 1, "checkpoint": tmp_path}
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        afar = sz.validation.study(model, ("fast", "paper"), client=client, **options)
    assert len(list(tmp_path.glob("*/chain-*.npz"))) == 8
    here = sz.validation.study(model, ("fast", "paper"), **options | {"checkpoint": None})
    assert afar, afar
    np.testing.assert_allclose(afar.runs["min_ess"], here.runs["min_ess"], rtol=1e-6)


def test_an_overview_is_small_enough_for_arviz(run):
    data = sz.models.simulate_signals((12, 12), n_signals=20, random_seed=0)
    result = run(sz.models.generalized_car(data.statistic, data.graph, preset="paper"), draws=200)
    few = sz.overview(result)
    assert {"p", "log_eta", "logit_rho"} < set(few["posterior"].data_vars)
    assert all(np.mean(own == 0) <= 0.1 for own in few["posterior"].values())
    assert len(az.summary(few)) == 6
    for plot in (az.plot_trace, az.plot_rank):
        assert len([ax for ax in plot(few).viz["figure"].item().axes if ax.has_data()]) == 6
    assert all(name.startswith("mu[") for name in sz.overview(result, "mu", 3)["posterior"])
