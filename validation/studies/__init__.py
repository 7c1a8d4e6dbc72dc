"""The long studies that ``spatialzoo validate`` runs. Each model's module lists its own in ``STUDIES``."""

import itertools
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.convergence import convergence_table
from spatialzoo.results import listed, monitored_draws
from spatialzoo.sampling import sample
from spatialzoo.validation import exact
from spatialzoo.validation.comparison import speed
from spatialzoo.validation.joint import invariance
from spatialzoo.validation.tiny import TINY


class MissingDataError(Exception):
    """A study's real data are not on this machine."""


@dataclass(frozen=True)
class Setting:
    data: Path | None

    def folder(self, name: str) -> Path:
        if self.data is None or not (self.data / name).is_dir():
            raise MissingDataError(f"it needs the data set {name!r} under --data or $SPATIALZOO_DATA.")
        return self.data / name


@dataclass(frozen=True, eq=False)
class Outcome:
    """A study's figures, and whether each of its targets was met."""

    table: pd.DataFrame
    targets: dict[str, bool] = field(default_factory=dict)

    def __str__(self) -> str:
        table = self.table.to_string(
            index=False, float_format=lambda x: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}"
        )
        return "\n".join(
            [table, *(f"{'met' if met else 'MISSED'}: {target}" for target, met in self.targets.items())]
        )


def exact_cases(cases: list[str], draws: dict[str, int]) -> Outcome:
    """Each sampler's largest errors on reference cases: absolute for probabilities, relative for other means."""
    rows = []
    for case, (sampler, length) in itertools.product(cases, draws.items()):
        model, expected = exact.load_case(case)
        table = exact.errors(sample(model, sampler, draws=length, random_seed=1, progressbar=False), expected)
        probabilities = table[table["field"].str.startswith("p_")]
        others = table.drop(probabilities.index)
        scale = others["exact"].abs().clip(lower=1.0)
        rows.append(
            {
                "case": case,
                "sampler": sampler,
                "draws": 4 * length,
                "probability_error": probabilities["error"].abs().max(),
                "probability_mcse": probabilities["mcse"].max(),
                "mean_error": (others["error"].abs() / scale).max(),
                "mean_mcse": (others["mcse"] / scale).max(),
            }
        )
    table = pd.DataFrame(rows)
    targets = {
        "probabilities within 0.02": bool(table["probability_error"].max() <= 0.02),
        "other means within 3%": bool(table["mean_error"].max() <= 0.03),
    }
    return Outcome(table, targets)


def joint_tests(cases: list[str]) -> Outcome:
    """``invariance`` for the custom samplers, on the tiny problem of each case."""
    rows = []
    for case, sampler in itertools.product(cases, ("fast", "paper")):
        found = invariance(TINY[case]({}), TINY[case], sampler, replicates=300, sweeps=3)
        rows.append(
            {
                "case": case,
                "sampler": sampler,
                "replicates": found.replicates,
                "p_value": found.p_value,
                "passed": found.passed,
            }
        )
    return Outcome(
        pd.DataFrame(rows),
        {"every sampler keeps an exact draw exact, and moves": all(row["passed"] for row in rows)},
    )


def speeds(model: Any, runs: dict[str, dict[str, Any]], variables: list[str] | None = None) -> pd.DataFrame:
    """Each sampler's ESS per CPU second on the same quantities, and how many times that ``fast`` reaches."""
    rows = {}
    for sampler, options in runs.items():
        result = sample(model, sampler, random_seed=1, progressbar=False, keep_fields=True, **options)
        draws: xr.Dataset = monitored_draws(result)
        rows[sampler] = speed(
            convergence_table(draws[variables or list(draws)], listed(result, "moved")), result
        )
    table = pd.DataFrame(rows).T.rename_axis("sampler")
    return table.assign(
        fast_over_this=table.loc["fast", "min_ess_per_second"] / table["min_ess_per_second"]
    ).reset_index()


def in_fresh_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """``function(*arguments)``, with the ``peak_gb`` of its process and that process's workers together."""
    import psutil

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(function, *arguments), 0
        while not wait([future], 0.25).done:
            with suppress(psutil.Error):
                # Proportional set size counts once the pages that forked workers share.
                sizes = [child.memory_full_info() for child in psutil.Process().children(recursive=True)]
                peak = max(peak, sum(size.pss if sys.platform == "linux" else size.rss for size in sizes))
        return future.result() | {"peak_gb": peak / 1e9}
