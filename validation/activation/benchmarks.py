"""Benchmarks of the single-subject fMRI model."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.custom_steps.activation.collapsed_gibbs import switch_voxels
from spatialzoo.models.activation.inputs import prepare
from spatialzoo.models.identity import problem_of
from spatialzoo.validation import measures, twins
from spatialzoo.validation.activation import glm
from spatialzoo.validation.activation.by_hand import twin
from spatialzoo.validation.study import Outcome, Setting, in_fresh_process


def _model(shape: tuple[int, ...], scans: int = 256, **settings: Any) -> Any:
    data = sz.models.simulate_activation(
        shape, scans, effect=float(np.sqrt(min(256 / scans, 1.0))), random_seed=0
    )
    return sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr, **settings)


def efficiency(setting: Setting) -> Outcome:
    """ESS per CPU second on an 6x6x128 slice, over the scalars and every voxel's parameters."""
    runs: dict[str, measures.Runner] = {
        "fast": {"tune": 100},
        "paper": {"tune": 100},
        "generic": {"draws": 800, "tune": 200},
    }
    return measures.efficiency(_model((6, 6), 128, max_clusters=8), runs, {"generic": 1000})


def floor(setting: Setting) -> Outcome:
    """A pass over an Ising field of 32x32x32 voxels, beside one sparse product and a uniform number for each."""
    model, rng = _model((32, 32, 32)), np.random.default_rng(0)
    chain, weights, field = measures.Tuned(model, 1, 70), problem_of(model).graph.adjacency, rng.random(32**3)
    step = chain.step
    state = step.layout.state_of(step.codec.decode(chain.point), step.memory["guides"])

    def passes() -> None:
        for _ in range(10 // step.passes):
            switch_voxels(state, step.layout.given, step.passes, rng)

    def least() -> None:
        for _ in range(10):
            weights @ field, rng.random(field.size)

    return measures.against_floor(passes, least, 10 * field.size)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the voxels, with 256 scans."""
    return measures.growth({f"{500 * n:,} voxels": partial(_model, (20, 25, n)) for n in (10, 100)}, 2, 70)


def scans(setting: Setting) -> Outcome:
    """The cost of a sweep of 5,000 voxels as the run grows."""
    lengths = (64, 256, 1024)
    costs = measures.seconds(*(measures.Tuned(_model((20, 25, 10), length), 2, 70) for length in lengths))
    table = pd.DataFrame({"scans": lengths, "ms_per_sweep": 500 * np.array(costs)})
    return Outcome(table, {"16 times the scans cost under twice as much": bool(costs[2] < 2 * costs[0])})


def whole_brain(setting: Setting) -> Outcome:
    """50,000 simulated voxels by 256 scans with default settings, from arrays to verdict, beside nilearn's GLM."""
    row = in_fresh_process(_fit_whole_brain)
    targets = {
        "diagnose passes": row["passes"],
        "under 2 GB": row["peak_gb"] < 2,
        "within 30 times the GLM": row["ratio"] <= 30,
    }
    return Outcome(pd.DataFrame([row]), targets)


def _fit_whole_brain() -> dict[str, Any]:
    small = sz.models.simulate_activation(
        (3, 3), 32
    )  # compiled outside the timing, as nilearn is imported outside it
    sz.sample(
        sz.models.fmri_activation(small.bold, small.events, small.graph, 2.0),
        draws=1,
        tune=0,
        cores=1,
        progressbar=False,
    )
    data = sz.models.simulate_activation((50, 40, 25), random_seed=0)
    began = time.perf_counter()
    glm.z_scores(data.bold, data.events, data.graph, data.tr, ["task"])
    between = time.perf_counter()
    result = sz.sample(
        sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr),
        random_seed=1,
        progressbar=False,
    )
    diagnosis = sz.diagnose(result)
    seconds = {"glm_seconds": between - began, "seconds": time.perf_counter() - between}
    return seconds | {
        "ratio": seconds["seconds"] / seconds["glm_seconds"],
        "passes": diagnosis.ok,
        "min_ess": diagnosis.table["ess"].min(),
    }


def by_hand(setting: Setting) -> Outcome:
    """ESS per CPU second on a 6x6x128 slice, written by hand, and built with its prior on the delays tilted."""
    data = sz.models.simulate_activation((6, 6), 128, random_seed=0)
    model = sz.models.fmri_activation(
        data.bold, data.events, data.graph, data.tr, max_clusters=8, standardize=False
    )
    series = prepare(data.bold, data.events, None, data.graph, problem_of(model).timing, None, [])
    runs: dict[str, measures.Runner] = {
        "fast": {"tune": 100},
        "by hand": twins.runner(lambda built: twin(built, series), tune=300),
        "tilted": twins.runner(twins.tilted("lambda", lambda delay: -2 * delay.mean()), tune=100),
        "generic": {"draws": 200, "tune": 100, "chains": 2},
    }
    return twins.beside_built(model, runs, 30)


STUDIES = (efficiency, by_hand, floor, scaling, scans, whole_brain)
