"""The commands fit the models that hold their error rates, and a flag or an old checkpoint gives the paper's."""

import json

import numpy as np
import pandas as pd
import pytest
from files import save_image
from problems import QUICK_FIT

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.models.identity import problem_of

AREAS = "boundaries areas.csv --id fips --counts observed --expected expected --graph queen.gal"
STRATA = (
    "boundaries strata.csv --id fips --counts cases --population population --strata age --graph queen.gal"
)


def test_signals_defaults(built, files):
    z = 0.5 + 0.6 * np.random.default_rng(0).standard_normal((10, 10, 5))
    save_image(z, files / "big.nii.gz")
    found = built("signals big.nii.gz").settings
    assert (found["null_mean"], found["effect_unit"], len(found["fwhm"])) == (None, "noise", 3)
    assert found["noise_variance"] == pytest.approx(0.4, abs=0.1)
    paper = sz.models.generalized_car(z, sz.Graph.from_mask(np.ones(z.shape)))
    assert built("signals big.nii.gz --paper-model").settings == problem_of(paper).settings
    given = built("signals big.nii.gz --null-mean 0.2 --noise-variance 1 --fwhm 6 9 0")
    assert (given.null_mean, given.noise_variance, given.smoothness["spacing"]) == (0.2, 1, [2, 2, 1])
    assert built("signals big.nii.gz --noise-prior 3 2").noise_variance is None
    assert built("signals zmap.nii.gz").null_mean == 0
    assert built("signals zmap.nii.gz --min-effect 2").effect_unit == "statistic"
    assert built("signals genes.csv --id gene --gene-sets go.gmt").settings["d"] == 2


def test_rows_with_no_statistic_can_be_left_out(built, files):
    (files / "t.csv").write_text("id,z,at\na,1,1\nb,,2\nc,2,3\nd,0,4\n")
    (files / "g.csv").write_text("from,to\na,b\nb,c\nc,d\n")
    for source, edges in (("--positions at", [[0, 1], [1, 2]]), ("--graph g.csv", [[1, 2]])):
        found = built(f"signals t.csv --id id --drop-missing {source}")
        assert (list(found.graph.ids), found.graph.edges.tolist()) == (["a", "c", "d"], edges)
        assert "(b); they are left out" in found.said


@pytest.mark.parametrize(
    ("flags", "prior"),
    [
        ("", "potts"),
        ("--paper-model", "ardp"),
        ("--rho 0.9", "ardp"),
        ("--sampler paper", "ardp"),
        ("--prior dp", "dp"),
    ],
)
def test_boundaries_defaults(built, flags, prior):
    assert built(f"{AREAS} {flags}").settings["prior"] == prior


@pytest.mark.parametrize("line", ["signals zmap.nii.gz", AREAS])
def test_a_checkpoint_of_the_first_release_resumes_with_its_model(line, files):
    words = [*line.split(), *QUICK_FIT, "--tune", "10", "--chains", "2"]
    assert cli.main([*words, "--paper-model"]) == 0
    first, path = sz.load("out/posterior.nc"), files / "out/checkpoint/run.json"
    run = json.loads(path.read_text())
    del run["reading"]
    run["settings"] = {
        k: v for k, v in run["settings"].items() if k not in ("fwhm", "null_mean", "effect_unit", "runs")
    }
    path.write_text(json.dumps(run))
    assert cli.main([*words, "--resume", "--draws", "70"]) == 0
    assert sz.load("out/posterior.nc").attrs["settings"] == first.attrs["settings"]


def test_strata_to_an_epidemiologists_tables(files):
    more = "--names county --covariates deprivation --min-ratio 2"
    assert cli.main([*STRATA.split(), *more.split(), *QUICK_FIT]) == 0
    areas, edges, effects = (
        pd.read_csv(f"out/{name}.tsv", sep="\t") for name in ("summary", "edges", "covariates")
    )
    assert areas["name"].tolist() == list("UVWXYZ")
    np.testing.assert_allclose(areas["expected"], 2 * 149 / 6, rtol=1e-5)
    np.testing.assert_allclose(areas["p_elevated"], [0, 0, 0, 1, 1, 1], atol=0.02)
    assert edges.loc[edges["exceeds"], ["name_a", "name_b"]].values.tolist() == [["W", "X"]]
    assert edges.loc[edges["called"], "ratio"].tolist() == [pytest.approx(4, rel=0.2)]
    np.testing.assert_allclose(np.log(effects["risk_ratio_upper"]), effects["beta_upper"], atol=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{STRATA} --covariates population", "one value for each area, but varies within 06000"),
        (f"{AREAS} --strata deprivation", "need --population"),
        (f"{AREAS} --prior potts --sampler paper", "no Potts prior"),
        (f"{AREAS} --paper-model --levels 4", "levels applies to"),
    ],
)
def test_flags_that_do_not_go_together(built, line, message):
    with pytest.raises(sz.InputError, match=message):
        built(line)


def test_a_table_of_the_users_own_is_not_overwritten(built, files):
    (files / "out").mkdir()
    (files / "out/covariates.tsv").write_text("mine")
    with pytest.raises(sz.InputError, match=r"covariates\.tsv exists"):
        built(AREAS)
