"""Whether boundaries are called at their stated rate."""

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.validation.boundaries.scenarios import Scenario, draw_map
from spatialzoo.validation.harness.scores import auc, called_rates, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

_GRAPHS = ("North Carolina", "Georgia", "hexagons", 400)
#: The defaults were chosen on the first three shapes, and on small spots, with other seeds; never on the last three.
_SHAPES = ("regions", "bands", "ring", "discs", "wedges", "river")
_REPLICATES = 8


def score_map(
    scenario: Scenario, seed: int, priors: tuple[str, ...] = ("potts", "bym2")
) -> dict[str, dict[str, float]]:
    """For each prior, the calls' error rates and the ranking's AUC.

    There is one chain, since a second would start from a smooth map, and take longer than this to leave it.
    """
    *data, truth = draw_map(scenario, np.random.default_rng([seed, 1]))
    scores = {}
    for prior in priors:
        model = (
            sz.models.bym2(*data)
            if prior == "bym2"
            else sz.models.areal_boundaries(*data, prior=prior, preset="recommended")
        )
        result = run(model, seed=seed, draws=200, tune=100, chains=1, sweeps=6)
        called = sz.discoveries(result, 0.1)
        ranking = sz.summarize(result)[called.attrs["called_on"]].values
        scores[prior] = called_rates(called.values, truth)
        scores[prior]["auc"] = auc(ranking, truth) if truth.any() else np.nan
    return scores


def simulation(setting: Setting) -> Outcome:
    """Every prior on six regions of North Carolina's counties, called at nominal FDR 0.10."""
    designs = {"steps": (0.0, 30.0), "with drift": (0.15, 30.0), "rare disease": (0.0, 7.0)}
    maps = {name: Scenario("North Carolina", "regions", *design) for name, design in designs.items()}
    jobs = [(name, scenario, seed) for name, scenario in maps.items() for seed in range(30)]
    scores = pd.concat(setting.starmap(_by_prior, jobs))
    table = with_errors(scores, ["truth", "prior"], ["fdp", "auc"])
    first = table[table["truth"] == "steps"].set_index("prior")["auc"]
    return Outcome(table, {"on steps, ARDP's AUC is at least BYM2's": first["ardp"] >= first["bym2"]})


def _by_prior(truth: str, scenario: Scenario, seed: int) -> pd.DataFrame:
    scores = score_map(scenario, seed, ("potts", "ardp", "arsb", "dp", "bym2"))
    return pd.DataFrame([{"truth": truth, "prior": prior} | own for prior, own in scores.items()])


def error_rates(setting: Setting) -> Outcome:
    """The command's defaults at nominal FDR 0.10, beside BYM2 called on P(ratio > 1.25); 30 cases an area."""
    cases = [("steps", Scenario(graph, shape)) for graph in _GRAPHS for shape in _SHAPES]
    cases += [("with drift", Scenario(graph, shape, 0.15)) for graph in _GRAPHS for shape in _SHAPES]
    cases += [("gradient", Scenario(graph, "gradient")) for graph in _GRAPHS for _ in range(2)]
    jobs = [(*case, number * 1000 + n) for number, case in enumerate(cases) for n in range(_REPLICATES)]
    scores = pd.DataFrame(setting.starmap(_labelled, jobs))
    by_graph = scores.drop(columns="shape").rename(columns={"graph": "maps of"})
    stepped = scores[scores["truth"] != "gradient"]
    by_shape = stepped.drop(columns="graph").rename(columns={"shape": "maps of"})
    table = with_errors(pd.concat([by_graph, by_shape]), ["truth", "maps of"], ["fdp", "power", "bym2_fdp"])
    steps, drift, gradient = (table[table["truth"] == truth] for truth in ("steps", "with drift", "gradient"))
    targets = {
        "steps: FDP at most 0.15": (steps["fdp"] <= 0.15).all(),
        "steps: sensitivity at least 0.55": (steps["power"] >= 0.55).all(),
        "with drift: FDP at most 0.20": (drift["fdp"] <= 0.2).all(),
        "a gradient gets a call on at most a third of maps": (gradient["fdp"] <= 1 / 3).all(),
        "the ranking is ahead of BYM2's": not (table["auc"] <= table["bym2_auc"]).any(),
    }
    return Outcome(pd.concat([steps, drift, gradient]), targets)


def _labelled(truth: str, scenario: Scenario, seed: int) -> Row:
    graph = scenario.graph if isinstance(scenario.graph, str) else f"{scenario.graph} cells"
    scores = score_map(scenario, seed)
    peer = {f"bym2_{name}": value for name, value in scores["bym2"].items()}
    return {"truth": truth, "graph": graph, "shape": scenario.shape} | scores["potts"] | peer
