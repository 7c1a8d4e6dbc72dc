"""The readers that every command shares."""

from spatialzoo.core import lazy

__getattr__, __dir__, __all__ = lazy.exports(__name__, __file__)
