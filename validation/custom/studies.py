"""How often the verdict passes a wrong answer, and fails a right one."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.random import Generator
from scipy import stats

from spatialzoo import models
from spatialzoo.graph import Graph
from spatialzoo.stats.diagnostics import Diagnosis, diagnose
from spatialzoo.validation.custom.families import FAMILIES, GRID, Data, Family, mixture, two_modes
from spatialzoo.validation.custom.faulty_step import Fault, Faulty
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

_run = partial(run, tune=400, draws=500)
_KINDS = ("frozen step", "biased step", "missed mode", "wrong likelihood")
#: An answer is wrong if a mean is off by this many SDs, an SD by this factor, or a mode's share by this much.
_WRONG_MEAN, _WRONG_SD, _WRONG_SHARE = 0.5, 1.5, 0.15


def sabotage(setting: Setting) -> Outcome:
    """Random small models are each fitted rightly, and then with a frozen or biased step, a mode that the chains may
    miss, or data that break the likelihood.

    An answer counts as wrong if a mean is off by half an SD, an SD by a factor of 1.5, or a mode's share by 0.15. Heavy
    tails count if Shapiro and Wilk's test rejects the true errors at 0.0001, since the data do not show them otherwise.
    """
    rows = pd.DataFrame(
        [row for pair in setting.replicate(trial, 208 if setting.full else 12) for row in pair]
    )
    rows["errs"] = rows["counts"] & (rows["passes"] != (rows["sabotage"] == "none"))
    groups = rows.groupby("sabotage")
    table = groups.agg(fits=("counts", "size"), counted=("counts", "sum"), verdict_wrong=("errs", "sum"))
    table = table.assign(cautioned=groups["cautioned"].sum())
    right, frozen = rows["sabotage"] == "none", rows["sabotage"] == "frozen step"
    targets = {
        "no pass with a frozen variable": not rows["errs"][frozen].any(),
        "under 2% of other wrong answers pass": rows["errs"][rows["counts"] & ~right & ~frozen].mean() < 0.02,
        "under 5% of right answers fail": rows["errs"][right].mean() < 0.05,
    }
    return Outcome(table.assign(share=table["verdict_wrong"] / table["counted"]).reset_index(), targets)


def trial(seed: int) -> list[Row]:
    """The rows of a right fit and of a sabotaged one. Only the chains' part of the verdict may convict a sampler."""
    rng = np.random.default_rng([seed, 1])
    kind = _KINDS[seed % len(_KINDS)]
    able = [family for family, flaws in FAMILIES.items() if flaws or kind != "wrong likelihood"]
    family = able[rng.integers(len(able))]
    model, _ = _declared(family, seed)
    right = _judged(family, result := _run(model, seed=seed))
    if kind == "wrong likelihood":
        model, data = _declared(family, seed, how := str(rng.choice(FAMILIES[family])))
        wrong = _judged(family, _run(model, seed=seed))
        passes, counts = wrong.fit.ok, how != "heavy tails" or stats.shapiro(data.noise).pvalue < 1e-4
    elif kind == "missed mode":
        with model:
            error = two_modes(rng, rng.uniform(10, 40), rng.uniform(0.25, 0.75), is_set := rng.random() < 0.5)
        wrong = _judged(family, result := _run(model, seed=seed))
        how = "initval" if is_set else "dispersed"
        passes, counts = wrong.ok, abs(error(result["posterior"]["m"].values)) > _WRONG_SHARE
    else:
        step = _faulty(model, result, kind, rng)
        wrong, how = _judged(family, _run(model, [step], seed=seed)), f"{step.key}, {step.fault}"
        passes, counts = wrong.ok, kind == "frozen step" or _differ(right.table, wrong.table)
    shared = {"seed": seed, "family": family.__name__}
    return [
        shared | _row("none", "", right, bool(right.ok and right.fit.ok), True),
        shared | _row(kind, how, wrong, bool(passes), bool(counts)),
    ]


