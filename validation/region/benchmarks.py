"""Benchmarks of the level-set model."""

from functools import partial
from typing import Any

import pymc as pm
import xarray as xr

import spatialzoo as sz
from spatialzoo.validation.harness import commands, measures, peers, twins
from spatialzoo.validation.harness.study import Outcome, Setting
from spatialzoo.validation.region import workloads
from spatialzoo.validation.region.by_hand import AS_PRINTED, twin


def _model(shape: tuple[int, ...], **settings: Any) -> pm.Model:
    data = sz.models.simulate_region(shape, genotypes=20, random_seed=0)
    return sz.models.level_set(data.images, data.genotypes, **settings)


def with_nutpie(model: pm.Model, **length: int) -> xr.DataTree:
    """The normal prior has no discrete variable, so nutpie takes the model as declared."""
    return peers.nutpie(model, model, lambda values, rng: values, **length)


def efficiency(setting: Setting) -> Outcome:
    """ESS per CPU second on a ball in 30 subjects with 20 SNPs, over the coefficients and all else monitored.

    nutpie needs the normal prior. The smaller image is one on which generic has a chance of converging.
    """
    runs: dict[str, measures.Runs] = {
        "20x20x20, spike and slab": {
            "fast": {"draws": 2000, "chains": 2},
            "paper": {"draws": 500, "tune": 300, "chains": 2},
            "generic": {"draws": 60, "tune": 120, "max_treedepth": 8, "chains": 2},
        },
        "20x20x20, normal": {
            "fast": {"draws": 2000, "chains": 2},
            "nutpie": partial(with_nutpie, tune=250, draws=200),
        },
        "8x8x8, normal": {
            "fast": {"draws": 2000},
            "paper": {"draws": 2000},
            "generic": {"draws": 600, "tune": 400},
            "nutpie": partial(with_nutpie, tune=400, draws=1000),
        },
    }
    built = (
        _model((20, 20, 20)),
        _model((20, 20, 20), prior="normal"),
        _model((8, 8, 8), prior="normal", degree=3),
    )
    least: dict[str, float] = {"generic": 100, "nutpie": 30}
    each = zip(runs, built, strict=True)
    found = {f"Level set, {name}": measures.efficiency(model, runs[name], least) for name, model in each}
    return measures.joined("problem", found)


def scaling(setting: Setting) -> Outcome:
    """Cost at one and ten times the voxels, in 30 subjects."""
    return measures.growth({f"{n**3:,} voxels": partial(_model, (n, n, n)) for n in (19, 41)}, 1, 100)


def by_hand(setting: Setting) -> Outcome:
    """ESS per CPU second of the paper's model on 12x12x12, written by hand, and built with tau2_mu's prior tilted."""
    runs: measures.Runs = {
        "fast": {"draws": 2000, "chains": 2},
        "by hand": twins.runner(twin, draws=1000, tune=400, chains=2, sampler=[]),
        "tilted": twins.runner(twins.tilted("tau2_mu", lambda variance: -5 * variance), draws=2000, chains=2),
        "generic": {"draws": 200, "tune": 200, "max_treedepth": 8, "chains": 2},
    }
    return twins.beside_built(_model((12, 12, 12), degree=5, **AS_PRINTED), runs, 30)


def to_verdict(setting: Setting) -> Outcome:
    """CPU time to a passing verdict with the command's model, as 30 subjects' images grow."""
    return measures.to_verdict({n**3: partial(_model, (n, n, n), from_mean=True) for n in (14, 30)}, "voxels")


def command(setting: Setting) -> Outcome:
    """300 images of 16x16x16 voxels and 2,000 real SNPs, from files to a passing verdict and a report."""
    table = commands.to_verdict(workloads.locus, setting)
    found = commands.judged(table, cpu_over_baseline=1 / 5, posterior_mb=40)
    return measures.joined("data", {"300 simulated images of 4,096 voxels, 2,000 real SNPs": found})


first_use = measures.first_use(workloads.small)
STUDIES = (command, to_verdict, first_use, efficiency, by_hand, scaling)
