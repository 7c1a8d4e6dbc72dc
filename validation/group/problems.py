"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.activation.recommended import GROUP
from spatialzoo.validation.activation.problems import EVENTS, random_run
from spatialzoo.validation.problems import Maker, SmallProblem, random_graph


def derived(problem: Any) -> dict[str, Any]:
    return {}


def _problem(rng: np.random.Generator, **options: Any) -> SmallProblem:
    data = {
        "bold": [random_run(3, rng) for _ in range(2)],
        "events": EVENTS,
        "graph": random_graph(3, rng),
        "tr": 2.0,
    }
    return SmallProblem("group_activation", data | options)


RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "the command's defaults": partial(_problem, **GROUP),
    "two atoms, so that the truncation binds": partial(
        _problem, atoms=2, concentration=(3.0, 2.0), ising=(-0.5, 0.5)
    ),
}
