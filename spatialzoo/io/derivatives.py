"""Maps written under BIDS-derivative style names."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from spatialzoo.graph.lattice import Grid
from spatialzoo.io.output import write_map

#: Summary field -> its ``stat-`` label.
_STATS = {
    "p_active": "probability",
    "beta_mean": "effect",
    "beta_sd": "sd",
    "contrast_mean": "effect",
    "contrast_sd": "sd",
    "p_positive": "positive",
    "p_negative": "negative",
    "lambda_if_active": "delay",
    "psi_mean": "psi",
    "alpha_mean": "alpha",
    "share_active": "share",
    "share_active_sd": "sharesd",
    "group_effect": "effect",
    "group_effect_sd": "sd",
}


def labels(names: Iterable[str]) -> dict[str, str]:
    """Distinct alphanumeric labels, as BIDS requires: ``"faces - houses"`` becomes ``facesMinusHouses``."""
    found: dict[str, str] = {}
    for name in names:
        words = re.findall(r"[A-Za-z0-9]+", re.sub(r"\s-|-\s", " minus ", name).replace("+", " plus ")) or [
            "x"
        ]
        label = (words[0] + "".join(word[0].upper() + word[1:] for word in words[1:]))[:80]
        while label.lower() in (taken.lower() for taken in found.values()):
            label += "2"
        found[name] = label
    return found


def prefix_of(paths: list[Path]) -> str:
    """The BIDS entities that all inputs share, with a trailing underscore if there are any."""
    parts = [
        [part for part in path.name.split(".")[0].split("_") if "-" in part and not part.startswith("desc-")]
        for path in paths
    ]
    return "".join(f"{part}_" for part in parts[0] if all(part in others for others in parts))


def write_statmaps(fields: Any, called: Any, grid: Grid, start: str, folder: Path, like: Any) -> None:
    """Write those of ``fields`` that have a label, and the calls if given. Names begin with ``start``."""
    for name in fields:
        if name in _STATS:
            write_map(
                np.nan_to_num(fields[name].values),
                grid,
                folder / f"{start}stat-{_STATS[name]}_statmap.nii.gz",
                like,
            )
    if called is not None:
        write_map(called.values, grid, folder / f"{start}desc-called_mask.nii.gz", like)
