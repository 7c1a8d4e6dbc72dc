"""``calibration``: simulation-based calibration (Talts et al. 2018; Modrák et al. 2023)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from spatialzoo.models.core import checks
from spatialzoo.results.outcomes import Checked, Page, Section
from spatialzoo.sampling.workers import Workers
from spatialzoo.stats.convergence import as_variable
from spatialzoo.validation.checks import pages
from spatialzoo.validation.checks.exact_draws import Item
from spatialzoo.validation.checks.power import detectable, verdict_of
from spatialzoo.validation.checks.replicates import Rebuild, Replicates, Sampler
from spatialzoo.validation.checks.shifts import culprit
from spatialzoo.views import literal

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, eq=False)
class Calibration(Checked):
    """What ``calibration`` found. It is true if it found no fault; ``verdict`` also says whether it could have.

    Attributes
    ----------
    ranks
        A frame of replicates by quantities: each true value's rank among the draws, scaled to be uniform on (0, 1)
        under a right sampler.
    table
        A frame with a row for each ``quantity`` and ``test`` of uniformity (location, spread or shape), and the
        smallest ``p_value`` first.
    false_alarm
        The level of all the tests together, as a probability.
    variable, step, source
        As in ``Invariance``.
    draws
        The number of draws among which each true value was ranked.
    """

    ranks: pd.DataFrame
    table: pd.DataFrame
    false_alarm: float
    variable: str = ""
    step: str = ""
    source: str = ""
    draws: int = 15

    @property
    def p_value(self) -> float:
        """The smallest of the table's p-values, times the number of tests, and at most 1."""
        return min(1.0, float(self.table["p_value"].min()) * len(self.table))

    @property
    def passed(self) -> bool:
        """Whether ``p_value`` is above ``false_alarm``."""
        return self.p_value > self.false_alarm

    @property
    def detectable(self) -> float:
        """The least shift of a quantity's mean rank from a half that would be found nine times in ten."""
        limit = stats.norm.isf(self.false_alarm / 2 / len(self.table))
        return float(detectable(limit, 1 / np.sqrt(12 * len(self.ranks))))

    @property
    def detectable_bias(self) -> float:
        """The same as a bias in posterior SDs, for a normal posterior. It is infinite if no bias would be found."""
        shift = self.detectable * (self.draws + 1) / self.draws
        return float(np.sqrt(2) * stats.norm.ppf(min(0.5 + shift, 1.0)))

    @property
    def verdict(self) -> str:
        """``"failed"``; ``"inconclusive"`` if ``detectable_bias`` is over 0.6; or ``"passed"``."""
        return verdict_of(self.passed, self.detectable_bias)

    @property
    def reasons(self) -> list[str]:
        """Sentences on what was found, and on what could have been."""
        worst, where = self.table.iloc[0], ("any quantity", "Raise replicates.")
        sign = (
            f"The least uniform ranks are in the {worst['test']} of {worst['quantity']} "
            f"(p = {self.p_value:.2g}, allowing for {len(self.table)} tests)."
        )
        slow = (
            []
            if self.passed
            else ["A right sampler that mixes slowly fails too; raise thin, or try invariance."]
        )
        return [
            sign,
            *pages.of_power(self.verdict, self.detectable_bias, *where, self.variable, self.step),
            *slow,
        ]

    def page(self) -> Page:
        """Give what ``spatialzoo.report`` shows."""
        sections = [
            Section(
                "Ranks",
                "Each curve is the ranks' distribution less the uniform one, and should stay near zero.",
                figure=self.plot(),
            ),
            Section(
                "Tests",
                "Those with the smallest p-values, before allowing for their number.",
                self.table.head(20),
            ),
        ]
        methods = (
            f"The sampler was tested by simulation-based calibration (Talts et al. 2018), in {pages.software()}. Each "
            f"of {len(self.ranks):,} replicates was {self.source}. Each quantity's true value was ranked among "
            f"{self.draws} thinned draws of an independent chain, with ties broken at random. The ranks were tested "
            f"for uniformity in location, spread and shape, at an overall level of {self.false_alarm:g}."
        )
        return pages.of_one_sampler("Calibration of a sampler", self.verdict, self.reasons, sections, methods)

    def plot(self, panels: int = 6) -> Figure:
        """Draw ArviZ's ECDF plot of the log likelihood's ranks, and of the least uniform others.

        Parameters
        ----------
        panels
            The most quantities to show, counting the log likelihood.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity. Each has ArviZ's own p-value, and marks the points at fault if that is too small.
        """
        import arviz as az

        shown = list(dict.fromkeys(["log_likelihood", *self.table["quantity"]]))[:panels]
        ranks = xr.Dataset(
            {
                literal(as_variable(name)): (("chain", "draw"), self.ranks[name].to_numpy()[None])
                for name in shown
            }
        )
        size = {"figsize": (10, 2.2 * np.ceil(len(shown) / 3) + 0.3), "layout": "constrained"}
        layout = {"backend": "matplotlib", "col_wrap": 3, "figure_kwargs": size | {"sharey": False}}
        tree, level = xr.DataTree.from_dict({"prior_sbc": ranks}), self.false_alarm / self.ranks.shape[1]
        collection = az.plot_ecdf_pit(tree, envelope_prob=1 - level, **layout)
        figure = collection.viz["figure"].item()
        for ax in figure.axes:
            ax.set_ylim(1.35 * np.array(ax.get_ylim()))  # room for the p-value
            for text in ax.texts:  # ArviZ adds the test's level, which it rounds to 0.00
                text.set_text(text.get_text().partition("(")[0].replace("=0.00", "<0.005"))
                text.set(position=(0.02, 0.98), transform=ax.transAxes, verticalalignment="top")
        return figure

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()} on {len(self.ranks):,} replicates.", *self.reasons])


