"""``diagnose``: whether the chains converged, the model fits and the calls can be trusted, in plain words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo import registry
from spatialzoo.errors import count, examples
from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.custom.roles import stored_roles
from spatialzoo.results import as_result, as_zoo_result, chain_means, is_approximate, listed, monitored_draws
from spatialzoo.results.layout import evidence, kinds_of_edit
from spatialzoo.results.slices import SlicedError
from spatialzoo.stats.convergence import (
    FEWEST_DRAWS,
    convergence_table,
    element_names,
    fields_apart,
    stuck_variables,
)
from spatialzoo.stats.fit_and_calls import NO_CALLS, NO_FIT, Judgement, judge
from spatialzoo.stats.summaries import is_probability, summarize

MOST_R_HAT = 1.05
#: Above this R-hat, the chains may well be in separate modes.
_SEPARATE = 1.2
LEAST_ESS = 100
LEAST_WEIGHT_ESS = 20
#: Two chains may differ on a probability by this much. Among very many places, chance alone takes a few further.
MOST_SPREAD, GROSS_SPREAD = 0.10, 0.25
#: A builder's variables of more elements are judged by their running means and by ``fields_apart``.
_MOST_TABULATED = 64
_APART = "Run more tuning and draws. If that fails, the posterior has separate modes."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A verdict in three parts. It is true if the first, on the chains, passes; ``fit`` and ``calls`` are the others.

    ``problems`` are failures of sampling, each with what to do. ``concerns`` are about the model and the
    data, and do not fail the chains. ``table`` has ArviZ's figures, and ``spread`` the largest difference
    between two chains on each reported probability. ``cautions`` are the concerns, and the doubts about the input, that
    could change the finding.
    """

    problems: list[str]
    concerns: list[str]
    table: pd.DataFrame
    spread: dict[str, float]
    #: For a variational fit, which has no chains and so no R-hat: how it ended.
    approximation: str = ""
    fit: Judgement = NO_FIT
    calls: Judgement = NO_CALLS
    cautions: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def judged(self) -> pd.DataFrame:
        """The rows of ``table`` on which the verdict rests."""
        return self.table[~self.table["rare"] & ~self.table["advisory"]]

    @property
    def verdict(self) -> str:
        if self.approximation:
            return self.approximation
        if not self.ok:
            return "Do not trust this fit yet: the chains have not been shown to converge."
        judged = self.judged
        figures = [f"R-hat at most {judged['r_hat'].max():.3f}", f"ESS at least {judged['ess'].min():,.0f}"]
        if judged.empty:
            figures = ["they all came to the same values from different starts"]
        if self.spread and (widest := max(self.spread.values())) <= MOST_SPREAD:
            figures.append(f"probabilities within {widest:.3f} between chains")
        elif self.spread:
            figures.append(f"99% of probabilities within {MOST_SPREAD:.2f} between chains")
        return f"The chains can be trusted: {', '.join(figures)}."

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        chains = [self.verdict, *(f"- {p}" for p in self.problems), *(f"- Note: {c}" for c in self.concerns)]
        return "\n".join([*chains, repr(self.fit), repr(self.calls)])


def diagnose(
    idata: xr.DataTree,
    *,
    indicator: str | None = None,
    labels: str | None = None,
    graph: GraphLike | None = None,
) -> Diagnosis:
    """Judge a run: its chains, its model's fit to the data, and its calls' error rate.

    Parameters
    ----------
    idata
        A result of ``sample``, ``load`` or ``pm.sample``.
    indicator, labels, graph
        For a model of your own, as in ``summarize``. If the model has no labels, ``graph`` links its observations, and
        their residuals are checked along it.

    Returns
    -------
    Diagnosis
        It is true if the chains converged. ``fit`` and ``calls`` hold the other two parts, and printing it gives all
        three, with what to do.
    """
    result = as_result(idata, to_judge=True)
    of_labels = (
        labels is not None or "roles" not in result.attrs or stored_roles(result.attrs["roles"])["labels"]
    )
    whole, diagnosis = of_chains(result, indicator, labels, graph if of_labels else None)
    if whole is None:
        return diagnosis
    summary = summarize(whole)
    concerns = registry.zoo_model(whole.attrs["model"]).findings.concerns(whole, summary)
    concerns += evidence(whole, "cautions")
    fit, calls = judge(whole, summary, diagnosis.ok, None if of_labels or graph is None else as_graph(graph))
    cautions = (*listed(whole, "doubts"), *concerns, *(diagnosis.concerns if is_approximate(whole) else ()))
    concerns = diagnosis.concerns + concerns + evidence(whole, "unchecked")
    return replace(diagnosis, concerns=concerns, fit=fit, calls=calls, cautions=cautions)


