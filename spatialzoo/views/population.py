"""How a population result is shown."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.models.core.sign_flips import FLIPS
from spatialzoo.views import Section, View, literal, places, settings_of
from spatialzoo.views.canvas import Canvas
from spatialzoo.views.layers import Layer

_MOST_MAPS, _MOST_ROWS = 4, 20


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    """The mean first, and then the covariates with most calls."""
    order = [0, *(1 + np.argsort(-called.values[1:].sum(axis=1), kind="stable"))][: _MOST_MAPS - 1]
    unit = " (%)" if settings_of(result)["unit"] == "percent" else ""
    terms, effects = summary["term"].values, summary["effect_mean"].values
    layers = [Layer(literal(terms[n])[:24] + unit, effects[n], outline=called.values[n]) for n in order]
    layers.append(Layer(f"SD of subjects{unit}", summary["tau_mean"].values, "plain"))
    interest = (called.values * np.abs(effects)).sum(axis=0)
    places.draw_maps(canvas, result, layers, interest, summary["voxel"].values)


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    counts = called.sum("voxel").to_series()
    text = (
        f"In the population behind these {result['context'].sizes['subject_number']} subjects, the mean effect can be "
        f"told from zero at {counts.iloc[0]:,} of {summary.sizes['voxel']:,} {places.sites_word(result)}"
    )
    text += f" ({called.attrs['rule']})."
    if others := [f"{term!r} at {number:,}" for term, number in counts.iloc[1:].items() if number]:
        return f"{text} So can the effect of {', of '.join(others)}."
    return f"{text} No covariate is called." if len(counts) > 1 else text


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
    covariates = f" on {', '.join(settings['terms'][1:])}" if len(settings["terms"]) > 1 else ""
    levels = " Each subject's overall level was first removed." if settings["offsets"] else ""
    return (
        f"Subjects' effects were modelled by a mixed-effects regression{covariates} at each site, with their own "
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
    made["clusters"] = places.cluster_tables(result, summary, called, "effect_mean", "p_effect", **ends)
    return made


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    made = tables(result, summary, called)
    text = "Each p-value is of a term having no effect anywhere. One above half of the FDR calls nothing."
    found = [Section("Terms", text, table=made["terms"])]
    text = "percent signal change" if settings_of(result)["unit"] == "percent" else "the data's units"
    text = f"Effects are in {text}, for each unit of a covariate, with 95% intervals."
    if "clusters" not in made:
        likeliest = made["summary"].nlargest(_MOST_ROWS, "p_effect")
        found.append(Section("Likeliest effects", text, table=likeliest))
    elif len(made["clusters"]):
        found.append(Section("Largest clusters", text, table=places.largest(made["clusters"])))
    return found


_TITLE = "Effects in the population"
_CITATION = (
    "Smith, M. and Fahrmeir, L. (2007). Spatial Bayesian variable selection with application to functional magnetic "
    "resonance imaging. Journal of the American Statistical Association."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, places.caption)
