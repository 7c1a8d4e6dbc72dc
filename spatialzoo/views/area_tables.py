"""A map of areas as tables: of its areas, its borders and its covariates."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.summary import observations_of
from spatialzoo.stats.summaries import call_like
from spatialzoo.views import settings_of


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    made = {"summary": _area_table(result, summary), "edges": _edge_table(result, summary, called)}
    if covariates_in(summary):
        made["covariates"] = _covariate_table(result, summary)
    return made


def covariates_in(summary: xr.Dataset) -> int:
    return int(np.sum(summary["coefficient"].values != "intercept")) if "coefficient" in summary.dims else 0


def differing(summary: xr.Dataset, called: xr.DataArray) -> np.ndarray:
    """The borders across which risks differ, by a step or a slope, under the rule of the calls."""
    return call_like(called, summary["p_exceeds"]).values


def _area_table(result: xr.DataTree, summary: xr.Dataset) -> pd.DataFrame:
    fields = [name for name in ("risk_mean", "risk_lower", "risk_upper", "p_elevated") if name in summary]
    table = summary[fields].to_dataframe(summary["risk_mean"].dims)
    if (data := observations_of(result)) is None:
        table.insert(0, "outcome", result["observed_data"]["counts"].to_series())
    else:
        table.insert(
            0, "outcome", list(map(_printed, data.published)) if data.is_censored else data.published
        )
        if data.family != "gaussian":
            table[SIZE_OF[data.family]] = np.where(data.size > 0, data.size, np.nan)
    if "area_names" in result["context"]:
        table.insert(0, "name", np.resize(result["context"]["area_names"].values, len(table)))
    return table.reset_index("area").reset_index(drop=table.index.nlevels == 1).pipe(_area_first)


def _printed(count: object) -> str | None:
    return None if pd.isna(count) else str(count).removesuffix(".0")


def _area_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[["area", *table.columns.drop("area")]]


def _edge_table(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    """``ratio`` is of the higher mean risk to the lower. ``exceeds`` applies the calls' rule to ``p_exceeds``."""
    like, ends = summary["p_exceeds"], result["context"]["edge_areas"].values.T
    fields = [
        name for name in ("area_a", "area_b", *like.dims[:-1], "p_boundary", "p_exceeds") if name in summary
    ]
    first, second = (summary["risk_mean"].values[..., own].ravel() for own in ends)
    table = pd.DataFrame({name: summary[name].broadcast_like(like).values.ravel() for name in fields})
    table = table.assign(risk_a=first, risk_b=second, called=called.values.ravel())
    if settings_of(result)["family"] == "gaussian":
        table["difference"] = np.abs(first - second)
    else:
        table["ratio"] = np.maximum(first / second, second / first)
    table["exceeds"] = differing(summary, called).ravel()
    return with_names(result, table)


def with_names(result: xr.DataTree, edges: pd.DataFrame) -> pd.DataFrame:
    """For a table of all borders, perhaps once for each map."""
    if "area_names" not in result["context"]:
        return edges
    first, second = result["context"]["area_names"].values[result["context"]["edge_areas"].values.T]
    return edges.assign(name_a=np.resize(first, len(edges)), name_b=np.resize(second, len(edges)))


def _covariate_table(result: xr.DataTree, summary: xr.Dataset) -> pd.DataFrame:
    fields = summary[["beta_mean", "beta_lower", "beta_upper"]]
    table = fields.to_dataframe(summary["beta_mean"].dims).reset_index()
    table["p_positive"] = np.ravel((result["posterior"]["beta"] > 0).mean(("chain", "draw")))
    table = table[table["coefficient"] != "intercept"]
    if ratio := {"poisson": "risk_ratio", "binomial": "odds_ratio"}.get(settings_of(result)["family"]):
        ends = ("", "_lower", "_upper")
        table = table.assign(**{ratio + end: np.exp(table[f"beta{end or '_mean'}"]) for end in ends})
    return table.reset_index(drop=True)
