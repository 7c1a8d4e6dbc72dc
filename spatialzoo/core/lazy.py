"""Packages whose names load on first use, so that a command imports only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import lazy_loader

from spatialzoo.errors import InputError


def exports(
    package: str, file: str, homes: Mapping[str, str] | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """A package's ``__getattr__``, ``__dir__`` and ``__all__``, from the stub beside its ``file``.

    ``lazy_loader`` serves the stub's names alone. Others load too: those whose submodules are in ``homes``, and the
    submodules themselves.
    """
    from_stub, listing, names = lazy_loader.attach_stub(package, file)

    def load(name: str) -> Any:
        if name in names:
            return from_stub(name)
        if homes and name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}") is not None:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load, lambda: sorted({*listing(), *(homes or ())}), names


def extra(module: str, path: object) -> Any:
    """Import a library that only rarer formats need."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading {path} needs {module}, which comes with: pip install 'spatialzoo[formats]'"
        ) from error
