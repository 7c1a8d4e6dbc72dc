"""Checks on the statistics, their graph and the priors."""

from typing import Any

import numpy as np
from scipy import sparse

from spatialzoo.core.volumes import declared_statistic
from spatialzoo.errors import Doubt, InputError
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.core import checks, smoothness
from spatialzoo.models.core.checks import SiteValues, Table
from spatialzoo.models.core.smoothness import Fwhm
from spatialzoo.models.distributions.car_precision import CarPrecision
from spatialzoo.models.signals.empirical_null import FEWEST_FOR_NULL, empirical_null_variance


def recommended(graph: Graph | None, n_sites: int) -> dict[str, Any]:
    """The settings of ``preset="recommended"``."""
    settings: dict[str, Any] = {"effect_unit": "noise"}
    if n_sites >= FEWEST_FOR_NULL:
        settings |= {"null_mean": None, "noise_variance": "empirical"}
    if graph is not None and graph.sets.nnz:  # large sets can share an effect that a learned mean would mimic
        settings |= {"d": None, "null_mean": 0.0}
    elif graph is not None and graph.links.nnz:
        settings |= {"fwhm": "estimate", "runs": graph.line is not None and n_sites >= FEWEST_FOR_NULL}
    return settings


def _no_edges(statistic: SiteValues) -> Graph:
    shape = getattr(statistic, "shape", None) or checks.numbers(statistic, "statistic").shape
    if len(shape) != 1 or not shape[0]:
        raise InputError(
            f"With no graph, statistic must be a vector; its shape is {shape}. See Graph.from_mask."
        )
    return Graph(sparse.csr_array((shape[0], shape[0])))


