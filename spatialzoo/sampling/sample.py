"""``sample``."""

import logging
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pymc.step_methods import CompoundStep

from spatialzoo.custom_steps.transforms import Codec, Values
from spatialzoo.errors import InputError
from spatialzoo.models import checks
from spatialzoo.models.identity import changes, seal_of
from spatialzoo.models.problem import Problem
from spatialzoo.sampling.approximate import approximate
from spatialzoo.sampling.assemble import assemble
from spatialzoo.sampling.chain import Plan, reproducible, run_chain
from spatialzoo.sampling.recording import Reader
from spatialzoo.sampling.samplers import ModelGuard, completed, require_model, steps
from spatialzoo.sampling.workers import available_cores, run_jobs

log = logging.getLogger("spatialzoo")


def sample(
    model: pm.Model,
    sampler: str | Sequence[Any] = "fast",
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    keep_fields: bool | None = None,
    progressbar: bool = True,
    mp_ctx: Any = None,
    **options: Any,
) -> xr.DataTree:
    """Sample from dispersed starts, and return a result that ArviZ and the rest of spatialzoo can read.

    Parameters
    ----------
    sampler
        ``"fast"``, ``"paper"``, ``"generic"``, or a list of step methods, which PyMC completes.
        ``group_activation`` also has the approximate ``"vb"``, for which ``draws`` counts importance samples.
    draws, tune
        1,000 each by default. Where ``"fast"`` needs fewer, the model's page gives its defaults.
    cores
        Processes to use; all available by default. The draws do not depend on this, or on ``mp_ctx``.
    random_seed
        If ``None``, a seed is drawn and recorded in the result.
    keep_fields
        Whether to store every draw of large variables. By default those of more than a few thousand elements are
        kept only as running means (group ``running``) and a thinned sample (group ``thinned``).
    options
        Passed to ``steps``.
    """
    began, record = time.perf_counter(), seal_of(require_model(model))
    problem = None if record is None else record.problem
    usual = problem.usual_length() if problem is not None and sampler in ("fast", "vb") else (1000, 1000)
    tune, draws = usual[0] if tune is None else tune, usual[1] if draws is None else draws
    draws, tune, chains = (
        checks.whole(draws, "draws"),
        checks.whole(tune, "tune", 0),
        checks.whole(chains, "chains"),
    )
    cores = available_cores() if cores is None else checks.whole(cores, "cores")
    seed = seed_from(random_seed)
    for note in [] if problem is None else problem.notes:
        log.info(note)
    if isinstance(sampler, str) and sampler == "vb":
        if options:
            raise InputError(f"sampler='vb' does not take {', '.join(options)}.")
        return approximate(model, draws, seed, progressbar, cores=cores, mp_ctx=mp_ctx)
    with reproducible():
        methods = _methods(model, sampler, options)
    name = sampler if isinstance(sampler, str) else "custom"
    closed_form = name in ("fast", "paper")

    start_seeds, chain_seeds = (branch.spawn(chains) for branch in np.random.SeedSequence(seed).spawn(2))
    starts = _starts(model, None if changes(model) else problem, start_seeds)
    largest = (
        np.inf if problem is None or keep_fields else problem.largest_kept if keep_fields is None else 64
    )
    with reproducible():
        reader = Reader(model, problem, closed_form)
        plan = Plan(CompoundStep(methods), reader, starts, chain_seeds, tune, draws, largest)
        plan.warm_up()
    compiled = time.perf_counter()
    label = f"Sampling {chains} chains ({name})" if progressbar else None
    records = run_jobs(
        partial(run_chain, plan), chains, cores=cores, mp_ctx=mp_ctx, label=label, length=tune + draws
    )
    run = {
        "sampler": name,
        "random_seed": str(seed),
        "tune": tune,
        "sweeps": max(getattr(method, "sweeps", 1) for method in methods),
        "compile_time": compiled - began,
        "sampling_time": time.perf_counter() - compiled,
    }
    return assemble(model, problem, records, run)


def seed_from(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that reproduces the run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return checks.whole(random_seed, "random_seed", 0)


def _methods(model: pm.Model, sampler: Any, options: dict[str, Any]) -> list[Any]:
    if isinstance(sampler, str):
        methods = steps(model, sampler, **options)
    else:
        given = list(sampler) if isinstance(sampler, Sequence) else [sampler]
        if not all(hasattr(method, "step") and not isinstance(method, type) for method in given):
            raise InputError("sampler must be 'fast', 'paper', 'generic' or a list of PyMC step methods.")
        methods = completed(model, given, **options)
    for method in methods:
        if isinstance(getattr(method, "guard", None), ModelGuard) and isinstance(sampler, str):
            method.guard.disperse = False
    return methods


def _starts(model: pm.Model, problem: Problem | None, seeds: list[np.random.SeedSequence]) -> list[Values]:
    """The problem's own starts; for any other model, PyMC's jittered ones with discrete variables from their priors."""
    if problem is not None:
        codec = Codec(model, model.free_RVs)
        return [codec.encode(problem.start(np.random.default_rng(seed))) for seed in seeds]
    discrete = {rv: "prior" for rv in model.free_RVs if not rv.dtype.startswith("float")}
    draw = make_initial_point_fn(
        model=model, overrides=discrete, jitter_rvs=set(model.free_RVs) - set(discrete)
    )
    logp = model.compile_logp()
    starts = []
    for seed in seeds:
        candidates = (draw(int(number)) for number in seed.generate_state(50))
        start = next((point for point in candidates if np.isfinite(logp(point))), None)
        if start is None:
            raise InputError("Found no starting point with a finite log density; see model.debug().")
        starts.append(start)
    return starts
