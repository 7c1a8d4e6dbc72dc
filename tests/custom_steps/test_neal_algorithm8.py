"""`NealAlgorithm8` in a model that is not fMRI, against enumeration."""

import itertools

import numpy as np
import pymc as pm
import pytest
from problems import assert_matches
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.custom_steps import NealAlgorithm8


@pytest.mark.parametrize("with_atoms", [False, True])
@pytest.mark.slow
def test_a_dirichlet_process_mixture(run, with_atoms):
    y = np.array([-1.6, -1.1, 0.2, 1.9])
    with pm.Model() as model:
        z = sz.models.ChineseRestaurant("z", 4, slots=5, concentration=0.8)
        pm.Normal("y", pm.Normal("mu", 0, 1.5, shape=5)[z], 0.8, observed=y)
        step = NealAlgorithm8(z, atoms=[model["mu"]] * with_atoms)
    partitions = np.array(
        [
            p
            for p in itertools.product(range(4), repeat=4)
            if all(p[i] <= max(p[:i], default=-1) + 1 for i in range(4))
        ]
    )
    weights = [
        0.8 ** (p.max() + 1)
        * special.gamma(np.bincount(p)).prod()
        * stats.multivariate_normal.pdf(y, cov=0.64 * np.eye(4) + 2.25 * (p[:, None] == p))
        for p in partitions
    ]
    labels = run(model, [step], draws=800, tune=200)["posterior"]["z"].values
    assert_matches(
        labels[..., 1:] == labels[..., :-1],
        np.average(partitions[:, 1:] == partitions[:, :-1], axis=0, weights=weights),
    )
