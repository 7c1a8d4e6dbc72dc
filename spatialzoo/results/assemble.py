"""From chains' records to the ``DataTree`` described in docs/results.md."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from spatialzoo.core.incomplete_draws import guarded, mark
from spatialzoo.core.values import Values
from spatialzoo.errors import Doubt
from spatialzoo.models.core.identity import MODELS_IN_USE
from spatialzoo.models.core.problem import Problem
from spatialzoo.registry import CUSTOM
from spatialzoo.results.layout import FORMAT_VERSION
from spatialzoo.results.netcdf import as_coordinate
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Record
from spatialzoo.results.slices import extent_of

#: Larger data, such as a whole brain's time series, are not copied into the result.
_MOST_OBSERVED = 2_000_000
_LIBRARIES = ("spatialzoo", "pymc", "pytensor", "arviz", "numba", "numpy", "scipy")


def assemble(origin: Origin, records: list[Record], run: dict[str, Any], whole: bool = True) -> xr.DataTree:
    """Build the result. The records are emptied on the way, so that memory is not held twice.

    Unless ``whole``, it is only for the verdict on the chains, and lacks what is dear to make.
    """
    model, problem, edits = origin.model, origin.problem, origin.edits
    # A running mean may share its name with one of a user's variables.
    dims = {name: own for name, own in problem.dims.items() if name not in model.named_vars}
    dims |= model.named_vars_to_dims

    def group(arrays: Values, *leading: str) -> xr.Dataset:
        return labelled(arrays, leading, dims, model.coords)

    first = records[0]
    counts, stride, everything = first.batch_counts, first.stride, list(first.moved)
    stored = {name: np.array([r.draws.pop(name) for r in records]) for name in list(first.draws)}
    stats = {name: np.array([r.stats[name] for r in records]) for name in first.stats}
    groups = {"posterior": group(stored, "chain", "draw"), "sample_stats": group(stats, "chain", "draw")}
    for name, find in (("observed_data", find_observations), ("constant_data", find_constants)):
        groups[name] = group({n: v for n, v in find(model).items() if np.size(v) <= _MOST_OBSERVED})
    if first.thinned and whole:
        mark(groups["posterior"], [name for name in everything if name not in groups["posterior"]])
        arrays = {n: np.array([[draw.pop(n) for draw in r.thinned] for r in records]) for n in first.free}
        numbers = stride * np.arange(len(first.thinned))
        groups["thinned"] = group(arrays, "chain", "draw").assign_coords(draw=numbers)
    if whole and all(record.packed for record in records):
        bits = {
            name: np.array([[draw[name] for draw in r.packed] for r in records]) for name in first.packed[0]
        }
        groups["indicators"] = labelled(bits, ("chain", "indicator_draw"), {}, {})
    moved = [name for name in everything if any(record.moved[name] for record in records)]
    watched = [
        n for n in everything if origin.seal is None or n in {*problem.monitored, *origin.also_monitored}
    ]
    attrs = run | description(problem, edits)
    attrs |= {
        "advisory": json.dumps(problem.advisory),
        "free_variables": json.dumps(first.free),
        "monitored": json.dumps(watched),
        "moved": json.dumps(moved),
        "cpu_time": sum(record.seconds for record in records),
    }

    def batch_means(record: Record, name: str) -> list[np.ndarray]:
        return [
            (sums.pop(name) / n).astype(np.float32) for sums, n in zip(record.batches, counts, strict=True)
        ]

    tracked = [name for name in first.batches[0] if all(name in r.batches[0] for r in records)]
    means = {name: np.array([batch_means(record, name) for record in records]) for name in tracked}
    running = labelled(means, ("chain", "batch"), problem.dims, model.coords)
    groups["running"] = running.assign_coords(batch_draws=("batch", counts))
    groups["context"] = problem.context() if whole or origin.seal is None else xr.Dataset()
    attrs["extent"] = extent_of(groups)
    if origin.seal and origin.is_built:
        MODELS_IN_USE.setdefault(origin.seal.model_id, model)
        attrs["model_id"] = str(origin.seal.model_id)
    result = xr.DataTree.from_dict({name: data for name, data in groups.items() if data.data_vars})
    result.attrs = attrs
    for name, data in problem.extra_groups(result, not edits).items() if whole else ():
        result[name] = data
    return guarded(result)


def description(problem: Problem | None, edits: Mapping[str, str]) -> dict[str, Any]:
    """The attributes that say what was fitted, and with what. ``None`` is for draws whose model is not known."""
    notes = [] if problem is None else list(problem.notes)
    notes += [f"After the model was built, {name!r} was {how}." for name, how in edits.items()]
    return {
        "spatialzoo_format": FORMAT_VERSION,
        "model": CUSTOM if problem is None else problem.name,
        "settings": json.dumps({} if problem is None else problem.settings),
        "edits": json.dumps(edits),
        "notes": json.dumps(notes),
        "doubts": json.dumps([note for note in notes if isinstance(note, Doubt)]),
        "versions": json.dumps(library_versions()),
    } | ({} if problem is None else problem.attributes())


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def labelled(
    arrays: Values, leading: tuple[str, ...], dims: Mapping[str, Any], coords: Mapping[str, Any]
) -> xr.Dataset:
    variables = {}
    for name, array in arrays.items():
        array = np.asarray(array)
        own = dims.get(name) or [None] * (array.ndim - len(leading))
        variables[name] = ((*leading, *(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(own))), array)
    data = xr.Dataset(variables)
    numbers = {dim: np.arange(size) for dim, size in data.sizes.items()}
    labels = {dim: as_coordinate(coords[dim]) for dim in data.sizes if coords.get(dim) is not None}
    return data.assign_coords(numbers | labels)
