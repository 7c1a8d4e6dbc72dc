"""Each textbook model, with the defaults, passes the verdict and has its published or exact posterior."""

import shutil

import numpy as np
import pytest
from problems import assert_matches

import spatialzoo as sz
from spatialzoo.validation.custom import benchmarks
from spatialzoo.validation.custom.textbook import CLASSICS, declared
from spatialzoo.validation.custom.textbook_bugs import BUGS
from spatialzoo.validation.harness import bugs
from spatialzoo.validation.harness.study import MissingDataError, Setting

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
EXACT, ON_FILES = (
    ("us_crime", "coal_mining", "eight_schools"),
    ("eye_tracking", "cervix", "scotland", "us_crime"),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASSICS)
def test_it_passes_and_matches(run, request, name):
    """A published mean is itself an estimate, and is allowed a quarter of an SD, which is at least 5 of our MCSE."""
    model, known = declared(name, Setting(request.getfixturevalue("data") if name in ON_FILES else None))
    result = run(model)
    assert (verdict := sz.diagnose(result)), verdict
    draws = {own: result["posterior"][own].values for own in known.answer}
    figures = benchmarks.figures(draws, known.answer, 1.0)
    assert figures["gap"] < benchmarks.MOST_GAP and figures["ess_per_second"] > 400, figures
    for variable, (mean, sd) in known.answer.items() if name in EXACT else ():
        assert_matches((draws[variable] - mean) / sd, 0.0, cap=0.03)


def test_the_enumeration_of_us_crime_gives_the_published_shares(data):
    shares = declared("us_crime", Setting(data))[1].answer["gamma"][0]
    np.testing.assert_allclose(shares[[0, 1, 2, 12, 14]], [0.850, 0.231, 0.978, 0.997, 0.333], atol=6e-4)


@pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
def test_jags_has_the_same_model():
    known, (code, start, _) = declared("coal_mining", Setting())[1], BUGS["coal_mining"]
    draws = bugs.jags(bugs.Job(code, known.data, lambda _: start, list(known.answer), 200, 2000)).draws
    for name, (mean, sd) in known.answer.items():
        assert_matches((draws[name] - mean) / sd, 0.0, cap=0.03)


@pytest.mark.parametrize(("program", "name"), [(bugs.jags, "JAGS"), (bugs.nimble, "NIMBLE")])
def test_a_missing_peer_is_named(monkeypatch, program, name):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(MissingDataError, match=name):
        program(bugs.Job("", {}, dict, [], 1, 1))
