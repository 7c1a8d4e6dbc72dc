"""A preset is a set of arguments, which those that are given override."""

import pytest
from released import _COUNTS, CALLS, EVENTS, IMAGES, NINE, RECOMMENDED, SQUARE, TWO_KINDS, WAVE

import spatialzoo as sz
from spatialzoo.models.core.builders import say_once
from spatialzoo.models.core.identity import problem_of

MAP = 2 * WAVE[:225], sz.Graph.from_mask([[1] * 15] * 15)
RUN = 100 + WAVE[:360].reshape(40, 9), TWO_KINDS, NINE, 2.0
CALLED = {
    "signals": (sz.models.generalized_car, MAP, {}),
    "potts": (sz.models.areal_boundaries, _COUNTS, {}),
    "bym2": (sz.models.bym2, _COUNTS, {"covariates": WAVE[1:10]}),
    "one_subject": (sz.models.fmri_activation, RUN, {"contrasts": "a - b"}),
    "group": (sz.models.group_activation, (WAVE[:256].reshape(2, 32, 4), EVENTS, SQUARE, 2.0), {"atoms": 3}),
    "from_mean": (sz.models.level_set, (IMAGES, CALLS), {}),
}

#: What the presets have taken up since.
SINCE = {"potts": {"residual_scale": 0.05}, "one_subject": {"sham_test": True}}


def settings(name, **given):
    build, data, own = CALLED[name]
    return problem_of(build(*data, **own, **given)).settings


@pytest.mark.parametrize("name", CALLED)
def test_the_presets_are_the_released_commands_and_defaults(name):
    assert settings(name, preset="recommended") == problem_of(RECOMMENDED[name]()).settings | SINCE.get(
        name, {}
    )
    assert settings(name, preset="paper") == settings(name)
    with pytest.raises(sz.InputError, match=r"preset must be .*recommended"):
        settings(name, preset="best")


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        (
            "signals",
            {"null_mean": 0.0, "fwhm": None},
            {"null_mean": 0.0, "fwhm": None, "effect_unit": "noise"},
        ),
        ("signals", {"noise_prior": (3, 2)}, {"noise_variance": None, "null_mean": None}),
        ("potts", {"prior": "ardp"}, {"prior": "ardp"}),
        ("one_subject", {"ising": (-2.5, 0.3)}, {"ising": (-2.5, 0.3), "pool_delays": True}),
        ("one_subject", {"response": "poisson"}, {"delay_range": (0, 8), "ising": "learned"}),
        ("from_mean", {"from_mean": False}, {"from_mean": None}),
    ],
)
def test_an_argument_overrides_the_preset_even_at_its_default(name, given, expected):
    found = settings(name, preset="recommended", **given)
    assert {key: found.get(key) for key in expected} == expected


def test_too_few_images_for_the_mean_get_the_papers_stages():
    problem = problem_of(sz.models.level_set(IMAGES[:3], preset="recommended"))
    assert "from_mean" not in problem.settings
    assert "cannot test" in problem.notes[-1]


@pytest.mark.parametrize(
    ("name", "guarded"), [("signals", {"fwhm": "estimate"}), ("potts", {"prior": "potts"})]
)
def test_defaults_that_miss_their_rate_say_so_once(name, guarded, caplog):
    say_once.cache_clear()
    for given in ({"preset": "paper"}, {"preset": "recommended"}, guarded):
        settings(name, **given)
    assert "preset" not in caplog.text
    settings(name), settings(name)
    assert caplog.text.count('preset="recommended"') == 1
