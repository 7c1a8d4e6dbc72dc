"""``sample``."""

import json
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods import CompoundStep

from spatialzoo.atomic import exclusive
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.errors import Doubt, InputError
from spatialzoo.models import checks
from spatialzoo.models.identity import seal_of
from spatialzoo.results.assemble import assemble
from spatialzoo.results.recording import Reader
from spatialzoo.sampling.approximate import approximate
from spatialzoo.sampling.chain import Plan, reproducible
from spatialzoo.sampling.checkpoint import Checkpoint, step_name
from spatialzoo.sampling.listing import announce
from spatialzoo.sampling.rounds import Run
from spatialzoo.sampling.samplers import has_closed_forms, methods_of, require_model
from spatialzoo.sampling.starts import dispersed_starts
from spatialzoo.sampling.workers import Workers
from spatialzoo.text import FilePath

log = logging.getLogger("spatialzoo")

#: The time budget, in seconds, of ``until_converged`` if none is given.
_USUAL_BUDGET = 3600.0


def _holding_its_checkpoint[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Two runs that shared a folder would each resume from the other's chains."""

    @wraps(function)
    def alone(*arguments: P.args, **settings: P.kwargs) -> T:
        folder: Any = settings.get("checkpoint")
        with nullcontext() if folder is None else exclusive(Path(folder)):
            return function(*arguments, **settings)

    return alone


@_holding_its_checkpoint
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
        ``"fast"``, ``"paper"``, ``"generic"``, or a list of step methods, which ``steps`` completes.
        ``group_activation`` also has the approximate ``"vb"``, for which ``draws`` counts importance samples.
    draws, tune
        1,000 each by default. Where ``"fast"`` needs fewer, the model's page gives its defaults.
    cores
        Cores to use; all available by default. Each chain is a process, and ``group_activation`` spreads large
        subjects over any cores that are left. The draws do not depend on this, or on ``mp_ctx``.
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
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint), checkpoint_every, resume, force)
    if folder is not None and folder.stored:  # what was left to a default is as it was then
        before = folder.stored["settings"]
        usual = before["tune"], folder.stored["draws"]
        random_seed = before["random_seed"] if random_seed is None else random_seed
        options = ({"sweeps": before["sweeps"]} if has_closed_forms(model, name) else {}) | options
    tune = checks.whole(usual[0] if tune is None else tune, "tune", 0)
    draws = checks.whole(usual[1] if draws is None else draws, "draws")
    chains, seed = checks.whole(chains, "chains", most=1000), seed_from(random_seed)
    for note in [] if problem is None else problem.notes:
        log.log(logging.WARNING if isinstance(note, Doubt) else logging.INFO, note)
    if name == "vb":
        return approximate(model, checks.whole(draws, "draws", most=10**7), seed, progressbar, workers)

    start_seeds, chain_seeds = (branch.spawn(chains) for branch in np.random.SeedSequence(seed).spawn(2))
    usual_kept = np.inf if problem is None else problem.largest_kept
    largest = usual_kept if keep_fields is None or problem is None else np.inf if keep_fields else 64
    with reproducible():
        recorded = folder.stored["settings"].get("steps") if folder is not None and folder.stored else None
        methods, assigned = methods_of(model, sampler, options, recorded)
        if assigned:
            announce(assigned)
        reader = Reader(model, problem, has_closed_forms(model, name))
        for method in methods:
            if isinstance(method, SweepStep):
                method.threads = 1 if client is not None else max(workers.processes // chains, 1)
        starts, inputs = dispersed_starts(model, problem, start_seeds, name in ("fast", "paper"))
        plan = Plan(CompoundStep(methods), reader, starts, chain_seeds, tune, draws)
        run = Run(plan, largest, workers, folder, began + budget if until_converged or time_budget else None)
    attrs = {"sampler": name, "tune": tune, "sweeps": max(getattr(method, "sweeps", 1) for method in methods)}
    if folder is not None:
        settings = attrs | {
            "random_seed": seed,
            "chains": chains,
            "keep_fields": keep_fields,
            "variables": reader.free,
        }
        settings |= {"options": {key: str(value) for key, value in options.items() if key != "sweeps"}}
        settings |= {
            "steps": [step_name(method) for method in methods] if name == "custom" or assigned else None
        }
        settings |= {} if problem is None else {"model": problem.name} | problem.settings
        run.chains = folder.take_up(settings, inputs(), run.chains)
    if (made := max(chain.iteration for chain in run.chains) - tune) > draws and not until_converged:
        raise InputError(
            f"The checkpoint already holds {made:,} draws of a chain; ask for at least that many."
        )
    attrs |= {"steps": assigned} if assigned else {}
    attrs |= {"random_seed": str(seed), "compile_time": (compiled := time.monotonic()) - began}

    def result() -> xr.DataTree:
        records = [chain.record.copy() if until_converged else chain.record for chain in run.chains]
        return assemble(model, problem, records, attrs | {"sampling_time": time.monotonic() - compiled})

    passes = until_converged if callable(until_converged) else _diagnose
    label = f"Sampling {chains} chains ({name})" if progressbar else None
    stopped = run.until(lambda: not until_converged or bool(passes(result())), max(draws, made), label)
    finished = result()
    finished.attrs["cpu_time"] += sum(getattr(method, "pilot_seconds", 0.0) for method in methods)
    if stopped:
        log.warning(stopped)
        finished.attrs["notes"] = json.dumps([*json.loads(finished.attrs["notes"]), stopped])
    return finished


def _diagnose(result: xr.DataTree) -> bool:
    from spatialzoo.diagnostics import of_chains  # ArviZ takes a second to import

    return of_chains(result)[1].ok


def seed_from(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that reproduces the run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return checks.whole(random_seed, "random_seed", 0)
