"""Effects of each term, planted in the subjects' own deviations."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Patches, Planted, Planter, RealFit, flipped, part_of, z_scores
from spatialzoo.models.population.problem import Population

_FEWEST_SITES = 1500


class TermEffects(Planter):
    usual = "the second-level GLM"

    def __init__(self, real: RealFit) -> None:
        problem: Population = real.problem
        graph, sites = part_of(problem.graph, real.share, _FEWEST_SITES, real.rng)
        self.share = len(sites) / len(problem.graph)
        self.patches = Patches.like(real.called, problem.graph, graph)
        self.design, effects = problem.design.columns, problem.data.effects[:, sites]
        fitting = self.design @ np.linalg.pinv(self.design)
        self.residuals = (effects - fitting @ effects) / np.sqrt(np.maximum(1 - np.diag(fitting), 0.1))[
            :, None
        ]
        covariates = pd.DataFrame(self.design, columns=problem.design.terms).iloc[:, 1:]
        own: Arguments = {"graph": graph, "standard_errors": problem.data.errors[:, sites]}
        own |= {"covariates": covariates if covariates.size else None, "offsets": problem.settings["offsets"]}
        self.build = partial(real.recipe.without("effects", "subjects", "contrast", *own), **own)
        self.unit = "percent signal change" if problem.data.unit == "percent" else "the data's units"
        self.unit += ", for each SD of a covariate" if covariates.size else ""
        self.method = (
            f"effects of each term in {self.patches.total / len(sites):.0%} of the sites, added to the subjects' "
            "deviations with random signs"
        )
        error = np.median(np.linalg.norm(self.residuals, axis=0)) / len(effects)
        self.effects = error * np.array([2.0, 3.5, 5.5])

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        terms = effect * np.array([self.patches.draw(rng) for _ in self.design.T])
        effects = flipped(self.residuals, rng) + self.design @ terms
        return Planted(self.build(effects=effects), terms != 0, z_scores(effects, self.design))

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        """The prior odds are learned, so what is left is the links' length and the subjects' levels."""
        found: list[Arguments] = [{"offsets": not settings["offsets"]}]
        if np.any(settings.get("fwhm", 0)):
            found.append({"fwhm": [round(2 * width, 1) for width in settings["fwhm"]]})
        return found + ([{"slab": "student", "tau_prior": None}] if "slab" in settings else [])


PLANTER = TermEffects
