"""The commands fit the models that hold their error rates, and a flag or an old checkpoint gives the paper's."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import save_image
from problems import QUICK_FIT

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.io.surfaces import structure_of
from spatialzoo.models.core.identity import problem_of

AREAS = "boundaries areas.csv --id fips --counts observed --expected expected --graph queen.gal"
STRATA = (
    "boundaries strata.csv --id fips --counts cases --population population --strata age --graph queen.gal"
)
ONE = "activation run-1_bold.nii.gz --events run-1.tsv"
GROUP = "group cohort.csv --subject-column participant_id --tr 2 --events events.tsv"
REGION = "region " + " ".join(f"sub-0{n}_con.nii.gz" for n in range(8))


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


@pytest.mark.parametrize("line", ["signals zmap.nii.gz", AREAS, ONE, GROUP, REGION])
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


def test_fmri_and_region_defaults(built):
    found = built(ONE).settings
    assert (found["response"], found["ising"], found["pool_delays"], found["effect_unit"]) == (
        "canonical",
        "learned",
        True,
        "noise",
    )
    assert built(f"{ONE} --min-effect 0.3").settings["effect_unit"] == "percent"
    assert built(f"{ONE} --ising -2 0.5 --response poisson").settings["delay_range"] == (0, 8)
    assert built(ONE, "--conditions", "seen=faces + houses").settings["conditions"] == ["seen"]
    assert (built(GROUP).settings["min_share"], built(REGION).settings["from_mean"]) == (0.5, True)
    assert "cannot test" in built("region sub-01_con.nii.gz sub-02_con.nii.gz").said
    for flag in ("--paper-model", "--sampler paper"):
        paper = built(f"{ONE} {flag}").settings
        assert (paper["response"], paper["ising"], paper["shared_noise"]) == ("poisson", (-2.5, 0.3), 0)
        assert built(f"{GROUP} {flag}").settings["response"] == "poisson"
        assert "from_mean" not in built(f"{REGION} {flag}").settings


def test_surface_runs_in_and_out(files):
    line = "activation run-1_bold.func.gii --mesh midthickness.surf.gii --events run-1.tsv --tr 2 --conditions seen=*"
    assert cli.main([*line.split(), *QUICK_FIT]) == 0
    truth = sz.models.simulate_activation((8, 8), 48, effect=3.0, random_seed=1).beta
    percent = sz.io.read_surface_values("out/run-1_contrast-seen_stat-percent_statmap.func.gii")
    assert np.corrcoef(percent, truth)[0, 1] > 0.8
    assert structure_of("out/run-1_contrast-seen_desc-called_mask.func.gii") == "CortexLeft"
    assert pd.read_csv("out/run-1_clusters.tsv", sep="\t")["area_mm2"].sum() > 20


@pytest.mark.parametrize(("step", "tr"), [("2200.0", 2.2), ("0.72", 0.72)])
def test_a_surfaces_tr_is_in_seconds_or_milliseconds(files, step, tr):
    image = nib.load("run-1_bold.func.gii")
    image.darrays[0].meta["TimeStep"] = step
    nib.save(image, "timed.func.gii")
    assert sz.io.read_bold("timed.func.gii", mesh="midthickness.surf.gii").tr == tr


def test_the_population_is_fitted_beside_the_group_and_replaced_with_it(files):
    words = [*GROUP.split(), *QUICK_FIT, "--tune", "10", "--chains", "2"]
    assert cli.main([*words, "--covariates", "patients.tsv", "--covariate-columns", "group", "age"]) == 0
    assert pd.read_csv("out/population/terms.tsv", sep="\t")["term"].tolist() == [
        "mean",
        "group=patient",
        "age",
    ]
    assert pd.read_csv("out/population/summary.tsv", sep="\t")["region"].tolist() == list("abc") * 3
    assert {"population_share", "called"} <= set(pd.read_csv("out/group.tsv", sep="\t"))
    assert cli.main([*words, "--force", "--no-population"]) == 0
    assert not (files / "out/population").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("activation run-1_bold.func.gii --events run-1.tsv", "--mesh"),
        ("activation run-1_bold.func.gii --events run-1.tsv --mesh midthickness.surf.gii", "Pass --tr"),
        (f"{ONE} --min-cluster 0", "at least 1"),
        (f"{GROUP} --min-cluster 2", "needs neighbours"),
        (f"{GROUP} --covariates areas.csv", "no row for sub-00"),
        (f"{GROUP} --covariates patients.tsv --sampler vb", "vb does not make"),
        (f"{GROUP} --covariate-columns age", "need --covariates"),
        (f"{REGION} --chromosome 20", "among --genotypes"),
        (f"{REGION} --genotypes locus.bed --range 20:1-9", "none of the variants"),
    ],
)
def test_bad_input_to_the_imaging_commands(built, line, message):
    with pytest.raises(sz.InputError, match=message):
        built(line)


def test_a_resumed_group_keeps_no_maps_of_earlier_covariates(files):
    runs = [shutil.copy("run-1_bold.nii.gz", f"sub-0{n}_task-x_bold.nii.gz") for n in range(4)]
    words = ["group", *runs, "--events", "events.tsv", *QUICK_FIT, "--tune", "5", "--chains", "1"]
    words += ["--covariates", "patients.tsv", "--covariate-columns"]
    for more in (["age"], ["pc1", "--resume"]):
        assert cli.main([*words, *more]) == 0
        assert {path.name.split("_")[0] for path in files.glob("out/population/term-*")} == {
            "term-mean",
            f"term-{more[0]}",
        }


def test_a_replacement_that_was_interrupted_and_resumed_keeps_no_earlier_maps(files, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = ["signals", "zmap.nii.gz", *QUICK_FIT, "--tune", "5", "--chains", "1"]
    assert cli.main(words) == 0 and (files / "out/p_exceeds.nii.gz").exists()
    words = ["activation", "run-1_bold.nii.gz", "--events", "events.tsv", *words[2:]]
    with monkeypatch.context() as patch:
        patch.setattr(sz, "save", interrupt)
        assert cli.main([*words, "--force"]) == 130
    assert (files / "out/p_exceeds.nii.gz").exists()
    assert cli.main([*words, "--resume"]) == 0
    assert not (files / "out/p_exceeds.nii.gz").exists()


def test_a_run_resumes_with_the_residual_scale_that_was_its_default(files):
    assert cli.main([*AREAS.split(), *QUICK_FIT, "--residual-scale", "0.025"]) == 0
    assert cli.main([*AREAS.split(), *QUICK_FIT, "--resume", "--draws", "70"]) == 0
    assert json.loads(sz.load("out/posterior.nc").attrs["settings"])["residual_scale"] == 0.025
    assert cli.main([*AREAS.split(), *QUICK_FIT, "--force"]) == 0
    assert json.loads(sz.load("out/posterior.nc").attrs["settings"])["residual_scale"] == 0.05


def test_bym2_and_a_chosen_level_from_the_command(files, capsys):
    words = [*AREAS.split(), "--prior", "bym2", *QUICK_FIT]
    for flags, cause in (
        ("--levels 3", "BYM2 has none"),
        ("--paper-model", "no BYM2 prior"),
        ("--exceeds -1", "a relative risk above 0"),
    ):
        assert cli.main([*words, *flags.split()]) and cause in capsys.readouterr().err
    assert cli.main([*words, "--exceeds", "2"]) == 0
    result, areas = sz.load("out/posterior.nc"), pd.read_csv("out/summary.tsv", sep="\t")
    above = (np.exp(result["posterior"]["predictor"]) > 2).mean(("chain", "draw"))
    assert result.attrs["model"] == "bym2" and 0.05 < above.max() < 0.95
    np.testing.assert_allclose(areas["p_elevated"], above, atol=1e-5)
    assert "a risk above 2.0." in (files / "out" / "report.html").read_text()
    assert cli.main(["report", "out", "--out", "again"]) == 0 and (files / "again" / "edges.tsv").exists()
