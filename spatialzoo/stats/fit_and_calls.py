"""The second and third parts of the verdict: whether the model fits, and whether its calls can be trusted."""

from dataclasses import dataclass, replace

import xarray as xr

from spatialzoo import registry
from spatialzoo.graph import Graph
from spatialzoo.models.core.fit_checks import Check
from spatialzoo.models.evidence.fit import residual_checks
from spatialzoo.results.layout import is_approximate, kinds_of_edit
from spatialzoo.stats.audit import Audit
from spatialzoo.stats.summaries import callable_probabilities, discoveries, has_calls


@dataclass(frozen=True)
class Judgement:
    """One part of the verdict. ``ok`` is ``None`` if it could not be checked, and the judgement is then not true."""

    ok: bool | None
    verdict: str
    checks: tuple[Check, ...] = ()
    #: What does not fail this part, but could change how it is read.
    cautions: tuple[str, ...] = ()

    @property
    def problems(self) -> list[str]:
        return [str(check) for check in self.checks if not check.passed and check.advice]

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *(f"- {problem}" for problem in (*self.problems, *self.cautions))])


NO_FIT = Judgement(
    None, "The model's fit was not checked: that needs the model, or the whole result of sampling it."
)
NO_CALLS = Judgement(None, "Whether the calls hold their error rate was not checked.")
_UNKNOWN_POWER = (
    "Nothing is called, and the power is unknown, so this may mean that the data cannot tell. To find out what size of "
    "effect would have been found, run spatialzoo.audit (--audit)."
)


def judge(
    result: xr.DataTree, summary: xr.Dataset, has_converged: bool, graph: Graph | None = None
) -> tuple[Judgement, Judgement]:
    """Of the fit, and of the calls. A ``graph`` links the observations."""
    fit = _of_fit(result, summary, graph)
    calls = _of_calls(result, summary, has_converged, fit)
    return fit, with_power(calls, result, discoveries(result)) if has_calls(result, summary) else calls


def with_power(calls: Judgement, result: xr.DataTree, called: xr.DataArray) -> Judgement:
    """With the cautions that these calls need."""
    if (audit := Audit.of(result)) is not None:
        return replace(calls, cautions=tuple(audit.cautions))
    return replace(calls, cautions=(_UNKNOWN_POWER,) if called.size and not called.any() else ())


def _of_fit(result: xr.DataTree, summary: xr.Dataset, graph: Graph | None) -> Judgement:
    """A builder's own checks hold unless an edit changed its terms. All other observations have the general ones."""
    own = registry.zoo_model(result.attrs["model"]).findings.fit_checks
    checks = own(result, summary) if own and kinds_of_edit(result) <= {"added"} else []
    if not (checks := checks + residual_checks(result, graph)):
        if "evidence" in result.attrs:
            return Judgement(
                None, "The model's fit was not checked: it has no observed variable that can be."
            )
        return NO_FIT
    fits = all(check.passed for check in checks)
    names = ", ".join(dict.fromkeys(check.name for check in checks if fits or not check.passed))
    return Judgement(
        fits, f"The model {'passes' if fits else 'fails'} its checks of fit: {names}.", tuple(checks)
    )


def _of_calls(result: xr.DataTree, summary: xr.Dataset, has_converged: bool, fit: Judgement) -> Judgement:
    """Only a builder's model, as it was built, has known causes of false calls. Their absence alone proves nothing."""
    if not has_calls(result, summary) and not callable_probabilities(summary):
        return Judgement(None, "The model has nothing to call, so an error rate was not checked.")
    audit = Audit.of(result)
    is_known = not ("roles" in result.attrs or kinds_of_edit(result) or fit.ok is None)
    if audit is None and not is_known:
        return NO_CALLS
    grounds = {
        "the chains have not converged": has_converged,
        "the model does not fit": fit.ok is not False,
        "the fit is approximate": not is_approximate(result),
    }
    checks = [Check(fault, False, fault.capitalize()) for fault, holds in grounds.items() if not holds]
    if is_known:
        checks += registry.zoo_model(result.attrs["model"]).findings.call_checks(result, summary)
    measured = ""
    if audit is not None:  # a failed check gives its own figure
        checks.append(check := audit.check)
        measured = f" {check.figure}. {audit.on_power}" if check.passed else f" {audit.on_power}"
    if not checks:
        return NO_CALLS
    if faults := "; ".join(check.name for check in checks if not check.passed):
        verdict = f"Do not trust the calls at their stated rate: {faults}."
        return Judgement(False, verdict + measured, tuple(checks))
    faults = "; ".join(check.name for check in checks)
    verdict = f"The calls can be trusted as far as they were checked. None of these holds: {faults}."
    return Judgement(True, verdict + measured, tuple(checks))
