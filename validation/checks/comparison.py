"""``compare``: do samplers agree on a model's posterior?"""

import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure
from pymc.step_methods import BlockedStep
from scipy import stats

from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.numerics.mixing import effective_size
from spatialzoo.results import as_result, as_zoo_result, listed, monitored_draws
from spatialzoo.results.outcomes import Checked, Page
from spatialzoo.sampling.driver import sample, seed_from
from spatialzoo.stats.convergence import columns, convergence_table
from spatialzoo.stats.diagnostics import chain_problems
from spatialzoo.validation.checks import comparison_plots, pages
from spatialzoo.validation.checks.power import detectable

#: A sampler's name, a list of steps, a function from the model to such a list, or a finished result.
type Run = str | Sequence[BlockedStep] | Callable[[pm.Model], Sequence[BlockedStep]] | xr.DataTree

QUANTILES = (0.1, 0.5, 0.9)
#: "Agree" needs this ESS everywhere: an MCSE of at most a twentieth of a posterior SD.
LEAST_ESS = 400
#: Below this ESS an MCSE is itself too uncertain to convict a sampler.
LEAST_ESS_TO_DISAGREE = 100


@dataclass(frozen=True, eq=False)
class Comparison(Checked):
    """What ``compare`` found. It is true if the samplers agree.

    Attributes
    ----------
    verdict
        ``"agree"``, ``"disagree"`` or ``"inconclusive"``.
    reasons
        Sentences that give the largest gap, and any doubts about the runs.
    samplers
        A frame with a row for each run: its ``max_r_hat``, ``min_ess`` and ``median_ess``, its CPU ``seconds`` over all
        chains, its ``compile_seconds``, and its ``min_ess_per_second``.
    differences
        A frame with a row for each ``quantity``, ``statistic`` (the mean or a quantile) and pair of samplers (``first``
        and ``second``). It has their ``first_value`` and ``second_value``, and their gap ``z``, in Monte Carlo standard
        errors (MCSEs). The largest gaps come first. A mean's ``gap`` is also given in posterior SDs.
    limit
        The largest gap that chance explains, in MCSEs.
    results
        Each run's result, by its label.
    false_alarm
        The level of all the gaps together, as a probability.
    """

    verdict: str
    reasons: list[str]
    samplers: pd.DataFrame
    differences: pd.DataFrame
    limit: float
    results: dict[str, xr.DataTree]
    false_alarm: float = 0.01

    @property
    def largest(self) -> float:
        """The largest gap, in MCSEs."""
        return float(self.differences["z"].abs().max())

    @property
    def gaps(self) -> pd.DataFrame:
        """The rows of ``differences`` for means that differ at all, with the ``chance`` gap in posterior SDs."""
        means = self.differences[(self.differences["statistic"] == "mean") & (self.differences["z"] != 0)]
        return means.assign(chance=self.limit * means["gap"] / means["z"])

    @property
    def detectable(self) -> float:
        """The least true gap in a mean, in posterior SDs, that would be found nine times in ten.

        This is for the quantity with the fewest effective draws.
        """
        return _detectable(self.samplers, self.limit)

    def plot(self, kind: str = "overlay", var_names: Sequence[str] | None = None) -> Figure:
        """Draw the samplers' posteriors together.

        Parameters
        ----------
        kind
            ``"overlay"`` lays their distribution functions over each other, and ``"rank"`` gives rank plots of all
            their chains. ``"forest"`` has the gaps in the means, and ``"efficiency"`` each run's ESS per second.
        var_names
            A list of the variables, or single elements, to show. ``None`` shows up to six: the quantity with the
            largest gap, then the scalars, and then the elements with the largest gaps.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each quantity, with a colour for each sampler.
        """
        if checks.one_of(kind, "kind", comparison_plots.KINDS) == "efficiency":
            return comparison_plots.efficiency(self.samplers.reset_index(names="sampler").assign(model=""))
        if not self.results:
            raise InputError(f"There is nothing to draw. {self.reasons[0]}")
        if kind == "forest":
            return comparison_plots.forest([self.gaps], var_names)
        return comparison_plots.draw(
            self.results, list(self.differences["quantity"].unique()), kind, var_names
        )

    def page(self) -> Page:
        """Give what ``spatialzoo.report`` shows."""
        sections = [pages.speed_section(self.samplers.reset_index(names="sampler"), self.plot("efficiency"))]
        sections += pages.gap_sections(self.plot) if self.results else []
        methods = pages.comparison_methods(
            list(self.samplers.index), list(self.results.values()), self.false_alarm
        )
        return pages.of_samplers(self.verdict, self.reasons, sections, methods)

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def __repr__(self) -> str:
        return pages.printed(self.verdict, self.reasons, self.samplers)


