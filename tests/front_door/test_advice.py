"""Each failed check, and each caution about extreme values, names a real argument whose change mends it."""

import ast
import inspect
import re
from argparse import ArgumentParser
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import spatialzoo as sz
from spatialzoo import registry
from spatialzoo.models.core.extremes import extreme_concerns
from spatialzoo.stats.summaries import call

SHORT = {"draws": 80, "tune": 120, "chains": 2}
PAPER = {"preset": "paper"}


def grid(*shape):
    return sz.Graph.from_mask(np.ones(shape))


def noise(*shape, smoothing=0):
    values = np.random.default_rng(0).standard_normal(shape)
    values = ndimage.gaussian_filter(values, smoothing, mode="wrap")
    return values / values.std()


# Each of these gives a builder's arguments, and then the changes to them that the advice offers.


def on_a_grid(z):
    return {"statistic": z.ravel(), "graph": grid(*z.shape)}


def narrow_noise():
    return on_a_grid(0.5 * noise(30, 30)) | PAPER, {"noise_variance": None}


def wide_noise(scale=1.6):
    return on_a_grid(scale * noise(30, 30)), {"noise_variance": None}


def shifted_map(shift=0.8):
    return on_a_grid(shift + noise(60, 60)) | {"null_mean": 0}, {"null_mean": None}


def smooth_noise():
    z = noise(30, 30, smoothing=1.6)
    return on_a_grid(z) | {"fwhm": None}, {"fwhm": "estimate"}


def understated_fwhm():
    return on_a_grid(noise(30, 30, smoothing=1.6)) | {"fwhm": 1.0}, {"fwhm": 4.0}


def responding_map():
    return on_a_grid(1.9 + 1.8 * noise(50, 50, smoothing=0.8)), {"null_mean": 0}


def smooth_responding_map():
    return on_a_grid(1.9 + 1.8 * noise(24, 24, 24, smoothing=1.2)) | {"null_mean": 0}, {"fwhm": 5.0}


def tight_mask(height):
    z = noise(80, 20)
    z[:20] += height
    return on_a_grid(z[:20]) | {"null_mean": 0}, on_a_grid(z)


def areas(risk=1.0, expected=60.0):
    counts = np.random.default_rng(0).poisson(expected * risk * np.ones(100))
    return {"counts": counts, "expected": np.full(100, expected), "graph": grid(10, 10)}


SCATTER, SLOPE = np.exp(0.5 * noise(100)), np.geomspace(1 / 3, 3, 100)
RIGID = {"levels": 2, "residual_scale": 0}


def no_residual(risk):
    return areas(risk) | RIGID, {"residual_scale": 0.025}


def papers_prior(risk=1.0, expected=60.0):
    return areas(risk, expected) | {"prior": "dp"}, {"prior": "potts"}


def modelled_counts():
    return areas() | {"counts": np.full(100, 60)}, {"counts": areas()["counts"]}


def over_periods(case, **settings):
    """A case of one map, with a second period that has no data but for its first ten areas."""

    def twice(given):
        counts = (
            {"counts": np.where(np.arange(100)[:, None] < [100, 10], given["counts"][:, None], np.nan)}
            if "counts" in given
            else {}
        )
        return given | counts

    given, *changes = case
    return twice(given) | {"across": "period"} | settings, *map(twice, changes)


def overstated_errors():
    given = {"counts": noise(100), "graph": grid(10, 10), "family": "gaussian"}
    return given | {"standard_errors": np.full(100, 3.0)}, {"standard_errors": None}


def lost_count(risk=1.0, **settings):
    given = areas(risk) | settings
    given["counts"][44] = 0
    return given, {"counts": np.where(np.arange(100) == 44, np.nan, given["counts"])}


def unexplained_slope(**settings):
    return areas(SLOPE) | settings, {"covariates": pd.DataFrame({"north": np.log(SLOPE)})}


def scattered_counts():
    return areas(SCATTER), {"min_ratio": 2.5}, {"covariates": pd.DataFrame({"x": np.log(SCATTER)})}


def scattered_outcome():
    given = {"counts": noise(100), "graph": grid(10, 10), "family": "gaussian"}
    return given | {"standard_errors": np.full(100, 0.1), "levels": 2}, {"min_difference": 2.0}


def one_subject():
    data = sz.models.simulate_activation((10, 10), 128, random_seed=0)
    return {"bold": data.bold, "events": data.events, "graph": data.graph, "tr": data.tr}


