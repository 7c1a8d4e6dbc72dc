"""What holds in the population from which subjects came: a mixed-effects regression at each site."""

from spatialzoo.models.population.model import population_effects
from spatialzoo.models.population.summary import (
    CALLED_ON,
    GATE,
    call_checks,
    concerns,
    fit_checks,
    signs,
    summarize,
)

__all__ = [
    "CALLED_ON",
    "GATE",
    "call_checks",
    "concerns",
    "fit_checks",
    "population_effects",
    "signs",
    "summarize",
]
