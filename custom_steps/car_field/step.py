"""``CarField``: a generalized CAR field, under any likelihood that takes its sites one at a time."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.car_field import kernel
from spatialzoo.custom_steps.car_field.transport import MOST_TERMS, transport
from spatialzoo.custom_steps.conditionals.car_terms import CarTerms
from spatialzoo.custom_steps.conditionals.terms import Terms, parameter_reader
from spatialzoo.custom_steps.core.interweaving import Parameters
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.chebyshev import terms_needed
from spatialzoo.numerics.neighbours import colour_order, flatten


class CarField(Move):
    """Update a ``models.GeneralizedCAR`` site by site, with over-relaxed proposals fitted to the likelihood.

    Each element of each other term may depend on one site only.

    Parameters
    ----------
    field
        The free variable that ``models.GeneralizedCAR`` returned.
    indicators
        A free binary variable of the same shape, which is then drawn jointly with the field. ``None`` updates no
        indicators.
    parameters
        Small continuous variables, such as rho, the variance or an intercept. They are updated with the field held, and
        with the field carried along.
    sweeps
        The number of passes over the sites and the ``parameters`` for each draw.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    """

    name = "car_field"

    def __init__(
        self,
        field: TensorVariable,
        indicators: TensorVariable | None = None,
        *,
        parameters: Variables = (),
        sweeps: int = 5,
        model: pm.Model | None = None,
    ) -> None:
        model, self.field, self.indicators = pm.modelcontext(model), field, indicators
        if field not in model.free_RVs or not hasattr(field.tag, "car"):
            raise InputError("CarField takes a free variable made by models.GeneralizedCAR.")
        if indicators is not None and (indicators not in model.free_RVs or indicators.dtype != "int64"):
            raise InputError("indicators must be a free binary variable of the model.")
        self.small, self.precision = continuous(model, parameters, "parameters"), field.tag.car
        self.order = colour_order(self.precision.neighbours, 4096)
        own = [rv for rv in (field, indicators) if rv is not None]
        super().__init__(model, [*own, *self.small], sweeps, None, natural=False)

    def compile(self, terms: Terms) -> None:
        sites = CarTerms(terms, self.field, self.indicators)
        if sites.obstacle:
            raise InputError(f"CarField cannot serve {self.field.name!r}: {sites.obstacle}.")
        (*switches, field), about, spacing = sites.values, pt.dvector(), pt.dvector()
        n_sites, heights = terms.size(field), []
        for state, place in np.ndindex(1 + len(switches), 3):
            at = {field: pt.specify_shape(about + (place - 1) * spacing, n_sites)}
            at |= {value: pt.full((n_sites,), state, value.dtype) for value in switches}
            heights.append(graph_replace(sites.graph, at, strict=False))
        self._heights = terms.compiled([about, spacing], [pt.stack(heights)])
        self._local = terms.compiled(sites.values, [sites.graph])
        self._ising, self._links = sites.ising, flatten(sites.ising.weights)
        self._prior = parameter_reader(terms, self.field.owner.inputs[-2:])
        self.parameters = Parameters(terms, self.small, [self.field]) if self.small else None

    def fresh_memory(self, values: Values) -> Values:
        field = values[self.vars[0].name]
        return {"about": field.copy(), "spread": np.ones(field.size), "accept": np.array(1.0)}

    def update_by_graph(self, values: Values, point: Values) -> float:
        point, field, memory = point | values, values[self.vars[0].name], self.memory
        on = np.zeros(field.size, np.int64) if self.indicators is None else values[self.vars[1].name]
        if on.min() < 0 or on.max() > 1:
            raise InputError("CarField needs indicators of 0 and 1.")
        if self.parameters is not None:
            self.parameters.learn(point, self)
        rate = 0.0
        for _ in range(self.sweeps):
            rate += self._sweep_sites(on, field, point) / self.sweeps
            if self.parameters is not None:
                self.parameters.update(point, self)
                self.parameters.carry(point, None if self.indicators is None else on > 0, self)
        if self.parameters is not None and self.precision.has_edges:
            self.parameters.walk(point, self._carried, self)
        if self.tune:
            share, gap = min(3 / (self.iteration + 3), 0.5), field - memory["about"]
            memory["about"] += share * gap
            memory["spread"][:] = np.sqrt((1 - share) * memory["spread"] ** 2 + share * gap**2) + 1e-9
            memory["accept"] += share * (rate - memory["accept"])
        return rate

    def _sweep_sites(self, on: np.ndarray, field: np.ndarray, point: Values) -> float:
        about, spacing, local = self.memory["about"], 1.5 * self.memory["spread"], self._local.at(point)
        fitted = kernel.parabolas(self._heights.at(point)(about, spacing)[0], about, spacing)
        rho, variance = (value.item() for value in self._prior(point))
        ising = self._links, self._ising.parameters(point)
        prior = kernel.Prior(self.precision.neighbours, self.precision.diagonal, rho, variance, *ising)
        # Where the surrogate is poor, a site can stick in its tail. Short steps get it out.
        reflection = 0.9 if self.memory["accept"] > 0.9999 else (0.9, 0.7, 0.0, -0.9)[self.rng.integers(4)]
        sweep, switched = kernel.new_sweep(field.size, reflection, self.rng), self.indicators is not None
        here = local(*[on] * switched, field)[0]
        while True:  # each try settles at least one more site, and in practice nearly all
            kernel.make_offers(sweep, on, field, fitted, prior, self.order)
            if kernel.settle(sweep, on, field, here, local(*[sweep.on] * switched, sweep.field)[0]):
                return np.count_nonzero(sweep.accepted) / field.size

    def _carried(self, here: Values, there: Values) -> np.ndarray | None:
        """The field that the same white noise gives at another point, if rho differs there and that is affordable."""
        rhos, variances = np.reshape([self._prior(here), self._prior(there)], (2, 2)).T
        table = self.precision.table
        if rhos[0] == rhos[1] or not (table.lower < rhos[1] < table.upper and variances[1] > 0):
            return None
        spectrum = 1 / table.lower, 1 / table.upper
        if (terms := max(terms_needed(*spectrum, rho, 9.0) for rho in rhos)) > MOST_TERMS:
            return None
        graph, scale, field = self.precision.neighbours, self.precision.scale, here[self.vars[0].name]
        moved = transport(graph, scale, spectrum, tuple(rhos), terms, field)
        return math.sqrt(variances[1] / variances[0]) * moved