def subjects():
    data = sz.models.simulate_group(3, (8, 8), 128, effect=1.0, random_seed=0)
    return {"bold": data.bold, "events": data.events, "graph": data.graph, "tr": data.tr}


def for_each(given, confounds):
    return [confounds] * len(given["bold"]) if given["bold"].ndim == 3 else confounds


def smoothed_in_space(given):
    bold, side = given["bold"], int(np.sqrt(len(given["graph"])))
    smooth = ndimage.gaussian_filter(bold.reshape(-1, side, side), (0, 0.7, 0.7)).reshape(bold.shape)
    return given | PAPER | {"bold": smooth}, {"bold": bold}


def smoothed_subject():
    return *smoothed_in_space(one_subject()), {"fwhm": "estimate"}, {"fwhm": 3.0}


def shared_course(given):
    course = noise(128, 1)
    return given | PAPER | {"bold": given["bold"] + course}, {"confounds": for_each(given, course)}


def filtered(given):
    return given | {"bold": ndimage.gaussian_filter1d(given["bold"], 1.5, axis=-2)}, {"bold": given["bold"]}


def bad_scan(given):
    scan = np.eye(128)[:, [50]]
    spoiled = given["bold"] + 25 * scan * noise(len(given["graph"]))
    return given | PAPER | {"bold": spoiled}, {"confounds": for_each(given, scan)}


def eager_prior(given, *others):
    return given | {"ising": (2.0, 0.0)}, {"ising": (-2.0, 0.0)}, *others


def outlying_subject():
    effects, errors = noise(12, 64), np.full((12, 64), 0.7)
    effects[0] *= 30
    given = {"effects": effects, "standard_errors": errors, "graph": grid(8, 8)}
    return given, {"effects": effects[1:], "standard_errors": errors[1:]}


def region(**options):
    return sz.models.simulate_region((20, 20), 21, random_seed=0, **options).images


def without(*voxels):
    mask = np.ones((20, 20), bool)
    mask[voxels] = False
    return {"mask": mask}


def extreme_voxel():
    images = region()
    images[:, 1, 1] += 40
    return {"images": images}, without(1, 1)


def second_region():
    images = region()
    images[:, :3] -= 2
    return {"images": images}, without(slice(3))


def coarse_basis():
    return {"images": region(region="blobs", snr=3.0), "degree": 2}, {"degree": 8}


def unlike_scales():
    images = region()
    images[-3:] = 30 * (images[-3:] + 3 * noise(3, 20, 20, smoothing=(0, 2, 2)))
    return {"images": images}, {"equal_scales": True}


def noisy_voxels():
    images = region()
    images[:, 0, :6] *= 10
    return {"images": images} | PAPER, without(0, slice(6))


def smoothed_images():
    smooth = region() + 2 * noise(21, 20, 20, smoothing=(0, 1, 1))
    return {"images": smooth} | PAPER, {"images": region()}, {"from_mean": True}


def no_region():
    return {"images": noise(21, 20, 20)} | PAPER, {"from_mean": True}


