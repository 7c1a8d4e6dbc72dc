"""The figures of Zhang, Guindani, Versace and Vannucci's supplement (2014) that need no private data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import spatialzoo as sz
from spatialzoo.core.style import BLUE, GREEN, ORANGE
from spatialzoo.models.activation.simulate import NOISE_CLUSTERS, SimulatedActivation
from spatialzoo.validation.harness import published_parts as parts
from spatialzoo.validation.harness.scores import adjusted_rand, rates
from spatialzoo.validation.harness.study import Outcome, Setting

_GOOD = "good estimates"


def paper_figures(setting: Setting) -> Outcome:
    """Figures 1 and 2: one event-related slice under the paper's sampler, called above 0.8.

    The generator and the priors are ours: 30x30 voxels (12x12 unless full), 256 scans and three bands of noise.
    """
    side, draws = (30, 1000) if setting.full else (12, 700)
    data = sz.models.simulate_activation((side, side), design="event", effect=1.2, random_seed=0)
    model = sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr)
    length: dict[str, Any] = {"draws": draws, "tune": draws // 5, "sweeps": 18, "keep_fields": False}
    result = sz.sample(model, "paper", random_seed=0, progressbar=False, **length, **setting.where)
    summary, diagnosis, active = sz.summarize(result), sz.diagnose(result), data.active

    found = rates(summary["p_active"].values > 0.8, active)
    beta = parts.recovery(data.beta[active], summary["beta_mean"].values[active])
    delay = parts.recovery(data.delay[active], summary["lambda_mean"].values[active])
    idle = parts.recovery(data.delay[~active], summary["lambda_mean"].values[~active])
    clusters = np.unique(summary["noise_cluster"]).size
    agreement = adjusted_rand(summary["noise_cluster"].values, data.cluster)
    counts = result["posterior"]["n_clusters"].values
    psi, alpha = (_by_band(summary[name].values, data) for name in ("psi_mean", "alpha_mean"))
    true_psi, true_alpha = NOISE_CLUSTERS.T
    line = "correlation {:z.2f}, slope {:z.2f}".format
    rows = [
        ("Fig. 1b: active voxels called", _GOOD, f"{found['sensitivity']:.0%} of {active.sum()}"),
        ("Fig. 1b: other voxels called", _GOOD, f"{found['fpr']:.1%} of {np.sum(~active)}"),
        ("Fig. 1d: beta, active voxels", _GOOD, line(*beta)),
        ("Fig. 1f: lambda, active voxels", _GOOD, line(*delay)),
        ("Fig. 1f: lambda, other voxels", parts.UNSTATED, line(*idle)),
        ("Fig. 2a: clusters in the map", "3", f"{clusters}; adjusted Rand index {agreement:.2f}"),
        ("Fig. 2a: draws with exactly 3 clusters", parts.UNSTATED, f"{np.mean(counts == 3):.0%}"),
        ("Fig. 2b: psi in each band", _GOOD, f"{_listed(psi)} (true {_listed(true_psi)})"),
        ("Fig. 2c: alpha in each band", _GOOD, f"{_listed(alpha)} (true {_listed(true_alpha)})"),
        parts.convergence_row([diagnosis]),
    ]
    targets = {
        "the chains converged": diagnosis.ok,
        "the calls match the true map (MCC over 0.8)": found["mcc"] > 0.8,
        "beta and lambda correlate with the truth by over 0.9 and 0.7": beta[0] > 0.9 and delay[0] > 0.7,
        "three clusters, and the true ones (adjusted Rand over 0.9)": clusters == 3 and agreement > 0.9,
        "each band's psi is within 25%, and its alpha within 0.05": np.allclose(psi, true_psi, rtol=0.25)
        and np.allclose(alpha, true_alpha, atol=0.05),
    }
    caption = "Figure 1: activation, effects and delays. The scatter plots show the active voxels."
    pictures = {caption: _figure_1(data, summary)}
    pictures["Figure 2: the noise's clusters and parameters."] = _figure_2(summary)
    return Outcome(parts.side_by_side(rows), targets, pictures)


def _by_band(values: np.ndarray, data: SimulatedActivation) -> np.ndarray:
    return np.bincount(data.cluster, values) / np.bincount(data.cluster)


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.3g}" for value in values.round(2))


def _figure_1(data: SimulatedActivation, summary: xr.Dataset) -> Figure:
    figure, axes = parts.panels(2, 3)
    beta, delay, active = summary["beta_mean"].values, summary["lambda_mean"].values, data.active
    parts.show_calls(axes[0, 0], active, "(a) True activation")
    parts.show_calls(axes[1, 0], summary["p_active"].values > 0.8, "(b) Called above 0.8")
    most = np.abs(beta).max()
    parts.show_map(axes[0, 1], beta, "(c) Mean of β", cmap="PuOr_r", vmin=-most, vmax=most)
    parts.show_recovery(axes[1, 1], data.beta[active], beta[active], "β", "(d) Effects")
    parts.show_map(axes[0, 2], delay, "(e) Mean of λ (s)")
    parts.show_recovery(axes[1, 2], data.delay[active], delay[active], "λ", "(f) Delays (s)")
    return figure


def _figure_2(summary: xr.Dataset) -> Figure:
    figure, axes = parts.panels(1, 3)
    colours = ListedColormap([BLUE, ORANGE, GREEN, "black"])
    cluster = summary["noise_cluster"].values
    parts.show_map(axes[0], cluster, "(a) Clusters", key=False, cmap=colours, vmin=0.5, vmax=4.5)
    parts.show_map(axes[1], summary["psi_mean"].values, "(b) Mean of ψ")
    parts.show_map(axes[2], summary["alpha_mean"].values, "(c) Mean of α")
    return figure


STUDIES = (paper_figures,)
