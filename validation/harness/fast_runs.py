"""A script that runs ``fast`` on a builder's models, and prints each one's ESS and CPU seconds as JSON.

Other versions' Pythons run it too, so it uses only what release 13d34f7 made public. Its arguments are the builder's
name and a seed.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

import spatialzoo as sz

_ONE_SUBJECT = {"response": "canonical", "delay_range": (0.0, 10.0), "pool_delays": True, "ising": "learned"}
_ONE_SUBJECT |= {"fwhm": "estimate", "shared_noise": 10, "slab_variance": 4.0}
_ONE_SUBJECT |= {"min_effect": 0.5, "effect_unit": "noise"}
_GROUP = {"response": "canonical", "delay_range": (1.0, 9.0), "min_share": 0.5}
_SIGNALS = {"fwhm": "estimate", "null_mean": None, "noise_variance": "empirical", "effect_unit": "noise"}
#: For each builder, the arguments of each model that is timed.
SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "generalized_car": {"paper": {}, "recommended": _SIGNALS},
    "areal_boundaries": {"paper": {}, "paper, ARSB": {"prior": "arsb"}, "recommended": {"prior": "potts"}},
    "fmri_activation": {"paper": {}, "recommended": _ONE_SUBJECT},
    "group_activation": {"paper": {}, "recommended": _GROUP},
    "level_set": {"paper": {}, "recommended": {"from_mean": True}},
    "bym2": {"recommended": {}},
    "population_effects": {"recommended": {}},
}


def _builder(name: str) -> Callable[..., pm.Model]:
    """With its data, which are the same under every version."""
    zoo, grid = sz.models, sz.Graph.from_mask(np.ones((10, 10)))
    areas = zoo.simulate_boundaries(grid, random_seed=0)
    signals = zoo.simulate_signals(random_seed=0)
    one = zoo.simulate_activation((20, 20), random_seed=0)
    group = zoo.simulate_group(8, (10, 10), random_seed=0)
    region = zoo.simulate_region((20, 20), genotypes=20, random_seed=0)
    effects = np.random.default_rng(0).normal(np.arange(100) < 30, 0.6, (20, 100))
    data = {
        "generalized_car": (signals.statistic, signals.graph),
        "areal_boundaries": (areas.counts, areas.expected, grid),
        "fmri_activation": (one.bold, one.events, one.graph, 2.0),
        "group_activation": (group.bold, group.events, group.graph, 2.0),
        "level_set": (region.images, region.genotypes),
        "bym2": (areas.counts, areas.expected, grid),
        "population_effects": (effects, np.full(effects.shape, 0.4), grid),
    }
    return partial(getattr(zoo, name), *data[name])


def _figures(model: pm.Model, seed: int) -> dict[str, float]:
    run = partial(sz.sample, model, chains=2, cores=1, random_seed=seed, progressbar=False)
    run(draws=10, tune=10)  # which compiles
    result = run(draws=500, tune=200)
    table = sz.diagnose(result).table
    ess = table.loc[~table["rare"], "ess"]
    return {"cpu_seconds": result.attrs["cpu_time"], "median_ess": ess.median(), "least_ess": ess.min()}


if __name__ == "__main__":
    build, seed = _builder(sys.argv[1]), int(sys.argv[2])
    rows = [{"model": name} | _figures(build(**own), seed) for name, own in SETTINGS[sys.argv[1]].items()]
    print(json.dumps(rows))
