"""How a BYM2 result is shown."""

import xarray as xr

from spatialzoo.views import View
from spatialzoo.views.area_tables import tables
from spatialzoo.views.boundaries import caption, draw, least_gap, outcome_methods, residual_methods, sections


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    return (
        f"Risk differs by more than {least_gap(result)} across {int(called.sum()):,} of the {called.size:,} borders "
        f"between {summary.sizes['area']:,} areas ({called.attrs['rule']})."
    )


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    return (
        f"{outcome_methods(result, summary)} and {residual_methods(result)}. Borders were called on the posterior "
        f"probability that their two areas' risks differ by more than {least_gap(result)} ({called.attrs['rule']})."
    )


_TITLE = "A smoothed disease map"
_CITATION = (
    "Riebler, A., Sørbye, S. H., Simpson, D. and Rue, H. (2016). An intuitive Bayesian spatial model for disease "
    "mapping that accounts for scaling. Statistical Methods in Medical Research."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, caption)
