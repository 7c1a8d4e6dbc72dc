"""``CarField``, and its kernel."""

from spatialzoo.custom_steps.car_field.step import CarField

__all__ = ["CarField"]
