"""Checks on data drawn from the model's own prior, where the parameters that made them are an exact posterior draw."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

from spatialzoo.custom_steps.transforms import Codec, Values
from spatialzoo.models.identity import seal_of
from spatialzoo.sampling import steps
from spatialzoo.sampling.chain import reproducible
from spatialzoo.sampling.recording import Reader
from spatialzoo.sampling.workers import available_cores, run_jobs

type Rebuild = Callable[[Values], Any]

#: The share of replicates in which a quantity must change, if it is continuous, for the chain to count as moving.
_LEAST_MOVING = 0.2


@dataclass(frozen=True, eq=False)
class Invariance:
    """``table`` has each quantity's p-value in the last round, and the share of replicates in which it changed."""

    passed: bool
    replicates: int
    table: pd.DataFrame

    @property
    def p_value(self) -> float:
        """The smallest, times the number of tests."""
        return min(1.0, float(self.table["p_value"].min()) * len(self.table))


def invariance(
    model: pm.Model,
    rebuild: Rebuild,
    sampler: str,
    *,
    replicates: int = 200,
    false_alarm: float = 0.01,
    random_seed: int = 0,
    cores: int | None = None,
    **options: Any,
) -> Invariance:
    """Test that a few steps from an exact posterior draw leave its distribution unchanged, and do move it.

    ``model`` needs proper priors, and ``rebuild`` makes it again from a draw of its observed variables.
    Doubtful results are tested again on four times the replicates, at most twice (Gandy and Scott 2020).
    """
    limit, done = false_alarm / 3, 0
    doubt = limit ** (1 / 3)
    for size in (replicates, 4 * replicates, 4 * replicates):
        draws = _prior_draws(model, size, np.random.default_rng([random_seed, done]))
        job = partial(_before_and_after, draws, rebuild, sampler, options, [random_seed, done])
        before, after = (
            pd.DataFrame(side)
            for side in zip(*run_jobs(job, size, cores=cores or available_cores()), strict=True)
        )
        outcome, done = Invariance(False, done + size, _tests(before, after)), done + size
        if outcome.p_value <= limit or outcome.table["frozen"].any():
            return outcome
        if outcome.p_value > doubt + limit:
            break
        limit /= doubt
    return Invariance(True, done, outcome.table)


def _prior_draws(model: pm.Model, size: int, rng: np.random.Generator) -> list[Values]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        drawn = pm.draw(model.basic_RVs, size, random_seed=rng, mode="FAST_COMPILE")
    return [
        {rv.name: values[number] for rv, values in zip(model.basic_RVs, drawn, strict=True)}
        for number in range(size)
    ]


def _before_and_after(
    draws: list[Values],
    rebuild: Rebuild,
    sampler: str,
    options: dict[str, Any],
    seed: list[int],
    number: int,
    report: Any,
) -> tuple[dict[str, float], dict[str, float]]:
    """The steps are first tuned from a start of their own, so that what they learn is independent of the exact draw."""
    model, rng, tune = rebuild(draws[number]), np.random.default_rng([*seed, number]), 20
    record = seal_of(model)
    assert record is not None
    (step,), codec, reader = (
        steps(model, sampler, **options),
        Codec(model, model.free_RVs),
        Reader(model, record.problem, True),
    )
    step.guard = None

    def quantities(point: Values) -> dict[str, float]:
        values = reader.extend(reader.values(point))[0]
        return {
            f"{name}[{i}]": float(x)
            for name in record.problem.monitored
            if name in values
            for i, x in enumerate(np.ravel(values[name]))
        }

    with reproducible():
        step.setup_chain(rng, tune, 3)
        point = codec.encode(record.problem.start(rng))
        for _ in range(tune):
            point = step.step(point)[0]
        step.stop_tuning()
        exact = point = codec.encode(draws[number])
        for _ in range(3):
            point = step.step(point)[0]
    return quantities(exact), quantities(point)


def _tests(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Paired tests of the pooled ranks' location and spread."""
    rows = []
    for name in before:
        ranks = stats.rankdata([before[name], after[name]]).reshape(2, -1) / (2 * len(before)) - 0.5
        moved = float(np.mean(~np.isclose(before[name], after[name], rtol=1e-9, atol=0)))
        frozen = (
            moved < _LEAST_MOVING
            if before[name].is_unique
            else moved == 0 and before[name].value_counts(normalize=True).iloc[0] < 0.9
        )
        for kind, (first, second) in (("location", ranks), ("spread", np.abs(ranks))):
            change = second - first
            z = change.sum() / np.sqrt(change @ change) if change.any() else 0.0
            rows.append(
                {
                    "quantity": name,
                    "test": kind,
                    "p_value": 2 * stats.norm.sf(abs(z)),
                    "moved": moved,
                    "frozen": frozen,
                }
            )
    return pd.DataFrame(rows).sort_values("p_value", ignore_index=True)
