"""How a result was computed: in words for a paper, and as code."""

import inspect
import json
from typing import Any

import xarray as xr

from spatialzoo import registry
from spatialzoo.results import is_approximate
from spatialzoo.stats.audit import Audit
from spatialzoo.stats.diagnostics import Diagnosis
from spatialzoo.views import settings_of


def computing(result: xr.DataTree, run: dict[str, Any], diagnosis: Diagnosis) -> str:
    versions = json.loads(result.attrs["versions"])
    software = f"spatialzoo {versions['spatialzoo']} and PyMC {versions['pymc']}"
    if is_approximate(result):
        samples = f"{run['draws']:,} importance samples"
        return f"The posterior was approximated by variational Bayes with {samples}, in {software}."
    if run["sampler"] == "exact":
        error = f"{result.attrs['exact_error']:.3f} posterior SD"
        return f"The posterior was worked out with no Markov chain in {software}, with a standard error of {error}."
    text = f"The posterior was sampled in {software}, with the {run['sampler']} sampler: "
    text += f"{run['chains']} chains of {run['draws']:,} draws"
    text += f", after {run['tune']:,} tuning draws each" if "tune" in run else ""
    text += f" (seed {run['random_seed']})." if "random_seed" in run else "."
    if not diagnosis.ok:
        return f"{text} The chains had not converged."
    if (judged := diagnosis.judged)["ess"].isna().all():
        return text
    return text + (
        f" Over the quantities behind the finding, R-hat was at most {judged['r_hat'].max():.3f} and the effective "
        f"sample size at least {judged['ess'].min():,.0f} (ArviZ {versions['arviz']})."
    )


def recipe(result: xr.DataTree, run: dict[str, Any], rule: dict[str, Any]) -> str:
    """The commands that were run, or else Python with the data left out."""
    if "command" in result.attrs:
        return "\n".join(filter(None, (result.attrs["command"], result.attrs.get("report_command"))))
    model = "...  # as you declared it"
    if "roles" not in result.attrs:
        name = result.attrs["model"]
        taken = inspect.signature(registry.zoo_model(name).builder).parameters
        settings = {key: value for key, value in settings_of(result).items() if key in taken}
        model = f"sz.models.{name}(...{_keywords(settings)})"
    options = {key: int(value) for key, value in run.items() if key != "sampler"}
    if run["sampler"] not in ("fast", "paper") or "steps" in result.attrs:
        options.pop("sweeps", None)
    rule = {key: value for key, value in rule.items() if value is not None}
    sample = f"sz.sample(model, {run['sampler']!r}{_keywords(options)})"
    if (audit := Audit.of(result)) is not None:
        own = {"replicates": int(audit.table["replicates"].max())} | rule
        sample += f"\nsz.audit(model, idata, {audit.table['effect'].tolist()}{_keywords(own)})"
    return f"model = {model}\nidata = {sample}\nsz.report(idata{_keywords(rule)})"


def _keywords(values: dict[str, Any]) -> str:
    return "".join(f", {key}={value!r}" for key, value in values.items())
