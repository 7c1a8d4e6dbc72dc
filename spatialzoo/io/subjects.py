"""One image for each subject, joined by ID to genotypes and covariates."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, count, examples
from spatialzoo.ids import as_subject, as_text, require_unique
from spatialzoo.io.cohort import subject_names
from spatialzoo.io.genotypes import Genotypes
from spatialzoo.io.images import read_image, same_grid
from spatialzoo.io.tables import find_column, read_table


def read_images(paths: list[Path], subjects: Path | None, id: str | None, notes: list[str]) -> dict[str, Any]:
    """3-D images by subject ID, which comes from the file's name, or in order from the ``subjects`` table."""
    first = read_image(paths[0], ndim=None if len(paths) == 1 else 3)
    if first.ndim == 4:
        images = [first.slicer[..., number] for number in range(first.shape[3])]
        names = [f"volume-{number + 1}" for number in range(len(images))]
    else:
        images, names = [first, *map(read_image, paths[1:])], subject_names(paths)
        if apart := [path for path, image in zip(paths, images, strict=True) if not same_grid(image, first)]:
            raise InputError(
                f"On another grid than {paths[0]}: {examples(apart)}. Images must be in a common space."
            )
    if subjects is not None:
        names = list(
            read_table(subjects, id=id or read_table(subjects, notes=[]).columns[0], notes=notes).index
        )
        if len(names) != len(images):
            raise InputError(
                f"{subjects} lists {count(len(names), 'subject')} under its header, but there are {len(images)} images."
            )
    require_unique(as_text(names), "the images' names")
    return dict(zip(names, images, strict=True))


def covered(images: dict[str, Any]) -> np.ndarray:
    """The voxels that are not zero or NaN in every image."""
    return np.logical_or.reduce([np.nan_to_num(np.asarray(image.dataobj)) != 0 for image in images.values()])


def read_covariates(
    path: Path, id: str | None, columns: Sequence[str] | None, notes: list[str]
) -> pd.DataFrame:
    """Columns that mostly hold numbers must hold only numbers; the others are categories."""
    text = read_table(path, notes=[])
    id = find_column(text, id, path) if id else "IID" if "IID" in text else text.columns[0]
    chosen = (
        [find_column(text, name, path) for name in columns]
        if columns
        else [name for name in text if name not in (id, "FID")]
    )
    numeric = [name for name in chosen if text[name].str.match(r"[-+\u2212]?[\d.,]*\d").mean() >= 0.5]
    table = read_table(path, id=id, numeric=numeric, notes=notes)[chosen]
    return table.mask(table.map(lambda cell: isinstance(cell, str) and cell.lower() in ("", "na", "n/a")))


def joined(
    images: dict[str, Any],
    genotypes: Genotypes | None,
    covariates: pd.DataFrame | None,
    intersect: bool,
    min_maf: float,
    notes: list[str],
) -> dict[str, Any]:
    """``level_set``'s data arguments.

    An ID matches with or without ``sub-`` and leading zeros, if that is unambiguous.
    """
    if not 0 <= min_maf < 0.5:
        raise InputError(f"--min-maf must lie in [0, 0.5), not at {min_maf}.")
    given = {"genotypes": None if genotypes is None else genotypes.calls, "covariates": covariates}
    tables = {
        name: table.set_axis(_renamed(table.index, list(images), name, notes))
        for name, table in given.items()
        if table is not None
    }
    shared = [name for name in images if all(name in table.index for table in tables.values())]
    left_out = {"the images": pd.Index(list(images)).difference(shared)} | {
        name: table.index.difference(shared) for name, table in tables.items()
    }
    if extra := "; ".join(
        f"{count(len(ids), 'subject')} of {name} ({examples(ids, 3)})"
        for name, ids in left_out.items()
        if len(ids)
    ):
        if not (intersect and shared):
            advice = (
                f"Pass --intersect to use the {len(shared)} who are."
                if shared
                else "If the file names are not the IDs, pass --subjects."
            )
            raise InputError(f"Not in every input: {extra}. {advice}")
        notes.append(f"Left out, as not in every input: {extra}.")
    inputs: dict[str, Any] = {name: table.loc[shared] for name, table in tables.items()}
    if genotypes is not None:
        frequency = inputs["genotypes"].mean() / 2
        if (rare := np.minimum(frequency, 1 - frequency) < min_maf).all():
            raise InputError(f"No SNP has a minor allele frequency of {min_maf:g} among these subjects.")
        if rare.any():
            notes.append(
                f"Dropped {count(int(rare.sum()), 'SNP')} with a minor allele frequency under {min_maf:g}."
            )
        inputs |= {"genotypes": inputs["genotypes"].loc[:, ~rare], "variants": genotypes.variants}
    return inputs | {"images": {name: images[name] for name in shared}}


def _renamed(ids: pd.Index, names: list[str], owner: str, notes: list[str]) -> pd.Index:
    spelling = {as_subject(name): name for name in names}
    if len(spelling) < len(names) or ids.map(as_subject).has_duplicates:
        return ids
    renamed = ids.map(lambda label: spelling.get(as_subject(label), label))
    if changed := int(np.sum(renamed != ids)):
        notes.append(
            f"{count(changed, 'ID')} in {owner} matched the images only without 'sub-' or leading zeros."
        )
    return renamed
