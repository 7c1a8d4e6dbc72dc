"""Cohorts whose effects vary between subjects, with known means and differences between two groups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.models.fmri.simulate import canonical_responses
from spatialzoo.validation.activation.scenarios import SIDE, TR, ar1_noise, events_of, region_of

SUBJECTS, SCANS = 20, 128


class Scenario(NamedTuple):
    """Heights are in noise SDs. In the region a ``share`` of subjects respond by ``mean``, and by ``gap`` more in the
    second group. All vary by ``spread`` there, and by ``elsewhere`` outside it.
    """

    region: str = "discs"
    mean: float = 0.4
    spread: float = 0.4
    elsewhere: float = 0.0
    gap: float = 0.0
    share: float = 1.0
    blur: float = 0.0


SCENARIOS = {
    "effects vary": Scenario(),
    "effects vary everywhere": Scenario(elsewhere=0.4),
    "smooth, in a ring": Scenario("ring", elsewhere=0.3, blur=1.3),
    "specks": Scenario("specks"),
    "the groups differ": Scenario(gap=0.7),
    "60% respond": Scenario(mean=1.2, spread=0.0, share=0.6),
    "no mean effect": Scenario(mean=0.0, elsewhere=0.3, blur=1.3),
}


class Cohort(NamedTuple):
    """``inputs`` are those of ``group_activation``. ``truth`` is terms by voxels, and ``responders`` is a share."""

    inputs: tuple[Any, ...]
    covariates: pd.DataFrame
    truth: np.ndarray
    responders: float


def two_groups(n_subjects: int) -> pd.DataFrame:
    return pd.DataFrame({"group": np.resize(["a", "b"], n_subjects)})


def simulate(scenario: Scenario, seed: int) -> Cohort:
    """Each subject's response comes up to 1.5 s early or late."""
    rng, covariates = np.random.default_rng([20, seed]), two_groups(SUBJECTS)
    region, events = region_of(scenario.region, rng), events_of("block", SCANS * TR, rng)
    blur = 0, scenario.blur, scenario.blur
    own = ndimage.gaussian_filter(rng.standard_normal((SUBJECTS, SIDE, SIDE)), blur, mode="wrap")
    own, spread = own.reshape(SUBJECTS, -1), np.where(region, scenario.spread, scenario.elsewhere)
    responds = rng.random(SUBJECTS) < scenario.share
    means = scenario.mean * responds + scenario.gap * (covariates["group"] == "b").to_numpy()
    heights = np.outer(means, region) + own / own.std() * spread
    shapes = canonical_responses(events, SCANS, TR, rng.uniform(-1.5, 1.5, SUBJECTS)).T
    bold = [
        100 + np.outer(shape / np.ptp(shape), height) + ar1_noise(SCANS, scenario.blur, rng)
        for shape, height in zip(shapes, heights, strict=True)
    ]
    truth = np.array([region & (scenario.mean > 0), region & (scenario.gap > 0)])
    inputs = bold, events, sz.Graph.from_mask(np.ones((SIDE, SIDE))), TR
    return Cohort(inputs, covariates, truth, responds.mean())
