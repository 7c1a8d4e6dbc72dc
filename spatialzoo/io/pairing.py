"""Pairing two lists that both carry names: images with their events, confounds, masks or subjects' IDs."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from spatialzoo.core.ids import as_number, as_subject
from spatialzoo.errors import Doubt, InputError, examples
from spatialzoo.io import bids
from spatialzoo.io.conversion import IMAGE_ENDING

_KEYS = ("sub", "ses", "task", "acq", "dir", "run")
#: The same keys, as people write them outside BIDS.
_LOOSE = re.compile(r"(?<![a-z])(sub|ses|run)(?:ject|j|sion)?[-_ ]?(\d+)(?![a-z\d+])", re.I)
_SETTLE = "Pass --pair-by order if the order is right"


def stem_of(path: Path) -> str:
    stem = IMAGE_ENDING.sub("", IMAGE_ENDING.sub("", path.name))
    return re.sub(r"\.(csv|tsv|txt|xlsx|parquet|dta|1D|par)(\.gz)?$", "", stem)


def identity(path: Path, folders: bool = False) -> dict[str, str]:
    """The subject, session, task and run that a file's name gives, or else its nearest folders' names."""
    found: dict[str, str] = {}
    for name in [*(Path(os.path.abspath(path)).parts[-4:-1] if folders else ()), path.name]:
        found |= {key.lower(): value for key, value in _LOOSE.findall(name)} | bids.entities(Path(name))
    return {key: as_number(found[key]) for key in _KEYS if key in found}


def without_identity(path: Path) -> str:
    """What is left of a name, such as the condition of an FSL file."""
    stem = re.sub(rf"(?:^|_)({'|'.join(_KEYS)})-[^_]+", "", stem_of(path))
    return _LOOSE.sub("", stem).strip("_-. ")


def conflicts(first: Path, second: Path, folders: bool = False) -> list[str]:
    own, other = identity(first, folders), identity(second, folders)
    return [key for key in own if other.get(key, own[key]) != own[key]]


def require_own(
    images: Sequence[Path],
    path: Path,
    flag: str,
    by: str | None,
    notes: list[str],
    firm: Sequence[str] = ("sub", "run"),
) -> None:
    """One file serves all these images, so it should not be named for another subject or for none of their runs."""
    if not (others := [image for image in images if conflicts(image, path)]):
        return
    keys = conflicts(others[0], path)
    said = f"{others[0].name} and {path.name}, after {flag}, name different {_plural(keys)}"
    if by != "order" and ("sub" in keys or (len(others) == len(images) and {*firm} & {*keys})):
        raise InputError(f"{said}. Pass --pair-by order if they belong together.")
    notes.append(Doubt(f"{said}, and are used together."))


def paired(
    images: Sequence[Path], files: Sequence[Path], flag: str, by: str | None, notes: list[str]
) -> list[Path]:
    """The files in the images' order."""
    if len(files) != len(images):
        raise InputError(f"There are {len(images)} images but {len(files)} files after {flag}.")
    if len(set(files)) == 1:
        require_own(images, files[0], flag, by, notes)
    if by == "order" or len(set(files)) == 1:
        return list(files)
    wrong = [(image, path) for image, path in zip(images, files, strict=True) if conflicts(image, path, True)]
    if not wrong:
        order = _by_varying_parts([_label(p) for p in images], [_label(p) for p in files], flag, by, notes)
        return [files[number] for number in order]
    fitting = [{path for path in files if not conflicts(image, path, True)} for image in images]
    if any(len(own) != 1 for own in fitting) or set().union(*fitting) != set(files):
        keys = conflicts(*wrong[0], True)
        raise InputError(
            f"{wrong[0][0]} and {wrong[0][1]} name different {_plural(keys)}, and the "
            f"files after {flag} do not match the images one to one. {_SETTLE}."
        )
    notes.append(f"The files after {flag} were in another order than the images, and are paired by name.")
    return [own.pop() for own in fitting]


