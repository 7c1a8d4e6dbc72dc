import gzip

import nibabel as nib
import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from bed_reader import to_bed
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import QUICK_FIT
from scipy import stats

import spatialzoo as sz
from spatialzoo.cli import main
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.region.collapsed_gibbs import target_of
from spatialzoo.custom_steps.region.full_conditionals import surface_conditional
from spatialzoo.custom_steps.region.state import Layout
from spatialzoo.custom_steps.region.target import log_density
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.region import credible_sets as credible
from spatialzoo.models.region.basis import HermiteBasis
from spatialzoo.models.region.surface import heaviside
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.scores import dice
from spatialzoo.validation.region.studies import at_wager_peak, score_shape, wager_model

QUICK = [*QUICK_FIT, "--tune", "60", "--chains", "2"]


@pytest.mark.parametrize(
    ("prior", "sampler", "draws"),
    [
        ("normal", "fast", 7000),
        pytest.param("spike_slab", "fast", 9000, marks=pytest.mark.slow),
        *(
            pytest.param(prior, sampler, draws, marks=pytest.mark.slow)
            for prior in ("normal", "spike_slab")
            for sampler, draws in (("paper", 2000), ("generic", 3000))
        ),
    ],
)
@pytest.mark.slow
def test_reference_cases(reproduces, prior, sampler, draws):
    reproduces(f"level_set_{prior}", sampler, short=sampler != "fast", draws=draws, tune=400)


def test_the_expansion_returns_the_kernel():
    mask = np.random.default_rng(0).random((7, 5)) < 0.8
    mask[0, 0] = mask[-1, -1] = True
    basis = HermiteBasis(mask, np.array([1.0, 1.2]), 50, (0.5, 2.0))
    places = (np.argwhere(mask) - [3, 2]) * [1.0, 1.2] / 3
    squares, gaps = np.sum(places**2, axis=1), np.sum((places[:, None] - places) ** 2, axis=2)
    kernel = np.exp(-0.5 * (squares[:, None] + squares) - 2 * gaps)
    np.testing.assert_allclose(basis.matrix * basis.eigenvalues @ basis.matrix.T, kernel, atol=1e-9)


@pytest.mark.parametrize("shape", [(9,), (6, 1, 5), (4, 5, 6)])
def test_the_separable_products_equal_the_dense_ones(shape):
    rng = np.random.default_rng(0)
    basis = HermiteBasis(rng.random(shape) < 0.8, np.ones(3), 3, (0.3, 2.0))
    image, beta = (rng.normal(size=n) for n in basis.matrix.shape)
    np.testing.assert_allclose(basis.surface(beta), basis.matrix @ beta)
    np.testing.assert_allclose(basis.adjoint(image), image @ basis.matrix)


def small_model(**settings):
    data = sz.models.simulate_region((6, 5), 7, snr=3.0, genotypes=4, random_seed=2)
    return sz.models.level_set(
        data.images + 5, data.genotypes, covariates=np.arange(7.0) % 3, degree=2, **settings
    )


def test_logp_is_the_joint_density():
    model = oracle_errors.problem_named("level_set_spike_slab").build()
    problem, v = problem_of(model), problem_of(model).start(np.random.default_rng(0))
    step = 0.5 + np.arctan(problem.images.basis.matrix @ v["beta"] / 0.3) / np.pi
    total = stats.norm.logpdf(
        model["images_data"].get_value(), np.outer(v["mu"], step), np.sqrt(v["sigma2"])[:, None]
    ).sum()
    total += (
        stats.norm.logpdf(v["beta"], 0, np.sqrt([0.5, 1.5])).sum()
        + stats.bernoulli.logpmf(v["gamma"], v["w"]).sum()
    )
    total += stats.norm.logpdf(v["mu"], v["eta"] @ problem.people.snps, np.sqrt(v["tau2_mu"])).sum()
    total += stats.norm.logpdf(v["eta"], 0, np.sqrt(np.where(v["gamma"], 1, 0.05) * v["tau2"])).sum()
    total += stats.invgamma.logpdf(np.r_[v["sigma2"], v["tau2"], v["tau2_mu"]], 4, scale=3).sum()
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(
        Codec(model, model.free_RVs).encode(v)
    ) == pytest.approx(total)


