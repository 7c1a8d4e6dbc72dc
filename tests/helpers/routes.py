"""A small hand-written model for each route that the assignment can take, and the steps that each should get."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import spatialzoo as sz

GRAPH = sz.Graph.from_mask(np.ones((2, 3)))
X = np.sin(np.arange(48.0) ** 2).reshape(8, 6)


def data(*shape, dtype=float):
    return pm.Data("data", np.abs(np.round(2 * X.ravel()[: np.prod(shape)])).reshape(shape).astype(dtype))


def site_wise():
    gamma = sz.models.Ising("gamma", GRAPH, -0.7, 0.5)
    slab = pm.Normal("slab", pm.Normal("centre", 0, 1), pm.LogNormal("scale", 0.5, 0.4), shape=6)
    pm.StudentT("y", 4, gamma * slab, sigma=pm.LogNormal("noise", -0.5, 0.4, shape=6), observed=data(2, 6))


def regression():
    gamma = pm.Bernoulli("gamma", pm.Beta("share", 2, 2), shape=6)
    slab = pm.Normal("slab", 0, pm.LogNormal("scale", 0.7, 0.3), shape=6)
    pm.Bernoulli(
        "y", logit_p=pm.Normal("intercept") + X @ (gamma * slab), observed=pm.Data("data", np.arange(8) % 2)
    )


def tied():
    gamma, slab = pm.Bernoulli("gamma", 0.4, shape=6), pm.Normal("slab", 0, 2, shape=6)
    pm.Normal("y", gamma * slab + gamma.sum() / 2, observed=data(6))


def tied_with_heavy_tails():
    gamma, slab = pm.Bernoulli("gamma", 0.4, shape=6), pm.Normal("slab", 0, 2, shape=6)
    pm.StudentT("y", 4, gamma * slab + gamma.sum() / 2, observed=data(6))


def zero_inflated():
    present, effect = (
        pm.Bernoulli("present", pm.Beta("share", 2, 2), shape=6),
        pm.Normal("effect", 0, pm.HalfNormal("sd", 0.5), shape=2),
    )
    pm.Poisson("y", present * pt.exp(1 + effect)[:, None], observed=data(2, 6, dtype=int))


def field_of_counts():
    field = sz.models.GeneralizedCAR(
        "field", GRAPH, pm.Uniform("rho", -1, 1.3), pm.LogNormal("variance", 0.5, 0.6)
    )
    pm.Poisson("y", pt.exp(pm.Normal("intercept", 0.5, 0.7) + field), observed=data(6, dtype=int))


def switched_field():
    field = sz.models.GeneralizedCAR(
        "field", GRAPH, pm.Uniform("rho", -1, 1.3), pm.LogNormal("variance", 2, 0.6)
    )
    gamma = sz.models.Ising("gamma", GRAPH, -0.5, 0.5)
    pm.StudentT("y", 3, gamma * field, sigma=pm.LogNormal("noise", -0.3, 0.3), observed=data(6))


def sticks(prior):
    concentration = pm.Gamma("concentration", 6, 4)
    u = sz.models.StickBreakingLabels("u", GRAPH, prior=prior, atoms=4, concentration=concentration, rho=0.8)
    theta = pm.Normal("theta", 0, tau=pm.Gamma("precision", 4, 3), shape=4)
    mean = 5 * pt.exp(pm.Normal("intercept", 0, 0.7) + theta[u])
    pm.NegativeBinomial("y", mu=mean, alpha=pm.LogNormal("dispersion", 2, 0.5), observed=data(6, dtype=int))


def restaurant():
    z = sz.models.ChineseRestaurant("z", 6, 6, pm.Gamma("concentration", 3, 2))
    mean, sd = (
        pm.Laplace("mean", 0, pm.LogNormal("scale", 0.5, 0.3), shape=6),
        pm.LogNormal("sd", -0.3, 0.4, shape=6),
    )
    pm.StudentT("y", 5, mean[z], sigma=sd[z], observed=data(2, 6))


def mixture():
    z = pm.Categorical("z", pm.Dirichlet("weights", np.full(3, 2.0)), shape=6)
    pm.Poisson("y", pm.Gamma("rate", 2, 0.5, shape=3)[z], observed=data(6, dtype=int))


def urn():
    z = sz.models.dirichlet_labels("z", pm.LogNormal("mass", 0, 0.5) * np.array([1.0, 0.5, 0.2]), 3, size=2)
    pm.Normal("y", pm.Normal("mean", 0, 2, shape=3)[z], observed=data(2, 3))


def level_set():
    surface = sz.models.level_set_basis(np.ones((3, 4)), degree=2).declare("beta")
    mu = pm.Normal("mu", pm.Normal("usual", 2, 0.5), 0.5, shape=3)
    pm.Normal("y", mu[:, None] * (0.5 + pt.arctan(surface / 0.5) / np.pi), 0.7, observed=data(3, 12))


STICKS = "theta concentration precision intercept dispersion"
ROUTES = {
    "site-wise": (site_wise, {"AddDeleteSwap": "gamma slab noise centre scale"}),
    "regression": (regression, {"AddDeleteSwap": "gamma slab share scale", "CompiledNUTS": "intercept"}),
    "tied": (tied, {"DiscreteWalk": "gamma slab"}),
    "tied with heavy tails": (tied_with_heavy_tails, {"DiscreteWalk": "gamma", "CompiledNUTS": "slab"}),
    "zero-inflated": (zero_inflated, {"CompiledNUTS": "share sd effect present"}),
    "field of counts": (field_of_counts, {"CarField": "field rho variance intercept"}),
    "switched field": (switched_field, {"CarField": "field gamma rho variance noise"}),
    "ardp": (lambda: sticks("ardp"), {"TruncatedStickBreaking": f"u_V u_gamma {STICKS}"}),
    "arsb": (lambda: sticks("arsb"), {"TruncatedStickBreaking": f"u_V u_field_precision u_z u {STICKS}"}),
    "restaurant": (restaurant, {"NealAlgorithm8": "z mean sd concentration scale"}),
    "mixture": (mixture, {"CompiledNUTS": "weights rate z"}),
    "urn": (urn, {"CategoricalGibbs": "z mean mass"}),
    "level set": (level_set, {"RMMALA": "beta mu", "CompiledNUTS": "usual"}),
}


def model_of(route):
    with pm.Model() as model:
        ROUTES[route][0]()
    return model


def owners(model, steps):
    return {
        type(step).__name__: " ".join(model.values_to_rvs[var].name for var in step.vars) for step in steps
    }
