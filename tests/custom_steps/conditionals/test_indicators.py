"""The conditional of a binary field, against the model's own `logp`, on random models and on look-alikes."""

import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialzoo as sz
from spatialzoo.custom_steps.conditionals import terms as terms_module
from spatialzoo.custom_steps.conditionals.indicators import IndicatorTerms, find_effects
from spatialzoo.custom_steps.conditionals.terms import Terms

N = 4
CHAIN = sz.Graph.from_positions(range(N))
X = np.sin(np.arange(5.0 * N) ** 2).reshape(5, N)
#: From the sites' values to a mean, and what that makes of the sites.
SPREADS = {
    "as they are": (lambda v: v, "apart"),
    "reversed": (lambda v: v[::-1], "apart"),
    "repeated": (lambda v: v[np.array([0, 0, 3, 1, 2, 3])], "apart"),
    "masked": (lambda v: v[np.array([True, False, True, True])], "apart"),
    "broadcast": (lambda v: X * v, "apart"),
    "transposed": (lambda v: (X * v).T.ravel(), "apart"),
    "reshaped": (lambda v: v.reshape((2, 2)).T, "apart"),
    "joined": (lambda v: pt.concatenate([v[2:], np.ones(2), v]), "apart"),
    "row by row": (lambda v: (v[:, None] * X.T) @ X, "apart"),
    "over its length": (lambda v: v / v.shape[0], "apart"),
    "solved row by row": (lambda v: pt.linalg.solve(X.T @ X, v[:, None] * X[:N], b_ndim=1), "apart"),
    "solved together": (lambda v: pt.linalg.solve(X.T @ X, v), "tied"),
    "through a check that can fail": (lambda v: pt.exp(pm.logp(pm.Poisson.dist(v + 1), 1)), "tied"),
    "a product": (lambda v: X @ v, "regression"),
    "a product from the left": (lambda v: v @ X.T, "regression"),
    "a sum over columns": (lambda v: (X * v).sum(axis=1), "regression"),
    "centred": (lambda v: v - v.mean(), "tied"),
    "shifted": (lambda v: v + pt.roll(v, 1), "tied"),
    "cumulative": (pt.cumsum, "tied"),
    "sorted": (pt.sort, "tied"),
    "over the largest": (lambda v: v / (1 + abs(v).max()), "tied"),
    "outer": (lambda v: v[:, None] * v, "tied"),
    "over a count": (lambda v: v / (1 + v[v > 0].shape[0]), "tied"),
    "tied only if all are large": (lambda v: pt.switch(pt.all(v > 9), 0.0, v), "tied"),
    "picked by a site": (lambda v: v[(v > 0).astype("int64")], "tied"),
}
LINKS = {"identity": lambda x: x, "tanh": pt.tanh, "softplus": pt.softplus}
FORMS = {
    "product": lambda gamma, slab: gamma * slab,
    "switch": lambda gamma, slab: pt.switch(gamma, slab, 0.1 * slab),
    "lookup": lambda gamma, slab: pm.Normal("levels", shape=2)[gamma] + slab,
}
LIKELIHOODS = {
    "normal": lambda mean, y: pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=y),
    "missing": lambda mean, y: pm.Normal(
        "y", mean, observed=np.where(np.arange(y.size).reshape(y.shape) == 1, np.nan, y)
    ),
    "scale": lambda mean, y: pm.StudentT("y", 4, sigma=pt.exp(mean), observed=y),
    "counts": lambda mean, y: pm.Poisson("y", pt.exp(mean), observed=np.round(2 * np.abs(y))),
    "potential": lambda mean, y: pm.Potential("y", -0.5 * pt.sum((mean - y) ** 2) / 3),
}
EDITS = {
    "none": lambda model: model,
    "do": lambda model: pm.do(model, {"share": 0.3}),
    "observe": lambda model: pm.observe(model, {"share": 0.3}),
}


def build(
    spread, link="identity", form="product", likelihood="normal", ising=True, positive=False, edit="none"
):
    with pm.Model() as model:
        share = pm.Beta("share", 2, 3)
        gamma = sz.models.Ising("gamma", CHAIN, -0.4, 0.7) if ising else pm.Bernoulli("gamma", share, shape=N)
        slab = pm.Gamma("slab", 2, 2, shape=N) if positive else pm.Normal("slab", share, shape=N)
        mean = LINKS[link](SPREADS[spread][0](FORMS[form](gamma, slab)))
        shape = tuple(SPREADS[spread][0](pt.ones(N)).shape.eval())
        LIKELIHOODS[likelihood](mean, np.cos(np.arange(np.prod(shape))).reshape(shape))
    return EDITS[edit](model)


