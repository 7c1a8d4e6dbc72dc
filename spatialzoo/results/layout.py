"""The parts of a result, as docs/results.md describes them."""

import json

import xarray as xr

from spatialzoo.errors import InputError
from spatialzoo.summarised import MARK

FORMAT_VERSION = 1


def is_approximate(result: xr.DataTree) -> bool:
    return "variational" in result.children


def listed(result: xr.DataTree, attribute: str) -> list[str]:
    """A list that is stored as JSON in the result's attributes."""
    return list(json.loads(result.attrs.get(attribute, "[]")))


def monitored_draws(result: xr.DataTree) -> xr.Dataset:
    """Stored draws of the label-free variables; of all variables if the model is not the zoo's."""
    if is_approximate(result):
        raise InputError(
            "A variational result is approximate and has no draws; set its summary beside an exact one."
        )
    posterior = result["posterior"].to_dataset().drop_vars(MARK, errors="ignore")
    names = listed(result, "monitored") or list(posterior.data_vars)
    return posterior[[name for name in names if name in posterior]].transpose("chain", "draw", ...)
