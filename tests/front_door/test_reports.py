"""Reports, plots, and writing a command's files again."""

import json

import matplotlib.pyplot as plt
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.datasets import load_mni152_template, load_sample_motor_activation_image

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.graph.pieces import peaks_of
from spatialzoo.models.core.fit_checks import Check
from spatialzoo.reporting.verdict import verdict_of
from spatialzoo.stats.diagnostics import Diagnosis
from spatialzoo.stats.fit_and_calls import Judgement
from spatialzoo.validation.activation import workloads as one
from spatialzoo.validation.boundaries import workloads as areas
from spatialzoo.validation.group import workloads as many
from spatialzoo.validation.region import workloads as images
from spatialzoo.validation.signals import workloads as signals
from spatialzoo.views import underlay, view_of

SHORT = ["--draws", "24", "--tune", "20", "--chains", "2", "--cores", "1", "--seed", "1", "--no-progressbar"]
COMMANDS = {
    "signals": lambda folder: [*signals.small(folder, None), "--id", "place"],
    "boundaries": lambda folder: areas.small(folder, None),
    "activation": lambda folder: one.simulated((5, 5, 2), 64, False, folder, None),
    "group": lambda folder: many.slices(6, 5, folder, None),
    "region": lambda folder: images.small(folder, None),
}


def contents(folder):
    """Of everything that depends on the rule for the calls."""
    found = {}
    for path in folder.rglob("*"):
        if path.name.endswith(".nii.gz"):
            found[path.relative_to(folder)] = nib.load(path).to_bytes()
        elif path.suffix in (".tsv", ".geojson"):
            found[path.relative_to(folder)] = path.read_bytes()
        elif path.name == "report.html":
            found[path.relative_to(folder)] = path.read_text().partition("To reproduce")[0]
    return found


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "signals")) for name in COMMANDS]
)
def test_a_new_rule_rewrites_every_file_as_a_new_fit_would(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words, rule = [*COMMANDS[name](tmp_path), *SHORT], ["--threshold", "0.02"]
    assert cli.main([*words, "--out", "first", "--figures", "svg"]) == 0
    assert cli.main([*words, "--out", "second", *rule]) == 0
    before, figure = contents(tmp_path / "first"), (tmp_path / "first/figures/finding.svg").read_text()
    assert cli.main(["report", "first", *rule]) == 2
    assert contents(tmp_path / "first") == before
    assert cli.main(["report", "first", *rule, "--force"]) == 0
    after = contents(tmp_path / "first")
    assert after == contents(tmp_path / "second")
    assert any(after[path] != before[path] for path in after if path.suffix != ".html")
    assert (tmp_path / "first/figures/finding.svg").read_text() != figure
    assert "--threshold 0.02" in (tmp_path / "first/report.html").read_text()
    assert cli.main([*words, "--out", "first", "--force"]) == 0  # which knows the rewritten files for its own
    assert not list(tmp_path.glob("first/figures/*"))


GOOD, UNKNOWN = Judgement(True, "Fine."), Judgement(None, "Not checked.")
BAD = Judgement(False, "No.", (Check("spikes", False, "Too many", "Remove them."),))


@pytest.mark.parametrize(
    ("problems", "fit", "calls", "cautions", "grade", "advice"),
    [
        ([], GOOD, GOOD, (), "good", ""),
        ([], GOOD, GOOD, ("There is no contour.",), "caution", "no contour"),
        ([], UNKNOWN, UNKNOWN, (), "unknown", "Not checked"),
        ([], BAD, BAD, (), "bad", "Remove them"),
        ([], GOOD, BAD, (), "bad", "Remove them"),
        (["R-hat is high."], GOOD, GOOD, (), "bad", "--until-converged"),
    ],
)
def test_the_one_verdict_is_the_worst_part_and_says_what_to_do(problems, fit, calls, cautions, grade, advice):
    verdict = verdict_of(Diagnosis(problems, [], pd.DataFrame(), {}, "", fit, calls, cautions), True)
    assert verdict.grade == grade
    assert advice in " ".join(verdict.points)


def test_a_doubt_about_the_input_reaches_the_verdict(run, tmp_path):
    image = nib.Nifti1Image(np.random.default_rng(0).normal(size=(4, 4, 3)), np.eye(4))
    image.header.set_intent("t test", (9,))
    result = run(sz.models.generalized_car(image, sz.Graph.from_mask(image)), draws="auto")
    page = sz.report(result, tmp_path / "report.html").read_text()
    assert page.count('class="verdict') == 1
    assert "holds t values" in page.partition('class="verdict caution"')[2].partition("</div>")[0]
    assert all(version in page for version in (sz.__version__, json.loads(result.attrs["versions"])["pymc"]))


@pytest.fixture(scope="module")
def motor_slab(run):
    image = sz.io.read_image(load_sample_motor_activation_image()).slicer[4:14, 24:32, 30:33]
    return run(sz.models.generalized_car(image, sz.Graph.from_mask(image)), draws=20, tune=20, chains=2)


def test_the_template_is_taken_only_for_a_brain_that_lies_on_it():
    image = sz.io.read_image(load_sample_motor_activation_image())
    assert underlay._fills_the_template(sz.Graph.from_mask(image).grid)
    moved = nib.Nifti1Image(image.get_fdata(), image.affine + np.outer([0, 14, 14, 0], [0, 0, 0, 1]))
    assert not underlay._fills_the_template(sz.Graph.from_mask(moved).grid)
    assert not underlay._fills_the_template(sz.Graph.from_mask(image.slicer[:, :, 30:33]).grid)


def test_an_underlay_is_drawn_where_it_lies_whatever_its_axes(motor_slab):
    template = load_mni152_template()
    turned = template.as_reoriented([[2, -1], [0, 1], [1, -1]])
    plain, first, second = (
        sz.plot(motor_slab, underlay=own).axes[0].images for own in (None, template, turned)
    )
    assert len(first) == 2 * len(plain) == 6
    assert first[0].get_array()[..., 0].std() > 0.1
    np.testing.assert_allclose(first[0].get_array()[..., 0], second[0].get_array()[..., 0], atol=0.02)
    with pytest.raises(sz.InputError, match="under half of the mask"):
        sz.plot(motor_slab, underlay=nib.Nifti1Image(np.ones((5, 5, 5)), np.eye(4)))
    assert "underlay" not in motor_slab.children


def test_plot_draws_on_the_given_axes_alone_and_figures_are_saved(motor_slab, tmp_path):
    figure, (own, other) = plt.subplots(1, 2, figsize=(7, 3))
    assert sz.plot(motor_slab, ax=own) is figure
    assert (len(own.images), other.has_data(), tuple(figure.get_size_inches())) == (3, False, (7, 3))
    with pytest.raises(sz.InputError, match="one Matplotlib Axes"):
        sz.plot(motor_slab, ax=[own, other])
    sz.report(motor_slab, tmp_path / "report.html", figures=["pdf", "svg"])
    assert (tmp_path / "figures/finding.pdf").read_bytes().startswith(b"%PDF")
    assert ">Estimated effect</text>" in (tmp_path / "figures/finding.svg").read_text()


@pytest.mark.slow
def test_risks_that_are_all_high_are_still_coloured_about_one(run):
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((4, 4))), random_seed=0)
    model = sz.models.areal_boundaries(5 * data.counts, data.expected, data.graph, prior="potts")
    norm = sz.plot(run(model, draws=20, tune=20, chains=2)).axes[0].collections[-1].norm
    np.testing.assert_allclose([norm(1.0), norm(2.0) + norm(0.5)], [0.5, 1.0])


