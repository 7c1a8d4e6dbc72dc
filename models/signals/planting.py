"""Signals, planted in noise that is as smooth as the real map's."""

from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse

from spatialzoo.graph import Graph
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Patches, Planted, Planter, RealFit, flipped, part_of, z_scores
from spatialzoo.models.core.smoothness import fwhm_of_map, links_by_axis, robust_sd
from spatialzoo.models.signals.empirical_null import empirical_null_variance
from spatialzoo.models.signals.inputs import by_site
from spatialzoo.models.signals.problem import Signals
from spatialzoo.models.signals.summary import noise_sd

_FEWEST_SITES = 3000
#: Fewer residuals have too few patterns of signs. As many as the second figure are made up in their place.
_FEWEST_RESIDUALS, _MADE_UP = 12, 40
#: Made-up noise mixes fields that have diffused for so many steps, to match the map over walks of these lengths.
_STEPS, _WALKS = (0, 1, 4, 16, 64), (1, 3, 9, 27)
#: A site further than this many SDs from the null's mean may be a signal.
_QUIET = 3.0


class PlantedSignals(Planter):
    usual, unit = "Benjamini-Hochberg", "z"

    def __init__(self, real: RealFit) -> None:
        problem: Signals = real.problem
        whole, given, posterior = problem.graph, real.recipe.arguments, real.result["posterior"]
        self.graph, sites = part_of(whole, real.share, _FEWEST_SITES, real.rng)
        self.share, self.patches = len(sites) / len(whole), Patches.like(real.called, whole, self.graph)
        self.mean = float(posterior["null_mean"].mean()) if problem.null_mean is None else problem.null_mean
        self.sd = noise_sd(real.result)
        if problem.noise_variance == 1:  # the nulls may still be narrower
            self.sd = empirical_null_variance(problem.statistic, whole, self.mean) ** 0.5
        own: Arguments = {"graph": self.graph}
        if given.get("null_alpha") is not None:
            own["null_alpha"] = self.share * problem.null_alpha
        if given.get("residuals") is not None:
            own["residuals"] = by_site(given["residuals"], whole, [])[:, sites]
        self.build = partial(real.recipe.without("statistic", *own), **own)
        if len(residuals := own.get("residuals", ())) >= _FEWEST_RESIDUALS:
            self.residuals, noise = residuals - np.mean(residuals, axis=0), "the residuals with random signs"
        else:
            z = (problem.statistic[sites] - self.mean) / self.sd
            self.residuals = like_the_map(z, self.graph, real.rng)
            noise = "normal noise with the map's own correlation over distance"
        self.method = f"patches in {self.patches.total / len(sites):.0%} of the sites, added to {noise}"
        self.effects = self.sd * np.array([2.0, 3.0, 4.5])

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        noise, signal = z_scores(flipped(self.residuals, rng))[0], effect * self.patches.draw(rng)
        statistic = self.mean + self.sd * noise + signal
        return Planted(self.build(statistic=statistic), signal != 0, statistic)

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        nulls = [{"null_alpha": settings["null_alpha"] * factor} for factor in (0.25, 4)]
        return [*nulls, {"d": 4 * settings["d"] or 1.0}]


def like_the_map(z: np.ndarray, graph: Graph, rng: np.random.Generator) -> np.ndarray:
    """Made-up residuals whose correlation falls with distance as does that of the map's quiet sites.

    One map cannot tell a weak, wide signal from noise, so that counts as noise.
    """
    white = rng.standard_normal((len(graph), _MADE_UP))
    if not (widths := fwhm_of_map(z, graph, 1.0)).any():
        return white.T
    step, fields = _diffusion(graph, widths), []
    for number in _STEPS:
        field = rng.standard_normal(white.shape)
        for _ in range(number):
            field = step @ field
        fields.append(field / np.sqrt(np.mean(field**2, axis=1, keepdims=True)))
    starts = ends = rng.choice(np.flatnonzero(np.diff(graph.links.indptr)), 20_000)
    first, neighbours, made, seen = graph.links.indptr, graph.links.indices, [], []
    for length in range(1, max(_WALKS) + 1):
        ends = neighbours[rng.integers(first[ends], first[ends + 1])]
        kept = (starts != ends) & (np.maximum(np.abs(z[starts]), np.abs(z[ends])) < _QUIET)
        if length in _WALKS and kept.any():
            a, b = starts[kept], ends[kept]
            seen.append(min(robust_sd(z[a] - z[b], 0.0) ** 2 / 2, 1.0))
            made.append([robust_sd(field[a, :8] - field[b, :8], 0.0) ** 2 / 2 for field in fields])
    # The errors are relative, and the last row holds the sum of the variances at 1.
    rows = np.vstack(
        [np.reshape(made, (-1, len(fields))) / np.maximum(seen, 0.01)[:, None], [30.0] * len(fields)]
    )
    variances = optimize.nnls(rows, np.append(np.ones(len(seen)), 30.0))[0]
    return np.tensordot(np.sqrt(variances), fields, 1).T


def _diffusion(graph: Graph, widths: np.ndarray) -> sparse.csr_array:
    """One step, which goes further along the smoother axes."""
    pairs = links_by_axis(graph)
    rates = np.repeat(widths**2, [len(own) for own in pairs])
    links = sparse.csr_array((rates, tuple(np.vstack(pairs).T)), graph.links.shape)
    totals = (links := links + links.T).sum(axis=1)
    return sparse.eye_array(len(graph)) + (links - sparse.diags_array(totals)) / (1.5 * totals.max())


PLANTER = PlantedSignals
