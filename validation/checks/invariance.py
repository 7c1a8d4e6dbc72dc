"""``invariance``: a joint-distribution test."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

from spatialzoo.errors import examples
from spatialzoo.models.core import checks
from spatialzoo.results.outcomes import Checked, Page, Section
from spatialzoo.sampling.workers import Workers
from spatialzoo.validation.checks import pages
from spatialzoo.validation.checks.exact_draws import Item
from spatialzoo.validation.checks.power import detectable, verdict_of
from spatialzoo.validation.checks.replicates import Rebuild, Replicates, Sampler
from spatialzoo.validation.checks.shifts import culprit, paired_tests, variables_of

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, eq=False)
class Invariance(Checked):
    """What ``invariance`` found. It is true if it found no fault; ``verdict`` also says whether it could have.

    Attributes
    ----------
    passed
        Whether the steps kept the distribution, and moved every quantity.
    replicates
        The number of replicates, over all rounds.
    table
        A frame of the last round, with a row for each ``quantity`` and ``test`` (location or spread), and the smallest
        ``p_value`` first. ``error`` is the standard error of the shift in mean percentile, as a share. ``moved`` is the
        share of replicates in which the quantity changed, and ``frozen`` says that this is too few.
    detectable
        The least shift in any quantity's mean percentile, as a share, that the first round would have doubted nine
        times in ten.
    detectable_bias, slowest
        The same as a bias in posterior SDs, for the variable in which it is largest, and that variable's name. A step
        that moves slowly hides more.
    variable, step
        If the sampler failed, the names of the variable and of the kind of step that are most likely at fault.
    source
        What each replicate was, in words.
    """

    passed: bool
    replicates: int
    table: pd.DataFrame
    detectable: float = np.nan
    detectable_bias: float = np.nan
    slowest: str = ""
    variable: str = ""
    step: str = ""
    source: str = ""

    @property
    def verdict(self) -> str:
        """``"failed"``; ``"inconclusive"`` if ``detectable_bias`` is over 0.6; or ``"passed"``."""
        return verdict_of(self.passed, self.detectable_bias)

    @property
    def p_value(self) -> float:
        """The smallest of the table's p-values, times the number of tests, and at most 1."""
        return min(1.0, float(self.table["p_value"].min()) * len(self.table))

    @property
    def reasons(self) -> list[str]:
        """Sentences on what was found, and on what could have been."""
        worst, frozen = self.table.iloc[0], self.table.loc[self.table["frozen"], "quantity"].unique()
        sign = (
            f"The strongest sign of a change is in the {worst['test']} of {worst['quantity']} "
            f"(p = {self.p_value:.2g}, allowing for {len(self.table)} tests)."
        )
        still = [f"The chain does not move {examples(frozen)}."] if len(frozen) else []
        where = f"{self.slowest}, which is the hardest to test,", "Raise replicates, or draws."
        return [
            sign,
            *still,
            *pages.of_power(self.verdict, self.detectable_bias, *where, self.variable, self.step),
        ]

    def page(self) -> Page:
        """Give what ``spatialzoo.report`` shows."""
        text = "The tests with the smallest p-values, before allowing for their number. A quantity should also move."
        sections = [Section("Tests", text, self.table.head(20))]
        methods = (
            f"The sampler was tested for invariance (Gandy and Scott 2020), in {pages.software()}. Each of "
            f"{self.replicates:,} replicates was {self.source}. The tuned sampler made a few draws from there, and "
            "each quantity's ranks before and after were compared in location and in spread, by paired tests with a "
            "Bonferroni bound."
        )
        return pages.of_one_sampler("Invariance of a sampler", self.verdict, self.reasons, sections, methods)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()} on {self.replicates:,} replicates.", *self.reasons])


