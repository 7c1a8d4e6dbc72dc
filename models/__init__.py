"""The models, their simulators, and the parts they are declared from."""

from spatialzoo import registry
from spatialzoo.core import lazy

__getattr__, __dir__, __all__ = lazy.exports(__name__, __file__, registry.MODELS)
