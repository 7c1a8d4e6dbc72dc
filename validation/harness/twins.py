"""Measuring a model written by hand, or edited, beside the built one on the same quantities."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.sampling import sample
from spatialzoo.validation.harness import measures, peers
from spatialzoo.validation.harness.study import Outcome


def runner(
    declare: Callable[[pm.Model], pm.Model], recover: Callable[[Values], Values] = dict, **options: Any
) -> Callable[[pm.Model], xr.DataTree]:
    """From a built model to the draws of what ``declare`` makes of it. ``recover`` gives the built one's variables."""

    def run(model: pm.Model) -> xr.DataTree:
        twin = declare(model)
        result = sample(twin, random_seed=1, progressbar=False, keep_fields=True, **options)
        draws = {rv.name: result["posterior"][rv.name].values for rv in twin.free_RVs}
        draws |= {name: value.astype(np.int64) for name, value in draws.items() if value.dtype.kind != "f"}
        seconds = result.attrs["cpu_time"], result.attrs["compile_time"]
        return peers.as_ours(model, draws, lambda values, rng: recover(values), *seconds)

    return run


def tilted(name: str, function: Callable[[TensorVariable], TensorVariable]) -> Callable[[pm.Model], pm.Model]:
    """From a built model to a copy with a potential on one variable."""

    def declare(model: pm.Model) -> pm.Model:
        with model.copy() as copy:
            pm.Potential("tilt", function(copy[name]))
        return copy

    return declare


def beside_built(
    model: pm.Model, runs: measures.Runs, most: float, variables: list[str] | None = None
) -> Outcome:
    """``runs`` has ``fast``, ``by hand``, ``tilted`` and ``generic``. The twin may be ``most`` times slower."""
    table = measures.efficiency(model, runs, {}, variables).table.set_index("sampler")
    speed, converged = table["min_ess_per_second"], table["state"] == "converged"
    by_hand, is_sound = speed["by hand"], converged["by hand"]
    targets = {
        f"by hand is within {most:g} times of fast": is_sound and most * by_hand >= speed["fast"],
        "by hand is at least 30 times generic": is_sound and by_hand >= 30 * speed["generic"],
        "tilted keeps a tenth of fast's speed": converged["tilted"] and 10 * speed["tilted"] >= speed["fast"],
    }
    table["by_hand_over_this"] = speed["by hand"] / speed
    return Outcome(table.reset_index(), targets)
