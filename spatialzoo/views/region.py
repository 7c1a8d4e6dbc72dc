"""How a level-set result is shown."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.style import BLUE, PALETTE
from spatialzoo.errors import count, examples
from spatialzoo.models.core.sign_flips import FLIPS
from spatialzoo.models.region.contours import REFITS
from spatialzoo.models.region.summary import has_no_region
from spatialzoo.views import Section, View, literal, places, settings_of, summary_table
from spatialzoo.views.canvas import WIDTH, Canvas, panels
from spatialzoo.views.layers import Layer


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    mean = result["context"]["mean_image"].values
    contours = (summary["inner"].values, summary["outer"].values) if "inner" in summary else ()
    label = "Mean image (no region)" if has_no_region(summary) else "Mean image (region outlined)"
    layers = [Layer(label, mean, "signed" if mean.min() < 0 < mean.max() else "plain", called.values)]
    if not has_no_region(summary):
        label = "Probability of the region (95% contours dashed)"
        layers.append(Layer(label, summary["p_region"].values, "probability", dashed=contours))
    interest = called.values * np.abs(mean - np.median(mean))
    places.draw_maps(canvas, result, layers, interest, summary["voxel"].values)


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    test = f"p = {float(summary['test_p_value']):.2g} by sign flips" if "test_p_value" in summary else ""
    if has_no_region(summary):
        return (
            f"There is no evidence of a region that these {summary.sizes['subject']} subjects share ({test}), so "
            "nothing is called."
        )
    text = (f"The subjects share a pattern ({test}). " if test else "") + (
        f"The region covers {int(called.sum()):,} of {called.size:,} voxels ({float(called.mean()):.0%}), with a mean "
        f"intensity of {float(summary['mu_mean'].mean()):.3g} in {count(summary.sizes['subject'], 'image')}."
    )
    if "credible_set" not in summary:
        return text
    leads, snps = _sets(summary)["lead"], f"{summary.sizes['snp']:,} SNPs"
    if leads.empty:
        return f"{text} None of the {snps} forms a credible set."
    return f"{text} The {snps} give {count(len(leads), 'credible set')}, led by {examples(leads)}."


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
    basis = "a given basis"
    if "degree" in settings:
        basis = f"Gaussian-process eigenfunctions up to degree {settings['degree']}"
    background = ", and a background level for each subject" if settings["background"] else ""
    text = (
        f"{count(summary.sizes['subject'], 'image')} were modelled by the Bayesian level-set method of Jin, Kang and "
        f"Yu (2023), with {basis}{background}. The region is the voxels with {called.attrs['rule']}."
    )
    if settings.get("from_mean"):
        text += (
            f" The surface was fitted to the mean image, after {FLIPS} sign flips of the subjects had tested for any "
            f"shared pattern. Probabilities and contours came from {REFITS} refits with the subjects' deviations "
            "resampled, and each subject's intensity is their contrast over the most probable region."
        )
    if settings.get("equal_scales"):
        text += " Each image was first divided by its own SD."
    if settings["edge_penalty"]:
        text += f" Soft edges were penalised as by Chan and Vese, with weight {settings['edge_penalty']:g}."
    if "eta_mean" in summary:
        prior = settings["prior"].replace("_", "-and-")
        text += f" Intensities were regressed on {summary.sizes['snp']:,} SNPs under a {prior} prior."
    if "credible_set" in summary:
        text += " Credible sets have 95% coverage and pairwise correlations of at least 0.5."
    return text


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    if has_no_region(summary):
        text = (
            "The mean image is no further from flat than random signs make it. A region in which subjects differ, "
            "with a mean of zero, is not looked for: the paper's model does that, but draws one even in noise."
        )
        return [Section("No region", text)]
    found = []
    if "inner" in summary:
        inner, outer = (int(summary[name].sum()) for name in ("inner", "outer"))
        text = (
            f"With 95% probability, the region holds all {inner:,} voxels of the inner set and lies "
            f"within the {outer:,} of the outer."
        )
        if "test_p_value" in summary:
            text += " Both allow for the differences between subjects."
        found.append(Section("How sure is the contour?", text))
    if "credible_set" in summary:
        text = (
            "Each credible set, in colour, holds a selected SNP with 95% probability. Linkage hides "
            "which of its members it is."
        )
        table = sets if len(sets := _sets(summary)) else snp_table(summary).nlargest(5, "p_selected")
        found.append(Section("SNPs", text, _manhattan(summary), table))
    elif "eta_mean" in summary:
        text = "The normal prior shrinks every effect and selects none."
        found.append(Section("SNPs", text, _manhattan(summary)))
    if "delta_mean" in summary:
        table = summary[["delta_mean", "delta_sd"]].to_dataframe().reset_index()
        text = "Their effects on the intensity, for each unit of the covariate."
        found.append(Section("Unselected terms", text, table=table))
    text = "Posterior means, with two SDs each way."
    if "test_p_value" in summary:
        text = "Each is the mean inside the region less the mean outside."
        text += " The bars of two SDs take voxels for independent."
    return [*found, Section("Subjects' intensities", text, _intensities(summary))]


def _intensities(summary: xr.Dataset) -> Figure:
    ranked = summary[["mu_mean", "mu_sd"]].sortby("mu_mean")
    (ax,) = panels(figure := Figure(layout="constrained"), 1, 2.6)
    ranks = 1 + np.arange(ranked.sizes["subject"])
    ax.errorbar(ranks, ranked["mu_mean"], 2 * ranked["mu_sd"], fmt=".", color=BLUE, linewidth=0.7)
    ax.set(xlabel="Subject, by rank", ylabel="Intensity")
    return figure


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    subjects = summary[["mu_mean", "mu_sd"]].to_dataframe().reset_index()
    made = {"summary": summary_table(summary, called), "subjects": subjects}
    made |= {"snps": snp_table(summary)} if "eta_mean" in summary else {}
    return made | ({"credible_sets": _sets(summary, " ".join)} if "credible_set" in summary else {})


def snp_table(summary: xr.Dataset) -> pd.DataFrame:
    fields = [name for name in ("p_selected", "eta_mean", "eta_sd", "credible_set") if name in summary]
    return summary[fields].to_dataframe().reset_index()


def _sets(summary: xr.Dataset, listing: Callable[[pd.Series], str] = examples) -> pd.DataFrame:
    """Each set's lead is its likeliest SNP."""
    known = {"purity": "set_purity", "coverage": "set_coverage"}
    figures = {name: summary[own].values for name, own in known.items() if own in summary}
    table = snp_table(summary).assign(**figures)
    table = table.astype({"snp": str}).sort_values("p_selected", ascending=False, kind="stable")
    fields = {"snps": ("snp", "size"), "lead": ("snp", "first"), "lead_p_selected": ("p_selected", "first")}
    fields |= {name: (name, "first") for name in ("chromosome", "position", *known) if name in table}
    sets = table[table["credible_set"] > 0].groupby("credible_set")
    return sets.agg(**fields, members=("snp", listing)).reset_index()


