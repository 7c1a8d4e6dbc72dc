"""Results that lack the draws of large fields, and say so to whoever asks for them.

Given such draws, ``pm.sample_posterior_predictive`` would quietly take the missing fields from their priors, and it
has no hook to stop that. What it does do is take the length of each coordinate that is named for one of the model's
dimensions. So the model has an unused dimension, and the draws have a scalar coordinate of that name, which has no
length and which survives thinning, extracting, slicing and saving. tests/test_host_hooks.py holds PyMC to this.
"""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

#: The name of the coordinate and of the dimension.
MARK = "not_stored"
_ADVICE = (
    "To keep every draw, sample with keep_fields=True (--keep-fields); idata['thinned'] has a thinned sample."
)


class NotKeptError(LookupError):
    """A field's draws were asked for, but only its summaries were kept."""


class _MissingKey(NotKeptError, KeyError):
    """For indexing, where xarray expects a ``KeyError``."""


class _NoLength(NotKeptError, TypeError):
    """For ``len`` of a scalar, where NumPy raises a ``TypeError``."""


class _Lacking(np.ndarray):
    """The coordinate's value: the names of the missing variables. A plain scalar stops PyMC too, but less clearly."""

    def __len__(self) -> int:
        raise _NoLength(_message(self.item()))


def _message(names: str) -> str:
    return f"Too large to store, so only summarised: {names}. {_ADVICE}"


def refuse_incomplete_draws(model: Any) -> None:
    """Make predictive sampling from this model, and from copies of it, refuse draws that bear the mark."""
    if MARK not in model.dim_lengths:
        model.add_coord(MARK, length=0)


def _require(attrs: dict[str, Any], present: Any, wanted: Any) -> None:
    names: Iterable[Any] = wanted if isinstance(wanted, list) else [wanted] if isinstance(wanted, str) else []
    if missing := [n for n in json.loads(attrs.get("summarised", "[]")) if n in names and n not in present]:
        raise _MissingKey(_message(", ".join(missing)))


class _Draws(xr.Dataset):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        _require(self.attrs, self.variables, key)
        return super().__getitem__(key)


class _Result(xr.DataTree):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        _require(self.attrs, self.variables, key)
        return super().__getitem__(key)

    def to_dataset(self, inherit: bool = True) -> xr.Dataset:
        plain = super().to_dataset(inherit)
        return _Draws(plain.data_vars, plain.coords, plain.attrs) if "summarised" in plain.attrs else plain


def mark(posterior: xr.Dataset, names: list[str]) -> None:
    posterior.attrs |= {"summarised": json.dumps(names), "note": _ADVICE}


def guarded(result: xr.DataTree) -> xr.DataTree:
    """The result as it is if it holds every draw; else one that raises ``NotKeptError`` for what it lacks."""
    if "posterior" not in result.children or "summarised" not in result["posterior"].attrs:
        return result
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    free = json.loads(result.attrs["free_variables"])
    if lacking := [name for name in free if name not in groups["posterior"]]:
        names = np.array(", ".join(lacking)).view(_Lacking)
        groups["posterior"] = groups["posterior"].assign_coords({MARK: ((), names)})
    return _Result(result.to_dataset(), {name: _Result(group) for name, group in groups.items()})
