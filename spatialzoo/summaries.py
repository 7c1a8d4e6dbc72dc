"""``summarize`` and ``discoveries``."""

from typing import Any

import numpy as np
import xarray as xr

from spatialzoo import registry
from spatialzoo.errors import InputError
from spatialzoo.results import as_zoo_result, chain_means, is_approximate, listed
from spatialzoo.summarised import MARK

DEFAULT_FDR = 0.1


def summarize(idata: Any) -> xr.Dataset:
    """The model's posterior summaries, labelled with your IDs, and ``<name>_mean`` for each scalar parameter."""
    result = as_zoo_result(idata)
    means = chain_means(result).mean("chain")
    means = means.assign({name: means[name].clip(0.0, 1.0) for name in means if name.startswith("p_")})
    summary = registry.part(result.attrs["model"], "models").summarize(result, means)
    posterior = result.children.get("posterior", {})
    scalars = [
        name for name in listed(result, "free_variables") if name in posterior and posterior[name].ndim == 2
    ]
    summary = summary.assign(
        {f"{n}_mean": float(posterior[n].mean()) for n in scalars if f"{n}_mean" not in summary}
    )
    return summary.drop_vars(MARK, errors="ignore").assign_attrs(
        model=result.attrs["model"], sampler=result.attrs["sampler"], approximate=int(is_approximate(result))
    )


def discoveries(
    idata: Any, fdr: float | None = None, *, threshold: float | None = None, on: str | None = None
) -> xr.DataArray:
    """Call the largest set of sites, edges or voxels whose expected share of false calls is at most ``fdr``.

    With ``threshold``, call each one whose probability is above that instead. Given neither, the fMRI
    models use their papers' threshold of 0.8, ``level_set`` uses 0.5, and the others an FDR of 0.1.
    ``on`` names another of the summary's probabilities. The attributes hold the ``expected_fdr``, and
    the ``expected_fnr``: the share of those not called that are expected to be real.
    """
    result = as_zoo_result(idata)
    summary = summarize(result)
    model = registry.part(result.attrs["model"], "models")
    on = on or model.CALLED_ON
    if fdr is None and threshold is None:
        threshold = getattr(model, "DEFAULT_THRESHOLD", None)
    choices = [name for name in summary if name.startswith("p_") and summary[name].ndim]
    if on not in choices:
        raise InputError(f"on must be one of {', '.join(choices)}, not {on!r}.")
    called = call(summary[on], fdr, threshold)
    called.attrs["rule"] += "; approximate, by variational Bayes" * is_approximate(result)
    return called


def call(probability: xr.DataArray, fdr: float | None = None, threshold: float | None = None) -> xr.DataArray:
    """Apply one rule to any array of probabilities; an FDR holds within each row of a matrix."""
    check_rule(fdr, threshold)
    values = probability.values
    if threshold is None:
        fdr = DEFAULT_FDR if fdr is None else fdr
        order, called = np.argsort(-values, kind="stable"), np.zeros(values.shape, bool)
        false_calls = np.cumsum(1 - np.take_along_axis(values, order, -1), axis=-1)
        np.put_along_axis(called, order, false_calls <= fdr * np.arange(1, values.shape[-1] + 1) + 1e-12, -1)
    else:
        called = values > threshold
    attrs = {
        "called_on": probability.name,
        "rule": f"Bayesian FDR {fdr:g}" if threshold is None else f"probability above {threshold:g}",
        "expected_fdr": float(np.mean(1 - values[called])) if called.any() else 0.0,
        "expected_fnr": float(np.mean(values[~called])) if not called.all() else 0.0,
    }
    return xr.DataArray(called, probability.coords, probability.dims, "called", attrs)


def check_rule(fdr: float | None, threshold: float | None) -> None:
    if fdr is not None and threshold is not None:
        raise InputError("Give fdr or threshold, not both.")
    for name, value in (("fdr", fdr), ("threshold", threshold)):
        if value is not None and not 0 < value < 1:
            raise InputError(f"{name} must lie between 0 and 1, not at {value}.")
