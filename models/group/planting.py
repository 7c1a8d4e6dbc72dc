"""Responses that all subjects share, planted in each one's own noise."""

from functools import partial
from typing import Any

import numpy as np

from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Patches, Planted, Planter, RealFit, part_of
from spatialzoo.models.fmri.group_series import each_subject
from spatialzoo.models.fmri.planting import METHOD, Subject
from spatialzoo.models.group.problem import Group

_FEWEST_VOXELS = 300
_BY_SUBJECT = ("bold", "events", "confounds", "tr", "start_time", "subjects", "condition")


class SharedResponses(Planter):
    usual, overhead = "each subject's GLM", 1.2

    def __init__(self, real: RealFit) -> None:
        problem: Group = real.problem
        given, whole = real.recipe.arguments | {"condition": problem.mapped}, problem.data.graph
        graph, sites = part_of(whole, real.share, _FEWEST_VOXELS, real.rng)
        sources = each_subject(**{name: given[name] for name in _BY_SUBJECT if name in given})[1]
        self.subjects = [
            Subject((source.load(), source.events, source.confounds), source.conditions, whole, timing, sites)
            for source, timing in zip(sources, problem.data.timings, strict=True)
        ]
        self.share, self.patches = len(sites) / len(whole), Patches.like(real.called, whole, graph)
        own: Arguments = {"graph": graph, "condition": problem.data.condition}
        own["events"], own["confounds"] = map(list, zip(*(one.tables for one in self.subjects), strict=True))
        own |= {name: [getattr(one, name) for one in problem.data.timings] for name in ("tr", "start_time")}
        self.build = partial(real.recipe.without(*_BY_SUBJECT, *own, "contrasts", "visits"), **own)
        in_percent = all(subject.has_baseline for subject in self.subjects)
        self.unit = "percent signal change" if in_percent else "the data's units"
        self.method = (
            f"responses in the same {self.patches.total / len(sites):.0%} of each subject's sites, {METHOD}"
        )
        self.units = np.array([subject.units(in_percent) for subject in self.subjects])
        errors = np.vstack([one.glm([run.noise for run in one.runs])[1] for one in self.subjects])
        self.effects = np.median(errors / self.units) * np.array([2.0, 3.5, 5.5])

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        heights = effect * self.units * self.patches.draw(rng)
        bold = [one.planted(own[None], rng) for one, own in zip(self.subjects, heights, strict=True)]
        z = np.vstack([one.glm(runs)[0] for one, runs in zip(self.subjects, bold, strict=True)])
        return Planted(self.build(bold=bold), heights != 0, z)

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        sparsity, coupling = settings["ising"]
        maps: list[Arguments] = [{"ising": (sparsity + change, coupling)} for change in (-1, 1)]
        return [*maps, {"slab_variance": 4 * settings["slab_variance"]}]


PLANTER = SharedResponses
