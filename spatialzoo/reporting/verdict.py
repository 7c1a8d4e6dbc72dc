"""The parts of a diagnosis as one verdict, which is no better than the worst of them."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from spatialzoo.stats.audit import Audit
from spatialzoo.stats.diagnostics import Diagnosis, diagnose
from spatialzoo.stats.fit_and_calls import with_power

if TYPE_CHECKING:
    from spatialzoo.validation import Comparison


class Verdict(NamedTuple):
    """``grade`` is ``"good"``, ``"unknown"``, ``"caution"`` or ``"bad"``. ``points`` say why, and what to do."""

    grade: str
    headline: str
    points: list[str]


def diagnosis_of(result: xr.DataTree, called: xr.DataArray) -> Diagnosis:
    """As ``diagnose``, for calls that may have been made by another rule than the usual."""
    diagnosis = diagnose(result)
    return replace(diagnosis, calls=with_power(diagnosis.calls, result, called))


def verdict_of(
    diagnosis: Diagnosis,
    from_command: bool,
    comparison: "Comparison | None" = None,
    audit: Audit | None = None,
) -> Verdict:
    fit, calls = diagnosis.fit, diagnosis.calls
    cautions = [*diagnosis.cautions, *calls.cautions]
    measured = [] if audit is None else [f"{audit.check.figure}.", audit.on_power]
    if comparison is not None and comparison.verdict == "disagree":
        advice = "Find the wrong one with spatialzoo.validation.invariance."
        headline = "Do not use this result yet: two samplers disagree."
        return Verdict("bad", headline, [*comparison.reasons, advice])
    if not diagnosis.ok and diagnosis.approximation:
        headline = "Do not use this result yet: its approximation has not settled."
        return Verdict("bad", headline, diagnosis.problems)
    if not diagnosis.ok:
        longer = "sample with until_converged=True"
        if from_command:
            longer = "run the same command with --resume --until-converged in place of any --force"
        headline = "Do not use this result yet: the sampler's chains have not been shown to agree."
        return Verdict("bad", headline, [*diagnosis.problems, f"To go on until they do, {longer}."])
    if fit.ok is False:
        headline = "Do not rely on the calls' error rate: the model does not fit these data."
        return Verdict("bad", headline, fit.problems + calls.problems + cautions)
    if diagnosis.approximation:
        headline = "This result is approximate, so treat it as a first look."
        return Verdict("caution", headline, calls.problems + cautions)
    if calls.ok is False:
        headline = "Do not rely on the calls' error rate: more of them may be false than is stated."
        return Verdict("bad", headline, calls.problems + cautions)
    unchecked = [part.verdict for part in (fit, calls) if part.ok is None]
    if cautions:
        points = "this point" if len(cautions) == 1 else "these points"
        return Verdict(
            "caution", f"Check {points} before you use the result.", cautions + measured + unchecked
        )
    if not fit.ok:
        headline = "The sampler converged, but whether the model fits is for you to check."
        return Verdict("unknown", headline, measured + unchecked)
    if calls.ok is None:
        headline = (
            "The result can be used as far as it was checked: the sampler converged, and the model fits."
        )
        return Verdict("good", headline, unchecked)
    headline = "The result can be used: the sampler converged, the model fits, and no cause of false calls was found."
    return Verdict("good", headline, measured)
