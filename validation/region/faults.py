"""The level-set conditionals are right, so there are only slips of ours, in ratios that are not printed."""

from typing import Any

import numpy as np
from numpy import ndarray

from spatialzoo.custom_steps.region.regression import Panel
from spatialzoo.custom_steps.region.spike_and_slab import Cache, weigh_partners
from spatialzoo.custom_steps.rmmala.kernel import Local, half_log_determinant
from spatialzoo.numerics.compiling import kernel
from spatialzoo.validation.harness.oracle_errors import problem_named
from spatialzoo.validation.harness.planting import slip


def _nothing(local: Local) -> float:
    return 0.0


@kernel
def _partners_unsummed(into: ndarray, panel: Panel, cache: Cache, snp: int) -> float:
    weigh_partners(into, panel, cache, snp)
    return 1.0


def _uneven_linkage() -> Any:
    """The exact case's images, with two SNPs in close linkage and a third that is not, none of them the cause."""
    genotypes = np.array([[1, 1, 2], [0, 0, 0], [2, 2, 0], [2, 2, 1], [2, 1, 0]])
    return problem_named("level_set_spike_slab").build(genotypes=genotypes)


FAULTS = (
    slip("RMMALA's ratio drops log det G", "level_set_normal", {half_log_determinant: _nothing}, "paper"),
    slip(
        "an exchange of SNPs drops its proposal's denominator",
        "level_set_spike_slab",
        {weigh_partners: _partners_unsummed},
        exposed_by=_uneven_linkage,
    ),
)
