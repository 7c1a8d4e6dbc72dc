"""Steps for the multi-subject fMRI model."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.kernels import franchise as hdp
from spatialzoo.custom_steps.kernels import group as kernels
from spatialzoo.custom_steps.kernels.voxels import CELLS, work_for
from spatialzoo.custom_steps.transforms import Values


class GroupMetropolis(SweepStep):
    """The supplement's sampler, corrected: add-delete-swap in a random subset of subjects, then delays, noise
    and atoms.
    """

    name = "group_metropolis"

    def __init__(
        self,
        model: Any,
        cohort: kernels.Cohort,
        concentration: tuple[float, float],
        slab_variance: float,
        sweeps: int | None = None,
    ) -> None:
        usual = int(np.clip(40_000 // cohort.yy[..., 0].size, 1, 20))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)
        self.cohort, self.concentration, self.slab_variance = cohort, concentration, slab_variance

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        state, franchise = self.unpack(values)
        tally = np.zeros(state.gamma.shape)
        accept, visits = self.sweep(state, franchise, tally)
        hdp.label_inactive(franchise, state.gamma, state.label, self.rng)
        values["V"] = (franchise.weights / np.cumsum(franchise.weights[::-1])[::-1])[:-1]
        self.averages = {"p_active": tally / visits}
        return {"accept": accept}

    def unpack(self, values: Values) -> tuple[kernels.State, hdp.Franchise]:
        """The kernels' view of the values, sharing their arrays."""
        state = kernels.State(*(values[name] for name in ("gamma", "label", "lambda", "psi", "alpha")))
        left = np.cumprod(np.append(1.0, 1 - values["V"]))
        members = np.array(
            [
                np.bincount(label[on > 0], minlength=left.size)
                for on, label in zip(state.gamma, state.label, strict=True)
            ]
        )
        return state, hdp.Franchise(
            values["phi"],
            left * np.append(values["V"], 1.0),
            members,
            np.zeros(members.shape),
            np.zeros(members.shape),
            *self.concentration,
            self.slab_variance,
            np.empty(left.size),
        )

    def sweep(self, state: kernels.State, franchise: hdp.Franchise, tally: np.ndarray) -> tuple[float, int]:
        """Returns an acceptance rate, and how often each indicator was added to ``tally``."""
        return kernels.paper_sweeps(state, self.cohort, franchise, tally, self.sweeps, self.rng), self.sweeps


class GroupCollapsed(GroupMetropolis):
    """Every voxel of every subject in each sweep, with active voxels reseated singly and in whole groups."""

    name = "group_collapsed"
    passes = 2
    #: From this many voxels, a subject's sweep is long enough to be worth a thread.
    least_threaded = 4000

    def fresh_memory(self, values: Values) -> Values:
        return {"guides": np.empty((*values["gamma"].shape, CELLS + 1), np.float32)}

    def sweep(self, state: kernels.State, franchise: hdp.Franchise, tally: np.ndarray) -> tuple[float, int]:
        guides, cohort = self.memory["guides"], self.cohort
        if self.iteration == 0 or (self.tune and self.iteration in (16, 128)):
            kernels.make_guides(guides, cohort, state, franchise, self.iteration > 0)
        if tally.shape[1] < self.least_threaded:
            kernels.fast_sweeps(state, cohort, guides, franchise, tally, self.passes, self.sweeps, self.rng)
        else:
            self._sweep_in_threads(state, franchise, tally)
        idle = state.gamma == 0
        state.delay[idle] = self.rng.uniform(cohort.low, cohort.high, np.count_nonzero(idle))
        return 1.0, self.passes * self.sweeps

    def _sweep_in_threads(self, state: kernels.State, franchise: hdp.Franchise, tally: np.ndarray) -> None:
        """Given the atoms, subjects are independent. Each has its own generator, so ``threads`` changes no draw."""

        def sweep_subject(subject: int, seed: np.ndarray) -> None:
            cohort = self.cohort._replace(work=work_for(self.cohort))
            own, rng = franchise._replace(seats=np.empty_like(franchise.seats)), np.random.default_rng(seed)
            kernels.sweep_subject(state, cohort, subject, self.memory["guides"], own, tally, self.passes, rng)

        with ThreadPoolExecutor(self.threads) as pool:
            for _ in range(self.sweeps):
                seeds = self.rng.integers(2**63, size=(len(tally), 2))
                list((pool.map if self.threads > 1 else map)(sweep_subject, range(len(seeds)), seeds))
                kernels.mix_atoms(state, franchise, self.rng)
