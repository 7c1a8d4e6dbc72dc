"""Bayesian spatial models for PyMC, with fast samplers that are checked against generic ones.

Names load on first use, so that the command line starts without importing PyMC.
"""

from typing import TYPE_CHECKING

from spatialzoo import lazy

__version__ = "0.1.0"

if TYPE_CHECKING:
    from spatialzoo import custom_steps, io, models, validation
    from spatialzoo.diagnostics import diagnose
    from spatialzoo.errors import InputError, ModelChangedError
    from spatialzoo.graph import Graph
    from spatialzoo.plotting import plot
    from spatialzoo.reporting import report
    from spatialzoo.results import load, save
    from spatialzoo.sampling import sample, sample_each, steps
    from spatialzoo.summaries import discoveries, summarize
    from spatialzoo.tabulating import tables

_HOMES = {
    "Graph": "graph",
    "InputError": "errors",
    "ModelChangedError": "errors",
    "diagnose": "diagnostics",
    "discoveries": "summaries",
    "load": "results",
    "plot": "plotting",
    "report": "reporting",
    "sample": "sampling",
    "sample_each": "sampling",
    "save": "results",
    "steps": "sampling",
    "summarize": "summaries",
    "tables": "tabulating",
}

__all__ = [
    "Graph",
    "InputError",
    "ModelChangedError",
    "custom_steps",
    "diagnose",
    "discoveries",
    "io",
    "load",
    "models",
    "plot",
    "report",
    "sample",
    "sample_each",
    "save",
    "steps",
    "summarize",
    "tables",
    "validation",
]

__getattr__, __dir__ = lazy.exports(__name__, _HOMES)
