"""PyMC step methods that serve models of your own. ``spatialzoo.steps`` gives those of the zoo's models."""

from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
from spatialzoo.custom_steps.rmmala import RMMALA
from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking

__all__ = ["RMMALA", "AddDeleteSwap", "NealAlgorithm8", "TruncatedStickBreaking"]
