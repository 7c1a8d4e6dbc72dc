"""The words of the checks' printed outcomes and reports."""

from collections.abc import Callable, Sequence

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.errors import examples
from spatialzoo.results.assemble import library_versions
from spatialzoo.results.outcomes import Page, Section

GRADES = {"agree": "good", "passed": "good", "inconclusive": "caution", "disagree": "bad", "failed": "bad"}
_HEADLINES = {
    "agree": "The samplers agree.",
    "inconclusive": "Inconclusive: the runs are not good enough to tell whether the samplers agree.",
    "passed": "The sampler passed.",
    "weak": "Inconclusive: no fault was found, but a large one could have been missed.",
    "failed": "The sampler failed.",
    "disagree": "The samplers disagree, so at least one does not have the posterior.",
}


def printed(verdict: str, reasons: Sequence[str], table: pd.DataFrame) -> str:
    text = table.to_string(float_format=lambda x: f"{x:,.0f}" if x >= 100 else f"{x:.3f}")
    return "\n".join([f"Verdict: {verdict}", *(f"- {reason}" for reason in reasons), text])


def of_power(verdict: str, bias: float, where: str, advice: str, variable: str, step: str) -> list[str]:
    """What a check of one sampler could have found, or where its fault lies."""
    if verdict == "failed":
        return [f"Most likely at fault: {variable!r}, and its step {step}."] if variable else []
    size = f"A bias of {bias:.2f} posterior SD in {where} would have been found nine times in ten"
    return [f"{size}." if verdict == "passed" else f"{size}, and a smaller one could hide. {advice}"]


def of_one_sampler(
    title: str, verdict: str, reasons: list[str], sections: list[Section], methods: str
) -> Page:
    return Page(
        title,
        GRADES[verdict],
        _HEADLINES["weak" if verdict == "inconclusive" else verdict],
        reasons,
        sections,
        methods,
    )


def software() -> str:
    versions = library_versions()
    return f"spatialzoo {versions['spatialzoo']}, PyMC {versions['pymc']} and ArviZ {versions['arviz']}"


def of_samplers(verdict: str, reasons: list[str], sections: list[Section], methods: str) -> Page:
    return Page(
        "Cross-validation of samplers", GRADES[verdict], _HEADLINES[verdict], reasons, sections, methods
    )


def speed_section(table: pd.DataFrame, figure: Figure) -> Section:
    text = "Each point is a run: its slowest quantity's effective sample size (ESS) for each CPU second, with tuning."
    return Section("Efficiency", text, table, figure)


def gap_sections(plot: Callable[[str], Figure], prefix: str = "", seed: int | None = None) -> list[Section]:
    which = (
        "" if seed is None else f" This is seed {seed}, which came nearest to disagreeing, or disagreed most."
    )
    texts = {
        "forest": (
            "Differences",
            "The means that differ most. A bar is as wide as chance explains, and should cross zero.",
        ),
        "overlay": ("Distributions", f"The samplers' distribution functions should coincide.{which}"),
        "rank": (
            "Ranks",
            f"All chains are ranked together. A biased sampler's curves stray from zero as a group.{which}",
        ),
    }
    return [Section(prefix + title, text, figure=plot(kind)) for kind, (title, text) in texts.items()]


def comparison_methods(
    labels: Sequence[str], results: Sequence[xr.DataTree], false_alarm: float, repeats: str = ""
) -> str:
    text = f"The samplers {examples(map(repr, labels), 20)} were compared on the posterior{repeats}, in {software()}."
    if results:
        chains, draws = ([own["posterior"].sizes[dim] for own in results] for dim in ("chain", "draw"))
        text += f" Each run had {_span(chains)} chains of {_span(draws)} draws."
    if any(result.attrs.get("sampler") == "exact" for result in results):
        text += " The exact posterior came from enumeration and importance sampling, with no Markov chain."
    return text + (
        " Every quantity that does not depend on the numbering of classes was compared in its mean and, unless binary, "
        "its 10%, 50% and 90% quantiles. A gap counted as disagreement beyond a Bonferroni bound on its Monte Carlo "
        f"standard error, at an overall level of {false_alarm:g}. Agreement also needed an R-hat of at most 1.05 and "
        "an effective sample size of at least 400 for every quantity of every run."
    )


def _span(numbers: Sequence[int]) -> str:
    return f"{min(numbers):,}" + (f" to {max(numbers):,}" if min(numbers) < max(numbers) else "")
