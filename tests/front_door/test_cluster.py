"""Dask, on a loopback cluster whose two workers share one compile cache, which starts empty, and on one
of separate processes.
"""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pymc as pm
import pytest
from distributed import Client, LocalCluster
from problems import TINY

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.validation.group.workloads import slices
from spatialzoo.validation.harness.clusters import hiding, separate_cluster
from spatialzoo.validation.harness.study import Setting

SHORT = {"tune": 30, "draws": 60, "chains": 3}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def client(cache):
    env = {"NUMBA_CACHE_DIR": str(cache / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None, env=env
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_workers_sharing_a_cold_cache_give_the_local_draws(client, cache, run, same_draws):
    model = TINY["generalized_car"]({})
    assert not list(cache.rglob("*.nbi"))
    same_draws(run(model, client=client, **SHORT), run(model, **SHORT))
    with pm.Model() as own:
        pm.Normal("y", pm.Normal("mu"), observed=[0.3, 1.1])
    same_draws(run(own, "generic", client=client, **SHORT), run(own, "generic", **SHORT))
    assert list((cache / "numba").rglob("*.nbi"))
    assert list((cache / "pytensor").rglob("*.nbi"))


@pytest.mark.slow
def test_killing_a_worker_loses_nothing(client, run, same_draws, tmp_path):
    model, options = TINY["generalized_car"]({}), {"tune": 100, "draws": 1500, "chains": 4}
    pids = client.run(os.getpid)
    with ThreadPoolExecutor(1) as thread:
        running, busy = thread.submit(run, model, client=client, checkpoint=tmp_path, **options), []
        while not (running.done() or busy):
            time.sleep(0.01)
            busy = [
                w for w, tasks in client.processing().items() if tasks and list(tmp_path.glob("chain-3*"))
            ]
        os.kill(pids[busy[0]], signal.SIGKILL)
        result = running.result()
    same_draws(result, run(model, **options))
    same_draws(result, run(model, checkpoint=tmp_path, resume=True, **options))
    client.wait_for_workers(2)
    assert pids[busy[0]] not in client.run(os.getpid).values()


@pytest.mark.slow
def test_whole_fits_and_replicates_are_jobs_too(client, run, same_draws):
    tiny = TINY["generalized_car"]
    models = {shift: partial(tiny, {"statistic": np.arange(5.0) - shift}) for shift in (0, 2, 4)}
    for where in ({"client": client}, {"cores": 2}):
        results = dict(sz.sample_each(models, random_seed=1, **where, **SHORT))
        for shift, build in models.items():
            same_draws(results[shift], run(build(), **SHORT))
    options = {"rebuild": tiny, "replicates": 6, "tune": 5, "draws": 9}
    there, here = (
        sz.validation.calibration(tiny({}), **options, **where)
        for where in ({"client": client}, {"cores": 1})
    )
    assert there.ranks.equals(here.ranks)


@pytest.mark.slow
def test_an_audits_fits_are_jobs_too(client, run):
    result = run(model := TINY["generalized_car"]({"statistic": np.arange(5.0)}), **SHORT)
    there, here = (
        sz.audit(model, result, [4], replicates=2, progressbar=False, **where)
        for where in ({"client": client}, {"cores": 1})
    )
    assert there.record.identical(here.record)


@pytest.mark.slow
def test_the_scheduler_flag(client, same_draws, tmp_path):
    (tmp_path / "z.csv").write_text("z\n4.1\n0.3\n-0.8\n")
    words = ["signals", str(tmp_path / "z.csv"), "--seed", "1", "--tune", "20", "--draws", "30", "--out"]
    before = len(client.cluster.scheduler.transition_log)
    assert cli.main([*words, str(tmp_path / "there"), "--scheduler", client.scheduler.address]) == 0
    assert len(client.cluster.scheduler.transition_log) > before
    assert cli.main([*words, str(tmp_path / "here")]) == 0
    same_draws(*(sz.load(tmp_path / name / "posterior.nc") for name in ("there", "here")))


@pytest.mark.slow
def test_subjects_on_workers_that_share_no_folder_and_of_which_one_is_killed(
    same_draws, tmp_path, monkeypatch
):
    if hiding(tmp_path) is None:
        pytest.skip("this system cannot hide a folder from a process")
    monkeypatch.chdir(tmp_path)
    words = [
        *slices(4, 4, tmp_path, Setting()),
        "--separately",
        "--seed",
        "1",
        "--tune",
        "20",
        "--chains",
        "2",
    ]
    with separate_cluster(2, tmp_path) as (client, workers), ThreadPoolExecutor(1) as thread:
        assert list(client.run(os.listdir, str(tmp_path)).values()) == [[], []]
        pids, afar = (
            client.run(os.getpid),
            [*words, "--out", "there", "--scheduler", client.scheduler.address],
        )

        def kill_a_busy_worker():
            while not (busy := [w for w, tasks in client.processing().items() if "_run" in str(tasks)]):
                time.sleep(0.01)
            os.kill(pids[busy[0]], signal.SIGKILL)

        thread.submit(kill_a_busy_worker)
        assert cli.main([*afar, "--draws", "30"]) == 0
        assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL, 0]
        assert cli.main([*afar, "--draws", "40", "--resume"]) == 0
        assert list(client.run(os.listdir, str(tmp_path)).values()) == [[]]
    assert cli.main([*words, "--out", "here", "--draws", "40"]) == 0
    fits = sorted(tmp_path.glob("there/*/posterior.nc"))
    assert len(fits) == 4
    for path in fits:
        same_draws(sz.load(path), sz.load(tmp_path / "here" / path.parent.name / path.name))
        assert (path.parent / "checkpoint" / "chain-1.npz").exists()
