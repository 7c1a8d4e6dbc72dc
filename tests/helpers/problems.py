"""What several test files share."""

import arviz as az
import numpy as np

from spatialzoo import registry

TINY = {case: build for suite in registry.suites().values() for case, build in suite.cases.items()}
#: Flags for a quick fit from the command line.
QUICK_FIT = ["--draws", "60", "--cores", "1", "--seed", "1", "--no-progressbar", "--out", "out"]


def assert_matches(draws, exact, cap=0.02):
    """Means within 4 MCSE (false-alarm rate under 0.001 for up to 15 of them), and the MCSE is capped."""
    mcse = az.mcse(draws.astype(float), chain_axis=0, draw_axis=1)
    assert np.max(mcse) < cap, mcse
    assert (np.abs(draws.mean(axis=(0, 1)) - exact) < 4 * mcse).all(), (draws.mean(axis=(0, 1)), exact)
