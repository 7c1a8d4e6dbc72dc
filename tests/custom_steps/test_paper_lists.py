"""`sz.steps(model, "paper")`: what is in the list, and that each entry stands on its own."""

import numpy as np
import pymc as pm
import pytest
from problems import TINY
from pymc.step_methods import CompoundStep

import spatialzoo as sz
from spatialzoo.custom_steps import RMMALA, AddDeleteSwap, Interleaved, NealAlgorithm8, TruncatedStickBreaking
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.models.core.identity import problem_of
from spatialzoo.results import as_result
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH
from spatialzoo.validation.harness.mixed_lists import entry_row, replaced

STICKS = ["CoefficientWalk", "AtomWalk", "TruncatedStickBreaking", "AtomPrecisionGibbs"]
CAR = ["EffectGibbs", "IndicatorGibbs", "NoiseGibbs", "NullShareGibbs", "EtaSlice", "RhoSlice"]
LISTS = {
    "generalized_car": CAR,
    "generalized_spaced": [*CAR[:3], "NullMeanGibbs", *CAR[3:]],
    "areal_ardp": STICKS,
    "areal_arsb": STICKS,
    "areal_dp": STICKS,
    "fmri_activation": ["AddDeleteSwap", "DelayWalk", "NealAlgorithm8"],
    "group_activation": [
        "AddDeleteSwap",
        "FranchiseAtomGibbs",
        "FranchiseWeightGibbs",
        "DelayWalk",
        "NoiseMetropolis",
    ],
    "level_set_normal": ["RMMALA", "SubjectGibbs", "CovariateGibbs", "EffectGibbs", "VarianceGibbs"],
    "level_set_spike_slab": [
        "RMMALA",
        "SubjectGibbs",
        "CovariateGibbs",
        "EffectGibbs",
        "IndicatorGibbs",
        "VarianceGibbs",
    ],
}
PUBLIC = {kind.__name__: kind for kind in (RMMALA, AddDeleteSwap, NealAlgorithm8, TruncatedStickBreaking)}


def test_every_case_with_a_paper_sampler_is_listed():
    assert {case for case, build in TINY.items() if "paper" in samplers_of(build({}))} == set(LISTS)


@pytest.mark.parametrize("case", LISTS)
@pytest.mark.slow
def test_the_list_owns_each_variable_once_and_each_entry_moves_its_own(case):
    model = TINY[case]({})
    steps = sz.steps(model, "paper")
    assert [type(step).__name__ for step in steps] == LISTS[case]
    assert all(type(step) is PUBLIC.get(type(step).__name__, type(step)) for step in steps)
    assert sorted(var.name for step in steps for var in step.vars) == sorted(v.name for v in model.value_vars)
    start = Codec(model, model.free_RVs).encode(problem_of(model).start(np.random.default_rng(0)))
    for step in steps:
        step.setup_chain(np.random.default_rng(1), 0, 50)
        point, moved = start, set()
        for _ in range(50):
            point = step.step(point)[0]
            moved |= {name for name in start if not np.allclose(point[name], start[name], rtol=1e-9, atol=0)}
        assert moved == {var.name for var in step.vars}, step


@pytest.mark.parametrize(
    "case",
    ["generalized_spaced", "areal_ardp", "fmri_activation", "group_activation", "level_set_spike_slab"],
)
@pytest.mark.slow
def test_the_entries_keep_an_exact_draw_exact_one_by_one(case):
    """False-alarm rate 0.001. In one loop, every list is held to its oracle."""

    def sampler(model):
        return [CompoundStep(sz.steps(model, "paper", sweeps=3))]

    options = {"replicates": 60, "tune": 5, "draws": 10, "false_alarm": 0.001, "cores": 1}
    found = sz.validation.invariance(TINY[case]({}), sampler, rebuild=TINY[case], **options)
    assert found, found


@pytest.mark.slow
def test_an_entry_can_be_a_stock_step():
    """`spatialzoo validate --study stock_entries` tries every entry of every list."""
    assert entry_row("generalized_car", "NullShareGibbs")["verdict"] == "agree"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["CovariateGibbs", "NoiseGibbs"])
def test_so_can_the_entries_that_no_exact_case_has(run, name):
    """Against `fast`, at a false-alarm rate of 0.001. "Agree" needs an ESS of 400."""
    if name == "CovariateGibbs":
        model = TINY["level_set_normal"]({})
    else:
        model = sz.models.areal_boundaries(
            COVARIATE, graph=GRAPH, family="gaussian", prior="dp", atoms=3, beta_sd=1.0
        )
    runs = {"mixed": run(model, replaced(name, model), draws=2000, tune=400), "fast": run(model, draws=2000)}
    comparison = sz.validation.compare(samplers=runs, false_alarm=0.001)
    assert comparison.verdict == "agree", comparison


@pytest.mark.slow
def test_a_spawned_worker_gives_the_same_draws(run, same_draws):
    model, short = (
        oracle_errors.problem_named("fmri_activation").build(),
        {"draws": 10, "tune": 5, "chains": 2},
    )
    same_draws(run(model, "paper", **short), run(model, "paper", cores=2, mp_ctx="spawn", **short))


@pytest.mark.slow
def test_plain_pm_sample_takes_the_list_as_one_step():
    model = oracle_errors.problem_named("level_set_normal").build()
    step = Interleaved(sz.steps(model, "paper"))
    idata = pm.sample(
        30, tune=30, chains=2, cores=1, step=step, model=model, random_seed=1, progressbar=False
    )
    assert idata["sample_stats"]["step_size"].shape == (2, 30)
    assert sz.summarize(idata)["p_region"].size
    with pytest.raises(sz.InputError, match="one call"):
        Interleaved(sz.steps(model, "paper")[:1] + sz.steps(model, "paper")[1:])


@pytest.mark.slow
def test_plain_pm_sample_takes_the_bare_list_and_its_stats_are_kept():
    model = oracle_errors.problem_named("level_set_normal").build()
    steps = sz.steps(model, "paper")
    idata = pm.sample(30, tune=30, chains=2, cores=1, step=steps, model=model, progressbar=False)
    stats = as_result(idata)["sample_stats"]
    assert sum(name.startswith("accept") for name in stats) == len(steps)


def test_a_deterministic_may_have_the_name_of_a_variable_that_is_fixed(run):
    model = sz.models.generalized_car(COVARIATE, GRAPH)
    with model:
        pm.Deterministic("sigma2", 2 * model["p"])
    posterior = run(model, "paper", draws=5, tune=5)["posterior"]
    np.testing.assert_allclose(posterior["sigma2"], 2 * posterior["p"])
