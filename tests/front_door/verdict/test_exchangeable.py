"""Only what the graph shows to be exchangeable is spared the verdict, and atoms are read from the graph."""

import itertools

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.models.custom.roles import roles_of

Y = np.array([-3.1, -2.9, -3.0, 3.0, 3.2, 2.8])
EVEN = [0.5, 0.5]


def classes(p=EVEN, centres=0.0, look_up=lambda t, z: t[z], **options):
    t = pm.Normal("t", centres, 2, **{"shape": 2} | options)
    pm.Normal("y", pm.Deterministic("fit", look_up(t, pm.Categorical("z", p, shape=6))), 0.3, observed=Y)
    return t


def sticks(size):
    r = pm.Beta("r", 1, 2, shape=size)
    return pt.concatenate([r, [1]]) * pt.concatenate([[1], pt.cumprod(1 - r)])


def hierarchy():
    t = classes(pm.Dirichlet("w", np.ones(2)), pm.Normal("above", shape=2) + pm.Normal("beta", shape=2).sum())
    pm.Deterministic("gap", t[0] - t[1]), pm.Deterministic("distance", abs(t[0] - t[1]))


def summed(centres):
    pm.NormalMixture("y", pm.Dirichlet("w", np.ones(2)), pm.Normal("t", centres, 3, shape=2), 0.3, observed=Y)


def summed_by_hand():
    each = pm.logp(pm.Normal.dist(pm.Normal("t", 0, 3, shape=2)), Y[:, None])
    pm.Potential("y", pt.logsumexp(pt.log(pm.Dirichlet("w", np.ones(2))) + each, axis=1))


def two_fields():
    pm.Normal("x", classes()[pm.Categorical("u", EVEN, shape=6)], observed=Y)


def of_part(centres):
    u = sz.models.StickBreakingLabels("u", sz.Graph.from_positions(range(6)), atoms=3)
    pm.Normal("y", pm.Normal("t", centres, shape=3)[u], observed=Y)


ORDERED = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 1]}
CASES = {
    "even": (classes, "z t"),
    "hierarchy": (hierarchy, "z t w above gap"),
    "two fields": (two_fields, "z t u"),
    "summed out": (lambda: summed(0), "t w"),
    "summed out by hand": (summed_by_hand, "t w"),
    "a table that sorts": (lambda: classes(look_up=lambda t, z: pt.sort(t)[z]), "t"),
    "a part's sticks": (lambda: of_part(0), "u u_V u_gamma t"),
    "uneven weights": (lambda: classes([0.4, 0.6]), ""),
    "uneven concentration": (lambda: classes(pm.Dirichlet("w", [1, 1.1])), ""),
    "other priors": (lambda: classes(centres=[0, 0.01]), ""),
    "ordered": (lambda: classes(**ORDERED), ""),
    "a potential": (lambda: pm.Potential("pull", 0.1 * classes()[0]), ""),
    "an anchor": (lambda: pm.Normal("x", classes()[0], observed=1.0), ""),
    "labels as numbers": (lambda: classes(look_up=lambda t, z: t[z] + z), ""),
    "a running total": (lambda: classes(look_up=lambda t, z: t.cumsum()[z]), ""),
    "sticks by hand": (lambda: classes(sticks(2), shape=3), ""),
    "summed out, with other priors": (lambda: summed([0, 1]), ""),
    "a part's sticks, with other priors": (lambda: of_part([0, 0, 1]), ""),
}


@pytest.mark.parametrize("case", CASES)
def test_what_is_exchangeable(case):
    with pm.Model() as model:
        CASES[case][0]()
    assert set(roles_of(model)["exchangeable"]) == set(CASES[case][1].split())


def test_a_term_that_acts_only_where_the_draws_are_is_seen():
    with pm.Model() as model:
        pm.Potential("far", -pt.maximum(classes()[0] - 20, 0))
    assert roles_of(model)["exchangeable"]
    assert not roles_of(model, [{"t": np.array([25.0, 0]), "z": np.zeros(6, int)}])["exchangeable"]


LOOK_UPS = {
    "plain": (lambda t, z: t[z], 2, True),
    "second axis": (lambda t, z: t[:, z], (2, 2), True),
    "rows": (lambda t, z: t[z].T, (2, 2), True),
    "sorted": (lambda t, z: pt.sort(t)[z], 2, False),
    "reversed": (lambda t, z: t[::-1][z], 2, False),
    "other label": (lambda t, z: t[1 - z], 2, False),
    "scaled": (lambda t, z: (2 * t)[z], 2, False),
    "each site's own": (lambda t, z: t[np.arange(6), z], (6, 2), False),
}


