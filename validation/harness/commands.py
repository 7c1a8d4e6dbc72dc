"""Commands timed as a user meets them: in a process of their own, from files to a report."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from spatialzoo.validation.harness.study import Outcome, Setting

#: Writes a problem's files into a folder, and gives the command's words.
type Workload = Callable[[Path, Setting], list[str]]

DEFAULTS, PAPERS_MODEL, BASELINE = "defaults", "--paper-model", "baseline"
#: Enough to compile whatever a fit needs.
_BRIEFLY = ("--draws", "20", "--tune", "10", "--chains", "2")


def timed(words: Sequence[Any], folder: Path, environment: Mapping[str, str] = {}) -> dict[str, Any]:
    """CPU time counts the process's children too."""
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    words, environment = list(map(str, words)), inherited | dict(environment)
    began, before = time.perf_counter(), os.times()
    done = subprocess.run(words, capture_output=True, text=True, cwd=folder, env=environment)
    after = os.times()
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed: {done.stderr[-500:]}")
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return {"seconds": time.perf_counter() - began, "cpu_seconds": cpu, "output": done.stdout}


def _fit(python: Any, words: Sequence[str], folder: Path, **environment: str) -> dict[str, Any]:
    row = timed([python, "-m", "spatialzoo", *words, "--out", "out", "--force"], folder, environment)
    row["passes"] = "The chains can be trusted" in row.pop("output")
    return row | {"posterior_mb": (folder / "out" / "posterior.nc").stat().st_size / 1e6}


def _versions(setting: Setting) -> dict[str, tuple[Any, list[str]]]:
    """The paper's model is what the first release's commands fit."""
    versions = {DEFAULTS: (sys.executable, list[str]()), PAPERS_MODEL: (sys.executable, [PAPERS_MODEL])}
    return versions | ({BASELINE: (setting.baseline, [])} if setting.baseline else {})


def to_verdict(workload: Workload, setting: Setting, peer: str = "") -> pd.DataFrame:
    """A row for each version. ``peer`` is a script that analyses the same files."""
    with tempfile.TemporaryDirectory() as name:
        words, rows = workload(folder := Path(name), setting), []
        for python, flags in _versions(setting).values():
            _fit(python, [*words, *flags, *_BRIEFLY], folder)
        for version, (python, flags) in _versions(setting).items():
            own = [*words, *flags, "--until-converged", "--random-seed", "1"]
            rows.append({"version": version} | _fit(python, own, folder))
        if peer:
            rows.append({"version": "peer", "passes": True} | timed([sys.executable, "-c", peer], folder))
    table = pd.DataFrame(rows).drop(columns="output", errors="ignore").set_index("version")
    for other in {"peer", BASELINE} & set(table.index):
        table[f"cpu_over_{other}"] = table["cpu_seconds"] / table.loc[other, "cpu_seconds"]
    return table


def with_memory(workload: Workload, setting: Setting, peer: str) -> dict[str, Any]:
    """The defaults on one core, so that one process's peak is the whole run's."""
    script = (
        "import resource, sys; from spatialzoo.cli import main; main(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as name:
        words = [
            *workload(folder := Path(name), setting),
            "--until-converged",
            "--random-seed",
            "1",
            "--cores",
            "1",
        ]
        ours = timed([sys.executable, "-c", script, *words, "--out", "out"], folder)
        theirs = timed([sys.executable, "-c", peer], folder)["cpu_seconds"]
    row = {
        "cpu_seconds": ours["cpu_seconds"],
        "peer_cpu_seconds": theirs,
        "cpu_over_peer": ours["cpu_seconds"] / theirs,
    }
    return row | {
        "peak_gb": int(ours["output"].split()[-1]) / 1e6,
        "passes": "The chains can be trusted" in ours["output"],
    }


def judged(table: pd.DataFrame, **most: float) -> Outcome:
    """``most`` holds the limits of columns, for the defaults. Those that need a missing baseline are left out."""
    targets = {"the verdict passes": bool(table.loc[DEFAULTS, "passes"])} if "passes" in table else {}
    for column, limit in most.items():
        if column in table:
            targets[f"{column} is at most {limit:.3g}"] = bool(table.loc[DEFAULTS, column] <= limit)
    return Outcome(table.reset_index(), targets)


def first_use(workload: Workload, setting: Setting) -> Outcome:
    """Each version runs twice: with empty caches, and with what that left in them."""
    with tempfile.TemporaryDirectory() as name:
        words, rows = workload(folder := Path(name), setting), {}
        for number, (version, (python, flags)) in enumerate(_versions(setting).items()):
            cache = folder / f"cache-{number}"
            empty = {"NUMBA_CACHE_DIR": str(cache), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            cold, warm = (_fit(python, [*words, *flags, "--random-seed", "1"], folder, **empty) for _ in "12")
            rows[version] = {"cold_seconds": cold["seconds"], "warm_seconds": warm["seconds"]}
    table = pd.DataFrame(rows).T.rename_axis("version")
    if setting.baseline:
        table["cold_over_baseline"] = table["cold_seconds"] / table.loc[BASELINE, "cold_seconds"]
    return judged(table, cold_over_baseline=1 / 3)


def against_baseline(builder: str, setting: Setting) -> Outcome:
    """fast's ESS per CPU second over the baseline's, with tuning and without compiling, pooled over three seeds.

    The ESS is the median, or the least, over the monitored quantities. The two versions take turns.
    """
    script, rows = Path(__file__).with_name("fast_runs.py"), list[dict[str, Any]]()
    with tempfile.TemporaryDirectory() as name:
        for seed in range(3):
            for version, python in ((DEFAULTS, sys.executable), (BASELINE, setting.baseline)):
                printed = timed([python, "-P", script, builder, seed], Path(name))["output"]
                rows += [{"version": version} | row for row in json.loads(printed.splitlines()[-1])]
    totals = pd.DataFrame(rows).groupby(["version", "model"]).sum()
    rates = totals[["median_ess", "least_ess"]].div(totals["cpu_seconds"], axis=0)
    ratios = rates.loc[DEFAULTS] / rates.loc[BASELINE]
    table = rates.loc[DEFAULTS].add_suffix("_per_second").join(ratios.add_suffix("_over_baseline"))
    kept = ratios["median_ess"] >= 0.9
    targets = {f"{model} loses at most a tenth": bool(is_kept) for model, is_kept in kept.items()}
    return Outcome(table.reset_index(), targets)
