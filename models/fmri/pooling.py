"""Which trial types make up each mapped condition."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, examples
from spatialzoo.models.fmri.contrasts import weights_of

#: Trial types or pools of them, or a mapping that gives those their names.
type Conditions = Sequence[str] | Mapping[str, Any]


def pooled(tables: list[pd.DataFrame], conditions: Conditions | None) -> tuple[list[pd.DataFrame], list[str]]:
    """Each run's checked events with the members of each condition under its name, and those names."""
    present = sorted({name for table in tables for name in table["trial_type"]})
    if conditions is None:
        return tables, present
    listed = [conditions] if isinstance(conditions, str) else conditions
    named = conditions if isinstance(conditions, Mapping) else {name: str(name) for name in listed}
    if not named:
        raise InputError(f"No events of any condition; the events hold {examples(present, 20)}.")
    pools = {str(name): members(definition, present) for name, definition in named.items()}
    owners: dict[str, str] = {}
    for name, pool in pools.items():
        for kind in pool:
            if owners.setdefault(kind, name) != name:
                raise InputError(f"The trial type {kind!r} is in both {owners[kind]!r} and {name!r}.")
    if taken := [name for name in pools if name in present and name not in owners]:
        raise InputError(f"The pool {taken[0]!r} has the name of a trial type that it leaves out; rename it.")
    weights = {kind: weight for pool in pools.values() for kind, weight in pool.items()}
    return [
        table.assign(
            trial_type=[owners.get(kind, kind) for kind in table["trial_type"]],
            modulation=table["modulation"] * [weights.get(kind, 1.0) for kind in table["trial_type"]],
        )
        for table in tables
    ], list(pools)


def members(definition: Any, present: list[str]) -> dict[str, float]:
    """Trial types and their weights, from a name, a pattern such as ``"face*"``, an expression, or a list of these."""
    if np.ndim(definition):
        if not len(definition):
            raise InputError(f"A pool is empty; the events hold {examples(present, 20)}.")
        return {kind: weight for part in definition for kind, weight in members(part, present).items()}
    text = str(definition)
    if found := [text] if text in present else [kind for kind in present if fnmatchcase(kind, text)]:
        return dict.fromkeys(found, 1.0)
    try:
        weights = dict(zip(present, weights_of(text, present), strict=True))
    except InputError:
        held = examples(present, 20)
        raise InputError(f"No events of {examples([text])}; the events hold {held}.") from None
    if min(weights.values()) < 0:
        raise InputError(
            f"{text!r} is a difference, which would force opposite responses; give it as a contrast."
        )
    return {kind: weight for kind, weight in weights.items() if weight}