def _row(sabotage: str, how: str, diagnosis: Diagnosis, passes: bool, counts: bool) -> Row:
    said = " ".join([*diagnosis.problems, *diagnosis.fit.problems, *diagnosis.cautions])
    return {
        "sabotage": sabotage,
        "how": how,
        "passes": passes,
        "counts": counts,
        "cautioned": bool(diagnosis.cautions),
        "said": said,
    }


def _declared(family: Family, seed: int, flaw: str = "") -> tuple[pm.Model, Data]:
    with pm.Model() as model:
        family(data := Data.drawn(np.random.default_rng([seed, 0]), flaw))
    return model, data


def _judged(family: Family, result: xr.DataTree) -> Diagnosis:
    return diagnose(result, graph=None if family is mixture else GRID)


def _faulty(model: pm.Model, right: xr.DataTree, kind: str, rng: Generator) -> Faulty:
    variable = model.free_RVs[rng.integers(len(model.free_RVs))]
    draws, size = right["posterior"][variable.name].values, rng.uniform(1, 2) * rng.choice([-1, 1])
    if kind == "frozen step":
        # One switch or label that is frozen where it is certain does no harm, and cannot be seen.
        is_whole = draws.dtype.kind != "f" or rng.random() < 0.5
        return Faulty(model, variable, Fault(frozen=slice(None if is_whole else 1)))
    if rng.random() < 0.5:
        return Faulty(model, variable, Fault(power=3.0**size))
    if draws.dtype.kind != "f":
        return Faulty(model, variable, Fault(shift=2 * size))
    scaled = draws if model.rvs_to_transforms[variable] is None else np.log(draws)
    return Faulty(model, variable, Fault(shift=0.7 * size * float(np.median(scaled.std(axis=1)))))


def _differ(right: pd.DataFrame, other: pd.DataFrame) -> bool:
    """A rare event's SD is too noisy to judge by."""
    right, other = right[~right["rare"]].align(other, "inner", axis=0)
    is_spread = (other["sd"] > _WRONG_SD * right["sd"]) | (right["sd"] > _WRONG_SD * other["sd"])
    return bool((is_spread | ((other["mean"] - right["mean"]).abs() > _WRONG_MEAN * right["sd"])).any())


def auto_stopping(setting: Setting) -> Outcome:
    """How often draws="auto" stops on a pass that a run four times as long takes back, on posteriors with two modes.

    One kind has two peaks that NUTS crosses only now and then. The other is a disease map whose one step the
    recommended model may take for a boundary or for a gradient.
    """
    rows = setting.scores(_stopping, "posterior", ["two peaks", "a doubtful step"], 40 if setting.full else 2)
    groups = rows.groupby("posterior")
    table = (
        groups[["passes", "taken_back"]].sum().assign(fits=groups.size(), mean_draws=groups["draws"].mean())
    )
    met = rows["taken_back"].sum() <= 0.05 * rows["passes"].sum()
    return Outcome(table.reset_index(), {"at most 5% of passes are taken back": met})


def _stopping(posterior: str, seed: int) -> Row:
    rng = np.random.default_rng([seed, 2])
    if posterior == "two peaks":
        with pm.Model() as model:
            two_modes(rng, rng.uniform(4, 7.5), rng.uniform(0.03, 0.5))
    else:
        expected = np.full(64, rng.uniform(20, 150))
        risk = np.exp(rng.uniform(0.15, 0.5) * (np.arange(64) >= 32) + rng.normal(0, 0.05, 64))
        grid = Graph.from_mask(np.ones((8, 8)))
        model = models.areal_boundaries(rng.poisson(expected * risk), expected, grid, preset="recommended")
    result = run(model, seed=seed, draws="auto")
    draws, passes = result["posterior"].sizes["draw"], diagnose(result).ok
    is_kept = not passes or diagnose(run(model, seed=seed, draws=4 * draws, tune=result.attrs["tune"])).ok
    return {"draws": draws, "passes": passes, "taken_back": not is_kept}
