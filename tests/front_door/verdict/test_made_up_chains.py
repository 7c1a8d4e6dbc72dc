"""`compare`, `diagnose` and `discoveries` on made-up chains whose faults are known."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy.signal import lfilter

import spatialzoo as sz
from spatialzoo.stats.summaries import call


def chains(seed, draws=2000, n_chains=4, correlation=0.5, **replace):
    rng = np.random.default_rng(seed)
    x = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(n_chains, draws)))
    flags = (rng.random((n_chains, draws, 4)) < [0.5, 0.1, 0.0003, 1.0]).astype(int)
    values = {"x": x, "flags": flags}
    values |= {name: change(values[name]) for name, change in replace.items()}
    posterior = xr.Dataset(
        {"x": (("chain", "draw"), values["x"]), "flags": (("chain", "draw", "k"), values["flags"])}
    )
    return xr.DataTree.from_dict({"posterior": posterior})


def verdict(first, second):
    return sz.validation.compare(samplers={"a": first, "b": second}).verdict


@pytest.mark.slow
def test_correct_runs_rarely_disagree():
    """At the stated rate of 0.01, more than 3 alarms in 40 has probability under 0.001."""
    verdicts = [verdict(chains(2 * k), chains(2 * k + 1)) for k in range(40)]
    assert verdicts.count("agree") >= 37


@pytest.mark.parametrize(
    "fault",
    [{"x": lambda x: x + 0.2}, {"x": lambda x: x * 1.25}, {"flags": lambda f: f[..., [0, 2, 2, 3]]}],
    ids=["mean", "spread", "event never happens"],
)
def test_a_wrong_posterior_disagrees(fault):
    assert verdict(chains(0), chains(1, **fault)) == "disagree"


FAULTS = {
    "frozen": {"x": lambda x: np.ones_like(x)},
    "one chain frozen": {"x": lambda x: x * [[0], [1], [1], [1]]},
    "frozen indicators": {"flags": lambda f: np.ones_like(f)},
    "indicators frozen apart": {"flags": lambda f: f[:, :1].repeat(f.shape[1], axis=1)},
    "separate modes": {"x": lambda x: x + np.array([[-2], [2], [-2], [2]])},
    "NaN": {"x": lambda x: np.where(x > 3, np.nan, x)},
    "short": {"draws": 15},
    "slow": {"correlation": 0.998},
    "one chain": {"n_chains": 1},
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", FAULTS)
def test_broken_chains_never_pass(fault):
    broken = chains(0, **FAULTS[fault])
    assert verdict(broken, broken) == "inconclusive"
    assert verdict(chains(1), broken) != "agree"
    assert not sz.diagnose(broken).ok


def test_a_count_that_is_certain_from_the_start_is_not_stuck():
    draws = {"x": np.random.default_rng(0).normal(size=(4, 500)), "count": np.full((4, 500), 7)}
    result = xr.DataTree.from_dict(
        {"posterior": xr.Dataset({n: (("chain", "draw"), v) for n, v in draws.items()})}
    )
    result.attrs = {"free_variables": '["x"]', "moved": '["x"]'}
    assert sz.diagnose(result).ok
    result.attrs["free_variables"] = '["x", "count"]'
    assert "stuck" in sz.diagnose(result).problems[0]


def test_a_certain_indicator_is_not_a_stuck_one():
    assert sz.diagnose(chains(0)).ok


@pytest.mark.slow
def test_compare_serves_any_model_and_steps():
    with pm.Model() as model:
        pm.Gamma("x", 3, 1, shape=2)
        samplers = {"slice": [pm.Slice()], "nuts": "generic"}
    comparison = sz.validation.compare(
        model, samplers, draws=1000, tune=300, cores=1, random_seed=1, progressbar=False
    )
    assert comparison.verdict == "agree", comparison
    assert (comparison.samplers["min_ess_per_second"] > 0).all()
    for kind in ("overlay", "rank"):
        assert {"x[0]", "x[1]"} <= {ax.get_title() for ax in comparison.plot(kind).axes}


def test_discoveries_are_the_largest_set_within_the_fdr():
    probability = xr.DataArray([0.5, 0.99, 0.75, 0.97, 0.1], name="p")
    called = call(probability, fdr=0.1)
    assert called.values.tolist() == [False, True, True, True, False]
    assert called.attrs["expected_fdr"] == pytest.approx(0.29 / 3)
    assert called.attrs["expected_fnr"] == pytest.approx(0.3)
    assert call(probability, threshold=0.98).sum() == 1
    assert not call(probability, fdr=0.001).any()
