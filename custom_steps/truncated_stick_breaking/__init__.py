"""``TruncatedStickBreaking``, and its kernels."""

from spatialzoo.custom_steps.truncated_stick_breaking.step import TruncatedStickBreaking

__all__ = ["TruncatedStickBreaking"]
