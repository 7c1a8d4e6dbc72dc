"""`draws="auto"`, and what is said while work goes on."""

import json
import threading
import time

import numpy as np
import pytest
from problems import TINY

import spatialzoo as sz
from spatialzoo.core import progress
from spatialzoo.sampling import driver, handover
from spatialzoo.sampling.workers import Workers


@pytest.fixture
def passing_at(monkeypatch):
    """Makes the verdict pass from some number of draws on, and lists those at which it was asked."""

    def set_up(enough, then=None):
        asked = []

        def verdict(result):
            asked.append(result["posterior"].sizes["draw"])
            if then and asked[-1] >= enough:
                raise then
            return asked[-1] >= enough

        monkeypatch.setattr(driver, "_diagnose", verdict)
        return asked

    return set_up


def test_it_stops_at_a_verdict_that_the_whole_result_also_gets(run):
    result = run(TINY["generalized_car"]({}), draws="auto")
    assert sz.diagnose(result).ok
    assert result["posterior"].sizes["draw"] < 1000


def test_its_draws_are_those_of_one_run_of_that_length(run, same_draws, passing_at):
    model, asked = TINY["generalized_car"]({}), passing_at(400)
    result = run(model, draws="auto", sweeps=1)
    assert asked == [250, 338, 457]
    same_draws(result, run(model, draws=457, tune=result.attrs["tune"], sweeps=1))


def test_it_gives_up_at_twice_the_usual_draws_unless_told_to_go_on(run, passing_at):
    model, _ = TINY["generalized_car"]({}), passing_at(2100)
    options = {"draws": "auto", "sweeps": 1, "chains": 2}
    assert run(model, **options)["posterior"].sizes["draw"] == 2000
    assert run(model, until_converged=True, **options)["posterior"].sizes["draw"] > 2100


def test_an_interrupted_run_goes_on_to_the_same_end(run, same_draws, passing_at, tmp_path):
    model, _ = TINY["generalized_car"]({}), passing_at(300, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        run(model, draws="auto", sweeps=1, checkpoint=tmp_path)
    passing_at(400)
    same_draws(run(model, checkpoint=tmp_path, resume=True), run(model, draws="auto", sweeps=1))


def test_a_run_of_fixed_length_is_resumed_as_one(run, passing_at, tmp_path):
    model, asked = TINY["generalized_car"]({}), passing_at(10**6)
    run(model, draws=30, tune=7, checkpoint=tmp_path)
    again = run(model, draws="auto", checkpoint=tmp_path, resume=True)
    assert (again["posterior"].sizes["draw"], again.attrs["tune"], asked) == (30, 7, [])


def test_many_snps_are_summarised_and_stay_so_when_the_run_is_extended(run, passing_at, tmp_path):
    data, _ = sz.models.simulate_region((6, 6), 12, genotypes=1100, random_seed=0), passing_at(1)
    model, options = sz.models.level_set(data.images, data.genotypes), {"chains": 2, "sweeps": 1}
    assert "eta" in run(model, draws=2, tune=2, **options)["posterior"]
    assert "eta" not in run(model, draws="auto", tune=2, checkpoint=tmp_path, **options)["posterior"]
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["keep_fields"] == 1000
    assert "eta" not in run(model, draws=160, checkpoint=tmp_path, resume=True, **options)["posterior"]


def test_a_log_gets_whole_lines_with_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress("Sampling", 1100, 100) as show:
        for clock[0] in range(500):
            show(100 + 2 * clock[0])
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Sampling: 108 of 1,100 after 4 s, about 8 min left"
    assert 8 < len(lines) < 15


def test_a_stage_is_announced_only_if_it_lasts_and_leaves_no_thread(monkeypatch, capsys):
    threads, said = threading.active_count(), ""
    with progress.stage("Reading"):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "FIRST_WAIT", 0.01)
    with progress.stage("Compiling"):
        while not said.endswith("\n"):
            time.sleep(0.01)
            said += capsys.readouterr().err
        with progress.progress("Sampling", 1):
            assert threading.active_count() == threads
    assert said.startswith("Compiling: 1 s so far")


def test_large_results_come_back_whole_with_or_without_a_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(handover, "_LARGE", 100)
    assert handover.wrapped(np.arange(99), str(tmp_path)).path.startswith(str(tmp_path))
    np.testing.assert_array_equal(handover.wrapped(np.arange(99), str(tmp_path / "absent")), np.arange(99))
    for size, found in zip(
        (3, 99), Workers(2).map(lambda size, report: np.arange(size), [3, 99]), strict=True
    ):
        np.testing.assert_array_equal(found, np.arange(size))
        assert found.flags.writeable
