"""``AddDeleteSwap``: variable selection moves, for any model."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo.custom_steps.base import GraphStep
from spatialzoo.custom_steps.kernels import ising
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.errors import InputError


class AddDeleteSwap(GraphStep):
    """Switch one indicator on, one off, or both, with the proposal's ratio in the acceptance probability.

    ``indicators`` is any binary variable, such as ``models.Ising``. Moves are scored by the model's own
    log density, so any likelihood will do, and changes to the model are followed.

    If ``effects`` is given, a continuous variable of the same shape, this step updates it too: an effect
    is proposed with its indicator, from a normal fitted to its conditional. That mixes far better than
    leaving the effects to NUTS. A sweep makes as many moves as there are indicators.
    """

    name = "add_delete_swap"

    def __init__(self, indicators: Any, effects: Any = None, *, sweeps: int = 1, model: Any = None) -> None:
        self.model = pm.modelcontext(model)
        if indicators not in self.model.free_RVs or indicators.dtype.startswith("float"):
            raise InputError("indicators must be a free binary variable of the model.")
        if effects is not None and (
            effects not in self.model.free_RVs or not effects.dtype.startswith("float")
        ):
            raise InputError("effects must be a free continuous variable of the model.")
        super().__init__(
            self.model, [indicators] if effects is None else [indicators, effects], sweeps, natural=False
        )

    def compile(self) -> None:
        self.logp = self.model.compile_logp()

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        point = point | values
        flags, *rest = (value.reshape(-1) for value in values.values())
        effects = rest[0] if rest else None
        if not np.isin(flags, (0, 1)).all() or (effects is not None and effects.size != flags.size):
            raise InputError("AddDeleteSwap needs indicators of 0 and 1, and one effect for each.")
        (roster, n_on), current, accepted = ising.roster_of(flags), self.logp(point), 0
        for _ in range(self.sweeps):
            for _ in range(flags.size):
                add, delete, log_ratio = ising.propose(n_on, flags.size, self.rng)
                sites = [roster[place] for place in (delete, add) if place >= 0]
                moved, current = self._try(point, flags, effects, sites, True, log_ratio, current)
                n_on, accepted = ising.commit(roster, n_on, add, delete) if moved else n_on, accepted + moved
            for site in range(0 if effects is None else flags.size):
                current = self._try(point, flags, effects, [site], False, 0.0, current)[1]
                current = self._walk(point, rest[0], site, current)
        return {"accept": accepted / (self.sweeps * flags.size)}

    def _try(
        self,
        point: Values,
        flags: np.ndarray,
        effects: np.ndarray | None,
        sites: list[int],
        switch: bool,
        log_ratio: float,
        current: float,
    ) -> tuple[bool, float]:
        """Change the sites in turn, deletions first. The reverse move then passes through the same states."""
        before = flags[sites], None if effects is None else effects[sites]
        for site in sites:
            if effects is not None:
                mean, sd = self._fit(point, effects, site)
                log_ratio -= ((effects[site] - mean) / sd) ** 2 / 2 + np.log(sd)
            flags[site] ^= switch
            if effects is not None:
                (mean, sd), noise = (
                    self._fit(point, effects, site) if switch else (mean, sd),
                    self.rng.standard_normal(),
                )
                effects[site], log_ratio = mean + sd * noise, log_ratio + noise**2 / 2 + np.log(sd)
        proposed = self.logp(point)
        if proposed - current + log_ratio > -self.rng.standard_exponential():
            return True, proposed
        flags[sites] = before[0]
        if effects is not None:
            effects[sites] = before[1]
        return False, current

    def _fit(self, point: Values, effects: np.ndarray, site: int) -> tuple[float, float]:
        """The normal through three points of one effect's conditional.

        They are fixed, so it ignores that effect's value.
        """
        kept, heights = effects[site], []
        for effects[site] in (-1.0, 0.0, 1.0):
            heights.append(float(self.logp(point)))
        effects[site], precision = kept, 2 * heights[1] - heights[0] - heights[2]
        if not (np.isfinite(precision) and precision > 0):
            return 0.0, 1.0
        return (heights[2] - heights[0]) / (2 * precision), precision**-0.5

    def _walk(self, point: Values, effects: np.ndarray, site: int, current: float) -> float:
        """A random walk, for conditionals that the fitted normal suits badly."""
        kept = effects[site]
        effects[site] += self.rng.standard_normal() * np.exp(self.rng.uniform(-4.0, 1.0))
        proposed = self.logp(point)
        if proposed - current > -self.rng.standard_exponential():
            return proposed
        effects[site] = kept
        return current
