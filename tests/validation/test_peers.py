"""The benchmarks give their peers the model that `fast` gets."""

import pytest
from problems import assert_matches

import spatialzoo as sz
from spatialzoo.validation.signals.benchmarks import with_nutpie


@pytest.mark.slow
def test_nutpie_has_the_model_of_signals(run):
    pytest.importorskip("nutpie")
    model = sz.models.generalized_car([0.1, 4.0, 5.0, 3.5, -0.5, 0.3], sz.Graph.from_positions(range(6)))
    ours, theirs = run(model, tune=200, draws=1000), with_nutpie(model, tune=400, draws=1000, cores=1)
    assert_matches(theirs["posterior"]["p"].values - ours["posterior"]["p"].values, 0.0, cap=0.01)
