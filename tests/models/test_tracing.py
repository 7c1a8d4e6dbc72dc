"""A tape's values and gradients, against PyTensor's own."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import sparse

import spatialzoo as sz
from spatialzoo.custom_steps.conditionals.density import Density
from spatialzoo.custom_steps.conditionals.native import Graphed, Taped
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.models.tracing.constants import lifted
from spatialzoo.models.tracing.functions import Function

RNG = np.random.default_rng(0)
X, Z = RNG.normal(size=(3, 4)), np.array([2, -1, 0, 2, 1])
MATRIX = np.where(RNG.random((4, 4)) < 0.5, RNG.normal(size=(4, 4)), 0)
GRID = sz.Graph.from_mask(np.ones((2, 3)))
ONE_BY_ONE = (
    "abs arctan ceil cos erf erfc erfcx exp expm1 floor sigmoid sign sin softplus sqr tanh reciprocal"
)
#: Of a matrix of numbers and a vector of indices, both of which vary.
GRAPHS = {name: lambda x, z, name=name: getattr(pt, name)(3 * x) for name in ONE_BY_ONE.split()} | {
    "positive": lambda x, z: pt.log(abs(x)) + pt.log1p(x**2) * pt.gammaln(abs(x)) + pt.sqrt(abs(x)),
    "far tails": lambda x, z: pt.log(pt.sigmoid(900 * x)) + pt.log1mexp(-(abs(x) ** 9)) + pt.erfcx(40 + x),
    "powers": lambda x, z: abs(x) ** x + x**3 + x**-2 + abs(x) ** -0.5 + 2.0**x,
    "whole numbers": lambda x, z: z // 2 + z % 3 + (3 * x[0, :1]).astype("int64") + z / 4,
    "quotients": lambda x, z: (49 * z) // 49 + (49 * z) % 49 + (49 * z) // (49 * abs(z) + 49),
    "truths": lambda x, z: ((x > 0) & (x < 1) | ~(x >= -1)) + pt.neq(x, x[0]) + x.astype(bool),
    "branches": lambda x, z: (
        pt.where(x > 0, pt.log(x), 2 * x) + pt.where(X > 0, x, 1.0) + pt.clip(x, -0.5, 0.4)
    ),
    "a barrier over NaN": lambda x, z: pt.logaddexp(pt.where(x > 0, pt.log(x), -np.inf), 1.0),
    "reductions": lambda x, z: x.sum(0) * x.prod(0) + x.max(0) - x.min() + x.mean(1).var() + x.sum(()).sum(),
    "all and any": lambda x, z: pt.all(x > -1, axis=1) + 2 * pt.any(x > 1, axis=1),
    "running": lambda x, z: pt.cumsum(x, 1) * pt.cumprod(x, 0) + pt.cumsum(x)[-1],
    "soft": lambda x, z: (
        pt.special.softmax(x, axis=1) * pt.logsumexp(x, axis=0) + pt.special.log_softmax(x, axis=0)
    ),
    "products": lambda x, z: x @ MATRIX + (MATRIX @ x.T).T + x @ x.T @ x + x[0] @ MATRIX @ x[1],
    "batched products": lambda x, z: x.reshape((3, 2, 2)) @ x.reshape((3, 2, 2)) @ MATRIX[:2, :2],
    "sparse products": lambda x, z: pytensor.sparse.dot(x, sparse.csr_matrix(MATRIX)),
    "joined": lambda x, z: pt.concatenate(
        [x[::-1, 1:].T.ravel(), pt.stack([x[0, 0], 2.0]), pt.diag(x[:, :3])]
    ),
    "written": lambda x, z: x[[0, 0, 2], 1].inc(x[:, 0] ** 2)[1:, ::2].set(x[0, 0])[X > 1].set(5.0),
    "looked up": lambda x, z: (
        x[z].sum(1) + x[:, z][1] + x[z, z[::-1]] * x[Z, z] + x[z[0], 1] + pt.as_tensor(X)[z, 0]
    ),
    "alike": lambda x, z: pt.exp(x[0, 0] + np.array([1.0, 2, 1, 1]) * x[0, 1]).sum(),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradients(name):
    with pm.Model() as model:
        x, z = pm.Flat("x", shape=(3, 4)), pm.DiscreteUniform("z", -3, 3, shape=5)
        weights = RNG.normal(
            size=GRAPHS[name](x, z).eval({x: X, z: Z}, on_unused_input="ignore", mode="FAST_COMPILE").shape
        )
        pm.Potential("all", (weights * GRAPHS[name](x, z)).sum())
    x, z = model.value_vars
    ours = Function([x, z], [GRAPHS[name](x, z)], 10_000)
    mode = pytensor.compile.mode.Mode("py", "stabilize")
    theirs = pytensor.function([x, z], ours.outputs, mode, on_unused_input="ignore")
    for given in ((X, Z), (X[::-1] / 2, Z[::-1].copy())):
        np.testing.assert_allclose(ours(*given), theirs(*given), rtol=1e-9, atol=1e-12)
    assert "compiled" not in vars(ours)
    (native := Density(Terms(model), [model["x"]]).native).hold({"z": Z})
    assert isinstance(native, Taped)
    nudges = 1e-6 * np.eye(12).reshape(12, 3, 4)
    slopes = [np.sum(weights * (1.0 * theirs(X + d, Z)[0] - theirs(X - d, Z)[0])) / 2e-6 for d in nudges]
    np.testing.assert_allclose(native(X.ravel())[1:13], slopes, rtol=1e-5, atol=1e-5)


Y, COUNTS = np.array([0.3, 0.9, 0.3, 0.6, 0.1, 0.7]), np.array([0, 2, 1, 0, 2, 2])
#: Of a real vector and a positive number.
TERMS = {
    "student": lambda m, s: pm.StudentT("y", 1 + s, m, sigma=s, observed=Y),
    "beta": lambda m, s: pm.Beta("y", s, pt.exp(m), observed=Y),
    "gamma": lambda m, s: pm.Gamma("y", mu=pt.exp(m), sigma=s, observed=Y),
    "weibull": lambda m, s: pm.Weibull("y", s, pt.exp(m), observed=Y),
    "truncated": lambda m, s: pm.TruncatedNormal("y", m, s, lower=0, upper=2, observed=Y),
    "censored": lambda m, s: pm.Censored("y", pm.Normal.dist(m, s), None, 0.9, observed=Y),
    "mixture": lambda m, s: pm.NormalMixture("y", pm.Dirichlet("w", np.ones(6)), m, s, observed=Y),
    "negative binomial": lambda m, s: pm.NegativeBinomial("y", mu=pt.exp(m), alpha=s, observed=COUNTS),
    "zero-inflated": lambda m, s: pm.ZeroInflatedPoisson("y", s / (1 + s), pt.exp(m), observed=COUNTS),
    "beta-binomial": lambda m, s: pm.BetaBinomial("y", s, pt.exp(m), 3, observed=COUNTS),
    "probit": lambda m, s: pm.Bernoulli("y", pm.math.invprobit(m / s), observed=COUNTS > 0),
    "ordered": lambda m, s: pm.OrderedLogistic("y", m, pt.stack([-s, s]), observed=COUNTS),
    "multinomial": lambda m, s: pm.Multinomial("y", 7, pm.math.softmax(m * s), observed=COUNTS),
    "walk": lambda m, s: pm.GaussianRandomWalk("y", m[0], s, init_dist=pm.Normal.dist(), shape=5),
    "zero sum": lambda m, s: pm.ZeroSumNormal("y", s, shape=4),
    "icar": lambda m, s: pm.ICAR("y", GRID.adjacency.toarray(), s),
    "car": lambda m, s: pm.CAR("y", m, GRID.adjacency.toarray(), pm.Uniform("alpha"), s),
    "sparse car": lambda m, s: pm.CAR("y", m, sparse.csr_matrix(GRID.adjacency), pm.Uniform("alpha"), s),
    "scaled icar": lambda m, s: pm.Normal("y", m + s * sz.models.ScaledICAR("field", GRID), observed=Y),
    "nested effects": lambda m, s: pm.Laplace("y", pm.LogNormal("inner", m, s), s, shape=(2, 6)),
}


def check_density(model):
    """In the block's own coordinates, which differ from PyMC's by the standardised effects' Jacobian."""
    density, rng = Density(Terms(model), model.free_RVs), np.random.default_rng(1)
    memory = {name: rng.random(own.shape) for name, own in density.standardised.first_memory().items()}
    point = {
        name: np.asarray(own + rng.normal(0, 0.3, own.shape)) for name, own in model.initial_point(0).items()
    }
    density.native.hold(point, *density.standardised.given(memory))
    found = density.native(position := density.position(point, memory))
    jacobian = sum(np.log(sd).sum() for _, sd, _ in density.standardised.frames(point, memory).values())
    assert found[0] - jacobian == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-7)
    slopes = [
        (density.native(position + d) - density.native(position - d))[0] / 2e-6
        for d in 1e-6 * np.eye(density.size)
    ]
    np.testing.assert_allclose(density.gradient(found), slopes, rtol=1e-5, atol=1e-5 + 1e-9 * abs(found[0]))
    density.store(found, back := {name: np.empty_like(own) for name, own in point.items()})
    for name, own in point.items():
        np.testing.assert_allclose(back[name], own, atol=1e-12)
    return density.native


