"""Benchmarks of the multi-subject fMRI model."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.core.limits import available_cores
from spatialzoo.sampling.workers import Workers
from spatialzoo.validation.activation import glm
from spatialzoo.validation.group import workloads
from spatialzoo.validation.group.by_hand import twin
from spatialzoo.validation.harness import commands, measures, twins
from spatialzoo.validation.harness.clusters import separate_cluster
from spatialzoo.validation.harness.measures import Runs
from spatialzoo.validation.harness.scores import adjusted_rand
from spatialzoo.validation.harness.study import Outcome, Row, Setting, in_fresh_process, run


def _model(subjects: int, shape: tuple[int, int], scans: int = 256, **settings: Any) -> pm.Model:
    data = sz.models.simulate_group(subjects, shape, scans, random_seed=0)
    return sz.models.group_activation(data.bold, data.events, data.graph, data.tr, **settings)


def efficiency(setting: Setting) -> Outcome:
    """ESS per CPU second on slices with 128 scans, over the scalars and every voxel's parameters.

    Stock Gibbs steps cost the square of the size, so there are two sizes.
    """
    found = {}
    for subjects, shape, generic in (
        (3, (4, 3), {"draws": 400, "tune": 200}),
        (4, (6, 6), {"draws": 700, "tune": 150, "chains": 2}),
    ):
        runs: Runs = {"fast": {"tune": 100, "sweeps": 10}, "paper": {"tune": 100}, "generic": generic}
        model = _model(subjects, shape, 128, atoms=6)
        name = f"{subjects} subjects, {shape[0]}x{shape[1]}x128"
        found[name] = measures.efficiency(model, runs, {"generic": 1000})
    return measures.joined("problem", found)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the subjects, each with a 30x30x256 slice."""
    return measures.growth({f"{n} subjects": partial(_model, n, (30, 30)) for n in (8, 80)}, 2, 40)


def threads(setting: Setting) -> Outcome:
    """Wall time of one chain's sweep over 8 subjects by 10,000 voxels, on one core and on all."""
    chain, cores = measures.Tuned(_model(8, (100, 100), 128), 1, 20), (1, Workers().processes)

    def sweep(number: int) -> None:
        chain.step.threads = number
        chain()

    costs = np.array(measures.seconds(*(partial(sweep, number) for number in cores), clock=time.perf_counter))
    table = pd.DataFrame({"cores": cores, "ms_per_sweep": 1000 * costs, "speed_up": costs[0] / costs})
    return Outcome(table)


def against_glm(setting: Setting) -> Outcome:
    """Wall time from arrays to verdict on one such data set, beside nilearn's 30 first-level fits."""
    data = sz.models.simulate_group(random_seed=0)
    design, rows = (data.events, data.graph, data.tr), []
    for sampler in ("fast", "vb"):  # compiled outside the timing, as nilearn is imported outside it
        run(sz.models.group_activation(data.bold[:2], *design), sampler, draws=4, tune=0)
    began = time.perf_counter()
    for bold in data.bold:
        glm.z_scores(bold, *design, ["task"])
    rival = time.perf_counter() - began
    for sampler in ("fast", "vb"):
        began = time.perf_counter()
        model = sz.models.group_activation(data.bold, *design)
        result = sz.sample(model, sampler, random_seed=1, progressbar=False)
        passes, seconds = sz.diagnose(result).ok, time.perf_counter() - began
        found = adjusted_rand(sz.summarize(result)["subject_cluster"].values, data.pattern)
        times = {"seconds": seconds, "glm_seconds": rival, "ratio": seconds / rival}
        rows.append({"sampler": sampler, "passes": passes} | times | {"groups_ari": found})
    table = pd.DataFrame(rows)
    targets = {
        "both pass within 20 times the GLM": (table["passes"] & (table["ratio"] <= 20)).all(),
        "the four groups are recovered": (table["groups_ari"] == 1).all(),
    }
    return Outcome(table, targets)


def memory(setting: Setting) -> Outcome:
    """Peak memory for 30 subjects by 20,000 voxels by 256 scans, made one at a time. Draws add nothing."""
    row = in_fresh_process(_fit_large)
    return Outcome(pd.DataFrame([row]), {"at most 2 GB": row["peak_gb"] <= 2})


def _fit_large() -> Row:
    def subject(seed: int) -> np.ndarray:
        return sz.models.simulate_group(1, (100, 200), random_seed=seed).bold[0]

    like = sz.models.simulate_group(1, (100, 200))
    subjects = [partial(subject, seed) for seed in range(30)]
    model = sz.models.group_activation(subjects, like.events, like.graph, like.tr)
    result = sz.sample(model, draws=8, tune=2, random_seed=1, progressbar=False)
    voxels = sz.summarize(result)["p_active"].size
    return {"voxels": voxels, "cpu_seconds_per_draw": result.attrs["cpu_time"] / 40}


def by_hand(setting: Setting) -> Outcome:
    """ESS per CPU second on four 6x6x128 slices, written by hand, and built with the prior on the atoms tilted."""
    tilt = twins.tilted("phi", lambda phi: -0.25 * (phi**2).sum())
    runs: Runs = {
        "fast": {"tune": 100, "sweeps": 10},
        "by hand": twins.runner(twin, draws=1500, tune=300, sampler=[]),
        "tilted": twins.runner(tilt, tune=100, sweeps=10),
        "generic": {"draws": 150, "tune": 80, "chains": 2},
    }
    return twins.beside_built(_model(4, (6, 6), 128, atoms=6, standardize=False), runs, 30)


def to_verdict(setting: Setting) -> Outcome:
    """CPU time to a passing verdict with the command's model, as ten subjects' slices of 128 scans grow."""
    builders = {200 * n: partial(_model, 10, (n, 20), 128, preset="recommended") for n in (15, 150)}
    return measures.to_verdict(builders, "voxels of all subjects")


def cluster(setting: Setting) -> Outcome:
    """Wall time of 8 subjects of 1,600 voxels, fitted separately, on Dask workers that cannot see their files."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        words = [sys.executable, "-m", "spatialzoo", *workloads.slices(8, 40, folder := Path(name), setting)]
        words += ["--separately", "--random-seed", "1", "--out", "out", "--force"]
        commands.timed([*words, "--draws", "20", "--tune", "1", "--chains", "1"], folder)
        for workers in sorted({1, min(available_cores(), 8)}):
            with separate_cluster(workers, folder) as (client, _):
                took = commands.timed([*words, "--scheduler", client.scheduler.address], folder)["seconds"]
            rows.append({"workers": workers, "seconds": took})
    return Outcome(pd.DataFrame(rows).assign(speed_up=lambda table: table["seconds"][0] / table["seconds"]))


first_use = measures.first_use(partial(workloads.slices, 6, 6))
STUDIES = (to_verdict, cluster, first_use, efficiency, by_hand, scaling, threads, against_glm, memory)
