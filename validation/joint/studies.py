"""Studies of the model of several maps, and the record of all its checks."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.validation.boundaries import problems as one_map
from spatialzoo.validation.boundaries.scenarios import counties, ground
from spatialzoo.validation.harness import measures
from spatialzoo.validation.harness.scores import verdict_columns
from spatialzoo.validation.harness.study import Outcome, Row, Setting, in_fresh_process, run_as_command
from spatialzoo.validation.harness.suite import Suite
from spatialzoo.validation.joint import densities, oracle, problems
from spatialzoo.validation.joint.error_rates import diseases, periods
from spatialzoo.validation.joint.faults import FAULTS

#: For ``pm10``, by the space-time autoregression in CARBayesST's vignette (Lee, Rushworth and Napier 2018).
_PUBLISHED = 0.033


def glasgow(folder: Path, **settings: Any) -> pm.Model:
    table, graph = (
        pd.read_csv(folder / "areas.csv", index_col=["IZ", "year"]),
        sz.Graph.read(folder / "queen.gal"),
    )
    settings.setdefault("covariates", table[["pm10", "jsa", "price"]])
    return sz.models.joint_boundaries(
        table["observed"], table["expected"], graph, across="period", **settings
    )


def yorkshire(folder: Path) -> pm.Model:
    table, graph = pd.read_csv(folder / "areas.csv", index_col="ward"), sz.Graph.read(folder / "wards.gal")
    return sz.models.joint_boundaries(
        table.filter(like="observed"), table.filter(like="expected"), graph, across="disease"
    )


def real_data(setting: Setting) -> Outcome:
    """Glasgow's five years of admissions, and two cancers in Yorkshire, each run as the command runs it."""
    years = partial(glasgow, setting.folder("glasgow_years"))
    builders = {"Glasgow": partial(years, covariates=None), "Glasgow, with covariates": years}
    builders["Glasgow, with covariates, smooth"] = partial(years, prior="bym2")
    builders["Yorkshire"] = partial(yorkshire, setting.folder("yorkshire_cancers"))
    table = pd.DataFrame(
        {"maps": name} | in_fresh_process(_fit_real, build) for name, build in builders.items()
    )
    targets = {"every fit passes": table[["passes", "fits"]].all(axis=None)}
    targets["under 3 CPU minutes"] = table["cpu_seconds"].max() < 180
    targets[f"the smooth pm10 is within 0.005 of {_PUBLISHED}"] = (
        abs(table["pm10_mean"][2] - _PUBLISHED) <= 0.005
    )
    return Outcome(table, targets)


def _fit_real(build: Any) -> Row:
    result = run_as_command(build())
    summary, called = sz.summarize(result), sz.discoveries(result).sum("edge").values
    row = {
        "fewest_called": int(called.min()),
        "most_called": int(called.max()),
        "cpu_seconds": result.attrs["cpu_time"],
    }
    if "beta_mean" in summary:
        row |= {f"pm10_{end}": float(summary[f"beta_{end}"][0]) for end in ("mean", "lower", "upper")}
    return row | verdict_columns(sz.diagnose(result))


def _simulated(areas: int, n_periods: int) -> pm.Model:
    graph, _, sizes = ground(areas)
    risk = sz.models.simulate_boundaries(graph, drift=0.1, random_seed=0).risk
    expected = np.outer(80 * sizes, np.ones(n_periods))
    counts = np.random.default_rng(0).poisson(expected * risk[:, None])
    return sz.models.joint_boundaries(counts, expected, graph, across="period")


def scaling(setting: Setting) -> Outcome:
    """Cost at Glasgow's size, and at ten times its areas or its periods."""
    larger = {"areas": (2710, 5), "periods": (271, 50)}
    sizes = {
        name: {"{:,} areas, {} periods".format(*own): partial(_simulated, *own) for own in ((271, 5), size)}
        for name, size in larger.items()
    }
    return measures.joined("grown", {name: measures.growth(own, 10, 10) for name, own in sizes.items()})


def _few(case: str, counts: Any, expected: Any, graph: sz.Graph) -> pm.Model:
    return sz.models.joint_boundaries(
        counts, expected, graph, across=problems.ACROSS[case], levels=3, beta_sd=1.0
    )


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((3, 3))), 6.0, regions=2, random_seed=0)
    return _few(case, np.random.default_rng(0).poisson(6 * data.risk, (2, 9)).T, data.expected, data.graph)


def _real(case: str, setting: Setting) -> pm.Model:
    """Sudden infant deaths in North Carolina's 8 westernmost counties, in two periods."""
    frame = counties("North Carolina").set_index("NAME")
    frame = frame.loc[frame.bounds["minx"].nsmallest(8).index]
    return _few(
        case, frame[["SID74", "SID79"]], 0.002 * frame[["BIR74", "BIR79"]], sz.Graph.from_polygons(frame)
    )


SUITE = Suite(
    cases=problems.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=problems.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=one_map.derived,
    random_problems=problems.RANDOM,
    fixed_problems=problems.FIXED,
    draws={"fast": 4000},
    faults=FAULTS,
    studies=(real_data, periods, diseases),
    benchmarks=(scaling,),
)
