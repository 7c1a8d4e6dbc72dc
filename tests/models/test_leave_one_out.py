"""Each area's own effect is integrated out of its pointwise likelihood, and large maps keep running summaries."""

import arviz as az
import numpy as np
import pytest
from scipy import integrate, stats

import spatialzoo as sz
from spatialzoo.models.boundaries.leave_one_out import OwnEffect, integrated
from spatialzoo.models.core.identity import problem_of

GRAPH = sz.Graph.from_mask(np.ones((2, 3)))
COUNTS, SIZE = np.array([14.0, 9, 21, 16, 12, 27]), np.full(6, 15.0)


@pytest.mark.parametrize(
    ("count", "size", "variance"), [(0, 2.0, 1.0), (1400, 300.0, 0.04), (3, 4.0, 0.0), ("<10", 30.0, 0.3)]
)
def test_the_quadrature(count, size, variance):
    data = problem_of(sz.models.bym2([count, 20], [size, 20], sz.Graph.from_positions(range(2)))).data
    centres, weights = np.array([-0.5, 0.8]), np.array([0.3, 0.7])
    own = OwnEffect(
        np.tile(centres[:, None], (1, 1, 2)), np.log(5 * weights)[None, :, None], np.full((1, 1, 1), variance)
    )
    z = np.linspace(-14, 14, 40_001)
    counts = stats.poisson(size * np.exp(centres[:, None] + variance**0.5 * z))
    chances = counts.cdf(9) if count == "<10" else counts.pmf(count)
    exact = np.log(weights @ integrate.trapezoid(chances * stats.norm.pdf(z), z))
    assert integrated(data, lambda draws: own, {"x": np.zeros(1)})[0, 0] == pytest.approx(exact, abs=0.003)


def one_map(builder="areal_boundaries", **given):
    return COUNTS, lambda counts: getattr(sz.models, builder)(counts, SIZE, GRAPH, beta_sd=1.0, **given)


def several(across):
    counts, given = (
        np.append(COUNTS, COUNTS[::-1] + 2),
        {"across": across, "residual_scale": 0.2, "levels": 3},
    )
    return counts, lambda own: sz.models.joint_boundaries(
        own.reshape(2, 6).T, SIZE, GRAPH, beta_sd=1.0, **given
    )


MODELS = {prior: one_map(prior=prior, atoms=4) for prior in ("ardp", "arsb", "dp")}
MODELS |= {"potts": one_map(prior="potts", residual_scale=0.2), "bym2": one_map("bym2")}
MODELS |= {across: several(across) for across in ("period", "disease")}


def mean_and_error(values):
    return values.mean(), float(az.mcse(values, chain_axis=0, draw_axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_against_an_exact_refit(name, run):
    """The integrated likelihood's harmonic mean is the predictive density of a fit in which the cell is blank.

    The bounds are 4 MCSE, for a false-alarm rate of 0.001 in all.
    """
    counts, build = MODELS[name]
    blank = run(build(np.where(np.arange(counts.size) == 2, np.nan, counts)), draws=1500, tune=100, sweeps=4)
    predictor = blank["posterior"]["predictor"].values.reshape(-1, 1500, counts.size)[..., 2]
    exact, error = mean_and_error(stats.poisson.pmf(counts[2], SIZE[2] * np.exp(predictor)))
    whole = run(build(counts), draws=1500, tune=100, sweeps=4)["log_likelihood"]["counts"].values[..., 2]
    inverse, other_error = mean_and_error(np.exp(-whole))
    both = np.hypot(error / exact, other_error / inverse)
    assert both < 0.05 and abs(np.log(exact * inverse)) < 4 * both, (exact, 1 / inverse, both)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_a_large_map_keeps_running_summaries_and_can_still_be_compared(run):
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((50, 42))), random_seed=0)
    model, length = (
        sz.models.bym2(data.counts, data.expected, data.graph, exceeds=1.2),
        {"draws": 200, "tune": 20, "sweeps": 1},
    )
    small, whole = (run(model, chains=2, keep_fields=own, **length) for own in (None, True))
    assert "predictor" not in small["posterior"] and small.nbytes < whole.nbytes / 5
    for name in ("risk_mean", "p_elevated", "p_exceeds"):
        np.testing.assert_allclose(sz.summarize(small)[name], sz.summarize(whole)[name], atol=1e-6)
    thinned = whole["log_likelihood"]["counts"].sel(draw=small["log_likelihood"]["draw"].values)
    np.testing.assert_allclose(small["log_likelihood"]["counts"], thinned, atol=1e-3)
    assert len(az.compare({"one": small, "other": small.copy()})) == 2
