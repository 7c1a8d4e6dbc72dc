"""PyMC step methods that serve models of your own. ``spatialzoo.steps`` chooses among them."""

from typing import TYPE_CHECKING

from spatialzoo import lazy

if TYPE_CHECKING:
    from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
    from spatialzoo.custom_steps.car_field import CarField
    from spatialzoo.custom_steps.categorical_gibbs import CategoricalGibbs
    from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
    from spatialzoo.custom_steps.rmmala import RMMALA
    from spatialzoo.custom_steps.schemes import Interleaved
    from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking

__all__ = [
    "RMMALA",
    "AddDeleteSwap",
    "CarField",
    "CategoricalGibbs",
    "Interleaved",
    "NealAlgorithm8",
    "TruncatedStickBreaking",
]

__getattr__, __dir__ = lazy.exports(
    __name__,
    {
        "AddDeleteSwap": "add_delete_swap",
        "CarField": "car_field",
        "CategoricalGibbs": "categorical_gibbs",
        "Interleaved": "schemes",
        "NealAlgorithm8": "neal_algorithm8",
        "RMMALA": "rmmala",
        "TruncatedStickBreaking": "truncated_stick_breaking",
    },
)
