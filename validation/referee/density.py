"""A model's log density at many points at once."""

import itertools
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy import ndarray
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError

_AT_ONCE = 50_000


class Density:
    """A point is a row of discrete sites, and one of continuous elements on PyMC's unbounded scale."""

    def __init__(self, model: pm.Model, example: Values) -> None:
        self.model, self.example, self.evaluations = model, example, 0
        self.discrete, self.continuous = map(
            self._places, (model.discrete_value_vars, model.continuous_value_vars)
        )
        self.size = sum(place.stop - place.start for place in self.continuous.values())
        logp = rewrite_graph(
            model.logp(), include=("canonicalize", "local_check_parameter_to_ninf_switch"), clone=True
        )

        def at(sites: TensorVariable, x: TensorVariable) -> TensorVariable:
            rows = dict.fromkeys(self.discrete, sites) | dict.fromkeys(self.continuous, x)
            parts = {
                value: value.type.filter_variable(
                    rows[value][place].reshape(example[value.name].shape).astype(value.dtype)
                )
                for value, place in (self.discrete | self.continuous).items()
            }
            return graph_replace(logp, parts, strict=False)

        inputs = [pt.imatrix(), pt.dmatrix()]
        with pytensor.config.change_flags(numba__fastmath=False):
            self._function = pm.compile(
                inputs, pytensor.map(at, inputs, return_updates=False), on_unused_input="ignore"
            )
        sites = np.concatenate([np.empty(0), *(example[value.name].ravel() for value in self.discrete)])
        self(sites[None].astype(np.int32), np.zeros((1, 1, self.size)))  # which compiles it

    def _places(self, values: Sequence[TensorVariable]) -> dict[TensorVariable, slice]:
        ends = np.cumsum([0, *(self.example[value.name].size for value in values)]).tolist()
        return dict(zip(values, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))

    def __call__(self, sites: ndarray, x: ndarray) -> ndarray:
        """For each row of ``sites``, at its rows of ``x``, which is of shape (states, points, elements)."""
        shape, flat = x.shape[:2], x.reshape(x.shape[0] * x.shape[1], self.size)
        owners, found = np.repeat(np.arange(shape[0]), shape[1]), np.empty(len(flat))
        for first in range(0, len(flat), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            found[some] = self._function(sites[owners[some]], np.ascontiguousarray(flat[some]))
        self.evaluations += found.size
        return np.where(found < np.inf, found, -np.inf).reshape(shape)

    def point(self, sites: ndarray, x: ndarray) -> Values:
        """As PyMC has it. Any leading axes are kept."""
        return {
            value.name: row[..., place]
            .reshape((*row.shape[:-1], *self.example[value.name].shape))
            .astype(value.dtype)
            for row, places in ((sites, self.discrete), (x, self.continuous))
            for value, place in places.items()
        }

    def is_transformed(self, value: TensorVariable) -> bool:
        return self.model.rvs_to_transforms[self.model.values_to_rvs[value]] is not None

    def whereabouts(self) -> tuple[ndarray, ndarray]:
        """Each continuous element's centre and scale in its prior, or about PyMC's start if that is flat or vague."""
        model, values = self.model, list(self.continuous)
        centre = np.concatenate([self.example[value.name].ravel() for value in values])
        on_log = np.concatenate(
            [np.full(self.example[value.name].size, self.is_transformed(value)) for value in values]
        )
        scale = np.where(on_log, 2.0, 10.0)
        proper = [rv for rv in model.free_RVs if not isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
        with suppress(NotImplementedError, InputError, ValueError), np.errstate(all="ignore"):
            draw = make_initial_point_fn(
                model=model, overrides=dict.fromkeys(proper, "prior"), jitter_rvs=set()
            )
            drawn = [
                np.concatenate([own[value.name].ravel() for value in values]) for own in map(draw, range(100))
            ]
            low, middle, high = np.quantile(drawn, [0.16, 0.5, 0.84], axis=0, method="nearest")
            is_known = (high > low) & (high - low < np.where(on_log, 6.0, 1e7))
            return np.where(is_known, middle, centre), np.where(is_known, (high - low) / 2, scale)
        return centre, scale
