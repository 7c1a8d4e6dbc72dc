"""Whether boundaries are called at their stated rate."""

from typing import Any

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.validation.boundaries.scenarios import Scenario, draw_map
from spatialzoo.validation.rates import called_rates, with_errors
from spatialzoo.validation.scores import auc
from spatialzoo.validation.study import Outcome, Setting

_GRAPHS = ("North Carolina", "Georgia", "hexagons", 400)
#: The defaults were chosen on the first three shapes, and on small spots, with other seeds; never on the last three.
_SHAPES = ("regions", "bands", "ring", "discs", "wedges", "river")
_REPLICATES = 8


def score_map(
    scenario: Scenario, seed: int, priors: tuple[str, ...] = ("potts", "bym2")
) -> dict[str, dict[str, float]]:
    """For each prior, the calls' error rates and the ranking's AUC."""
    *data, truth = draw_map(scenario, np.random.default_rng([seed, 1]))
    options: dict[str, Any] = {
        "draws": 150,
        "tune": 100,
        "chains": 2,
        "cores": 1,
        "sweeps": 6,
        "progressbar": False,
    }
    scores = {}
    for prior in priors:
        model = sz.models.bym2(*data) if prior == "bym2" else sz.models.areal_boundaries(*data, prior=prior)
        called = sz.discoveries(result := sz.sample(model, random_seed=seed, **options), 0.1)
        ranking = sz.summarize(result)[called.attrs["called_on"]].values
        scores[prior] = called_rates(called.values, truth) | {
            "auc": auc(ranking, truth) if truth.any() else np.nan
        }
    return scores


def simulation(setting: Setting) -> Outcome:
    """Every prior on six regions of North Carolina's counties, called at nominal FDR 0.10."""
    designs = {"steps": (0.0, 30.0), "with drift": (0.15, 30.0), "rare disease": (0.0, 7.0)}
    jobs = [
        (name, Scenario("North Carolina", "regions", *design), n)
        for name, design in designs.items()
        for n in range(30)
    ]
    scores = pd.concat(setting.map(_by_prior, jobs))
    table = with_errors(scores, ["truth", "prior"], ["fdp", "auc"])
    first = table[table["truth"] == "steps"].set_index("prior")["auc"]
    return Outcome(table, {"on steps, ARDP's AUC is at least BYM2's": bool(first["ardp"] >= first["bym2"])})


def _by_prior(job: tuple[str, Scenario, int], report: Any) -> pd.DataFrame:
    scores = score_map(job[1], job[2], ("potts", "ardp", "arsb", "dp", "bym2"))
    return pd.DataFrame([{"truth": job[0], "prior": prior} | own for prior, own in scores.items()])


def error_rates(setting: Setting) -> Outcome:
    """The command's defaults at nominal FDR 0.10, beside BYM2 called on P(ratio > 1.25); 30 cases an area."""
    cases = [("steps", Scenario(graph, shape)) for graph in _GRAPHS for shape in _SHAPES]
    cases += [("with drift", Scenario(graph, shape, 0.15)) for graph in _GRAPHS for shape in _SHAPES]
    cases += [("gradient", Scenario(graph, "gradient")) for graph in _GRAPHS for _ in range(2)]
    jobs = [(*case, number * 1000 + n) for number, case in enumerate(cases) for n in range(_REPLICATES)]
    scores = pd.DataFrame(setting.map(_labelled, jobs))
    by_graph = scores.drop(columns="shape").rename(columns={"graph": "maps of"})
    by_shape = (
        scores[scores["truth"] != "gradient"].drop(columns="graph").rename(columns={"shape": "maps of"})
    )
    table = with_errors(pd.concat([by_graph, by_shape]), ["truth", "maps of"], ["fdp", "power", "bym2_fdp"])
    steps, drift, gradient = (table[table["truth"] == truth] for truth in ("steps", "with drift", "gradient"))
    targets = {
        "steps: FDP at most 0.15": bool((steps["fdp"] <= 0.15).all()),
        "steps: sensitivity at least 0.55": bool((steps["power"] >= 0.55).all()),
        "with drift: FDP at most 0.20": bool((drift["fdp"] <= 0.2).all()),
        "a gradient gets a call on at most a third of maps": bool((gradient["fdp"] <= 1 / 3).all()),
        "the ranking is ahead of BYM2's": not (table["auc"] <= table["bym2_auc"]).any(),
    }
    return Outcome(pd.concat([steps, drift, gradient]), targets)


def _labelled(job: tuple[str, Scenario, int], report: Any) -> dict[str, Any]:
    truth, scenario, seed = job
    graph = scenario.graph if isinstance(scenario.graph, str) else f"{scenario.graph} cells"
    scores = score_map(scenario, seed)
    peer = {f"bym2_{name}": value for name, value in scores["bym2"].items()}
    return {"truth": truth, "graph": graph, "shape": scenario.shape} | scores["potts"] | peer
