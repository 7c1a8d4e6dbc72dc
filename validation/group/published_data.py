"""Table I of the multi-subject supplement, and data after its study. The generator is ours."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

import spatialzoo as sz
from spatialzoo.models.fmri.simulate import long_memory_noise, responses, simulate_events
from spatialzoo.validation.harness.scores import auc, rates

#: Table I, averaged over subjects 1-7, 8-15, 16-22 and 23-30.
TABLE_I = {
    "accuracy (%)": (93.99, 93.46, 96.03, 92.66),
    "FNR (%)": (45.78, 42.76, 44.67, 44.65),
    "FPR (%)": (0.1289, 0.1482, 0.1124, 0.1688),
    "MCC": (0.7049, 0.7224, 0.7186, 0.7055),
    "AUC": (0.8520, 0.8566, 0.8517, 0.8509),
}
SIDE = 30
#: The effects that subjects share: ten evenly spaced quantiles of the model's standard normal slab.
ATOMS = stats.norm.ppf((np.arange(10) + 0.5) / 10)
#: For each pattern, the rows and columns by which to roll the slice so that no patch touches its edge.
_SHIFTS = ((8, 10), (14, 16), (8, 7), (8, 10))


@dataclass(frozen=True, eq=False)
class Slices:
    """``bold`` is subjects by scans by voxels. ``truth`` holds beta, lambda, psi and alpha, subjects by voxels."""

    bold: np.ndarray
    events: pd.DataFrame
    graph: sz.Graph
    tr: float
    pattern: np.ndarray
    truth: dict[str, np.ndarray]

    @property
    def active(self) -> np.ndarray:
        return self.truth["beta"] != 0


def simulate(subjects: int, seed: int, scans: int = 256) -> Slices:
    """The patches of ``simulate_group``, in a block design. Each active voxel takes one of the ``ATOMS``."""
    rng, layout = np.random.default_rng(seed), sz.models.simulate_group(subjects, n_scans=16, random_seed=0)
    shape, events = layout.active.shape, simulate_events("block", scans * layout.tr, rng)
    beta, delay = layout.active * rng.choice(ATOMS, shape), rng.uniform(2.0, 7.0, shape)
    psi, alpha = rng.uniform(2.0, 12.0, shape), rng.uniform(0.1, 0.7, shape)
    signals = (beta[i] * responses(events, scans, layout.tr, delay[i]) for i in range(subjects))
    bold = [signal + long_memory_noise(scans, psi[i], alpha[i], rng) for i, signal in enumerate(signals)]
    truth = {"beta": beta, "lambda": delay, "psi": psi, "alpha": alpha}
    return Slices(100 + np.array(bold, np.float32), events, layout.graph, layout.tr, layout.pattern, truth)


def moved_inside(data: Slices) -> Slices:
    """The same series, rearranged so that every patch lies off the slice's edge."""
    grid = np.arange(SIDE**2).reshape(SIDE, SIDE)
    order = np.array([np.roll(grid, _SHIFTS[pattern], (0, 1)).ravel() for pattern in data.pattern])
    truth = {name: np.take_along_axis(values, order, axis=1) for name, values in data.truth.items()}
    return replace(data, bold=np.take_along_axis(data.bold, order[:, None], axis=2), truth=truth)


def detection(probability: np.ndarray, active: np.ndarray) -> dict[str, float]:
    """One subject's column of Table I, for calls above 0.8."""
    called = probability > 0.8
    found = rates(called, active)
    return {
        "accuracy (%)": 100 * float(np.mean(called == active)),
        "FNR (%)": 100 * (1 - found["sensitivity"]),
        "FPR (%)": 100 * found["fpr"],
        "MCC": found["mcc"],
        "AUC": auc(probability, active),
    }