TOO_EAGER = "the prior expects far more activation"
TABLE = {
    "generalized_car": [
        ("dispersion", narrow_noise),
        ("dispersion", smooth_responding_map),
        ("null mean", shifted_map),
        ("residual correlation", smooth_noise),
        ("too few nulls", lambda: shifted_map(3.0)),
        ("too few nulls", lambda: wide_noise(10.0)),
        ("too few nulls", lambda: tight_mask(4.0)),
        ("the null is off centre", shifted_map),
        ("the null is off centre", lambda: tight_mask(1.0)),
        ("the null is too narrow", wide_noise),
        ("the null is too narrow", responding_map),
        ("linked sites share their noise", smooth_noise),
        ("linked sites share their noise", understated_fwhm),
    ],
    "areal_boundaries": [
        ("dispersion", lambda: no_residual(SCATTER)),
        ("dispersion", lambda: papers_prior(SCATTER**2, 2000.0)),
        ("dispersion", modelled_counts),
        ("outliers", lambda: lost_count(np.repeat([1, 2], 50), **RIGID)),
        ("residual correlation", lambda: no_residual(SLOPE)),
        ("residual correlation", lambda: unexplained_slope(**RIGID)),
        ("the share of boundaries is fixed in advance", papers_prior),
        (
            "the share of boundaries is fixed in advance",
            lambda: (areas() | {"coupling": 1.0}, {"coupling": None}),
        ),
        ("gradients are cut into steps", lambda: (areas() | RIGID, {"residual_scale": None})),
        ("scatter is as large as a step", scattered_counts),
        ("scatter is as large as a step", scattered_outcome),
    ],
    "bym2": [
        ("dispersion", lambda: (areas(SCATTER) | {"residual_scale": 1e-4}, {"residual_scale": 0.2})),
        ("dispersion", overstated_errors),
        ("outliers", lost_count),
        ("residual correlation", lambda: unexplained_slope(residual_scale=1e-4)),
    ],
    "joint_boundaries": [
        ("dispersion", lambda: over_periods(modelled_counts())),
        ("outliers", lambda: over_periods(lost_count(), prior="bym2", residual_scale=1e-4)),
        (
            "residual correlation",
            lambda: over_periods(unexplained_slope(), prior="bym2", residual_scale=1e-4),
        ),
        (
            "the share of boundaries is fixed in advance",
            lambda: over_periods((areas(), {"coupling": None}), coupling=1.0),
        ),
        ("scatter is as large as a step", lambda: over_periods(scattered_counts())),
    ],
    "fmri_activation": [
        ("residual correlation", smoothed_subject),
        ("residual correlation", lambda: shared_course(one_subject())),
        ("noise spectrum", lambda: filtered(one_subject())),
        ("spikes", lambda: bad_scan(one_subject())),
        (TOO_EAGER, lambda: eager_prior(one_subject(), {"ising": "learned"})),
    ],
    "group_activation": [
        ("residual correlation", lambda: smoothed_in_space(subjects())),
        ("residual correlation", lambda: shared_course(subjects())),
        ("noise spectrum", lambda: filtered(subjects())),
        ("spikes", lambda: bad_scan(subjects())),
        (TOO_EAGER, lambda: eager_prior(subjects())),
    ],
    "population_effects": [("outlying subjects", outlying_subject)],
    "level_set": [
        ("shared pattern", extreme_voxel),
        ("shared pattern", second_region),
        ("shared pattern", coarse_basis),
        ("shared pattern", unlike_scales),
        ("spikes", noisy_voxels),
        ("residual correlation", smoothed_images),
        ("there may be no region", no_region),
    ],
}
CASES = [pytest.param(model, *row, id=f"{model}: {row[0]}") for model, rows in TABLE.items() for row in rows]


@pytest.fixture
def fit(run):
    def fitted(model, given, **options):
        return run(getattr(sz.models, model)(**{"preset": "recommended"} | given), **SHORT | options)

    return fitted


def checks_of(result):
    """The runs are too short to converge, which the calls also list."""
    diagnosis = sz.diagnose(result)
    checks = {check.name: check for check in diagnosis.fit.checks + diagnosis.calls.checks}
    checks.pop("the chains have not converged", None)
    return checks


def unknown_names(advice, model):
    """The arguments in some advice that the builder lacks, and the flags that its command lacks."""
    zoo, parser = registry.zoo_model(model), ArgumentParser()
    for name, command in registry.commands().items():
        if model in command.rewriters:
            import_module(f"spatialzoo.commands.{name}").add_arguments(parser)
    known = {*inspect.signature(zoo.builder).parameters, *re.findall(r"--[\w-]+", parser.format_usage())}
    return (
        set(re.findall(r"--[\w-]+|\w+(?==| \(--)|\b[a-z]+_\w+", re.sub(r"(?<==)[\w'.]+", "'", advice)))
        - known
    )


def test_made_up_names_are_noticed():
    advice = "Pass null_mean=None (--null-mean estimate), width=2, height (--fwhm), or a_mask (--masks)."
    assert unknown_names(advice, "generalized_car") == {"width", "height", "a_mask", "--masks"}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name", "make"), CASES)
def test_advice_names_what_exists_and_following_it_passes(fit, model, name, make):
    given, *changes = make()
    failed = checks_of(fit(model, given))[name]
    assert not failed.passed, failed
    assert not unknown_names(failed.advice, model)
    for change in changes:
        assert all(re.search(rf"\b{argument}\b", failed.advice) for argument in change), failed
        checks = checks_of(fit(model, given | change))
        # These two drop an assumption, and with it the check.
        if "from_mean" in change or change.get("ising") == "learned":
            assert name not in checks and checks and all(check.passed for check in checks.values()), checks
        elif name == "too few nulls":  # listed only if it fails; the checks of the nulls take its place
            assert name not in checks and checks["the null is off centre"].passed, checks
        else:
            assert checks[name].passed, (list(change), checks[name])


