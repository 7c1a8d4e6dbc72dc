"""Steps for the single-subject fMRI model."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.kernels import activation as kernels
from spatialzoo.custom_steps.kernels import clusters
from spatialzoo.custom_steps.kernels.voxels import CELLS, NoisePrior, Voxels, work_for
from spatialzoo.custom_steps.transforms import Values


class ActivationMetropolis(SweepStep):
    """The supplement's scheme, corrected: add-delete-swap, a random walk on the delays, and Algorithm 8."""

    name = "activation_metropolis"

    def __init__(
        self,
        model: Any,
        voxels: Voxels,
        priors: kernels.Priors,
        noise_prior: NoisePrior,
        sweeps: int | None = None,
    ) -> None:
        indicators = voxels.xy[..., 0].size
        usual = max(min(2000 // indicators, 8), min(300 // indicators, 30), 1)
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)
        self.voxels, self.priors, self.noise_prior = voxels, priors, noise_prior
        self._squares, self._work = np.empty_like(voxels.yy), work_for(voxels)

    def unpack(self, values: Values) -> kernels.State:
        """The kernels' view of the values, sharing their arrays but for the effects."""
        gamma = np.atleast_2d(values["gamma"])
        seating = clusters.seating_of(values["cluster"], values["psi_atom"].size)
        atoms = clusters.atoms_of(
            values["psi_atom"], values["alpha_atom"], self.voxels.counts, self.noise_prior
        )
        return kernels.State(
            gamma, gamma * values["slab"], values["lambda"], self._squares, seating, atoms, self._work
        )

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        state = self.unpack(values)
        gamma, tally = state.gamma, np.zeros(state.gamma.shape)
        accept, visits = self.sweep(state, tally)
        unused = np.sqrt(self.priors.slab_variance) * self.rng.standard_normal(gamma.shape)
        values["slab"] = np.where(gamma, state.beta, unused).reshape(values["slab"].shape)
        self.averages = {"p_active": tally.reshape(values["gamma"].shape) / visits}
        return {"accept": accept}

    def sweep(self, state: kernels.State, tally: np.ndarray) -> tuple[float, int]:
        """Returns an acceptance rate, and how often each indicator was added to ``tally``."""
        return kernels.paper_sweeps(
            state, self.voxels, self.priors, tally, self.sweeps, self.rng
        ), self.sweeps


class ActivationCollapsed(ActivationMetropolis):
    """Effects integrated out, indicators and delays proposed together, and noise clusters that split and merge."""

    name = "activation_collapsed"
    #: Passes over the indicators, which are cheap, for each pass over the noise.
    passes = 2

    def fresh_memory(self, values: Values) -> Values:
        return {"guides": np.empty((*self.voxels.xy.shape[:2], CELLS + 1), np.float32)}

    def sweep(self, state: kernels.State, tally: np.ndarray) -> tuple[float, int]:
        guides, voxels = self.memory["guides"], self.voxels
        if self.iteration == 0 or (self.tune and self.iteration in (8, 64, 256)):
            kernels.make_guides(
                guides,
                state.work,
                voxels,
                state.atoms.weights,
                state.seating.labels,
                self.priors.slab_variance,
            )
        # The number of clusters is found while tuning; trying as often later would mostly be wasted.
        splits = int(np.clip(state.seating.occupied[0], 2, 30)) if self.tune else 2
        accepted = kernels.fast_sweeps(
            state, voxels, guides, self.priors, tally, self.passes, splits, self.sweeps, self.rng
        )
        idle = ~state.gamma.any(axis=0)
        state.delay[idle] = self.rng.uniform(voxels.low, voxels.high, np.count_nonzero(idle))
        return accepted / (splits * self.sweeps), self.passes * self.sweeps
