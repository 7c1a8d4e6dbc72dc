"""A run that is stopped and taken up again gives exactly the draws of one that was not."""

import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from problems import TINY

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.core import limits
from spatialzoo.sampling import packing, rounds
from spatialzoo.stats.diagnostics import is_settled

Y = np.array([4.1, 3.5, 0.3, -0.8, 0.1, 1.0])
SHORT = {"tune": 20, "draws": 21, "chains": 2}


def signals(y=Y, order=range(6), **settings):
    return sz.models.generalized_car(y, sz.Graph.from_positions(order), **settings)


def fill_disk_after(patch, writes):
    save, count = np.savez, itertools.count()

    def savez(file, **arrays):
        if next(count) >= writes:
            file.write(b"PK half a file")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        save(file, **arrays)

    patch.setattr(np, "savez", savez)


@pytest.mark.parametrize(
    ("case", "sampler"),
    [*((case, "fast") for case in TINY), ("level_set_normal", "paper"), ("generalized_car", "generic")],
)
@pytest.mark.slow
def test_a_full_disk_loses_nothing(case, sampler, run, same_draws, tmp_path, monkeypatch):
    """The disk fills while the first chain tunes, and again while the second draws."""
    model, options = TINY[case]({}), SHORT | {"checkpoint": tmp_path, "checkpoint_every": 0, "resume": True}
    for writes in (11, 60):
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            fill_disk_after(patch, writes)
            run(model, sampler, **options)
    assert packing.read(tmp_path / "chain-1.npz")["iteration"] == 30
    assert not list(tmp_path.glob(".partial*"))
    same_draws(run(model, sampler, **options), run(model, sampler, **SHORT))


def test_a_finished_run_is_extended_with_its_own_seed(run, same_draws, tmp_path):
    data = sz.models.simulate_signals((9, 9), n_signals=9, random_seed=0)
    model, options = (
        sz.models.generalized_car(data.statistic, data.graph),
        {"keep_fields": False, "chains": 2},
    )
    first = run(model, tune=10, draws=50, random_seed=None, checkpoint=tmp_path, **options)
    longer = run(model, draws=150, random_seed=None, checkpoint=tmp_path, resume=True, cores=2, **options)
    whole = run(model, tune=10, draws=150, random_seed=int(first.attrs["random_seed"]), **options)
    assert "thinned" in whole.children
    same_draws(longer, whole)
    with pytest.raises(sz.InputError, match="already holds 150 draws"):
        run(model, draws=100, random_seed=None, checkpoint=tmp_path, resume=True, **options)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({"y": Y + 1e-6 * (np.arange(6) == 3)}, {}, r"other data \(statistic\)"),
        ({"y": Y[::-1]}, {}, r"other data \(statistic\)"),
        ({"order": [0, 2, 1, 3, 4, 5]}, {}, r"other data \(graph\)"),
        ({"d": 2.0}, {}, "d was 1.0, and is now 2.0"),
        ({}, {"random_seed": 2}, "random_seed was 1"),
        ({}, {"tune": 21}, "tune was 20"),
        ({}, {"sweeps": 7}, "sweeps was"),
        ({}, {"sampler": "paper"}, "sampler was 'fast'"),
        ({}, {"resume": False}, "holds a run"),
    ],
)
def test_another_run_is_refused_and_the_checkpoint_kept(model, options, message, run, tmp_path):
    run(signals(), checkpoint=tmp_path, **SHORT)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(sz.InputError, match=message):
        run(signals(**model), **SHORT | {"checkpoint": tmp_path, "resume": True} | options)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_model_of_your_own_is_known_by_its_density(run, tmp_path):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=pm.Data("data", Y))
        steps = [pm.Slice()]
    run(model, steps, checkpoint=tmp_path, **SHORT)
    pm.set_data({"data": Y + 1}, model=model)
    with pytest.raises(sz.InputError, match="other data"):
        run(model, steps, checkpoint=tmp_path, resume=True, **SHORT)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_damaged_pickled_and_newer_checkpoints_are_refused(run, tmp_path):
    options = SHORT | {"checkpoint": tmp_path, "resume": True}
    run(signals(), **options)
    chain = tmp_path / "chain-0.npz"
    chain.write_bytes(chain.read_bytes()[:-200])
    with pytest.raises(sz.InputError, match=r"chain-0\.npz is damaged"):
        run(signals(), **options)
    np.savez(chain, outline=np.array([Touches(tmp_path / "ran")]))
    with pytest.raises(sz.InputError, match="damaged"):
        run(signals(), **options)
    assert not (tmp_path / "ran").exists()
    (tmp_path / "run.json").write_text(json.dumps({"spatialzoo_checkpoint": 99}))
    with pytest.raises(sz.InputError, match="upgrade"):
        run(signals(), **options)


