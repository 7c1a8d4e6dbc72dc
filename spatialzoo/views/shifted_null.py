"""The two readings of a map whose null's mean was learned far from zero: as noise, and as a response."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from spatialzoo.core.style import BLUE, VERMILION
from spatialzoo.models.signals.summary import learned_shift, noise_sd
from spatialzoo.stats.summaries import DEFAULT_FDR, fdr_calls
from spatialzoo.views import Section
from spatialzoo.views.canvas import legend_above, panels


def _from_zero(result: xr.DataTree, called: xr.DataArray) -> tuple[int, int]:
    """Benjamini and Hochberg's positive and negative calls, under a standard normal null. They need no second fit."""
    z = result["observed_data"]["statistic"].values
    passes = fdr_calls(z, called.attrs.get("fdr", DEFAULT_FDR))
    return int(np.sum(z[passes] > 0)), int(np.sum(z[passes] < 0))


def finding(result: xr.DataTree, called: xr.DataArray) -> str:
    if not (shift := learned_shift(result)):
        return ""
    up, down = _from_zero(result, called)
    return (
        f" That takes the whole map's shift of {shift:.2f} for noise. Measured from zero, Benjamini and Hochberg's "
        f"procedure finds {up:,} positive and {down:,} negative."
    )


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    if not (shift := learned_shift(result)):
        return []
    z, up = result["observed_data"]["statistic"].values, int((called & (summary["effect_mean"] > 0)).sum())
    rows = [
        ("The shift is noise", shift, "this fit", up, int(called.sum()) - up),
        ("The shift is a response", 0.0, "Benjamini and Hochberg", *_from_zero(result, called)),
    ]
    table = pd.DataFrame(rows, columns=["reading", "null_mean", "method", "positive", "negative"])
    (ax,) = panels(figure := Figure(layout="constrained"), 1, 2.8)
    groups, names = [z[called.values], z[~called.values]], ["called", "not called"]
    bins = ax.hist(groups, 60, density=True, stacked=True, color=[VERMILION, "0.75"], label=names)[1]
    x = np.linspace(bins[0], bins[-1], 300)
    ax.plot(x, stats.norm.pdf(x, shift, noise_sd(result)), color=BLUE, label="the learned null")
    ax.plot(x, stats.norm.pdf(x), color="black", linestyle="--", label="a null at zero")
    ax.set(xlabel="Statistic", ylabel="Density")
    legend_above(ax)
    text = (
        "The statistics alone cannot tell a shift of the noise from a response of most of the map. So a site that "
        "stands out only by lying near zero is not called. To fit the second reading, pass null_mean=0 (--null-mean 0)."
    )
    return [Section("Two readings", text, figure, table)]
