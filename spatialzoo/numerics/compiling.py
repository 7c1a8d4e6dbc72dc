"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any

import numba

# Infinities and NaN keep their meaning under these flags.
_FLAGS = {"contract", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "fastmath": _FLAGS, "_nrt": True}


def _compiled(function: Any, **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**_OPTIONS | options)(function)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use, and cache on disk."""
    return _compiled(function)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """A kernel whose sums may be reordered for SIMD. That pays on long loops, and costs on a few neighbours."""
    return _compiled(function, fastmath=_FLAGS | {"reassoc"})


def threaded[F: Callable[..., Any]](function: F) -> F:
    """A kernel that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def hot[F: Callable[..., Any]](function: F) -> F:
    """A kernel that counts no references, which would cost more than its arithmetic. It may not make arrays."""
    return _compiled(function, _nrt=False)


def helper[F: Callable[..., Any]](function: F) -> F:
    """For the inside of hot loops: inlined, and with no reference counting, so it may not make arrays.

    Only ``hot`` kernels and other helpers may call one that returns a view: any other caller would free it.
    """
    return numba.njit(forceinline=True, **_OPTIONS | {"_nrt": False})(function)


def summing[F: Callable[..., Any]](function: F) -> F:
    """A ``helper`` whose sums may be reordered for SIMD."""
    return numba.njit(forceinline=True, **_OPTIONS | {"_nrt": False, "fastmath": _FLAGS | {"reassoc"}})(
        function
    )


def inline[F: Callable[..., Any]](function: F) -> F:
    """Paste into the calling kernel. Callers of a function that takes a function are cacheable only so."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def made[F: Callable[..., Any]](function: F) -> F:
    """A kernel that closes over others. Numba cannot cache it, but it can cache a caller."""
    return numba.njit(**_OPTIONS)(function)
