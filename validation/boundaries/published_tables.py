"""Real maps as a paper needs them: with small counts suppressed, and with steps compared against smooth."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

#: Name -> folder, graph file and ID column.
_MAPS = {
    "Scotland": ("scotland_lip", "connected.gal", "id"),
    "Glasgow": ("glasgow_respiratory", "queen.gal", "IZ"),
    "Germany": ("germany_oral", "germany.graph", "id"),
}
_BUILDERS: dict[str, Callable[..., pm.Model]] = {
    "steps": partial(sz.models.areal_boundaries, preset="recommended"),
    "smooth": sz.models.bym2,
}
_REFITS = 6


def _read(name: str, folder: Path) -> tuple[pd.Series, pd.Series, sz.Graph]:
    table = sz.io.read_table(folder / "areas.csv", id=_MAPS[name][2], numeric=["observed", "expected"])
    return table["observed"], table["expected"], sz.Graph.read(folder / _MAPS[name][1])


def suppressed(setting: Setting) -> Outcome:
    """The cases that are predicted in Germany's districts with under 10, when those are known, hidden or blank."""
    items = [(model, counts) for model in _BUILDERS for counts in ("known", "suppressed", "blank")]
    table = pd.DataFrame(setting.starmap(partial(_predicted, setting.folder("germany_oral")), items))
    table["over_known"] = table["predicted"] / table.groupby("model")["predicted"].transform("first")
    own = table[table["counts"] == "suppressed"]
    targets = {"within 5% of the full fit": (abs(own["over_known"] - 1) <= 0.05).all()}
    return Outcome(table, targets | {"the verdict passes": own[["passes", "fits"]].all(axis=None)})


def _predicted(folder: Path, model: str, kind: str) -> Row:
    counts, expected, graph = _read("Germany", folder)
    is_small, shown = counts < 10, {"known": counts, "suppressed": "<10", "blank": np.nan}[kind]
    result = run(_BUILDERS[model](counts.astype(object).mask(is_small, shown), expected, graph), draws="auto")
    predicted, verdict = (
        (sz.summarize(result)["risk_mean"].values * expected)[is_small].sum(),
        sz.diagnose(result),
    )
    row = {"model": model, "counts": kind, "areas": int(is_small.sum()), "predicted": predicted}
    return row | {"passes": verdict.ok, "fits": verdict.fit.ok}


def leave_one_out(setting: Setting) -> Outcome:
    """Pareto k with each area's own effect integrated out, and without. The areas of the six highest k are refitted
    with their counts blank, and their log predictive densities are set beside the estimates.
    """
    items = [(name, setting.folder(own[0]), model) for name, own in _MAPS.items() for model in _BUILDERS]
    table = pd.DataFrame(setting.starmap(_left_out, items))
    targets = {"at most 5% of areas have k above 0.7": table["high_k"].max() <= 0.05}
    return Outcome(table, targets | {"the mean error is under 0.2": table["error"].abs().max() < 0.2})


def _loo(result: xr.DataTree) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return az.loo(result, pointwise=True)


def _left_out(name: str, folder: Path, model: str) -> Row:
    counts, expected, graph = _read(name, folder)

    def pointwise(result: xr.DataTree) -> np.ndarray:
        return stats.poisson.logpmf(
            counts.to_numpy(), expected.to_numpy() * np.exp(result["posterior"]["predictor"].values)
        )

    result = run(_BUILDERS[model](counts, expected, graph), tune=100, draws=250)
    ours = _loo(result)
    result["log_likelihood"]["counts"].values[:] = pointwise(result)
    plain, worst, exact = _loo(result), np.argsort(-ours.pareto_k.values)[:_REFITS], []
    for area in worst:
        blank = counts.mask(np.arange(counts.size) == area)
        logs = pointwise(
            run(_BUILDERS[model](blank, expected, graph), tune=100, draws=1500, chains=1, sweeps=4)
        )[..., area]
        exact.append(special.logsumexp(logs, b=1 / logs.size))
    row: Row = {"map": name, "model": model, "elpd": float(ours.elpd)}
    for prefix, own in (("", ours), ("plain_", plain)):
        row[f"{prefix}high_k"] = float(np.mean(own.pareto_k.values > 0.7))
        row[f"{prefix}error"] = float(np.mean(own.elpd_i.values[worst] - exact))
    return row
