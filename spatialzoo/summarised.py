"""Results that lack the draws of large fields, and say so to whoever asks for them.

Given such a result, ``pm.sample_posterior_predictive`` would quietly draw the missing fields from their priors.
Neither PyMC nor ArviZ has a hook for this, so the posterior node looks at who is reading it.
"""

import inspect
import json
from typing import Any

import xarray as xr

_ADVICE = (
    "To keep every draw, sample with keep_fields=True (--keep-fields); idata['thinned'] has a thinned sample."
)
_NEED_ALL = {"sample_posterior_predictive", "compute_log_density", "compute_deterministics"}


class NotKeptError(LookupError):
    """A field's draws were asked for, but only its summaries were kept."""


class _MissingKey(NotKeptError, KeyError):
    """For indexing, where xarray expects a ``KeyError``."""


class _Guarded(xr.DataTree):
    __slots__ = ()

    def _lacks(self, wanted: Any) -> str:
        names = json.loads(self.attrs.get("summarised", "[]"))
        missing = [name for name in names if name in wanted]
        return f"Too large to store, so only summarised: {', '.join(missing)}. {_ADVICE}" if missing else ""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.variables and (message := self._lacks([key])):
            raise _MissingKey(message)
        found = super().__getitem__(key)
        if isinstance(found, _Guarded) and "summarised" in found.attrs:
            found._check_callers()
        return found

    def to_dataset(self, inherit: bool = True) -> xr.Dataset:
        if "summarised" in self.attrs:
            self._check_callers()
        return super().to_dataset(inherit)

    def _check_callers(self) -> None:
        frame = inspect.currentframe()
        while (frame := frame and frame.f_back) is not None:
            library, wanted = frame.f_globals.get("__name__", "").split(".")[0], []
            if library == "pymc" and frame.f_code.co_name in _NEED_ALL:
                wanted = json.loads(self.root.attrs["free_variables"])
            elif library.startswith("arviz") and isinstance(
                names := frame.f_locals.get("var_names"), str | list
            ):
                wanted = [names] if isinstance(names, str) else names
            if wanted and (message := self._lacks(wanted)):
                raise NotKeptError(message)


def mark(posterior: xr.Dataset, names: list[str]) -> None:
    posterior.attrs |= {"summarised": json.dumps(names), "note": _ADVICE}


def guarded(result: xr.DataTree) -> xr.DataTree:
    """The result as it is if it holds every draw; else one that raises ``NotKeptError`` for what it lacks."""
    if "posterior" not in result.children or "summarised" not in result["posterior"].attrs:
        return result
    return _Guarded(
        result.to_dataset(), {name: _Guarded(n.to_dataset()) for name, n in result.children.items()}
    )
