"""The list of models, and where each one's parts live. The layers find each other's parts here, by name.

A model is its folder in ``models/``. It may have parts of the same name in ``custom_steps/`` and ``validation/``, and
in this package's ``views/`` and ``commands/``.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from spatialzoo.errors import InputError

#: Builder's name -> folder's name, which is also the command's.
MODELS = {
    "generalized_car": "signals",
    "areal_boundaries": "boundaries",
    "fmri_activation": "activation",
    "group_activation": "group",
    "level_set": "region",
    "bym2": "smoothing",
    "population_effects": "population",
}
#: What a result calls a model that no builder made, and the folder in ``models/`` with its summary.
CUSTOM = "custom"


def _path(model: str, package: str) -> str:
    if model == CUSTOM:
        return f"spatialzoo.{package}.{CUSTOM}"
    if model not in MODELS:
        raise InputError(f"Unknown model {model!r}; this release has {', '.join(MODELS)}.")
    return f"spatialzoo.{package}.{MODELS[model]}"


def has(model: str, package: str, module: str = "") -> bool:
    """Whether a model has this part."""
    path = _path(model, package)
    return find_spec(path) is not None and (not module or find_spec(f"{path}.{module}") is not None)


def part(model: str, package: str, module: str = "") -> ModuleType:
    """Import what ``package`` (such as ``"views"``) holds for a model, or one ``module`` of that."""
    return import_module(".".join(filter(None, (_path(model, package), module))))


def having(package: str, module: str = "") -> dict[str, str]:
    """The models that have this part."""
    return {model: folder for model, folder in MODELS.items() if has(model, package, module)}


def offer_step(name: str) -> None:
    """Let plain ``pm.sample`` pick a public step, which joins PyMC's list when it is imported."""
    import_module(f"spatialzoo.custom_steps.{name}")
