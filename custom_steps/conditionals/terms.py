"""A model's log density, term by term. Values are on PyMC's scale."""

import copy
import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.shape import Shape, Shape_i

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.checks import without_idle_checks
from spatialzoo.custom_steps.conditionals.compiled import Compiled
from spatialzoo.custom_steps.conditionals.dependence import Dependence, Owners
from spatialzoo.custom_steps.conditionals.summands import Summand, summands
from spatialzoo.errors import examples
from spatialzoo.models.tracing.tracer import REARRANGING, WRITING

NOT_ADDING_UP = "its terms, taken site by site, did not add up to the log density"
_LARGE_DATA = 100

#: The summands that tie no sites, those that do, and the owners that tell them apart.
type Split = tuple[list[Summand], list[Summand], Owners]


class Terms:
    """``graphs`` has each term's log density by name, as a function of ``values``, whose shapes ``point`` shows."""

    def __init__(self, model: pm.Model, as_released: bool = False) -> None:
        self.as_released, self._fixed = as_released, dict[TensorVariable, TensorVariable]()
        named = model.basic_RVs + model.potentials
        self.model, self.values, self.point = model, list(model.value_vars), model.initial_point(0)
        graphs = zip(named, model.logp(named, sum=False), strict=True)
        self.graphs = {term.name: without_idle_checks(graph, model) for term, graph in graphs}

    def with_input(
        self, value: TensorVariable, example: np.ndarray, graphs: dict[str, TensorVariable]
    ) -> "Terms":
        """With these graphs of one more value in place of its own."""
        other = self._with(graphs)
        other.values, other.point = [*self.values, value], self.point | {value.name: example}
        return other

    def without(self, variables: Collection[TensorVariable]) -> "Terms":
        """Less these variables' own terms."""
        names = {rv.name for rv in variables}
        return self._with({name: graph for name, graph in self.graphs.items() if name not in names})

    def _with(self, graphs: dict[str, TensorVariable]) -> "Terms":
        other = copy.copy(self)
        other.graphs = graphs
        for cached in ("dependence", "parents"):
            vars(other).pop(cached, None)
        return other

    def large_data(self) -> set[TensorVariable]:
        """Those for which reading the graph anew, when they change, costs less than their statistics save."""
        held = (data for data in self.model.data_vars if isinstance(data, SharedVariable))
        return {data for data in held if data.get_value(borrow=True).size >= _LARGE_DATA}

    def with_data_fixed(self, among: Collection[TensorVariable]) -> "Terms":
        """The same terms, with these of the model's data and lengths as constants."""
        data = (v for v in (*self.model.data_vars, *self.model.dim_lengths.values()) if v in among)
        other = self._with({})
        other._fixed = {
            v: pt.constant(v.get_value(), dtype=v.dtype) for v in data if isinstance(v, SharedVariable)
        }
        other.graphs = dict(zip(self.graphs, other.fixed(list(self.graphs.values())), strict=True))
        return other

    def fixed(self, graphs: list[TensorVariable]) -> list[TensorVariable]:
        """Other graphs of the model, with the data that these terms have fixed."""
        return graph_replace(graphs, self._fixed, strict=False) if self._fixed else graphs

    def layout_data(self) -> set[TensorVariable]:
        """Among these are all data whose values bear on how the graphs are read: indices, shapes and bounds."""
        nodes = list(toposort(self.graphs.values()))
        settings = [v for node in nodes if isinstance(node.op, REARRANGING) for v in node.inputs[1:]]
        settings += [v for node in nodes if isinstance(node.op, WRITING) for v in node.inputs[2:]]
        transforms = self.model.rvs_to_transforms
        bounded = [rv for rv, transform in transforms.items() if hasattr(transform, "args_fn")]
        settings += [v for rv in bounded for v in rv.owner.inputs]
        sizes = [node.outputs[0] for node in nodes if isinstance(node.op, Shape | Shape_i)]
        return set(ancestors(settings, blockers=sizes))

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence(list(self.graphs.values()), self.values, self.point, self.as_released)

    @cached_property
    def parents(self) -> dict[str, set[TensorVariable]]:
        """The values that each term depends on."""
        return {name: set(ancestors([graph])) & set(self.values) for name, graph in self.graphs.items()}

    def value(self, variable: TensorVariable) -> TensorVariable:
        return self.model.rvs_to_values.get(variable, variable)

    def shape(self, variable: TensorVariable) -> tuple[int, ...]:
        return self.point[self.value(variable).name].shape

    def size(self, variable: TensorVariable) -> int:
        return int(np.prod(self.shape(variable)))

    def touching(self, variables: Iterable[TensorVariable]) -> list[str]:
        own = set(map(self.value, variables))
        return [name for name, parents in self.parents.items() if own & parents]

    def within(self, names: Iterable[str], candidates: Sequence[TensorVariable]) -> list[TensorVariable]:
        """The continuous ones of some free variables on which these terms depend."""
        used = set().union(*(self.parents[name] for name in names))
        return [rv for rv in candidates if rv.dtype.startswith("float") and self.value(rv) in used]

    def total(self, names: Iterable[str]) -> TensorVariable:
        return total_of(self.graphs[name] for name in names)

    def flattened(
        self, variables: Sequence[TensorVariable]
    ) -> tuple[TensorVariable, dict[TensorVariable, TensorVariable]]:
        """One vector for these continuous variables, and each one's value as a part of it."""
        flat, ends = pt.dvector(), np.cumsum([0, *map(self.size, variables)]).tolist()
        return flat, {
            self.value(rv): flat[start:end].reshape(self.shape(rv)).astype(rv.dtype)
            for rv, (start, end) in zip(variables, itertools.pairwise(ends), strict=True)
        }

    def compiled(
        self, leading: Iterable[TensorVariable], outputs: Sequence[TensorVariable], hold: bool = True
    ) -> Compiled:
        return Compiled(self.values, list(map(self.value, leading)), outputs, hold)

    def split(self, fields: Sequence[TensorVariable], without: Collection[str] = ()) -> Split:
        """Site ``i`` is the ``i``-th element of each field. The terms in ``without`` have closed forms."""
        return self.split_by(self.dependence.owners(list(map(self.value, fields))), without)

    def split_by(self, owners: Owners, without: Collection[str] = ()) -> Split:
        graphs = {name: graph for name, graph in self.graphs.items() if name not in without}
        parts = [p for name, graph in graphs.items() for p in summands(name, graph, self.dependence, owners)]
        return [p for p in parts if not p.ties_sites], [p for p in parts if p.ties_sites], owners

    def add_up(
        self,
        local: TensorVariable,
        rest: TensorVariable,
        draw: Callable[[Generator], Values],
        known: Callable[[Values], float] = lambda point: 0.0,
    ) -> bool:
        """Whether each site's ``local`` terms are its own, and differ with the ``rest`` and the ``known`` closed
        form from the log density by a constant, at a few of the fields' states from ``draw``.
        """
        graphs, model = [local, rest, self.total(self.graphs)], self.model
        evaluate = model.compile_fn(graphs, inputs=self.values, on_unused_input="ignore", mode="FAST_COMPILE")
        rng, gaps, size = np.random.default_rng(0), [], 1.0
        point = jittered(self.point, rng)
        for _ in range(3):
            first, second = draw(rng), draw(rng)
            mask = rng.random(next(iter(first.values())).shape) < 0.5
            states = first, second, {name: np.where(mask, first[name], second[name]) for name in first}
            with np.errstate(all="ignore"):
                found = [evaluate(point | state) for state in states]
            expected = np.where(mask.ravel(), found[0][0], found[1][0])
            if not np.allclose(found[2][0], expected, rtol=1e-9, atol=1e-9, equal_nan=True):
                return False
            for state, (sites, others, whole) in zip(states, found, strict=True):
                if np.isfinite(whole):
                    gaps.append(whole - sites.sum() - others - known(point | state))
                    size = max(size, abs(whole))
        return not gaps or bool(np.ptp(gaps) <= 1e-9 * size)