def test_peaks_come_from_the_largest_cluster_down():
    effects, links = np.array([[9.0, 0, 1, 3, 2, -4, -5]]), sz.Graph.from_positions(range(7)).links
    assert peaks_of(links, effects != 0, effects) == [3, 6, 0]


@pytest.mark.slow
def test_the_design_and_the_series_at_the_peaks_are_the_runs_own(run, tmp_path):
    data = sz.models.simulate_activation((8, 8), 64, effect=3.0, random_seed=0)
    confounds = pd.DataFrame({"motion": np.sin(np.arange(64.0) ** 2)})
    model = sz.models.fmri_activation(
        data.bold, data.events, data.graph, 2.0, confounds=confounds, high_pass=None
    )
    result = run(model, draws=30, tune=30, chains=2)
    assert list(result["context"]["design_name"].values) == ["task", "(motion)", "(constant)"]
    nuisance, voxels = (
        result["context"]["design_matrix"].values[:, 1:],
        result["peaks"]["example_voxel"].values,
    )
    cleaned = data.bold - nuisance @ np.linalg.lstsq(nuisance.astype(float), data.bold)[0]
    np.testing.assert_allclose(result["peaks"]["example_bold"], cleaned[:, voxels].T, atol=0.01)
    page = sz.report(result, tmp_path / "report.html").read_text()
    assert "peaks of the largest clusters" in page
    assert "1 run at a repetition time of 2 s" in page and "the first had motion." in page


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["fast", "vb"])
def test_a_groups_fitted_series_are_the_first_subjects_in_its_own_units(run, sampler):
    data = sz.models.simulate_group(3, (8, 8), 64, effect=3.0, random_seed=0)
    bold = data.bold * np.array([50.0, 1.0, 1.0])[:, None, None]
    model = sz.models.group_activation(bold, data.events, data.graph, data.tr, high_pass=None)
    result = run(model, sampler, draws=60, tune=60, chains=2)
    summary, called = sz.summarize(result), sz.discoveries(result)
    (section,) = (
        own for own in view_of(result).sections(result, summary, called) if own.title == "Fitted series"
    )
    assert "peaks of the largest clusters" in section.text
    shown, fit = (line.get_ydata() for line in section.figure.axes[0].lines)
    gaps = np.abs(bold[0] - bold[0].mean(axis=0) - shown[:, None]).max(axis=0)
    assert gaps.min() < 0.5 and called.values[0, gaps.argmin()]
    assert np.polyfit(fit, shown, 1)[0] == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_a_series_on_a_masked_surface_is_named_by_its_vertex(run):
    data = sz.models.simulate_activation((8, 8), 64, effect=3.0, random_seed=0)
    places = np.argwhere(np.ones((10, 8, 1))).astype(float)
    faces = [[at, at + 1, at + 8] for at in range(72) if at % 8 < 7]
    faces += [[b, c, c + 1] for _, b, c in faces]
    graph = sz.Graph.from_mesh(places, faces, mask=np.arange(80) >= 16)
    result = run(sz.models.fmri_activation(data.bold, data.events, graph, data.tr), draws=60, tune=60)
    sections = view_of(result).sections(result, sz.summarize(result), sz.discoveries(result))
    (section,) = (own for own in sections if own.title == "Fitted series")
    peak = sz.tables(result)["clusters"]["peak_vertex"].iloc[0]
    assert section.figure.axes[0].get_title("left").startswith(f"Vertex {peak}:")


