"""Maps written under BIDS-derivative style names."""

import itertools
import logging
import re
import unicodedata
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


def labels(names: Iterable[str], prefix: str = "") -> dict[str, str]:
    """Labels of letters and digits, in any script: ``"faces - houses"`` becomes ``facesMinusHouses``.

    They differ even where file names ignore case. A name's ``prefix`` is left out.
    """
    plain = {name: _label(name.removeprefix(prefix)) for name in names}
    reserved, used, found = {label.casefold() for label in plain.values()}, set[str](), {}
    for name, label in plain.items():
        repeats = (f"{label}{number}" for number in itertools.count(2))
        if label.casefold() in used:
            label = next(other for other in repeats if other.casefold() not in reserved | used)
            logging.getLogger("spatialzoo").warning(f"The files of {name.strip()!r} are labelled {label}.")
        used.add(label.casefold())
        found[name] = label
    return found


def _label(name: str) -> str:
    spelled = re.sub(r"\s-|-\s", " minus ", unicodedata.normalize("NFC", name)).replace("+", " plus ")
    words = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in spelled).split() or ["x"]
    label = words[0] + "".join(word[0].upper() + word[1:] for word in words[1:])
    return label.encode()[:80].decode(errors="ignore")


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
