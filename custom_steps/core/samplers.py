"""The record of a model's own samplers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr
from numpy.random import Generator
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values

#: From a model, its steps. Any further arguments are the sampler's options.
type MakeSteps = Callable[..., list[BlockedStep]]


def one_step(kind: Callable[[Any, int | None], BlockedStep]) -> MakeSteps:
    """The sampler that is one step of this kind, and whose only option is ``sweeps``."""
    return lambda model, sweeps=None: [kind(model, sweeps)]


class Variational(NamedTuple):
    """``part`` takes the problem, a number of samples, a generator and a function that reports progress.

    ``combine`` turns the parts into the tracked means, and a record of how the fit ended.
    """

    part: Callable[[Any, int, Generator, Callable[[int], None]], Any]
    combine: Callable[[Any, list[Any]], tuple[Values, xr.Dataset]]


@dataclass(frozen=True)
class Samplers:
    """A folder in ``custom_steps/`` exports one, as ``SAMPLERS``."""

    fast: MakeSteps
    paper: MakeSteps | None = None
    #: Stock steps for the variables to which PyMC's own choice is unsuited.
    generic: MakeSteps | None = None
    variational: Variational | None = None
    #: Whether ``paper`` serves a problem, which may have options that the paper lacks.
    is_the_papers: Callable[[Any], bool] = lambda problem: True