def compare(
    model: pm.Model | None = None,
    samplers: Sequence[str] | Mapping[str, Run] = ("paper", "generic"),
    *,
    false_alarm: float = 0.01,
    draws: int = 2000,
    random_seed: int | np.random.Generator | None = None,
    **sample_options: Any,
) -> Comparison:
    """Run samplers on a model, and set every quantity's mean and quantiles side by side.

    Classes that the model's graph shows to be exchangeable are compared in forms that do not depend on their order.
    A run that is stuck, unconverged or short never gives "agree".

    Parameters
    ----------
    model
        The PyMC model. It may be ``None`` if every one of the ``samplers`` is a finished result.
    samplers
        Two or more samplers' names, such as ``"fast"`` and ``"exact"``; or a mapping from labels to a name, a list of
        steps, a function from the model to such a list, or a finished result.
    false_alarm
        About the greatest probability that correct, converged samplers "disagree", between 0 and 1.
    draws
        The number of draws to keep in each chain of each run.
    random_seed
        A whole number or a NumPy ``Generator``, from which each run gets a seed of its own. ``None`` draws one.
    **sample_options
        Arguments of ``spatialzoo.sample`` for every run, such as ``tune`` and ``chains``. Here ``keep_fields`` is
        ``True`` by default.

    Returns
    -------
    Comparison
        The verdict, its reasons, the gaps and the runs.
    """
    chosen = labelled_runs(samplers, false_alarm)
    seeds = np.random.SeedSequence(seed_from(random_seed)).generate_state(len(chosen))
    options: dict[str, Any] = {"draws": draws, "keep_fields": True} | sample_options
    results = {}
    for (label, run), seed in zip(chosen.items(), seeds, strict=True):
        with model if callable(run) and model is not None else nullcontext():
            made: Any = run(model) if callable(run) else run
        results[label] = (
            made if isinstance(made, xr.DataTree) else sample(model, made, random_seed=int(seed), **options)
        )
    return judge(results, false_alarm)


def labelled_runs(samplers: Sequence[str] | Mapping[str, Run], false_alarm: float) -> dict[str, Run]:
    """The arguments that ``compare`` and ``study`` share, checked."""
    if not isinstance(samplers, Mapping) and not all(isinstance(name, str) for name in samplers):
        raise InputError('Give steps of your own a label, as in {"mine": [step], "exact": "exact"}.')
    chosen: dict[str, Any] = (
        dict(samplers) if isinstance(samplers, Mapping) else {name: name for name in samplers}
    )
    if isinstance(samplers, str) or len(chosen) < 2:
        raise InputError("compare needs at least two differently named samplers.")
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must lie between 0 and 1, not at {false_alarm}.")
    return chosen


def unfinished(labels: Sequence[str], failed: Mapping[str, str]) -> Comparison:
    """For runs of which some gave no draws, each for its reason."""
    speeds = pd.DataFrame(np.nan, list(labels), ["min_ess", "seconds", "min_ess_per_second"])
    reasons = [f"{label}: {reason}" for label, reason in failed.items()]
    return Comparison("inconclusive", reasons, speeds, pd.DataFrame({"z": np.empty(0)}), np.nan, {})


def judge(results: dict[str, xr.DataTree], false_alarm: float) -> Comparison:
    results = {label: as_result(run) for label, run in results.items()}
    results = {label: as_zoo_result(run) if "roles" in run.attrs else run for label, run in results.items()}
    draws = {label: monitored_draws(result) for label, result in results.items()}
    first = next(iter(draws.values()))
    shared = [name for name in first.data_vars if all(name in other for other in draws.values())]
    if not shared:
        raise InputError("The runs have no variable in common.")
    for name, other in itertools.product(shared, draws.values()):
        if not all(dim in other[name].dims and other[dim].equals(first[dim]) for dim in first[name].dims[2:]):
            raise InputError(
                f"The runs differ in the shape or labels of {name!r}; are they of the same model?"
            )
    tables = {label: convergence_table(draws[label][shared], results[label]) for label in results}

    def problems(least_ess: float, probed: bool = True) -> list[str]:
        each = {
            label: chain_problems(results[label], table, least_ess, probed) for label, table in tables.items()
        }
        return [f"{label}: {problem}" for label, own in each.items() for problem in own]

    doubts = problems(LEAST_ESS)
    expected = {
        name for label in results for name in listed(results[label], "monitored") or draws[label].data_vars
    }
    if unseen := sorted(expected - set(shared)):
        doubts.append(f"Not every run holds the draws of {examples(unseen)}; sample with keep_fields=True.")
    differences = pd.concat(
        _differences(draws[a][name], draws[b][name]).assign(first=a, second=b)
        for (a, b), name in itertools.product(itertools.combinations(results, 2), shared)
    ).sort_values("z", key=np.abs, ascending=False, ignore_index=True)
    # Bonferroni, with Student's tails because the MCSEs are estimates.
    limit = float(stats.t.isf(false_alarm / 2 / len(differences), df=60))
    worst = differences.iloc[0]
    finding = (
        f"The largest of {len(differences):,} gaps is {abs(worst['z']):.1f} MCSE, on the {worst['statistic']} of "
        f"{worst['quantity']} ({worst['first']} {worst['first_value']:.4g}, {worst['second']} "
        f"{worst['second_value']:.4g}); chance explains up to {limit:.1f}."
    )
    if abs(worst["z"]) > limit:
        verdict = "inconclusive" if problems(LEAST_ESS_TO_DISAGREE, probed=False) else "disagree"
    else:
        verdict = "inconclusive" if doubts else "agree"
    speeds = pd.DataFrame({label: speed(table, results[label]) for label, table in tables.items()}).T
    if verdict == "agree":
        least = _detectable(speeds, limit)
        finding += f" A gap of {least:.2f} posterior SD in any mean would have been found."
    blame = _blame(differences[differences["z"].abs() > limit], results) if verdict == "disagree" else []
    return Comparison(verdict, [finding, *blame, *doubts], speeds, differences, limit, results, false_alarm)


