"""BYM2 is the Potts boundaries model with one level, so that model's step serves it."""

from typing import Any

from spatialzoo.custom_steps.boundaries.potts.step import ArealInterweaved


def fast_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    return [ArealInterweaved(model, sweeps)]