@pytest.mark.parametrize("side", [1, -1])
def test_a_responding_map_has_no_calls_near_zero_and_gets_both_readings(fit, side, tmp_path):
    z = side * responding_map()[0]["statistic"].reshape(50, 50)
    z[:4, :4] = -6 * side
    result = fit("generalized_car", on_a_grid(z))
    summary, called, z = sz.summarize(result), sz.discoveries(result).values, side * z.ravel()
    assert call(summary["p_exceeds"]).values[np.abs(z) < 1].any(), "the probabilities alone would call these"
    assert not called[(z > -1) & (z < 1.9)].any()
    assert called[z == -6].all() and called[z > 6].all()
    assert all("--null-mean 0" in own.advice for own in checks_of(result).values() if not own.passed)
    passes = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z))) <= 0.1
    page = sz.report(result, tmp_path / "report.html").read_text()
    assert "Two readings" in page and f"finds {np.sum(passes & (side * z > 0)):,} positive" in page


def test_the_report_of_a_region_on_equal_scales_gives_one_mean_intensity(fit, tmp_path):
    images = unlike_scales()[0]["images"]
    units = np.geomspace(1, 1000, len(images))[:, None, None]
    first, second = (
        fit("level_set", {"images": own, "equal_scales": True}) for own in (images, images * units)
    )
    intensities = sz.tables(first)["subjects"]["mu_mean"]
    np.testing.assert_allclose(sz.tables(second)["subjects"]["mu_mean"], intensities, rtol=1e-6)
    page = sz.report(first, tmp_path / "report.html").read_text()
    assert f"mean intensity of {intensities.mean():.3g}" in page and "divided by its own SD" in page
    assert "damped_height" in page and "mean_intensity" not in page


def names_in(function):
    """The names of the checks that a function can make, itself or through the package's functions that it calls."""
    if function is None or function.__name__ == "<lambda>":
        return set()
    found = set()
    for node in ast.walk(ast.parse(inspect.getsource(function))):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            called = function.__globals__.get(node.func.id)
            if node.func.id == "Check":
                found.add(ast.literal_eval(node.args[0]))
            elif inspect.isfunction(called) and "Check" in str(inspect.signature(called).return_annotation):
                found |= names_in(called)
    return found


@pytest.mark.parametrize("model", list(registry.MODELS))
def test_every_check_has_a_case(model):
    findings = registry.zoo_model(model).findings
    assert names_in(findings.fit_checks) | names_in(findings.call_checks) == {
        name for name, _ in TABLE[model]
    }


# Extreme sites and subjects


def cautions_of(result):
    return [each for each in sz.diagnose(result).cautions if re.search("more extreme|in scale", each)]


PATCH, FAR = np.pad(np.ones((5, 5), bool), (5, 10)).ravel(), [333, 18, 390, 260, 215]


@pytest.mark.slow
@pytest.mark.parametrize("added", [[40], [-40], [20, -30, 40, 25, -60]])
def test_extreme_statistics(fit, added):
    z, sites = np.random.default_rng(0).normal(size=400) + 3 * PATCH, FAR[: len(added)]
    ids, kept = np.array([f"s{site}" for site in range(400)]), ~np.isin(np.arange(400), sites)

    def outcome(values, mask=np.ones(400, bool)):  # noqa: B008
        graph = sz.Graph(sz.Graph.from_mask(mask.reshape(20, 20)).adjacency, ids[mask])
        result = fit("generalized_car", {"statistic": values[mask], "graph": graph}, draws=300)
        return sz.discoveries(result).values[PATCH[mask]].sum(), cautions_of(result)

    usual, silent = outcome(z)
    z[sites] += added
    calls, (caution,) = outcome(z)
    assert not silent and calls < 0.7 * usual
    assert set(re.findall(r"s\d+", caution)) == set(ids[sites])
    assert not unknown_names(caution, "generalized_car")
    largest = np.abs(z[kept]).max()
    for calls, cautions in outcome(z, kept), outcome(z.clip(-largest, largest)):
        assert calls >= 0.7 * usual and not cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "family"),
    [("areal_boundaries", "poisson"), ("areal_boundaries", "gaussian"), ("bym2", "gaussian")],
)
def test_extreme_areas(fit, model, family):
    graph, odd = grid(10, 10), [88, 5, 60, 33, 17]
    data = sz.models.simulate_boundaries(graph, 25.0, levels=(1, 1.7), regions=4, random_seed=0)
    if family == "poisson":
        y, given = data.counts.astype(float), {"expected": data.expected}
        y[odd] *= [4, 10, 30, 100, 7]
    else:
        y, given = np.log(data.risk) + 0.13 * noise(100), {"standard_errors": np.full(100, 0.13)}
        y[odd[0]] -= 40
    given |= {"graph": graph, "family": family}
    elsewhere = data.boundary & ~np.isin(graph.edges, odd).any(axis=1)
    result = fit(model, given | {"counts": y}, draws=200)
    (caution,) = cautions_of(result)
    named = list(map(int, re.findall(r"\d+", caution)))
    assert sz.discoveries(result).values[elsewhere].mean() < 0.3
    assert set(named) <= set(odd) and not unknown_names(caution, model)
    y[named] = np.nan
    assert sz.discoveries(fit(model, given | {"counts": y}, draws=200)).values[elsewhere].mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["intensity", "scale"])
