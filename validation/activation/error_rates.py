"""The ``activation`` command's defaults beside nilearn's GLM, on simulated and real runs."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

import spatialzoo as sz
from spatialzoo.io.bold import Bold
from spatialzoo.models.fmri.simulate import canonical_responses
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.activation import glm, scenarios
from spatialzoo.validation.harness.scores import auc, called_rates, rates, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run, run_as_command

#: The onsets that come with Haxby's runs fit the canonical response best when moved this many seconds.
_HAXBY_SHIFT = -5.0


def _fit(*inputs: Any, seed: int, **settings: Any) -> xr.DataTree:
    return run(sz.models.fmri_activation(*inputs, **settings), seed=seed, draws=300, tune=150, chains=1)


def calls(setting: Setting) -> Outcome:
    """MCC of the calls above 0.8, beside the paper's model and the GLM at FDR 0.05; 12 slices of 30x30x256 each."""
    every = scenarios.CANONICAL | scenarios.SHIFTED | scenarios.HARD
    scores = setting.scores(score, "scenario", every, 12)
    table = with_errors(scores, ["scenario"], ["mcc", "paper_mcc", "glm_mcc", "fdp"])
    canonical = table[table["scenario"].isin(scenarios.CANONICAL)]
    shifted = table[table["scenario"].isin(scenarios.SHIFTED)]
    rivals = shifted[["glm_mcc", "paper_mcc"]].max(axis=1)
    targets = {
        "MCC at least the GLM's under the canonical response": all(canonical["mcc"] >= canonical["glm_mcc"]),
        "and at least its and the paper model's under shifted ones": all(shifted["mcc"] >= rivals),
    }
    return Outcome(table, targets)


def score(scenario: scenarios.Scenario, seed: int) -> dict[str, float]:
    """``fdp`` and ``power`` are of calls at FDR 0.1."""
    data = scenarios.simulate(scenario, 100 + seed)
    inputs = data.bold, data.events, data.graph, data.tr
    ours, paper = _fit(*inputs, seed=seed, preset="recommended"), _fit(*inputs, seed=seed)
    found = {"": sz.discoveries(ours).values, "paper_": sz.discoveries(paper).values}
    found["glm_"] = fdr_calls(glm.z_scores(*inputs, ["task"])[0])
    scores = {f"{name}mcc": rates(called, data.active)["mcc"] for name, called in found.items()}
    return scores | called_rates(sz.discoveries(ours, 0.1).values, data.active)


def contrasts(setting: Setting) -> Outcome:
    """Calls at FDR 0.1 on two conditions that differ in one of three responding discs, or in none; 20 slices each."""
    scores = setting.scores(score_contrast, "difference", (0.7, 0.0), 20)
    table = with_errors(scores, ["difference"], ["fdp", "power", "glm_fdp", "glm_power"])
    return Outcome(table, {"mean FDP at most 0.15": table["fdp"].max() <= 0.15})


def score_contrast(gap: float, seed: int) -> Row:
    rng, graph = np.random.default_rng([18, seed]), sz.Graph.from_mask(np.ones((scenarios.SIDE,) * 2))
    events, active = scenarios.events_of("brief", 600.0, rng), scenarios.region_of("discs", rng)
    events["trial_type"] = rng.choice(["a", "b"], len(events))
    differs = active & (np.arange(active.size) < 360)
    first, second = (canonical_responses(own, 300, 2.0) for _, own in events.groupby("trial_type"))
    height = 2.0 * active * rng.uniform(0.5, 1.5, active.size)
    signal = (height * (first + second) + 2.0 * gap * differs * first) / np.ptp(first + second)
    inputs = 100 + signal + scenarios.ar1_noise(300, 0.0, rng), events, graph, 2.0
    result = _fit(*inputs, seed=seed, contrasts="a - b", preset="recommended")
    called = sz.discoveries(result, 0.1, on="p_differs")
    peer, truth = fdr_calls(glm.z_scores(*inputs, ["a - b"])[0], 0.1), differs & (gap > 0)
    return called_rates(called.values[0], truth) | called_rates(peer, truth, "glm_")


def held_out(setting: Setting) -> Outcome:
    """Haxby's slice, objects against rest: the AUC of ``p_exceeds`` and of the GLM's |z| from some runs, for the voxels
    whose GLM |z| on the other runs, with the onsets moved, is over 4.
    """
    job, splits = partial(score_runs, setting.folder("haxby_slice")), {1: 12, 3: 4, 6: 2}
    parts = [(size, part) for size, number in splits.items() for part in range(number)]
    cases = [(shift, *part) for shift in (0.0, _HAXBY_SHIFT) for part in parts]
    scores = pd.DataFrame(setting.starmap(job, cases))
    scores["lead"] = scores["auc"] - scores["glm_auc"]
    table = with_errors(scores, ["onsets", "runs"], ["auc", "lead"])
    by_onsets = table.groupby("onsets", sort=False)["lead"]
    targets = {f"AUC at least the GLM's, onsets {name}": (lead >= 0).all() for name, lead in by_onsets}
    return Outcome(table, targets)