@pytest.mark.parametrize("edge_penalty", [0.0, 0.4])
@pytest.mark.slow
def test_gradient_and_metric_match_automatic_derivatives(edge_penalty):
    model = small_model(edge_penalty=edge_penalty)
    images, values = problem_of(model).images, problem_of(model).start(np.random.default_rng(0))
    layout = Layout(problem_of(model))
    _, gradient, metric = surface_conditional(layout.state_of(values), layout)[1](values["beta"])
    # The Fisher metric is minus the Hessian when the data equal their mean.
    beta, logp, point = (
        model.rvs_to_values[model["beta"]],
        model.logp(),
        Codec(model, model.free_RVs).encode(values),
    )
    derivatives = model.compile_fn(
        [pt.grad(logp, beta), pytensor.gradient.hessian(logp, beta)],
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    np.testing.assert_allclose(gradient, derivatives(point)[0], rtol=1e-8)
    if edge_penalty:
        return
    mean = values["background"][:, None] + np.outer(
        values["mu"], heaviside(images.basis.surface(values["beta"]), images.epsilon)
    )
    model.set_data("images_data", problem_of(model).centre + problem_of(model).scale * mean)
    np.testing.assert_allclose(metric, -derivatives(point)[1], rtol=1e-8)


def test_the_hamiltonian_target_is_the_declared_one_with_delta_integrated_out():
    model = small_model(edge_penalty=0.4)
    problem, codec = problem_of(model), Codec(model, model.free_RVs)
    values, layout, regression = problem.start(np.random.default_rng(0)), Layout(problem), problem.regression
    start, target, held = target_of(layout.state_of(values), layout.given)
    logp, fixed = model.compile_logp(jacobian=False, mode="FAST_COMPILE"), regression.fixed

    def declared(position):
        """delta's conditional has a fixed covariance, so setting it to its mode integrates it out."""
        mu, floor = position[-2] * held.mu, held.background + position[-1] * held.mu
        precision = fixed @ fixed.T + np.diag(values["tau2_mu"] / regression.fixed_variance)
        delta = np.linalg.solve(precision, fixed @ (mu - values["eta"] @ regression.snps))
        moved = values | {"beta": position[:-2], "mu": mu, "background": floor, "delta": delta}
        return logp(codec.encode(moved)) + (mu.size - 1) * np.log(position[-2])

    force, other = np.empty(start.size), 1.1 * start + 0.01
    difference = log_density(other, target, force) - log_density(start, target, force)
    assert difference == pytest.approx(declared(other) - declared(start), rel=1e-8)
    slopes = [(declared(start + step) - declared(start - step)) / 2e-6 for step in 1e-6 * np.eye(start.size)]
    np.testing.assert_allclose(force, slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("prior", "rival"), [("spike_slab", "generic"), ("normal", "paper")])
@pytest.mark.slow
def test_samplers_agree_with_background_intercept_and_covariates(prior, rival):
    """`compare` raises a false alarm in at most 1% of runs."""
    model = small_model(prior=prior, spike=0.1, epsilon=0.5)
    comparison = sz.validation.compare(
        model,
        ("fast", rival),
        draws=1200 if rival == "generic" else 2000,
        tune=400,
        cores=1,
        random_seed=1,
        progressbar=False,
    )
    assert comparison.verdict == "agree", comparison


@pytest.mark.parametrize(
    ("grid", "region", "snr"),
    [((60, 60), "blobs", 2.0), ((20, 20, 20), "square", 2.0), ((60, 60), "random", 0.3)],
)
@pytest.mark.slow
def test_shapes_are_recovered(grid, region, snr):
    scores = score_shape(grid, region, snr, 0)
    assert scores["dice"] >= 0.9 and scores["between_chains"] >= 0.95, scores
    assert snr > 1 or scores["dice"] > scores["t_best"] + 0.1


def test_one_image_with_a_dark_region_under_a_mask(run):
    data, mask = sz.models.simulate_region((40, 40), 1, snr=3.0, random_seed=0), np.tri(40, k=25, dtype=bool)
    summary = sz.summarize(
        run(sz.models.level_set(700 - 50 * data.images[0], mask=mask), draws=100, tune=150, chains=2)
    )
    assert dice(summary["p_region"].values > 0.5, data.region[mask]) > 0.93
    assert summary["mu_mean"].item() == pytest.approx(-50 * data.mu[0], rel=0.2)
    assert (summary["inner"] <= (summary["p_region"] > 0.5)).all() and (
        (summary["p_region"] > 0.5) <= summary["outer"]
    ).all()


def test_snps_in_perfect_linkage_share_their_probability(run):
    """Each of three copies must get a third, within 4 MCSE (false-alarm rate under 0.001)."""
    data = sz.models.simulate_region((10, 10), 150, genotypes=200, n_causal=1, random_seed=0)
    causal = np.flatnonzero(data.eta)[0]
    result = run(
        sz.models.level_set(data.images, np.column_stack([data.genotypes, data.genotypes[:, [causal] * 2]])),
        draws=200,
        tune=60,
    )
    summary, copies = sz.summarize(result), [causal, 200, 201]
    mcse = result["running"]["p_selected"][..., copies].std(("chain", "batch"), ddof=1).values / 4
    assert mcse.max() < 0.03 and (np.abs(summary["p_selected"].values[copies] - 1 / 3) < 4 * mcse).all()
    members = summary["credible_set"].values
    assert members.max() == 1 and members[copies].all()
    assert np.abs(np.flatnonzero(members[:200]) - causal).max() <= 2  # a close neighbour may top it up
    # Linked SNPs take part of the effect, so it is the slope of all their effects together that is recovered.
    calls = np.column_stack([data.genotypes, data.genotypes[:, [causal] * 2]])
    slope = np.polyfit(calls[:, causal], calls @ summary["eta_mean"].values, 1)[0]
    assert slope == pytest.approx(data.eta[causal], rel=0.3)


def test_an_array_mask_must_have_the_images_shape():
    image = nib.Nifti1Image(np.random.default_rng(0).normal(size=(4, 5, 3)), np.eye(4))
    with pytest.raises(sz.InputError, match=r"mask has shape \(5, 4, 3\)"):
        sz.models.level_set(image, mask=np.ones((5, 4, 3)))


def test_credible_sets_are_pure_and_cover():
    rng = np.random.default_rng(0)
    snps = rng.normal(size=(5, 200))
    snps[1] = snps[0] + 0.1 * snps[1]
    selected = np.column_stack(
        [np.arange(100) % 2, 2 + np.arange(100) % 2, np.where(np.arange(100) < 90, 4, -1)]
    )
    assert credible.snp_sets(selected, snps).tolist() == [
        1,
        1,
        0,
        0,
        0,
    ]  # 2 and 3 are unlinked; 4 covers only 90%
    regions = np.linspace(-3, 3, 200) < rng.normal(size=(1000, 1))
    inner, outer = credible.contours(regions)
    assert 0.95 <= np.mean((inner <= regions).all(axis=1) & (regions <= outer).all(axis=1)) < 0.97


VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n1\t5\trs1\tA\tC\t.\t.\t.\tGT:DP\t0|1:9\t./.:0\n1\t9\t.\tA\tG,T\t.\t.\t.\tGT\t1/2\t2/2\n2\t3\trs3\tA\tC\t.\t.\t.\tDS\t0.25\t2\n"  # noqa: E501


def test_vcf(tmp_path):
    (tmp_path / "g.vcf.gz").write_bytes(gzip.compress(VCF.replace("\n", "\r\n").encode()))
    calls = sz.io.read_genotypes(tmp_path / "g.vcf.gz").calls
    assert list(calls.columns) == ["rs1", "1:9:G", "1:9:T", "rs3"]
    np.testing.assert_array_equal(calls.loc[["a", "b"]], [[1, 1, 1, 0.25], [np.nan, 0, 2, 2]])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, len(VCF)),
    st.integers(0, 9),
    st.binary(max_size=4) | st.text("012/|.:,\t\n", max_size=4).map(str.encode),
)
def test_a_damaged_vcf_gives_calls_or_our_error(tmp_path_factory, place, cut, junk):
    path = tmp_path_factory.getbasetemp() / "g.vcf"
    path.write_bytes(VCF.encode()[:place] + junk + VCF.encode()[place + cut :])
    try:
        genotypes = sz.io.read_genotypes(path)
    except sz.InputError:
        return
    assert genotypes.calls.columns.equals(genotypes.variants.index) and genotypes.calls.columns.is_unique


