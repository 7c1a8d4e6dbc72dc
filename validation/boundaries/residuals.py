"""Steps on maps whose residuals are as large as real ones: the choice of their prior, and what can be found at all."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import dijkstra

import spatialzoo as sz
from spatialzoo.custom_steps.boundaries.potts import interweaving, labels, sweep
from spatialzoo.custom_steps.boundaries.potts.step import given_of, state_of
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.core.planting import Planted
from spatialzoo.stats.summaries import call
from spatialzoo.validation.boundaries.scenarios import Scenario, draw_map
from spatialzoo.validation.harness.scores import called_rates, scored, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

_SCALES, _DEFAULT = (0.0125, 0.025, 0.05, 0.15), 0.05
_MAPS = {
    "100 areas, 30 cases, step 2": Scenario("North Carolina", "quarter", 0.0, 30.0, 0.16, 2.0),
    "100 areas, 1,400 cases, step 1.6": Scenario("North Carolina", "quarter", 0.0, 1400.0, 0.16),
    "240 areas, 30 cases, step 2": Scenario("hexagons", "quarter", 0.0, 30.0, 0.16, 2.0),
    "100 areas, 30 cases, no step": Scenario("North Carolina", "quarter", 0.0, 30.0, 0.19, 1.0),
    "100 areas, 1,400 cases, no step": Scenario("North Carolina", "quarter", 0.0, 1400.0, 0.19, 1.0),
    "100 areas, no residual, regions": Scenario("North Carolina", "regions"),
    "100 areas, no residual, bands": Scenario("North Carolina", "bands"),
}
#: Under which the labels are drawn when all else is known.
_COUPLINGS = (0.55, 0.7, 0.9)


def residual_prior(setting: Setting) -> Outcome:
    """Calls at FDR 0.1 under four prior means of the residual's SD, when that SD is 0.16, 0.19 or 0; 30 maps each."""
    table = with_errors(
        setting.scores(_by_scale, "maps of", _MAPS, 30), ["maps of", "scale"], ["fdp", "power"]
    )
    real = table[~table["maps of"].str.contains("no residual")]
    stepped, flat = (
        real[real["power"].notna() == own].groupby("scale")["fdp"].mean() for own in (True, False)
    )
    is_narrowest = stepped.index[(stepped <= 0.15) & (flat <= 0.1)].min() == _DEFAULT
    return Outcome(
        table, {"the default is the narrowest with a mean FDP of 0.15, and 0.1 with no step": is_narrowest}
    )


def _by_scale(scenario: Scenario, seed: int) -> list[Row]:
    *data, truth = draw_map(scenario, np.random.default_rng([seed, 3]))
    models = {
        scale: sz.models.areal_boundaries(*data, prior="potts", residual_scale=scale) for scale in _SCALES
    }
    found = {scale: scored(Planted(own, truth), seed, tune=40, draws=80) for scale, own in models.items()}
    return [{"scale": scale, "fdp": own["fdp"], "power": own["power"]} for scale, own in found.items()]


def weak_step(setting: Setting) -> Outcome:
    """A step of 1.6 round a quarter of Germany's districts, on draws of its fitted BYM2; 24 maps, at FDR 0.1.

    Beside the defaults is the bound: the labels' posterior given the true levels, and the residual's true SD and share.
    ``best_power`` is that of the ranking, cut where its real FDP last is 0.15, which needs the truth too.
    """
    scores = setting.scores(partial(_one_step, setting.folder("germany_oral")), "ratio", (1.6,), 24)
    table = with_errors(scores, ["fit"], ["fdp", "power", "best_power"])
    ours = table.iloc[0]
    return Outcome(table, {"FDP at most 0.15": ours["fdp"] <= 0.15, "sensitivity 0.3": ours["power"] >= 0.3})


@cache
def _germany(folder: Path) -> tuple[np.ndarray, sz.Graph, xr.Dataset]:
    table, graph = pd.read_csv(folder / "areas.csv"), sz.Graph(sz.Graph.read(folder / "germany.graph").links)
    smooth = sz.models.bym2(table["observed"].to_numpy(), expected := table["expected"].to_numpy(), graph)
    return expected, graph, run(smooth, tune=100, draws=400, chains=1)["posterior"].to_dataset().isel(chain=0)


def _one_step(folder: Path, ratio: float, seed: int) -> list[Row]:
    (expected, graph, draws), rng = _germany(folder), np.random.default_rng([seed, 5])
    true = {str(name): own.values.copy() for name, own in draws.isel(draw=rng.integers(400)).items()}
    distances = dijkstra(graph.adjacency, indices=rng.integers(len(graph))) + rng.random(len(graph))
    inside = distances < np.quantile(distances, 0.25)
    data = rng.poisson(expected * np.exp(true["predictor"]) * ratio**inside), expected, graph
    result = run(
        sz.models.areal_boundaries(*data, preset="recommended"), seed=seed, tune=100, draws=100, chains=2
    )
    found = {"the defaults": sz.summarize(result)["p_boundary"].values}
    found |= {f"known, coupling {own:g}": _all_known(data, true, ratio, own, rng) for own in _COUPLINGS}
    truth, rows = np.not_equal(*inside[graph.edges].T), []
    for name, probability in found.items():
        hits = np.cumsum(truth[np.argsort(-probability)])
        best = hits[hits >= 0.85 * np.arange(1, hits.size + 1)].max(initial=0) / truth.sum()
        called = call(xr.DataArray(probability), 0.1, None, 0.5).values
        rows.append({"fit": name} | called_rates(called, truth) | {"best_power": best})
    return rows


def _all_known(
    data: tuple[np.ndarray, np.ndarray, sz.Graph],
    true: dict[str, np.ndarray],
    ratio: float,
    coupling: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each border's probability, from 1,500 sweeps of just the moves of the labels and the residual's fields."""
    problem = problem_of(sz.models.areal_boundaries(*data, prior="potts", levels=2, coupling=coupling))
    given, size = given_of(problem), len(data[2])
    start = {"u": rng.integers(2, size=size), "smooth": np.zeros(size), "rough": np.zeros(size)}
    state = state_of(true | start | {"theta": np.log([1, ratio])}, problem, given)
    tally, weights = np.zeros((2, len(given.edges))), np.empty(2)
    for number in range(-300, 1500):
        labels.draw_areas(state, given, weights, 1.0, rng)
        labels.draw_clusters(state, given, rng)
        interweaving.draw_bumps(state, given, rng)
        if number >= 0:
            sweep.count_gaps(state, given, tally)
    return tally[0] / 1500
