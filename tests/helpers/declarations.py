"""Each `with` block, pasted as a user would with only PyMC and the public parts, beside the builder's model."""

import ast
import inspect
import textwrap
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
from released import CALLS, EVENTS, IMAGES, NINE, SQUARE, TWO_KINDS, WAVE
from scipy import ndimage

import spatialzoo as sz
from spatialzoo import registry

parts = sz.models
BLOCKS = {
    function.__name__
    if folder not in ("boundaries", "activation", "region")
    else f"{folder} {name}": function
    for folder in registry.MODELS.values()
    for name, function in vars(import_module(f"spatialzoo.models.{folder}.model")).items()
    if name.endswith("_model")
}


def block_of(name):
    source = inspect.getsource(BLOCKS[name])
    (block,) = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.With))
    return textwrap.dedent(ast.get_source_segment(source, block, padded=True))


def pasted(name, **own):
    notebook = {"np": np, "pm": pm} | {part: getattr(parts, part) for part in parts.__all__} | own
    exec(block_of(name), notebook)
    return notebook["model"]


def signals(preset):
    data = parts.simulate_signals((16, 16), random_seed=0)
    z = 2 * ndimage.gaussian_filter(np.reshape(data.statistic, (16, 16)), 1.5).ravel()
    graph, variance, mean = data.graph, 1.0, 0.0
    if preset == "recommended":
        variance, mean = parts.empirical_null_variance(z, graph), None
        graph = parts.spaced_graph(graph, parts.noise_fwhm(z, graph, variance))
        assert (graph.links != data.graph.links).nnz
    own = {"noise_variance": variance, "noise_prior": None, "null_mean": mean, "mean_sd": 2 * variance**0.5}
    mine = pasted("signals_model", statistic=z, graph=graph, d=1.0, null_alpha=0.15 * z.size, **own)
    return mine, parts.generalized_car(z, data.graph, preset=preset)


COUNTS, EXPECTED = np.array([5, 6, np.nan, 7, 30, 28, 5, 33, 27]), np.linspace(10, 20, 9)
AREAS = {"counts": COUNTS, "size": EXPECTED, "graph": NINE, "family": "poisson", "beta_sd": 10.0}
AREAS |= {"design": pd.DataFrame({"intercept": 1.0, "x": WAVE[1:10]}), "noise_prior": (2.0, 0.2)}
COVARIATE = AREAS["design"][["x"]]


def boundaries(preset):
    own = {"levels": 6, "coupling": None, "residual_scale": 0.05, "atom_precision_prior": (2.0, 0.5)}
    own |= {"prior": "ardp", "atoms": 20, "concentration": 1.0, "rho": 0.98, "field_precision_prior": (2, 10)}
    mine = pasted(f"boundaries {preset}_model", **AREAS, **own)
    return mine, parts.areal_boundaries(COUNTS, EXPECTED, NINE, covariates=COVARIATE, preset=preset)


def bym(preset):
    mine = pasted("bym2_model", **AREAS, residual_scale=0.217)
    return mine, parts.bym2(COUNTS, EXPECTED, NINE, covariates=COVARIATE, preset=preset)


def joint(preset):
    """The model is one, so the two presets stand for periods with levels and for smooth diseases."""
    counts, size = np.array([COUNTS, COUNTS[::-1], COUNTS + 1]), np.tile(EXPECTED, (3, 1))
    across, levels = ("period", 8) if preset == "recommended" else ("disease", 0)
    coords = {across: range(3), "area": range(9), "coefficient": ["x"], "atom": range(levels)}
    own = {
        "times": np.arange(3) if levels else None,
        "levels": levels,
        "coupling": None,
        "residual_scale": 0.1,
    }
    own |= {"counts": counts, "size": size, "design": np.tile(COVARIATE, (3, 1, 1)), "coords": coords}
    mine = pasted("joint_model", **AREAS | own, atom_precision_prior=(2.0, 0.5))
    given = {
        "across": across,
        "covariates": COVARIATE,
        "prior": "potts" if levels else "bym2",
        "preset": preset,
    }
    return mine, parts.joint_boundaries(counts.T, size.T, NINE, residual_scale=0.1, **given)


NOISE = {"psi_prior": (3.0, 2.0), "alpha_prior": (1.0, 1.0)}


def activation(preset):
    bold = 100 + WAVE[:360].reshape(40, 9) + WAVE[500:540, None]
    inputs, own = (bold, TWO_KINDS, NINE, 2.0), {"graph": NINE, "ising": (-2.5, 0.3), "slab_variance": 1.0}
    series = parts.WaveletSeries(*inputs)
    if preset == "recommended":
        series = parts.WaveletSeries(*inputs, response="canonical", delay_range=(0, 10), shared_noise=10)
        links = parts.spaced_graph(NINE, parts.noise_fwhm(series.coefficients.T, NINE), "ising")
        own = {"graph": links, "ising": None, "slab_variance": 4.0, "pool_delays": True}
    mine = pasted(f"activation {preset}_model", series=series, concentration=1.0, slots=9, **NOISE, **own)
    return mine, parts.fmri_activation(*inputs, preset=preset)


def group(preset):
    inputs = WAVE[:256].reshape(2, 32, 4), EVENTS, SQUARE, 2.0
    shape = {"response": "canonical", "delay_range": (1, 9)} if preset == "recommended" else {}
    own = {"ising": (-3.0, 1.0), "slab_variance": 1.0, "concentration": (1.0, 1.0), "atoms": 20}
    mine = pasted("group_model", series=parts.GroupSeries(*inputs, **shape), graph=SQUARE, **NOISE, **own)
    return mine, parts.group_activation(*inputs, preset=preset)


def population(preset):
    effects, errors, age = (
        WAVE[:72].reshape(8, 9) + WAVE[80:88, None],
        0.5 + WAVE[:72].reshape(8, 9) / 9,
        WAVE[90:98],
    )
    design = pd.DataFrame({"mean": 1.0, "age": (age - age.mean()) / age.std()})
    levelled = parts.without_offsets(effects, design.to_numpy())
    residuals = levelled - design.to_numpy() @ np.linalg.lstsq(design, levelled)[0]
    links = parts.spaced_graph(NINE, parts.noise_fwhm(residuals, NINE), "ising")
    own = {"design": design, "graph": links, "slab_sd": np.array([1.0, 0.5]), "tau_prior": (0.7, 0.4)}
    name, given = (
        ("population_model", {}) if preset == "paper" else ("learned_model", {"tau_prior": (0.7, 0.4)})
    )
    mine = pasted(name, effects=levelled, errors=errors, **own)
    return mine, parts.population_effects(
        effects, errors, NINE, covariates=age, offsets=True, preset=preset, **given
    )


def region(preset):
    images = parts.level_set_images(IMAGES, from_mean=preset == "recommended")
    own = {"covariates": pd.DataFrame({"intercept": np.ones(6)}), "covariate_sd": images.height_sd}
    own |= {"snps": pd.DataFrame((CALLS - CALLS.mean(axis=0)) / CALLS.std(axis=0)), "spike": 1e-6}
    own |= {"effect_prior": (3.0, 0.2), "intensity_prior": (2.0, 0.5), "noise_prior": (2.0, 0.01)}
    mine = pasted(f"region {preset}_model", images=images, epsilon=0.1, edge_penalty=0.1, **own)
    return mine, parts.level_set(IMAGES, CALLS, preset=preset)


CASES = {
    case.__name__: case for case in (signals, boundaries, bym, joint, activation, group, population, region)
}
