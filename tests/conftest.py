import os
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from files import write_all

import spatialzoo as sz
from spatialzoo.validation.harness import oracle_errors

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which the repository does not hold."""
    folder = os.environ.get("SPATIALZOO_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SPATIALZOO_DATA to the folder of real data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def clean_files(tmp_path_factory):
    write_all(folder := tmp_path_factory.mktemp("files"))
    return folder


@pytest.fixture
def files(clean_files, tmp_path, monkeypatch):
    """A working folder with inputs for every command."""
    monkeypatch.chdir(shutil.copytree(clean_files, tmp_path / "files"))
    return tmp_path / "files"


@pytest.fixture
def built(files, monkeypatch, capsys):
    """Run a command as far as sampling, and give its model's problem with all notes; or raise its error."""
    from spatialzoo import cli
    from spatialzoo.commands import fitting
    from spatialzoo.models.core.identity import problem_of

    def command(line, *more):
        found = []
        monkeypatch.setattr(fitting, "fit", lambda model, _, notes, *rest: found.extend([model, notes]))
        if cli.main([*line.split(), *map(str, more), "--out", "out"]):
            raise sz.InputError(capsys.readouterr().err)
        problem = problem_of(found[0])
        problem.said = " ".join(found[1] + problem.notes)
        return problem

    return command


@pytest.fixture(scope="session")
def run():
    """`sz.sample`, quiet and on one core, since the tests themselves run in parallel."""

    def sample(model, sampler="fast", **options):
        return sz.sample(model, sampler, **{"random_seed": 1, "progressbar": False, "cores": 1} | options)

    return sample


@pytest.fixture(scope="session")
def same_draws():
    def check(first, second):
        assert set(first.children) == set(second.children)
        for group in set(first.children) - {"sample_stats"}:  # which holds NUTS's timings
            xr.testing.assert_equal(first[group].dataset, second[group].dataset)

    return check


@pytest.fixture(scope="session")
def reproduces(run):
    """Check a sampler against an exact case.

    Each error must lie within its MCSE times a Bonferroni t quantile (false-alarm rate 0.001 a test),
    plus the reference's own 0.005. The MCSE is capped, so that a noisy run cannot pass, and
    probabilities must also lie within 0.02. A slow sampler gets a `short` run, with three times the cap;
    `spatialzoo validate --study reference` holds it, and the stock steps, to 0.02.

    The MCSE is itself an estimate, good to a fifth, and the draws may differ between processors.
    Choose `draws` so that it averages little over half of the cap.
    """

    def check(case, sampler, short=False, **options):
        model, expected = oracle_errors.load_case(case)
        result = run(model, sampler(model) if callable(sampler) else sampler, **options)
        table = oracle_errors.errors(result, expected)
        scale = table["scale"]
        probability = table["field"].str.startswith("p_")
        assert (table["mcse"] <= (3 if short else 1) * np.where(probability, 0.006, 0.012 * scale)).all(), (
            table
        )
        assert oracle_errors.explained(table, 0.001).all(), table
        assert short or (table["error"].abs()[probability] <= 0.02).all(), table
        return table

    return check
