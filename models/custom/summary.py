"""The summary of a model that no builder made."""

import json
from typing import Any

import xarray as xr


def summarize(result: Any, means: xr.Dataset) -> xr.Dataset:
    """The probabilities and means that were worked out from the draws."""
    return means


def concerns(result: Any, summary: xr.Dataset) -> list[str]:
    found = []
    for name, role in json.loads(result.attrs["roles"])["labels"].items():
        draws, size = result["posterior"][name], role.get("size", 0)
        if role.get("truncated") == "sticks" and (share := float((draws == size - 1).mean())) > 0.01:
            found.append(
                f"The last atom of {name!r} holds {share:.0%} of the sites, so more atoms may be needed."
            )
        if role.get("truncated") == "slots" and size < draws.shape[-1]:
            counts = next(
                result["posterior"][n]
                for n in (f"{name}_n_clusters", "n_clusters")
                if n in result["posterior"]
            )
            if (share := float((counts == size).mean())) > 0.01:
                found.append(
                    f"Every slot of {name!r} is in use in {share:.0%} of draws, so more may be needed."
                )
    return found
