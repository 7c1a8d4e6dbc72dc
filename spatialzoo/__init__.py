"""Bayesian spatial models for PyMC, with fast samplers that are checked against generic ones.

Names load on first use, so that the command line starts without importing PyMC.
"""

from spatialzoo.core import lazy

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy.exports(__name__, __file__)
