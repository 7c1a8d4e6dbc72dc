"""The normalising constants, against sums that share no code with them."""

import itertools

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from problems import assert_matches
from scipy import sparse, special, stats

import spatialzoo as sz
from spatialzoo.models import Ising, Potts

#: With weights, a loop and an island.
SMALL = sz.Graph(np.pad([[0, 1, 0.5, 0], [1, 0, 2, 0], [0.5, 2, 0, 1], [0, 0, 1, 0]], (0, 1)))


def states(levels, graph=SMALL):
    """Each, with its weight of edges whose ends are both on, and of those whose ends differ."""
    every, upper = (
        np.array(list(itertools.product(range(levels), repeat=len(graph)))),
        sparse.triu(graph.links).tocoo(),
    )
    first, second = every[:, upper.row], every[:, upper.col]
    return every, (first * second) @ upper.data, (first != second) @ upper.data


def on_a_strip(levels, width, length, site, link):
    """log Z by the transfer matrix, from a site's and a link's log weights."""
    rows = np.array(list(itertools.product(range(levels), repeat=width)))
    own = site(rows).sum(axis=1) + link(rows[:, 1:], rows[:, :-1]).sum(axis=1)
    between, total = link(rows[:, None], rows[None]).sum(axis=2), own
    for _ in range(length - 1):
        total = special.logsumexp(total[:, None] + between, axis=0) + own
    return special.logsumexp(total)


def read(normaliser, *columns):
    return normaliser(*(pt.as_tensor(np.array(own, float)) for own in columns)).eval(mode="FAST_COMPILE")


@pytest.mark.parametrize(("d", "e"), [(-2.0, 0.5), (1.0, -1.5), (-6.0, 5.0)])
def test_a_small_ising_field_is_exact_under_any_prior(d, e):
    every, linked, _ = states(2)
    with pm.Model():
        gamma = Ising("gamma", SMALL, own := pm.Flat("d"), other := pm.Normal("e"))
    found = pm.logp(gamma, every, warn_rvs=False).eval({own: d, other: e}, mode="FAST_COMPILE")
    np.testing.assert_allclose(found, special.log_softmax(d * every.sum(axis=1) + e * linked), atol=1e-10)


@pytest.mark.parametrize("levels", [2, 3, 7])
def test_a_small_potts_field_and_its_draws_are_exact(levels):
    every, _, apart = states(levels)
    with pm.Model():
        fixed, learned = Potts("u", SMALL, levels, 0.8), Potts("v", SMALL, levels, cost := pm.Normal("cost"))
    exact = special.log_softmax(-0.8 * apart)
    np.testing.assert_allclose(pm.logp(fixed, every).eval(mode="FAST_COMPILE"), exact, atol=1e-10)
    found = pm.logp(learned, every, warn_rvs=False).eval({cost: 0.8}, mode="FAST_COMPILE")
    np.testing.assert_allclose(found, exact, atol=1e-10)
    # The first three sites' joint labels; a false alarm has a chance of 0.001.
    cells = lambda labels: labels[:, :3] @ levels ** np.arange(3)  # noqa: E731
    drawn = np.bincount(cells(pm.draw(fixed, 20_000, 0, mode="FAST_COMPILE")), minlength=levels**3)
    assert stats.chisquare(drawn, 20_000 * np.bincount(cells(every), np.exp(exact))).pvalue > 0.001


@pytest.mark.parametrize("is_sparse", [False, True])
def test_an_ising_table_is_within_twice_its_stated_error(is_sparse):
    table = Ising.normaliser(sz.Graph.from_mask(np.ones((6, 40))), is_sparse)
    fields = [-11, -4, -1, -0.2] + ([] if is_sparse else [-20, 0, 0.1, 2, 11, 30])
    e, field = np.array(list(itertools.product(table.strongest * np.array([0, 0.4, 1]), fields))).T
    d = field - e * table.degree / 2
    exact = [
        on_a_strip(2, 6, 40, lambda on, d=d: d * on, lambda a, b, e=e: e * a * b)
        for d, e in zip(d, e, strict=True)
    ]
    assert np.abs(read(table, d, e) - exact).max() <= 2 * table.error <= 1


@pytest.mark.parametrize(("levels", "width"), [(2, 6), (6, 3)])
def test_a_potts_table_is_within_twice_its_stated_error(levels, width):
    table, costs = (
        Potts.normaliser(sz.Graph.from_mask(np.ones((width, 40))), levels),
        [0, 0.3, 0.9, 1.3, 2, 5, 100],
    )
    exact = [on_a_strip(levels, width, 40, np.zeros_like, lambda a, b, c=c: -c * (a != b)) for c in costs]
    assert np.abs(read(table, costs) - exact).max() <= 2 * table.error <= 1


