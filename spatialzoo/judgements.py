"""The second and third parts of the verdict: whether the model fits, and whether its calls can be trusted."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from spatialzoo import registry
from spatialzoo.models.verdicts import Check
from spatialzoo.results import listed


@dataclass(frozen=True)
class Judgement:
    """One part of the verdict. ``ok`` is ``None`` if it could not be checked, and the judgement is then not true."""

    ok: bool | None
    verdict: str
    checks: tuple[Check, ...] = ()

    @property
    def problems(self) -> list[str]:
        return [str(check) for check in self.checks if not check.passed]

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *(f"- {problem}" for problem in self.problems)])


def unchecked(reason: str) -> tuple[Judgement, Judgement]:
    return (
        Judgement(None, f"The model's fit was not checked: {reason}."),
        Judgement(None, "Whether the calls can be trusted was not checked."),
    )


def judge(result: xr.DataTree, summary: xr.Dataset, has_converged: bool) -> tuple[Judgement, Judgement]:
    """Of the fit, and of the calls."""
    model: Any = registry.part(result.attrs["model"], "models")
    is_edited = any(note.startswith("After the model was built") for note in listed(result, "notes"))
    if is_edited or not hasattr(model, "fit_checks"):
        return unchecked("for a model that you wrote or edited, use pm.sample_posterior_predictive")
    if not (of_fit := tuple(model.fit_checks(result, summary))):
        return unchecked("the result lacks what that needs, so sample again")
    fits, of_calls = all(check.passed for check in of_fit), tuple(model.call_checks(result, summary))
    names = ", ".join(check.name for check in of_fit if fits or not check.passed)
    fit = Judgement(fits, f"The model {'passes' if fits else 'fails'} its checks of fit: {names}.", of_fit)
    reasons = ["the chains have not converged"] * (not has_converged) + ["the model does not fit"] * (
        not fits
    )
    reasons += [check.name for check in of_calls if not check.passed]
    if reasons:
        return fit, Judgement(
            False, f"Do not trust the calls at their stated rate: {'; '.join(reasons)}.", of_calls
        )
    return fit, Judgement(True, "The calls can be trusted at about their stated rate.", of_calls)