@pytest.fixture(autouse=True, scope="module")
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def assert_is_the_conditional(model, terms):
    """Over every state of the indicators, with effects that include a rare extreme."""
    rng, logp, point = np.random.default_rng(1), model.compile_logp(), model.initial_point(0)
    point = {
        name: value + rng.normal(0, 0.2, value.shape) if value.dtype.kind == "f" else value
        for name, value in point.items()
    }
    effect, local, gaps = model.rvs_to_values[model["slab"]].name, terms.local.at(point), []
    choices = [rng.normal(size=N), rng.normal(size=N), np.full(N, 2.5 if "log" in effect else 10.0)]
    alone = {(on, k): local(np.full(N, on), choices[k])[0] for on in (0, 1) for k in range(3)}
    for field in itertools.product((0, 1), repeat=N):
        on = np.array(field)
        picked = np.full(N, 2) if on.all() else rng.integers(2, size=N)
        state = on, np.choose(picked, choices)
        parts = sum(alone[on[site], picked[site]][site] for site in range(N))
        parts += terms.ising.log_density({"gamma": on})
        parts += terms.tied.at(point)(*state)[0] if terms.tied else 0.0
        whole = logp(point | {"gamma": on, effect: state[1]})
        gaps.append((whole - parts, whole))
    (first, _), *others = gaps
    assert np.ptp([whole for _, whole in gaps]) > 0.1
    assert all(abs(gap - first) <= 1e-9 * (1 + abs(whole)) for gap, whole in others if np.isfinite(whole)), (
        gaps
    )


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning", "ignore::RuntimeWarning")
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    *(st.sampled_from(list(choices)) for choices in (SPREADS, LINKS, FORMS, LIKELIHOODS)),
    st.booleans(),
    st.booleans(),
    st.sampled_from(list(EDITS)),
)
@pytest.mark.slow
def test_random_models(spread, link, form, likelihood, ising, positive, edit):
    model = build(spread, link, form, likelihood, ising, positive, edit)
    terms = IndicatorTerms(Terms(model), model["gamma"], [model["slab"]])
    assert "did not add up" not in terms.reason
    assert (terms.tied is None) == (SPREADS[spread][1] == "apart")
    assert_is_the_conditional(model, terms)


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.slow
def test_each_way_of_mixing_sites_is_told_from_its_look_alikes(spread):
    model, kind = build(spread), SPREADS[spread][1]
    terms = IndicatorTerms(Terms(model), model["gamma"], [model["slab"]])
    assert (terms.tied is None) == (kind == "apart")
    assert kind != "regression" or terms.expansion
    assert ("'y' ties the sites" in terms.reason) == (kind == "tied")
    found = find_effects(Terms(model), model["gamma"], model.free_RVs)
    assert [rv.name for rv in found] == ["slab"] * (kind != "tied")
    assert_is_the_conditional(model, terms)


def test_a_wrong_reading_is_noticed_and_the_density_evaluated_whole(monkeypatch):
    summands = terms_module.summands
    monkeypatch.setattr(
        terms_module, "summands", lambda term, *given: [] if term == "slab" else summands(term, *given)
    )
    model = build("as they are")
    terms = IndicatorTerms(Terms(model), model["gamma"], [model["slab"]])
    assert "did not add up" in terms.reason
    assert_is_the_conditional(model, terms)


@pytest.mark.parametrize(("lowest", "is_apart"), [(0.0, True), (-1.0, False)])
@pytest.mark.slow
def test_a_check_inside_a_term_ties_the_sites_only_if_it_can_fail(lowest, is_apart):
    with pm.Model() as model:
        gamma, slab = sz.models.Ising("gamma", CHAIN), pm.Uniform("slab", lowest, 8, shape=N)
        pm.Normal("y", gamma * pt.exp(pm.logp(pm.Poisson.dist(slab), 2)), 0.1, observed=X[0])
    terms = IndicatorTerms(Terms(model), gamma, [slab])
    assert (terms.tied is None) == is_apart
    assert_is_the_conditional(model, terms)
