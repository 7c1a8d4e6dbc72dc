"""ESS per second, the cost of a sweep, and how both time and memory grow."""

import time
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from spatialzoo.results import monitored_draws
from spatialzoo.sampling import sample, steps
from spatialzoo.sampling.chain import reproducible
from spatialzoo.stats.convergence import convergence_table
from spatialzoo.stats.diagnostics import MOST_R_HAT, of_chains
from spatialzoo.validation.checks.comparison import speed
from spatialzoo.validation.harness import commands
from spatialzoo.validation.harness.study import MissingDataError, Outcome, Row, Setting, run

#: Options of ``sample``, or a function from the model to another program's result.
type Runner = dict[str, Any] | Callable[[pm.Model], xr.DataTree]
type Runs = dict[str, Runner]


def efficiency(
    model: pm.Model, runs: Runs, least: dict[str, float], variables: list[str] | None = None
) -> Outcome:
    """ESS per CPU second on the same quantities, tuning included. ``least`` holds the ratios that ``fast`` aims at.

    A peer that has not converged gets no ratio. Its target is met only if even its ESS as estimated, which then
    tends to flatter it, is that far below ``fast``'s.
    """
    rows, targets = list[Row](), {}
    for name, runner in runs.items():
        try:
            if callable(runner):
                result = runner(model)
            else:
                result = sample(model, name, random_seed=1, progressbar=False, keep_fields=True, **runner)
        except MissingDataError as reason:
            rows.append({"sampler": name, "state": f"skipped: {reason}"})
            continue
        draws = monitored_draws(result)
        table = convergence_table(draws[variables or list(draws)], result)
        figures = speed(table, result)
        converged = figures["max_r_hat"] <= MOST_R_HAT and not table["stuck"].any()
        state = "converged" if converged else "not converged"
        slowest = table.loc[~table["rare"], "ess"].idxmin()
        row: Row = {"sampler": name, "state": state, "slowest": slowest} | figures
        row["median_ess_per_second"] = row.pop("median_ess") / figures["seconds"]
        rows.append(row)
        ratio = rows[0]["min_ess_per_second"] / figures["min_ess_per_second"]
        ours = rows[0]["state"] == "converged"
        usual = rows[0]["median_ess_per_second"] / row["median_ess_per_second"]
        row["fast_over_this"] = ratio if converged and ours else np.nan
        row["median_over_this"] = usual if converged and ours else np.nan
        if name in least:
            caveat = "" if converged else ", which did not converge"
            targets[f"fast is at least {least[name]:,} times {name}{caveat}"] = ours and ratio >= least[name]
    return Outcome(pd.DataFrame(rows), targets)


def joined(column: str, outcomes: dict[str, Outcome]) -> Outcome:
    table = pd.concat({key: outcome.table for key, outcome in outcomes.items()}, names=[column])
    targets = {f"{key}: {name}": met for key in outcomes for name, met in outcomes[key].targets.items()}
    return Outcome(table.reset_index(column), targets)


def first_use(workload: commands.Workload) -> Callable[[Setting], Outcome]:
    """The benchmark of that name, on a command's small files."""

    def first_use(setting: Setting) -> Outcome:
        """Wall time of a small fit from the command line, with nothing compiled yet and then again."""
        return commands.first_use(workload, setting)

    return first_use


def seconds(
    *functions: Callable[[], object], repeats: int = 25, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The median time of each function, called in turns so that all meet the same machine."""
    times = np.empty((repeats, len(functions)))
    for repeat, which in np.ndindex(times.shape):
        began = clock()
        functions[which]()
        times[repeat, which] = clock() - began
    return list(np.median(times, axis=0))


class Tuned:
    """One chain of ``fast``, past its tuning. Calling it takes a step."""

    def __init__(self, model: pm.Model, sweeps: int, tune: int) -> None:
        (self.step,), self.point = steps(model, sweeps=sweeps), model.initial_point()
        self.step.setup_chain(np.random.default_rng(1), tune, 0)
        with reproducible():
            for _ in range(tune):
                self()
        self.step.stop_tuning()

    def __call__(self) -> None:
        self.point = self.step.step(self.point)[0]


def growth(builders: Mapping[str, Callable[[], pm.Model]], sweeps: int, tune: int) -> Outcome:
    """A sweep's cost and the peak memory, from building to a short run's result, at a size and at ten times it."""
    chains = [Tuned(build(), sweeps, tune) for build in builders.values()]
    with reproducible():
        costs = seconds(*chains)
    times, peaks = 1000 * np.array(costs) / sweeps, np.array([_peak(build) for build in builders.values()])
    table = pd.DataFrame({"size": list(builders), "ms_per_sweep": times, "peak_mb": peaks})
    targets = {
        f"ten times the data take at most 12 times the {name}": own[1] <= 12 * own[0]
        for name, own in (("time", times), ("memory", peaks))
    }
    return Outcome(table.assign(time_ratio=times / times[0], memory_ratio=peaks / peaks[0]), targets)


def to_verdict(builders: Mapping[int, Callable[[], pm.Model]], unit: str) -> Outcome:
    """From arrays to a passing verdict on one core, at each size. Compiling is not counted."""
    rows = []
    run(next(iter(builders.values()))(), draws=2, tune=2)
    for size, build in builders.items():
        began = time.process_time()
        result = run(build(), draws="auto", until_converged=True, time_budget=900)
        row = {"cpu_seconds": time.process_time() - began, "draws": result["posterior"].sizes["draw"]}
        rows.append({"size": size, "unit": unit} | row | {"passes": of_chains(result)[1].ok})
    table = pd.DataFrame(rows).assign(time_ratio=lambda own: own["cpu_seconds"] / own["cpu_seconds"][0])
    return Outcome(table, {"every verdict passes": table["passes"].all()})


def _peak(build: Callable[[], pm.Model]) -> float:
    """Allocations by Python and NumPy, which leaves out the libraries themselves and the kernels' scratch."""
    tracemalloc.start()
    try:
        sample(build(), draws=20, tune=2, sweeps=1, chains=1, random_seed=1, progressbar=False)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def against_floor(sweep: Callable[[], object], floor: Callable[[], object], sites: int) -> Outcome:
    with reproducible():
        ours, least = seconds(sweep, floor)
    row = {"ns_per_site": 1e9 * ours / sites, "floor": 1e9 * least / sites, "ratio": ours / least}
    return Outcome(pd.DataFrame([row]), {"at most 4 times the floor": ours <= 4 * least})