@pytest.mark.slow
def test_a_population_is_drawn_on_its_groups_mean_scan(run):
    data = sz.models.simulate_group(3, (8, 8), 64, effect=3.0, random_seed=0)
    graph = sz.Graph.from_mask(nib.Nifti1Image(np.ones((8, 8, 1)), np.eye(4)))
    model = sz.models.group_activation(data.bold + 10.0 * np.arange(64), data.events, graph, data.tr)
    group = run(model, draws=30, tune=30, chains=2)
    population = run(sz.models.population_effects(group), draws=30, tune=30, chains=2)
    shades = underlay.underlay_of(population).values.ravel()
    assert np.corrcoef(shades, np.arange(64))[0, 1] > 0.99


def test_every_flag_is_described():
    (commands,) = (action.choices for action in cli.parser()._actions if isinstance(action.choices, dict))
    said = {
        (name, action.dest): action.help or "" for name, own in commands.items() for action in own._actions
    }
    assert [flag for flag, text in said.items() if not text.partition("default:")[0].strip()] == []


def test_a_report_keeps_the_fits_rule_and_other_peoples_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [*signals.small(tmp_path, None), *SHORT, "--thresh=0.02", "--out", "fit"]
    assert cli.main(words) == 0
    before = contents(tmp_path / "fit")
    assert cli.main(["report", "fit", "--force", "--figures", "svg"]) == 0
    assert contents(tmp_path / "fit") == before
    (tmp_path / "summary.tsv").write_text("mine")
    assert (
        cli.main(["report", "fit", "--out", "."])
        == cli.main(["report", "fit", "--out", "a/report.html"])
        == 0
    )
    assert (tmp_path / "summary.tsv").read_text() == "mine"
    assert [path.name for path in tmp_path.glob("a/*")] == ["report.html"]
    assert cli.main([*words, "--resume", "--draws", "30"]) == 0
    assert not list(tmp_path.glob("fit/figures/*"))


def test_a_page_can_be_written_beside_another_result_whose_files_stay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for out, threshold in (("first", "0.02"), ("second", "0.9")):
        assert cli.main([*signals.small(tmp_path, None), *SHORT, "--threshold", threshold, "--out", out]) == 0
    table, page = ((tmp_path / "second" / name).read_text() for name in ("summary.tsv", "report.html"))
    assert cli.main(["report", "first", "--out", "second", "--force"]) == 0
    assert (
        (tmp_path / "second/summary.tsv").read_text() == table != (tmp_path / "first/summary.tsv").read_text()
    )
    assert (tmp_path / "second/report.html").read_text() != page
    assert "holds another result" in capsys.readouterr().err
