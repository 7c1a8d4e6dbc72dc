"""Checks on areal data."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from spatialzoo.core.ids import as_pandas, as_text, match_ids
from spatialzoo.errors import Doubt, InputError
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import SiteValues, Table
from spatialzoo.models.core.covariates import as_frame, coded
from spatialzoo.models.distributions.observations import Hidden, Observations
from spatialzoo.models.distributions.suppressed import Rule, known_part, read_counts
from spatialzoo.tabular.names import MOST_CODES

#: Each family, and the argument that says how much each area's outcome weighs.
SIZE_OF = {"poisson": "expected", "binomial": "trials", "gaussian": "standard_errors"}


@dataclass(frozen=True, eq=False, kw_only=True)
class ArealData(Observations):
    """Everything is in the outcome's order, except ``edges``, which keep the order that the given graph had."""

    graph: Graph
    edges: np.ndarray
    design: np.ndarray
    coefficients: list[str]
    free_noise: bool
    notes: list[str]
    names: list[str] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the model's predictor."""
        return self.design.shape[:-1]


def checked_data(
    counts: SiteValues,
    given: GraphLike | None,
    family: str,
    sizes: dict[str, SiteValues | None],
    covariates: Table | None,
    names: ArrayLike | None,
    suppressed: Rule = None,
) -> ArealData:
    size_name = SIZE_OF[checks.one_of(family, "family", tuple(SIZE_OF))]
    for name, value in sizes.items():
        if value is not None and name != size_name:
            raise InputError(f"{name} does not apply to family={family!r}, which takes {size_name}.")
    if given is None or (sizes[size_name] is None and family != "gaussian"):
        raise InputError(f"family={family!r} needs {'a graph' if given is None else size_name}.")
    notes: list[str] = []
    original = as_graph(given)
    if family != "gaussian":
        counts = read_counts(checks.as_column(counts), suppressed, notes)
    elif suppressed is not None:
        raise InputError("Only counts can be suppressed, and not Gaussian outcomes.")
    counts, cells = known_part(counts)
    graph = checks.joined(original, counts, "counts", notes)
    if covariates is not None:
        covariates = as_frame(covariates, "covariates", graph.ids, notes)
    checks.require_one_order(graph, {size_name: sizes[size_name], "covariates": covariates, "names": names})
    if not graph.degree.any():
        raise InputError("The graph has no edges, so there is no boundary to find.")
    if original.sets.nnz:
        original = graph
    position = np.arange(len(graph))
    if original.labelled or (graph.ids.dtype.kind == "i" and set(graph.ids) == set(original.ids)):
        position = match_ids(original.ids, graph.ids, ("the graph", "the data"), [])

    y = checks.site_values(counts, graph, "counts", notes, missing=True)
    size, free_noise = np.ones(y.size), sizes[size_name] is None
    if not free_noise:
        size = checks.site_values(sizes[size_name], graph, size_name, notes, missing=True)
    absent = np.isnan(y)
    checks.refuse(np.isnan(size) & ~absent, graph, f"{size_name} is NaN")
    checks.refuse(size < 0, graph, f"{size_name} is negative")
    if family != "gaussian":
        _note_small_blanks(absent, size, size_name, notes)
    y, size = np.where(absent, 0.0, y), np.where(absent, 0.0, size)
    hidden = Hidden.of(cells, size, family)
    centre, scale = 0.0, 1.0
    if family == "gaussian":
        checks.refuse((size == 0) & ~absent, graph, "standard_errors is zero")
        if absent.all() or not (scale := float(y[~absent].std())):
            raise InputError("The outcome does not vary between areas.")
        centre = float(y[~absent].mean())
        checks.note_codes(y[~absent], "The outcome", notes)
        size[~absent] = 1.0 if free_noise else (scale / size[~absent]) ** 2
    else:
        _check_counts(y + np.bincount(hidden.cell, hidden.low, y.size), size, family, graph)
    if not size.any():
        raise InputError("No area has data.")
    outcome = Observations(family=family, y=y, size=size, hidden=hidden, centre=centre, scale=scale)
    if not outcome.exact_size.any():
        raise InputError("Every count is suppressed.")
    if family == "poisson":
        _note_scale(outcome.typical.sum(), size.sum(), notes)
    for chosen, reason in ((absent, "No data"), ((size == 0) & ~absent, f"Zero {size_name} and zero cases")):
        if chosen.any():
            notes.append(
                f"{reason} for {graph.name_sites(chosen)}; they stay in the map, and their risk is predicted."
            )
    design, coefficients = _design(covariates, graph, size > 0, notes)
    shown = None if names is None else _names(names, graph, notes)
    edges, notes = position[original.edges], checks.graph_notes(graph) + notes
    parts = {field.name: getattr(outcome, field.name) for field in fields(outcome)}
    parts |= {"design": design, "coefficients": coefficients, "free_noise": free_noise}
    return ArealData(graph=graph, edges=edges, notes=notes, names=shown, **parts)


