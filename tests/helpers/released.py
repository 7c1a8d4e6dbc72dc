"""Calls whose outcomes under a release are kept in `saved/`. Inputs come from formulas, which nothing can alter.

To record a release, run this file with that release installed: `python tests/helpers/released.py tests/saved/NAME`.
"""

import argparse
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pymc as pm

import spatialzoo as sz

RUN = {"draws": 20, "tune": 10, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
SEEDED = {"draws": 3, "tune": 9, "chains": 1, "sweeps": 2, "random_seed": 1, "progressbar": False}
WAVE = np.sin(np.arange(4000.0) ** 2)
SQUARE, NINE = sz.Graph.from_mask(np.ones((2, 2))), sz.Graph.from_mask(np.ones((3, 3)))
EVENTS = {"onset": [4.0, 30.0], "duration": [10.0, 10.0]}
TWO_KINDS = {"onset": [4.0, 20.0, 41.0], "duration": [6.0, 5.0, 7.0], "trial_type": ["a", "b", "a"]}
IMAGES = WAVE[:96].reshape(6, 4, 4) + 3 * np.outer([0, 1, 1, 0], [0, 1, 1, 0])
CALLS = np.round(WAVE[100:118].reshape(6, 3) + 1)
SETS = sz.Graph.from_gene_sets({"x": "abc", "y": "bcd"}, "abcde")


def _boundaries(counts=(5, 6, 30, 28), expected=(15.0,) * 4, **settings):
    return sz.models.areal_boundaries(counts, expected, SQUARE, atoms=4, **settings)


#: One for each model and prior. These have stored runs.
CASES = {
    "generalized_car": lambda: sz.models.generalized_car(4 * WAVE[1:5], SQUARE),
    "areal_boundaries": _boundaries,
    "areal_arsb": lambda: _boundaries(prior="arsb"),
    "areal_dp": lambda: _boundaries(prior="dp"),
    "fmri_activation": lambda: sz.models.fmri_activation(WAVE[:128].reshape(32, 4), EVENTS, SQUARE, 2.0),
    "group_activation": lambda: sz.models.group_activation(
        WAVE[:256].reshape(2, 32, 4), EVENTS, SQUARE, 2.0, atoms=3
    ),
    "level_set": lambda: sz.models.level_set(IMAGES, CALLS),
    "level_set_normal": lambda: sz.models.level_set(IMAGES, CALLS, prior="normal"),
}
#: Every branch of every builder.
BUILDS = CASES | {
    "no graph": lambda: sz.models.generalized_car(3 * WAVE[1:9], noise_variance=None),
    "gene sets": lambda: sz.models.generalized_car(3 * WAVE[1:6], SETS, d=0.5, noise_prior=(3, 2)),
    "binomial": lambda: _boundaries(
        [5, np.nan, 30, 28], None, family="binomial", trials=[40] * 4, covariates=WAVE[1:5], beta_sd=None
    ),
    "gaussian": lambda: _boundaries(WAVE[1:5], None, family="gaussian", prior="dp", concentration=2.0),
    "standard errors": lambda: _boundaries(
        WAVE[1:5], None, family="gaussian", standard_errors=[0.2, 0.3, 0.4, 0.5], prior="arsb"
    ),
    "two conditions": lambda: sz.models.fmri_activation(
        [WAVE[:333].reshape(37, 9), WAVE[400:670].reshape(30, 9)],
        TWO_KINDS,
        NINE,
        2.0,
        confounds=[WAVE[700:737], None],
        contrasts="a - b",
        max_clusters=3,
    ),
    "raw subjects": lambda: sz.models.group_activation(
        WAVE[:864].reshape(3, 32, 9), TWO_KINDS, NINE, 2.0, condition="a", standardize=False, atoms=4
    ),
    "plain images": lambda: sz.models.level_set(IMAGES, background=False, intercept=False, standardize=False),
    "covariates": lambda: sz.models.level_set(IMAGES, CALLS, covariates=WAVE[200:206], edge_penalty=0.3),
}


_COUNTS = [5, 6, 4, 7, 30, 28, 5, 33, 27], [15.0] * 9, NINE
_ONE_SUBJECT = {"response": "canonical", "delay_range": (0.0, 10.0), "pool_delays": True, "ising": "learned"}
_ONE_SUBJECT |= {"fwhm": "estimate", "shared_noise": 10, "slab_variance": 4.0}
_ONE_SUBJECT |= {"min_effect": 0.5, "effect_unit": "noise"}
#: What the commands of 13d34f7 fit. These have stored runs too.
RECOMMENDED = {
    "signals": lambda: sz.models.generalized_car(
        2 * WAVE[:225],
        sz.Graph.from_mask(np.ones((15, 15))),
        fwhm="estimate",
        null_mean=None,
        noise_variance="empirical",
        effect_unit="noise",
    ),
    "potts": lambda: sz.models.areal_boundaries(*_COUNTS, prior="potts"),
    "bym2": lambda: sz.models.bym2(*_COUNTS, covariates=WAVE[1:10]),
    "one_subject": lambda: sz.models.fmri_activation(
        100 + WAVE[:360].reshape(40, 9), TWO_KINDS, NINE, 2.0, contrasts="a - b", **_ONE_SUBJECT
    ),
    "group": lambda: sz.models.group_activation(
        WAVE[:256].reshape(2, 32, 4),
        EVENTS,
        SQUARE,
        2.0,
        atoms=3,
        response="canonical",
        delay_range=(1.0, 9.0),
        min_share=0.5,
    ),
    "from_mean": lambda: sz.models.level_set(IMAGES, CALLS, from_mean=True),
    "population": lambda: sz.models.population_effects(
        WAVE[:72].reshape(8, 9) + (np.arange(9) < 3), np.full((8, 9), 0.4), NINE, covariates=WAVE[90:98]
    ),
}
#: The other branches that 13d34f7 added.
LATER_BUILDS = RECOMMENDED | {
    "fixed coupling": lambda: sz.models.areal_boundaries(
        *_COUNTS, prior="potts", levels=3, coupling=0.7, residual_scale=0.0
    ),
    "smooth noise": lambda: sz.models.generalized_car(3 * WAVE[:9], NINE, fwhm=2.0, null_mean=0.2, runs=True),
    "no links": lambda: sz.models.population_effects(WAVE[:32].reshape(8, 4), np.full((8, 4), 0.4)),
}


def large():
    """With `keep_fields=False`, its fields are not stored."""
    return sz.models.generalized_car(3 * WAVE[:81], sz.Graph.from_mask(np.ones((9, 9))))


def by_hand():
    """A model with all four public steps, and those steps."""
    steps = sz.custom_steps
    with pm.Model() as model:
        gamma, slab = sz.models.Ising("gamma", SQUARE, -1.0, 0.5), pm.Normal("slab", shape=4)
        z, u = sz.models.ChineseRestaurant("z", 4, 3), sz.models.StickBreakingLabels("u", SQUARE, atoms=3)
        atoms = pm.Normal("atoms", shape=3)
        pm.Normal("y", gamma * slab + atoms[z], observed=WAVE[1:5])
        pm.Normal("x", atoms[u], observed=WAVE[5:9])
        return model, [
            steps.AddDeleteSwap(gamma, slab),
            steps.NealAlgorithm8(z),
            steps.TruncatedStickBreaking(u),
            steps.RMMALA(atoms, np.full(3, 4.0)),
        ]


def assigned():
    """A model whose steps `sample` chooses. Its indicators are many enough to count as a large field."""
    with pm.Model() as model:
        gamma = sz.models.Ising("gamma", sz.Graph.from_mask(np.ones((9, 9))), -1.0, 0.5)
        field = sz.models.GeneralizedCAR("field", SQUARE, rho=0.5, variance=1.0)
        z, atoms = sz.models.ChineseRestaurant("z", 4, 3), pm.Normal("atoms", shape=3)
        pm.Normal("y", gamma * pm.Normal("slab", shape=81), observed=3 * WAVE[:81])
        pm.Normal("x", field + atoms[z], pm.HalfNormal("sd"), observed=WAVE[5:9])
    return model


def without_a_metric():
    """A model, and `RMMALA` as it comes."""
    with pm.Model() as model:
        beta = pm.Normal("beta", shape=2)
        pm.Poisson("y", pm.math.exp(WAVE[:8].reshape(4, 2) @ beta), observed=[1, 0, 3, 2])
        return model, [sz.custom_steps.RMMALA(beta)]


def edited():
    with CASES["generalized_car"]() as model:
        pm.Potential("pull", -0.1 * pm.math.sum(model["mu"] ** 2))
    return model


def log_densities(model):
    """Each term's, at two points."""
    terms, start = model.basic_RVs + model.potentials, model.initial_point(0)
    logp = model.compile_fn(
        [term.sum() for term in model.logp(terms, sum=False)],
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    found = []
    for shift in (1, 50):
        waves = {name: WAVE[shift : shift + value.size].reshape(value.shape) for name, value in start.items()}
        point = {
            name: start[name] + wave / 2 if start[name].dtype.kind == "f" else (wave > 0).astype(np.int64)
            for name, wave in waves.items()
        }
        found.append({term.name: float(value) for term, value in zip(terms, logp(point), strict=True)})
    return found


def last_draw(model):
    posterior = sz.sample(model, **SEEDED)["posterior"]
    return {rv.name: posterior[rv.name].values[0, -1].tolist() for rv in model.free_RVs}


def interface():
    """Each public function's and class's parameters, with their kinds and defaults, and each command's flags."""
    found = {}
    for module in (sz, sz.models, sz.io, sz.custom_steps, sz.validation):
        for name in module.__all__:
            if callable(public := getattr(module, name)) and not name.endswith("Error"):
                call = public.__init__ if module is sz.custom_steps else public
                found[f"{module.__name__}.{name}"] = [
                    [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
                    for p in inspect.signature(call).parameters.values()
                ]
    for name in "signals boundaries activation group region demo report validate benchmark".split():  # noqa: SIM905
        import_module(f"spatialzoo.commands.{name}").add_arguments(parser := argparse.ArgumentParser())
        found[name] = sorted({word.strip("[],") for word in parser.format_help().split() if word[:2] == "--"})
    return found


def store(folder, model, sampler, **options):
    result = sz.sample(model, sampler, **RUN, checkpoint=folder / "checkpoint", **options)
    sz.save(result, folder / "posterior.nc")
    summary = {field: values.values.tolist() for field, values in sz.summarize(result).items()}
    (folder / "summary.json").write_text(json.dumps(summary) + "\n")


def record(root):
    """What no earlier release's folder holds."""
    for name, build in RECOMMENDED.items():
        store(root / "fast" / name, build(), "fast")
    store(root / "assigned", assigned(), "fast")
    store(root / "without_a_metric", *without_a_metric())
    store(root / "edited", edited(), "fast")
    store(root / "by_hand", *by_hand())
    for name, content in {
        "log_densities": {name: log_densities(build()) for name, build in LATER_BUILDS.items()},
        "fast_draws": {name: last_draw(build()) for name, build in LATER_BUILDS.items()},
        "interface": interface(),
    }.items():
        (root / f"{name}.json").write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
