"""Our R-hat, ESS and MCSE are ArviZ's, for every element of any variable."""

import tracemalloc

import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import spatialzoo as sz

FORMS = {
    "plain": lambda x: x,
    "heavy": lambda x: np.sinh(2 * x),
    "spike": lambda x: x * (x > 0),
    "counts": lambda x: np.round(2 * x).astype(int),
    "switches": lambda x: (x > 0.3).astype(np.int8),
}


def result_of(free=None, **arrays):
    dims = {
        name: ("chain", "draw", *(f"{name}_{n}" for n in range(own.ndim - 2))) for name, own in arrays.items()
    }
    result = xr.DataTree.from_dict(
        {"posterior": xr.Dataset({n: (dims[n], own) for n, own in arrays.items()})}
    )
    result.attrs = {} if free is None else {"free_variables": f'["{free}"]'}
    return result


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**31),
    st.integers(2, 5),
    st.integers(20, 301),
    st.sampled_from([(), (3,), (2, 2)]),
    st.floats(-0.9, 0.99),
    st.sampled_from(list(FORMS)),
)
def test_the_table_is_arvizs(seed, chains, draws, shape, correlation, form):
    rng = np.random.default_rng(seed)
    x = lfilter([1], [1, -correlation], rng.normal(size=(chains, draws, *shape)), axis=1)
    x = x / x.std() * rng.uniform(0.3, 2, (chains, 1, *shape)) + rng.normal(0, 0.2, (chains, 1, *shape))
    result = result_of(x=FORMS[form](x))
    table, posterior = sz.diagnose(result).table, result["posterior"].to_dataset().astype(float)
    varies = table["sd"].to_numpy() > 0
    for ours, theirs in (
        (table["r_hat"], az.rhat(posterior)),
        (table["ess"], az.ess(posterior)),
        ((table["sd"] / table["mcse"]) ** 2, az.ess(posterior, method="mean")),
    ):
        np.testing.assert_allclose(ours[varies], theirs["x"].values.ravel()[varies], rtol=1e-6)


@pytest.mark.parametrize("size", [3, 3000])
@pytest.mark.parametrize("fault", ["spread", "mean", "slow", "frozen at zero"])
def test_one_bad_element_of_a_vector_fails_it(size, fault):
    x = np.random.default_rng(0).normal(size=(4, 300, size))
    assert sz.diagnose(result_of("x", x=x)).ok
    x[..., 1] = {
        "spread": x[..., 1] * [[0.2], [1], [1], [3]],
        "mean": x[..., 1] + [[1], [0], [0], [0]],
        "slow": lfilter([1], [1, -0.97], x[..., 1]),
        "frozen at zero": 0,
    }[fault]
    assert "x[1]" in sz.diagnose(result_of("x", x=x)).problems[0]


def test_a_function_of_the_variables_may_be_constant_but_not_differ_between_chains():
    x = np.random.default_rng(0).dirichlet(np.ones(5), size=(4, 300))
    derived = {
        "total": x.sum(-1),
        "two": np.full((4, 300, 3), 2.0),
        "ratio": np.where(x[..., 0] > 0.3, np.nan, x[..., 1]),
    }
    assert sz.diagnose(result_of("x", x=x, **derived)).ok
    apart = np.repeat([[1.0], [1], [1], [2]], 300, axis=1)
    assert "disagree on apart" in sz.diagnose(result_of("x", x=x, apart=apart)).problems[0]


def test_a_large_field_is_judged_in_chunks():
    result = result_of("x", x=np.random.default_rng(0).normal(size=(4, 250, 4000)))
    tracemalloc.start()
    assert sz.diagnose(result).ok
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.nbytes / 2
