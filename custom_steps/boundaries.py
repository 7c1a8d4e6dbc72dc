"""Steps for the areal boundaries model."""

from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.kernels import blocked_gibbs, mixture, tempering
from spatialzoo.custom_steps.kernels.outcomes import ATOM_PRECISION, FIELD_PRECISION, SIGMA2, Outcome, new_fit
from spatialzoo.custom_steps.label_prior import LabelPrior, sticks_of
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.errors import InputError


class BoundariesGibbs(SweepStep):
    """The supplement's blocked Gibbs sampler, corrected."""

    name = "boundaries_gibbs"

    def __init__(
        self, model: Any, outcome: Outcome, prior: LabelPrior, edges: np.ndarray, sweeps: int | None = None
    ) -> None:
        self.outcome, self.prior, self.edges = outcome, prior, edges
        self.field_prior = prior.field_prior(prior.concentration)
        super().__init__(model, model.free_RVs, self.usual_sweeps() if sweeps is None else sweeps)

    def usual_sweeps(self) -> int:
        return int(
            np.clip(
                20_000 // (self.outcome.y.size * (1 if self.prior.kind == "ardp" else 6)),
                5,
                600 if self.prior.kind == "ardp" else 100,
            )
        )

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        scalars = np.array(
            [values["atom_precision"], values.get("sigma2", 1.0), values.get("field_precision", 1.0)], float
        )
        level, tally = values["theta"] + values["beta"][0], np.zeros(len(self.edges))
        stats = self.sweep(values, level, scalars, tally)
        values["theta"] = level - values["beta"][0]
        values.update(
            atom_precision=scalars[ATOM_PRECISION],
            sigma2=scalars[SIGMA2],
            field_precision=scalars[FIELD_PRECISION],
        )
        self.averages = {"p_boundary": tally / self.sweeps}
        return stats

    def sweep(
        self, values: Values, level: np.ndarray, scalars: np.ndarray, tally: np.ndarray
    ) -> dict[str, Any]:
        if self.prior.kind != "ardp":
            return {
                "accept": blocked_gibbs.label_sweeps(*self._label_arguments(values, level, scalars, tally))
            }
        sd, fit = self.prior.marginal_sd, new_fit(self.outcome, level, values["beta"], scalars)
        field = values["gamma"] / sd
        accept = blocked_gibbs.ardp_sweeps(
            field,
            values["V"],
            fit,
            self.outcome,
            self.field_prior,
            sd,
            self.edges,
            tally,
            self.sweeps,
            self.rng,
        )
        values["gamma"] = field * sd
        return {"accept": accept}

    def _label_arguments(
        self, values: Values, level: np.ndarray, scalars: np.ndarray, tally: np.ndarray
    ) -> tuple[Any, ...]:
        state = (
            values["u"],
            values["V"],
            values.get("z", np.empty((0, 0))),
            new_fit(self.outcome, level, values["beta"], scalars),
        )
        priors = self.field_prior, self.prior.field_precision_prior
        return *state, self.outcome, *priors, self.edges, tally, self.sweeps, self.rng


class BoundariesCollapsed(BoundariesGibbs):
    """For ARSB and the DP: sticks, fields and atoms move with the labels summed out."""

    name = "boundaries_collapsed"

    def usual_sweeps(self) -> int:
        n_areas = self.outcome.y.size
        return max(min(n_areas // 2, 10_000 // n_areas), 10)

    def sweep(
        self, values: Values, level: np.ndarray, scalars: np.ndarray, tally: np.ndarray
    ) -> dict[str, Any]:
        mixture.fast_sweeps(*self._label_arguments(values, level, scalars, tally))
        return {"accept": 1.0}


class BoundariesTempered(BoundariesGibbs):
    """For ARDP: change-point moves on each of several ``rungs``, which weaken the spatial prior step by step.

    While tuning, the rungs are respaced so that swaps between them are rejected equally often.
    """

    name = "boundaries_tempered"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "round_trips": (np.int64, [])
    }

    def __init__(
        self,
        model: Any,
        outcome: Outcome,
        prior: LabelPrior,
        edges: np.ndarray,
        sweeps: int | None = None,
        rungs: int | None = None,
    ) -> None:
        # On larger maps no replica gets down the ladder in a usual run, so the time is better spent on one.
        usual = max(round(0.7 * np.sqrt(outcome.y.size)), 2) if outcome.y.size <= 500 else 1
        self.rungs = usual if rungs is None else rungs
        if not isinstance(self.rungs, int) or not 1 <= self.rungs <= 1000:
            raise InputError(f"rungs must be a whole number from 1 to 1,000, not {rungs!r}.")
        super().__init__(model, outcome, prior, edges, sweeps)

    def usual_sweeps(self) -> int:
        n_areas = self.outcome.y.size
        return int(np.clip(min(n_areas // 2, 60_000 // (n_areas * self.rungs)), 8, 100))

    def fresh_memory(self, values: Values) -> Values:
        scalars = np.array([values["atom_precision"], values.get("sigma2", 1.0), 1.0], float)
        state = self._replica(values, values["theta"] + values["beta"][0], scalars)
        return {name: np.tile(value, (self.rungs, 1)) for name, value in state.items()} | {
            "at_rung": np.arange(self.rungs),
            "came_from_hot": np.zeros(self.rungs, np.int64),
            "grip": np.linspace(1.0, 0.0, self.rungs),
            "rejections": np.zeros(self.rungs - 1),
        }

    def _replica(self, values: Values, level: np.ndarray, scalars: np.ndarray) -> Values:
        field, cuts = values["gamma"] / self.prior.marginal_sd, blocked_gibbs.cuts_of(values["V"])
        return {"field": field, "cuts": cuts, "level": level, "beta": values["beta"], "scalars": scalars}

    def sweep(
        self, values: Values, level: np.ndarray, scalars: np.ndarray, tally: np.ndarray
    ) -> dict[str, Any]:
        replicas = tempering.Replicas(**self.memory)
        for name, value in self._replica(values, level, scalars).items():
            self.memory[name][replicas.at_rung[0]] = value
        before = replicas.rejections.sum()
        trips = tempering.tempered_sweeps(
            replicas, self.outcome, self.field_prior, self.edges, tally, self.sweeps, self.rng
        )
        accept = 1 - (replicas.rejections.sum() - before) / (self.sweeps * max(self.rungs - 1, 1))
        cold = replicas.at_rung[0]
        level[:], scalars[:] = replicas.level[cold], replicas.scalars[cold]
        values.update(
            gamma=replicas.field[cold] * self.prior.marginal_sd,
            V=sticks_of(replicas.cuts[cold]),
            beta=replicas.beta[cold].copy(),
        )
        if self.tune and self.iteration >= 8 and self.iteration.bit_count() == 1:
            barrier = np.concatenate([[0.0], np.cumsum(replicas.rejections + 1e-9)])
            replicas.grip[:] = np.interp(np.linspace(0.0, barrier[-1], self.rungs), barrier, replicas.grip)
            replicas.rejections[:] = 0.0
        return {"accept": accept, "round_trips": trips}
