"""Responses, planted in one subject's own noise."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Patches, Planted, Planter, RealFit, part_of
from spatialzoo.models.fmri.planting import METHOD, Subject
from spatialzoo.models.fmri.priors import LEARNED

_FEWEST_VOXELS = 2000


class Responses(Planter):
    usual, overhead = "the GLM", 0.7

    def __init__(self, real: RealFit) -> None:
        problem: Activation = real.problem
        given, whole = real.recipe.arguments, problem.graph
        graph, sites = part_of(whole, real.share, _FEWEST_VOXELS, real.rng)
        inputs = given["bold"], given["events"], given.get("confounds")
        self.subject = subject = Subject(inputs, given.get("conditions"), whole, problem.timing, sites)
        self.share, self.patches = len(sites) / len(whole), Patches.like(real.called, whole, graph)
        own: Arguments = {"graph": graph, "conditions": subject.conditions, "contrasts": None}
        own["events"], own["confounds"] = subject.tables
        self.build = partial(real.recipe.without("bold", *own), **own)
        self.unit = "percent signal change" if subject.has_baseline else "the data's units"
        self.method = f"responses in {self.patches.total / len(sites):.0%} of the voxels, {METHOD}"
        self.units = subject.units(subject.has_baseline)
        errors = subject.glm([run.noise for run in subject.runs])[1]
        self.effects = np.median(errors / self.units) * np.array([2.0, 3.5, 5.5])

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        heights = effect * self.units * [self.patches.draw(rng) for _ in self.subject.conditions]
        runs = self.subject.planted(heights, rng)
        return Planted(self.build(bold=runs), heights != 0, self.subject.glm(runs)[0])

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        slabs = [{"slab_variance": settings["slab_variance"] * factor} for factor in (0.25, 4)]
        return [*slabs, {"ising": (-2.5, 0.3) if settings["ising"] == LEARNED else LEARNED}]


PLANTER = Responses
