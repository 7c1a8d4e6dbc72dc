"""One subject's real noise, and responses to the real design planted in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from spatialzoo.graph import Graph
from spatialzoo.models.fmri import design
from spatialzoo.models.fmri.effects import LEAST_BASELINE, is_centred
from spatialzoo.models.fmri.inputs import Runs, Tables, Timing, checked_runs, peak_heights
from spatialzoo.models.fmri.pooling import Conditions
from spatialzoo.models.fmri.response import CANONICAL_DELAY, Canonical

METHOD = (
    "added to the runs' residuals, whose stretches were shuffled and given random signs in all voxels alike"
)
#: A run is cut into this many stretches, of no fewer scans than the second figure.
_STRETCHES, _SHORTEST = 8, 12
#: The real responses may come at any of these delays. A planted one is up to a second early or late.
_RESPONSE = Canonical(0.0, 10.0)


class Run(NamedTuple):
    """``noise`` is scans by voxels, and ``stimuli`` are by trial type, as lags by scans."""

    noise: np.ndarray
    events: pd.DataFrame
    confounds: pd.DataFrame
    stimuli: dict[str, np.ndarray]
    nuisance: np.ndarray


class Subject:
    """Some voxels of a subject's runs, less their drift, their confounds and any clear response to the task."""

    def __init__(
        self,
        inputs: tuple[Runs, Tables, Tables | None],
        conditions: Conditions | None,
        graph: Graph,
        timing: Timing,
        sites: np.ndarray,
    ) -> None:
        runs, self.conditions = checked_runs(*inputs, graph, timing, conditions, [])
        self.runs = [
            _without_task(y[:, sites].astype(float), events, extra, timing) for y, events, extra, _ in runs
        ]
        self.baseline = np.mean([y[:, sites].mean(axis=0) for y, *_ in runs], axis=0)
        self.sd = np.sqrt(np.mean([np.mean(run.noise**2, axis=0) for run in self.runs], axis=0))
        self.has_baseline = not is_centred(self.baseline, self.sd)
        self.peaks = peak_heights(pd.concat([run.events for run in self.runs]), self.conditions, _RESPONSE)

    def units(self, in_percent: bool) -> np.ndarray:
        """Each voxel's height for an effect of 1."""
        return (
            np.maximum(self.baseline, LEAST_BASELINE * self.sd) / 100 if in_percent else np.ones(self.sd.size)
        )

    def regressors(self, run: Run, delay: float = CANONICAL_DELAY) -> np.ndarray:
        """Scans by conditions, for responses of height 1."""
        lagged = np.array(
            [run.stimuli.get(name, 0 * next(iter(run.stimuli.values()))) for name in self.conditions]
        )
        return (_RESPONSE.weights(delay) @ lagged).T / self.peaks

    def planted(self, heights: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """New runs, with responses of these heights, which are conditions by voxels."""
        delay = CANONICAL_DELAY + rng.uniform(-1, 1)
        return [
            self.baseline + resampled(run.noise, rng) + self.regressors(run, delay) @ heights
            for run in self.runs
        ]

    @property
    def tables(self) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
        """Each run's events, with the conditions pooled, and its confounds."""
        return [run.events for run in self.runs], [run.confounds for run in self.runs]

    def glm(self, runs: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Z-scores and standard errors, conditions by voxels, from nilearn's GLM with AR(1) noise."""
        from nilearn.glm import compute_contrast
        from nilearn.glm.first_level import run_glm

        task = np.vstack([self.regressors(run) for run in self.runs])
        others = []
        for run in self.runs:
            unmapped = (own for name, own in run.stimuli.items() if name not in self.conditions)
            others.append(np.column_stack([run.nuisance, *(_RESPONSE.at(0.5) @ own for own in unmapped)]))
        matrix = np.hstack([task, linalg.block_diag(*others)])
        fitted = run_glm(np.vstack(runs), matrix, "ar1", bins=20)
        found = [compute_contrast(*fitted, row) for row in np.eye(task.shape[1], matrix.shape[1])]
        return np.array([own.z_score() for own in found]), np.sqrt([own.effect_variance() for own in found])


def _without_task(scans: np.ndarray, events: pd.DataFrame, confounds: pd.DataFrame, timing: Timing) -> Run:
    """Taking the task out of every voxel would leave the noise with a hole at just the task's frequencies."""
    times = timing.start_time + timing.tr * np.arange(len(scans))
    stimuli = {
        str(name): design.lagged_stimulus(own, times, _RESPONSE.lags)
        for name, own in events.groupby("trial_type")
    }
    nuisance = design.nuisance_basis(confounds.to_numpy(float), timing.tr, timing.high_pass)
    task = np.vstack([_RESPONSE.at([0.2, 0.5, 0.8]) @ own for own in stimuli.values()]).T
    task = linalg.orth(task - nuisance @ (nuisance.T @ task), 1e-6)
    noise, free = scans - nuisance @ (nuisance.T @ scans), len(scans) - nuisance.shape[1]
    parts, size = task.T @ noise, max(task.shape[1], 1)
    ratios = np.sum(parts**2, axis=0) / np.maximum(
        np.sum(noise**2, axis=0) - np.sum(parts**2, axis=0), 1e-300
    )
    responds = (free > size) & (
        ratios > np.median(ratios) * stats.chi2.isf(0.01, size) / stats.chi2.median(size)
    )
    noise -= task @ (parts * responds)
    noise *= np.sqrt(len(scans) / (free - size * responds))
    return Run(noise.astype(np.float32), events, confounds, stimuli, nuisance)


def resampled(noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """This keeps the noise's pattern over space, and over time within a stretch, and breaks its tie to the design."""
    number = int(np.clip(len(noise) // _SHORTEST, 2, _STRETCHES))
    stretches = np.array_split(np.roll(noise, rng.integers(len(noise)), axis=0), number)
    return np.vstack([stretches[n] * rng.choice([-1.0, 1.0]) for n in rng.permutation(number)])