def is_settled(idata: xr.DataTree) -> bool:
    """Whether the chains pass, and would have without their last quarter, so that no lucky stretch ends a run.

    A mode that is seldom visited shows in a mean's ESS more than in the ranks', so that must suffice too.
    """
    result, diagnosis = of_chains(idata)
    if result is None or not diagnosis.ok:
        return diagnosis.ok
    judged, draws = diagnosis.judged, monitored_draws(result)
    if ((judged["sd"] / judged["mcse"]) ** 2 < LEAST_ESS).any():
        return False
    earlier = draws[list(judged["variable"].unique())].isel(draw=slice(3 * draws.sizes["draw"] // 4))
    return judged.empty or not _table_problems(convergence_table(earlier, result), LEAST_ESS)


def of_chains(
    idata: xr.DataTree,
    indicator: str | None = None,
    labels: str | None = None,
    graph: GraphLike | None = None,
) -> tuple[xr.DataTree | None, Diagnosis]:
    """The result, if it can be summarised, and the verdict on its label-free quantities and reported probabilities."""
    result = as_result(idata)
    concerns, is_sliced = [], False
    is_named = any(given is not None for given in (indicator, labels, graph))
    if is_named or "roles" in result.attrs or "running" in result.children:
        try:
            result = as_zoo_result(result, indicator, labels, graph)
        except SlicedError:
            is_sliced = True
            concerns = ["The result was sliced, so the chains are compared only on the draws that it holds."]
    if is_approximate(result):
        return result, _diagnose_approximation(result)
    draws, zoo = monitored_draws(result), "running" in result.children
    hidden, advisory = stored_roles(result.attrs.get("roles"))["exchangeable"], listed(result, "advisory")
    if zoo and "roles" not in result.attrs:
        draws = draws[[name for name in draws.data_vars if draws[name][0, 0].size <= _MOST_TABULATED]]
    table = convergence_table(draws, result)
    aside = table["variable"].isin(advisory)
    problems = chain_problems(result, table[~aside], LEAST_ESS)
    fields = listed(result, "free_variables" if "roles" in result.attrs else "monitored")
    if not problems and (
        apart := fields_apart(result, [n for n in fields if n not in {*draws, *hidden, *advisory}])
    ):
        problems.append(f"The chains disagree on {examples(apart, 4)}. {_APART}")
    if hidden:
        concerns.append(
            f"The classes can be renumbered without changing the model, so {examples(hidden, 6)} were judged only "
            "in forms that do not depend on the numbers. Do not quote them class by class."
        )
    spread, has_means = {}, zoo and not is_sliced
    if not problems and (table.loc[aside, "r_hat"] > MOST_R_HAT).any():
        concerns.append(
            f"The chains differ on {examples(table.index[aside])} (R-hat {table.loc[aside, 'r_hat'].max():.2f}), so do "
            "not quote it. They agree on the quantities behind the finding."
        )
    if has_means:
        reported = [own for name, own in chain_means(result).items() if is_probability(name) and own.size]
        gaps = [own.max("chain") - own.min("chain") for own in reported]
        for own in gaps:
            spread[str(own.name)] = float(own.values.max())
            problems += _spread_problems(str(own.name), own.values)
        if not problems:
            concerns += [_unsettled(own) for own in gaps if (own > GROSS_SPREAD).any()]
    if (trips := _round_trips(result)) is not None:
        concerns.append(
            f"The tempered replicas made {trips:,} round trips of their ladder, in the chain that had fewest."
        )
    has_modes = problems and ((table["r_hat"] > _SEPARATE).any() or evidence(result, "faults"))
    if has_modes and ("roles" in result.attrs or kinds_of_edit(result)):
        problems.append(
            f"If there are separate modes, cross between them with {'rungs=8' if trips is None else 'more rungs'}."
        )
    if problems and result.attrs.get("sampler") in ("paper", "generic") and zoo:
        problems.append("The 'fast' sampler has the same posterior and usually mixes far better.")
    return result if has_means else None, Diagnosis(problems, concerns, table.assign(advisory=aside), spread)


def _spread_problems(name: str, gaps: np.ndarray) -> list[str]:
    """Beyond the first 1,000 places, one in 100 may pass the first limit, and one in 1,000 the second."""
    for limit, share in ((GROSS_SPREAD, 0.001), (MOST_SPREAD, 0.01)):
        if (wide := int(np.sum(~(gaps <= limit)))) > share * max(gaps.size - 1000, 0):
            return [
                f"The chains disagree on {name} by more than {limit:.2f} at {count(wide, 'place')} of "
                f"{gaps.size:,}, and by {gaps.max():.2f} at worst. Run more draws."
            ]
    return []


def _unsettled(gaps: xr.DataArray) -> str:
    """The few places that a passing verdict lets through, though their probabilities could mislead."""
    flat = gaps.values.ravel()
    wide = np.flatnonzero(flat > GROSS_SPREAD)
    worst_first = element_names(gaps, gaps.dims, wide[np.argsort(-flat[wide])])
    return (
        f"The chains differ by more than {GROSS_SPREAD:.2f} at {count(len(wide), 'place')} of {flat.size:,}, and by "
        f"{flat.max():.2f} at worst: {examples(worst_first)}. Run more draws before you quote a probability there."
    )


def _diagnose_approximation(result: xr.DataTree) -> Diagnosis:
    progress, problems = result["variational"], []
    samples, (low, median) = progress.sizes["sample"], np.quantile(progress["weight_ess"], [0.01, 0.5])
    if unsettled := int((~progress["converged"]).sum()):
        problems.append(f"{unsettled} of {samples} inner loops had not converged. Use the 'fast' sampler.")
    if median < LEAST_WEIGHT_ESS or low < LEAST_WEIGHT_ESS / 10:
        problems.append("Too few importance samples carry weight. Run more draws, or use the 'fast' sampler.")
    state = (
        "Do not trust this approximate fit yet" if problems else "This fit is approximate, and has converged"
    )
    ending = (
        f"{state}: its importance weights' ESS is {median:,.0f} of {samples:,} in the median voxel, "
        f"and {low:,.1f} or more in 99% of voxels."
    )
    caution = "Variational probabilities are not the posterior's. Confirm findings with the 'fast' sampler."
    return Diagnosis(problems, [caution], pd.DataFrame(), {}, ending)


def chain_problems(
    result: xr.DataTree, table: pd.DataFrame, least_ess: float, probed: bool = True
) -> list[str]:
    """What a result and its convergence table show to be wrong; or else, if ``probed``, what its density showed."""
    sizes, problems = result["posterior"].sizes, []
    if sizes["draw"] < FEWEST_DRAWS:
        return [f"With {count(sizes['draw'], 'draw')} a chain there is too little to judge. Run more draws."]
    if sizes["chain"] < 2:
        problems.append("One chain cannot show convergence. Run at least two, and preferably chains=4.")
    if stuck := stuck_variables(result):
        problems.append(
            f"A chain is stuck: it never moved {examples(stuck)}. More draws may not help. If the step is your own, "
            "try sampler='fast'; otherwise check the data."
        )
    problems += _table_problems(table[~table["stuck"]], least_ess) + _divergences(result) + _given_up(result)
    return evidence(result, "faults") if probed and not problems else problems


def _table_problems(table: pd.DataFrame, least_ess: float) -> list[str]:
    judged, problems = table[~table["rare"]], []
    if len(apart := judged[judged["r_hat"] > MOST_R_HAT].sort_values("r_hat", ascending=False)):
        problems.append(
            f"The chains disagree on {examples(apart.index, 4)} (R-hat up to {apart['r_hat'].max():.2f}; the limit is "
            f"{MOST_R_HAT}). {_APART}"
        )
    if len(slow := judged[~(judged["ess"] >= least_ess)].sort_values("ess")):
        least = max(np.nan_to_num(slow["ess"].min()), 1.0)
        problems.append(
            f"Too few effective draws of {examples(slow.index, 4)} (down to {least:.0f}; {least_ess:.0f} are needed). "
            f"Run about {int(np.ceil(1.5 * least_ess / least))} times as many draws."
        )
    return problems


def _divergences(result: xr.DataTree) -> list[str]:
    """NUTS divergences, if they touch more than one draw in a hundred."""
    stats = result["sample_stats"].dataset if "sample_stats" in result.children else xr.Dataset()
    share = max((float(stats[name].mean()) for name in stats if name.startswith("diverging")), default=0.0)
    if share > 0.01:
        return [f"NUTS diverged in {share:.1%} of draws, which can bias them. Raise target_accept."]
    return []


def _round_trips(result: xr.DataTree) -> int | None:
    """Of a model that was tempered from its graph."""
    stats = result.children.get("sample_stats", {})
    return (
        int(stats["round_trips"].sum("draw").min())
        if "round_trips" in stats and "steps" in result.attrs
        else None
    )


def _given_up(result: xr.DataTree) -> list[str]:
    stats = result["sample_stats"].dataset if "sample_stats" in result.children else xr.Dataset()
    if "gave_up" not in stats or not stats["gave_up"].any():
        return []
    return [
        f"The fused step could not follow the added or changed terms in {count(int(stats['gave_up'].sum()), 'draw')}, "
        "which can bias them. Sample with sampler=[], which takes every step from the graph."
    ]
