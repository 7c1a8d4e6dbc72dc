"""Making the output of plain ``pm.sample`` readable by ``summarize``, ``diagnose`` and the rest."""

import json
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.errors import InputError
from spatialzoo.models.custom.roles import roles_of
from spatialzoo.models.identity import MODELS_IN_USE, changes, seal_of
from spatialzoo.results.assemble import assemble, description
from spatialzoo.results.recording import Reader, Record


def adopt(idata: Any) -> xr.DataTree | None:
    """Rebuild a result from stored draws, if their model is known: by our steps' mark, or as the open context."""
    stats = idata["sample_stats"].dataset if "sample_stats" in idata.children else xr.Dataset()
    marked = MODELS_IN_USE.get(int(stats["model_id"].max())) if "model_id" in stats else None
    model = marked or pm.Model.get_context(error_if_none=False)
    record = None if model is None else seal_of(model)
    posterior = idata["posterior"].dataset
    if model is None or record is None:
        return None if model is None else _with_roles(idata, model)
    declared = [variable.name for variable in model.free_RVs + model.deterministics]
    if missing := [name for name in declared if name not in posterior]:
        raise InputError(f"The draws lack {', '.join(missing)}; sample them too, or use spatialzoo.sample.")
    if marked is not None and changes(model):
        raise InputError(
            "The model has changed since these draws were made, so they cannot be summarised with it."
        )
    reader = Reader(model, record.problem, closed_form=marked is not None)
    arrays = {name: posterior[name].transpose("chain", "draw", ...).values for name in declared}
    scalars: dict[str, np.ndarray] = {}
    for name in (
        name for name in stats if name != "model_id"
    ):  # PyMC stacks a stat that several steps report
        columns = np.moveaxis(stats[name].values.reshape(*stats[name].shape[:2], -1), -1, 0)
        scalars |= {f"{name}_{number}" if number else name: column for number, column in enumerate(columns)}
    records = []
    for chain in range(posterior.sizes["chain"]):
        records.append(Record(record.problem.largest_kept, reader.free))
        for draw in range(posterior.sizes["draw"]):
            values, tracked = reader.extend(
                {name: np.array(array[chain, draw]) for name, array in arrays.items()}
            )
            records[-1].add(values, tracked, {name: stat[chain, draw] for name, stat in scalars.items()})
        records[-1].moved = dict.fromkeys(values, marked is not None)  # our steps disperse their starts
    seconds = float(posterior.attrs.get("sampling_time", np.nan))
    run = {
        "sampler": "pm.sample",
        "random_seed": "not recorded",
        "tune": int(posterior.attrs.get("tuning_steps", 0)),
    }
    result = assemble(model, record.problem, records, run | {"sampling_time": seconds})
    result.attrs["cpu_time"] = seconds
    for name in set(idata.children) - set(result.children):
        result[name] = idata[name].to_dataset()
    return result


def _with_roles(idata: Any, model: Any) -> xr.DataTree | None:
    """The same draws, of a model that no builder made."""
    free = [rv.name for rv in model.free_RVs]
    if not free or not all(name in idata["posterior"] for name in free):
        return None
    (roles, edges), result = roles_of(model, idata["posterior"]), idata.copy()
    result["context"] = edges
    result.attrs |= description(None, []) | {"sampler": "pm.sample"}
    result.attrs |= {"roles": json.dumps(roles), "free_variables": json.dumps(free)}
    return result
