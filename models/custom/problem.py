"""What sampling needs to know of a model that no builder made, read from its parts."""

import json
import math
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations

from spatialzoo.core.ids import as_text
from spatialzoo.core.values import Values
from spatialzoo.graph import storage
from spatialzoo.models.core.problem import Problem
from spatialzoo.models.custom.log_likelihood import pointwise_log_likelihood
from spatialzoo.models.custom.roles import effect_of, roles_of
from spatialzoo.models.distributions.parts import part_of
from spatialzoo.registry import CUSTOM

#: Of a field that is too large to store, this many sites are stored for the verdict.
_WATCHED = 32
#: The most values in a result's ``log_likelihood``.
_MOST_POINTWISE = 50_000_000


class OwnModel(Problem):
    """A model with none of our parts ``is_plain``: it stores every draw, and nothing beside them.

    So does one whose checkpoint is from a release that did no more.
    """

    name = CUSTOM

    def __init__(self, model: pm.Model, largest_kept: float | None = None, is_plain: bool = False) -> None:
        self.model, self.settings, self.monitored = model, {}, ()
        self.parts = {term: part for term in model.basic_RVs + model.potentials if (part := part_of(term))}
        self.is_plain = is_plain or not self.parts
        self.largest_kept = np.inf if self.is_plain else largest_kept or self.largest_kept
        self.roles = roles = roles_of(model)
        sizes = {name: np.prod(shape) for name, shape in model.eval_rv_shapes().items()}
        roles["constrained"] = [
            rv.name for rv in model.free_RVs if sizes[model.rvs_to_values[rv].name] < sizes[rv.name]
        ]
        self.edges = {
            name: part.graph.edges
            for name, role in roles["labels"].items()
            for own in (name, *role["prior"])
            if (part := part_of(model[own])) and part.graph and model[name].ndim == 1
        }
        self.bases = {
            rv.name: rv.tag.level_set
            for rv in model.free_RVs
            if hasattr(rv.tag, "level_set") and rv.ndim == 1
        }
        self.effects = {name: own for name in roles["indicators"] if (own := effect_of(model, model[name]))}
        self.notes = [note for part in self.parts.values() for note in part.notes] + [
            f"The normalising constant of {term.name!r} is tabulated for {part.normaliser.covered}. Its log is right "
            f"to about {part.normaliser.error:.2g}, which only tilts its parameters' prior by as much."
            for term, part in self.parts.items()
            if part.normaliser is not None and part.normaliser.error
        ]
        counts = {
            name: "n_active" if len(roles["indicators"]) == 1 else f"n_{name}" for name in roles["indicators"]
        }
        counts |= {
            name: "n_clusters" if len(roles["labels"]) == 1 else f"{name}_n_clusters"
            for name in roles["labels"]
        }
        roles["counts"] = (
            {} if self.is_plain else {n: c for n, c in counts.items() if c not in model.named_vars}
        )

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        """A running mean lies along the dimensions of its variable."""

        def of(name: str) -> tuple[str, ...]:
            given = self.model.named_vars_to_dims.get(name) or [None] * self.model[name].ndim
            return tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given))

        dims = {f"{own.name}_mean": of(own.name) for own in self.model.free_RVs + self.model.deterministics}
        for name, role in self.roles["labels"].items():
            for atom, axis in role["atoms"].items():
                dims[f"{atom}_of_site_mean"] = of(atom)[:axis] + of(name) + of(atom)[axis + 1 :]
        return dims | {f"{name}_effect": of(name) for name in self.effects}

    def inputs(self) -> Values:
        """None are known, so a checkpoint compares the graph."""
        return {}

    @cached_property
    def images(self) -> dict[str, np.ndarray]:
        """For each level set, any observations that are images on its voxels."""
        observed = [np.atleast_2d(values).astype(float) for values in find_observations(self.model).values()]
        return {
            name: images
            for name, basis in self.bases.items()
            for images in observed
            if images.shape[1:] == (len(basis.matrix),) and np.ptp(images, axis=1).all()
        }

    def start(self, rng: np.random.Generator) -> Values:
        """Only of level sets, which do not find a region from far away."""
        return {name: self.bases[name].start(images, rng) for name, images in self.images.items()}

    def _large(self, values: Values) -> Values:
        """The fields that are not stored, in the forms that do not depend on labels' order."""
        hidden = {*self.roles["indicators"], *self.roles["exchangeable"]}
        declared = self.model.free_RVs + self.model.deterministics
        large = {own.name: values[own.name] for own in declared if values[own.name].size > self.largest_kept}
        return {name: value for name, value in large.items() if name not in hidden} | {
            f"{atom}_of_site": np.take(values[atom], values[name], axis)
            for name, role in self.roles["labels"].items()
            for atom, axis in role["atoms"].items()
            if max(values[name].size, values[atom].size) > self.largest_kept
        }

    def derive(self, values: Values) -> Values:
        derived: Values = {
            count: np.count_nonzero(
                np.bincount(values[name].ravel()) if name in self.roles["labels"] else values[name]
            )
            for name, count in self.roles["counts"].items()
        }
        for name, field in self._large(values).items():
            derived[f"{name}_watched"] = field.flat[np.linspace(0, field.size - 1, _WATCHED).astype(int)]
            derived[f"{name}_mean_square"] = np.mean(np.square(field, dtype=float))
        return {name: value for name, value in derived.items() if name not in self.model.named_vars}

    def track(self, values: Values, closed_form: bool) -> Values:
        if self.is_plain:
            return {}
        large = [
            name for name in (*self.roles["indicators"], *self.edges) if values[name].size > self.largest_kept
        ]
        tracked = {f"{name}_mean": field for name, field in self._large(values).items()}
        for name in large:
            if name in self.edges:
                tracked[f"{name}_apart"] = np.ptp(values[name][self.edges[name]], axis=1) > 0
            else:
                tracked[f"{name}_mean"] = values[name]
        for name, factors in self.effects.items():
            if np.shape(effect := math.prod(values[factor] for factor in factors)) == values[name].shape:
                tracked[f"{name}_effect"] = effect
        return tracked | {
            f"{name}_inside": basis.surface(values[name]) > 0 for name, basis in self.bases.items()
        }

    def attributes(self) -> dict[str, str]:
        return {"roles": json.dumps(self.roles)}

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        """The pointwise log likelihood, if every variable is stored and it is not too large."""
        draws, free = result["posterior"].to_dataset(), self.model.free_RVs
        size = (
            draws.sizes["chain"]
            * draws.sizes["draw"]
            * sum(map(np.size, find_observations(self.model).values()))
        )
        if self.is_plain or not 0 < size <= _MOST_POINTWISE or any(rv.name not in draws for rv in free):
            return {}
        pointwise = pointwise_log_likelihood(self.model, draws)
        labels = result["observed_data"].indexes if "observed_data" in result.children else {}
        return {
            "log_likelihood": pointwise.assign_coords(
                {dim: labels[dim] for dim in pointwise.dims if dim in labels}
            )
        }

    def context(self) -> xr.Dataset:
        """The labels' edges, and the first graph among the parts, preferring one that has places."""
        graphs = [part.graph for part in self.parts.values() if part.graph is not None]
        graphs.sort(key=lambda graph: all(place is None for place in (graph.grid, graph.mesh, graph.shapes)))
        packed = storage.pack_place(graphs[0]) if graphs else xr.Dataset()
        if self.images:
            packed["mean_image"] = "cell", next(iter(self.images.values())).mean(axis=0)
        for name, edges in self.edges.items():
            ids = self.model.coords.get((self.model.named_vars_to_dims.get(name) or [None])[0])
            sites = np.arange(edges.max(initial=0) + 1) if ids is None else pd.Index(ids, tupleize_cols=False)
            packed[f"{name}_edges"] = (f"{name}_edge", "end"), edges
            packed[f"{name}_sites"] = (
                f"{name}_site",
                np.asarray(sites if sites.dtype.kind in "iu" else as_text(sites)),
            )
        return packed
