"""The parts of a result, as docs/results.md describes them."""

import json

import xarray as xr

from spatialzoo.core.incomplete_draws import MARK
from spatialzoo.errors import InputError

FORMAT_VERSION = 1


def is_approximate(result: xr.DataTree) -> bool:
    return "variational" in result.children


def listed(result: xr.DataTree, attribute: str) -> list[str]:
    """A list that is stored as JSON in the result's attributes."""
    return list(json.loads(result.attrs.get(attribute, "[]")))


def evidence(result: xr.DataTree, kind: str) -> list[str]:
    """Sentences on what the model itself showed: its ``faults``, its ``cautions``, or what went ``unchecked``."""
    return list(json.loads(result.attrs.get("evidence", "{}")).get(kind, ()))


def monitored_draws(result: xr.DataTree) -> xr.Dataset:
    """Stored draws of the label-free variables; of all variables if the model is not the zoo's."""
    if is_approximate(result):
        raise InputError(
            "A variational result is approximate and has no draws; set its summary beside an exact one."
        )
    posterior = result["posterior"].to_dataset().drop_vars(MARK, errors="ignore")
    names = listed(result, "monitored") or list(posterior.data_vars)
    return posterior[[name for name in names if name in posterior]].transpose("chain", "draw", ...)


def kinds_of_edit(result: xr.DataTree) -> set[str]:
    """Whether terms were "added" to a built model before it was sampled, "changed" or "removed"."""
    if "edits" in result.attrs:
        return set(json.loads(result.attrs["edits"]).values())
    # A result that lacks the attribute was saved by a release whose notes are fixed, and said so in these words.
    return {"changed" for note in listed(result, "notes") if note.startswith("After the model was built")}
