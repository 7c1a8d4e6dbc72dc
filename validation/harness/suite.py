"""The record of a model's checks and studies, and what the checks that every model gets share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation.checks.replicates import Rebuild
from spatialzoo.validation.harness.planting import Fault
from spatialzoo.validation.harness.problems import Maker, SmallProblem
from spatialzoo.validation.harness.study import Outcome, Row, Setting
from spatialzoo.validation.oracles.quadrature import Answer, Given

#: Of each row of each check.
FALSE_ALARM = 0.001


#: A kernel's name -> its variables, and its log density. ``"mu[0]"`` is the first element alone.
type Terms = dict[str, tuple[tuple[str, ...], Callable[[Values], float]]]


@dataclass(frozen=True, kw_only=True)
class Suite:
    """A folder in ``validation/`` exports one from its ``studies``, as ``SUITE``."""

    #: For each prior, a small model as a function of a draw of its observed variables. With no draw, it is the model
    #: to draw from.
    cases: Mapping[str, Rebuild]
    #: For a case, a model of simulated or of real data that stock samplers can still manage.
    moderate: Callable[[str], pm.Model]
    real: Callable[[str, Setting], pm.Model]
    #: For a case, a model with random data and priors; and for its problem, the kernels as log densities.
    random_model: Callable[[str, Graph, np.random.Generator], pm.Model]
    terms_of: Callable[..., Terms]
    oracle: Callable[[Given, int], Answer]
    #: The constants that a builder estimates from its data, and which the oracle takes as given.
    derived: Callable[..., Given] = lambda problem: {}
    #: Other builders that the oracle solves.
    also_solves: Sequence[str] = ()
    random_problems: Mapping[str, Maker]
    #: The oracle's problem for each case that has none in the folder's ``cases/``.
    fixed_problems: Mapping[str, SmallProblem] = field(default_factory=dict)
    #: For each case that ``exact`` refuses: from the builder's arguments, the changes that make it small enough.
    smaller: Mapping[str, Callable[[Given], Given]] = field(default_factory=dict)
    #: Each sampler's draws on the oracle's problem for a case.
    draws: dict[str, int]
    faults: Sequence[Fault]
    studies: Sequence[Callable[[Setting], Outcome]]
    published: Sequence[Callable[[Setting], Outcome]] = ()
    benchmarks: Sequence[Callable[[Setting], Outcome]] = ()

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each case, with each sampler that serves it."""
        return [(case, name) for case, build in self.cases.items() for name in samplers_of(build({}))]


def by_verdict(rows: list[Row], pictures: Mapping[str, bytes] | None = None) -> Outcome:
    """A row passes only if it says "agree". One that lacked its data is listed, and counts for nothing."""
    verdicts = [row["verdict"] for row in rows if not row["verdict"].startswith("skipped")]
    targets = {"none disagrees": "disagree" not in verdicts}
    targets["none is inconclusive"] = bool(verdicts) and "inconclusive" not in verdicts
    return Outcome(pd.DataFrame(rows), targets, pictures or {})
