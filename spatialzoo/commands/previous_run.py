"""What a command's earlier files say of how they were written, so that they can be written again alike."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spatialzoo.io.derivatives import Like


def like_of(folder: Path) -> Like:
    """One of the folder's own maps, for its space; or the hemisphere of its surfaces; or ``None``."""
    from spatialzoo.commands.folder import recorded
    from spatialzoo.io import read_image
    from spatialzoo.io.surfaces import structure_of

    masks = [path.name for pattern in ("called.*", "*desc-called_mask.*") for path in folder.glob(pattern)]
    names = [*recorded(folder), *masks]
    for path in filter(Path.is_file, (folder / name for name in names)):
        if path.name.endswith((".nii.gz", ".gii")) and path.name[0] != ".":
            return structure_of(path) if path.suffix == ".gii" else read_image(path)
    return None


def prefix_of(folder: Path, stem: str) -> str:
    """What comes before this ``stem`` in a file's name."""
    names = [path.name for path in sorted(folder.glob(f"*{stem}.*")) if path.name[0] != "."]
    return names[0].partition(stem)[0] if names else ""


def first_column(path: Path, usual: str) -> str:
    if not path.is_file():
        return usual
    with path.open(encoding="utf-8", errors="replace") as table:
        return table.readline().split("\t")[0].strip().removeprefix("'") or usual
