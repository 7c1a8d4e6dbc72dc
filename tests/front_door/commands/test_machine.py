"""The output folder holds one run, and the machine's limits are respected."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import psutil
import pymc as pm
import pytest

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.core import atomic, limits
from spatialzoo.sampling.workers import Workers

SHORT = ["--draws", "20", "--tune", "5", "--chains", "2", "--cores", "1", "--seed", "1", "--no-progressbar"]
GROUP = "group sub-01_bold.nii.gz sub-02_bold.nii.gz --events events.tsv"


def fit(line):
    return cli.main([*line.split(), *SHORT, "--out", "out"] if "--draws" not in line else line.split())


def listing():
    return {path.relative_to("out").as_posix() for path in Path("out").rglob("[!.]*")}


def test_a_folder_that_another_process_holds_is_refused(files, capsys):
    script = "from spatialzoo.core.atomic import *\nwith exclusive(Path('out')): print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert fit("signals zmap.nii.gz --force") == 2
        assert "Another run is writing" in capsys.readouterr().err
        with pytest.raises(sz.InputError, match="Another run"):
            sz.sample(sz.models.generalized_car([1.0, 2.0]), checkpoint="out")
        other.kill()
    with atomic.exclusive(Path("out")):  # a lock does not outlive its process
        assert listing() == set()


def test_force_leaves_only_the_new_run_and_the_users_own_files(files, capsys):
    assert fit("signals zmap.nii.gz") == 0
    Path("out/notes.txt").write_text("mine")
    Path("out/clusters.tsv").write_text("edited")
    assert fit("signals genes.csv --id gene --force --no-checkpoint") == 0
    assert listing() == {"notes.txt", "clusters.tsv", "posterior.nc", "report.html", "summary.tsv"}
    assert "left in out: clusters.tsv" in capsys.readouterr().err
    assert fit("signals out/summary.tsv --statistic statistic --force") == 2
    assert "overwrite the input" in capsys.readouterr().err


def test_no_checkpoint_or_part_outlives_its_run(files):
    assert fit(f"{GROUP} --separately") == 0
    assert fit(GROUP) == 2
    assert fit(f"{GROUP} --force") == 0
    assert [
        name for name in listing() if name.endswith(("posterior.nc", "run.json")) and "sub-" in name
    ] == []
    assert fit(f"{GROUP} --force --sampler vb") == 0
    assert [name for name in listing() if "checkpoint" in name or ("nii" in name and "vb" not in name)] == []


def test_a_checkpoint_keeps_the_reading_that_it_began_with(files, same_draws):
    """The first release took every map for z-scores, fitted the paper's model, and recorded neither."""
    image = nib.load("zmap.nii.gz")
    image.header.set_intent("t test", (9,))
    nib.save(image, "t.nii")
    assert fit("signals t.nii --kind z --paper-model") == 0
    run = json.loads(Path("out/checkpoint/run.json").read_text())
    assert fit("signals t.nii --paper-model --resume") == 2
    Path("out/checkpoint/run.json").write_text(json.dumps({k: v for k, v in run.items() if k != "reading"}))
    before = sz.load("out/posterior.nc")
    for _ in range(2):
        assert fit("signals t.nii --resume") == 0
    same_draws(before, sz.load("out/posterior.nc"))


@pytest.mark.slow
def test_a_compound_step_resumes(tmp_path, run, same_draws):
    with pm.Model() as model:
        variables = [pm.Normal("a"), pm.Normal("b")]
        options = {"tune": 150, "chains": 2}
        run(model, [pm.Metropolis(variables)], draws=10, checkpoint=tmp_path, **options)
        resumed = run(
            model, [pm.Metropolis(variables)], draws=30, checkpoint=tmp_path, resume=True, **options
        )
        same_draws(resumed, run(model, [pm.Metropolis(variables)], draws=30, **options))


@pytest.mark.parametrize(
    ("membership", "contents"),
    [
        (
            "0::/job/step",
            {
                "job/cpu.max": "250000 100000",
                "job/step/cpu.max": "max 100000",
                "job/memory.max": "900",
                "job/memory.stat": "anon 200\nfile 600",
            },
        ),
        (
            "3:cpu,cpuacct:/docker/x\n2:memory:/docker/x",
            {
                "cpu/cpu.cfs_quota_us": "300000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "700",
            },
        ),
    ],
)
def test_a_containers_quota(tmp_path, monkeypatch, membership, contents):
    for name, text in (contents | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (Workers().processes, Workers(8).processes, limits.available_memory()) == (3, 8, 700)


def test_a_limit_on_the_address_space(monkeypatch):
    most = psutil.Process().memory_info().vms + 2e8
    monkeypatch.setattr(
        resource,
        "getrlimit",
        lambda kind: (most if kind == resource.RLIMIT_AS else resource.RLIM_INFINITY,) * 2,
    )
    with pytest.raises(sz.InputError, match=r"0\.2 GB is available"):
        limits.require_memory(3e8, "This", "")


def test_a_console_that_lacks_a_letter(files):
    done = subprocess.run(
        [sys.executable, "-m", "spatialzoo", "signals", "genes.csv", "--out", "\u0141odz", *SHORT],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert rb"\u0141odz" in done.stdout
