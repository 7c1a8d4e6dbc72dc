"""Studies of the single-subject fMRI model, and the record of all its checks."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.io.bold import Bold
from spatialzoo.models.activation.builder import RECOMMENDED
from spatialzoo.models.fmri.simulate import simulate_events
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.activation import (
    benchmarks,
    densities,
    error_rates,
    glm,
    oracle,
    prior_models,
    problems,
    published,
)
from spatialzoo.validation.activation.faults import FAULTS
from spatialzoo.validation.harness.scores import adjusted_rand, auc, rates
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run, run_as_command
from spatialzoo.validation.harness.suite import Suite

SCENARIOS: dict[str, dict[str, Any]] = {
    "block": {"design": "block", "effect": 0.8},
    "event": {"design": "event", "effect": 1.2},
    "block, GLM's assumptions": {"design": "block", "effect": 0.8, "response": "canonical", "noise": "ar1"},
    "event, GLM's assumptions": {"design": "event", "effect": 1.2, "response": "canonical", "noise": "ar1"},
}
#: Name -> folder, and the start of its files' names.
RUNS = {"localizer": ("pyhrf_localizer", "4regions_"), "audiovisual": ("fsl_audiovisual", "")}
_run = partial(run, draws=250, tune=150)


def simulation(setting: Setting) -> Outcome:
    """The paper's model on a 30x30x256 slice, beside nilearn's AR(1) GLM at FDR 0.05; means of 10 replicates."""
    table = setting.scores(score_replicate, "scenario", SCENARIOS, 10).groupby("scenario", sort=False).mean()
    own = table[:2]
    is_ahead = (own["auc"] >= own["glm_auc"]) & (own["mcc"] >= own["glm_mcc"])
    recovers = own["beta_r"].min() > 0.9 and own["delay_r"].min() > 0.7 and own["cluster_ari"].min() > 0.9
    targets = {
        "AUC and MCC at least the GLM's, on both designs": is_ahead.all(),
        "beta, lambda and three noise clusters recovered": recovers,
    }
    return Outcome(table.reset_index(), targets)


def score_replicate(scenario: dict[str, Any], seed: int) -> dict[str, float]:
    data = sz.models.simulate_activation(**scenario, random_seed=seed)
    inputs = data.bold, data.events, data.graph, data.tr
    result = _run(sz.models.fmri_activation(*inputs), seed=seed, chains=2)
    summary, z = sz.summarize(result), glm.z_scores(*inputs, ["task"])[0]
    scores = {
        "auc": auc(summary["p_active"].values, data.active),
        "glm_auc": auc(np.abs(z), data.active),
        "mcc": rates(sz.discoveries(result).values, data.active)["mcc"],
        "glm_mcc": rates(fdr_calls(z), data.active)["mcc"],
        "beta_r": np.corrcoef(summary["beta_mean"], data.beta)[0, 1],
        "clusters": float(summary["n_clusters_mean"]),
    }
    if "noise" not in scenario:
        scores["delay_r"] = np.corrcoef(summary["lambda_mean"][data.active], data.delay[data.active])[0, 1]
        scores["cluster_ari"] = adjusted_rand(summary["noise_cluster"].values, data.cluster)
    return scores


def read_run(name: str, folder: Path) -> tuple[Bold, pd.DataFrame]:
    bold, mask = (folder / f"{RUNS[name][1]}{kind}.nii.gz" for kind in ("bold", "mask"))
    return sz.io.read_bold(bold, mask), sz.io.read_events(folder / "events.tsv")


def real_data(setting: Setting) -> Outcome:
    """The command's defaults on real runs, all conditions together: the share of voxels with nilearn z > 5 that are
    called.
    """
    table = pd.DataFrame(_fit_real(name, setting.folder(folder)) for name, (folder, _) in RUNS.items())
    return Outcome(table, {"at least 90% are called": table["of_those_called"].min() >= 0.9})


def _fit_real(name: str, folder: Path) -> Row:
    (bold, events), began = read_run(name, folder), time.perf_counter()
    model = sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr, preset="recommended")
    result = run_as_command(model)
    seconds, called = time.perf_counter() - began, sz.discoveries(result)
    strong = glm.z_scores(bold.runs[0], events, bold.graph, bold.tr, list(called["condition"].values)) > 5
    return {
        "run": name,
        "voxels": len(bold.graph),
        "conditions": len(called),
        "z_above_5": int(strong.sum()),
        "of_those_called": called.values[strong].mean(),
        "called": float(called.mean()),
        "noise_clusters": float(result["posterior"]["n_clusters"].mean()),
        "passes": sz.diagnose(result).ok,
        "seconds": seconds,
    }


def sham(setting: Setting) -> Outcome:
    """The share of voxels called when real runs are fitted with made-up event-related designs, 8 for each run."""
    rows = []
    for name, (folder, _) in RUNS.items():
        bold = read_run(name, setting.folder(folder))[0]
        shares = setting.replicate(partial(_sham_share, bold), 8)
        rows.append({"run": name, "mean_called": np.mean(shares), "most_called": np.max(shares)})
    table = pd.DataFrame(rows)
    return Outcome(table, {"under 1% on average": table["mean_called"].max() < 0.01})


def _sham_share(bold: Bold, seed: int) -> float:
    events = simulate_events("event", len(bold.runs[0]) * bold.tr, np.random.default_rng(seed))
    model = sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr, preset="recommended")
    return float(sz.discoveries(_run(model, seed=seed, chains=1)).mean())


def _few_clusters(case: str, *inputs: Any, **settings: Any) -> pm.Model:
    settings |= RECOMMENDED if case == "fmri_learned" else {}
    return sz.models.fmri_activation(*inputs, max_clusters=4, **settings)


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_activation((4, 3), 48, effect=0.8, random_seed=0)
    return _few_clusters(case, data.bold, data.events, data.graph, data.tr)


def _real(case: str, setting: Setting) -> pm.Model:
    """Nine successive voxels of the audiovisual run, around one whose response is in doubt."""
    bold, events = read_run("audiovisual", setting.folder("fsl_audiovisual"))
    name = events["trial_type"].iloc[0]
    z = glm.z_scores(bold.runs[0], events, bold.graph, bold.tr, [name])[0]
    piece = np.arange(9) + np.clip(np.argmin(np.abs(z - 3.5)) - 4, 0, z.size - 9)
    graph = sz.Graph(bold.graph.adjacency[piece][:, piece])
    return _few_clusters(case, bold.runs[0][:, piece], events, graph, bold.tr, conditions=[name])


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=densities.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=problems.derived,
    random_problems=problems.RANDOM,
    fixed_problems=problems.FIXED,
    draws={"fast": 3000, "paper": 3000, "generic": 4000},
    faults=FAULTS,
    studies=(simulation, real_data, sham, *error_rates.STUDIES),
    published=published.STUDIES,
    benchmarks=benchmarks.STUDIES,
)
