"""The models, their simulators, and the distributions they are built from."""

from spatialzoo.models.distributions.car import GeneralizedCAR
from spatialzoo.models.signals import generalized_car, moran_check, simulate_signals

__all__ = ["GeneralizedCAR", "generalized_car", "moran_check", "simulate_signals"]
