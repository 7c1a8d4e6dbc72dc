"""``audit``."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo import registry
from spatialzoo.core.progress import Report, stage
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, count
from spatialzoo.graph import GraphLike
from spatialzoo.models.core import checks
from spatialzoo.models.core.builders import RECIPES, Recipe
from spatialzoo.models.core.planting import Planted, Planter, RealFit
from spatialzoo.models.core.problem import Problem
from spatialzoo.numerics.threads import one_thread
from spatialzoo.results import as_zoo_result, is_approximate
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.driver import seed_from
from spatialzoo.sampling.journal import Journal
from spatialzoo.sampling.many_models import as_model
from spatialzoo.sampling.trials import Trial
from spatialzoo.sampling.workers import Workers
from spatialzoo.stats.audit import GROUP, RATES, UNCHANGED, Audit
from spatialzoo.stats.summaries import discoveries

if TYPE_CHECKING:
    from distributed import Client

type Plant = Callable[[float, np.random.Generator], tuple[Any, ...]]

#: The trials get this many times the fit's iterations. The other priors get about one more.
_BUDGET = 2.5
#: For each effect: the fewest replicates, those for which a part of the mask is taken, and the most.
_FEWEST, _WANTED, _MOST = 5, 8, 30
#: The most that a trial of a builder's model tunes for; and the tuning and draws of any other.
_TUNE, _BY_HAND = 80, (300, 200)


def audit(
    model: pm.Model,
    idata: xr.DataTree,
    effects: Sequence[float] | None = None,
    *,
    plant: Plant | None = None,
    priors: Mapping[str, pm.Model] | None = None,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    indicator: str | None = None,
    labels: str | None = None,
    graph: GraphLike | None = None,
    replicates: int | None = None,
    whole_mask: bool = False,
    cores: int | None = None,
    client: "Client | None" = None,
    random_seed: int | np.random.Generator | None = None,
    checkpoint: FilePath | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Audit:
    """Measure the calls' error rate and power, by planting effects in data like yours and fitting again.

    The real data are also refitted under other priors. The outcome is added to ``idata``, as its group ``audit``, so
    ``diagnose``, ``report``, ``tables`` and ``save`` then include it.

    Parameters
    ----------
    model, idata
        A model, and the result of sampling it.
    effects
        The sizes to plant, in the findings' units: a ratio for maps of counts, z for signals, percent signal change for
        fMRI, and the images' own for a region. No effect is always among them. ``None`` takes three, from the noise.
    plant
        For a model that you wrote or edited, ``plant(effect, rng)`` gives a model of new data with that effect in
        them, and a boolean array that says which of its calls are true. An effect of 0 must plant nothing. A third
        item may hold z-scores, for Benjamini and Hochberg's rule beside it. ``None`` takes a builder's own.
    priors
        Other models of the real data, by name. ``None`` takes a few changes to a builder's priors.
    fdr, threshold, min_cluster, indicator, labels, graph
        The rule for the calls, and what is called, as in ``discoveries``.
    replicates
        The number of data sets for each effect. ``None`` is from 5 to 30, as the cost of the fit allows.
    whole_mask
        Whether to plant in all of a large map. Otherwise a part of it is used, if that keeps the cost down.
    cores, client, progressbar
        As in ``sample``. Each fit is one job.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` takes the fit's, if that was recorded.
    checkpoint
        A folder in which each finished fit is kept, so that the same call goes on where it stopped. ``None`` keeps
        nothing.
    **options
        Arguments of ``sample`` for the planted data, such as ``draws``, ``tune`` and ``chains``. Each is otherwise one
        short chain of ``"fast"``.

    Returns
    -------
    Audit
        The rates by effect, the smallest effect that is found four times in five, and the calls under other priors.
    """
    origin, result = Origin.of(model), as_zoo_result(idata, indicator, labels, graph)
    rule: dict[str, Any] = {"fdr": fdr, "threshold": threshold, "min_cluster": min_cluster}
    called, workers = discoveries(result, **rule), Workers(cores, None, client)
    rule |= {"indicator": indicator, "labels": labels, "graph": graph}
    kind, recipe = _planter_of(origin, result, plant is None)
    sizes = None if effects is None else checked_effects(effects, origin.problem)
    if plant is not None and sizes is None:
        raise InputError("With plant, give the effects to plant.")
    if random_seed is None and str(result.attrs.get("random_seed")).isdigit():
        random_seed = int(result.attrs["random_seed"])
    seed = seed_from(random_seed)
    plan = _Plan.of(origin, result, rule, kind, options)
    number = 4 if sizes is None else len(sizes)
    about = {
        "unit": "",
        "usual": "Benjamini-Hochberg",
        "method": "those of the user's function",
        "share": 1.0,
    }
    weight = 1.0
    if plant is None and kind and recipe:
        weight += kind.overhead
        share = 1.0 if whole_mask else plan.trials / (weight * number * (replicates or _WANTED))
        fit = partial(replace(plan.short, options={"tune": 80, "draws": 40, "chains": 2}).fit, seed=seed)
        real = RealFit(origin.problem, recipe, result, called.values, share, np.random.default_rng(seed), fit)
        with stage("Preparing the audit" if progressbar else None):
            plant = planter = kind(real)
        about = {name: getattr(planter, name) for name in about}
        weight *= planter.share
        rounded = [float(f"{size:.2g}") for size in np.ravel(planter.effects)]
        sizes = sizes or checked_effects(rounded, origin.problem)
    assert plant is not None
    assert sizes is not None
    if replicates is None:
        replicates = int(np.clip(plan.trials / (weight * number), _FEWEST, _MOST))
    refits: dict[str, Any] = dict(priors or {})
    if priors is None and kind and recipe:
        changes = kind.other_priors(origin.problem.settings)
        refits = {_name_of(own): partial(recipe, **own) for own in changes}
    if refits:
        refits = {UNCHANGED: model} | refits
    if client is not None:  # whose workers may not see the data's files
        refits = {name: as_model(own) for name, own in refits.items()}
    planted = [(size, n) for n in range(checks.whole(replicates, "replicates")) for size in sizes]
    jobs = {json.dumps(["prior", name]): own for name, own in refits.items()}
    jobs |= {json.dumps(["effect", size, n]): size for size, n in planted}
    journal = Journal.of(checkpoint, result, [about, plan, seed])
    job = partial(_job, plant, plan.short, plan.refit(len(refits)), seed)
    found = journal.run(job, jobs, workers, "Auditing the calls" if progressbar else None)
    about |= {"rule": called.attrs["rule"], "runs": plan.runs, "random_seed": str(seed)}
    about["nominal"] = called.attrs.get("fdr") or round(1 - called.attrs["threshold"], 6)
    idata[GROUP] = _record(called, list(refits), found, [size for size, _ in planted], about)
    return Audit(idata[GROUP].to_dataset())


def checked_effects(effects: Sequence[float], problem: Problem) -> list[float]:
    """In order, from the effect that is none."""
    none = problem.no_effect
    sizes = np.ravel(checks.numbers(effects, "effects"))
    if not sizes.size or not (np.isfinite(sizes) & (sizes >= none)).all():
        raise InputError(
            f"The effects to plant must be at least {none:g}, which is no effect; they are {effects}."
        )
    return sorted({none, *sizes.tolist()})


def _planter_of(
    origin: Origin, result: xr.DataTree, is_needed: bool
) -> tuple[type[Planter] | None, Recipe | None]:
    if origin.seal is None or origin.edits:
        if is_needed:
            raise InputError(
                "Only a builder's model, as it was built, knows how to plant a truth. Pass plant=, a function of an "
                "effect and a Generator that gives a model of new data and which of its calls are true."
            )
        return None, None
    problem = origin.problem
    if (problem.name, json.dumps(problem.settings)) != (result.attrs["model"], result.attrs["settings"]):
        raise InputError("idata is not the result of this model: their settings differ.")
    kind, recipe = registry.zoo_model(problem.name).planter, RECIPES.get(problem)
    if is_needed and not (kind and recipe):
        raise InputError(
            "This model lacks its builder's inputs, as after pickling. Build it again, or pass plant=."
        )
    return kind, recipe


class _Plan(NamedTuple):
    """``trials`` is how many ``short`` runs the budget allows, and ``whole`` is a run like the fit."""

    short: Trial
    whole: Trial
    trials: float

    @classmethod
    def of(
        cls,
        origin: Origin,
        result: xr.DataTree,
        rule: dict[str, Any],
        kind: type[Planter] | None,
        options: dict[str, Any],
    ) -> "_Plan":
        """Every exact sampler has the same posterior, so the fastest stands for them."""
        if is_approximate(result):
            same = {"sampler": "vb", "draws": result["variational"].sizes["sample"]}
            return cls(Trial(same | options, rule), Trial(same, rule), _BUDGET)
        sizes, (most, draws) = result["posterior"].sizes, (_TUNE, kind.draws) if kind else _BY_HAND
        tune = min(origin.problem.short_length()[0], most)
        whole = {
            "tune": int(result.attrs.get("tune", 1000)),
            "draws": sizes["draw"],
            "chains": sizes["chain"],
        }
        short = {"tune": tune, "draws": draws, "chains": 1} | options
        if origin.is_built and result.attrs["sampler"] == "fast" and "sampler" not in options:
            short.setdefault("sweeps", int(result.attrs["sweeps"]))  # a part of the mask would get more
        return cls(Trial(short, rule), Trial(whole, rule), _BUDGET * _length(whole) / _length(short))

    def refit(self, number: int) -> Trial:
        """One chain for each prior, which together are about as long as the fit, and none shorter than a trial."""
        whole, short = self.whole.options, self.short.options
        if "tune" not in whole:
            return self.whole
        tune = max(min(whole["tune"], 300), short["tune"])
        draws = max(_length(whole) // max(number, 4) - tune, short["draws"])
        return replace(self.whole, options={"tune": tune, "draws": draws})

    @property
    def runs(self) -> str:
        own = self.short.options
        if "tune" not in own:
            return "variational Bayes"
        return f"{count(own['chains'], 'chain')} of {own['draws']:,} draws, after {own['tune']:,} of tuning"


def _length(options: dict[str, Any]) -> int:
    return options["chains"] * (options["tune"] + options["draws"])


def _name_of(changes: dict[str, Any]) -> str:
    def short(value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"({', '.join(map(short, value))})"
        return f"{value:.3g}" if isinstance(value, float) else repr(value)

    return ", ".join(f"{name}={short(value)}" for name, value in changes.items())


def _job(plant: Plant, short: Trial, refit: Trial, seed: int, item: tuple[str, Any], report: Report) -> Any:
    """An item is a name, which fixes its seed, and a model to refit or an effect to plant."""
    rng = np.random.default_rng([seed, *item[0].encode()])
    with one_thread():
        if not isinstance(item[1], float):
            found: Any = np.flatnonzero(refit.calls(as_model(item[1]), seed_from(rng))).tolist()
        else:
            if not isinstance(made := plant(item[1], rng), tuple) or not isinstance(made[0], pm.Model):
                raise InputError(
                    "plant must return a pm.Model, and an array that says which of its calls are true."
                )
            found = short.scores(Planted(*made), seed_from(rng))
    report(1)
    return found


def _record(
    called: xr.DataArray, priors: list[str], found: list[Any], effects: list[float], about: dict[str, Any]
) -> xr.Dataset:
    refits = np.zeros((len(priors), called.size), bool)
    for row, places in zip(refits, found, strict=False):
        row[places] = True
    trials = {name: [own[name] for own in found[len(priors) :]] for name in RATES} | {"effect": effects}
    fields = {f"trial_{name}": ("audit_trial", own) for name, own in trials.items()}
    refitted = ("audit_prior", *called.dims), refits.reshape(-1, *called.shape)
    record = xr.Dataset(fields, {"audit_prior": np.array(priors, object)}, about)
    return record.assign(called=called.drop_attrs(), refit_called=refitted)
