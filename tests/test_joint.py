"""The invariance test passes a right sampler, with a false-alarm rate of 0.01, and has teeth."""

import numpy as np
import pytest

from spatialzoo.custom_steps.signals import SignalsGibbs
from spatialzoo.validation.joint import invariance
from spatialzoo.validation.tiny import TINY

UPDATE = SignalsGibbs.update


def biased(step, values, point):
    stats = UPDATE(step, values, point)
    values["sigma2"] *= 1.6
    return stats


def frozen(step, values, point):
    kept = np.array(values["p"])
    stats = UPDATE(step, values, point)
    values["p"] = kept
    return stats


@pytest.mark.parametrize(("update", "passes"), [(UPDATE, True), (biased, False), (frozen, False)])
def test_invariance(monkeypatch, update, passes):
    monkeypatch.setattr(SignalsGibbs, "update", update)
    tiny = TINY["generalized_car"]
    assert invariance(tiny({}), tiny, "fast", replicates=100, cores=1, sweeps=1).passed == passes
