"""``RMMALA``, and its kernel."""

from spatialzoo.custom_steps.rmmala.step import RMMALA

__all__ = ["RMMALA"]
