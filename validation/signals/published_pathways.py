"""Brown, Datta and Lazar's Figures 7 to 9, on simulated pathways."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from spatialzoo.core.style import BLUE, GREY, ORANGE
from spatialzoo.validation.harness import published_parts as parts
from spatialzoo.validation.harness.scores import auc
from spatialzoo.validation.harness.study import Outcome, Setting
from spatialzoo.validation.signals.published_data import Pathways, adjacency, pathways, roc_curve
from spatialzoo.validation.signals.published_fits import (
    NULL_ALPHA,
    Fit,
    paper_model,
    sampled,
    sampled_from_high_rho,
)
from spatialzoo.validation.signals.published_modes import log_odds_of_signal

_THRESHOLD = 0.95
_GRAPHS = {"adjacency": (ORANGE, "--"), "pathways": (BLUE, "-")}
#: The fits of Figure 9 that leave the isolated genes out, and the alpha of each.
_WITHOUT = {"without": NULL_ALPHA, "without, alpha 1": 1.0}


def paper_pathways(setting: Setting) -> Outcome:
    """Figures 7 to 9 under the paper's sampler: 1,000 genes, 150 of them in pathways; 5 replicates (2 unless full).

    The generator and the prior Beta(150, 1) on the share of nulls are ours.
    """
    draws, times = (500, 5) if setting.full else (250, 2)
    replicates = setting.replicate(partial(_fits, draws), times)
    scores = pd.DataFrame([_scores(pathways(seed), fits) for seed, fits in enumerate(replicates)])
    gain = scores["auc pathways"] - scores["auc adjacency"]
    diagnoses = [fit.diagnosis for fits in replicates for name, fit in fits.items() if name != "without"]
    bimodal = [fits["without"].diagnosis for fits in replicates]
    odds = setting.replicate(_log_odds, times)

    def listed(measure: str, *fits: str, digits: int = 2) -> str:
        return "; ".join(parts.with_error(scores[f"{measure} {name}"], digits) for name in fits)

    both = "pathways", "without"
    exceeds = listed("exceeds", *_GRAPHS, digits=4)
    agree, log_odds = f"{sum(map(bool, bimodal))} of {times}", f"{min(odds):.1f} to {max(odds):.1f}"
    errors = "; ".join(listed(measure, "without, alpha 1", digits=1) for measure in ("missed", "false"))
    rows = [
        ("Fig. 7: AUC by adjacency; by pathways", "curves only", listed("auc", *_GRAPHS, digits=3)),
        ("Fig. 7: AUC gained by pathways", "positive, as we read it", parts.with_error(gain, 3)),
        ("Fig. 7 ranked on p_exceeds: AUC by adjacency; by pathways", parts.UNSTATED, exceeds),
        ("Fig. 8: null SD by adjacency; by pathways (true 1)", "curves only", listed("sd", *_GRAPHS)),
        ("Fig. 9: P5's mean probability, with isolated genes; without", "several fall", listed("P5", *both)),
        ("Fig. 9: P2's mean probability, with; without", parts.UNSTATED, listed("P2", *both)),
        ("Fig. 9: missed of 60 at 0.95, with; without", "more without", listed("missed", *both, digits=1)),
        ("Fig. 9: null SD without", parts.UNSTATED, listed("sd", "without")),
        ("Fig. 9 without: fits whose two chains agree", parts.UNSTATED, agree),
        ("Fig. 9 without: log odds of the mode with signal, by quadrature", parts.UNSTATED, log_odds),
        ("Fig. 9 without, at alpha = 1: missed of 60; false calls of 90", parts.UNSTATED, errors),
        _usual_starts(pathways(0)),
        ("Other fits that converged", *parts.convergence_row(diagnoses)[1:]),
    ]
    falls = scores["P5 without"] < scores["P5 pathways"]
    misses = scores["missed without"] > scores["missed pathways"]
    targets = {
        "the chains converged without isolated genes, at alpha = 150": all(bimodal),
        "the other chains converged": all(diagnoses),
        "pathways beat adjacency in AUC, by two standard errors": gain.mean() > 2 * gain.sem(),
        "without isolated genes, P5 falls and more are missed, in every replicate": (falls & misses).all(),
    }
    curves = (
        "Figures 7 and 8: ROC curves and fitted nulls, in the first replicate. Ticks mark the non-null genes."
    )
    genes = (
        "Figure 9: the pathways' genes in the first replicate. P2 and P5 are non-null; the line is at 0.95."
    )
    first = pathways(0), replicates[0]
    pictures = {curves: _figures_7_and_8(*first), genes: _figure_9(*first)}
    return Outcome(parts.side_by_side(rows), targets, pictures)


def _fits(draws: int, seed: int) -> dict[str, Fit]:
    data = pathways(seed)
    graph, linked = data.graph, np.flatnonzero(data.pathway != "")
    fits = {
        "adjacency": Fit.of(sampled(paper_model(data.statistic, adjacency(), 0.0), 2 * draws, seed)),
        "pathways": Fit.of(sampled_from_high_rho(data.statistic, graph, draws, seed)),
    }
    for name, alpha in _WITHOUT.items():
        model = paper_model(data.statistic[linked], graph.take(linked), 0.0, alpha)
        fits[name] = Fit.of(sampled(model, 2 * draws, seed))
    return fits


def _log_odds(seed: int) -> float:
    data = pathways(seed)
    return log_odds_of_signal(data.statistic[data.pathway != ""].reshape(5, -1), NULL_ALPHA)


def _in_pathways(data: Pathways, fit: Fit) -> np.ndarray:
    linked = data.pathway != ""
    return fit.probability[linked] if fit.probability.size == linked.size else fit.probability


def _scores(data: Pathways, fits: dict[str, Fit]) -> dict[str, float]:
    found = {f"auc {name}": auc(fits[name].probability, data.active) for name in _GRAPHS}
    found |= {f"exceeds {name}": auc(fits[name].p_exceeds, data.active) for name in _GRAPHS}
    pathway, active = data.pathway[data.pathway != ""], data.active[data.pathway != ""]
    for name, fit in fits.items():
        probability = _in_pathways(data, fit)
        found |= {f"{own} {name}": probability[pathway == own].mean() for own in ("P2", "P5")}
        found[f"missed {name}"] = np.sum(probability[active] <= _THRESHOLD)
        found[f"false {name}"] = np.sum(probability[~active] > _THRESHOLD)
        found[f"sd {name}"] = fit.noise_sd
    return found


def _usual_starts(data: Pathways) -> tuple[str, str, str]:
    """How often the mode that ``sampled_from_high_rho`` avoids would have held a chain."""
    draws = sampled(paper_model(data.statistic, data.graph, 1.0), 50, 0, chains=8)["posterior"]
    low, fit = draws["rho"].mean("draw").values < 0, draws["log_likelihood_total"].mean("draw").values
    cost = f"; log likelihood lower by {fit[~low].mean() - fit[low].mean():.0f}" if 0 < low.mean() < 1 else ""
    return "Chains from the usual starts held at a negative rho", parts.UNSTATED, f"{low.sum()} of 8{cost}"


def _figures_7_and_8(data: Pathways, fits: dict[str, Fit]) -> Figure:
    figure, (roc, null) = parts.panels(1, 2, 4.2, 3.4)
    null.hist(data.statistic, 40, density=True, color="0.85")
    null.plot(data.statistic[data.active], np.full(data.active.sum(), -0.012), "|", color="black")
    grid = np.linspace(-5, 5, 200)
    for name, (colour, line) in _GRAPHS.items():
        style = {"color": colour, "linestyle": line, "label": name}
        roc.plot(*roc_curve(fits[name].probability, data.active), **style)
        null.plot(grid, stats.norm.pdf(grid, scale=fits[name].noise_sd), **style)
    roc.set(xlabel="false positive rate", ylabel="true positive rate", title="Figure 7")
    null.set(xlabel="statistic", ylabel="density", title="Figure 8")
    roc.legend(title="neighbours by", frameon=False, loc="lower right")
    return figure


def _figure_9(data: Pathways, fits: dict[str, Fit]) -> Figure:
    titles = {
        "pathways": "With isolated genes, α = 150",
        "without": "Without them, α = 150",
        "without, alpha 1": "Without them, α = 1",
    }
    figure, axes = parts.panels(1, 3, 3.0, 3.0)
    pathway, active = data.pathway[data.pathway != ""], data.active[data.pathway != ""]
    names, first, sizes = np.unique(pathway, return_index=True, return_counts=True)
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        probability = _in_pathways(data, fits[name])
        for genes, colour, marker in ((~active, GREY, "x"), (active, BLUE, "o")):
            panel.plot(np.flatnonzero(genes), probability[genes], marker, color=colour, markersize=3)
        panel.axhline(_THRESHOLD, color="black", linestyle="--", linewidth=0.8)
        panel.set(title=title, ylim=(-0.04, 1.04), xticks=first + sizes / 2, xticklabels=names)
    axes[0].set_ylabel("inclusion probability")
    axes[1].legend(["null", "non-null"], frameon=False, loc="center")
    return figure
