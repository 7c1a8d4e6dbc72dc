"""``sampler="vb"``: results that are approximate, and hold no chains."""

import time
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo import registry
from spatialzoo.core.progress import Report, progress
from spatialzoo.custom_steps.core.samplers import Variational
from spatialzoo.errors import InputError
from spatialzoo.models.core.identity import require_unchanged
from spatialzoo.models.core.problem import Problem
from spatialzoo.results.assemble import description, labelled
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.chain import reproducible
from spatialzoo.sampling.workers import Workers

#: The work is cut into this many parts whatever the number of cores, so that a seed fixes the result.
_PARTS = 4


def approximate(origin: Origin, samples: int, seed: int, progressbar: bool, workers: Workers) -> xr.DataTree:
    model, record = origin.model, origin.seal
    own = None if record is None else registry.zoo_model(record.problem.name).samplers
    if record is None or own is None or (algorithm := own.variational) is None:
        raise InputError("sampler='vb' serves group_activation only.")
    require_unchanged(model, record.fingerprints)
    problem = record.problem
    began = time.perf_counter()
    sizes = [part.size for part in np.array_split(np.arange(samples), _PARTS) if part.size]
    job = partial(_part, algorithm, problem, sizes, seed)
    with progress("Fitting (vb, approximate)" if progressbar else None, samples) as show:
        tracked, ending = algorithm.combine(problem, workers.map(job, range(len(sizes)), show))
    means = {name: value[None, None] for name, value in tracked.items()}
    running = labelled(means, ("chain", "batch"), problem.dims, model.coords)
    running = running.assign_coords(batch_draws=("batch", [samples]))
    result = xr.DataTree.from_dict({"running": running, "variational": ending, "context": problem.context()})
    seconds = time.perf_counter() - began
    run = {"sampler": "vb", "approximate": 1, "random_seed": str(seed), "sampling_time": seconds}
    result.attrs = run | description(problem, {})
    return result


def _part(
    algorithm: Variational, problem: Problem, sizes: list[int], seed: int, number: int, report: Report
) -> Any:
    with reproducible():
        return algorithm.part(problem, sizes[number], np.random.default_rng([seed, number]), report)
