"""The checks pass right samplers, at a false-alarm rate of 0.001 each, and have teeth."""

import json

import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import TINY

import spatialzoo as sz
from spatialzoo import cli, registry
from spatialzoo.custom_steps.signals.paper import SignalsScheme
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import walk_sticks
from spatialzoo.validation.activation import faults as activation
from spatialzoo.validation.boundaries import faults as boundaries
from spatialzoo.validation.harness import densities, measures
from spatialzoo.validation.harness.fault_checks import against_fast, density_finds
from spatialzoo.validation.harness.planting import Fault

QUICK = {"false_alarm": 0.001, "cores": 1}


@pytest.mark.parametrize("case", TINY)
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(sites=st.integers(2, 8), seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_kernels_have_the_declared_density(case, sites, seed):
    table = densities.differences(case, max(sites, 3), seed)
    assert (table["error"] < densities.TOLERANCE).all(), table
    assert (table["difference"] > 100 * densities.TOLERANCE).all(), table


def test_the_density_check_notices_another_model():
    def tilt(model):
        with model:
            pm.Potential("tilt", 0.05 * model["mu"].sum())

    assert (densities.differences("generalized_car", 5, 0, tilt)["error"] > densities.TOLERANCE).all()


@pytest.mark.parametrize(("case", "sampler"), [(case, "fast") for case in TINY])
@pytest.mark.slow
def test_our_samplers_keep_an_exact_draw_exact(case, sampler):
    found = sz.validation.invariance(
        TINY[case]({}), sampler, rebuild=TINY[case], replicates=60, tune=5, **QUICK
    )
    assert found, found


@pytest.mark.slow
def test_a_frozen_variable_is_named():
    tiny, fault = TINY["areal_ardp"], next(fault for fault in boundaries.FAULTS if not fault.printed)
    found = sz.validation.invariance(tiny({}), fault.steps, rebuild=tiny, replicates=20, tune=0, **QUICK)
    assert not found
    assert "does not move V[" in repr(found)
    assert found.variable == "V"


@pytest.mark.parametrize("name", ["step 5 sums over areas", "step 3's label sums over areas"])
@pytest.mark.slow
def test_a_study_convicts_a_printed_error_and_clears_a_harmless_one(name):
    fault = next(fault for fault in boundaries.FAULTS if fault.name == name)
    assert against_fast(fault).verdict == ("disagree" if fault.harmful else "agree")


def test_calibration_breaks_ties_and_is_drawn():
    tiny = TINY["generalized_car"]
    found = sz.validation.calibration(
        tiny({}), rebuild=tiny, replicates=100, tune=5, draws=5, thin=2, **QUICK
    )
    assert found, found
    assert found.ranks["gamma[0]"].is_unique
    assert "log_likelihood" in [ax.get_title() for ax in found.plot().axes]


@pytest.mark.parametrize(("bias", "status"), [(1.0, 0), (1.3, 1)])
@pytest.mark.slow
def test_validate_reports_and_fails_on_a_disagreement(bias, status, tmp_path, monkeypatch):
    from spatialzoo.validation.signals import studies as signals

    pack = SignalsScheme.pack

    def biased(scheme, state, values, step):
        values["mu"] *= bias**-3
        return pack(scheme, state, values, step)

    monkeypatch.setattr(SignalsScheme, "pack", biased)
    monkeypatch.delitem(signals.SUITE.draws, "generic")
    words = ["validate", "signals", "--study", "reference", "--cores", "1", "--out", str(tmp_path)]
    assert cli.main(words) == status
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["passed"] == (status == 0)
    assert [row["sampler"] for row in results["studies"][0]["table"]] == ["fast", "paper"] * 2
    assert ("Missed" in (tmp_path / "report.html").read_text()) == bool(status)
    assert cli.main(words) == 2


def test_a_peer_that_has_not_converged_gets_no_ratio(run):
    def apart(model):
        result = run(model, draws=200, tune=20)
        result["posterior"]["p"].values[0] += 1.0
        return result

    runs = {"fast": {"draws": 400, "tune": 20, "cores": 1}, "peer": apart}
    table = measures.efficiency(TINY["generalized_car"]({}), runs, {}).table
    assert table["state"].tolist() == ["converged", "not converged"]
    assert table["fast_over_this"].isna().tolist() == [False, True]


def test_a_fault_that_no_step_calls_is_refused():
    with pytest.raises(LookupError, match="No step calls walk_sticks"):
        Fault("stray", "generalized_car", {walk_sticks: walk_sticks}).steps(TINY["generalized_car"]({}))


@pytest.mark.parametrize("model", registry.suites(), ids=lambda model: model.name)
def test_every_fault_can_be_planted(model):
    for fault in model.validation.faults:
        tiny = TINY[fault.case]({})
        right, planted = sz.steps(tiny, fault.sampler), fault.steps(tiny)
        if fault.sampler == "paper":
            in_order = sorted(planted, key=lambda entry: entry.number)
            changed = [one.kernel is not other.kernel for one, other in zip(right, in_order, strict=True)]
        else:
            changed = [step.update.__func__ is not type(step).update for step in planted]
        assert any(changed) == bool(fault.swaps), fault.name
        terms_of = model.validation.terms_of
        assert fault.planted_in(terms_of).__code__ is terms_of.__code__


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drops its truncated mass", "halves its log ratio"])
def test_the_density_check_finds_slips_too_small_for_the_samples_to_show(name):
    fault = next(fault for fault in (*activation.FAULTS, *boundaries.FAULTS) if name in fault.name)
    assert density_finds(fault)
    assert not density_finds(Fault("nothing", fault.case))
