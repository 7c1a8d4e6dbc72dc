"""The speed of each recommended model when its ``with`` block is pasted, as it is and with one term swapped."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo import Graph, models
from spatialzoo.validation.harness import measures, twins
from spatialzoo.validation.harness.study import Outcome, Setting

_LENGTH: dict[str, Any] = {"tune": 300, "draws": 1000, "chains": 2, "cores": 1, "time_budget": 150}


class Case(NamedTuple):
    """In the declaration's source, ``new`` takes the place of ``old``."""

    build: Callable[[], pm.Model]
    swap: str
    old: str
    new: str


def _signals() -> pm.Model:
    data = models.simulate_signals((32, 32), random_seed=0)
    return models.generalized_car(data.statistic, data.graph, preset="recommended")


def _areas(builder: Callable[..., pm.Model]) -> pm.Model:
    data = models.simulate_boundaries(Graph.from_mask(np.ones((8, 8))), random_seed=0)
    return builder(data.counts, data.expected, data.graph, preset="recommended")


def _activation() -> pm.Model:
    data = models.simulate_activation((10, 10), 128, response="canonical", random_seed=0)
    return models.fmri_activation(data.bold, data.events, data.graph, data.tr, preset="recommended")


def _group() -> pm.Model:
    data = models.simulate_group(4, (6, 6), 128, random_seed=0)
    return models.group_activation(data.bold, data.events, data.graph, data.tr, preset="recommended")


def _population() -> pm.Model:
    effects = np.random.default_rng(0).normal(0.8 * (np.arange(100) < 20), 1, (20, 100))
    return models.population_effects(effects, np.full(effects.shape, 0.7), Graph.from_mask(np.ones((10, 10))))


def _region() -> pm.Model:
    data = models.simulate_region((24, 24), genotypes=20, random_seed=0)
    model = models.level_set(data.images, data.genotypes, preset="recommended")
    # A user's basis comes from here, and the builder's does not.
    model["beta"].tag.level_set.made_for = models.level_set_images(data.images).basis.made_for
    return model


CASES = {
    "signals": Case(
        _signals,
        "Student-t noise",
        'pm.Normal("statistic", m + gamma * mu, ',
        'pm.StudentT("statistic", 8, mu=m + gamma * mu, sigma=',
    ),
    "boundaries": Case(
        partial(_areas, models.areal_boundaries),
        "Log-normal precision",
        'pm.Gamma("atom_precision", *atom_precision_prior)',
        'pm.LogNormal("atom_precision", 1, 1)',
    ),
    "bym": Case(
        partial(_areas, models.bym2),
        "Negative binomial counts",
        'areal_likelihood("counts", family, predictor, counts, size, noise_prior, dims="area")',
        'pm.NegativeBinomial("counts", mu=size * pm.math.exp(predictor), alpha=50, observed=counts)',
    ),
    "activation": Case(_activation, "Half-normal slab", 'pm.Normal("slab", 0.0, ', 'pm.HalfNormal("slab", '),
    "group": Case(
        _group,
        "Log-normal noise scales",
        'pm.InverseGamma("psi", *psi_prior',
        'pm.LogNormal("psi", -0.2, 0.7',
    ),
    "population": Case(
        _population, "Half-normal spread", 'pm.HalfCauchy("tau", ', 'pm.HalfNormal("tau", 2 * '
    ),
    "region": Case(
        _region,
        "Half-normal variance",
        'pm.InverseGamma("tau2_mu", *intensity_prior)',
        'pm.HalfNormal("tau2_mu")',
    ),
}


def _declared(folder: str, old: str, new: str, built: pm.Model) -> pm.Model:
    """The builder prepares the inputs, runs the changed source, and does not seal what that declares."""
    source = inspect.getsource(import_module(f"spatialzoo.models.{folder}.model"))
    if old not in source:
        raise RuntimeError(f"The declaration of {folder} no longer has {old}.")
    exec(source.replace(old, new), functions := dict[str, object]())
    changes: dict[str, Any] = {"declared": SimpleNamespace(**functions), "seal": lambda model, problem: model}
    with mock.patch.multiple(f"spatialzoo.models.{folder}.builder", **changes):
        return CASES[folder].build()


def from_parts(setting: Setting) -> Outcome:
    """The slowest quantity's ESS per CPU second: built, pasted, and pasted with one prior or likelihood swapped."""
    rows, targets = [], {}
    for folder, (build, swap, *change) in CASES.items():
        runs: measures.Runs = {"fast": _LENGTH}
        for name, (old, new) in {"pasted": ("", ""), "swapped": change}.items():
            runs[name] = twins.runner(partial(_declared, folder, old, new), **_LENGTH)
        table = measures.efficiency(build(), runs, {}).table.set_index("sampler")
        speed, converged = table["min_ess_per_second"], table["state"] == "converged"
        row = {"model": folder, "swap": swap, "built": speed["fast"]}
        for name, most in (("pasted", 5), ("swapped", 20)):
            ratio = speed["fast"] / speed[name]
            row |= {name: speed[name], f"built_over_{name}": ratio, f"{name}_converged": converged[name]}
            targets[f"{folder}, {name}, is within {most} times"] = converged[name] and ratio <= most
        rows.append(row)
    return Outcome(pd.DataFrame(rows), targets)
