import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from scipy import stats

import spatialzoo as sz
from spatialzoo.validation import exact

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which the repository does not hold."""
    folder = os.environ.get("SPATIALZOO_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SPATIALZOO_DATA to the folder of real data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def run():
    """`sz.sample`, quiet and on one core, since the tests themselves run in parallel."""

    def sample(model, sampler="fast", **options):
        return sz.sample(model, sampler, **{"random_seed": 1, "progressbar": False, "cores": 1} | options)

    return sample


@pytest.fixture(scope="session")
def reproduces(run):
    """Check a sampler against an exact case.

    Each error must lie within its MCSE times a Bonferroni t quantile (false-alarm rate 0.001 a test),
    plus the reference's own 0.005. The MCSE is capped, so that a noisy run cannot pass, and
    probabilities must also lie within 0.02. Stock steps need minutes to get that precise, so here they
    get a `short` run with three times the cap, and `spatialzoo validate --study reference` holds them to 0.02.
    """

    def check(case, sampler, short=False, **options):
        model, expected = exact.load_case(case)
        result = run(model, sampler, **options)
        table = exact.errors(result, expected)
        scale = np.maximum(table["exact"].abs(), 1.0)
        probability = table["field"].str.startswith("p_")
        limit = stats.t.isf(0.001 / 2 / len(table), df=result["running"].sizes["chain"] * 3 - 1)
        assert (table["mcse"] <= (3 if short else 1) * np.where(probability, 0.006, 0.012 * scale)).all(), (
            table
        )
        assert (table["error"].abs() <= limit * table["mcse"] + 0.005 * scale).all(), table
        assert short or (table["error"].abs()[probability] <= 0.02).all(), table
        return table

    return check