def test_real_bed_and_vcf_agree(data):
    bed, vcf = (
        sz.io.read_genotypes(data / "kg_chr20_dense" / name) for name in ("chr20.bed", "chr20.vcf.gz")
    )
    assert bed.calls.shape == (300, 24990) and bed.calls.index.equals(vcf.calls.index)
    np.testing.assert_array_equal(bed.calls, vcf.calls)


def test_files_to_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = sz.models.simulate_region((16, 12), 60, genotypes=30, n_causal=1, heritability=0.8, random_seed=0)
    files, age = (
        [f"sub-{number:02}_con.nii.gz" for number in range(60)],
        np.random.default_rng(0).uniform(20, 70, 60),
    )
    for name, image in zip(files, data.images + 0.05 * (age - 45)[:, None, None] * data.region, strict=True):
        nib.save(nib.Nifti1Image(image[..., None], np.eye(4)), name)
    calls = np.column_stack([data.genotypes, np.zeros(60)])[np.r_[59:-1:-1, 0]]  # reversed, with one stranger
    calls[3, 0] = np.nan
    people = {"iid": [*map(str, range(59, -1, -1)), "stranger"], "fid": ["f"] * 61}
    to_bed(
        "g.bed",
        calls,
        people
        | {
            "sid": [f"rs{n}" for n in range(31)],
            "bp_position": 1000 * np.arange(31),
            "chromosome": ["7"] * 31,
        },
    )
    pd.DataFrame({"who": [name[:6] for name in files], "age": age, "site": ["x", "y"] * 30}).sample(
        frac=1, random_state=0
    ).to_csv("c.csv", index=False)
    words = ["region", *files, "--genotypes", "g.bed", "--covariates", "c.csv", *QUICK]
    assert main(words) == 2
    assert "the covariates lack 1 subject (stranger). Pass --intersect" in capsys.readouterr().err
    assert main([*words, "--intersect"]) == 0
    assert dice(nib.load("out/p_region.nii.gz").get_fdata()[..., 0] > 0.5, data.region) > 0.95
    snps = pd.read_csv("out/snps.tsv", sep="\t")
    assert len(snps) == 30 and snps["credible_set"][np.flatnonzero(data.eta)[0]] == 1
    assert sz.summarize(sz.load("out/posterior.nc"))["delta_mean"].sel(term="age") == pytest.approx(
        0.05, rel=0.3
    )
    page = (tmp_path / "out/report.html").read_text()
    assert all(
        note in page
        for note in ("joined on IID", "Filled 1 missing call", "Dropped 1 SNP with no variation", "stranger")
    )

    nib.save(
        nib.Nifti1Image(np.repeat([1, 2, 3], [96, 90, 6]).reshape(16, 12, 1).astype(np.int16), np.eye(4)),
        "atlas.nii.gz",
    )
    assert main(["region", *files, "--atlas", "atlas.nii.gz", *QUICK, "--force"]) == 0
    assert pd.read_csv("out/summary.tsv", sep="\t")["share_inside"].notna().tolist() == [True, True, False]
    half = nib.load("out/region-1/p_region.nii.gz").get_fdata()[..., 0] > 0.5
    assert dice(half[:8], data.region[:8]) > 0.9 and not half[8:].any()


