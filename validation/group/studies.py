"""Studies of the multi-subject fMRI model, and the record of all its checks."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.io.bold import Bold
from spatialzoo.models.fmri.simulate import simulate_events
from spatialzoo.results import chain_means
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.activation import glm
from spatialzoo.validation.activation.densities import random_model
from spatialzoo.validation.group import benchmarks, densities, oracle, prior_models, problems, published
from spatialzoo.validation.group.faults import FAULTS
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.scores import auc, rates
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run, run_as_command
from spatialzoo.validation.harness.suite import Suite

#: The averages of the supplement's Table I, for its variational algorithm.
_TABLE_I = {"accuracy": 0.940, "fnr": 0.444, "fpr": 0.0014, "mcc": 0.713, "auc": 0.853}
_REPLICATES = 30


def variational(setting: Setting) -> Outcome:
    """How far the variational answer is from an exactly known posterior, at worst."""
    model, expected = oracle_errors.load_case("group_activation")
    summary = sz.summarize(sz.sample(model, "vb", draws=4000, random_seed=1, progressbar=False))
    errors = {f"{name}_error": np.abs(summary[name].values - expected[name]).max() for name in expected}
    return Outcome(pd.DataFrame([errors]))


def table_one(setting: Setting) -> Outcome:
    """The supplement's study, rebuilt: 30 subjects, 30x30x256; means of 30 replicates.

    The generator is ours, since the supplement gives none, so Table I is context and not a like-for-like
    target. The GLM is called at two-sided FDR 0.05. matched_fnr is at Table I's false-positive rate, for
    which the GLM is ranked one-sidedly, as all effects are positive.
    """
    table = pd.concat(setting.replicate(score_replicate, _REPLICATES)).groupby("method", sort=False).mean()
    missed = table["matched_fnr"]
    targets = {
        "the GLM misses at least a third": table.loc["GLM", "fnr"] >= 1 / 3,
        "at a matched rate, fast misses at most half as many": missed["fast"] <= missed["GLM"] / 2,
        "and no more than vb": missed["fast"] <= missed["vb (approximate)"],
    }
    theirs = pd.DataFrame([{"method": "Table I (their data)"} | _TABLE_I])
    return Outcome(pd.concat([table.reset_index(), theirs]), targets)


def score_replicate(seed: int) -> pd.DataFrame:
    data = sz.models.simulate_group(random_seed=seed)
    design = data.events, data.graph, data.tr

    def sampled(model: pm.Model, draws: int, tune: int) -> np.ndarray:
        result = run(model, seed=seed, draws=draws, tune=tune, chains=1, sweeps=1, keep_fields=False)
        return chain_means(result)["p_active"].values[0]

    model = sz.models.group_activation(data.bold, *design)
    loose = sz.models.group_activation(data.bold, *design, ising=(-2.5, 0.3))
    alone = (sampled(sz.models.fmri_activation(bold, *design), 120, 30) for bold in data.bold)
    scores = {
        "fast": sampled(model, 300, 50),
        "fast, ising=(-2.5, 0.3)": sampled(loose, 200, 30),
        "vb (approximate)": sz.summarize(run(model, "vb", seed, draws=100))["p_active"].values,
        "single-subject": np.array(list(alone)),
        "GLM": np.array([glm.z_scores(bold, *design, ["task"])[0] for bold in data.bold]),
    }
    return pd.DataFrame(_detection(method, score, data.active) for method, score in scores.items())


def _detection(method: str, score: np.ndarray, active: np.ndarray) -> Row:
    called = fdr_calls(score) if method == "GLM" else score > 0.8
    found, cut = rates(called, active), np.quantile(score[~active], 1 - 0.0014)
    return {
        "method": method,
        "accuracy": np.mean(called == active),
        "fnr": 1 - found["sensitivity"],
        "fpr": found["fpr"],
        "mcc": found["mcc"],
        "auc": auc(score, active),
        "matched_fnr": np.mean(score[active] <= cut),
    }


def haxby_model(folder: Path) -> pm.Model:
    paths = sorted(folder.glob("run-*_bold.nii.gz"))
    bold = sz.io.read_bold(paths, folder / "mask.nii.gz")
    stems = [str(path).removesuffix("bold.nii.gz") for path in paths]
    events = [sz.io.read_events(f"{stem}events.tsv").drop(columns="trial_type") for stem in stems]
    motion = [sz.io.read_confounds(f"{stem}motion.txt") for stem in stems]
    return sz.models.group_activation(bold.runs, events, bold.graph, bold.tr, confounds=motion)


def seghier_model(
    folder: Path, subjects: int | None = None, scans: int | None = None, **settings: Any
) -> pm.Model:
    regions = ["lvF", "ldF", "rvF", "rdF"]
    table = sz.io.read_table(folder / "timeseries.csv", numeric=regions)
    events = sz.io.read_events(folder / "events.tsv", extra=["participant_id"])
    square = sz.Graph([[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]], regions)
    bold = {name: rows[regions][:scans] for name, rows in list(table.groupby("participant_id"))[:subjects]}
    events = events if scans is None else events[events["onset"] < 3.6 * scans]
    timings = {name: rows for name, rows in events.groupby("participant_id") if name in bold}
    return sz.models.group_activation(bold, timings, square, 3.6, condition=["pictures", "words"], **settings)


def real_data(setting: Setting) -> Outcome:
    """Haxby's 12 runs as replicates (all objects against rest), and Seghier's 60 subjects in four frontal regions."""
    haxby = run_as_command(haxby_model(setting.folder("haxby_slice")))
    seghier = run_as_command(seghier_model(setting.folder("seghier_semantic_roi")))
    maps, regions = sz.summarize(haxby)["beta_mean"].values, sz.summarize(seghier)
    agreement = [np.corrcoef(own, maps.sum(axis=0) - own)[0, 1] for own in maps]
    effect = regions["group_effect"].to_series()
    figures = {
        "Haxby: lowest correlation of a run's effects with the other 11's": min(agreement),
        "Haxby: median": np.median(agreement),
        **effect.add_prefix("Seghier: mean effect in "),
        **regions["share_active"].to_series().add_prefix("Seghier: share active in "),
        "Haxby: diagnose passes": float(sz.diagnose(haxby).ok),
        "Seghier: diagnose passes": float(sz.diagnose(seghier).ok),
    }
    targets = {
        "every Haxby run correlates over 0.5 with the rest": min(agreement) > 0.5,
        "Seghier is positive and left-leaning": effect.min() > 0
        and effect["lvF"] + effect["ldF"] > effect["rvF"] + effect["rdF"],
    }
    return Outcome(pd.Series(figures, name="value").rename_axis("figure").reset_index(), targets)


def sham(setting: Setting) -> Outcome:
    """The share of voxels called when Haxby's runs are fitted with made-up event-related designs, 8 times."""
    folder = setting.folder("haxby_slice")
    bold = sz.io.read_bold(sorted(folder.glob("run-*_bold.nii.gz")), folder / "mask.nii.gz", notes=[])
    shares = setting.replicate(partial(_sham_share, bold), 8)
    table = pd.DataFrame([{"mean_called": np.mean(shares), "most_called": np.max(shares)}])
    return Outcome(table, {"under 1% on average": np.mean(shares) < 0.01})


def _sham_share(bold: Bold, seed: int) -> float:
    rng = np.random.default_rng(seed)
    events = [simulate_events("event", len(run) * bold.tr, rng) for run in bold.runs]
    model = sz.models.group_activation(bold.runs, events, bold.graph, bold.tr)
    return float(sz.discoveries(run(model, seed=seed, draws=100, tune=60, chains=1)).mean())


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_group(3, (3, 2), 48, effect=0.8, random_seed=0)
    return sz.models.group_activation(data.bold, data.events, data.graph, data.tr, atoms=4, ising=(-1.5, 0.5))


def _real(case: str, setting: Setting) -> pm.Model:
    """A third of two subjects' runs. On whole runs some regions are surely active, and the paper's sampler, which
    reseats one only by deleting it, hardly ever changes their atoms.
    """
    return seghier_model(setting.folder("seghier_semantic_roi"), 2, 64, atoms=4)


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=_real,
    random_model=random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    random_problems=problems.RANDOM,
    smaller={"group_activation": problems.two_voxels},
    draws={"fast": 3000, "paper": 3000, "generic": 5000},
    faults=FAULTS,
    studies=(variational, table_one, real_data, sham),
    published=published.STUDIES,
    benchmarks=benchmarks.STUDIES,
)
