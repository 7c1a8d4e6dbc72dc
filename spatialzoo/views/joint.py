"""How a result of several periods or diseases is shown."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.ids import as_text
from spatialzoo.core.style import PALETTE
from spatialzoo.errors import count, examples
from spatialzoo.models.joint.problem import PATTERNS
from spatialzoo.stats.summaries import call_like
from spatialzoo.views import Section, View, area_tables, literal, settings_of
from spatialzoo.views import boundaries as one_map
from spatialzoo.views.canvas import Canvas, panels

#: More maps than this are thinned evenly.
_MOST_MAPS = 14
_ENDS = ("mean", "lower", "upper")


def _patterns(summary: xr.Dataset, called: xr.DataArray) -> dict[str, np.ndarray]:
    """The calls' rule, applied to each of the ``PATTERNS``."""
    return {name[2:]: call_like(called, summary[name]).values for name in PATTERNS[str(called.dims[0])]}


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    (values, label), across = one_map.relative(result, summary), called.dims[0]
    each = zip(
        as_text(called.indexes[across]),
        values,
        called.values,
        area_tables.differing(summary, called),
        strict=True,
    )
    maps = list(itertools.starmap(one_map.Panel, each))
    maps = [maps[place] for place in np.unique(np.linspace(0, len(maps) - 1, _MOST_MAPS).round().astype(int))]
    in_all = next(iter(_patterns(summary, called).values()))
    whole = one_map.Panel(
        f"In every {across}, on the mean risk", np.exp(np.log(values).mean(axis=0)), in_all, in_all
    )
    one_map.draw_maps(canvas, result, [*maps, whole], label)


def caption(result: xr.DataTree) -> str:
    thinned = (
        f" These are {_MOST_MAPS} of the periods."
        if result["context"].sizes["design_map"] > _MOST_MAPS
        else ""
    )
    return f"{one_map.caption(result)} All maps are on one scale.{thinned}"


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    across, numbers = (
        called.dims[0],
        {name: int(own.sum()) for name, own in _patterns(summary, called).items()},
    )
    each = examples((f"{n:,} in {label}" for label, n in called.sum("edge").to_series().items()), 12)
    beyond = ", beyond what the covariates explain" if area_tables.covariates_in(summary) else ""
    what = f"the boundaries{beyond}," if beyond else "the boundaries"
    if "p_boundary" not in summary:
        what = f"those across which risk differs by more than {one_map.least_gap(result)}"
    text = f"Of the {summary.sizes['edge']:,} borders between {summary.sizes['area']:,} areas, {what} number {each}"
    text += f" ({called.attrs['rule']}). By the same rule, "
    if across == "disease":
        likeness = (
            f"{_interval(own, 'likeness', '.2f')} for {pair}" for pair, own in _likeness(summary).iterrows()
        )
        return (
            f"{text}{numbers['shared']:,} are shared by all. The maps correlate by {examples(likeness, 3)}."
        )
    is_even = np.diff(result["context"]["times"]).max() < 1.2
    span = "from one period to the next" if is_even else "over the shortest gap between periods"
    return (
        f"{text}{numbers['persists']:,} persist throughout, {numbers['appears']:,} have appeared by the last period, "
        f"and {numbers['vanishes']:,} have vanished. Overall risk changes by a factor of "
        f"{_interval(summary, 'trend', '.3f')} {span}."
    )


def _interval(source: xr.Dataset | pd.Series, name: str, form: str) -> str:
    mean, lower, upper = (format(float(source[f"{name}_{end}"]), f"z{form}") for end in _ENDS)
    return f"{mean} ({lower} to {upper})"


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings, across = settings_of(result), str(called.dims[0])
    ties = (
        "followed autoregressions over the periods"
        if across == "period"
        else "were correlated between the diseases"
    )
    parts, differ = "The residuals", "risks"
    text = (
        f"{one_map.outcome_methods(result, summary)}, an intercept for each of {count(len(called), across)}, "
    )
    if settings["prior"] == "potts":
        coupling = "estimated" if settings["coupling"] is None else f"fixed at {settings['coupling']:g}"
        text += (
            f"common regions with {settings['levels']} labels under a Potts prior (its coupling {coupling}), "
        )
        parts, differ = f"Each region had a level in each {across}. The levels and the residuals", "levels"
    return (
        f"{text}and {one_map.residual_methods(result)}. {parts} {ties}, to an estimated degree. In each {across}, "
        f"borders were called on the posterior probability that their two areas' {differ} differ by more than "
        f"{one_map.least_gap(result)} ({called.attrs['rule']})."
    )


def _likeness(summary: xr.Dataset) -> pd.DataFrame:
    return summary[[f"likeness_{end}" for end in _ENDS]].to_dataframe()


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    made, across = area_tables.tables(result, summary, called), str(called.dims[0])
    borders = pd.DataFrame({name: summary[name].values for name in ("area_a", "area_b", *PATTERNS[across])})
    borders = borders.assign(**_patterns(summary, called), times_called=called.values.sum(axis=0))
    made["borders"] = area_tables.with_names(result, borders)
    if across == "disease":
        both = [int(np.sum(one & other)) for one, other in itertools.combinations(called.values, 2)]
        return made | {"likeness": _likeness(summary).assign(called_in_both=both).reset_index()}
    overall = summary[[f"overall_risk_{end}" for end in _ENDS]].to_dataframe()
    return made | {"trend": overall.assign(called=called.values.sum(axis=1)).reset_index()}


def _trend_figure(result: xr.DataTree, trend: pd.DataFrame) -> Figure:
    (ax,), times = panels(figure := Figure(layout="constrained"), 1, 2.6), result["context"]["times"].values
    mean, lower, upper = (trend[f"overall_risk_{end}"].to_numpy() for end in _ENDS)
    ax.vlines(times, lower, upper, color=PALETTE[0])
    ax.plot(times, mean, "o-", color=PALETTE[0], markersize=4, linewidth=0.8)
    step = -(-len(times) // 8)
    ax.set_xticks(times[::step], map(literal, as_text(trend["period"][::step])))
    ax.set_ylabel("Relative risk" if settings_of(result)["family"] == "poisson" else "Probability")
    return figure


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    made = tables(result, summary, called)

    def likeliest(title: str, text: str, name: str) -> Section:
        borders = one_map.by_name(made["borders"]).nlargest(10, f"p_{name}")
        return Section(title, text, table=borders[["area_a", "area_b", f"p_{name}", name, "times_called"]])

    if "likeness" in made:
        text = "The correlation over areas between two diseases' risks on the link's scale, with its 95% interval."
        found = [Section("How alike the maps are", text, table=made["likeness"])]
        found.append(
            likeliest("Likeliest to be shared", "The probability of a boundary for every disease.", "shared")
        )
    else:
        text = "The mean risk over the areas, weighted by their usual sizes, with its 95% interval."
        found = [Section("The overall trend", text, _trend_figure(result, made["trend"]), made["trend"])]
        found.append(
            likeliest("Likeliest to persist", "The probability of a boundary in every period.", "persists")
        )
        for name, one, other in (("appears", "last", "first"), ("vanishes", "first", "last")):
            if (summary[f"p_{name}"] > 0.5).any():
                text = f"The probability of a boundary in the {one} period, and none in the {other}."
                found.append(likeliest(f"Likeliest that one {name}", text, name))
    return found + one_map.sections(result, summary, called)


VIEW = View(
    "Boundaries on several disease maps", one_map.CITATION, draw, finding, methods, sections, tables, caption
)
