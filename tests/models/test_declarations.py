"""A pasted `with` block is the builder's model."""

import numpy as np
import pytest
from declarations import BLOCKS, CASES, block_of
from released import log_densities

from spatialzoo import registry


@pytest.mark.parametrize("preset", ["paper", "recommended"])
@pytest.mark.parametrize("folder", registry.MODELS.values())
def test_a_pasted_block_has_the_builders_density(folder, preset):
    mine, built = CASES[folder](preset)
    for own, theirs in zip(log_densities(mine), log_densities(built), strict=True):
        assert np.isfinite(list(own.values())).all()
        assert own == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_fits_one_screen(name):
    assert len(block_of(name).splitlines()) <= 32
