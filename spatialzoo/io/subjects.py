"""One image for each subject, joined by ID to genotypes and covariates."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.core.ids import as_subject, as_text, require_unique
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError, count, examples
from spatialzoo.io import pairing, subject_tables
from spatialzoo.io.cohort import subject_names
from spatialzoo.io.genotypes import Genotypes
from spatialzoo.io.images import read_image, same_grid


def read_images(
    paths: list[Path],
    subjects: Path | None,
    id: str | None,
    notes: list[str],
    by: str | None = None,
    **options: Any,
) -> dict[str, Image]:
    """3-D images by subject ID, which comes from the file's name or from the ``subjects`` table."""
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
        columns = _listed(subjects, id, len(images), notes, options)
        if first.ndim == 3:
            names = pairing.subjects_of(paths, columns, subjects, by, notes)
        elif len(names := columns[0]) != len(images):
            raise InputError(
                f"{subjects} lists {count(len(names), 'subject')} under its header, but there are {len(images)} images."
            )
    require_unique(as_text(names), "the images' names")
    return dict(zip(names, images, strict=True))


def _listed(
    path: Path, id: str | None, number: int, notes: list[str], options: dict[str, Any]
) -> list[list[str]]:
    """A table's columns, with the IDs first. A bare list of names has no header."""
    cells = subject_tables.read_subject_table(path, (), notes, **options)
    ids = list(cells.ids(own := subject_tables.id_column(cells, id if len(cells.columns) > 1 else None)))
    if len(cells.columns) == 1 and len(ids) == number - 1 and own != id and re.search(r"\d", own):
        ids.insert(0, own)
    return [ids, *(list(column) for name, column in cells.text.items() if name != own)]


def covered(images: dict[str, Image]) -> np.ndarray:
    """The voxels that are not zero or NaN in every image."""
    return np.logical_or.reduce([np.nan_to_num(np.asarray(image.dataobj)) != 0 for image in images.values()])


def joined(
    images: dict[str, Image],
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
    if covariates is not None and intersect and (gaps := covariates.isna().any(axis=1)).any():
        notes.append(f"Left out, as a covariate is missing: {examples(covariates.index[gaps])}.")
        covariates = covariates[~gaps]
    given = {"genotypes": None if genotypes is None else genotypes.calls, "covariates": covariates}
    tables = {
        name: table.set_axis(_renamed(table.index, list(images), name, notes))
        for name, table in given.items()
        if table is not None
    }
    shared = [name for name in images if all(name in table.index for table in tables.values())]
    held = {"images": pd.Index(list(images))} | {name: table.index for name, table in tables.items()}
    everyone = pd.Index([name for ids in held.values() for name in ids]).unique()
    lacks = {name: everyone.difference(ids) for name, ids in held.items()}
    if extra := "; ".join(
        f"the {name} lack {count(len(ids), 'subject')} ({examples(ids, 3)})"
        for name, ids in lacks.items()
        if len(ids)
    ):
        if not (intersect and shared):
            advice = "If the file names are not the IDs, pass --subjects."
            if shared:
                advice = f"Pass --intersect to use the {len(shared)} who are."
            raise InputError(f"Not in every input: {extra}. {advice}")
        notes.append(f"Left out, as not in every input: {extra}.")
    inputs: dict[str, Any] = {name: table.loc[shared] for name, table in tables.items()}
    for name, column in inputs.get("covariates", {}).items():
        if column.isna().any():
            raise InputError(
                f"Covariate {name!r} is missing for {examples(column.index[column.isna()])} (blank, NA or "
                "PLINK's -9). Pass --intersect to leave them out."
            )
    if genotypes is not None:
        frequency = inputs["genotypes"].mean() / 2
        if (rare := np.minimum(frequency, 1 - frequency) < min_maf).all():
            raise InputError(f"No SNP has a minor allele frequency of {min_maf:g} among these subjects.")
        if rare.any():
            notes.append(
                f"Dropped {count(rare.sum(), 'SNP')} with a minor allele frequency under {min_maf:g}."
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
