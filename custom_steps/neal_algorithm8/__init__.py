"""``NealAlgorithm8``, and its kernel."""

from spatialzoo.custom_steps.neal_algorithm8.step import NealAlgorithm8

__all__ = ["NealAlgorithm8"]
