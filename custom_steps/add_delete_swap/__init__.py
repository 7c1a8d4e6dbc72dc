"""``AddDeleteSwap``, and its kernel."""

from spatialzoo.custom_steps.add_delete_swap.step import AddDeleteSwap

__all__ = ["AddDeleteSwap"]
