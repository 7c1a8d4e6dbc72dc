"""What holds in the population from which subjects came: a mixed-effects regression at each site."""

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.population.builder import population_effects
from spatialzoo.models.population.summary import GATE, concerns, fit_checks, signs, summarize

__all__ = ["FINDINGS", "population_effects"]

# The calls need no checks: the prior odds are learned, and the gate guards an empty map.
FINDINGS = Findings("p_effect", summarize, concerns, fit_checks, gate=GATE, signs=signs)