def test_an_extreme_subject(fit, fault):
    data = sz.models.simulate_region((20, 20), 60, snr=1, genotypes=20, n_causal=1, random_seed=0)
    images, ids = data.images.copy(), np.array([f"sub{n}" for n in range(60)])
    images[0] = images[0] + 30 * data.region if fault == "intensity" else 30 * images[0]

    def outcome(images, first=0):
        given = {"images": images[first:], "genotypes": data.genotypes[first:], "subjects": ids[first:]}
        result = fit("level_set", given, draws=200)
        return sz.summarize(result)["p_selected"].values[data.eta != 0].item(), cautions_of(result)

    selected, (caution,) = outcome(images)
    assert selected < 0.7 and fault in caution and " sub0" in caution
    assert not unknown_names(caution, "level_set")
    mended = [outcome(images, first=1)]
    if fault == "scale":
        mended.append(outcome(images / images.std(axis=(1, 2), keepdims=True)))
    assert all(selected > 0.9 and not cautions for selected, cautions in mended), mended


def is_flagged(values, errors=0.0, graph=None):
    return bool(extreme_concerns("", values, errors, np.arange(values.size), graph, ""))


def test_ordinary_values_are_not_extreme():
    rng = np.random.default_rng(0)
    assert not any(
        is_flagged(rng.normal(size=size), 1.0) for size in (1, 2, 6, 30, 400, 100_000) for _ in range(20)
    )
    assert not is_flagged(np.zeros(50))
    for height in (3, 6, 10, 40):
        for side in (3, 5, 10):
            cluster = np.pad(np.ones((side, side)), (0, 20 - side))
            assert not is_flagged((noise(20, 20) + height * cluster).ravel(), 1.0, grid(20, 20))
        for width in (1, 1.5, 3):
            peak = ndimage.gaussian_filter(np.pad([[1.0]], (10, 9)), width)
            assert not is_flagged((noise(20, 20) + height * peak / peak.max()).ravel(), 1.0, grid(20, 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["germany_oral", "nyc_injuries", "scotland_lip", "motor_zmap", "wager2008_emoreg"]
)
def test_real_data_are_not_extreme(fit, data, name):
    folder, read = data / name, sz.io.read_image
    if name == "motor_zmap":
        model, given = "generalized_car", {"statistic": read(folder / "stat.nii.gz")}
        given["graph"] = sz.Graph.from_mask(read(folder / "mask.nii.gz"))
    elif name == "wager2008_emoreg":
        model, given = "level_set", {"images": [read(path) for path in sorted(folder.glob("sub-*"))]}
        given |= {"mask": read(folder / "mask.nii.gz"), "degree": 4}
    else:
        table = pd.read_csv(folder / "areas.csv", index_col=0)
        model, given = "bym2", {"counts": table["observed"], "expected": table["expected"]}
        given["graph"] = sz.Graph.read(min([*folder.glob("*.gal"), *folder.glob("*.graph")]))
    assert not cautions_of(fit(model, given, draws=20, tune=30))


def test_an_imprecise_value_is_not_extreme():
    values = np.append(noise(50), 30.0)
    assert is_flagged(values) and not is_flagged(values, np.append(np.ones(50), 20.0))
