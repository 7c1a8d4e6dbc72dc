"""Checks on the statistics, their graph and the priors."""

from typing import Any

from scipy import sparse

from spatialzoo.errors import Doubt, InputError
from spatialzoo.graph import Graph, as_graph
from spatialzoo.models import checks
from spatialzoo.models.distributions.car_precision import CarPrecision
from spatialzoo.volumes import declared_statistic


def _no_edges(statistic: Any) -> Graph:
    shape = getattr(statistic, "shape", None) or checks.numbers(statistic, "statistic").shape
    if len(shape) != 1 or not shape[0]:
        raise InputError(
            f"With no graph, statistic must be a vector; its shape is {shape}. See Graph.from_mask."
        )
    return Graph(sparse.csr_array((shape[0], shape[0])))


class Inputs:
    """``noise_variance`` is ``None`` if it is estimated."""

    def __init__(
        self,
        statistic: Any,
        graph: Any,
        d: float,
        null_alpha: float | None,
        noise_variance: float | None,
        noise_prior: Any,
        min_effect: float,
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
        self.precision = CarPrecision.of(self.graph, checks.positive(d, "d", or_zero=True))
        default_alpha = max(1.0, 0.15 * self.graph.n_sites)
        self.null_alpha = default_alpha if null_alpha is None else checks.positive(null_alpha, "null_alpha")
        if noise_prior is not None and noise_variance not in (None, 1.0):
            raise InputError(
                "Give noise_variance to fix the null variance or noise_prior to estimate it, not both."
            )
        self.noise_prior = None if noise_prior is None else checks.positive_pair(noise_prior, "noise_prior")
        free_noise = noise_variance is None or noise_prior is not None
        self.noise_variance = None if free_noise else checks.positive(noise_variance, "noise_variance")
        if free_noise and noise_prior is None and not self.statistic.any():
            raise InputError("Every statistic is zero, so the null variance cannot be estimated.")
        self.min_effect = checks.positive(min_effect, "min_effect", or_zero=True)
        self.notes = checks.graph_notes(self.graph) + notes
        self.settings = {"d": float(d)} | {
            name: getattr(self, name)
            for name in ("null_alpha", "noise_variance", "noise_prior", "min_effect")
        }
