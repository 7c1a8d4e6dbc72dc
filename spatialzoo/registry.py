"""The list of models, and the record of what each one offers. The layers find each other's parts only through it."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from spatialzoo.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable

    import pymc as pm

    from spatialzoo.commands.fitting import Command
    from spatialzoo.custom_steps.core.samplers import Samplers
    from spatialzoo.models.core.findings import Findings
    from spatialzoo.models.core.planting import Planter
    from spatialzoo.models.core.reading import Reading
    from spatialzoo.validation.harness.suite import Suite
    from spatialzoo.views import View

#: Builder's name -> folder's name, which is also the command's.
MODELS = {
    "generalized_car": "signals",
    "areal_boundaries": "boundaries",
    "fmri_activation": "activation",
    "group_activation": "group",
    "level_set": "region",
    "bym2": "bym",
    "population_effects": "population",
    "joint_boundaries": "joint",
}
#: What a result calls a model that no builder made, and the folder in ``models/`` with its summary.
CUSTOM = "custom"


@dataclass(frozen=True)
class ZooModel:
    """What a model offers. Each part is in a module named ``folder`` in its layer, and loads when it is first used.

    Only ``models/<folder>/`` must exist.
    """

    name: str
    folder: str

    @property
    def builder(self) -> Callable[..., pm.Model]:
        return getattr(import_module(f"spatialzoo.models.{self.folder}"), self.name)

    @property
    def findings(self) -> Findings:
        return import_module(f"spatialzoo.models.{self.folder}").FINDINGS

    @property
    def nearest(self) -> Callable[[Reading], pm.Model] | None:
        """From a user's own model, the builder's that is most like it."""
        return module.nearest if (module := self._in("models", "nearest")) else None

    @property
    def planter(self) -> type[Planter] | None:
        """Makes data like the user's with a known truth, for ``audit``."""
        return module.PLANTER if (module := self._in("models", "planting")) else None

    @property
    def samplers(self) -> Samplers | None:
        return module.SAMPLERS if (module := self._in("custom_steps")) else None

    @property
    def view(self) -> View:
        return (self._in("views") or import_module(f"spatialzoo.views.{CUSTOM}")).VIEW

    @property
    def command(self) -> Command | None:
        return module.COMMAND if (module := self._in("commands")) else None

    @property
    def validation(self) -> Suite | None:
        """It is in the folder's ``studies``, so that importing an oracle from there loads no model."""
        package = self._in("validation")
        return import_module(f"{package.__name__}.studies").SUITE if package else None

    def _in(self, layer: str, *inner: str) -> ModuleType | None:
        path = ".".join(["spatialzoo", layer, self.folder, *inner])
        return import_module(path) if find_spec(path) else None


def zoo_model(name: str) -> ZooModel:
    """By the builder's name, which a result records as its ``model``."""
    if name != CUSTOM and name not in MODELS:
        raise InputError(f"Unknown model {name!r}; this release has {', '.join(MODELS)}.")
    return ZooModel(name, MODELS.get(name, CUSTOM))


def commands() -> dict[str, Command]:
    """The commands that fit a model, by name."""
    return {folder: command for name, folder in MODELS.items() if (command := zoo_model(name).command)}


def suites() -> dict[ZooModel, Suite]:
    """The models that have checks of their own."""
    return {model: suite for model in map(zoo_model, MODELS) if (suite := model.validation)}


def check_named(name: str) -> Any:
    """One of ``spatialzoo.validation``'s public names, for the layers below it."""
    if name not in (checks := import_module("spatialzoo.validation")).__all__:
        raise InputError(f"This release has no check called {name!r}; upgrade spatialzoo.")
    return getattr(checks, name)


def offer_step(name: str) -> None:
    """Let plain ``pm.sample`` pick a public step, which joins PyMC's list when it is imported."""
    import_module(f"spatialzoo.custom_steps.{name}")
