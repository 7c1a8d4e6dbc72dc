"""Events, responses and noise for simulated fMRI data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialzoo.graph import Graph
from spatialzoo.models.core import checks
from spatialzoo.models.fmri import design
from spatialzoo.models.fmri.response import Poisson, canonical_step
from spatialzoo.models.fmri.wavelets import wavelet_rows


@dataclass(frozen=True, eq=False)
class SimulatedRuns:
    """What both fMRI simulators give. The fields after ``tr`` are the truth."""

    bold: np.ndarray
    events: pd.DataFrame
    graph: Graph
    tr: float
    active: np.ndarray
    beta: np.ndarray


def simulate_events(kind: str, length: float, rng: np.random.Generator) -> pd.DataFrame:
    """Blocks of 16 s on and 16 s off, or one-second events 4 to 16 s apart."""
    if checks.one_of(kind, "design", ("block", "event")) == "block":
        onsets, duration = np.arange(8.0, length - 8, 32), 16.0
    else:
        onsets, duration = np.cumsum(rng.uniform(4, 16, int(length / 4))), 1.0
    onsets = onsets[onsets < length - 4]
    return pd.DataFrame({"onset": onsets, "duration": duration, "trial_type": design.UNNAMED})


def responses(events: pd.DataFrame, n_scans: int, tr: float, delay: np.ndarray) -> np.ndarray:
    """Scans by voxels: the Poisson response of each voxel's delay."""
    response = Poisson(0.0, delay.max())
    stimulus = design.lagged_stimulus(events.assign(modulation=1.0), tr * np.arange(n_scans), response.lags)
    return (response.weights(delay) @ stimulus).T


def long_memory_noise(
    n_scans: int, psi: np.ndarray, alpha: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    rows, depth = wavelet_rows(n_scans, "db4")
    variance = psi * 2.0 ** -np.outer(depth.max() + 1 - depth, alpha)
    return rows.T @ (np.sqrt(variance) * rng.standard_normal(variance.shape))


def canonical_responses(events: pd.DataFrame, n_scans: int, tr: float, shift: ArrayLike = 0.0) -> np.ndarray:
    """SPM's response, later by ``shift`` seconds: scans by shifts."""
    since = tr * np.arange(n_scans)[:, None, None] - np.reshape(shift, (-1, 1)) - events["onset"].to_numpy()
    each = canonical_step(since) - canonical_step(since - events["duration"].to_numpy())
    return np.sum(each, axis=-1) / 1.2
