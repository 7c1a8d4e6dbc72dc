"""The list of models, and where each one's parts live.

A model registered under ``command`` consists of ``models/<command>/``, ``views/<command>.py``,
``commands/<command>.py`` and ``validation/studies/<command>.py``.
"""

from importlib import import_module
from types import ModuleType

from spatialzoo.errors import InputError

#: Builder name -> command name.
MODELS = {
    "generalized_car": "signals",
    "areal_boundaries": "boundaries",
    "fmri_activation": "activation",
    "group_activation": "group",
    "level_set": "region",
}


def part(model: str, package: str) -> ModuleType:
    """Import the module that ``package`` (such as ``"views"``) holds for a model."""
    if model not in MODELS:
        raise InputError(f"Unknown model {model!r}; this release has {', '.join(MODELS)}.")
    return import_module(f"spatialzoo.{package}.{MODELS[model]}")