def _blame(beyond: pd.DataFrame, results: dict[str, xr.DataTree]) -> list[str]:
    """The free variable with the largest gap, and its step in each run that is not exact."""
    for quantity, *labels in beyond[["quantity", "first", "second"]].itertuples(index=False):
        name, owners = (
            re.sub(r"^log(it)?_|\[.*", "", quantity),
            (json.loads(results[own].attrs.get("owners", "{}")) for own in labels),
        )
        if steps := [
            f"{own[name]} in {label!r}" for label, own in zip(labels, owners, strict=True) if name in own
        ]:
            return [
                f"Most likely at fault: {name!r}, and its step {' or '.join(steps)}. invariance can confirm that."
            ]
    return ["To find the step at fault, run invariance on each sampler."]


def _detectable(speeds: pd.DataFrame, limit: float) -> float:
    return float(detectable(limit, np.sqrt(np.sum(1 / np.sort(speeds["min_ess"])[:2]))))


def is_precise(result: xr.DataTree, least_ess: float = LEAST_ESS) -> bool:
    """The gate that each run must pass for the verdict "agree"."""
    result = as_zoo_result(result) if "roles" in result.attrs else result
    return not chain_problems(result, convergence_table(monitored_draws(result), result), least_ess)


def speed(table: pd.DataFrame, result: xr.DataTree) -> dict[str, float]:
    """A run's convergence and cost. Seconds are CPU time, tuning included, summed over chains."""
    judged = table[~table["rare"]]
    seconds = float(result.attrs.get("cpu_time", result["posterior"].attrs.get("sampling_time", np.nan)))
    return {
        "max_r_hat": judged["r_hat"].max(),
        "min_ess": judged["ess"].min(),
        "median_ess": judged["ess"].median(),
        "seconds": seconds,
        "compile_seconds": float(result.attrs.get("compile_time", np.nan)),
        "min_ess_per_second": judged["ess"].min() / seconds,
    }


def _differences(first: xr.DataArray, second: xr.DataArray) -> pd.DataFrame:
    """Gaps in the mean, and in the probability below each pooled quantile, which stays valid with ties."""
    (a, names), (b, _) = columns(first), columns(second)
    pooled = np.hstack([a.reshape(len(a), -1), b.reshape(len(b), -1)]).astype(float)
    rows = [("mean", a.mean((1, 2)), b.mean((1, 2)), _z(a, b))]
    if a.dtype.kind == "f" or np.ptp(pooled) > 1:
        for level in QUANTILES:
            cut = np.quantile(pooled, level, axis=1)[:, None, None]
            own = [np.quantile(run.astype(float), level, axis=(1, 2)) for run in (a, b)]
            rows.append((f"{level:.0%} quantile", own[0], own[1], _z(b <= cut, a <= cut)))
    keys = "quantity", "statistic", "first_value", "second_value", "z"
    tables = [pd.DataFrame(dict(zip(keys, (names, *row), strict=True))) for row in rows]
    tables[0]["gap"] = (rows[0][1] - rows[0][2]) / np.maximum(pooled.std(axis=1), 1e-300)
    return pd.concat(tables)


def _z(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The gap between two runs' means, in units of its MCSE if they have the same distribution.

    A run that saw few or none of a rare event cannot judge its own error. So the variance is the
    larger of the two runs', and where events are few the ESS is the run's lowest for that variable.
    """
    a, b = a.astype(float), b.astype(float)
    variance, inverse_ess = np.maximum(a.var((1, 2)), b.var((1, 2))), np.zeros(len(a))
    sizes = [effective_size(run) for run in (a, b)]
    for run, ess, other in zip((a, b), sizes, sizes[::-1], strict=True):
        floor = np.nanmin(np.append(ess if np.isfinite(ess).any() else other, run[0].size))
        unusual = np.mean(run != np.median(run, axis=(1, 2), keepdims=True), axis=(1, 2))
        is_doubtful = np.isnan(ess) | (unusual * np.nan_to_num(ess) < 30)
        inverse_ess += 1 / np.where(is_doubtful, np.fmin(floor, np.fmin(ess, other)), ess)
    gap = a.mean((1, 2)) - b.mean((1, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap == 0, 0.0, gap / np.sqrt(variance * inverse_ess))