def score_runs(folder: Path, shift: float, size: int, part: int) -> Row:
    bold = sz.io.read_bold(sorted(folder.glob("run-*_bold.nii.gz")), folder / "mask.nii.gz")
    paths = sorted(folder.glob("run-*_events.tsv"))
    events = [sz.io.read_events(path).assign(trial_type="task") for path in paths]
    fitted = np.flatnonzero(np.arange(len(events)) // size == part)

    def moved(runs: np.ndarray, by: float) -> tuple[list[np.ndarray], list[pd.DataFrame]]:
        return [bold.runs[n] for n in runs], [events[n].assign(onset=events[n]["onset"] + by) for n in runs]

    def z(runs: np.ndarray, by: float) -> np.ndarray:
        pairs = zip(*moved(runs, by), strict=True)
        each = [glm.z_scores(*own, bold.graph, bold.tr, ["task"])[0] for own in pairs]
        return np.abs(np.sum(each, axis=0)) / np.sqrt(len(each))

    truth = z(np.setdiff1d(np.arange(len(events)), fitted), _HAXBY_SHIFT) > 4
    summary = sz.summarize(_fit(*moved(fitted, shift), bold.graph, bold.tr, seed=part, preset="recommended"))
    return {
        "onsets": "moved" if shift else "as given",
        "runs": size,
        "auc": auc(summary["p_exceeds"].values, truth),
        "p_active_auc": auc(summary["p_active"].values, truth),
        "glm_auc": auc(z(fitted, shift), truth),
    }


def rest(setting: Setting) -> Outcome:
    """The percentage of voxels called when a resting slice is fitted with made-up designs, 40 of each kind.

    ``any_called`` is the share of runs with any call, and ``any_untested`` is what that would be with no sham test.
    """
    folder = setting.folder("abide_rest_slice")
    bold = sz.io.read_bold(next(folder.glob("*_bold.nii.gz")), next(folder.glob("*_mask.nii.gz")))
    scores = setting.scores(partial(score_sham, bold), "design", ("events", "blocks"), 40)
    table = with_errors(scores, ["design"], ["called", "paper_called", "glm_called"])
    table["most_called"] = scores.groupby("design", sort=False)["called"].max().to_numpy()
    targets = {"under 0.5% on average, for each kind": table["called"].max() < 0.5}
    return Outcome(table, targets | {"no call in 9 runs of 10": scores["any_called"].mean() <= 0.1})


def score_sham(bold: Bold, kind: str, seed: int) -> Row:
    rng, length = np.random.default_rng([19, seed]), len(bold.runs[0]) * bold.tr
    if kind == "blocks":
        period = rng.uniform(24, 60)
        onsets = np.arange(rng.uniform(0, period), length - 10, period)
        events = pd.DataFrame({"onset": onsets, "duration": period / 2, "trial_type": "task"})
    else:
        events = scenarios.events_of("event", length, rng)
    inputs = bold.runs[0], events, bold.graph, bold.tr
    result = _fit(*inputs, seed=seed, preset="recommended")
    found = {"called": sz.discoveries(result).values}
    runs = {
        "any_called": found["called"].any(),
        "any_untested": bool((sz.summarize(result)["p_active"] > 0.8).any()),
    }
    found["paper_called"] = sz.discoveries(_fit(*inputs, seed=seed)).values
    found["glm_called"] = fdr_calls(glm.z_scores(*inputs, ["task"])[0])
    return {name: 100 * called.mean() for name, called in found.items()} | runs


def surface(setting: Setting) -> Outcome:
    """Two motor runs on the left hemisphere: the peak of each contrast's largest positive cluster."""
    folder = setting.folder("msc_motor_surface")
    result = run_as_command(motor_model(folder), **setting.where)
    peaks = motor_peaks(result)
    targets = {
        "foot lies above hand, and hand above tongue": stats.rankdata(-peaks["z_mm"]).tolist() == [1, 2, 3],
        "and each is further from the midline": peaks["x_mm"].is_monotonic_decreasing,
        "the chains pass": sz.diagnose(result).ok,
    }
    return Outcome(peaks, targets)


def motor_model(folder: Path) -> pm.Model:
    runs = sorted(folder.glob("run-*_bold.func.gii"))
    bold = sz.io.read_bold(runs, folder / "mask.shape.gii", mesh=folder / "midthickness.surf.gii")
    events = [sz.io.read_events(path) for path in sorted(folder.glob("run-*_events.tsv"))]
    wanted = {"foot": "RFoot - LFoot", "hand": "RHand - LHand", "tongue": "Tongue - (LHand + LFoot) / 2"}
    return sz.models.fmri_activation(
        bold.runs, events, bold.graph, bold.tr, contrasts=wanted, preset="recommended"
    )


def motor_peaks(result: xr.DataTree) -> pd.DataFrame:
    clusters = sz.tables(result)["contrast_clusters"]
    peaks = clusters[clusters["peak_effect"] > 0].groupby("contrast", sort=False).head(1)
    return peaks[["contrast", "x_mm", "y_mm", "z_mm", "vertices", "area_mm2"]]


STUDIES = (calls, contrasts, held_out, rest, surface)
