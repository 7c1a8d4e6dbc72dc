"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.group.builder import RECOMMENDED
from spatialzoo.validation.activation.problems import EVENTS, random_run
from spatialzoo.validation.harness.problems import Maker, SmallProblem, chain, random_graph
from spatialzoo.validation.oracles.quadrature import Given


def _problem(rng: np.random.Generator, **options: Any) -> SmallProblem:
    bold = [random_run(3, rng) for _ in range(2)]
    data = {"bold": bold, "events": EVENTS, "graph": random_graph(3, rng), "tr": 2.0}
    return SmallProblem("group_activation", data | options)


def two_voxels(given: Given) -> Given:
    return {"bold": np.array(given["bold"])[..., :2], "graph": chain(2), "atoms": 2}


RANDOM: dict[str, Maker] = {
    "the builder's defaults": _problem,
    "the command's defaults": partial(_problem, **RECOMMENDED),
    "two atoms, so that the truncation binds": partial(
        _problem, atoms=2, concentration=(3.0, 2.0), ising=(-0.5, 0.5)
    ),
}
