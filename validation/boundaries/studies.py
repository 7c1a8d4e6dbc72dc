"""Studies of the areal boundaries model, and the record of all its checks."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.validation.boundaries import benchmarks, densities, oracle, prior_models, problems
from spatialzoo.validation.boundaries.error_rates import error_rates, simulation
from spatialzoo.validation.boundaries.faults import FAULTS
from spatialzoo.validation.boundaries.published_tables import leave_one_out, suppressed
from spatialzoo.validation.boundaries.residuals import residual_prior, weak_step
from spatialzoo.validation.boundaries.scenarios import MAPS, Scenario, counties, draw_map, real_model
from spatialzoo.validation.harness.scores import verdict_columns
from spatialzoo.validation.harness.study import Outcome, Row, Setting, in_fresh_process, run_as_command
from spatialzoo.validation.harness.suite import Suite

_LARGE = "3,000 simulated areas"


def real_data(setting: Setting) -> Outcome:
    """Defaults on real maps, and on a simulated one of 3,000 areas. CPU time is set beside ARDP's on Glasgow."""
    runs = [("Glasgow", "ardp"), *((name, "potts") for name in (*MAPS, _LARGE))]
    folders = {name: setting.folder(folder) for name, (folder, _, _) in MAPS.items()}
    table = pd.DataFrame(in_fresh_process(_fit_real, name, folders.get(name), prior) for name, prior in runs)
    table["cpu_over_first"] = table["cpu_seconds"] / table["cpu_seconds"].iloc[0]
    targets = {
        "every map passes diagnose": table["passes"].all(),
        "none takes over 10 times the first's CPU": table["cpu_over_first"].max() <= 10,
        "under 2 GB": table["peak_gb"].max() < 2,
    }
    return Outcome(table, targets)


def _fit_real(name: str, folder: Path | None, prior: str) -> Row:
    if folder is None:
        data = draw_map(Scenario(3000, "regions"), np.random.default_rng(0))[:3]
        model = sz.models.areal_boundaries(*data, prior=prior)
    else:
        model = real_model(name, folder, prior=prior)
    result = run_as_command(model)
    diagnosis, called = sz.diagnose(result), sz.discoveries(result)
    return {
        "map": name,
        "prior": prior,
        "edges": called.size,
        "called": int(called.sum()),
        "disagreement": diagnosis.spread["p_boundary"],
        **verdict_columns(diagnosis),
        "cpu_seconds": result.attrs["cpu_time"],
    }


def north_carolina() -> pd.DataFrame:
    """The counties, births and sudden infant deaths that libpysal ships (Cressie 1993)."""
    frame = counties("North Carolina").set_index("NAME")
    return frame.assign(expected=frame["BIR74"] * frame["SID74"].sum() / frame["BIR74"].sum())


def _few_atoms(case: str, *data: Any) -> pm.Model:
    if case == "areal_bym2":
        return sz.models.bym2(*data, beta_sd=1.0)
    own: dict[str, Any] = {"levels": 4} if case == "areal_potts" else {"atoms": 6, "rho": 0.9}
    return sz.models.areal_boundaries(*data, prior=case.removeprefix("areal_"), beta_sd=1.0, **own)


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((4, 4))), 10.0, regions=3, random_seed=0)
    return _few_atoms(case, data.counts, data.expected, data.graph)


def _real(case: str, setting: Setting) -> pm.Model:
    """The 8 counties nearest to Anson, which has the highest rate. On 20, stock steps miss an order of the atoms."""
    frame = north_carolina()
    west, south = (frame.bounds - frame.bounds.loc["Anson"])[["minx", "miny"]].to_numpy().T
    frame = frame.iloc[np.argsort(np.hypot(west, south))[:8]]
    return _few_atoms(case, frame["SID74"], frame["expected"], sz.Graph.from_polygons(frame))


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=densities.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=problems.derived,
    also_solves=["bym2"],
    random_problems=problems.RANDOM,
    fixed_problems=problems.FIXED,
    smaller={"areal_arsb": lambda given: {"atoms": 3}},
    draws={"fast": 4000, "paper": 3000, "generic": 14000},
    faults=FAULTS,
    studies=(real_data, simulation, error_rates, residual_prior, weak_step, suppressed, leave_one_out),
    benchmarks=benchmarks.STUDIES,
)
