"""What sampling returns: recording it, putting it together, saving it and opening it."""

from spatialzoo.models.core.problem import chain_means
from spatialzoo.results.files import as_result, as_zoo_result, load, save
from spatialzoo.results.layout import is_approximate, listed, monitored_draws

__all__ = [
    "as_result",
    "as_zoo_result",
    "chain_means",
    "is_approximate",
    "listed",
    "load",
    "monitored_draws",
    "save",
]
