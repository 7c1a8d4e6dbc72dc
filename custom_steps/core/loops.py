"""One compiled loop over a scheme's kernels.

A sweep of a small problem takes microseconds, and a call from Python takes tens of them. So the kernels are
joined in numba, and any selection of them, in any order, then runs without leaving it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, hot, inline
from spatialzoo.numerics.rebinding import rebound

#: Takes a paper's named state, its data and priors, and a generator. Returns its acceptance rate.
type Kernel = Callable[[Any, Any, Generator], float]

#: Each loop is a copy of ``_sweeps`` in which these two are set.
_call: Any = None
_tally: Any = None


def _sweeps(state: Any, given: Any, chosen: ndarray, rates: ndarray, sweeps: int, rng: Generator) -> None:
    for _ in range(sweeps):
        for place in range(chosen.size):
            rates[place] += _call(chosen[place], state, given, rng) / sweeps
        _tally(state, given)


@cache
def _by_number(first: Kernel, *others: Kernel) -> Callable[..., float]:
    if not others:
        return inline(lambda number, state, given, rng: first(state, given, rng))
    rest = _by_number(*others)

    def call(number: int, state: Any, given: Any, rng: Generator) -> float:
        return first(state, given, rng) if number == 0 else rest(number - 1, state, given, rng)

    return inline(call)


@cache
def compiled_loop(kernels: tuple[Kernel, ...], tally: Callable[[Any, Any], None]) -> Callable[..., None]:
    """``_sweeps`` over these kernels, with ``tally`` after each sweep.

    Numba cannot cache a function that takes kernels or closes over them. It can cache one that has them as
    globals.
    """
    return hot(rebound(_sweeps, {"_call": _by_number(*kernels), "_tally": tally}))


@helper
def no_tally(state: Any, given: Any) -> None:
    pass


@cache
def cached(kernel: Kernel) -> Kernel:
    """A kernel that closes over others, as a function whose compiled code is kept on disk."""
    loop, first = compiled_loop((kernel,), no_tally), np.zeros(1, np.int64)

    def run(state: Any, given: Any, rng: Generator) -> float:
        loop(state, given, first, rates := np.zeros(1), 1, rng)
        return rates[0]

    return run
