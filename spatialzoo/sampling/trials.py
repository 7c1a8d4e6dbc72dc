"""One trial of an error rate: fit data whose truth is known, and score the calls."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.errors import InputError
from spatialzoo.models.core.planting import Planted
from spatialzoo.sampling.driver import sample
from spatialzoo.stats.audit import rates_of
from spatialzoo.stats.summaries import DEFAULT_FDR, discoveries, fdr_calls


@dataclass(frozen=True)
class Trial:
    """``options`` are those of ``sample``, and ``rule`` those of ``discoveries``."""

    options: dict[str, Any]
    rule: dict[str, Any] = field(default_factory=dict)

    def fit(self, model: pm.Model, seed: int) -> xr.DataTree:
        """On one core, since trials run side by side."""
        usual: dict[str, Any] = {"chains": 1, "cores": 1, "progressbar": False, "examined": False}
        return sample(model, random_seed=seed, **usual | self.options)

    def calls(self, model: pm.Model, seed: int) -> np.ndarray:
        return discoveries(self.fit(model, seed), **self.rule).values

    def scores(self, planted: Planted, seed: int) -> dict[str, float]:
        """The FDP and power of the model's calls, and of the usual method's at the same FDR."""
        called, truth = self.calls(planted.model, seed), np.asarray(planted.truth, bool)
        if truth.size != called.size:
            raise InputError(f"The planted truth has shape {truth.shape}, but the calls have {called.shape}.")
        truth, fdr = truth.reshape(called.shape), self.rule.get("fdr") or DEFAULT_FDR
        found = dict(zip(("fdp", "power"), rates_of(called, truth), strict=True))
        if planted.usual is None:
            return found | {"usual_fdp": np.nan, "usual_power": np.nan}
        if isinstance(planted.usual, pm.Model):
            fast = {name: own for name, own in self.options.items() if name in ("draws", "tune", "chains")}
            usual = Trial(fast, {"fdr": fdr}).calls(planted.usual, seed)
        else:
            usual = fdr_calls(np.reshape(planted.usual, called.shape), fdr)
        return found | dict(zip(("usual_fdp", "usual_power"), rates_of(usual, truth), strict=True))
