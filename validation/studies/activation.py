"""Studies of the single-subject fMRI model."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.models.activation.simulate import simulate_events
from spatialzoo.sampling.workers import available_cores, run_jobs
from spatialzoo.validation import glm
from spatialzoo.validation.scores import adjusted_rand, auc, rates
from spatialzoo.validation.studies import Outcome, Setting, exact_cases, in_fresh_process, joint_tests, speeds

SCENARIOS: dict[str, dict[str, Any]] = {
    "block": {"design": "block", "effect": 0.8},
    "event": {"design": "event", "effect": 1.2},
    "block, GLM's assumptions": {"design": "block", "effect": 0.8, "response": "canonical", "noise": "ar1"},
    "event, GLM's assumptions": {"design": "event", "effect": 1.2, "response": "canonical", "noise": "ar1"},
}
#: Name -> folder, and the start of its files' names.
RUNS = {"localizer": ("pyhrf_localizer", "4regions_"), "audiovisual": ("fsl_audiovisual", "")}
_SHORT: dict[str, Any] = {"draws": 250, "tune": 150, "chains": 2, "cores": 1, "progressbar": False}


def reference(setting: Setting) -> Outcome:
    """The three samplers against an exactly known posterior."""
    return exact_cases(["fmri_activation"], {"fast": 3000, "paper": 3000, "generic": 6000})


def simulation(setting: Setting) -> Outcome:
    """A 30x30x256 slice, beside nilearn's AR(1) GLM at FDR 0.05; means of 10 replicates."""
    rows = [
        {
            "scenario": name,
            **pd.DataFrame(run_jobs(partial(score_replicate, scenario), 10, cores=available_cores())).mean(),
        }
        for name, scenario in SCENARIOS.items()
    ]
    own = pd.DataFrame(rows[:2])
    targets = {
        "AUC and MCC at least the GLM's, on both designs": bool(
            ((own["auc"] >= own["glm_auc"]) & (own["mcc"] >= own["glm_mcc"])).all()
        ),
        "beta, lambda and three noise clusters recovered": bool(
            (own["beta_r"].min() > 0.9) & (own["delay_r"].min() > 0.7) & (own["cluster_ari"].min() > 0.9)
        ),
    }
    return Outcome(pd.DataFrame(rows), targets)


def score_replicate(scenario: dict[str, Any], seed: int, report: Any = None) -> dict[str, float]:
    data = sz.models.simulate_activation(**scenario, random_seed=seed)
    result = sz.sample(
        sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr), random_seed=seed, **_SHORT
    )
    summary, z = sz.summarize(result), glm.z_scores(data.bold, data.events, data.graph, data.tr, ["task"])[0]
    scores = {
        "auc": auc(summary["p_active"].values, data.active),
        "glm_auc": auc(np.abs(z), data.active),
        "mcc": rates(sz.discoveries(result).values, data.active)["mcc"],
        "glm_mcc": rates(glm.fdr_calls(z), data.active)["mcc"],
        "beta_r": np.corrcoef(summary["beta_mean"], data.beta)[0, 1],
        "clusters": float(summary["n_clusters_mean"]),
    }
    if "noise" not in scenario:
        scores["delay_r"] = np.corrcoef(summary["lambda_mean"][data.active], data.delay[data.active])[0, 1]
        scores["cluster_ari"] = adjusted_rand(summary["noise_cluster"].values, data.cluster)
    return scores


def read_run(name: str, folder: Path) -> tuple[Any, pd.DataFrame]:
    start = RUNS[name][1]
    return sz.io.read_bold(folder / f"{start}bold.nii.gz", folder / f"{start}mask.nii.gz"), sz.io.read_events(
        folder / "events.tsv"
    )


