"""The decorators that compile kernels.

In a kernel, write ``x**2.0``, which becomes a product, and never ``x**2``. Numba compiles its whole-number power once
in a process, with the fast-math flags of whatever needed it first. Rounding, and so a seed's draws, would follow that.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import typeof_impl

from spatialzoo.numerics.rebinding import digest, rebound

# Infinities and NaN keep their meaning under these flags.
_FLAGS = {"contract", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "fastmath": _FLAGS, "_nrt": True}


class Compiled:
    """A function that is compiled for calls from Python, or for calls from other kernels, when it first gets one.

    The second form lacks the code that unpacks Python's objects, which for a named state takes longer to compile than
    most kernels do.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, _OPTIONS | options
        self._specialised: dict[str, Any] = {}

    def _dispatcher(self, form: str, **more: bool) -> Any:
        """Numba's cache goes by a function's name and its own file, so the name stands for all that it reaches."""
        copy, options = rebound(self.py_func, {}), self.targetoptions | {"no_cfunc_wrapper": True} | more
        copy.__qualname__ += f"_{form}_{digest(self)}"
        try:
            return numba.njit(**options)(copy)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(**options | {"cache": False})(copy)

    @functools.cached_property
    def outer(self) -> Any:
        return self._dispatcher("outer")

    @functools.cached_property
    def inner(self) -> Any:
        """Calling this from Python would crash."""
        return self._dispatcher("inner", no_cpython_wrapper=True)

    def specialised(self, types: tuple[Any, ...]) -> Any:
        """For arguments of just these Numba types, which may be those of functions, and which it does not check.

        Each has cache files of its own, since two processes that add to one index can mix up their entries.
        """
        form = hashlib.sha256(str(types).encode()).hexdigest()[:16]
        if form not in self._specialised:
            self._specialised[form] = self._dispatcher(form).compile(types)
        return self._specialised[form]

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.outer(*arguments, **named)

    def __reduce__(self) -> Any:
        name = self.py_func.__qualname__
        if getattr(sys.modules.get(self.__module__), name, None) is self:
            return name
        return Compiled, (self.py_func, self.targetoptions)


@typeof_impl.register(Compiled)
def _typeof(function: Compiled, context: Any) -> Any:
    return numba.typeof(function.inner)


def _compiled(function: Callable[..., Any], cache: bool = True, **options: Any) -> Any:
    return Compiled(function, options | {"cache": cache})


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
    return _compiled(function, False, forceinline=True, _nrt=False)


def strict[F: Callable[..., Any]](function: F) -> F:
    """A ``helper`` that rounds as NumPy does, so that 49 / 49 is 1."""
    return _compiled(function, False, forceinline=True, _nrt=False, fastmath=False)


def summing[F: Callable[..., Any]](function: F) -> F:
    """A ``helper`` whose sums may be reordered for SIMD."""
    return _compiled(function, False, forceinline=True, _nrt=False, fastmath=_FLAGS | {"reassoc"})


def inline[F: Callable[..., Any]](function: F) -> F:
    """Paste into the calling kernel. Callers of a function that takes a function are cacheable only so."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def made[F: Callable[..., Any]](function: F) -> F:
    """A kernel that closes over others. Numba cannot cache it, but it can cache a caller."""
    return _compiled(function, False)
