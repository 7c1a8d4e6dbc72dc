"""``study``: samplers set against one another, over seeds and models."""

import hashlib
import itertools
import logging
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.progress import Report, progress
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, count, examples
from spatialzoo.models.core import checks
from spatialzoo.results.outcomes import Checked, Page
from spatialzoo.sampling.chain import NotFiniteError
from spatialzoo.sampling.checkpoint import packed, unpack_into
from spatialzoo.sampling.driver import sample
from spatialzoo.sampling.workers import Workers
from spatialzoo.stats.convergence import stuck_variables
from spatialzoo.validation.checks import comparison_plots, pages
from spatialzoo.validation.checks.comparison import (
    LEAST_ESS,
    Comparison,
    Run,
    is_precise,
    judge,
    labelled_runs,
    unfinished,
)

if TYPE_CHECKING:
    from distributed import Client

#: A run is given up at this many draws a chain, and at the second if a variable has never moved.
_MOST_DRAWS, _STUCK_AFTER = 200_000, 4000


@dataclass(frozen=True, eq=False)
class Study(Checked):
    """What ``study`` found. It is true if the samplers agree, on every model and under every seed.

    Attributes
    ----------
    comparisons
        Each ``Comparison``, with its runs, by the model's label and the seed. A single model is labelled ``"model"``.
    false_alarm
        The level of all the comparisons together, as a probability.
    """

    comparisons: dict[tuple[str, int], Comparison]
    false_alarm: float

    @property
    def verdict(self) -> str:
        """``"disagree"`` if any comparison does, ``"agree"`` if all do, and otherwise ``"inconclusive"``."""
        return _worst(found.verdict for found in self.comparisons.values())

    @property
    def reasons(self) -> list[str]:
        """A tally, and for each model the reasons of its worst comparison."""
        verdicts = pd.Series([found.verdict for found in self.comparisons.values()]).value_counts()
        said = [
            f"Of {count(verdicts.sum(), 'comparison')}: {', '.join(f'{n} {own}' for own, n in verdicts.items())}."
        ]
        for name in (names := dict.fromkeys(name for name, _ in self.comparisons)):
            seed, found = self.worst(name)
            said += [
                f"{f'{name}, seed' if len(names) > 1 else 'Seed'} {seed}: {reason}"
                for reason in found.reasons
            ]
        return said

    def worst(self, model: str | None = None) -> tuple[int, Comparison]:
        """Pick the comparison that is furthest from agreeing.

        Parameters
        ----------
        model
            A model's label. ``None`` takes all of them.

        Returns
        -------
        tuple
            Its seed, and the ``Comparison``.
        """
        if not (
            own := [
                (seed, found) for (name, seed), found in self.comparisons.items() if model in (None, name)
            ]
        ):
            raise InputError(
                f"The study has no model {model!r}, only {examples(self.runs['model'].unique())}."
            )
        return max(
            own,
            key=lambda pair: (_ORDER.index(pair[1].verdict), np.nan_to_num(pair[1].largest / pair[1].limit)),
        )

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each ``model``, ``sampler`` and ``seed``, with its comparison's figures and its own."""
        tables = [
            found.samplers.assign(model=name, seed=seed, verdict=found.verdict, largest_gap=found.largest)
            .assign(limit=found.limit, detectable=found.detectable)
            .assign(differs_from=[_rivals(found, label) for label in found.samplers.index])
            .reset_index(names="sampler")
            for (name, seed), found in self.comparisons.items()
        ]
        return pd.concat(tables).set_index(["model", "sampler", "seed"]).reset_index()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each ``model`` and ``sampler``.

        It has the model's ``verdict``, the samplers that this one ``differs_from``, the number of ``seeds`` and of
        those ``agreeing``, and the largest ``detectable`` gap, in posterior SDs. ``ess_per_second`` is of the slowest
        quantity: the median over the seeds, with the ``lowest`` and the ``highest``. ``seconds_to_verdict`` is the
        median CPU time of a run, tuning included.
        """
        speed = "min_ess_per_second"
        return (
            self.runs.groupby(["model", "sampler"], sort=False)
            .agg(
                verdict=("verdict", _worst),
                differs_from=("differs_from", lambda own: ", ".join(dict.fromkeys(itertools.chain(*own)))),
                seeds=("seed", "size"),
                agreeing=("verdict", lambda own: int((own == "agree").sum())),
                detectable=("detectable", "max"),
                ess_per_second=(speed, "median"),
                lowest=(speed, "min"),
                highest=(speed, "max"),
                seconds_to_verdict=("seconds", "median"),
            )
            .reset_index()
        )

    def plot(
        self, kind: str = "forest", var_names: Sequence[str] | None = None, model: str | None = None
    ) -> Figure:
        """Draw the samplers' differences, their speed, or their posteriors.

        Parameters
        ----------
        kind
            ``"forest"`` has the gaps in the means under every seed, and ``"efficiency"`` every run's ESS per second.
            ``"overlay"`` and ``"rank"`` are those of the ``worst`` comparison.
        var_names
            As in ``Comparison.plot``.
        model
            The label of the model to show. ``None`` is that of the worst comparison, or all for ``"efficiency"``.

        Returns
        -------
        matplotlib.figure.Figure
            The picture.
        """
        if checks.one_of(kind, "kind", comparison_plots.KINDS) == "efficiency":
            return comparison_plots.efficiency(
                self.runs if model is None else self.runs[self.runs["model"] == model]
            )
        worst = self.worst(model)[1]
        if kind != "forest":
            return worst.plot(kind, var_names)
        model = next(name for (name, _), found in self.comparisons.items() if found is worst)
        own = {seed: found for (name, seed), found in self.comparisons.items() if name == model}
        return comparison_plots.forest([found.gaps for found in own.values() if found.results], var_names)

    def page(self) -> Page:
        """Give what ``spatialzoo.report`` shows."""
        names, runs = list(self.runs["model"].unique()), self.runs
        sections = [pages.speed_section(self.table, self.plot("efficiency"))]
        for name in names:
            seed, found = self.worst(name)
            prefix = f"{name}: " if len(names) > 1 else ""
            sections += (
                pages.gap_sections(partial(self.plot, model=name), prefix, seed) if found.results else []
            )
        results = [result for found in self.comparisons.values() for result in found.results.values()]
        repeats = f" of {count(len(names), 'model')} under {count(runs['seed'].nunique(), 'seed')}"
        methods = pages.comparison_methods(list(runs["sampler"].unique()), results, self.false_alarm, repeats)
        return pages.of_samplers(self.verdict, self.reasons, sections, methods)

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def __repr__(self) -> str:
        return pages.printed(self.verdict, self.reasons, self.table.set_index(["model", "sampler"]))


_ORDER = ("agree", "inconclusive", "disagree")


def _rivals(found: Comparison, label: str) -> list[str]:
    if found.verdict != "disagree":
        return []
    pairs = found.differences.loc[found.differences["z"].abs() > found.limit, ["first", "second"]].to_numpy()
    return list(dict.fromkeys(other for pair in pairs if label in pair for other in pair if other != label))


def _worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=_ORDER.index)


def study(
    model: pm.Model | Mapping[str, pm.Model] | Sequence[pm.Model],
    samplers: Sequence[str] | Mapping[str, Run] = ("paper", "generic"),
    *,
    seeds: int | Sequence[int] = 3,
    ess: float = LEAST_ESS,
    time_budget: float = 600.0,
    false_alarm: float = 0.01,
    checkpoint: FilePath | None = None,
    resume: bool = False,
    force: bool = False,
    cores: int | None = None,
    client: "Client | None" = None,
    progressbar: bool = True,
    **sample_options: Any,
) -> Study:
    """Compare samplers under several seeds, running each until it is precise enough for ``compare`` to decide.

    Parameters
    ----------
    model
        A PyMC model, a mapping from labels to models, or a list of them.
    samplers
        As in ``compare``. With several models, give steps of your own as a function from a model to its steps.
    seeds
        A number of seeds, or a list of them.
    ess
        Each run's draws are doubled until its chains converge, and every quantity has this effective sample size. It
        is at least 400, which finds a gap of about 0.4 posterior SD. Four times as much finds half of that.
    time_budget
        The most seconds for each run, compiling included. One that is not precise by then may leave its comparison
        inconclusive.
    false_alarm
        About the greatest probability that correct samplers "disagree" anywhere in the study.
    checkpoint, resume, force
        As in ``sample``. The folder gets one of its own for each run. A resumed study may have more seeds, samplers or
        ``ess``, and gives each unfinished run its time budget again.
    cores
        The number of processes that share the runs. ``None`` is one for each available core.
    client
        A Dask ``distributed.Client``, whose workers then make the runs. A run's checkpoint is written when it ends.
    progressbar
        Whether to show how many runs are done.
    **sample_options
        Arguments of ``spatialzoo.sample`` for every run, such as ``tune``, ``chains`` and the first ``draws``.

    Returns
    -------
    Study
        The verdict, a table of agreement and speed, and each comparison.
    """
    models, chosen = _labelled_models(model), labelled_runs(samplers, false_alarm)
    numbers = range(checks.whole(seeds, "seeds")) if np.ndim(seeds) == 0 else np.ravel(seeds).tolist()
    numbers = list(dict.fromkeys(checks.whole(seed, "seeds", 0) for seed in numbers))
    if not numbers or {"random_seed", "until_converged"} & set(sample_options):
        raise InputError(
            "A study takes one or more seeds in place of random_seed, and ess in place of until_converged."
        )
    if checks.positive(ess, "ess") < LEAST_ESS:
        raise InputError(f"ess must be at least {LEAST_ESS}, which a verdict needs, not {ess}.")
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint folder of the study.")
    options = {
        "draws": 500,
        "keep_fields": True,
        "time_budget": time_budget,
        "resume": resume,
        "force": force,
    }
    options |= sample_options | {
        "cores": 1,
        "progressbar": False,
    }
    keys = list(itertools.product(models, numbers, chosen))
    found = {key: run for key in keys if isinstance(run := chosen[key[2]], xr.DataTree)}
    due = [key for key in keys if key not in found]
    folders = [None if checkpoint is None else Path(checkpoint, _folder_name(*key)) for key in due]
    jobs = [
        _Job(name, seed, label, folder, packed(folder) if folder and client is not None else None)
        for (name, seed, label), folder in zip(due, folders, strict=True)
    ]
    with progress(f"Making {count(len(jobs), 'run')}" if progressbar else None, len(jobs)) as show:
        work = partial(_run, models, {name: chosen[name] for _, _, name in due}, options, ess)
        for number, (result, files) in Workers(cores, client=client).as_finished(work, jobs, show):
            found[due[number]] = result
            if files and (folder := folders[number]):
                unpack_into(folder, files)
    comparisons, share = {}, false_alarm / (len(models) * len(numbers))
    for name, seed in itertools.product(models, numbers):
        runs: dict[str, Any] = {label: found[name, seed, label] for label in chosen}
        failed = {label: run for label, run in runs.items() if isinstance(run, str)}
        comparisons[name, seed] = (
            unfinished(list(runs), failed) if failed else _of_ess(judge(runs, share), ess)
        )
    return Study(comparisons, false_alarm)


def _of_ess(found: Comparison, ess: float) -> Comparison:
    """Agreement stands at a lesser precision than was asked for, but says so."""
    short = found.samplers.index[found.samplers["min_ess"] < ess]
    note = [f"{examples(short)} did not reach an ESS of {ess:,.0f} in time."] if found and len(short) else []
    return replace(found, reasons=found.reasons + note)


def _labelled_models(given: Any) -> dict[str, pm.Model]:
    if isinstance(given, list | tuple):
        given = {f"model {number}": own for number, own in enumerate(given, 1)}
    models = (
        {str(name): own for name, own in given.items()} if isinstance(given, Mapping) else {"model": given}
    )
    if not models or not all(isinstance(own, pm.Model) for own in models.values()):
        raise InputError("model must be a pm.Model, or a mapping or a list of them.")
    return models


def _digest(*labels: object) -> str:
    return hashlib.sha256(repr(labels).encode()).hexdigest()[:8]


def _folder_name(model: str, seed: int, sampler: str) -> str:
    """Labels may hold any text."""
    return f"seed-{seed}-{_digest(model, sampler)}"


class _Job(NamedTuple):
    model: str
    seed: int
    sampler: str
    folder: Path | None
    #: The folder's contents, for a worker that cannot see it.
    files: dict[str, bytes] | None


def _is_enough(ess: float, result: xr.DataTree) -> bool:
    draws = result["posterior"].sizes["draw"]
    return (
        is_precise(result, ess)
        or draws >= _MOST_DRAWS
        or (draws >= _STUCK_AFTER and bool(stuck_variables(result)))
    )


def _run(
    models: dict[str, pm.Model],
    samplers: dict[str, Any],
    options: dict[str, Any],
    ess: float,
    job: _Job,
    report: Report,
) -> tuple[xr.DataTree | str, dict[str, bytes]]:
    """The result, or why there is none; and the files of a checkpoint that must travel back."""
    model, sampler, log = models[job.model], samplers[job.sampler], logging.getLogger("spatialzoo.steps")
    options = options | {"until_converged": partial(_is_enough, ess)}
    if sampler == "exact":  # which is not extended, and should add little to the error
        options["draws"] = max(int(2 * ess), options["draws"])
    seed, level = int(_digest(job.model, job.seed, job.sampler), 16), log.level
    with nullcontext(job.folder) if job.files is None else tempfile.TemporaryDirectory() as name:
        if job.files and name:
            unpack_into(Path(name), job.files)
        try:
            log.setLevel(logging.WARNING)  # every run would list its steps
            with model if callable(sampler) else nullcontext():
                made = sampler(model) if callable(sampler) else sampler
            outcome: xr.DataTree | str = sample(model, made, random_seed=seed, checkpoint=name, **options)
        except (TimeoutError, NotFiniteError) as error:
            outcome = str(error)
        finally:
            log.setLevel(level)
        report(1)
        return outcome, {} if job.files is None else packed(Path(str(name)))
