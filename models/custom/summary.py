"""The summary of a model that no builder made."""

import xarray as xr

from spatialzoo.models.custom.roles import stored_roles


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    found, roles = [], stored_roles(result.attrs["roles"])
    if roles.get("assumed"):
        found.append(
            "The release that saved this result took its classes for exchangeable, and its atoms for looked up along "
            "their first axis, without checking. Sample again to have both read from the model."
        )
    for name, role in roles["labels"].items():
        draws, size = result["posterior"].dataset.data_vars.get(name), role.get("size", 0)
        is_cut = draws is not None and role.get("truncated") == "sticks"
        if is_cut and (share := float((draws == size - 1).mean())) > 0.01:
            found.append(
                f"The last atom of {name!r} holds {share:.0%} of the sites, so more atoms may be needed."
            )
        if role.get("truncated") == "slots" and (draws is None or size < draws.shape[-1]):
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
