"""Table I and Figures 1 to 3 of Zhang, Guindani, Versace, Engelmann and Vannucci's supplement (2016)."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import spatialzoo as sz
from spatialzoo.validation.group.published_data import TABLE_I, Slices, detection, moved_inside, simulate
from spatialzoo.validation.harness import published_parts as parts
from spatialzoo.validation.harness.study import Outcome, Setting, run

#: Parameter -> its symbol, and whether the data speak of it only where a voxel is active.
_PARAMETERS = {"beta": ("β", True), "lambda": ("λ", True), "psi": ("ψ", False), "alpha": ("α", False)}
_DIGITS = {"accuracy (%)": 1, "FNR (%)": 1, "FPR (%)": 2, "MCC": 3, "AUC": 3}


class Replicate(NamedTuple):
    #: The measures of Table I, by pattern.
    table: pd.DataFrame
    scores: dict[str, float]
    #: For one subject of each pattern: name -> (truth, estimate).
    examples: list[dict[str, tuple[np.ndarray, np.ndarray]]]


def paper_figures(setting: Setting) -> Outcome:
    """Table I and Figures 1 to 3 under the variational algorithm: 8 replicates of 30 subjects (2 of 8 unless full).

    The generator, the priors and the threshold of 0.8 are ours, so the table's levels are context, not targets.
    The claim under test is that the patches' size and place do not matter.
    """
    subjects, times = (30, 8) if setting.full else (8, 2)
    replicates = setting.replicate(partial(_replicate, subjects), times)
    by_pattern = pd.concat([each.table for each in replicates]).groupby("pattern")
    scores = pd.DataFrame([each.scores for each in replicates])
    rows = []
    for name, digits in _DIGITS.items():
        ours = "; ".join(parts.with_error(values, digits) for _, values in by_pattern[name])
        rows.append((f"Table I: {name}, patterns 1 to 4", parts.listed(TABLE_I[name], digits), ours))
    gain = parts.with_error(scores["gain"], 3)
    rows += [
        ("Text: MCC gained by moving the patches off the edge", "very similar results", gain),
        ("Fig. 1: called where the effect is under 0.5", parts.UNSTATED, parts.with_error(scores["weak"])),
        ("Fig. 1: called where it is over 1", parts.UNSTATED, parts.with_error(scores["strong"])),
    ]
    for name, (_, if_active) in _PARAMETERS.items():
        result = f"Fig. 2: {name}, active voxels" if if_active else f"Fig. 3: {name}, all voxels"
        r, slope = (parts.with_error(scores[f"{name} {measure}"], 3) for measure in ("r", "slope"))
        rows.append((result, parts.UNSTATED, f"correlation {r}, slope {slope}"))
    rows.append(("Fits that converged", parts.UNSTATED, f"{scores['converged'].sum():.0f} of {2 * times}"))
    means = by_pattern.mean()
    are_misses = means["FPR (%)"] < np.minimum(1.0, means["FNR (%)"])
    targets = {
        "the inner loops converged, with enough importance samples": (scores["converged"] == 2).all(),
        "size does not matter: the patterns' MCCs lie within 0.05": np.ptp(means["MCC"]) <= 0.05,
        "place does not matter: off the edge, MCC changes by under 0.05": abs(scores["gain"].mean()) < 0.05,
        "as in Table I, errors are misses: FPR under 1% and under FNR": are_misses.all(),
    }
    shown = replicates[0].examples
    pictures = {
        "Figure 1: true and called maps, for one subject of each pattern.": _maps(shown),
        "Figure 2: effects and delays of those subjects' active voxels.": _scatter(shown, "beta", "lambda"),
        "Figure 3: noise parameters of all those subjects' voxels.": _scatter(shown, "psi", "alpha"),
    }
    return Outcome(parts.side_by_side(rows), targets, pictures)


def _fit(data: Slices, seed: int) -> tuple[xr.Dataset, pd.DataFrame, bool]:
    model = sz.models.group_activation(data.bold, data.events, data.graph, data.tr)
    result = run(model, "vb", seed, draws=100)
    summary = sz.summarize(result)
    table = pd.DataFrame(map(detection, summary["p_active"].values, data.active)).assign(pattern=data.pattern)
    return summary, table, sz.diagnose(result).ok


def _replicate(subjects: int, seed: int) -> Replicate:
    data = simulate(subjects, seed)
    summary, table, converged = _fit(data, seed)
    _, inside, converged_inside = _fit(moved_inside(data), seed)
    active, called, size = data.active, summary["p_active"].values > 0.8, np.abs(data.truth["beta"])
    scores = {
        "gain": inside["MCC"].mean() - table["MCC"].mean(),
        "weak": called[active & (size < 0.5)].mean(),
        "strong": called[size > 1].mean(),
        "converged": converged + converged_inside,
    }
    shown = np.unique(data.pattern, return_index=True)[1]
    examples = [{"gamma": (active[subject], called[subject])} for subject in shown]
    for name, (_, if_active) in _PARAMETERS.items():
        truth, estimate, kept = data.truth[name], summary[f"{name}_mean"].values, active | (not if_active)
        scores[f"{name} r"], scores[f"{name} slope"] = parts.recovery(truth[kept], estimate[kept])
        for example, subject in zip(examples, shown, strict=True):
            example[name] = truth[subject, kept[subject]], estimate[subject, kept[subject]]
    return Replicate(table.groupby("pattern").mean(), scores, examples)


def _maps(examples: list[dict[str, Any]]) -> Figure:
    figure, axes = parts.panels(2, len(examples), 2.2, 2.3)
    for number, example in enumerate(examples):
        parts.show_calls(axes[0, number], example["gamma"][0], f"Pattern {number + 1}: true")
        parts.show_calls(axes[1, number], example["gamma"][1], "Called above 0.8")
    return figure


def _scatter(examples: list[dict[str, Any]], *names: str) -> Figure:
    figure, axes = parts.panels(len(names), len(examples), 2.4, 2.4)
    for number, example in enumerate(examples):
        for row, name in enumerate(names):
            truth, estimate = example[name]
            title = "" if row else f"Pattern {number + 1}"
            parts.show_recovery(axes[row, number], truth, estimate, _PARAMETERS[name][0], title)
    return figure


STUDIES = (paper_figures,)