def real_data(setting: Setting) -> Outcome:
    """Default settings on real runs, all conditions together: the share of voxels with nilearn z > 5 that are
    called.
    """
    rows = []
    for name, (folder, _) in RUNS.items():
        bold, events = read_run(name, setting.folder(folder))
        began = time.perf_counter()
        result = sz.sample(
            sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr),
            random_seed=1,
            progressbar=False,
        )
        seconds, called, diagnosis = time.perf_counter() - began, sz.discoveries(result), sz.diagnose(result)
        strong = glm.z_scores(bold.runs[0], events, bold.graph, bold.tr, list(called["condition"].values)) > 5
        rows.append(
            {
                "run": name,
                "voxels": len(bold.graph),
                "conditions": len(called),
                "z_above_5": int(strong.sum()),
                "of_those_called": called.values[strong].mean(),
                "called": float(called.mean()),
                "noise_clusters": float(result["posterior"]["n_clusters"].mean()),
                "passes": diagnosis.ok,
                "seconds": seconds,
            }
        )
    table = pd.DataFrame(rows)
    return Outcome(table, {"at least 90% are called": bool(table["of_those_called"].min() >= 0.9)})


def sham(setting: Setting) -> Outcome:
    """The share of voxels called when real runs are fitted with made-up event-related designs, 8 for each run."""
    rows = []
    for name, (folder, _) in RUNS.items():
        bold = read_run(name, setting.folder(folder))[0]
        shares = run_jobs(partial(_sham_share, bold), 8, cores=available_cores())
        rows.append({"run": name, "mean_called": np.mean(shares), "most_called": np.max(shares)})
    table = pd.DataFrame(rows)
    return Outcome(table, {"under 1% on average": bool(table["mean_called"].max() < 0.01)})


def _sham_share(bold: Any, seed: int, report: Any) -> float:
    events = simulate_events("event", len(bold.runs[0]) * bold.tr, np.random.default_rng(seed))
    model = sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr)
    single: dict[str, Any] = _SHORT | {"chains": 1}
    return float(sz.discoveries(sz.sample(model, random_seed=seed, **single)).mean())


def speed(setting: Setting) -> Outcome:
    """ESS per CPU second on an 8x8x128 slice, over the scalars and every voxel's parameters."""
    data = sz.models.simulate_activation((8, 8), 128, random_seed=0)
    model = sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr, max_clusters=10)
    table = speeds(
        model,
        {"fast": {"tune": 300, "sweeps": 8}, "paper": {"tune": 300}, "generic": {"draws": 400, "tune": 250}},
    )
    return Outcome(
        table, {"fast is at least 100 times generic": bool(table["fast_over_this"].iloc[-1] >= 100)}
    )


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


def scaling(setting: Setting) -> Outcome:
    """CPU time of a sweep after tuning, as voxels and scans grow."""
    rows = []
    for shape, scans in (((20, 25, 10), 256), ((50, 40, 25), 256), ((20, 25, 10), 64), ((20, 25, 10), 1024)):
        data = sz.models.simulate_activation(shape, scans, effect=16 / np.sqrt(scans), random_seed=0)
        model = sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr)
        (step,) = sz.steps(model, sweeps=2)
        step.setup_chain(np.random.default_rng(1), 70, 0)
        point, times = model.initial_point(), []
        for number in range(100):
            step.tune, began = number < 70, time.process_time()
            point = step.step(point)[0]
            times.append(time.process_time() - began)
        rows.append({"voxels": len(data.graph), "scans": scans, "ms_per_sweep": 500 * np.median(times[70:])})
    cost = [row["ms_per_sweep"] for row in rows]
    targets = {
        "10 times the voxels cost at most 12 times": cost[1] <= 12 * cost[0],
        "16 times the scans cost under twice": cost[3] < 2 * cost[2],
    }
    return Outcome(pd.DataFrame(rows), targets)


def joint(setting: Setting) -> Outcome:
    """Steps from an exact posterior draw keep its distribution, at a false-alarm rate of 0.01 for each row."""
    return joint_tests(["fmri_activation"])


STUDIES = (reference, joint, simulation, real_data, sham, speed, whole_brain, scaling)
