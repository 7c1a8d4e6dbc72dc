"""The Potts prior on labels."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo import registry
from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.normalisers import Enumerated, LogNormaliser, require_covered
from spatialzoo.models.distributions.parts import Parameter, Part, beside, each_field, field
from spatialzoo.models.distributions.potts_tables import potts_normaliser
from spatialzoo.models.distributions.swendsen_wang import prior_sweeps
from spatialzoo.numerics.neighbours import Neighbours, flatten


class Potts:
    """Labels that neighbours tend to share: ``P(u) = exp(-coupling * sum over edges of w [u != u']) / Z(coupling)``.

    On a small graph, ``Z`` and draws are exact: that is up to 21 sites for two levels, and 11 for any number. On a
    larger one, ``Z`` is tabulated if the coupling is a variable, and is left out of ``logp`` if it is a number. A draw
    is then the end of 200 Swendsen-Wang sweeps.

    Parameters
    ----------
    name
        The variable's name in the model.
    graph
        The sites' neighbours, with the weights ``w``: a ``Graph``, a matrix or libpysal weights.
    levels
        The number of values that a label can take, from 2 to 2,000.
    coupling
        What an edge of weight 1 costs in log probability if its ends differ: a number from zero up, or a scalar
        variable.
    normaliser
        What ``Potts.normaliser`` gave for this graph and these levels. ``None`` is its default. A prior that reaches
        beyond the range that it covers is refused.
    **kwargs
        Arguments that go to ``pm.CustomDist``, such as ``dims`` or ``observed``.

    Returns
    -------
    TensorVariable
        The labels, in the current model: whole numbers in ``range(levels)``, of shape (sites,).

    Examples
    --------
    Inside a model::

        u = Potts("u", graph, levels=3, coupling=pm.HalfNormal("coupling", 2))
        pm.Normal("y", pm.Normal("level", 0, 5, shape=3)[u], 1.0, observed=y)
    """

    def __new__(
        cls,
        name: str,
        graph: GraphLike,
        levels: int,
        coupling: Parameter,
        *,
        normaliser: LogNormaliser | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        is_random = isinstance(coupling, TensorVariable)
        prior = potts_prior(as_graph(graph), levels, None if is_random else coupling)
        normaliser = normaliser or cls.normaliser(prior.graph, levels)
        if np.ndim(coupling):
            raise InputError("coupling must be a scalar.")
        if is_random:
            require_covered(name, normaliser, [coupling])
        elif not isinstance(normaliser, Enumerated):
            normaliser = None
        functions = partial(_logp, prior, normaliser), partial(_random, prior, normaliser)
        degree, part = prior.graph.degree, Part(prior.graph, normaliser)
        labels = field(name, "Potts", degree, [coupling], *functions, part, dtype="int64", **kwargs)
        if labels.ndim > 1 and kwargs.get("observed") is None:
            raise InputError("Potts makes one vector of labels. Declare one for each map.")
        labels.tag.potts = prior
        registry.offer_step("categorical_gibbs")
        return labels

    @staticmethod
    def normaliser(graph: GraphLike, levels: int, ordered: bool = False) -> Any:
        """Give ``log Z(coupling)`` on a graph. A table is simulated when it is first needed, which takes seconds.

        Parameters
        ----------
        graph
            The sites' neighbours: a ``Graph``, a matrix or libpysal weights.
        levels
            The number of values that a label can take.
        ordered
            Whether to take the table of ``areal_boundaries``, on a graph of any size. It leaves out a constant, and
            covers the couplings between its ``limits``, at which labels form regions.

        Returns
        -------
        LogNormaliser
            A function of the coupling. Its ``covered`` says for which values it holds, which by default is all from
            zero up, and its ``error`` is about the most by which it is wrong.
        """
        if not (graph := as_graph(graph)).degree.any():
            raise InputError(
                "A Potts field needs a graph with edges. For independent labels, use pm.Categorical."
            )
        return potts_normaliser(graph, checks.whole(levels, "levels", 2, most=2000), ordered)


@dataclass(eq=False)
class PottsPrior:
    """What the steps need of a Potts field. ``coupling`` is ``None`` if it is learned."""

    graph: Graph
    atoms: int
    coupling: float | None

    kind = "potts"

    @cached_property
    def neighbours(self) -> Neighbours:
        return flatten(self.graph.adjacency)

    def log_weights(self, draws: Values) -> np.ndarray:
        """Draws by labels by sites: the log probability of each label given the neighbours', but for a constant."""
        coupling = draws["coupling"][:, None, None] if self.coupling is None else self.coupling
        return coupling * beside(self.graph, draws["u"][:, None] == np.arange(self.atoms)[:, None])

    @cached_property
    def _ordered(self) -> Any:
        return Potts.normaliser(self.graph, self.atoms, ordered=True)

    @property
    def limits(self) -> tuple[float, float]:
        """Of the coupling that ``areal_boundaries`` learns."""
        return self._ordered.limits

    @property
    def log_normaliser(self) -> np.ndarray:
        """``log Z`` on an even grid between the limits, up to a constant."""
        return self._ordered.table[1]


def potts_prior(graph: Graph, atoms: int, coupling: Any) -> PottsPrior:
    """Check the prior's settings."""
    fixed = None if coupling is None else checks.positive(coupling, "coupling", or_zero=True)
    return PottsPrior(graph, checks.whole(atoms, "levels", 2, most=2000), fixed)


def _logp(
    prior: PottsPrior, normaliser: LogNormaliser | None, value: Any, degree: Any, coupling: Any
) -> TensorVariable:
    upper = sparse.triu(prior.graph.adjacency).tocoo()
    valid = pt.all((value >= 0) & (value < prior.atoms), axis=-1)
    total = -coupling * pt.sum(upper.data * pt.neq(value[..., upper.row], value[..., upper.col]), axis=-1)
    if normaliser is not None:
        total, valid = total - normaliser(coupling), valid & normaliser.covers(coupling)
    return pt.switch(valid, total, -np.inf)


def _random(
    prior: PottsPrior, normaliser: LogNormaliser | None, degree: Any, coupling: Any, rng: Any, size: Any
) -> np.ndarray:
    def draw(coupling: float) -> np.ndarray:
        if isinstance(normaliser, Enumerated):
            return rng.permutation(prior.atoms)[normaliser.draw([coupling], rng)]
        labels = np.zeros(len(prior.graph), np.int64)
        prior_sweeps(prior.neighbours, labels, prior.atoms, coupling, 200, rng)
        return labels

    return each_field(draw, size, coupling)
