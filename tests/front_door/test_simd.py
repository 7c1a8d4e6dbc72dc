import numba
import numpy as np
import pytest
from scipy.special import ndtr

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import vectorised

SIZES = np.concatenate(
    [[0.0], np.geomspace(1e-300, 1e300, 5000), np.linspace(0, 4, 5000), np.linspace(4, 708, 5000)]
)


@pytest.mark.parametrize(
    ("ours", "numpys", "most"), [(simd.exp, np.exp, 708), (simd.arctan, np.arctan, np.inf)]
)
def test_functions_match_numpy_in_a_vectorised_loop(ours, numpys, most):
    @numba.njit(fastmath=vectorised(lambda: None).targetoptions["fastmath"], error_model="numpy")
    def each(x, into):
        for index in range(x.size):
            into[index] = ours(x[index])
        return into

    x = np.outer([1, -1], SIZES[most >= SIZES]).ravel()
    np.testing.assert_allclose(each(x, np.empty_like(x)), numpys(x), rtol=2e-13 if most == 708 else 2e-15)


def test_log_matches_numpy():
    x = np.concatenate([SIZES[SIZES > 0], 1 + np.linspace(-1e-9, 1e-9, 100), np.sqrt([2.0, 0.5])])
    np.testing.assert_allclose(list(map(simd.log, x)), np.log(x), rtol=2e-15)


def test_normal_cdf_matches_scipy():
    x = np.concatenate([np.linspace(-37, 9, 5000), [0.0, -np.inf, np.inf, -1e300, 1e300]])
    np.testing.assert_allclose(list(map(simd.normal_cdf, x)), ndtr(x), rtol=2e-12)


def test_limits():
    assert [simd.exp(-np.inf), simd.exp(-709.0), simd.expit(np.inf), simd.arctan(-np.inf)] == [
        0,
        0,
        1,
        -np.pi / 2,
    ]
    assert np.isfinite(simd.exp(np.inf))


@pytest.mark.parametrize("size", [0, 1, 37, 1000, 5001])
def test_log_product_neither_overflows_nor_underflows(size):
    for values in (np.geomspace(1e-300, 1e250, size), np.full(size, 1.999), np.full(size, 1e-300)):
        assert simd.log_product(values) == pytest.approx(np.log(values).sum(), rel=1e-13)
        assert simd.log_product(np.append(values, 0.0)) == -np.inf
