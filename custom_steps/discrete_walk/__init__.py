"""``DiscreteWalk``. Its kernel is ``core/walk.py``, which tempering uses too."""

from spatialzoo.custom_steps.discrete_walk.step import DiscreteWalk, gaussian_among

__all__ = ["DiscreteWalk", "gaussian_among"]
