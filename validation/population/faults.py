"""The population model follows no paper, so there is only a slip of ours."""

from numpy import ndarray

from spatialzoo.custom_steps.core.ising_parameters import Counts, coupling_density
from spatialzoo.models.distributions.ising_normaliser import Normaliser, log_normaliser
from spatialzoo.numerics.compiling import helper
from spatialzoo.validation.harness.planting import slip


@helper
def _normalised_once(coupling: float, given: tuple[Normaliser, Counts, ndarray]) -> float:
    total = coupling_density(coupling, given)
    for field in range(1, given[2].size if 0 < coupling < given[0].strongest else 0):
        total += log_normaliser(given[0], given[2][field], coupling)
    return total


CASE, _ONCE = "population_effects", {coupling_density: _normalised_once}
FAULTS = (slip("the coupling's ratio has only the first map's normaliser", CASE, _ONCE),)