class Inputs:
    """``noise_variance`` and ``null_mean`` are ``None`` if they are estimated.

    ``graph`` is as it was given, and ``precision`` has the links that the model uses.
    """

    def __init__(
        self,
        statistic: SiteValues,
        graph: GraphLike | None,
        *,
        d: float | None,
        null_alpha: float | None,
        noise_variance: float | str | None,
        noise_prior: checks.Pair | None,
        min_effect: float,
        fwhm: Fwhm | None,
        residuals: Table | checks.Image | None,
        null_mean: float | None,
        effect_unit: str,
        runs: bool,
    ) -> None:
        notes: list[str] = []
        statistic = checks.as_column(statistic)
        graph = _no_edges(statistic) if graph is None else as_graph(graph)
        self.graph = checks.joined(graph, statistic, "statistic", notes)
        self.statistic = checks.site_values(statistic, self.graph, "statistic", notes)
        checks.note_codes(self.statistic[self.statistic != -9], "statistic", notes)
        if (declared := declared_statistic(statistic)) is not None and declared.kind != "z":
            notes.append(
                Doubt(
                    f"The image's header says that it holds {declared.kind} values, which are taken for z-scores."
                )
            )
        default_alpha = max(1.0, 0.15 * self.graph.n_sites)
        self.null_alpha = default_alpha if null_alpha is None else checks.positive(null_alpha, "null_alpha")
        self._set_null(noise_variance, noise_prior, null_mean)
        self.min_effect = checks.positive(min_effect, "min_effect", or_zero=True)
        self.effect_unit = checks.one_of(effect_unit, "effect_unit", ("statistic", "noise"))
        self.runs = bool(runs)
        if runs and not self.graph.degree.any():
            raise InputError("runs needs a graph with links, along which to run.")
        #: What the result says of the noise's smoothness, if it is allowed for.
        self.smoothness = self._smoothness(fwhm, residuals, notes)
        links = smoothness.spaced(self.graph, self.smoothness.get("spacing", [1]))
        if links is not self.graph and np.ptp(self.graph.links.data):
            notes.append("The spaced links all have a weight of 1; fwhm=0 keeps the graph's own weights.")
        if links is not self.graph and d == 0:
            fault = "With d=0, each site needs a link past the noise's fwhm. Raise d, or pass fwhm=0: there is none"
            checks.refuse(links.degree == 0, self.graph, fault)
        if d is None:
            d = float(np.median(links.degree[links.degree > 0])) if links.degree.any() else 1.0
        self.precision = CarPrecision.of(links, checks.positive(d, "d", or_zero=True))
        self.notes = checks.graph_notes(self.graph) + notes
        named = ("null_alpha", "noise_variance", "noise_prior", "min_effect", "null_mean", "effect_unit")
        self.settings = {"d": float(d)} | {name: getattr(self, name) for name in named}
        self.settings |= {"fwhm": self.smoothness.get("fwhm"), "runs": self.runs}

    def _set_null(self, variance: Any, prior: checks.Pair | None, mean: float | None) -> None:
        if prior is not None and variance not in (None, 1.0):
            raise InputError(
                "Give noise_variance to fix the null variance or noise_prior to estimate it, not both."
            )
        self.noise_prior = None if prior is None else checks.positive_pair(prior, "noise_prior")
        free_noise = variance is None or prior is not None
        if mean is not None and not (isinstance(mean, int | float | np.number) and np.isfinite(mean)):
            raise InputError(f"null_mean must be a finite number, or None to estimate it, not {mean!r}.")
        self.null_mean = None if mean is None else float(mean)
        self.is_empirical = isinstance(variance, str) and variance == "empirical"
        if self.is_empirical:
            variance = empirical_null_variance(self.statistic, self.graph, self.null_mean)
        self.noise_variance = None if free_noise else checks.positive(variance, "noise_variance")
        is_flat = (self.statistic == (self.statistic[0] if mean is None else mean)).all()
        if free_noise and prior is None and is_flat:
            raise InputError(
                f"Every statistic is {self.statistic[0] or 'zero'}, so the null variance cannot be estimated."
            )
        #: The null mean's prior SD. Only under the improper prior can the statistics be on any scale.
        self.mean_sd = 2 * np.sqrt(self.noise_variance or (1.0 if prior else np.mean(self.statistic**2)))

    def _smoothness(self, fwhm: Any, residuals: Any, notes: list[str]) -> dict[str, Any]:
        if fwhm is None and residuals is None:
            return {}
        graph = self.graph
        is_estimated = fwhm is None or (isinstance(fwhm, str) and fwhm == "estimate")
        if residuals is not None and not is_estimated:
            raise InputError("Give the noise's fwhm, or residuals from which to estimate it, not both.")
        if residuals is not None:
            links = smoothness.fwhm_of_residuals(by_site(residuals, graph, notes), graph)
        elif is_estimated:
            links = smoothness.fwhm_of_map(self.statistic, graph, self.noise_variance)
        else:
            links = smoothness.in_links(fwhm, graph)
            if links.any() and not graph.links.nnz:
                raise InputError("fwhm needs a graph of places, such as a grid; gene sets have no distances.")
        source = "given" if not is_estimated else "map" if residuals is None else "residuals"
        return smoothness.settings_for(links, graph, smoothness.REACH) | {"source": source}


def by_site(residuals: Any, graph: Graph, notes: list[str]) -> np.ndarray:
    """Observations by sites, from such a matrix or table, or from a 4D image."""
    if hasattr(residuals, "affine"):
        volumes = np.asarray(checks.on_grid(residuals, graph, "residuals"))
        rows: Any = np.moveaxis(volumes, -1, 0) if volumes.ndim == 4 else ()
    elif hasattr(table := checks.as_table(residuals, graph.ids), "iterrows"):
        rows = [row for _, row in table.iterrows()]
    else:
        rows = values if (values := checks.numbers(residuals, "residuals")).ndim > 1 else ()
    if len(rows) < 3:
        raise InputError("residuals must hold at least 3 observations of every site.")
    return np.array([checks.site_values(row, graph, "residuals", notes) for row in rows])
