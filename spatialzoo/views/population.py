"""How a population result is shown."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.models.core.sign_flips import FLIPS
from spatialzoo.views import Section, View, clusters, literal, places, settings_of
from spatialzoo.views.canvas import Canvas
from spatialzoo.views.layers import Layer

_MOST_MAPS, _MOST_ROWS = 4, 20


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    """The mean first, and then the covariates with most calls."""
    order = [0, *(1 + np.argsort(-called.values[1:].sum(axis=1), kind="stable"))][: _MOST_MAPS - 1]
    unit = " (%)" if settings_of(result)["unit"] == "percent" else ""
    terms, effects = summary["term"].values, summary["effect_mean"].values
    labels, ends = [_name(result), *terms[1:]], (summary["effect_low"].values, summary["effect_high"].values)
    layers = [
        Layer(
            literal(labels[n])[:32] + unit,
            effects[n],
            outline=called.values[n],
            interval=(ends[0][n], ends[1][n]),
        )
        for n in order
    ]
    layers.append(Layer(f"SD of subjects{unit}", summary["tau_mean"].values, "plain"))
    interest = (called.values * np.abs(effects)).sum(axis=0)
    places.draw_maps(canvas, result, layers, interest, summary["voxel"].values)


def _name(result: xr.DataTree) -> str:
    return settings_of(result).get("contrast", "mean")


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    counts = called.sum("voxel").to_series()
    effect = f"of {_name(result)!r}" if "contrast" in settings_of(result) else "effect"
    text = (
        f"In the population behind these {result['context'].sizes['subject_number']} subjects, the mean {effect} can "
        f"be told from zero at {counts.iloc[0]:,} of {summary.sizes['voxel']:,} {places.sites_word(result)}"
    )
    text += f" ({called.attrs['rule']})."
    if others := [f"{term!r} at {number:,}" for term, number in counts.iloc[1:].items() if number]:
        return f"{text} So can the effect of {', of '.join(others)}."
    return f"{text} No covariate is called." if len(counts) > 1 else text


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
    covariates = f" on {', '.join(settings['terms'][1:])}" if len(settings["terms"]) > 1 else ""
    levels = " Each subject's overall level was first removed." if settings["offsets"] else ""
    if "slab" in settings:
        levels = f" The effects' typical size and sign were learned from all sites.{levels}"
    effects = f"estimates of the contrast {_name(result)!r}" if "contrast" in settings else "effects"
    return (
        f"Subjects' {effects} were modelled by a mixed-effects regression{covariates} at each site, with their own "
        "standard errors and a variance between subjects. Each term had a spike-and-slab prior under an Ising field "
        f"whose parameters were learned.{levels} A term was called only if "
        f"{FLIPS} sign flips of the subjects showed that its map holds something "
        f"({called.attrs['rule']})."
    )


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    fields = summary[["p_effect", "effect_mean", "effect_sd", "effect_low", "effect_high", "tau_mean"]]
    made = {
        "summary": fields.assign(called=called).to_dataframe().reset_index(),
        "terms": summary[["test_p_value"]].assign(called=called.sum("voxel")).to_dataframe().reset_index(),
    }
    if not places.is_mapped(result):
        return made | {"summary": made["summary"].rename(columns={"voxel": "region"})}
    ends = {end: end for end in ("effect_low", "effect_high")}
    return made | clusters.cluster_tables(result, summary, called, "effect_mean", **ends)


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    made = tables(result, summary, called)
    limit = "the FDR" if "gate_share" in result["context"].attrs else "half of the FDR"
    text = f"Each p-value is of a term having no effect anywhere. One above {limit} calls nothing."
    found = [Section("Terms", text, table=made["terms"])]
    text = "percent signal change" if settings_of(result)["unit"] == "percent" else "the data's units"
    text = f"Effects are in {text}, for each unit of a covariate, with 95% intervals."
    if "clusters" not in made:
        likeliest = made["summary"].nlargest(_MOST_ROWS, "p_effect")
        found.append(Section("Likeliest effects", text, table=likeliest))
    else:
        found += clusters.sections(made, text)
    return found


_TITLE = "Effects in the population"
_CITATION = (
    "Smith, M. and Fahrmeir, L. (2007). Spatial Bayesian variable selection with application to functional magnetic "
    "resonance imaging. Journal of the American Statistical Association."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, places.caption)