@pytest.mark.parametrize("case", LOOK_UPS)
def test_a_sites_atom_is_what_the_model_looks_up_or_is_left_out(case):
    look_up, shape, is_given = LOOK_UPS[case]
    with pm.Model():
        fit = pm.Deterministic(
            "fit", look_up(pm.Normal("t", shape=shape), pm.Categorical("z", EVEN, shape=6))
        )
        pm.Normal("y", fit, observed=np.broadcast_to(Y, fit.shape.eval(mode="FAST_COMPILE")))
        draws = pm.sample_prior_predictive(9, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})["prior"]
        summary = sz.summarize(xr.DataTree.from_dict({"posterior": draws.to_dataset()}))
    assert ("t_of_site_mean" in summary) == is_given
    if is_given:
        found = summary["t_of_site_mean"].values
        np.testing.assert_allclose(found.T if case == "rows" else found, summary["fit_mean"])


def test_many_sites_atoms_are_averaged_in_blocks():
    with pm.Model():
        z = pm.Categorical("z", EVEN, shape=(30, 100))
        pm.Normal("y", pm.Deterministic("fit", pm.Normal("t", shape=2)[z]), observed=np.zeros((30, 100)))
        draws = pm.sample_prior_predictive(150, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})[
            "prior"
        ]
        summary = sz.summarize(xr.DataTree.from_dict({"posterior": draws.to_dataset()}))
    np.testing.assert_allclose(summary["t_of_site_mean"], summary["fit_mean"])


@pytest.mark.slow
def test_exchangeable_classes_pass_unless_their_weights_hardly_move(run):
    with pm.Model() as model:
        classes(pm.Dirichlet("w", np.ones(2)))
        creeping = pm.Metropolis([model["w"]], scaling=1e-4, tune=False, tune_interval=10**9)
    good, bad = (run(model, steps, draws=600, tune=300) for steps in ("fast", [creeping]))
    assert (verdict := sz.diagnose(good)), verdict
    assert "t_mean" not in sz.summarize(good)
    assert "w_sorted" in sz.diagnose(bad).problems[0]
    assert sz.validation.compare(None, {"good": good, "bad": bad}).verdict != "agree"


def exact_atoms(log_prior, centres, y=Y[1:5]):
    """Each atom's posterior mean, by enumeration."""
    weights, means = [], []
    for z in map(np.array, itertools.product(range(len(centres)), repeat=len(y))):
        member = z[:, None] == np.arange(len(centres))
        covariance = 4 * member @ member.T.astype(float) + 0.09 * np.eye(len(y))
        weights.append(log_prior(member.sum(0)) + stats.multivariate_normal.logpdf(y, centres[z], covariance))
        means.append(centres + 4 * member.T @ np.linalg.solve(covariance, y - centres[z]))
    return special.softmax(weights) @ means


PRIORS = {
    "fixed": (lambda: [0.2, 0.3, 0.5], lambda n: n @ np.log([0.2, 0.3, 0.5])),
    "Dirichlet": (
        lambda: pm.Dirichlet("w", [0.7, 1, 2]),
        lambda n: special.gammaln(n + np.array([0.7, 1, 2])).sum(),
    ),
    "sticks": (lambda: sticks(2), lambda n: special.betaln(1 + n[:2], 2 + n.sum() - n.cumsum()[:2]).sum()),
}


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS)
def test_classes_that_differ_are_swapped_to_their_exact_posterior(prior, run):
    """Three means within 3.9 MCSE have a false-alarm rate under 0.001."""
    centres = np.array([-0.3, 0.0, 0.3])
    with pm.Model() as model:
        z = pm.Categorical("z", PRIORS[prior][0](), shape=4)
        pm.Normal("y", pm.Normal("t", centres, 2)[z], 0.3, observed=Y[1:5])
    verdict = sz.diagnose(run(model, draws=1500, tune=300))
    assert verdict, verdict
    rows = verdict.table[verdict.table["variable"] == "t"]
    assert (rows["mcse"] < 0.08).all()
    assert (abs(rows["mean"] - exact_atoms(PRIORS[prior][1], centres)) < 3.9 * rows["mcse"]).all(), rows
