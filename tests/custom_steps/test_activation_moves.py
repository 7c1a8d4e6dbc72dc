"""The single-subject sampler's parts, each against a plain calculation."""

import numpy as np
import pytest
import released
from scipy import stats

import spatialzoo as sz
from spatialzoo.custom_steps.activation import delay_transport as transport
from spatialzoo.custom_steps.activation.noise_clusters import atoms_of, noise_log_likelihood
from spatialzoo.custom_steps.activation.reseating import reseat_voxels
from spatialzoo.custom_steps.activation.state import Layout
from spatialzoo.custom_steps.neal_algorithm8.kernel import LANES, seating_of
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri.voxels import NoisePrior, log_likelihood


@pytest.fixture(scope="module")
def parts():
    bold = released.WAVE[:333].reshape(37, 9)
    settings = {"response": "canonical", "delay_range": (0.0, 10.0), "pool_delays": True}
    problem = problem_of(sz.models.fmri_activation(bold, released.TWO_KINDS, released.NINE, 2.0, **settings))
    values, layout = problem.start(np.random.default_rng(0)), Layout(problem)
    values["gamma"] = np.array([[1, 1, 0] * 3, [1, 0, 1] * 3])
    return layout.state_of(values), layout.given


@pytest.mark.parametrize("start", [(5.0, 0.6), (0.3, 1.5), (9.9, 0.45)])
def test_the_transports_density_is_the_models_times_its_jacobian(parts, start):
    state, (voxels, *_, prior) = parts
    labels, rng = state.seating.labels, np.random.default_rng(1)
    series = transport.likelihood_series(
        voxels, np.arange(9), state.beta, state.atoms.weights[labels]
    ).T.copy()
    factors, delays = (rng.normal(1, 2, 9), rng.normal(5, 5, 9)), np.clip(rng.normal(*start, 9), 0.01, 9.99)

    def carry(delays, place):
        carried = transport.Carried(series, *factors, np.empty(9), delays.copy())
        transport.set_quantiles(carried, prior, *start)
        return transport.log_density(carried, prior, *place), carried.delay

    def joint(delays, typical, spread):
        noise = state.atoms.psi[labels], state.atoms.alpha[labels]
        own = (
            stats.truncnorm(-typical / spread, (10 - typical) / spread, typical, spread).logpdf(delays).sum()
        )
        own += stats.norm(prior.centre, prior.centre_sd).logpdf(typical)
        return own + log_likelihood(state.work, voxels, state.beta, delays, *noise)

    (before, same), (after, moved) = carry(delays, start), carry(delays, place := (4.0, 1.1))
    np.testing.assert_allclose(same, delays, rtol=1e-9)
    slopes = (carry(delays + 1e-6, place)[1] - carry(delays - 1e-6, place)[1]) / 2e-6
    expected = joint(moved, *place) - joint(delays, *start) + np.log(slopes).sum()
    assert after - before == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("far", [False, True])
def test_a_voxel_is_reseated_by_its_conditional(parts, far):
    """Each of 6 shares is within 4.5 SEs, a false alarm of 4e-5. With ``far``, its own cluster is hopeless."""
    rng, psi, times = (
        np.random.default_rng(0),
        np.array([1e-3 if far else 1.0, 0.7, 1.5, 2.0, 0.8, 1.2]),
        10_000,
    )
    atoms = atoms_of(psi, np.full(6, 0.4), np.array([2.0, 4.0]), NoisePrior(3.0, 2.0, 1.0, 1.0))
    labels, squares, found = np.array([0, 0, 1, 1, 1, 2, 3]), np.tile([2.0, 3.0], (7, 1)), np.zeros(6)
    state = parts[0]._replace(atoms=atoms, squares=squares, table=np.zeros((4, 6 + LANES)))
    for _ in range(times):
        reseat_voxels(state._replace(seating=(seating := seating_of(labels.copy(), 6))), 1.4, rng)
        found[seating.labels[0]] += 1 / times
    likelihoods = np.exp([noise_log_likelihood(atoms, slot, squares[0]) for slot in range(6)])
    # One of the two empty slots is offered.
    weights = np.array([[1, 3, 1, 1, 1.4, 0], [1, 3, 1, 1, 0, 1.4]]) * likelihoods
    expected = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    assert (np.abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / times)).all()


def test_a_strong_contrasts_sd_is_that_of_its_draws(run):
    data = sz.models.simulate_activation((3, 3), 128, design="event", effect=8.0, random_seed=0)
    events = data.events.assign(trial_type=np.resize(["a", "a", "b"], len(data.events)))
    model = sz.models.fmri_activation(
        data.bold, events, data.graph, 2.0, contrasts="a + b", standardize=False
    )
    result = run(model, draws=30, tune=30, chains=2, sweeps=1)
    drawn = result["posterior"]["beta"].sum("condition").std(("chain", "draw"))
    np.testing.assert_allclose(sz.summarize(result)["contrast_sd"][0], drawn, rtol=1e-3, atol=1e-4)
