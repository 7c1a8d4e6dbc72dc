"""A region, planted in the subjects' own deviations."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Planted, Planter, RealFit, flipped, z_scores
from spatialzoo.models.region.problem import Region

#: The region has as many voxels as the real one, within these shares; or the first, if there was none.
_SHARES = 0.05, 0.25
#: Fewer images have too few patterns of signs, so the fitted region is taken out of them, and not their mean.
_FEWEST_IMAGES = 4


class PlantedRegion(Planter):
    usual, unit = "voxelwise t-tests", "the images' units"
    draws, overhead = 15, 2.0  # each draw's contour is refitted

    def __init__(self, real: RealFit) -> None:
        problem: Region = real.problem
        if problem.grid is None:
            raise InputError("A region can be planted only on a grid. Give level_set a mask, or pass plant.")
        values = problem.scale * problem.each_image + problem.centre
        self.floor = problem.centre if problem.settings["background"] else 0.0
        if (number := len(values)) >= _FEWEST_IMAGES:
            self.residuals = (values - values.mean(axis=0)) * np.sqrt(number / (number - 1))
        else:
            heights, floors = problem.rough.fit(values, step := problem.guess.astype(float))
            self.residuals = values - floors[:, None] - np.outer(heights, step)
        self.places = np.argwhere(problem.grid.mask)
        self.size = max(round(np.clip(real.called.mean(), *_SHARES) * len(self.places)), 1)
        own = real.recipe.without("images", "mask", "subjects", "genotypes", "covariates", "variants")
        graph = Graph.from_mask(problem.grid.mask)
        graph.grid = problem.grid  # with its voxels' sizes
        self.build = partial(own, mask=graph)
        self.method = (
            f"an ellipsoid of {self.size / len(self.places):.0%} of the voxels, added to the subjects' deviations "
            "with random signs"
        )
        self.effects = np.median(np.linalg.norm(self.residuals, axis=0)) / number * np.array([1.0, 2.0, 4.0])
        if problem.settings.get("equal_scales"):
            self.unit = "each image's SDs"

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        centre = (rng.choice(self.places) + self.places.mean(axis=0)) / 2
        distances = np.linalg.norm((self.places - centre) * rng.uniform(1, 1.6, centre.size), axis=1)
        signal = effect * (np.argsort(np.argsort(distances)) < self.size)
        images = flipped(self.residuals, rng) + signal
        z = z_scores(images) if len(images) >= _FEWEST_IMAGES else None
        return Planted(self.build(images=self.floor + images), signal != 0, z)

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        found: list[Arguments] = [{"epsilon": settings["epsilon"] * 2}]
        if "kernel" in settings:
            found += [
                {"kernel": (settings["kernel"][0], settings["kernel"][1] * factor)} for factor in (0.5, 2)
            ]
        return found


PLANTER = PlantedRegion
