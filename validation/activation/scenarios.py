"""Runs with known activation, on which the command's defaults are scored."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, signal

import spatialzoo as sz
from spatialzoo.models.fmri.simulate import SimulatedRuns, canonical_responses, simulate_events


class Scenario(NamedTuple):
    """``effect`` is the response's height in noise SDs, ``shifts`` the range of its delay about the canonical one in
    seconds, and ``blur`` the SD in voxels of the kernel that smooths the noise.
    """

    design: str
    region: str
    effect: float
    shifts: tuple[float, float] = (0.0, 0.0)
    blur: float = 0.0


CANONICAL = {
    "blocks": Scenario("block", "discs", 0.8),
    "events": Scenario("event", "discs", 1.2),
    "weak events, ring": Scenario("brief", "ring", 0.9),
}
#: Canonical too, but with no neighbours to lend strength, or with neighbours that share their noise.
HARD = {
    "weak events, specks": Scenario("brief", "specks", 1.1),
    "blocks, smooth noise": Scenario("block", "discs", 0.8, blur=1.3),
    "weak events, ring, smooth noise": Scenario("brief", "ring", 0.9, blur=1.3),
}
SHIFTED = {
    "blocks, 3 s early to 3 s late": Scenario("block", "discs", 0.8, (-3.0, 3.0)),
    "events, 3 s early to 3 s late": Scenario("event", "discs", 1.2, (-3.0, 3.0)),
    "events, 2 to 3 s late": Scenario("event", "discs", 1.2, (2.0, 3.0)),
}
SIDE, TR = 30, 2.0


def region_of(name: str, rng: np.random.Generator) -> np.ndarray:
    """Three discs, a ring four voxels wide, or a tenth of the voxels at random."""
    places = np.argwhere(np.ones((SIDE, SIDE))) + 0.5
    if name == "specks":
        return rng.random(len(places)) < 0.1
    if name == "ring":
        return np.abs(np.linalg.norm(places - SIDE / 2, axis=1) - 9) < 2
    centres = (7, 9), (21, 7), (16, 22)
    return np.any([np.linalg.norm(places - centre, axis=1) < 3.7 for centre in centres], axis=0)


def ar1_noise(n_scans: int, blur: float, rng: np.random.Generator) -> np.ndarray:
    """Scans by voxels, of SD 1."""
    white = ndimage.gaussian_filter(rng.standard_normal((n_scans, SIDE, SIDE)), (0, blur, blur), mode="wrap")
    noise = signal.lfilter([1], [1, -0.3], white.reshape(n_scans, -1), axis=0)
    return noise / noise.std()


def events_of(design: str, length: float, rng: np.random.Generator) -> pd.DataFrame:
    events = simulate_events("block" if design == "block" else "event", length, rng)
    return events.assign(duration=2.0) if design == "brief" else events


def simulate(scenario: Scenario, seed: int, n_scans: int = 256) -> SimulatedRuns:
    rng = np.random.default_rng([17, seed])
    active, events = region_of(scenario.region, rng), events_of(scenario.design, n_scans * TR, rng)
    shapes = canonical_responses(events, n_scans, TR, rng.uniform(*scenario.shifts, active.size))
    beta = active * scenario.effect * rng.uniform(0.7, 1.3, active.size) / np.ptp(shapes, axis=0).mean()
    bold = 100 + beta * shapes + ar1_noise(n_scans, scenario.blur, rng)
    return SimulatedRuns(bold, events, sz.Graph.from_mask(np.ones((SIDE, SIDE))), TR, active, beta)
