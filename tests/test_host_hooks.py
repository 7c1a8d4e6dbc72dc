"""The places that lean on what a library does not promise. Each test fails if that library changes."""

import re
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import released
from numba.core.errors import NumbaError

import spatialzoo as sz
from spatialzoo.custom_steps.conditionals.native import Graphed
from spatialzoo.numerics.compiling import helper, kernel

PLAIN = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False, "random_seed": 1}
CUTS = {
    "whole": lambda idata: idata,
    "thin": lambda idata: az.thin(idata, factor=2),
    "sel": lambda idata: idata.sel(draw=slice(5)),
    "one chain": lambda idata: idata["posterior"].dataset.sel(chain=[0]),
    "extract": lambda idata: az.extract(idata, combined=False),
    "extract some": lambda idata: az.extract(idata, var_names=["p", "eta", "rho"], combined=False),
}


@pytest.fixture(scope="module")
def summarised(run, tmp_path_factory):
    """As sampled, as saved and loaded, and as the first release saved it."""
    fresh, path = (
        run(released.large(), draws=20, tune=5, chains=2, keep_fields=False),
        tmp_path_factory.mktemp("s") / "a.nc",
    )
    sz.save(fresh, path)
    return (
        fresh,
        sz.load(path),
        sz.load(Path(__file__).parent / "saved/release-9cc4b01/large/posterior.nc"),
    )


@pytest.mark.parametrize("cut", CUTS)
def test_missing_fields_are_never_drawn_from_the_prior(summarised, cut):
    for model in (released.large(), pm.do(released.large(), {"p": 0.5})):
        for idata in summarised:
            with pytest.raises(LookupError, match=r"mu.*keep_fields=True"):
                pm.sample_posterior_predictive(CUTS[cut](idata), model, **PLAIN)


def test_nor_from_stacked_draws(summarised):
    with pytest.raises(LookupError, match="keep_fields=True"):
        pm.sample_posterior_predictive(
            az.extract(summarised[0], num_samples=5), released.large(), sample_dims=["sample"]
        )


def test_complete_draws_are_let_through(summarised, run):
    model = released.large()
    for draws in (summarised[0]["thinned"], az.thin(run(model, draws=10, tune=5, chains=2), factor=2)):
        assert pm.sample_posterior_predictive(draws, model, **PLAIN)["posterior_predictive"][
            "statistic"
        ].std()
    assert "not_stored" not in sz.summarize(summarised[0]).coords


def test_numba_counts_no_references_where_it_is_told_not_to():
    """It has no public option for this. Counting them makes the fMRI sweeps up to twice as slow."""

    def first_of_a_view(values, flag):
        view = values[1:] if flag else values[2:]
        total = 0.0
        for index in range(view.size):
            total += view[index] // flag
        return total

    def makes_an_array(size):
        return np.zeros(size).sum()

    uncounted = helper(first_of_a_view)
    assert uncounted(np.arange(4.0), 1) == 6
    assert not re.search(r"call .*@NRT_incref", next(iter(uncounted.outer.inspect_llvm().values())))
    assert kernel(makes_an_array)(3) == 0
    with pytest.raises(NumbaError, match="zeros"):
        helper(makes_an_array)(3)


PACKAGE = {
    "constants.py": "SCALE = 2.0\nTABLE = __import__('numpy').array([1.0, 5.0])\n",
    "states.py": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: float\n    b: float\n",
    "helpers.py": """
from spatialzoo.custom_steps.conditionals.native import Graphed
from spatialzoo.numerics.compiling import helper, inline
from trial import constants
from trial.constants import TABLE
@helper
def scaled(x):
    return constants.SCALE * x + TABLE[0]
@inline
def shifted(x):
    return scaled(x) + 10.0
""",
    "kernels.py": """
from spatialzoo.custom_steps.conditionals.native import Graphed
from spatialzoo.numerics.compiling import kernel
from trial import helpers
from trial.states import Pair
@kernel
def of_first(pair: Pair):
    return helpers.shifted(pair.a)
""",
}


def test_an_edit_to_whatever_a_kernel_reaches_recompiles_it(tmp_path):
    """Each run is a new process, and the kernel's own file never changes."""
    (package := tmp_path / "trial").mkdir()
    for name, text in PACKAGE.items():
        (package / name).write_text(text)
    script = (
        "from trial.kernels import *; print(of_first(Pair(3.0, 4.0)), len(of_first.outer.stats.cache_hits))"
    )

    def value_and_hits(name="constants.py", old="", new=""):
        (package / name).write_text((package / name).read_text().replace(old, new))
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, text=True).strip()

    assert value_and_hits() == "17.0 0"
    assert value_and_hits() == "17.0 1"
    assert value_and_hits("helpers.py", "@helper", "# A comment.\n@helper") == "17.0 1"
    assert value_and_hits("helpers.py", "x + TABLE", "x - TABLE") == "15.0 0"
    assert value_and_hits("helpers.py", "10.0", "20.0") == "25.0 0"
    assert value_and_hits("constants.py", "2.0", "3.0") == "28.0 0"
    assert value_and_hits("constants.py", "1.0", "0.0") == "29.0 0"
    assert value_and_hits("states.py", "a: float\n    b:", "b: float\n    a:") == "32.0 0"


def test_nor_from_a_file_that_was_opened_without_spatialzoo(summarised, tmp_path):
    summarised[0].to_netcdf(tmp_path / "a.nc")
    with pytest.raises(TypeError):
        pm.sample_posterior_predictive(az.from_netcdf(tmp_path / "a.nc"), released.large(), **PLAIN)


@pytest.mark.slow
def test_the_guard_does_not_trouble_nutpie():
    pytest.importorskip("nutpie")
    model = released.CASES["level_set_normal"]()
    idata = pm.sample(
        5, tune=5, chains=1, model=model, nuts_sampler="nutpie", progressbar=False, random_seed=1
    )
    assert pm.sample_posterior_predictive(idata, model, **PLAIN)["posterior_predictive"]["images"].std()


def test_pytensors_compiled_code_takes_its_inputs_and_then_its_data():
    x, other, data = pt.vector("x"), pt.vector("other"), pytensor.shared(np.array([10.0, 20.0]))
    native = Graphed([other], [x], x * other - data)
    native.hold({"other": np.array([2.0, 3.0])})
    assert native(np.array([1.0, 5.0])).tolist() == [-8.0, -5.0]
