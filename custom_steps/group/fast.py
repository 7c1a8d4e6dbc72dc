"""The multi-subject fMRI model's fused sampler."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS
from spatialzoo.custom_steps.group import collapsed_gibbs as kernels
from spatialzoo.custom_steps.group.state import State, state_of, store, usual_sweeps
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri.voxels import work_for
from spatialzoo.models.group.cohort import Cohort


class GroupCollapsed(SweepStep):
    """Every voxel of every subject in each sweep, with active voxels reseated singly and in whole groups."""

    name = "group_collapsed"
    passes = 2
    #: From this many voxels, a subject's sweep is long enough to be worth a thread.
    least_threaded = 4000

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem = problem_of(model)
        usual = usual_sweeps(self.problem.cohort)
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return {"guides": np.empty((*values["gamma"].shape, CELLS + 1), np.float32)}

    def update(self, values: Values, point: Values) -> Stats:
        state, cohort = state_of(values, self.problem, self.memory["guides"]), self.problem.cohort
        if self.iteration == 0 or (self.tune and self.iteration in (16, 128)):
            kernels.make_guides(state, cohort, self.iteration > 0)
        if state.gamma.shape[1] < self.least_threaded:
            kernels.fast_sweeps(state, cohort, self.passes, self.sweeps, self.rng)
        else:
            self._sweep_in_threads(state, cohort)
        idle = state.gamma == 0
        state.delay[idle] = self.rng.uniform(cohort.low, cohort.high, np.count_nonzero(idle))
        kernels.label_all_inactive(state, self.rng)
        self.averages = store(state, values, self.passes * self.sweeps)
        return {"accept": 1.0}

    def _sweep_in_threads(self, state: State, cohort: Cohort) -> None:
        """Given the atoms, subjects are independent. Each has its own generator, so ``threads`` changes no draw."""

        def sweep_subject(subject: int, seed: np.ndarray) -> None:
            franchise = state.franchise._replace(seats=np.empty_like(state.franchise.seats))
            own = state._replace(franchise=franchise), cohort._replace(work=work_for(cohort))
            kernels.sweep_subject(*own, subject, self.passes, np.random.default_rng(seed))

        with ThreadPoolExecutor(self.threads) as pool:
            for _ in range(self.sweeps):
                seeds = self.rng.integers(2**63, size=(len(state.gamma), 2))
                list((pool.map if self.threads > 1 else map)(sweep_subject, range(len(seeds)), seeds))
                kernels.mix_atoms(state, self.rng)
