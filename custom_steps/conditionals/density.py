"""The log density of a block of variables, as one function of a flat position."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.gaussian_terms import normal_addends, normal_parts
from spatialzoo.custom_steps.conditionals.native import Graphed, Native, Taped
from spatialzoo.custom_steps.conditionals.standardised import Standardised
from spatialzoo.custom_steps.conditionals.summed import MOST_ELEMENTS, NotSummableError, Summed
from spatialzoo.custom_steps.conditionals.terms import Terms, total_of
from spatialzoo.models.tracing.constants import lifted
from spatialzoo.models.tracing.functions import shared_in, stabilised
from spatialzoo.models.tracing.linking import link
from spatialzoo.models.tracing.program import Program, UntraceableError, distinct
from spatialzoo.models.tracing.tracer import Tracer
from spatialzoo.numerics import tape

#: Beyond this many elements and links, PyTensor's fused loops repay their compiling.
_MOST_ON_TAPE = 100_000
#: The most that are followed in the hope of reducing them to sufficient statistics.
_MOST_REDUCED = 6_000_000


class Density:
    """Of a ``block`` of variables, with the ``groups`` summed out.

    ``native`` gives the log density, its gradient if wanted, the block's values, and then each group's table.
    """

    def __init__(
        self,
        terms: Terms,
        block: Sequence[TensorVariable],
        groups: Sequence[Summed] = (),
        gradient: bool = True,
        standardise: bool = True,
    ) -> None:
        self._has_gradient = gradient
        summed = [rv for group in groups for rv in group.variables]
        self.standardised = Standardised(terms, block, block if standardise else [], summed)
        ends = np.cumsum([0, *map(terms.size, block)]).tolist()
        values = list(map(terms.value, block))
        self.size, self._shapes = ends[-1], {value.name: terms.shape(value) for value in values}
        self.places = dict(zip(self._shapes, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))
        gone = set[str]().union(*(group.names for group in groups))
        names = [name for name in terms.touching(block) if name not in gone]
        self._kinds: list[tuple[tuple[int, int], np.ndarray]] = []
        try:
            self.native: Native = self._taped(terms, names, groups)
        except UntraceableError as reason:
            if groups:
                raise NotSummableError(f"the density cannot be tabulated, since {reason}") from None
            self.native = self._graphed(terms, block, names)

    def _taped(self, terms: Terms, names: list[str], groups: Sequence[Summed]) -> Native:
        own, program = self.standardised, Program(MOST_ELEMENTS if groups else _MOST_ON_TAPE)
        normals = {name: parts for name in names if (parts := normal_parts(terms, name))}
        graphs = [
            *own.values.values(),
            *own.log_sds,
            *(terms.graphs[name] for name in names if name not in normals),
        ]
        graphs, normals = stabilised(graphs), {name: stabilised(parts) for name, parts in normals.items()}
        everything = list(itertools.chain(graphs, *normals.values(), *(group.graphs for group in groups)))
        shared, used = shared_in(everything), set(ancestors(everything))
        held = [value for value in terms.values if value in used and value not in own.coordinates]
        shapes = {y: terms.shape(x) for x, y in own.coordinates.items()} | {
            v: v.type.shape for v in own.inputs
        }
        shapes |= {v: terms.shape(v) for v in held} | {v: v.get_value(borrow=True).shape for v in shared}
        given = {v: program.inputs((1, *shape)) for v, shape in shapes.items()}
        inputs, tracer = list(given.values()), Tracer(program, given)
        for x in own.values:
            given[x] = tracer.given[x] = tracer(graphs.pop(0))
        addends, tables = [tracer(graph).ravel() for graph in graphs], []
        for name, parts in normals.items():
            room, program.room = program.room, _MOST_REDUCED
            reduced = normal_addends(program, *(tracer(graph)[0] for graph in parts))
            program.room = room
            addends += reduced or [tracer(*stabilised([terms.graphs[name]])).ravel()]
        for group in groups:
            table, rest = group.trace(program, given)
            first, kinds = distinct(list(table))
            addends += [rest, program.over_lists(tape.MARGINAL, table[:, first].T)[kinds]]
            tables.append(table[:, first])
            self._kinds.append(((len(table), first.size), kinds))
        logp = program.sums(np.concatenate([np.empty(0, np.int64), *addends]), np.array(0), 1)
        moving, outputs = len(own.coordinates), [logp, *(given[x] for x in own.coordinates), *tables]
        linked = link(program, inputs[:moving], inputs[moving:], outputs)
        if not groups and linked.tape.codes.size + linked.tape.links.size > 1.5 * _MOST_ON_TAPE:
            raise UntraceableError("it is too large")
        return Taped(linked, self.size, self._has_gradient, [value.name for value in held], shared)

    def _graphed(self, terms: Terms, block: Sequence[TensorVariable], names: list[str]) -> Native:
        own = self.standardised
        outputs = [total_of([terms.total(names), *own.log_sds]), *own.coordinates]
        for x, graph in reversed(own.values.items()):
            outputs = graph_replace(outputs, {x: graph})
        logp, *values = stabilised(lifted(outputs))
        slopes = [pt.zeros(y.shape) for y in own.coordinates.values() if self._has_gradient]
        if real := {
            n: y for n, y in enumerate(own.coordinates.values()) if slopes and y.dtype.startswith("float")
        }:
            found = dict(
                zip(real, grad(logp, list(real.values()), disconnected_inputs="ignore"), strict=True)
            )
            slopes = [found.get(place, zeros) for place, zeros in enumerate(slopes)]
        output = pt.concatenate([graph.ravel().astype("float64") for graph in (logp, *slopes, *values)])
        flat, parts = terms.flattened(block)
        output = graph_replace(output, {own.coordinates[x]: part for x, part in parts.items()}, strict=False)
        return Graphed(terms.values, [flat, *own.inputs], output)

    def position(self, point: Values, memory: Values) -> np.ndarray:
        position = np.empty(self.size)
        frames = self.standardised.frames(point, memory)
        for name, place in self.places.items():
            own = (point[name] - frames[name][0]) / frames[name][1] if name in frames else point[name]
            position[place] = own.ravel()
        return position

    def gradient(self, found: np.ndarray) -> np.ndarray:
        return found[1 : 1 + self.size]

    def part(self, flat: np.ndarray, name: str) -> np.ndarray:
        return flat[self.places[name]].reshape(self._shapes[name])

    def store(self, found: np.ndarray, point: Values) -> None:
        """Put the block's values into the point's own arrays."""
        for name in self.places:
            point[name][...] = self.part(found[1 + self.size :], name)

    def tables(self, found: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each group: the log weight of each state at each kind of site, and each site's kind."""
        start = 1 + 2 * self.size
        for shape, kinds in self._kinds:
            yield found[start : (start := start + shape[0] * shape[1])].reshape(shape), kinds