def invariance(
    model: pm.Model,
    sampler: Sampler = "fast",
    *,
    rebuild: Rebuild | None = None,
    posterior: xr.DataTree | None = None,
    replicates: int = 300,
    tune: int = 20,
    draws: int = 3,
    false_alarm: float = 0.01,
    random_seed: int = 0,
    cores: int | None = None,
    client: "Client | None" = None,
    progressbar: bool = True,
    **options: Any,
) -> Invariance:
    """Test that a few draws from an exact posterior draw leave its distribution unchanged, and do move it.

    Where it can, it draws data sets from the prior, for which the parameters that made them are exact draws. That needs
    proper priors, no potentials, observations in ``pm.Data``, and steps that follow them. Otherwise it keeps the
    model's own data, and starts from draws of ``exact``, or if the model is too large, of another sampler.
    Doubtful results are tested again on four times the replicates, at most twice (Gandy and Scott 2020).

    Parameters
    ----------
    model
        Any PyMC model.
    sampler
        A sampler's name, a list of steps, or a function from a model to its steps. Steps of your own that the function
        returns are made again for each data set. Any of yours may have read the data elsewhere, so a failure on
        simulated data counts only if it is confirmed on the model's own.
    rebuild
        A function that makes the model again from a dictionary of simulated observations, by name. With it, a built
        model's ``"fast"`` and ``"paper"`` are tested on simulated data too.
    posterior
        A long run that you trust, with every free variable, to start from on the model's own data.
    replicates
        The number of exact draws in the first round, at least 20.
    tune
        The number of tuning draws for each replicate. They start from another draw.
    draws
        The number of draws that the sampler then makes from the exact one.
    false_alarm
        The greatest probability that a right sampler fails.
    random_seed
        A whole number that fixes the data sets and the chains.
    cores
        The number of processes that share the replicates. ``None`` is one for each available core.
    client
        A Dask ``distributed.Client``, whose workers then run the replicates. ``None`` runs them on this machine.
    progressbar
        Whether to show progress.
    **options
        Options of the sampler, such as ``sweeps``, which go to ``spatialzoo.steps``.

    Returns
    -------
    Invariance
        Whether the sampler passed, and each quantity's tests.
    """
    source = Replicates(model, sampler, rebuild, posterior, Workers(cores, client=client), options)
    size, level = checks.whole(replicates, "replicates", 20), checks.positive(false_alarm, "false_alarm")
    lengths = checks.whole(tune, "tune", 0), checks.whole(draws, "draws")
    rounds = partial(
        _rounds, source, size, lengths, level, random_seed, "Testing invariance" if progressbar else None
    )
    outcome, items = rounds()
    if not outcome and source.turn_to_own_data():
        outcome, items = rounds()
    if outcome:
        return outcome
    variable, step = culprit(source, outcome.table, items, tune)
    return replace(outcome, variable=variable, step=step)


def _rounds(
    source: Replicates, first: int, lengths: tuple[int, int], false_alarm: float, seed: int, label: str | None
) -> tuple[Invariance, list[Item]]:
    """The outcome, and the last round's replicates."""
    limit, done = false_alarm / 3, 0
    doubt = limit ** (1 / 3)
    for size in (first, 4 * first, 4 * first):
        items = source.source.items(size, [seed, done])
        found = source.map(partial(_before_and_after, *lengths), items, label)
        before, after, other = map(pd.DataFrame, zip(*found, strict=True))
        table, done = paired_tests(before, after, other), done + size
        if done == size:
            bound = stats.norm.isf(doubt / 2 / len(table))
            slowest, share = _least_mixed(before, after, other, source.label_free)
            powers = (
                float(detectable(bound, table["error"].max())),
                float(detectable(bound, np.sqrt(2 / share / size))),
            )
        outcome = Invariance(True, done, table, *powers, slowest, source=source.source.description)
        if outcome.p_value <= limit or table["frozen"].any():
            return replace(outcome, passed=False), items
        if outcome.p_value > doubt + limit:
            break
        limit /= doubt
    return outcome, items


def _before_and_after(tune: int, draws: int, source: Replicates, item: Item) -> list[dict[str, float]]:
    """The quantities at the exact draw, after it, and at a draw of the chain that began elsewhere."""
    with source.tuned(item, tune) as replicate:
        points = (
            replicate.exact,
            replicate.after(draws, replicate.exact),
            replicate.after(draws, replicate.point),
        )
        return [replicate.quantities(point, labelled=True) for point in points]


def _least_mixed(
    before: pd.DataFrame, after: pd.DataFrame, other: pd.DataFrame, among: list[str]
) -> tuple[str, float]:
    """The variable whose typical element goes the least share of the way to an independent draw, in squared ranks.

    The steps show only that share of a bias.
    """
    first, second, third = stats.rankdata(np.vstack([before, after, other]), axis=0).reshape(3, *before.shape)
    shares = np.sum((second - first) ** 2, axis=0) / np.maximum(np.sum((third - first) ** 2, axis=0), 1.0)
    table = pd.DataFrame({"quantity": before.columns, "share": np.clip(shares, 1e-6, 1)})
    table = table[
        (np.sum(third != first, axis=0) >= 10) & variables_of(table).isin([*among, "log_likelihood"])
    ]
    typical = (
        table["share"].groupby(variables_of(table)).median()
        if len(table)
        else pd.Series({"every variable": 1e-6})
    )
    return str(typical.idxmin()), float(typical.min())
