"""Maps written under BIDS-derivative style names."""

import itertools
import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from spatialzoo.core.volumes import Image
from spatialzoo.graph.storage import unpack_place
from spatialzoo.io.cifti import write_grayordinates
from spatialzoo.io.output import write_map
from spatialzoo.io.surfaces import write_surface_values

#: What maps copy their space from: an image, or the name of a surface's hemisphere.
type Like = Image | str | None

#: Summary field -> its ``stat-`` label.
_STATS = {
    "p_active": "probability",
    "beta_mean": "effect",
    "beta_sd": "sd",
    "contrast_mean": "effect",
    "contrast_sd": "sd",
    "p_positive": "positive",
    "p_negative": "negative",
    "p_exceeds": "exceeds",
    "p_contrast_exceeds": "exceeds",
    "p_differs": "probability",
    "contrast_z": "z",
    **{f"{name}_{end}": end for name in ("beta", "contrast", "effect") for end in ("low", "high")},
    **{f"{name}percent_mean": "percent" for name in ("", "contrast_")},
    **{f"{name}percent_{end}": f"percent{end}" for name in ("", "contrast_") for end in ("low", "high")},
    "lambda_if_active": "delay",
    "psi_mean": "psi",
    "alpha_mean": "alpha",
    "share_active": "share",
    "share_active_sd": "sharesd",
    "population_share": "population",
    "population_share_low": "populationlow",
    "population_share_high": "populationhigh",
    "p_prevalent": "prevalent",
    "p_effect": "probability",
    "effect_mean": "effect",
    "effect_sd": "sd",
    "tau_mean": "tau",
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


class MapWriter:
    """Writes values at a result's sites: as NIfTI, CIFTI or GIFTI where they lie, and otherwise not at all."""

    def __init__(self, result: xr.DataTree, folder: Path, like: Like) -> None:
        place = unpack_place(result["context"].dataset)
        assert place is not None
        self.grid, self.mesh, self.folder, self.like = place.grid, place.mesh, folder, like

    def write(self, stem: str, values: np.ndarray) -> None:
        if self.mesh is not None and self.mesh.layout is not None:
            write_grayordinates(
                self.mesh.fill(values, 0.0), stem, self.mesh.layout, self.folder / f"{stem}.dscalar.nii"
            )
        elif self.mesh is not None:
            path = self.folder / f"{stem}.func.gii"
            write_surface_values(self.mesh.fill(values, 0.0), stem, self.like or "", path)
        elif self.grid is not None:
            write_map(values, self.grid, self.folder / f"{stem}.nii.gz", self.like)

    def statistics(self, start: str, fields: xr.Dataset, called: xr.DataArray | None = None) -> None:
        """Write those of ``fields`` that have a label, and the calls if given. Names begin with ``start``."""
        for name in fields:
            if name in _STATS:
                self.write(f"{start}stat-{_STATS[name]}_statmap", np.nan_to_num(fields[name].values))
        for name, sites in (("called", called), ("sure", fields.get("sure"))):
            if sites is not None:
                self.write(f"{start}desc-{name}_mask", sites.values)
