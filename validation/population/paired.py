"""Two conditions within subjects, beside a paired t-test under Benjamini and Hochberg's rule."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri.design import drift
from spatialzoo.models.fmri.simulate import canonical_responses
from spatialzoo.validation.activation.scenarios import SIDE, TR, ar1_noise, region_of
from spatialzoo.validation.harness.scores import called_rates, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run

_SUBJECTS, _SCANS, _REGIONS = 20, 160, 12
#: The t-tests' first levels, given the noise's true correlation: with nilearn's filter and ours, and with none.
_PEERS = {"t_": 0.01, "unfiltered_": None}


class Design(NamedTuple):
    """Where the conditions differ, by how many noise SDs, and whether the sign varies from site to site."""

    region: str
    gap: float = 0.3
    mixed: bool = False


_DESIGNS = {
    "patches": Design("discs"),
    "scattered voxels": Design("specks"),
    "scattered voxels, of either sign": Design("specks", mixed=True),
    "4 of 12 regions": Design("regions"),
    "4 of 12 regions, of either sign": Design("regions", mixed=True),
    "none of 12 regions": Design("regions", 0.0),
}


def _scores(design: Design, seed: int) -> Row:
    """Subjects' responses to both conditions vary with an SD of 1, their differences with 0.3, and delays by 1.5 s."""
    rng, graph = np.random.default_rng([23, seed]), None
    differs = np.arange(_REGIONS) < 4
    if design.region != "regions":
        differs, graph = region_of(design.region, rng), sz.Graph.from_mask(np.ones((SIDE, SIDE)))
    gaps = design.gap * differs * (rng.choice([-1, 1], differs.size) if design.mixed else 1)
    events = pd.DataFrame({"onset": 10.0 + 30 * np.arange(10), "duration": 14.0, "modulation": 1.0})
    events["trial_type"] = list("abbaababba")
    bold, differences = [], dict[str, list[float]]()
    for shift in rng.uniform(-1.5, 1.5, _SUBJECTS):
        early, usual = (
            np.hstack(
                [
                    canonical_responses(own, _SCANS, TR, np.array([by]))
                    for _, own in events.groupby("trial_type")
                ]
            )
            for by in (shift, 0.0)
        )
        heights = rng.normal(0.5, 1.0, differs.size) + np.outer([0.5, -0.5], rng.normal(gaps, 0.3))
        bold.append(
            y := 100 + early / np.ptp(early) @ heights + ar1_noise(_SCANS, 0.0, rng)[:, : differs.size]
        )
        for peer, high_pass in _PEERS.items():
            x = np.column_stack([usual, drift(_SCANS, TR, high_pass)])
            a, b = np.linalg.lstsq(x[1:] - 0.3 * x[:-1], y[1:] - 0.3 * y[:-1])[0][:2]
            differences.setdefault(peer, []).append(a - b)
    group = problem_of(
        sz.models.group_activation(bold, events, graph, TR, contrasts="a - b", preset="recommended")
    )
    own = group.contrasts.isel(contrast=0)
    model = sz.models.population_effects(
        own["effect"].values, own["standard_error"].values, graph, preset="recommended"
    )
    called = sz.discoveries(run(model, seed=seed, tune=60, draws=150, chains=1), 0.1).values
    row = called_rates(called, gaps != 0)
    for peer, values in differences.items():
        row |= called_rates(
            stats.false_discovery_control(stats.ttest_1samp(values, 0.0).pvalue) <= 0.1, gaps != 0, peer
        )
    return row | {"gain": row["power"] - row["t_power"]}


def paired(setting: Setting) -> Outcome:
    """From 20 subjects' series to the calls on a - b, at FDR 0.1; 16 cohorts for each map, and 60 for regions."""
    kinds = (
        {n: own for n, own in _DESIGNS.items() if (own.region == "regions") == few} for few in (False, True)
    )
    scores = pd.concat(
        setting.scores(_scores, "truth", own, times) for own, times in zip(kinds, (16, 60), strict=True)
    )
    table = with_errors(scores, ["truth"], ["fdp", "gain"])
    targets = {"mean FDP at most 0.15": table["fdp"].max() <= 0.15}
    return Outcome(
        table,
        targets
        | {f"power at least the t-test's: {row.truth}": row.gain >= 0 for row in table.dropna().itertuples()},
    )