def subjects_of(
    images: Sequence[Path], columns: Sequence[Sequence[str]], source: Path, by: str | None, notes: list[str]
) -> list[str]:
    """Each image's ID, from the first of a table's ``columns``. Any column may hold the images' names."""
    ids = list(columns[0])
    pieces = [_pieces(path) for path in images]
    pieces = [own - set.intersection(*pieces) for own in pieces] if len(images) > 1 else pieces
    named = [column for column in columns[1:] if not any(re.fullmatch(r"[-\d.]*", cell) for cell in column)]
    for column in [] if by == "order" else [ids, *named]:
        rows = _rows_named(pieces, column)
        if None not in rows and len(set(rows)) == len(rows):
            if rows != list(range(len(ids))):
                notes.append(f"The images are paired with the rows of {source.name} by name, not by order.")
            return [ids[row] for row in rows if row is not None]
    rows = [None] * len(images) if by == "order" else _rows_named(pieces, ids)
    if any(row is not None for row in rows):
        unnamed = [
            own.name for own, row in zip(images, rows, strict=True) if row is None or rows.count(row) > 1
        ]
        raise InputError(
            f"Some images' names are in {source}, but not one to one: {examples(unnamed)}. Mend the names. {_SETTLE}."
        )
    if len(ids) != len(images):
        raise InputError(
            f"{source} lists {len(ids)} subjects under its header, but there are {len(images)} images."
        )
    order = list(range(len(ids)))
    if by != "order":
        order = _by_varying_parts([*map(_label, images)], ids, "--subjects", by, notes)
    notes.append(
        f"The images take their IDs from {source.name}: {images[0].name} is {ids[order[0]]}, and so on."
    )
    return [ids[number] for number in order]


def _plural(keys: list[str]) -> str:
    words = {"sub": "subjects", "ses": "sessions", "acq": "acquisitions", "dir": "directions"}
    return words.get(keys[0], f"{keys[0]}s")


def _label(path: Path) -> str:
    return "/".join([*Path(os.path.abspath(path)).parts[-4:-1], stem_of(path)])


def _pieces(path: Path) -> set[str]:
    """Each run of whole words in a path, and a ``sub-`` label in its other spellings."""
    found = {path.name, str(path)}
    for part in _label(path).split("/"):
        words = re.split(r"([^\w+]|_)", part)
        found |= {"".join(words[i : j + 1]) for i in range(0, len(words), 2) for j in range(i, len(words), 2)}
    if (subject := identity(path, True).get("sub")) is None:
        return found
    return {piece for piece in found if not piece.isdecimal()} | {f"sub-{subject}"}


def _rows_named(pieces: list[set[str]], column: Sequence[str]) -> list[int | None]:
    """For each image, the one row whose cell is the longest piece of its path."""
    rows: dict[str, set[int]] = {}
    for number, cell in enumerate(column):
        for spelling in (cell, f"sub-{as_subject(cell)}"):
            rows.setdefault(spelling, set()).add(number)
    found = [rows.get(max(own & rows.keys(), key=len, default=""), set()) for own in pieces]
    return [min(own) if len(own) == 1 else None for own in found]


def _by_varying_parts(
    first: list[str], second: list[str], flag: str, by: str | None, notes: list[str]
) -> list[int]:
    """Where in ``second`` each of ``first`` is. Bare numbers may be serial ones, so they only raise a question."""
    own, other = _varying(first), _varying(second)
    if own == other or len(set(own)) < len(own) or set(own) != set(other):
        if by == "name" and own != other:
            raise InputError(f"The names after {flag} do not match the images' one to one.")
        return list(range(len(first)))
    if by != "name":
        place = next(number for number in range(len(own)) if own[number] != other[number])
        raise InputError(
            f"By order, {Path(first[place]).name} goes with {Path(second[place]).name} of {flag}, but their names "
            f"suggest {Path(second[other.index(own[place])]).name}. {_SETTLE}, or --pair-by name."
        )
    notes.append(f"The images are paired with {flag} by the parts of their names that vary.")
    return [other.index(parts) for parts in own]


def _varying(labels: list[str]) -> list[tuple[str, ...]]:
    """The words and numbers of each label, but for those at places where all labels agree."""
    words = [[as_number(word) for word in re.findall(r"\d+|[^\W\d_]+", label.lower())] for label in labels]
    if len({len(own) for own in words}) == 1:
        places = [place for place, column in enumerate(zip(*words, strict=True)) if len(set(column)) > 1]
        return [tuple(dict.fromkeys(own[place] for place in places)) for own in words]
    shared = set(words[0]).intersection(*words)
    return [tuple(dict.fromkeys(word for word in own if word not in shared)) for own in words]
