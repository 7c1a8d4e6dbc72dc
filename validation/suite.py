"""What the checks that every model gets need to know of it, and what they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.sampling import sample
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation.cases import tiny_problems
from spatialzoo.validation.planting import Fault
from spatialzoo.validation.study import Outcome, Setting

#: Of each row of each check.
FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Suite:
    """``cases`` name a model's exact and tiny problems, one for each prior. ``draws`` is for the exact ones.

    ``moderate`` and ``real`` give, for a case, a model that stock samplers can still manage.
    """

    cases: Sequence[str]
    draws: dict[str, int]
    moderate: Callable[[str], Any]
    real: Callable[[str, Setting], Any]
    faults: Sequence[Fault]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each case, with each sampler that serves it."""
        return [(case, name) for case in self.cases for name in samplers_of(tiny_problems()[case]({}))]


def run(model: Any, sampler: Any, seed: int = 1, **options: Any) -> xr.DataTree:
    """On one core, since a study's rows run side by side."""
    return sample(model, sampler, random_seed=seed, progressbar=False, cores=1, **options)


def by_verdict(rows: list[dict[str, Any]], pictures: dict[str, Any] | None = None) -> Outcome:
    """A row passes only if it says "agree". One that lacked its data is listed, and counts for nothing."""
    verdicts = [row["verdict"] for row in rows if not row["verdict"].startswith("skipped")]
    targets = {"none disagrees": "disagree" not in verdicts}
    targets["none is inconclusive"] = bool(verdicts) and "inconclusive" not in verdicts
    return Outcome(pd.DataFrame(rows), targets, pictures or {})
