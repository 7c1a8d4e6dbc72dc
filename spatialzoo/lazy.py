"""Packages whose names load on first use, so that a command imports only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from itertools import chain
from typing import Any

from spatialzoo.errors import InputError


def exports(package: str, *homes: Mapping[str, str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__getattr__`` and ``__dir__``, given each name's submodule. Submodules load by their own names."""

    def load(name: str) -> Any:
        for home in homes:
            if name in home:
                return getattr(import_module(f"{package}.{home[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}") is not None:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load, lambda: list(dict.fromkeys(chain(import_module(package).__all__, *homes)))


def extra(module: str, path: Any) -> Any:
    """Import a library that only rarer formats need."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading {path} needs {module}, which comes with: pip install 'spatialzoo[formats]'"
        ) from error