LARGE = sz.Graph.from_mask(np.ones((6, 6)))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Ising("x", LARGE, -2.0, pm.HalfNormal("e", 0.1)), "any d, and e from 0 to 1.39"),
        (lambda: Ising("x", LARGE, -2.0, 2 * pm.Beta("e", 1, 9)), "e from 0 to 1.39"),
        (lambda: Ising("x", LARGE, pm.Normal("d"), 3.0), "e from 0 to 1.39"),
        (lambda: Ising("x", LARGE, -2.0, pm.Poisson("e", 2) / 2), "e from 0 to 1.39"),
        (
            lambda: Ising("x", LARGE, pm.Normal("d"), normaliser=Ising.normaliser(LARGE, True)),
            "from -12 to -0.05",
        ),
        (lambda: Ising("x", LARGE, pm.Normal("d", shape=36)), "value for each site"),
        (lambda: Potts("x", LARGE, 3, pm.Normal("cost", 1)), "couplings from 0 to inf"),
        (lambda: Potts("x", LARGE, 3, -1.0), "coupling"),
        (lambda: Potts("x", LARGE, 1, 1.0), "levels"),
        (lambda: Potts("x", np.zeros((3, 3)), 2, 1.0), "needs a graph with edges"),
    ],
)
def test_what_is_not_covered_is_refused(declare, message):
    with pm.Model(), pytest.raises(sz.InputError, match=message):
        declare()


def test_priors_within_the_range_are_drawn_from():
    with pm.Model():
        e = pm.Truncated("e", pm.HalfNormal.dist(), upper=1.39)
        Ising("gamma", LARGE, pm.Normal("d", shape=2), e * pm.Bernoulli("linked", 0.5), size=2)
        Potts("u", LARGE, 3, pm.Gamma("cost", 2, 1))
        prior = pm.sample_prior_predictive(5, random_seed=0)["prior"]
    assert prior["gamma"].shape == (1, 5, 2, 36)
    assert set(np.unique(prior["u"])) == {0, 1, 2}


Y = np.array([2.5, 1.8, 0.3, 2.2, -0.4])


@pytest.mark.slow
@pytest.mark.parametrize("with_field", [False, True])
def test_the_posterior_of_a_learned_ising_prior(run, with_field):
    with pm.Model() as model:
        gamma = Ising("gamma", SMALL, pm.Normal("d", -1, 1), pm.Uniform("e", 0, 2))
        slab = (
            sz.models.GeneralizedCAR("slab", SMALL, 0.0, 8.0)
            if with_field
            else pm.Normal("slab", 0, 2, shape=5)
        )
        pm.Normal("y", gamma * slab, observed=Y)
    result = run(model, draws=3000, tune=500)
    assert "slower" not in result.attrs["steps"]
    (every, linked, _), variances = states(2), 8 / (SMALL.degree + 1) if with_field else 4.0
    d, e = np.meshgrid(np.linspace(-7, 5, 121), np.arange(0.005, 2, 0.01))
    prior = special.softmax(d[..., None] * every.sum(axis=1) + e[..., None] * linked, axis=-1)
    joint = (
        stats.norm.pdf(d, -1)[..., None]
        * prior
        * stats.norm.pdf(Y, 0, np.sqrt(1 + every * variances)).prod(axis=1)
    )
    joint /= joint.sum()
    for name, exact in {
        "gamma": joint.sum((0, 1)) @ every,
        "d": np.sum(joint.sum(2) * d),
        "e": np.sum(joint.sum(2) * e),
    }.items():
        assert_matches(result["posterior"][name].values, exact)


@pytest.mark.slow
@pytest.mark.parametrize("plain", [False, True])
def test_the_posterior_of_a_learned_potts_prior(run, plain):
    with pm.Model() as model:
        u = Potts("u", SMALL, 3, pm.Exponential("cost", 1))
        pm.Normal("y", pt.as_tensor([0.0, 1.0, 2.0])[u], observed=Y)
        assert any(type(step).__name__ == "CategoricalGibbs" for step in sz.steps(model))
        result = (
            pm.sample(10_000, chains=2, cores=1, random_seed=1) if plain else run(model, draws=9000, tune=500)
        )
    (every, _, apart), cost = states(3), np.arange(0.005, 20, 0.01)
    joint = (
        np.exp(-cost)[:, None]
        * special.softmax(-np.outer(cost, apart), axis=1)
        * stats.norm.pdf(Y, every).prod(axis=1)
    )
    joint /= joint.sum()
    assert_matches(result["posterior"]["u"].values, joint.sum(0) @ every)
    assert_matches(result["posterior"]["cost"].values, joint.sum(1) @ cost)
