"""A map of areas as tables: of its areas, its borders and its covariates."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.stats.summaries import call_like
from spatialzoo.views import settings_of


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    made = {"summary": _area_table(result, summary), "edges": _edge_table(result, summary, called)}
    if summary.sizes.get("coefficient", 1) > 1:
        made["covariates"] = _covariate_table(result, summary)
    return made


def differing(summary: xr.Dataset, called: xr.DataArray) -> np.ndarray:
    """The borders across which risks differ, by a step or a slope, under the rule of the calls."""
    return call_like(called, summary["p_exceeds"]).values


def _area_table(result: xr.DataTree, summary: xr.Dataset) -> pd.DataFrame:
    fields = [name for name in ("risk_mean", "risk_lower", "risk_upper", "p_elevated") if name in summary]
    table = summary[fields].to_dataframe()
    table.insert(0, "outcome", result["observed_data"]["counts"].to_series())
    for name in ("expected", "trials"):
        if (size := result.children.get("constant_data", {}).get(f"{name}_data")) is not None:
            table[name] = size.to_series()
    if "area_names" in result["context"]:
        table.insert(0, "name", result["context"]["area_names"].values)
    return table.reset_index()


def _edge_table(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    """``ratio`` is of the higher mean risk to the lower. ``exceeds`` applies the calls' rule to ``p_exceeds``."""
    fields = [name for name in ("area_a", "area_b", "p_boundary", "p_exceeds") if name in summary]
    ends = result["context"]["edge_areas"].values.T
    first, second = summary["risk_mean"].values[ends]
    table = pd.DataFrame({name: summary[name].values for name in fields})
    table = table.assign(risk_a=first, risk_b=second, called=called.values)
    if settings_of(result)["family"] == "gaussian":
        table["difference"] = np.abs(first - second)
    else:
        table["ratio"] = np.maximum(first / second, second / first)
    table["exceeds"] = differing(summary, called)
    if "area_names" in result["context"]:
        table["name_a"], table["name_b"] = result["context"]["area_names"].values[ends]
    return table


def _covariate_table(result: xr.DataTree, summary: xr.Dataset) -> pd.DataFrame:
    table = summary[["beta_mean", "beta_lower", "beta_upper"]].to_dataframe().reset_index().iloc[1:]
    table["p_positive"] = (result["posterior"]["beta"] > 0).mean(("chain", "draw")).values[1:]
    if ratio := {"poisson": "risk_ratio", "binomial": "odds_ratio"}.get(settings_of(result)["family"]):
        for end in ("", "_lower", "_upper"):
            table[ratio + end] = np.exp(table[f"beta{end or '_mean'}"])
    return table.reset_index(drop=True)