def total_of(graphs: Iterable[TensorVariable]) -> TensorVariable:
    return pt.add(pt.zeros((), "float64"), *(graph.sum(dtype="float64") for graph in graphs))


def ties(parts: Iterable[Summand]) -> str:
    """The start of a sentence, or nothing if there are no such parts."""
    names = dict.fromkeys(part.term for part in parts)
    return f"{examples(map(repr, names))} {'ties' if len(names) == 1 else 'tie'} the sites" if names else ""


def jittered(point: Values, rng: Generator) -> Values:
    """A point near this one at which no two atoms coincide, as they do at PyMC's default start."""
    real = {name: value for name, value in point.items() if value.dtype.kind == "f"}
    return point | {n: np.asarray(v + 0.1 * rng.standard_normal(v.shape), v.dtype) for n, v in real.items()}


def parameter_reader(
    terms: Terms, parameters: Sequence[TensorVariable]
) -> Callable[[Values], list[np.ndarray]]:
    """A function that gives the current values of a distribution's parameters, which may have priors of their own."""
    if all(isinstance(parameter, Constant) for parameter in parameters):
        return lambda point: [np.asarray(parameter.data, float) for parameter in parameters]
    graphs = terms.model.replace_rvs_by_values([pt.cast(parameter, "float64") for parameter in parameters])
    compiled = terms.compiled([], graphs)
    return lambda point: compiled.at(point)()