def calibration(
    model: pm.Model,
    sampler: Sampler = "fast",
    *,
    rebuild: Rebuild | None = None,
    posterior: xr.DataTree | None = None,
    replicates: int = 200,
    tune: int = 100,
    draws: int = 15,
    thin: int = 10,
    false_alarm: float = 0.01,
    random_seed: int = 0,
    cores: int | None = None,
    client: "Client | None" = None,
    progressbar: bool = True,
    **options: Any,
) -> Calibration:
    """Fit data drawn from the prior, and test that the true values rank uniformly among the draws.

    Where ``invariance`` would keep the model's own data, so does this, and it ranks exact draws of their posterior.
    Ties are broken at random. The kept draws must be about independent: unlike ``invariance``, this also fails a right
    sampler that mixes too slowly.

    Parameters
    ----------
    model, sampler, rebuild, posterior, tune, random_seed, cores, client, progressbar
        As in ``invariance``.
    replicates
        The number of true values, at least 2.
    draws
        The number of draws kept for each replicate, among which the true value is ranked.
    thin
        One draw in this many is kept.
    false_alarm
        The greatest probability that a right sampler fails, if it mixes well enough.
    **options
        Options of the sampler, such as ``sweeps``, which go to ``spatialzoo.steps``.

    Returns
    -------
    Calibration
        Whether the sampler passed, the ranks, and their tests.
    """
    source = Replicates(model, sampler, rebuild, posterior, Workers(cores, client=client), options)
    job = partial(
        _ranks, checks.whole(tune, "tune", 0), checks.whole(draws, "draws"), checks.whole(thin, "thin")
    )

    def tried() -> tuple[Calibration, list[Item]]:
        items = source.source.items(checks.whole(replicates, "replicates", 2), [random_seed])
        ranks = pd.DataFrame(source.map(job, items, "Testing calibration" if progressbar else None))
        return Calibration(
            ranks, _tests(ranks), false_alarm, source=source.source.description, draws=draws
        ), items

    outcome, items = tried()
    if not outcome and source.turn_to_own_data():
        outcome, items = tried()
    if outcome:
        return outcome
    variable, step = culprit(source, outcome.table, items, tune)
    return replace(outcome, variable=variable, step=step)


def _ranks(tune: int, draws: int, thin: int, source: Replicates, item: Item) -> dict[str, float]:
    with source.tuned(item, tune) as replicate:
        truth, point, rows = replicate.quantities(replicate.exact), replicate.point, []
        for _ in range(draws):
            rows.append(list(replicate.quantities(point := replicate.after(thin, point)).values()))
    gaps = np.array(rows, float) - list(truth.values())
    luck = np.random.default_rng([*item.seed, 1]).random(len(truth))
    ranks = (np.sum(gaps < 0, axis=0) + luck * (np.sum(gaps == 0, axis=0) + 1)) / (draws + 1)
    return dict(zip(truth, ranks, strict=True))


def _tests(ranks: pd.DataFrame) -> pd.DataFrame:
    """Kolmogorov's test of the whole shape, and sharper ones of location and spread."""
    rows = []
    for name, column in ranks.items():
        centred, root = 2 * column.to_numpy() - 1, np.sqrt(len(column))
        p_values = {
            "location": 2 * stats.norm.sf(abs(centred.mean()) * np.sqrt(3) * root),
            "spread": 2 * stats.norm.sf(abs(np.abs(centred).mean() - 0.5) * np.sqrt(12) * root),
            "shape": stats.kstest(column, "uniform").pvalue,
        }
        rows += [{"quantity": name, "test": test, "p_value": p} for test, p in p_values.items()]
    return pd.DataFrame(rows).sort_values("p_value", ignore_index=True)
