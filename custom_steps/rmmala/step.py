"""``RMMALA``: Riemannian manifold MALA, for any model."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad, jacobian
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorLike, TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Evaluate
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.core.base import Stats, SweepStep, announce, stats_with
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.custom_steps.core.schemes import ClosedForm
from spatialzoo.custom_steps.rmmala import curvature
from spatialzoo.custom_steps.rmmala.kernel import Geometry, langevin_moves
from spatialzoo.errors import InputError
from spatialzoo.models.core import checks

#: The acceptance rate at which MALA is most efficient (Roberts and Rosenthal 1998).
TARGET_ACCEPT = 0.574
#: The curvature costs a gradient for each element. Up to this many, that is no more than a trajectory takes.
_MOST_LOCAL = 20
_LOCAL = "with the curvature at each position as its metric, between Hamiltonian trajectories"
_FIXED = "with a fixed metric, as Hamiltonian Monte Carlo"


class RMMALA(Move):
    """Simplified manifold MALA (Girolami and Calderhead 2011) on a block of continuous variables.

    Parameters
    ----------
    vars
        The block: a free continuous variable, or a list of them. Its elements are flattened and joined in this order.
    metric
        A PyTensor expression of any of the model's variables: a positive-definite matrix of elements by elements, such
        as the Fisher information plus the prior's precision, or a vector for a diagonal one. ``"fixed"`` is the log
        density's curvature, averaged while tuning. That metric is the same everywhere, so the step is then Hamiltonian
        Monte Carlo, and each proposal takes several leapfrog steps. ``None`` is the curvature at each position, made
        positive definite, and each proposal is followed by one under the fixed metric. For a block of more than 20
        elements, ``None`` is ``"fixed"``. The step prints which it took.
    step_size
        The first step size, in the SDs that the inverse of the metric implies. It adapts while tuning, and is then
        fixed.
    target_accept
        The acceptance rate towards which the step size adapts, between 0 and 1.
    unconstrained
        Whether ``metric`` is on PyMC's unconstrained scale. Otherwise it is on the variables' own scale, and is carried
        through their transforms.
    sweeps
        The number of proposals for each draw.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    conditional
        How a paper's sampler plugs in its closed form: a function from its state to the position and its geometry. That
        has the metric in it, so ``metric`` is then ``None``, and that sampler sets the sweeps. ``None`` reads the
        conditional from the model's graph.
    """

    name = "rmmala"
    stats_dtypes_shapes = stats_with(step_size=np.float64)

    def __init__(
        self,
        vars: Variables,
        metric: TensorLike | Literal["fixed"] | None = None,
        *,
        step_size: float = 1.0,
        target_accept: float = TARGET_ACCEPT,
        unconstrained: bool = False,
        sweeps: int = 1,
        model: pm.Model | None = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        self.block = continuous(model, vars, "RMMALA's vars")
        if not self.block:
            raise InputError("RMMALA takes free, continuous variables of the model.")
        if not (step_size > 0 and 0 < target_accept < 1):
            raise InputError("step_size must be positive, and target_accept between 0 and 1.")
        if isinstance(metric, str):
            checks.one_of(metric, "metric", ("fixed",))
        own = metric is None or isinstance(metric, str)
        self.metric = None if own else pt.atleast_1d(pt.as_tensor(metric, dtype="float64"))
        self._may_vary, self._has_said = metric is None, False
        self.first_step, self.target_accept, self.unconstrained = step_size, target_accept, unconstrained
        super().__init__(model, self.block, sweeps, conditional, natural=False)
        if metric is None and conditional is None:
            announce(f"{self!r}, {self.variant}")

    def over(self, functions: Callable[[Any, Any], tuple[np.ndarray, Geometry]]) -> Callable[..., Any]:
        self._closed_form = functions
        return langevin_moves

    def move(self, state: Any, step: SweepStep) -> float:
        assert self.scheme is not None
        position, geometry = self._closed_form(state, self.scheme.given)
        return self.kernel(geometry, position, np.exp(step.memory["log_step"]), 1, step.rng) or 0.0

    def conclude(self, rate: float, values: Values, step: SweepStep) -> Stats:
        size = float(np.exp(step.memory["log_step"]))
        step.memory["log_step"] += 2 * step.gain * (rate - self.target_accept)
        return {"accept": rate, "step_size": size}

    def compile(self, terms: Terms) -> None:
        if self.metric is None:
            flat, parts = terms.flattened(self.block)
            logp = graph_replace(terms.total(terms.touching(self.block)), parts)
            self._slope = terms.compiled([flat], [logp, grad(logp, flat)])
            is_small = sum(map(terms.size, self.block)) <= _MOST_LOCAL
            self.variant = _LOCAL if self._may_vary and is_small else _FIXED
            return
        self.variant = "with the metric that it was given"
        model, logp = self.model, self.model.logp()
        metric, *natural = model.replace_rvs_by_values([self.metric, *self.block])
        metric, start = pt.diag(metric) if metric.ndim == 1 else metric, model.initial_point(0)
        own = self.vars if self.unconstrained else natural
        compiled = partial(model.compile_fn, inputs=model.value_vars, on_unused_input="ignore")
        given, size = compiled([metric.shape, sum(v.size for v in own)], mode="FAST_COMPILE")(start)
        if tuple(given) != (size, size):
            raise InputError(
                f"The block has {size} elements, but the metric's shape is {tuple(map(int, given))}."
            )
        if own != self.vars:
            derivatives = (_derivative(model, *both) for both in zip(natural, self.vars, strict=True))
            pullback = pt.linalg.block_diag(*derivatives)
            metric = pullback.T @ metric @ pullback
        gradient = pt.concatenate([part.ravel() for part in grad(logp, self.vars)])
        self._geometry = compiled([logp, gradient, metric])

    def fresh_memory(self, values: Values) -> Values:
        """A chain whose memory has no ``local_log_step`` keeps to the fixed metric."""
        names = ("log_step", "local_log_step") if self.variant == _LOCAL else ("log_step",)
        return {name: np.array(np.log(self.first_step)) for name in names}

    def update_by_graph(self, values: Values, point: Values) -> float:
        shapes = {name: value.shape for name, value in values.items()}
        ends = np.cumsum([value.size for value in values.values()])[:-1]

        def split(position: np.ndarray) -> Values:
            parts = zip(shapes, np.split(position, ends), strict=True)
            return {name: part.reshape(shapes[name]) for name, part in parts}

        position = np.concatenate([value.ravel() for value in values.values()])
        size, rate = np.exp(self.memory["log_step"]), None
        if self.metric is None:
            rate = self._by_curvature(self._slope.at(point), position := position.astype(float), size)
        else:
            rate = langevin_moves(
                lambda x: self._geometry(point | split(x)), position, size, self.sweeps, self.rng
            )
        if rate is None:
            raise InputError(
                "At the chain's position the metric is not positive definite, or the log density is not finite."
            )
        values.update(split(position))
        return rate

    def _by_curvature(self, slope: Evaluate, position: np.ndarray, size: float) -> float:
        """Langevin moves are short, and alone would mix several times more slowly than with the trajectories."""
        curvature.learn(slope, position, self)
        if (log_step := self.memory.get("local_log_step")) is not None:
            geometry = curvature.local_geometry(slope, self.memory["root"])
            rate = langevin_moves(geometry, position, np.exp(log_step), self.sweeps, self.rng) or 0.0
            self.memory["local_log_step"] += 2 * self.gain * (rate - self.target_accept)
        elif self.variant == _LOCAL and not self._has_said:
            self._has_said = True
            announce(f"{self!r} goes on as its checkpoint began, {_FIXED}")
        return curvature.leapfrog_moves(slope, position, size, self)


def _derivative(model: pm.Model, natural: TensorVariable, value: TensorVariable) -> TensorVariable:
    """Of a variable's flattened elements, with respect to its flattened unconstrained ones."""
    if getattr(model.rvs_to_transforms[model.values_to_rvs[value]], "ndim_supp", 0) == 0:  # elementwise
        return pt.diag(grad(natural.sum(), value).ravel())
    return jacobian(natural.ravel(), value, vectorize=True).reshape((natural.size, value.size))
