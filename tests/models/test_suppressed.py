"""Suppressed counts are intervals: as they are read, in the density, in the samplers and in the checks."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, special, stats

import spatialzoo as sz
from spatialzoo.models.boundaries.planting import _published_like
from spatialzoo.models.core.identity import problem_of
from spatialzoo.validation.boundaries.studies import SUITE
from spatialzoo.validation.harness import exact_checks

CHAIN = sz.Graph.from_positions(range(4))
SIZE = np.array([6.0, 8.0, 20.0, 30.0])


def problem(counts, **given):
    return problem_of(sz.models.bym2(counts, SIZE, CHAIN, **given))


def intervals(counts, **given):
    hidden = problem(counts, **given).data.hidden
    return {int(cell): (low, high) for cell, _, low, high in zip(*hidden, strict=True)}


@pytest.mark.parametrize(
    ("cell", "interval"),
    [
        *(("<10", (0, 9)), (" < 10 ", (0, 9)), ("≤5", (0, 5)), ("<=5", (0, 5)), ("Fewer than 5", (0, 4))),
        *(("1-9", (1, 9)), ("1 – 9", (1, 9)), ("1 to 9", (1, 9))),
    ],
)
@pytest.mark.parametrize("form", [list, np.array, pd.Series, lambda cells: pd.Series(cells, dtype="string")])
def test_what_agencies_print(cell, interval, form):
    found = problem(form(["12", cell, "NA", "25"])).data
    assert (found.hidden.cell, found.hidden.low, found.hidden.high) == ([1], [interval[0]], [interval[1]])
    assert found.y.tolist() == [12, 0, 0, 25] and found.size.tolist() == [6, 8, 0, 30]


def test_a_rule_gives_marks_their_meaning_and_printed_zeros_are_not_hidden():
    assert intervals(["*", 12, "*", 25], suppressed="1-9") == {0: (1, 9), 2: (1, 9)}
    assert intervals(["Suppressed", "<5", 11, 25], suppressed=(1, 4)) == {0: (1, 4), 1: (1, 4)}
    assert intervals([0, "<5", 11, 25]) == {1: (1, 4)}
    assert intervals([np.nan, 12, 11, 25], suppressed="<10") == {0: (0, 9)}
    assert intervals([np.nan, "*", 11, 25], suppressed="<10") == {1: (0, 9)}


@pytest.mark.parametrize(
    ("counts", "given", "doubt"),
    [
        (["*", "-", 11, 25], {"suppressed": "1-9"}, "all taken to mean"),
        (["<10", 3, 11, 25], {}, "prints 1 count"),
    ],
)
def test_doubts(counts, given, doubt):
    assert any(doubt in note and isinstance(note, sz.errors.Doubt) for note in problem(counts, **given).notes)


@pytest.mark.parametrize(
    ("counts", "given", "cause"),
    [
        (["*", 12, 11, 25], {}, r"'\*'.*--suppressed"),
        (["1O", 12, 11, 25], {"suppressed": "1-9"}, "must hold numbers"),
        (["*", 12, 11, 25], {"suppressed": "small"}, "interval such as"),
        (["9-1", 12, 11, 25], {}, "from 9 to 1"),
        (["<10"] * 4, {}, "Every count"),
    ],
)
def test_refusals(counts, given, cause):
    with pytest.raises(sz.InputError, match=cause):
        problem(counts, **given)


def test_blanks_in_small_areas_are_doubted_and_others_are_not():
    graph, expected = sz.Graph.from_positions(range(60)), np.geomspace(3, 300, 60)

    def notes(blank):
        return " ".join(
            problem_of(sz.models.bym2(np.where(blank, np.nan, expected.round()), expected, graph)).notes
        )

    assert "--suppressed" in notes(expected < 6) and "--suppressed" not in notes(np.arange(60) % 6 == 0)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_density_and_the_draws_are_the_intervals(family):
    predictor, size = (
        np.array([0.3, -0.2, 0.1, -1.0]),
        {"expected" if family == "poisson" else "trials": SIZE},
    )
    data = problem_of(sz.models.bym2(["<8", 7, "9-11", "≤2"], graph=CHAIN, family=family, **size)).data
    own = (
        stats.poisson(SIZE * np.exp(predictor))
        if family == "poisson"
        else stats.binom(SIZE, special.expit(predictor))
    )
    low, high = np.array([0, 7, 9, 0]), np.array([7, 7, 11, 2])
    exact = np.log(own.cdf(high) - own.cdf(low - 1))
    np.testing.assert_allclose(data.log_likelihood(predictor), exact, atol=1e-9)
    with pm.Model() as model:
        sz.models.areal_likelihood("y", family, pm.Flat("x", shape=4), data.published, SIZE)
    assert model.compile_logp(mode="FAST_COMPILE")({"x": predictor}) == pytest.approx(exact.sum())
    slope, curvature = data.derivatives(predictor)
    up, down = (data.log_likelihood(predictor + step) for step in (1e-4, -1e-4))
    np.testing.assert_allclose(
        [slope, curvature], [(up - down) / 2e-4, (2 * exact - up - down) / 1e-8], atol=1e-3
    )
    drawn = data.filled(np.tile(predictor, (20_000, 1)), np.random.default_rng(0))
    assert ((low <= drawn) & (drawn <= high)).all()
    chances = np.array([own.pmf(count)[2] for count in (9, 10, 11)])
    assert (
        stats.chisquare(np.bincount(drawn[:, 2].astype(int))[9:], 20_000 * chances / chances.sum()).pvalue
        > 1e-3
    )


STRATA = pd.DataFrame(
    {"area": np.repeat(range(4), 2), "age": ["young", "old"] * 4, "people": [900, 100, 2000, 300] * 2}
)
STRATA["cases"] = ["*", "*", 12, "*", 0, 10, 15, 22]


def standardised(**more):
    columns = {"area": "area", "cases": "cases", "population": "people", "strata": "age"}
    return sz.models.expected_counts(
        STRATA.assign(rate=[0.004, 0.05] * 4), **columns, suppressed="1-9", notes=[], **more
    )


def test_each_suppressed_stratum_keeps_its_own_interval():
    totals, risk = standardised(rates="rate").iloc[::-1], np.array([1.5, 0.7, 1.0, 1.2])
    data = problem_of(sz.models.bym2(totals["cases"], totals["expected"], CHAIN.relabel(range(4)))).data
    means = stats.poisson(np.array([3.6 * risk[3], 5 * risk[3], 15 * risk[2]]))
    inside = np.log(means.cdf(9) - means.cdf(0))
    expected = [inside[2] + stats.poisson.logpmf(12, 8 * risk[2]), inside[:2].sum()]
    np.testing.assert_allclose(data.log_likelihood(np.log(risk))[2:], expected)
    assert list(map(str, totals["cases"][2:])) == ["13 to 21", "2 to 18"]


def test_the_maps_own_rates_are_those_of_the_censored_likelihood():
    def loss(rate):
        hidden = stats.poisson(rate * np.array([100, 300]))
        return (
            -np.log(hidden.cdf(9) - hidden.cdf(0)).sum()
            - stats.poisson.logpmf([10, 22], [100 * rate, 300 * rate]).sum()
        )

    expected = standardised()["expected"].to_numpy()
    old = np.linalg.solve([[900, 100], [2000, 300]], expected[:2])[1]
    assert old == pytest.approx(
        optimize.minimize_scalar(loss, bounds=(0.01, 0.1), options={"xatol": 1e-9}).x, rel=1e-4
    )


def test_planted_counts_are_suppressed_by_the_real_tables_rule():
    data, rng = problem(["1-9", "1-9", 12, 25]).data, np.random.default_rng(0)
    cells = np.array([_published_like(data, np.full(4, 0.6), rng) for _ in range(200)]).astype(str)
    assert {"1 to 9", "0.0", "10.0"} <= {*cells.ravel()} and not {*cells.ravel()} & {
        f"{n}.0" for n in range(1, 10)
    }
    assert 0 < np.mean(cells[:, 2] == "1 to 9") < np.mean(cells[:, 1] == "1 to 9")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sampler"),
    [("Potts, suppressed", "fast"), ("ARDP, suppressed", "fast"), ("the DP, binomial, suppressed", "paper")],
)
def test_the_samplers_give_the_oracles_posterior(kind, sampler):
    """False-alarm rate 0.001 each, with MCSEs capped at 0.02."""
    small = exact_checks.random_problem(SUITE, kind, 0)
    errors = partial(exact_checks.field_errors, answer=small.solve())
    assert exact_checks.until_precise(small.build(), sampler, errors, 0.02, 1000)["verdict"] == "agree"


@pytest.mark.slow
def test_suppressed_strata_against_the_referee():
    totals = standardised(rates="rate")
    model = sz.models.bym2(totals["cases"], totals["expected"], CHAIN.relabel(range(4)), beta_sd=1.0)
    found = sz.validation.compare(
        model, ("fast", "exact"), draws=2000, random_seed=1, cores=1, false_alarm=0.001
    )
    assert found.verdict == "agree", found


@pytest.mark.slow
def test_a_mostly_suppressed_map_passes_its_fit_and_keeps_its_risks(run, tmp_path):
    graph = sz.Graph.from_mask(np.ones((12, 12)))
    counts = np.random.default_rng(0).poisson(expected := np.tile([4.0, 6.0, 30.0], 48))
    result = run(
        sz.models.bym2(np.where(counts < 10, "<10", counts.astype(object)), expected, graph),
        draws=200,
        tune=50,
    )
    sz.save(result, tmp_path / "a.nc")
    result, small = sz.load(tmp_path / "a.nc"), counts < 10
    assert sz.diagnose(result).fit.ok and small.mean() > 0.6
    table = sz.tables(result)["summary"]
    assert table["outcome"].tolist() == np.where(small, "0 to 9", counts).tolist()
    np.testing.assert_allclose(table["expected"], expected)
    assert result["log_likelihood"].sizes["observed_area"] == 144
    assert f"{small.sum()} suppressed counts" in sz.report(result, tmp_path / "a.html").read_text()