def _names(names: ArrayLike, graph: Graph, notes: list[str]) -> list[str]:
    """They are joined as any other column is."""
    column = pd.Series(as_pandas(names))
    rows = pd.Series(np.arange(len(column)), column.index)
    order = checks.site_values(rows, graph, "names", notes).astype(int)
    return ["" if pd.isna(name) else str(name) for name in column.iloc[order]]


def _check_counts(y: np.ndarray, size: np.ndarray, family: str, graph: Graph) -> None:
    checks.refuse(y < 0, graph, "counts is negative")
    checks.refuse(y != np.round(y), graph, "counts is not a whole number")
    if family == "binomial":
        checks.refuse(size != np.round(size), graph, "trials is not a whole number")
        checks.refuse(y > size, graph, "counts exceeds trials")
    checks.refuse((size == 0) & (y > 0), graph, "There are cases, though expected is zero,")


def _note_small_blanks(absent: np.ndarray, size: np.ndarray, size_name: str, notes: list[str]) -> None:
    """A blank area must be the smaller of a pair with one that has data three times in four, and beyond chance."""
    blank, others = size[absent & (size > 0)], size[~absent]
    if not (blank.size and others.size):
        return
    test = stats.mannwhitneyu(others, blank, alternative="greater")
    if test.pvalue < 0.01 and test.statistic > 0.75 * blank.size * others.size:
        notes.append(
            Doubt(
                f"The blank counts fall mostly in small areas: their median of {size_name} is {np.median(blank):,.3g}, "
                f"against {np.median(others):,.3g}. If they were suppressed for being small, leaving them out biases "
                "their risks upwards. Give their interval, as in suppressed='1-9' (--suppressed 1-9)."
            )
        )


def _note_scale(cases: float, expected: float, notes: list[str]) -> None:
    """Expected counts add up to about the cases. Populations are far larger, and rates or ratios far smaller."""
    if expected > 4 * cases + 10 or cases > 4 * expected + 10:
        guess = "populations" if expected > cases else "rates or ratios"
        notes.append(
            Doubt(
                f"The expected counts add up to {expected:,.6g}, and the cases to {cases:,.0f}. Are they {guess}? Then "
                "each 'risk' is a rate per unit of them, not a ratio to 1. Give expected counts, or populations as "
                "trials (--trials)."
            )
        )


def _design(
    covariates: pd.DataFrame | None, graph: Graph, seen: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """The intercept and the covariates, none of them a combination of the others."""
    if covariates is None:
        return np.ones((len(graph), 1)), ["intercept"]
    frame = coded(covariates, notes, MOST_CODES)
    names = ["intercept", *as_text(frame.columns)]
    if len(set(names)) < len(names):
        raise InputError("Covariates need distinct names, none of them 'intercept'.")
    columns = [checks.site_values(frame[name], graph, f"Covariate {name!r}", notes) for name in frame]
    design = np.column_stack([np.ones(len(graph)), *columns])
    checks.require_full_rank(design[seen], names, "Covariate")
    return design, names
