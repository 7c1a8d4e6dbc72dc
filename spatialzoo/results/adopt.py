"""Making the output of plain ``pm.sample`` readable by ``summarize``, ``diagnose`` and the rest."""

import json

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.core.ids import as_text
from spatialzoo.errors import InputError
from spatialzoo.models.core.identity import MODELS_IN_USE
from spatialzoo.models.evidence.fit import GROUP
from spatialzoo.results import slices
from spatialzoo.results.assemble import assemble, description
from spatialzoo.results.examine import examine
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Reader, Record
from spatialzoo.results.slices import SlicedError


def adopt(idata: xr.DataTree, to_judge: bool) -> xr.DataTree | None:
    """Rebuild a result from stored draws, if their model is known: by our steps' mark, or as the open context."""
    model = (marked := _marked(idata)) or pm.Model.get_context(error_if_none=False)
    if model is None:
        return None
    if (origin := Origin.of(model, is_plain=True)).seal is None:
        result = _with_roles(idata, origin)
    elif marked is None and not any(rv.name in idata["posterior"] for rv in model.free_RVs):
        return None  # the draws are of another model than the open one
    else:
        result = _from_draws(slices.with_sample_axes(idata), origin, marked is not None)
    if to_judge and result is not None and {"chain", "draw"} <= set(result["posterior"].dims):
        examine(origin, result, () if marked else [rv.name for rv in model.free_RVs])
    return result


def _from_draws(idata: xr.DataTree, origin: Origin, is_marked: bool) -> xr.DataTree:
    model, posterior = origin.model, idata["posterior"].dataset
    stats = idata["sample_stats"].dataset if "sample_stats" in idata.children else xr.Dataset()
    posterior = _in_models_order(posterior, model)
    declared = [variable.name for variable in model.free_RVs + model.deterministics]
    if missing := [name for name in declared if name not in posterior]:
        raise InputError(f"The draws lack {', '.join(missing)}; sample them too, or use spatialzoo.sample.")
    if is_marked and origin.edits:
        raise InputError(
            "The model has changed since these draws were made, so they cannot be summarised with it."
        )
    reader = Reader(origin, closed_form=is_marked)
    arrays = {name: posterior[name].transpose("chain", "draw", ...).values for name in declared}
    axes = ("chain", "draw")
    if stats.data_vars and not all(stats.indexes[dim].equals(posterior.indexes[dim]) for dim in axes):
        stats = stats.reindex(chain=posterior["chain"], draw=posterior["draw"], fill_value=0)
    scalars: dict[str, np.ndarray] = {}
    # PyMC stacks a stat that several steps report.
    for name in (name for name in stats if name != "model_id"):
        columns = np.moveaxis(stats[name].values.reshape(*stats[name].shape[:2], -1), -1, 0)
        scalars |= {f"{name}_{number}" if number else name: column for number, column in enumerate(columns)}
    records = []
    for chain in range(posterior.sizes["chain"]):
        records.append(Record(origin.problem.largest_kept, reader.free))
        for draw in range(posterior.sizes["draw"]):
            drawn = {name: np.array(array[chain, draw]) for name, array in arrays.items()}
            values, tracked = reader.extend(drawn)
            records[-1].add(
                values, tracked, {n: stat[chain, draw] for n, stat in scalars.items()}, origin.problem
            )
        records[-1].moved = dict.fromkeys(values, is_marked)  # our steps disperse their starts
    seconds = float(posterior.attrs.get("sampling_time", np.nan))
    tune = int(posterior.attrs.get("tuning_steps", 0))
    run = {"sampler": "pm.sample", "random_seed": "not recorded", "tune": tune, "sampling_time": seconds}
    result = assemble(origin, records, run)
    result.attrs["cpu_time"] = seconds
    for name in set(idata.children) - set(result.children):
        result[name] = idata[name].to_dataset()
    return result


def _in_models_order(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """Draws whose sites were reordered are put back, and those that lack some are refused."""
    for dim in set(posterior.indexes) & {name for name, labels in model.coords.items() if labels is not None}:
        own, wanted = as_text(posterior.indexes[dim]), as_text(model.coords[dim])
        if len(own) != len(wanted):
            raise InputError(
                f"The draws have {len(own):,} of {dim}, and the model {len(wanted):,}. Summarise before selecting."
            )
        if not own.equals(wanted) and set(own) == set(wanted):
            posterior = posterior.isel({dim: own.get_indexer(wanted)})
    return posterior


def _marked(idata: xr.DataTree) -> pm.Model | None:
    stats = idata.children.get("sample_stats", {})
    return MODELS_IN_USE.get(int(stats["model_id"].max())) if "model_id" in stats else None


def summarised_anew(result: xr.DataTree) -> xr.DataTree:
    """A result of ours whose draws were cut, with the running means of those that are left."""
    is_summarised = "summarised" in result["posterior"].attrs
    if is_summarised or (model := MODELS_IN_USE.get(int(result.attrs.get("model_id", 0)))) is None:
        obstacle = "that needs the unedited model, kept in a variable of the process that sampled it"
        if is_summarised:
            obstacle = "its large fields were not stored (see keep_fields)"
        raise SlicedError(
            "This result was sliced or thinned since sampling, and its running summaries are of all the chains and "
            f"draws. They cannot be made anew: {obstacle}. Use the whole result, or sample with a longer tune."
        )
    slices.require_all_sites(result)
    names = [name for name in result.children if name in ("posterior", "sample_stats")]
    groups = {name: result[name].to_dataset() for name in names}
    fresh = _from_draws(xr.DataTree.from_dict(groups), Origin.of(model), True)
    if slices.has_all_draws(result):  # its own means also count the sweeps between draws
        running = slices.with_own_chains(result)["running"].to_dataset()
        fresh["running"] = running.assign_coords(chain=fresh["posterior"]["chain"])
    if GROUP in result.children:
        fresh[GROUP] = result[GROUP].to_dataset()
    fresh.attrs = result.attrs | {"extent": fresh.attrs["extent"]}
    return fresh


def _with_roles(idata: xr.DataTree, origin: Origin) -> xr.DataTree | None:
    """The same draws, of a model that no builder made."""
    free = [rv.name for rv in origin.model.free_RVs]
    if not free or not all(name in idata["posterior"] for name in free):
        return None
    result = idata.copy()
    result["context"] = origin.problem.context()
    run = {"sampler": "pm.sample", "free_variables": json.dumps(free)}
    result.attrs |= description(origin.problem, {}) | run
    return result
