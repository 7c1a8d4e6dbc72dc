"""Studies of the areal boundaries model."""

import time
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.summaries import call
from spatialzoo.validation.boundaries import bym2
from spatialzoo.validation.boundaries.faults import FAULTS
from spatialzoo.validation.scores import auc, rates
from spatialzoo.validation.study import Outcome, Setting, in_fresh_process
from spatialzoo.validation.suite import Suite

#: Name -> folder, graph file and ID column.
MAPS = {
    "Scotland": ("scotland_lip", "connected.gal", "id"),
    "Scotland with islands": ("scotland_lip", "queen_from_polygons.gal", "id"),
    "North Carolina": ("nc_sids", "sids2.gal", "fips"),
    "Glasgow": ("glasgow_respiratory", "queen.gal", "IZ"),
    "New York": ("nyc_injuries", "queen.gal", "geoid"),
}
#: Name -> mean expected count, and the SD of smooth drift within regions.
_SCENARIOS = {"steps": (30.0, 0.0), "steps and drift": (30.0, 0.15), "steps, rare disease": (7.0, 0.0)}
_REPLICATES = 30


def real_model(name: str, folder: Path, **settings: Any) -> Any:
    _, graph, column = MAPS[name]
    table = sz.io.read_table(folder / "areas.csv", id=column, numeric=["observed", "expected"])
    return sz.models.areal_boundaries(
        table["observed"], table["expected"], sz.Graph.read(folder / graph), **settings
    )


def real_data(setting: Setting) -> Outcome:
    """Default settings on real maps: the largest difference between two of four chains on any edge's probability."""
    runs = [(name, "fast") for name in MAPS] + [("Glasgow", "paper")]
    table = pd.DataFrame(
        [in_fresh_process(_fit_real, name, setting.folder(MAPS[name][0]), sampler) for name, sampler in runs]
    )
    targets = {
        "fast agrees within 0.10 on the four smaller maps": bool(table["disagreement"].iloc[:4].max() <= 0.1),
        "every run that disagrees by over 0.15 is flagged": not table.loc[
            table["disagreement"] > 0.15, "passes"
        ].any(),
        "under 2 GB": bool(table["peak_gb"].max() < 2),
    }
    return Outcome(table, targets)


def _fit_real(name: str, folder: Path, sampler: str) -> dict[str, Any]:
    began = time.perf_counter()
    result = sz.sample(real_model(name, folder), sampler, random_seed=1, progressbar=False)
    diagnosis, called = sz.diagnose(result), sz.discoveries(result)
    return {
        "map": name,
        "sampler": sampler,
        "edges": called.size,
        "called": int(called.sum()),
        "disagreement": diagnosis.spread["p_boundary"],
        "max_r_hat": diagnosis.table["r_hat"].max(),
        "passes": diagnosis.ok,
        "cpu_seconds": result.attrs["cpu_time"],
        "seconds": time.perf_counter() - began,
    }


def simulation(setting: Setting) -> Outcome:
    """Known boundaries on North Carolina's counties, called at nominal FDR 0.10; means of 30 replicates."""
    tables = []
    for scenario, design in _SCENARIOS.items():
        replicates = setting.replicate(partial(_score_replicate, *design), _REPLICATES)
        scores = pd.concat(replicates).groupby("rule", sort=False)
        tables.append(
            scores.mean().assign(auc_se=scores["auc"].sem()).reset_index().assign(scenario=scenario)
        )
    table = pd.concat(tables)[["scenario", "rule", "auc", "auc_se", "sensitivity", "fdp"]]
    first = tables[0].set_index("rule")["auc"]
    return Outcome(
        table, {"on steps, ARDP's AUC is at least BYM2's": bool(first["ardp"] >= first["bym2, ratio > 1.25"])}
    )


def north_carolina() -> Any:
    """The counties, births and sudden infant deaths that libpysal ships (Cressie 1993)."""
    import geopandas

    counties = geopandas.read_file(files("libpysal") / "examples" / "sids2" / "sids2.shp").set_index("NAME")
    return counties.assign(expected=counties["BIR74"] * counties["SID74"].sum() / counties["BIR74"].sum())


@cache
def _testing_ground(mean_expected: float) -> tuple[Any, np.ndarray, Any, list[Any]]:
    """The map, expected counts in proportion to births, and one BYM2 model with its compiled steps."""
    counties = north_carolina()
    graph, expected = (
        sz.Graph.from_polygons(counties),
        mean_expected * (counties["BIR74"] / counties["BIR74"].mean()).to_numpy(),
    )
    rival = bym2.bym2(np.zeros(len(graph), int), expected, graph)
    return graph, expected, rival, sz.steps(rival, "generic", target_accept=0.8)


def _score_replicate(mean_expected: float, drift: float, seed: int, report: Any) -> pd.DataFrame:
    graph, expected, rival, nuts = _testing_ground(mean_expected)
    data = sz.models.simulate_boundaries(graph, expected, drift=drift, random_seed=seed)
    options: dict[str, Any] = {
        "draws": 300,
        "tune": 150,
        "chains": 2,
        "cores": 1,
        "random_seed": seed,
        "progressbar": False,
    }
    rules = {}
    for prior in ("ardp", "arsb", "dp"):
        summary = sz.summarize(
            sz.sample(
                sz.models.areal_boundaries(data.counts, expected, graph, prior=prior), sweeps=4, **options
            )
        )
        rules[prior] = summary["p_boundary"]
        if prior == "ardp":
            rules["ardp, ratio > 1.25"] = summary["p_exceeds"]
    pm.set_data({"counts_data": data.counts}, model=rival)
    rules["bym2, ratio > 1.25"] = bym2.p_exceeds(
        sz.sample(rival, nuts, **options)["posterior"]["log_risk"], graph, 1.25
    )
    return pd.DataFrame(
        {"rule": rule, "auc": auc(p.values, data.boundary)} | rates(call(p, 0.1).values, data.boundary)
        for rule, p in rules.items()
    )


def _few_atoms(case: str, *data: Any) -> Any:
    return sz.models.areal_boundaries(*data, prior=case.removeprefix("areal_"), atoms=6, beta_sd=1.0, rho=0.9)


def _moderate(case: str) -> Any:
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((4, 4))), 10.0, regions=3, random_seed=0)
    return _few_atoms(case, data.counts, data.expected, data.graph)


def _real(case: str, setting: Setting) -> Any:
    """The 8 counties nearest to Anson, which has the highest rate. On 20, stock steps miss an order of the atoms."""
    counties = north_carolina()
    west, south = (counties.bounds - counties.bounds.loc["Anson"])[["minx", "miny"]].to_numpy().T
    counties = counties.iloc[np.argsort(np.hypot(west, south))[:8]]
    return _few_atoms(case, counties["SID74"], counties["expected"], sz.Graph.from_polygons(counties))


SUITE = Suite(
    ["areal_ardp", "areal_arsb", "areal_dp"],
    {"fast": 4000, "paper": 3000, "generic": 14000},
    _moderate,
    _real,
    FAULTS,
)
STUDIES = (real_data, simulation)
