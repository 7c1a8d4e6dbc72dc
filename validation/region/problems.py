"""Small problems for the oracle."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.region.problem import Region
from spatialzoo.validation.harness.problems import Maker, SmallProblem
from spatialzoo.validation.oracles.quadrature import Given

_SUBJECTS, _PLACES = 8, np.linspace(-1, 1, 11)
_BASIS = np.vander(_PLACES, 2)


def derived(problem: Region) -> Given:
    """The data's scale rests on a first guess at the region, as do the mean image and contrasts of ``from_mean``."""
    return {
        "images": problem.images.values,
        "scale": problem.scale,
        "background_variance": problem.images.background_variance,
        "intercept_variance": problem.height_variance,
        "contrasts": getattr(problem, "contrasts", None),
    }


def _problem(rng: np.random.Generator, noise: float = 0.8, **options: Any) -> SmallProblem:
    genotypes = np.column_stack([rng.permutation(np.arange(_SUBJECTS) % 3) for _ in range(3)])
    heights = 1.5 + 0.5 * genotypes[:, :1] + rng.normal(0, 0.3, (_SUBJECTS, 1))
    images = heights * (rng.uniform(0.1, 0.5) < _PLACES) + rng.normal(0, noise, (_SUBJECTS, _PLACES.size))
    data = {"images": images, "genotypes": genotypes, "basis": _BASIS, "eigenvalues": [1.5, 0.5]}
    # The paper's indicator, drawn given its effect, hardly ever leaves a spike as narrow as the default one.
    return SmallProblem("level_set", data | options, () if "spike" in options else ("paper",))


RANDOM: dict[str, Maker] = {
    "the builder's defaults": partial(_problem, noise=1.5),
    "the same, with a wider spike": partial(_problem, noise=1.5, spike=0.02),
    "the command's defaults": partial(_problem, from_mean=True),
    "from the mean, on equal scales": partial(_problem, from_mean=True, equal_scales=True),
    "from the mean, normal prior, no background": partial(
        _problem, from_mean=True, prior="normal", background=False
    ),
}
