"""Textbook models, beside JAGS, NIMBLE, nutpie and PyMC's own steps."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.stats.diagnostics import MOST_R_HAT, diagnose
from spatialzoo.validation.custom.textbook import CLASSICS, Answer, Declared, declared
from spatialzoo.validation.custom.textbook_bugs import BUGS
from spatialzoo.validation.harness import bugs, peers
from spatialzoo.validation.harness.study import MissingDataError, Outcome, Row, Setting, in_fresh_process, run

#: A mean may be this many SDs from its answer, some of which are themselves estimates.
MOST_GAP = 0.25
#: The seconds that ``generic`` gets.
_BUDGET = 45.0


def textbook(setting: Setting) -> Outcome:
    """The slowest named quantity's ESS for each CPU second, on textbook models written in plain PyMC.

    Tuning is counted, and compiling is not. ``fast`` has its defaults, in a new process with nothing compiled before;
    its ``first_seconds`` run from declaring the model to its verdict. For the peers they are those of compiling alone.
    JAGS and NIMBLE have their default samplers and start near the posterior. nutpie gets discrete variables summed out.
    """
    rows, targets = list[Row](), dict[str, object]()
    for name in CLASSICS:
        try:
            model, known = declared(name, setting)
        except MissingDataError as reason:
            rows.append({"model": name, "sampler": "fast", "state": f"skipped: {reason}"})
            continue
        latent = sum(value.size for value in model.initial_point().values())
        own = {"fast": _first_fit(name, setting)} | {
            peer: _measured(partial(runner, name, setting, model, known), known.answer)
            for peer, runner in _PEERS.items()
        }
        rows += [{"model": name, "latent": latent, "sampler": sampler} | row for sampler, row in own.items()]
        targets |= {f"{name}: {target}": met for target, met in _targets(name, model, latent, own).items()}
    return Outcome(pd.DataFrame(rows), targets)


def _targets(name: str, model: pm.Model, latent: int, rows: dict[str, Row]) -> dict[str, object]:
    """A peer that has not converged is held to its ESS as estimated, which tends to flatter it."""
    ours, least = rows["fast"], {"generic": 1.0}
    targets = {"passes, and matches its answer": ours["passes"] and ours["gap"] <= MOST_GAP}
    if any(isinstance(rv.owner.op, pm.ICAR | pm.CAR) for rv in model.free_RVs):
        least |= {"JAGS": 1.0, "NIMBLE": 1.0, "nutpie": 2.0}
    elif latent >= 100:
        least |= {"JAGS": 1.0, "NIMBLE": 1.0, "nutpie": 0.5}
    for peer, ratio in least.items():
        if "ess_per_second" in rows[peer]:
            met = ours["ess_per_second"] >= ratio * rows[peer]["ess_per_second"]
            targets[f"at least {ratio:g} times {peer}"] = met
    if "first_seconds" in rows["NIMBLE"]:
        targets["a verdict before NIMBLE has compiled"] = (
            ours["first_seconds"] < rows["NIMBLE"]["first_seconds"]
        )
    return targets


def figures(draws: Values, answer: Answer, seconds: float) -> Row:
    """Of those of the answer's variables that were drawn. ``gap`` is the furthest mean's distance, in SDs."""
    own = {
        name: draws[name].reshape(*draws[name].shape[:2], -1).astype(float)
        for name in answer
        if name in draws
    }
    whole, axes = np.concatenate(list(own.values()), axis=-1), {"chain_axis": 0, "draw_axis": 1}
    gap = max(np.max(np.abs(own[name].mean(axis=(0, 1)) - answer[name][0]) / answer[name][1]) for name in own)
    state = "converged" if np.max(az.rhat(whole, **axes)) <= MOST_R_HAT else "not converged"
    return {"state": state, "gap": gap, "ess_per_second": np.min(az.ess(whole, **axes)) / seconds}


def _first_fit(name: str, setting: Setting) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        with patch.dict(os.environ, caches):
            return in_fresh_process(_ours, name, setting.data)


def _ours(name: str, data: Path | None) -> Row:
    began = time.process_time()
    model, known = declared(name, Setting(data))
    passes = diagnose(result := run(model)).ok
    first = {"passes": passes, "first_seconds": time.process_time() - began}
    draws = {own: result["posterior"][own].values for own in known.answer}
    return figures(draws, known.answer, result.attrs["cpu_time"]) | first


def _measured(sampler: Callable[[], bugs.Drawn], answer: Answer) -> Row:
    try:
        draws, seconds, compiling = sampler()
    except MissingDataError as reason:
        return {"state": f"skipped: {reason}"}
    except TimeoutError:
        return {"state": "unfinished"}
    return figures(draws, answer, seconds) | {"first_seconds": compiling}


def _in_bugs(
    program: Callable[[bugs.Job], bugs.Drawn], name: str, setting: Setting, model: pm.Model, known: Declared
) -> bugs.Drawn:
    if name not in BUGS or (program is bugs.jags and "dcar_normal" in BUGS[name].code):
        raise MissingDataError("its language lacks this model.")
    code, start, iterations = BUGS[name]
    return program(
        bugs.Job(code, known.data, lambda _: start, list(known.answer), iterations // 4, iterations)
    )


def _nutpie(name: str, setting: Setting, model: pm.Model, known: Declared) -> bugs.Drawn:
    summed = declared(name, setting, summed=True)[0]
    if summed.discrete_value_vars:
        raise MissingDataError("this model's switches cannot be summed out.")
    return peers.nutpie_draws(summed, cores=1)


def _generic(name: str, setting: Setting, model: pm.Model, known: Declared) -> bugs.Drawn:
    compiling = run(model, "generic", tune=1, draws=1, chains=1).attrs["compile_time"]
    result = run(model, "generic", tune=300, draws=500, time_budget=_BUDGET)
    if result["posterior"].sizes["draw"] < 20:
        raise TimeoutError
    draws = {own: result["posterior"][own].values for own in known.answer}
    return bugs.Drawn(draws, result.attrs["cpu_time"], compiling)


_PEERS: dict[str, Callable[..., bugs.Drawn]] = {
    "JAGS": partial(_in_bugs, bugs.jags),
    "NIMBLE": partial(_in_bugs, bugs.nimble),
    "nutpie": _nutpie,
    "generic": _generic,
}
