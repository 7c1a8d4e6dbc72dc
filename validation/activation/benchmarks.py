"""Benchmarks of the single-subject fMRI model."""

import os
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.custom_steps.activation.collapsed_gibbs import switch_voxels
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri.inputs import prepare
from spatialzoo.validation.activation import glm, workloads
from spatialzoo.validation.activation.by_hand import twin
from spatialzoo.validation.harness import commands, measures, twins
from spatialzoo.validation.harness.measures import Runs
from spatialzoo.validation.harness.study import Outcome, Setting, in_fresh_process


def _model_of(data: Any, **settings: Any) -> pm.Model:
    return sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr, **settings)


def _model(shape: tuple[int, ...], scans: int = 256, **settings: Any) -> pm.Model:
    effect = float(np.sqrt(min(256 / scans, 1.0)))
    return _model_of(sz.models.simulate_activation(shape, scans, effect=effect, random_seed=0), **settings)


def efficiency(setting: Setting) -> Outcome:
    """ESS per CPU second on a 6x6x128 slice, over the scalars and every voxel's parameters."""
    runs: Runs = {"fast": {"tune": 100}, "paper": {"tune": 100}, "generic": {"draws": 800, "tune": 200}}
    found = measures.efficiency(_model((6, 6), 128, max_clusters=8), runs, {"generic": 1000})
    return measures.joined("problem", {"One subject, 6x6x128": found})


def floor(setting: Setting) -> Outcome:
    """A pass over an Ising field of 32x32x32 voxels, beside one sparse product and a uniform number for each."""
    model, rng = _model((32, 32, 32)), np.random.default_rng(0)
    chain, weights, field = measures.Tuned(model, 1, 70), problem_of(model).graph.adjacency, rng.random(32**3)
    step = chain.step
    state = step.layout.state_of(step.codec.decode(chain.point), step.memory["guides"])

    def passes() -> None:
        for _ in range(12 // step.passes):
            switch_voxels(state, step.layout.given, step.passes, rng)

    def least() -> None:
        for _ in range(12):
            weights @ field, rng.random(field.size)

    return measures.against_floor(passes, least, 12 * field.size)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the voxels, with 256 scans."""
    return measures.growth({f"{500 * n:,} voxels": partial(_model, (20, 25, n)) for n in (10, 100)}, 2, 70)


def scans(setting: Setting) -> Outcome:
    """The cost of a sweep of 5,000 voxels as the run grows."""
    lengths = (64, 256, 1024)
    costs = measures.seconds(*(measures.Tuned(_model((20, 25, 10), length), 2, 70) for length in lengths))
    table = pd.DataFrame({"scans": lengths, "ms_per_sweep": 500 * np.array(costs)})
    return Outcome(table, {"16 times the scans cost under twice as much": costs[2] < 2 * costs[0]})


def whole_brain(setting: Setting) -> Outcome:
    """50,000 simulated voxels by 256 scans, from arrays to a verdict, over the fit alone of nilearn's GLM."""
    row = in_fresh_process(_fit_whole_brain)
    targets = {"diagnose passes": row["passes"], "under 2 GB": row["peak_gb"] < 2}
    return Outcome(pd.DataFrame([row]), targets | {"within 8 times the GLM's CPU": row["ratio"] <= 8})


def _fit_whole_brain() -> dict[str, Any]:
    def fit(data: Any, **options: Any) -> Any:
        model = _model_of(data, preset="recommended")
        return sz.diagnose(sz.sample(model, random_seed=1, progressbar=False, **options))

    # Compiling is left out of our time, as importing is left out of nilearn's.
    fit(sz.models.simulate_activation((6, 6), 64), draws=1, tune=0, cores=1)
    data = sz.models.simulate_activation((50, 40, 25), response="canonical", random_seed=0)
    began = sum(os.times()[:4])
    glm.z_scores(data.bold, data.events, data.graph, data.tr, ["task"])
    between = sum(os.times()[:4])
    passes = fit(data, draws="auto").ok
    ours, theirs = sum(os.times()[:4]) - between, between - began
    return {"cpu_seconds": ours, "glm_cpu_seconds": theirs, "ratio": ours / theirs, "passes": passes}


def by_hand(setting: Setting) -> Outcome:
    """ESS per CPU second on a 6x6x128 slice, written by hand, and built with its prior on the delays tilted."""
    data = sz.models.simulate_activation((6, 6), 128, random_seed=0)
    model = _model_of(data, max_clusters=8, standardize=False)
    series = prepare(data.bold, data.events, None, data.graph, problem_of(model).timing, None, [])
    runs: Runs = {
        "fast": {"tune": 100},
        "by hand": twins.runner(lambda built: twin(built, series), tune=300, sampler=[]),
        "tilted": twins.runner(twins.tilted("lambda", lambda delay: -2 * delay.mean()), tune=100),
        "generic": {"draws": 200, "tune": 100, "chains": 2},
    }
    return twins.beside_built(model, runs, 30)


def command(setting: Setting) -> Outcome:
    """One run, from files to a passing verdict and a report. The peer is nilearn's GLM, from files to maps."""

    def timed(workload: commands.Workload, tr: int, **most: float) -> Outcome:
        return commands.judged(commands.to_verdict(workload, setting, workloads.GLM.format(tr=tr)), **most)

    uneven = partial(workloads.simulated, (50, 40, 30), 90, True)
    even = partial(workloads.simulated, (50, 40, 25), 256, False)
    found = {"Simulated, 60,000 voxels x 90 scans, uneven noise": timed(uneven, 2, cpu_over_peer=8)}
    found["Simulated, 50,000 x 256"] = timed(even, 2, cpu_over_peer=8)
    if setting.data is not None:
        found["Real, 15,155 x 64, two conditions"] = timed(workloads.audiovisual, 3, cpu_over_peer=15)
    return measures.joined("data", found)


def grayordinates(setting: Setting) -> Outcome:
    """91,282 grayordinates by 400 scans, from CIFTI to a passing verdict and a report, beside nilearn's GLM."""
    row = commands.with_memory(workloads.grayordinates, setting, workloads.CIFTI_GLM)
    return Outcome(
        pd.DataFrame([row]), {"the verdict passes": row["passes"], "under 4 GB": row["peak_gb"] < 4}
    )


def to_verdict(setting: Setting) -> Outcome:
    """CPU time to a passing verdict with the command's model, as a run of 256 scans grows."""

    def build(slices: int) -> pm.Model:
        data = sz.models.simulate_activation((20, 25, slices), response="canonical", random_seed=0)
        return _model_of(data, preset="recommended")

    return measures.to_verdict({500 * n: partial(build, n) for n in (4, 40)}, "voxels")


first_use = measures.first_use(partial(workloads.simulated, (6, 6, 2), 64, False))
STUDIES = (
    command,
    to_verdict,
    first_use,
    efficiency,
    by_hand,
    floor,
    scaling,
    scans,
    whole_brain,
    grayordinates,
)
