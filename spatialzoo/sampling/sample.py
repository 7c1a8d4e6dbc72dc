"""``sample``."""

import json
import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods import CompoundStep

from spatialzoo.diagnostics import diagnose
from spatialzoo.errors import InputError
from spatialzoo.limits import available_memory, require_memory
from spatialzoo.models import checks
from spatialzoo.models.identity import changes, seal_of
from spatialzoo.sampling.approximate import approximate
from spatialzoo.sampling.assemble import assemble, library_versions
from spatialzoo.sampling.chain import Chain, Plan, reproducible
from spatialzoo.sampling.checkpoint import Checkpoint, signature
from spatialzoo.sampling.recording import Reader, Record
from spatialzoo.sampling.rounds import Run
from spatialzoo.sampling.samplers import methods_of, require_model
from spatialzoo.sampling.starts import dispersed_starts
from spatialzoo.sampling.workers import Workers
from spatialzoo.text import FilePath

log = logging.getLogger("spatialzoo")

#: The time budget, in seconds, of ``until_converged`` if none is given.
_USUAL_BUDGET = 3600.0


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
    client: Any = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 10.0,
    resume: bool = False,
    force: bool = False,
    until_converged: bool | Callable[[xr.DataTree], bool] = False,
    time_budget: float | None = None,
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
    client
        A Dask ``distributed.Client``, whose workers then run the chains.
    checkpoint, checkpoint_every
        A folder in which each chain is saved at its end, and about this often on the way, in seconds.
    resume, force
        Go on with the run in ``checkpoint``, to more ``draws`` if wanted; or replace it.
    until_converged, time_budget
        Double the draws until ``diagnose`` passes, or a test of your own; and stop after about this many seconds,
        with the draws made by then. ``until_converged`` alone has an hour.
    options
        Passed to ``steps``.
    """
    began, record = time.monotonic(), seal_of(require_model(model))
    problem, workers = None if record is None else record.problem, Workers(cores, mp_ctx, client)
    name = sampler if isinstance(sampler, str) else "custom"
    usual = problem.usual_length() if problem is not None and name in ("fast", "vb") else (1000, 1000)
    budget = checks.positive(_USUAL_BUDGET if time_budget is None else time_budget, "time_budget")
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint folder of the run.")
    if name == "vb" and (options or checkpoint or until_converged or time_budget):
        raise InputError(f"sampler='vb' does not take {', '.join(options) or 'checkpoints or time budgets'}.")
    every = checks.positive(checkpoint_every, "checkpoint_every", or_zero=True)
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint), every)
    if stored := folder and folder.stored_run(resume, force):
        before = stored["settings"]
        usual, random_seed = (
            (before["tune"], stored["draws"]),
            before["random_seed"] if random_seed is None else random_seed,
        )
        options = ({"sweeps": before["sweeps"]} if name in ("fast", "paper") else {}) | options
    tune = checks.whole(usual[0] if tune is None else tune, "tune", 0)
    draws = checks.whole(usual[1] if draws is None else draws, "draws")
    chains, seed = checks.whole(chains, "chains", most=1000), seed_from(random_seed)
    for note in [] if problem is None else problem.notes:
        log.info(note)
    if name == "vb":
        return approximate(model, checks.whole(draws, "draws", most=10**7), seed, progressbar, workers)

    start_seeds, chain_seeds = (branch.spawn(chains) for branch in np.random.SeedSequence(seed).spawn(2))
    with reproducible():
        methods = methods_of(model, sampler, options)
        starts, inputs = dispersed_starts(model, None if changes(model) else problem, start_seeds)
        plan = Plan(
            CompoundStep(methods),
            Reader(model, problem, name in ("fast", "paper")),
            starts,
            chain_seeds,
            tune,
            draws,
        )
        example = plan.warm_up()
    largest = (
        np.inf if problem is None or keep_fields else problem.largest_kept if keep_fields is None else 64
    )
    states = [Chain(number, Record(largest, plan.reader.free)) for number in range(chains)]

    def memory(draws: int) -> float:
        return 2.0 * chains * states[0].record.bytes_needed(*example, draws)

    advice = "Ask for fewer draws or chains (more sweeps thin a chain), or leave keep_fields off."
    require_memory(memory(draws), f"{chains} chains of {draws:,} draws", advice)
    sweeps = max(getattr(method, "sweeps", 1) for method in methods)
    attrs: dict[str, Any] = {"sampler": name, "random_seed": str(seed), "tune": tune, "sweeps": sweeps}
    if folder is not None:
        settings = {"model": problem and problem.name} | attrs | {"random_seed": seed, "chains": chains}
        settings |= {"keep_fields": keep_fields, "variables": plan.reader.free}
        settings |= {"options": {key: str(value) for key, value in options.items() if key != "sweeps"}}
        settings |= {"steps": [type(method).__name__ for method in methods] if name == "custom" else None}
        described = {
            "settings": settings | ({} if problem is None else problem.settings),
            "data": {key: signature(value) for key, value in inputs().items()},
            "versions": library_versions(),
        }
        if stored:
            folder.require_same(stored, described)
            states = [folder.load(state.number) or state for state in states]
            draws = _resumed_draws(
                draws, max(state.iteration for state in states) - tune, bool(until_converged)
            )
            if stored["versions"] != described["versions"]:
                log.warning(
                    "The checkpoint is from other library versions, so draws may differ from one run's."
                )
        folder.begin(described | {"draws": draws}, afresh=not stored)
    compiled = time.monotonic()
    run = Run(plan, states, workers, folder, began + budget if until_converged or time_budget else None)

    def result(records: list[Record]) -> xr.DataTree:
        times = {"compile_time": compiled - began, "sampling_time": time.monotonic() - compiled}
        return assemble(model, problem, records, attrs | times)

    label = f"Sampling {chains} chains ({name})" if progressbar else None
    passes = until_converged if callable(until_converged) else diagnose
    while (in_time := run.reach(draws, label)) and until_converged:
        if passes(result([chain.record.copy() for chain in run.chains])):
            break
        if memory(draws) > available_memory():
            log.warning("Stopped before diagnose passed: twice the draws would not fit in memory.")
            break
        draws *= 2
        if folder is not None:
            folder.begin(described | {"draws": draws}, afresh=False)
    if run.draws < 1:
        raise TimeoutError(f"The time budget ran out after {run.draws + tune:,} of {tune:,} tuning draws.")
    finished = result([chain.record for chain in run.chains])
    if not in_time:
        log.warning(note := f"The time budget of {budget:g} s ran out at {run.draws:,} draws a chain.")
        finished.attrs["notes"] = json.dumps([*json.loads(finished.attrs["notes"]), note])
    return finished


def _resumed_draws(wanted: int, made: int, at_least: bool) -> int:
    if made > wanted and not at_least:
        raise InputError(
            f"The checkpoint already holds {made:,} draws of a chain; ask for at least that many."
        )
    return max(wanted, made)


def seed_from(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that reproduces the run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return checks.whole(random_seed, "random_seed", 0)
