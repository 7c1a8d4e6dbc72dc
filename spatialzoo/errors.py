"""The package's exceptions and notes, and the wording that names offenders in them."""

import logging
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Data or settings that cannot be used as given. The message names the cause."""


class ModelChangedError(ValueError):
    """A closed-form sampler was asked to sample a model that is no longer the one it was written for."""


class Doubt(str):
    """A note on input that is probably not what was meant. Unlike other notes, it is logged as a warning."""


class LoggedNotes(list[str]):
    """Stands in for a list of notes that the caller did not give, so that they are still seen."""

    def append(self, note: str) -> None:
        logging.getLogger("spatialzoo").warning(note)
        super().append(note)


def examples(items: Iterable[Any], limit: int = 5) -> str:
    """List the first few items, and count the rest."""
    listed = list(items)
    shown = ", ".join(str(item)[:60] for item in listed[:limit])
    return shown if len(listed) <= limit else f"{shown} and {len(listed) - limit:,} more"


def count(number: int, noun: str) -> str:
    """'1 site', '2,000 sites'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