def _manhattan(summary: xr.Dataset) -> Figure:
    table, figure = snp_table(summary), Figure(figsize=(WIDTH, 3), layout="constrained")
    ax, x, label = figure.subplots(), pd.Series(np.arange(len(table))), "SNP, in the order given"
    if "position" in table:
        chromosome = table.get("chromosome", pd.Series("", table.index))
        x, ends = table["position"] / 1e6, (table["position"] / 1e6).groupby(chromosome, sort=False).max()
        x = x + chromosome.map(ends.cumsum() - ends)
        label = f"Position on chromosome {literal(ends.index[0])} (Mb)"
        if len(ends) > 1:
            ax.set_xticks(x.groupby(chromosome, sort=False).median(), map(literal, ends.index))
            label = "Chromosome"
    selects = "credible_set" in table
    y = table["p_selected"] if selects else table["eta_mean"].abs() / table["eta_sd"]
    ax.scatter(x, y, s=9, color="0.6", linewidths=0)
    for number in range(1, table["credible_set"].max() + 1 if selects else 0):
        members = table["credible_set"] == number
        colour, marker = PALETTE[(number - 1) % len(PALETTE)], "osD^v"[(number - 1) % 5]
        ax.scatter(x[members], y[members], s=26, label=f"set {number}", color=colour, marker=marker)
    if ax.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", frameon=False)
    ax.set(xlabel=label, ylabel="Probability of selection" if selects else "|Effect| / SD")
    ax.set_ylim((-0.03, 1.05) if selects else None)
    return figure


def renamed(result: xr.DataTree) -> dict[str, str]:
    """Fitted to the mean image, whose noisier voxels are scaled down, the step is not the subjects' mean intensity."""
    is_damped = settings_of(result).get("from_mean") and "mean_intensity" in result["posterior"]
    return {"mean_intensity": "damped_height"} if is_damped else {}


_TITLE = "A shared region and its genetics"
_CITATION = (
    "Jin, Z., Kang, J. and Yu, T. (2023). Bayesian nonparametric method for genetic dissection of brain "
    "activation region. Frontiers in Neuroscience."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, places.caption, renamed)
