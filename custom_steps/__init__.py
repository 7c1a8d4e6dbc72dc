"""PyMC step methods that serve models of your own. ``spatialzoo.steps`` chooses among them."""

from spatialzoo.core import lazy

__getattr__, __dir__, __all__ = lazy.exports(__name__, __file__)