@pytest.mark.slow
def test_real_contrasts_have_no_contour_without_the_edge_penalty(data, run):
    result = run(wager_model(data / "wager2008_emoreg", edge_penalty=0), draws=20, tune=120, chains=1)
    assert any("never crosses zero" in concern for concern in sz.diagnose(result).concerns)


@pytest.mark.slow
def test_real_contrasts(data, run):
    probability = sz.summarize(run(wager_model(data / "wager2008_emoreg"), draws=30, tune=90, chains=1))[
        "p_region"
    ].values
    assert at_wager_peak(data / "wager2008_emoreg", probability) > 0.5 and np.mean(probability > 0.5) < 0.4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"genotypes": np.ones((4, 2))}, "3 images but 4 rows of genotypes"),
        ({"genotypes": np.ones((3, 2))}, "No SNP varies"),
        (
            {"genotypes": pd.DataFrame({"s": [0, 1, 2]}, list("abz")), "subjects": list("abc")},
            r"only in the images \(c\)",
        ),
        ({"covariates": {"age": [1, np.nan, 2]}, "subjects": list("abc")}, "'age' is missing for b"),
        ({"mask": np.ones((4, 4))}, "the mask's 16 voxels"),
        ({"basis": np.ones((25, 2))}, "subjects by voxels"),
        ({"spike": 2}, "below 1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.level_set(np.random.default_rng(0).normal(size=(3, 5, 5)), **arguments)
