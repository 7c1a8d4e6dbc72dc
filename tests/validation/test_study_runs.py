"""`validate` resumes, never passes on nothing, and feeds the manual's tables."""

import json
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.validation.checks.comparison_plots import untied
from spatialzoo.validation.harness.study import Outcome
from spatialzoo.validation.signals import studies

TABLES = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "fill_tables.py"))


@pytest.fixture
def validate(tmp_path, monkeypatch):
    """Runs two made-up studies. `done` lists their jobs, and the job numbered `stop_at` raises `error`."""

    def job(number):
        if number == run.stop_at:
            raise run.error
        run.done.append(number)
        return number**2

    def first(setting):
        return Outcome(pd.DataFrame({"square": setting.map(job, [10])}), {"met": True}, {"blank": Figure()})

    def second(setting):
        squares = setting.replicate(job, 2) + setting.map(job, [2, 3, 4])
        return Outcome(pd.DataFrame({"square": squares}), {"met": True})

    def lacking(setting):
        setting.folder("no such data")

    def run(*words, names=("first", "second")):
        status = cli.main(
            ["validate", "signals", "--cores", "1", "--out", str(tmp_path), *words, "--study", *names]
        )
        return status, json.loads((tmp_path / "results.json").read_text())

    run.done, run.stop_at, run.error = [], None, KeyboardInterrupt()
    monkeypatch.setattr(studies, "SUITE", replace(studies.SUITE, studies=(first, second, lacking)))
    return run


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (ZeroDivisionError("why"), 1)])
def test_a_study_that_stopped_goes_on_from_its_last_job(error, status, validate, tmp_path):
    validate.stop_at, validate.error = 3, error
    stopped, results = validate()
    assert (stopped, results["passed"]) == (status, False)
    assert status == 130 or "ZeroDivisionError: why" in (tmp_path / "report.html").read_text()
    validate.stop_at = None
    assert validate()[0] == 2
    status, results = validate("--resume")
    assert (status, results["passed"], results["sittings"]) == (0, True, 2)
    assert validate.done == [10, 0, 1, 2, 3, 4]
    assert [row["square"] for row in results["studies"][1]["table"]] == [0, 1, 4, 9, 16]
    assert 'alt="blank"' in (tmp_path / "report.html").read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pictures", "report.html", "results.json"]


def test_one_study_can_be_run_again_beside_the_others(validate):
    validate()
    validate.done.clear()
    assert len(validate("--resume", "--force", names=["first"])[1]["studies"]) == 2
    assert validate.done == [10]


def test_only_the_same_kind_of_run_is_resumed(validate, tmp_path, capsys):
    assert cli.main(["validate", "--resume", "--out", str(tmp_path)]) == 2
    assert "no run that can be resumed" in capsys.readouterr().err
    before = validate()[1]
    assert validate("--resume", "--level", "full") == (2, before)
    assert "another kind of run" in capsys.readouterr().err
    (tmp_path / "results.json").write_text(
        json.dumps(before | {"versions": before["versions"] | {"pymc": "1"}})
    )
    assert validate("--resume")[0] == 2
    assert "other versions of pymc" in capsys.readouterr().err


def test_a_run_that_judged_nothing_does_not_pass(validate):
    status, results = validate(names=["lacking"])
    assert (status, results["passed"], results["finished"]) == (1, False, True)


@pytest.mark.parametrize("page", TABLES["PAGES"], ids=lambda page: page.name)
def test_the_manuals_tables_are_those_of_the_results(page):
    """If this fails, run `make docs-tables`."""
    assert TABLES["filled"](page.read_text(), json.loads(TABLES["RESULTS"].read_text())) == page.read_text()


def test_a_table_is_grouped_and_spread():
    rows = [
        {"kind": kind, "noise": noise, "fdp": fdp}
        for kind, noise, fdp in (("a", 1, 0.1), ("a", 2, 0.2), ("b", 1, None))
    ]
    results = {"studies": [{"model": "m", "name": "s", "table": rows}]}
    page = "<!-- table: * s\nby: kind\nacross: noise\n"
    page += "Kind: {kind}\nMost: {fdp.max:.2f}\nAt {}: {fdp:.0%}\n-->\nold\n<!-- end -->"
    assert TABLES["filled"](page, results).splitlines()[-6:-2] == [
        "| Kind | Most | At 1 | At 2 |",
        "|---|---|---|---|",
        "| a | 0.20 | 10% | 20% |",
        "| b | – | – |  |",
    ]
    with pytest.raises(LookupError, match="no study gone"):
        TABLES["filled"](page.replace("* s", "* gone"), results)


def test_a_figure_in_a_line_is_rewritten_and_values_are_renamed():
    rows = [{"kind": kind, "fdp": fdp} for kind, fdp in (("a", 0.1), ("a", 0.2), ("b", 0.9))]
    results = {"studies": [{"model": "m", "name": "s", "table": rows}]}
    line = 'It is <!-- figure: m s where kind == "a": {fdp.min} to {fdp.max} -->%s<!-- end -->, and '
    line += "<!-- figure: m s: {fdp.size} -->%s<!-- end -->."
    assert TABLES["filled"](line % ("old", ""), results) == line % ("0.1 to 0.2", "3")
    page = '<!-- table: m s\nnames: {"b": "Bee"}\n-->\n<!-- end -->'
    assert "| Bee | 0.9 |" in TABLES["filled"](page, results)


def test_a_span_leaves_out_what_is_missing_and_does_not_repeat_itself():
    for values, span in (([2500.0, None, 3.14159], "3.14 to 2,500"), ([7.0, None], "7")):
        results = {"studies": [{"model": "m", "name": "s", "table": [{"x": own} for own in values]}]}
        assert f"-->{span}<" in TABLES["filled"]("<!-- figure: m s: {x.span} --><!-- end -->", results)


def test_a_studys_own_column_of_models_is_kept():
    results = {"studies": [{"model": "custom", "name": "s", "table": [{"model": "rats"}]}]}
    assert "| rats |" in TABLES["filled"]("<!-- table: custom s\nModel: {model}\n-->\n<!-- end -->", results)


def test_the_ranks_of_counts_are_uniform_unless_a_chain_strays():
    """Eight Kolmogorov tests at 0.0001 each."""
    counts = xr.DataArray(
        np.random.default_rng(0).poisson([1, 50], (4, 1000, 2)), dims=("chain", "draw", "site")
    )
    ranks = (untied(counts).values + 0.5) / 4000
    assert stats.kstest(ranks, "uniform", axis=1).pvalue.min() > 1e-4
    counts[0] += 1
    assert stats.kstest(untied(counts).values[0, :, 0] / 4000, "uniform").pvalue < 1e-4
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"n": counts})})
    assert len(sz.validation.plot_rank(idata, ["n"], backend="matplotlib").viz["figure"].item().axes) == 2
    with pytest.raises(sz.InputError, match="has no m"):
        sz.validation.plot_rank(idata, "m")


def test_only_validate_and_benchmark_load_the_validation():
    code = "import sys; from spatialzoo import cli; cli.parser(); print(*sys.modules)"
    assert "spatialzoo.validation" not in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize(
    ("words", "said"), [("validate bym2", "studies"), ("benchmark population", "benchmarks")]
)
def test_a_model_without_such_studies_is_refused(words, said, tmp_path, capsys):
    assert cli.main([*words.split(), "--out", str(tmp_path)]) == 2
    assert f"has no {said}." in capsys.readouterr().err
