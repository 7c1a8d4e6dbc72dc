"""``sample``."""

import json
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial, wraps
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods import CompoundStep
from pymc.step_methods.compound import BlockedStep

from spatialzoo import registry
from spatialzoo.core.atomic import exclusive
from spatialzoo.core.progress import stage
from spatialzoo.core.text import FilePath
from spatialzoo.custom_steps.core.base import SweepStep, announce
from spatialzoo.errors import Doubt, InputError
from spatialzoo.models.core import checks
from spatialzoo.results.assemble import assemble
from spatialzoo.results.examine import examine
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Reader, Record, Room
from spatialzoo.sampling.approximate import approximate
from spatialzoo.sampling.chain import Plan, reproducible
from spatialzoo.sampling.checkpoint import Checkpoint, step_name
from spatialzoo.sampling.graphs import graph_digests
from spatialzoo.sampling.length import length_of
from spatialzoo.sampling.listing import owners, time_shares
from spatialzoo.sampling.rounds import Run
from spatialzoo.sampling.samplers import has_closed_forms, is_tempered, methods_of
from spatialzoo.sampling.starts import dispersed_starts
from spatialzoo.sampling.workers import Workers
from spatialzoo.stats.diagnostics import is_settled

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("spatialzoo")

#: The time budget, in seconds, of ``until_converged`` if none is given.
_USUAL_BUDGET = 3600.0
#: Variables of up to this many elements are always stored, since the verdict reads their draws.
_FEWEST_KEPT = 64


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
    sampler: str | Sequence[BlockedStep] = "fast",
    *,
    draws: int | Literal["auto"] | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    keep_fields: bool | int | None = None,
    progressbar: bool = True,
    mp_ctx: str | BaseContext | None = None,
    client: "Client | None" = None,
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
    model
        Any PyMC model: one from a builder, one that you edited, or your own.
    sampler
        ``"fast"``, ``"paper"``, ``"generic"``, or a list of step methods, which ``steps`` completes.
        ``group_activation`` also has the approximate ``"vb"``, which takes no options, checkpoint or time budget.
        ``"exact"`` is ``validation.exact``, for a small model. It has no chain, so it ignores all but ``draws``,
        ``chains`` and ``random_seed``.
    draws
        The number of draws to keep in each chain, or for ``"vb"`` of importance samples. ``None`` is 1,000, or fewer
        where ``"fast"`` or ``"vb"`` needs fewer, as the model's page says. ``"auto"``, which the commands use, stops
        once ``diagnose`` passes the chains with some draws to spare, or else at twice the default draws.
    tune
        The number of draws that each chain first tunes for and discards. ``None`` is 1,000, or fewer where ``"fast"``
        needs fewer, as the model's page says. With ``draws="auto"``, a built model's ``"fast"`` may tune more briefly
        still.
    chains
        The number of chains, at most 1,000.
    cores
        The number of cores to use; ``None`` is all that are available. Each chain is a process, and
        ``group_activation`` spreads large subjects over any cores that are left. The draws do not depend on this.
    random_seed
        A whole number or a NumPy ``Generator``. With ``None``, a seed is drawn and recorded in the result.
    keep_fields
        Whether to store every draw of large variables. Otherwise they are kept only as running means
        (group ``running``) and a thinned sample (group ``thinned``). A number, at least 64, is the most elements that a
        variable may have to be stored whole, and ``False`` is 64. ``None`` is 1,000 to 12,000, by model; for
        ``level_set``, ``draws="auto"`` lowers it to 1,000. For your own model of our parts it is 2,500, and one
        with none of them stores every draw.
    progressbar
        Whether to show progress.
    mp_ctx
        How processes start: a ``multiprocessing`` context, or its name. ``None`` is ``"fork"`` on Linux, and
        ``"spawn"`` elsewhere. The draws do not depend on this.
    client
        A Dask ``distributed.Client``, whose workers then run the chains. ``None`` runs them on this machine.
    checkpoint
        A folder in which each chain is saved on the way and at its end. ``None`` saves nothing.
    checkpoint_every
        About how often each chain is saved, in seconds. It is less often if saving would take over 5% of the time.
    resume
        Whether to go on with the run in ``checkpoint``, to more ``draws`` if wanted. ``draws``, ``tune``,
        ``random_seed`` and ``keep_fields`` are then that run's, where they are ``None``. If the folder holds no run,
        one is started.
    force
        Whether to replace a run that ``checkpoint`` already holds. ``resume`` takes precedence.
    until_converged
        Whether to add draws until ``diagnose`` passes the chains. It may be a test of your own, which takes the result
        so far and returns whether it is enough.
    time_budget
        Stop after about this many seconds, with the draws made by then. If that is during tuning, a ``TimeoutError`` is
        raised. ``None`` is no limit, or an hour with ``until_converged``.
    **options
        Options of the sampler, which go to ``steps``: ``sweeps``, ``rungs``, or those of NUTS.

    Returns
    -------
    xarray.DataTree
        The result. Its ``posterior`` holds each stored variable, of shape (chain, draw, ...), and its attributes record
        the settings and the seed. A result of ``"vb"`` has summaries, but no draws.
    """
    examined = options.pop("examined", True)  # a trial needs only its calls
    began, workers = time.monotonic(), Workers(cores, mp_ctx, client)
    name = sampler if isinstance(sampler, str) else "custom"
    auto, draws = draws == "auto", None if draws == "auto" else draws
    if name == "exact":
        sizes = {"chains": chains} | ({} if draws is None else {"draws": draws})
        return registry.check_named("exact")(model, random_seed=random_seed, progressbar=progressbar, **sizes)
    budget = checks.positive(_USUAL_BUDGET if time_budget is None else time_budget, "time_budget")
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint folder of the run.")
    if name == "vb" and (options or checkpoint or until_converged or time_budget):
        raise InputError(f"sampler='vb' does not take {', '.join(options) or 'checkpoints or time budgets'}.")
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint), checkpoint_every, resume, force)
    stored = None if folder is None else folder.stored
    before: dict[str, Any] = stored["settings"] if stored else {"parts": True}
    keep_fields = before.get("keep_fields") if keep_fields is None else keep_fields
    origin = Origin.of(model, _largest_kept(keep_fields), is_plain=not before.get("parts"))
    problem, fused = origin.problem, has_closed_forms(origin, name) and not is_tempered(origin, options)
    length, room = length_of(problem, name, tune, draws, auto, stored, fused), Room.of(problem)
    if stored:  # what was left to a default is as it was then
        random_seed = before["random_seed"] if random_seed is None else random_seed
        options = ({"sweeps": before["sweeps"]} if fused else {}) | options
        room = Room(*before.get("room", ()))
    elif auto and keep_fields is None:
        keep_fields = problem.largest_kept_if_auto
    tune, draws = length.tune, length.draws
    chains, seed = checks.whole(chains, "chains", most=1000), seed_from(random_seed)
    if chains == 1 and until_converged and not callable(until_converged):
        log.warning(f"One chain can never pass, so sampling will go on for all of its {budget:,.0f} seconds.")
    for note in problem.notes if examined else ():
        log.log(logging.WARNING if isinstance(note, Doubt) else logging.INFO, note)
    if name == "vb":
        return approximate(origin, checks.whole(draws, "draws", most=10**7), seed, progressbar, workers)

    start_seeds, chain_seeds = (branch.spawn(chains) for branch in np.random.SeedSequence(seed).spawn(2))
    largest = (origin.seal and _largest_kept(keep_fields)) or problem.largest_kept
    preparing = "Preparing the sampler, which is compiled on its first use"
    with reproducible(), stage(preparing if progressbar else None):
        methods, assigned = methods_of(origin, sampler, options, before.get("steps"))
        if assigned and examined:
            announce(assigned)
        reader = Reader(origin, fused)
        for method in methods:
            if isinstance(method, SweepStep):
                method.threads = 1 if client is not None else max(workers.processes // chains, 1)
        borrowed = None if origin.seal else getattr(methods[0], "difference", None)
        starts, inputs = dispersed_starts(origin, start_seeds, name in ("fast", "paper"), borrowed)
        plan = Plan(CompoundStep(methods), reader, starts, chain_seeds, tune, draws)
        blank = partial(Record, largest, reader.free, room=room)
        run = Run(plan, blank, workers, folder, began + budget if until_converged or time_budget else None)
    attrs = {"sampler": name, "tune": tune, "sweeps": max(getattr(method, "sweeps", 1) for method in methods)}
    if folder is not None:
        settings = attrs | {"random_seed": seed, "chains": chains, "keep_fields": keep_fields}
        settings |= {"variables": reader.free, "room": room, "parts": not origin.is_plain}
        settings["options"] = {key: str(value) for key, value in options.items() if key != "sweeps"}
        settings["steps"] = list(map(step_name, methods)) if name == "custom" or assigned else None
        settings |= {"model": problem.name} | problem.settings
        run.chains = folder.take_up(settings, inputs(), graph_digests(origin), run.chains, length.auto)
    made = max(chain.iteration for chain in run.chains) - tune
    if made > draws and not (until_converged or length.auto):
        raise InputError(
            f"The checkpoint already holds {made:,} draws of a chain; ask for at least that many."
        )
    attrs |= {"steps": assigned} if assigned else {}
    attrs["owners"] = json.dumps(owners(model, methods))
    attrs |= {"random_seed": str(seed), "compile_time": (compiled := time.monotonic()) - began}

    def result(final: bool = False) -> xr.DataTree:
        """Unless it is ``final``, it has only what the verdict on the chains, or a user's test, needs."""
        records = [chain.record if final else chain.record.copy() for chain in run.chains]
        timed = attrs | {"sampling_time": time.monotonic() - compiled}
        return assemble(origin, records, timed, whole=final or callable(until_converged))

    passes = until_converged if callable(until_converged) else _diagnose
    label = f"Tuning and sampling {chains} chains ({name})" if progressbar else None
    aims = length.aims(max(draws, made), bool(until_converged), chains)
    stopped = run.until(lambda: bool(passes(result())), aims, label)
    if assigned and examined:
        announce(shares := time_shares(model, methods, [chain.record for chain in run.chains]))
        attrs["steps"] = f"{assigned}\n{shares}"
    with stage("Gathering the draws" if progressbar else None):
        finished = result(final=True)
        with reproducible():
            if examined:
                examine(origin, finished, _doubted(model, sampler))
    finished.attrs["cpu_time"] += sum(getattr(method, "pilot_seconds", 0.0) for method in methods)
    if stopped:
        log.warning(stopped)
        finished.attrs["notes"] = json.dumps([*json.loads(finished.attrs["notes"]), stopped])
    return finished


def _doubted(model: pm.Model, sampler: str | Sequence[BlockedStep]) -> list[str]:
    """The variables of the steps that the user brought, other than ours."""
    given: Sequence[BlockedStep] = (
        [] if isinstance(sampler, str) else sampler if isinstance(sampler, Sequence) else [sampler]
    )
    foreign = (step for step in given if not type(step).__module__.startswith("spatialzoo.custom_steps."))
    return [model.values_to_rvs[value].name for step in foreign for value in step.vars]


def _largest_kept(keep_fields: bool | int | None) -> float | None:
    if keep_fields is None:
        return None
    if isinstance(keep_fields, bool | np.bool_) or keep_fields in (0, 1):
        return np.inf if keep_fields else _FEWEST_KEPT
    return checks.whole(keep_fields, "keep_fields", _FEWEST_KEPT)


def _diagnose(result: xr.DataTree) -> bool:
    return is_settled(result)


def seed_from(random_seed: int | np.random.Generator | None) -> int:
    """A whole number that reproduces the run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return checks.whole(random_seed, "random_seed", 0)
