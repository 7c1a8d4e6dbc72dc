"""The figures of Brown, Datta and Lazar's supplement (2017) that need none of its real data."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

import spatialzoo as sz
from spatialzoo.core.style import BLUE, ORANGE
from spatialzoo.stats.diagnostics import Diagnosis
from spatialzoo.validation.harness import published_parts as parts
from spatialzoo.validation.harness.study import Outcome, Setting
from spatialzoo.validation.signals import published_data as simulated
from spatialzoo.validation.signals.published_fits import Fit, paper_model, sampled
from spatialzoo.validation.signals.published_pathways import paper_pathways

#: Figure 10's cases: the share of genes that the graph misplaces, and the noise's correlation.
_ASSUMPTIONS = {
    "right graph": (0.0, 0.0),
    "half the genes misplaced": (0.5, 0.0),
    "correlated noise": (0.0, 0.3),
}


def paper_priors(setting: Setting) -> Outcome:
    """Figures 1 to 3 and the fact of S2.1, which need no sampling. The lattice and the Ising parameters are ours."""
    variance = np.geomspace(1e-3, 1e3, 61)
    eta = paper_model(np.array([0.0, 1.0]), None, 1.0)["eta"]
    declared = np.exp(pm.logp(eta, variance).eval(mode="FAST_COMPILE"))
    ratio = simulated.half_t_density(variance) / declared

    image, d = simulated.ising_image(0), np.array([0.0, 0.1, 0.5, 1.0, 2.0, 5.0, 10.0])
    lattice = sz.Graph.from_mask(np.ones(image.active.shape))
    graphs = {"20 × 20 lattice": lattice, "chain of genes": simulated.adjacency()}
    limits = {
        name: np.array([sz.models.GeneralizedCAR.rho_limits(graph, each)[1] for each in d])
        for name, graph in graphs.items()
    }
    active, on = image.active.ravel(), image.statistic[image.active]
    beside = lattice.neighbour_sum(active.astype(float))[active].sum() / lattice.degree[active].sum()
    mean_error = on.std(ddof=1) / np.sqrt(on.size)
    ratios = parts.listed(ratio[[0, 30, 60]])
    shares = parts.listed([active.mean(), beside])
    rows = [
        ("Fig. 1: half-t density over Scott and Berger's, at 0.001; 1; 1,000", "curves only", ratios),
        ("Fig. 2: active share of sites; of their neighbours", "an Ising draw", shares),
        ("Fig. 3: mean at the active sites", "3.5", f"{on.mean():.2f} ± {mean_error:.2f}"),
    ]
    for name, upper in limits.items():
        found = parts.listed(upper[[0, 3, 6]], 3)
        rows.append((f"S2.1: rho's upper limit at d = 0; 1; 10, {name}", "grows with d", found))
    grows = all(abs(upper[0] - 1) < 1e-3 and (np.diff(upper) > 0).all() for upper in limits.values())
    targets = {
        "the declared prior of eta is Scott and Berger's": np.allclose(declared * (1 + variance) ** 2, 1),
        "rho's upper limit is 1 at d = 0, and grows with d": grows,
    }

    curves, (prior, limit) = parts.panels(1, 2, 4.2, 3.2)
    prior.loglog(variance, declared, color=BLUE, label="Scott and Berger")
    prior.loglog(variance, ratio * declared, "--", color=ORANGE, label="half t, 2 degrees of freedom")
    prior.set(xlabel="τ²", ylabel="density", title="Figure 1")
    for (name, upper), colour, style in zip(limits.items(), (BLUE, ORANGE), ("o-", "s--"), strict=True):
        limit.plot(d, upper, style, color=colour, label=name)
    limit.set(xlabel="d", ylabel="upper limit of ρ", title="S2.1")
    prior.legend(frameon=False)
    limit.legend(frameon=False)
    maps, (pattern, data) = parts.panels(1, 2, 3.4, 3.0)
    parts.show_calls(pattern, image.active, "Figure 2")
    parts.show_map(data, image.statistic, "Figure 3")
    pictures = {
        "Figure 1 and S2.1: two priors on a variance, and rho's upper limit.": curves,
        "Figures 2 and 3: an Ising pattern, and data on it.": maps,
    }
    return Outcome(parts.side_by_side(rows), targets, pictures)


def paper_microarray(setting: Setting) -> Outcome:
    """Figures 5, 6 and 10 under the paper's sampler: 1,000 genes in a row; 3 replicates (2 unless full).

    The generator, the neighbours' weights and the prior Beta(150, 1) on the share of nulls are ours. A gene's
    shortfall is how far its probability lies under that of a gene with a smaller statistic. Figure 10 uses the
    first replicate.
    """
    draws, times = (500, 3) if setting.full else (250, 2)
    replicates = setting.replicate(partial(_both_models, draws), times)
    moran = setting.replicate(partial(_moran, draws), len(_ASSUMPTIONS))
    checks = dict(zip(_ASSUMPTIONS, moran, strict=True))
    statistics = [simulated.microarray(seed).statistic for seed in range(times)]
    worst = pd.DataFrame(
        {name: simulated.shortfalls(statistic, fit.probability).max() for name, fit in fits.items()}
        for statistic, fits in zip(statistics, replicates, strict=True)
    )
    diagnoses = [fit.diagnosis for fits in replicates for fit in fits.values()]
    diagnoses += [diagnosis for _, diagnosis in checks.values()]
    data, fits = simulated.microarray(0), replicates[0]
    gene = int(simulated.shortfalls(data.statistic, fits["CAR"].probability).argmax())
    circled = "Fig. 6: the circled gene's statistic; its probability under CAR; under Scott-Berger"
    at_gene = [data.statistic[gene], *(fit.probability[gene] for fit in fits.values())]
    rows = [
        ("Fig. 5: largest shortfall, CAR", "jagged", parts.with_error(worst["CAR"])),
        ("Fig. 5: largest shortfall, Scott-Berger", "smooth", parts.with_error(worst["Scott-Berger"])),
        (circled, parts.UNSTATED, parts.listed(at_gene)),
    ]
    for name, (check, _) in checks.items():
        found = f"observed {check['observed']:.2f}, predicted {check['replicated'].mean():.2f}, "
        found += f"p = {check['p_value']:.3f}"
        rows.append((f"Fig. 10: Moran's I, {name}", "histograms only", found))
    rows.append(parts.convergence_row(diagnoses))
    targets = {
        "the chains converged": all(diagnoses),
        "the CAR curve is jagged: a shortfall over 0.2 in every replicate": worst["CAR"].min() > 0.2,
        "Scott-Berger's is smooth: no shortfall over 0.02": worst["Scott-Berger"].max() < 0.02,
    }
    curves = "Figures 5 and 6: probabilities and statistics. The gene with the largest shortfall is circled."
    histograms = "Figure 10: Moran's I of data drawn from each fit. The line is the observed value."
    pictures = {curves: _figures_5_and_6(data.statistic, fits, gene), histograms: _figure_10(checks)}
    return Outcome(parts.side_by_side(rows), targets, pictures)


def _both_models(draws: int, seed: int) -> dict[str, Fit]:
    statistic = simulated.microarray(seed).statistic
    return {
        "CAR": Fit.of(sampled(paper_model(statistic, simulated.adjacency(), 0.0), draws, seed)),
        "Scott-Berger": Fit.of(sampled(paper_model(statistic, None, 1.0), draws // 2, seed)),
    }


def _moran(draws: int, case: int) -> tuple[xr.Dataset, Diagnosis]:
    misplaced, correlation = list(_ASSUMPTIONS.values())[case]
    model = paper_model(simulated.microarray(0, correlation).statistic, simulated.adjacency(misplaced), 0.0)
    # With half the links wrong, eta and rho mix several times more slowly.
    result = sampled(model, draws * (8 if misplaced else 1), 0, keep_fields=True)
    return sz.models.moran_check(result), sz.diagnose(result)


def _figures_5_and_6(statistic: np.ndarray, fits: dict[str, Fit], gene: int) -> Figure:
    figure, (curve, array) = parts.panels(1, 2, 4.5, 3.4)
    order, ring = np.argsort(statistic), {"s": 150, "facecolors": "none", "linewidths": 1.5, "zorder": 3}
    for (name, fit), colour, width in zip(fits.items(), (ORANGE, BLUE), (0.6, 2.0), strict=True):
        curve.plot(statistic[order], fit.probability[order], color=colour, linewidth=width, label=name)
    curve.scatter(statistic[gene], fits["CAR"].probability[gene], edgecolors="black", **ring)
    curve.set(xlabel="statistic", ylabel="inclusion probability", title="Figure 5")
    curve.legend(frameon=False, loc="lower right")
    most = np.abs(statistic).max()
    image = array.imshow(statistic.reshape(25, 40), cmap="PuOr_r", vmin=-most, vmax=most, origin="lower")
    array.scatter(gene % 40, gene // 40, edgecolors="black", **ring)
    array.set(title="Figure 6", xlabel="genes in rows, from the lower left", xticks=[], yticks=[])
    figure.colorbar(image, ax=array, shrink=0.7, label="statistic")
    return figure


def _figure_10(checks: dict[str, tuple[xr.Dataset, Diagnosis]]) -> Figure:
    figure, axes = parts.panels(1, len(checks))
    for panel, (name, (check, _)) in zip(axes, checks.items(), strict=True):
        panel.hist(check["replicated"].values, 20, color=BLUE)
        panel.axvline(float(check["observed"]), color="black", linewidth=2)
        panel.set(title=name.capitalize(), xlabel="Moran's I", yticks=[])
    return figure


STUDIES = (paper_priors, paper_microarray, paper_pathways)
