"""The models, their simulators, and the distributions they are built from."""

from typing import TYPE_CHECKING

from spatialzoo import lazy, registry

if TYPE_CHECKING:
    from spatialzoo.models.activation import fmri_activation, simulate_activation
    from spatialzoo.models.boundaries import areal_boundaries, expected_counts, simulate_boundaries
    from spatialzoo.models.distributions.car import GeneralizedCAR
    from spatialzoo.models.distributions.chinese_restaurant import ChineseRestaurant
    from spatialzoo.models.distributions.dirichlet_labels import dirichlet_labels
    from spatialzoo.models.distributions.ising import Ising
    from spatialzoo.models.distributions.stick_breaking import StickBreakingLabels
    from spatialzoo.models.group import group_activation, simulate_group
    from spatialzoo.models.population import population_effects
    from spatialzoo.models.region import level_set, level_set_basis, simulate_region
    from spatialzoo.models.signals import generalized_car, moran_check, simulate_signals
    from spatialzoo.models.smoothing import bym2

__all__ = [
    "ChineseRestaurant",
    "GeneralizedCAR",
    "Ising",
    "StickBreakingLabels",
    "areal_boundaries",
    "bym2",
    "dirichlet_labels",
    "expected_counts",
    "fmri_activation",
    "generalized_car",
    "group_activation",
    "level_set",
    "level_set_basis",
    "moran_check",
    "population_effects",
    "simulate_activation",
    "simulate_boundaries",
    "simulate_group",
    "simulate_region",
    "simulate_signals",
]

__getattr__, __dir__ = lazy.exports(
    __name__,
    {
        "ChineseRestaurant": "distributions.chinese_restaurant",
        "GeneralizedCAR": "distributions.car",
        "Ising": "distributions.ising",
        "StickBreakingLabels": "distributions.stick_breaking",
        "dirichlet_labels": "distributions.dirichlet_labels",
        "expected_counts": "boundaries",
        "level_set_basis": "region",
        "moran_check": "signals",
        "simulate_activation": "activation",
        "simulate_boundaries": "boundaries",
        "simulate_group": "group",
        "simulate_region": "region",
        "simulate_signals": "signals",
    },
    registry.MODELS,
)