@pytest.mark.parametrize("name", TERMS)
def test_distributions(name):
    with pm.Model() as model:
        TERMS[name](pm.Normal("m", shape=6), pm.HalfNormal("s"))
    assert isinstance(check_density(model), Taped)


@pytest.mark.slow
def test_an_operation_that_the_tape_lacks_is_compiled():
    with pm.Model() as model:
        pm.Normal("y", pt.sort(pm.Normal("m", 0, pm.HalfNormal("s"), shape=6)), observed=Y)
    assert isinstance(check_density(model), Graphed)


GROUPS, DESIGN = np.arange(600) % 5, RNG.normal(size=(600, 3))
MEANS = {
    "regression": (lambda b, s: (DESIGN @ b[:3] + b[3], s[0]), True),
    "by group, with known weights": (
        lambda b, s: (b[GROUPS] + pt.exp(b[0]) * DESIGN[:, 0], s[0] * (2 + GROUPS)),
        True,
    ),
    "an SD for each of two groups": (lambda b, s: (b[:3] @ DESIGN.T, s[GROUPS % 2]), True),
    "a known SD": (lambda b, s: (DESIGN @ b[:3], 1 + abs(DESIGN[:, 0])), True),
    "a curved mean": (lambda b, s: (pt.tanh(DESIGN @ b[:3]), s[0]), False),
    "an SD that varies": (lambda b, s: (DESIGN @ b[:3], pt.exp(b[4] * DESIGN[:, 0])), False),
    "an SD that is a sum": (lambda b, s: (DESIGN @ b[:3], s[0] + s[1] * abs(DESIGN[:, 0])), False),
}