def test_sampling_until_converged(run, same_draws):
    result = run(signals(), tune=50, draws=8, until_converged=True)
    draws = result["posterior"].sizes["draw"]
    assert sz.diagnose(result) and is_settled(result)
    assert not is_settled(run(signals(), tune=50, draws=draws // 2))
    same_draws(result, run(signals(), tune=50, draws=draws))


def test_one_chain_is_told_that_it_cannot_converge(run, caplog):
    with pytest.raises(TimeoutError):
        run(signals(), chains=1, until_converged=True, time_budget=1e-9)
    assert "One chain can never pass" in caplog.text


def test_a_time_budget_ends_the_run_and_says_so(run, same_draws, monkeypatch):
    """On a clock that moves one second with each iteration of a chain."""
    now, advance = [time.monotonic()], rounds.advance

    def slow(plan, chain, goal, after_each):
        now[0] += goal - chain.iteration
        return advance(plan, chain, goal, after_each)

    with monkeypatch.context() as patch:
        patch.setattr(rounds, "advance", slow)
        patch.setattr(time, "monotonic", lambda: now[0])
        result = run(signals(), tune=20, draws=10_000, chains=2, time_budget=300)
        with pytest.raises(TimeoutError, match="tuning draws"):
            run(signals(), tune=500, chains=2, time_budget=300)
    draws = result["posterior"].sizes["draw"]
    assert 120 <= draws <= 130
    assert "time budget" in result.attrs["notes"]
    same_draws(result, run(signals(), tune=20, draws=draws, chains=2))


def test_a_run_too_large_for_memory_is_refused_with_the_estimate(run, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 8e9)
    with pytest.raises(
        sz.InputError, match=r"about [\d,.]+ GB of memory, and 8\.0 GB is available.*fewer draws"
    ):
        run(signals(), draws=10**7)


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.slow
def test_a_command_that_is_stopped_resumes(how, status, same_draws, tmp_path, capsys):
    (tmp_path / "z.csv").write_text("z,place\n" + "".join(f"{z},{i}\n" for i, z in enumerate(Y)))
    words = ["signals", str(tmp_path / "z.csv"), "--positions", "place", "--seed", "3", "--chains", "2"]
    words += ["--tune", "50", "--cores", "2", "--sweeps", "200", "--no-progressbar", "--out"]
    out, whole = tmp_path / "out", tmp_path / "whole"
    command = [
        sys.executable,
        "-m",
        "spatialzoo",
        *words,
        out,
        "--draws",
        "100000",
        "--checkpoint-every",
        "0.2",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and len(list(out.glob("checkpoint/chain-*"))) < 2:
            time.sleep(0.05)
        process.send_signal(how)
        said = process.communicate()[1]  # which ends only when the workers have ended too
    assert process.returncode == status
    assert "Traceback" not in said
    assert how == signal.SIGKILL or "--resume" in said
    assert not (out / "posterior.nc").exists()
    draws = ["--draws", str(100 + max(packing.read(p)["iteration"] for p in out.glob("checkpoint/chain-*")))]
    assert cli.main([*words, str(out), *draws]) == 2
    assert "unfinished run" in capsys.readouterr().err
    assert cli.main([*words, str(out), *draws, "--resume"]) == cli.main([*words, str(whole), *draws]) == 0
    same_draws(sz.load(out / "posterior.nc"), sz.load(whole / "posterior.nc"))
    assert cli.main([*words, str(out), *draws]) == 2


def test_a_run_without_checkpoints_removes_those_of_the_run_it_replaces(tmp_path, capsys):
    (tmp_path / "z.csv").write_text("z\n0.1\n4\n-1\n")
    words = ["signals", str(tmp_path / "z.csv"), "--out", str(tmp_path), "--draws", "20", "--cores", "1"]
    assert cli.main(words) == cli.main([*words, "--force", "--no-checkpoint"]) == 0
    newer = (tmp_path / "posterior.nc").read_bytes()
    assert cli.main([*words, "--resume"]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "posterior.nc").read_bytes() == newer


def test_a_failed_save_leaves_the_earlier_result(run, tmp_path, monkeypatch):
    result = run(signals(), **SHORT)
    sz.save(result, tmp_path / "a.nc")
    before = (tmp_path / "a.nc").read_bytes()

    def fail(group, store, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail)
    with pytest.raises(OSError, match="No space"):
        sz.save(result, tmp_path / "a.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
