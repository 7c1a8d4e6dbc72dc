"""The commands' defaults, where they are not the builders'."""

from typing import Any

#: A canonical response that may come up to 5 s early or late.
ONE_SUBJECT: dict[str, Any] = {"response": "canonical", "delay_range": (0.0, 10.0), "pool_delays": True}
ONE_SUBJECT |= {"ising": "learned", "fwhm": "estimate", "shared_noise": 10}
ONE_SUBJECT |= {"slab_variance": 4.0, "min_effect": 0.5, "effect_unit": "noise"}
#: The group model does not pool its delays, so they get less room.
GROUP: dict[str, Any] = {"response": "canonical", "delay_range": (1.0, 9.0), "min_share": 0.5}