@pytest.mark.parametrize("name", MEANS)
def test_normal_observations_cost_nothing_each_if_their_mean_is_linear(name):
    parts, is_reduced = MEANS[name]
    with pm.Model() as model:
        given = parts(pm.Normal("b", shape=5), pm.HalfNormal("s", shape=2))
        pm.Normal("y", *given, observed=pm.Data("data", 3 + np.sin(np.arange(600.0))))
    assert check_density(model)
    terms = Terms(model)
    native = Density(terms.with_data_fixed(terms.large_data()), model.free_RVs).native
    assert (native._space.tape.links.size < 200) == is_reduced
    native.hold({})
    point = {"b": np.linspace(-1, 1, 5), "s_log__": np.array([0.3, -0.2])}
    expected = model.compile_logp(mode="FAST_COMPILE")(point)
    assert native(np.concatenate(list(point.values())))[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("most", [0, 1000])
def test_a_function_follows_new_data_and_new_shapes(most):
    x, data = pt.vector(), pytensor.shared(np.ones(3))
    function = Function([x], [(x.sum() * data).sum()], most)
    assert function(np.ones(2))[0] == 6
    data.set_value(np.arange(5.0))
    assert (function(np.ones(2))[0], function(np.ones(3))[0]) == (20, 30)
    assert ("compiled" in vars(function)) == (most == 0)


def test_compiled_code_holds_no_data():
    x = pt.vector(shape=(6,))
    (graph,) = lifted([pt.sum(x * Y - pt.gammaln(COUNTS + 1.0).sum()) + x[np.arange(6)[::-1]].sum()])
    held = [v.data for v in pytensor.graph.traversal.ancestors([graph]) if hasattr(v, "data")]
    assert all(np.asarray(own).dtype.kind != "f" for own in held)
    assert graph.eval({x: np.ones(6)}, mode="FAST_COMPILE") == pytest.approx(Y.sum() - 18 * np.log(2) + 6)
