"""`boundaries` on tables with suppressed counts, several periods and several diseases."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from problems import QUICK_FIT

import spatialzoo as sz
from spatialzoo.cli import main

MAP = "--graph queen.gal --id fips"
YEARS = f"boundaries years.csv {MAP} --counts observed --expected expected --time year"


@pytest.fixture
def years(files):
    return pd.read_csv("years.csv", dtype=str)


def test_marks_need_their_flag_and_a_slip_is_no_mark(built, years):
    years.assign(observed=years["observed"].replace("<10", "*")).to_csv("years.csv", index=False, sep=";")
    with pytest.raises(sz.InputError, match=r"'\*' on line 2.*--suppressed"):
        built(YEARS)
    hidden = built(YEARS, "--suppressed", "1-9").data.hidden
    assert (hidden.cell.tolist(), hidden.low.tolist(), hidden.high.tolist()) == ([0], [1], [9])
    years.assign(observed=years["observed"].replace("<10", "1O")).to_csv("years.csv", index=False)
    with pytest.raises(sz.InputError, match="'1O' on line 2"):
        built(YEARS, "--suppressed", "1-9")


def test_diseases_are_the_same_long_or_wide(built, years):
    wide = years.pivot(index="fips", columns="year", values=["observed", "expected"])
    wide.set_axis([first[0] + year for first, year in wide.columns], axis=1).to_csv("wide.csv")
    long = built(YEARS.replace("--time", "--disease")).data
    columns = built(f"boundaries {MAP} --counts o2019 o2020 o2021 --expected e2019 e2020 e2021 wide.csv").data
    for name in ("y", "size", "hidden"):
        np.testing.assert_array_equal(getattr(long, name), getattr(columns, name))
    assert long.across == columns.across == "disease" and list(columns.maps) == ["o2019", "o2020", "o2021"]


def test_periods_share_their_rates_and_diseases_do_not(built, files):
    strata = pd.read_csv("strata.csv", dtype={"fips": str})
    pd.concat([strata.assign(of=1), strata.assign(of=2, cases=3 * strata["cases"])]).to_csv(
        "two.csv", index=False
    )
    line = f"boundaries two.csv {MAP} --counts cases --population population --strata age --names county"
    total = strata["cases"].sum()
    for flag, expected in (("--time", [2 * total, 2 * total]), ("--disease", [total, 3 * total])):
        data = built(line, flag, "of", "--covariates", "deprivation").data
        np.testing.assert_allclose(data.size.reshape(2, 6).sum(axis=1), expected)
        assert data.names == list("UVWXYZ") and data.design.shape == (2, 6, 1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (YEARS.removesuffix(" --time year"), r"repeated(.|\n)*--time"),
        (f"{YEARS} --disease year", "--time cannot go with --disease"),
        (f"{YEARS} --prior ardp", "potts"),
        (f"{YEARS} --min-difference 1", "--min-difference does not apply"),
        (
            f"boundaries areas.csv {MAP} --counts observed deprivation --expected expected",
            "one column for each",
        ),
        (f"boundaries {MAP} --counts observed --expected expected absent.csv", "table of areas"),
    ],
)
def test_refusals(built, line, cause):
    with pytest.raises(sz.InputError, match=cause):
        built(line)


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "table"), [("--time", "trend"), ("--disease", "likeness")])
def test_the_files_of_several_maps(years, flag, table, files):
    years.replace({"year": {"2019": "2019 <i>$a$"}} if flag == "--disease" else {}).to_csv(
        "years.csv", index=False
    )
    words = [*YEARS.replace("--time", flag).split(), "--polygons", "areas.shp", "--tune", "60", *QUICK_FIT]
    assert main(words) == 0
    made = {name: pd.read_csv(f"out/{name}.tsv", sep="\t") for name in ("summary", "edges", "borders", table)}
    assert [len(own) for own in made.values()] == [18, 15, 5, 3]
    assert made["summary"].columns[0] == "fips" and made["summary"]["outcome"][0] == "0 to 9"
    assert made["borders"]["times_called"].tolist() == [0, 0, 3, 0, 0]
    assert geopandas.read_file("out/boundaries.geojson")["called"].sum() == 3
    assert "<i>" not in (files / "out/report.html").read_text()
    assert main(["report", "out", "--threshold", "0.01", "--force"]) == 0
    assert pd.read_csv("out/borders.tsv", sep="\t")["times_called"].sum() > 3
