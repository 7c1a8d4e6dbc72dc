"""Parsers give a value or our own error for any bytes, and commands say what is wrong in a line, before sampling."""

import gzip
import os
import re
import subprocess
import sys
from contextlib import suppress

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialzoo as sz
from spatialzoo import cli
from spatialzoo.core import limits, text
from spatialzoo.sampling.rounds import Run

PIECES = [
    *'0123459 \n\n\t\t,;|/.:-"#()=',
    "10",
    "9" * 30,
    "1e999",
    "nan",
    "inf",
    "\r",
    "\0",
    "\ufeff",
    "²",
    "٣",
    "A",
    "sep=",
]
PIECES += ["adj=c(", "num=c(", "weights=c(", "GT", "DS", "0/1", "onset", "duration", "trial_type", "id"]
HEADS = [
    "",
    "2\n",
    "0 3 map id\n",
    "id,z\n",
    "onset\tduration\n",
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\n1\t5\t.\tA\tC\t.\t.\t.\t",
]
READERS = {
    **dict.fromkeys(("gal", "gwt", "graph", "txt"), sz.Graph.read),
    "gmt": sz.Graph.from_gene_sets,
    "vcf": sz.io.read_genotypes,
    "csv": lambda path: sz.io.read_table(path, id="id", numeric=["z"]),
    "events.tsv": sz.io.read_events,
    "confounds.tsv": sz.io.read_confounds,
}
CONTENTS = st.binary(max_size=60) | st.builds(
    lambda head, pieces: (head + "".join(pieces)).encode(),
    st.sampled_from(HEADS),
    st.lists(st.sampled_from(PIECES), max_size=25),
)


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    content=CONTENTS,
    wrap=st.sampled_from([bytes, bytes, bytes, gzip.compress, b"\x1f\x8b".__add__, b"\xff\xfe".__add__]),
)
def test_any_bytes_give_a_value_or_our_error(tmp_path_factory, kind, content, wrap):
    path = tmp_path_factory.getbasetemp() / f"any.{kind}"
    path.write_bytes(wrap(content))
    with suppress(sz.InputError):
        assert READERS[kind](path) is not None


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(place=st.integers(0, 350), junk=st.binary(min_size=1, max_size=4))
def test_any_damage_to_an_image_header_gives_an_image_or_our_error(tmp_path_factory, place, junk):
    clean = nib.Nifti1Image(np.ones((2, 3, 4), np.float32), np.eye(4)).to_bytes()
    path = tmp_path_factory.getbasetemp() / "any.nii"
    path.write_bytes(clean[:place] + junk + clean[place + len(junk) :])
    with suppress(sz.InputError):
        assert sz.io.read_image(path).ndim == 3


def test_a_small_file_that_unzips_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_MOST_BYTES", 2**20)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0" * 2**21))
    with pytest.raises(sz.InputError, match="the limit"):
        sz.io.read_table(tmp_path / "a.csv.gz")


SIGNALS = "signals genes.csv --id gene"
AREAS = "boundaries areas.csv --id fips --counts observed --expected expected --graph"
RUN = "activation run-1_bold.nii.gz --events"
GROUP = "group sub-01_bold.nii.gz sub-02_bold.nii.gz --events events.tsv"
REGION = "region sub-00_con.nii.gz sub-01_con.nii.gz"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("signals absurd.nii", "claims shape (30000, 30000, 30000)"),
        ("signals large.nii", "about 32.0 GB of memory"),
        ("signals cut.nii.gz", "truncated"),
        ("signals run-1_bold.nii.gz", "shape (6, 6, 2, 48)"),
        (f"{SIGNALS} --draws 100000000", "GB of memory"),
        (f"{SIGNALS} --chains 1000000", "limit of 1,000"),
        (f"{SIGNALS} --gene-sets zmap.nii.gz", "zmap.nii.gz"),
        (f"{SIGNALS} --resume --no-checkpoint", "--resume needs checkpoints"),
        (f"{SIGNALS} --time-budget -1", "time_budget"),
        (f"{SIGNALS} --scheduler nonsense://x", "scheduler"),
        (f"{AREAS} absurd.gal", "declares 999,999,999,999 sites"),
        (f"{AREAS} regions.gal", "06000"),
        (f"{AREAS} queen.gal --atoms 1000000000", "limit of 2,000"),
        (f"{AREAS} queen.gal --covariates age", "no column called 'age'"),
        ("activation zmap.nii.gz --events events.tsv", "4-D"),
        (f"{RUN} areas.csv", "onset"),
        (f"{RUN} late.tsv", "nset"),
        (f"{RUN} events.tsv --conditions house", "face"),
        (f"{RUN} events.tsv --mask other.nii.gz", "another grid"),
        (f"{GROUP} --condition house", "face"),
        (f"{GROUP} --condition house --separately", "sub-01"),
        (f"{GROUP} --confounds run-1_confounds.tsv", "2 images but 1"),
        (f"{GROUP} --sampler vb --resume", "--resume needs"),
        ("group nowhere --task faces", "--events"),
        (f"{REGION} --genotypes locus.bed", "sub-02"),
        (f"{REGION} --genotypes locus.bed", "the images lack"),
        ("boundaries areas.csv --id fips --counts observed --graph queen.gal", "--expected"),
        ("group cohort.csv --tr 2 --events events.tsv", "--subject-column participant_id"),
        ("region .", "is a folder"),
        (f"{RUN} events.tsv --contrast faces", "No condition is called faces"),
        ("signals run-1_bold.nii.gz", "one of 0 to 47"),
        (f"{REGION} --degree 90", "limit"),
        (f"{REGION} other.nii.gz", "grid"),
        ("report genes.csv", "netCDF"),
        ("validate --study nothing", "No study called nothing"),
    ],
)
def test_commands_refuse_in_one_line_before_sampling(command, message, files, monkeypatch, capsys):
    for name, side in (("absurd.nii", 30_000), ("large.nii", 2000)):
        header = nib.Nifti1Header()
        header.set_data_shape((side,) * 3)
        header["vox_offset"] = 352
        (files / name).write_bytes(header.binaryblock + bytes(100))
    (files / "cut.nii.gz").write_bytes((files / "zmap.nii.gz").read_bytes()[:-100])
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4), np.float32), np.eye(4)), files / "other.nii.gz")
    (files / "absurd.gal").write_text("999999999999\n06000 0\n")
    (files / "late.tsv").write_text("onset\tduration\n9e9\t1\n")
    monkeypatch.setattr(limits, "available_memory", lambda: 8e9)
    monkeypatch.setattr(Run, "reach", lambda *_: pytest.fail("Sampling started."))
    assert cli.main([*command.split(), "--out", "out"]) == 2
    (line,) = [
        line for line in capsys.readouterr().err.splitlines() if not re.match("note:|.* so far$", line)
    ]
    assert message in line
    assert not (files / "out").exists()


def test_a_sidecar_start_time_shifts_the_scans(files):
    (files / "run-1_bold.json").write_text('{"RepetitionTime": 2, "StartTime": 1.0}')
    bold, events = sz.io.read_bold("run-1_bold.nii.gz"), sz.io.read_events("events.tsv")
    assert bold.start_time == 1.0
    shifted, earlier, plain = (
        sz.models.fmri_activation(
            bold.runs, events.assign(onset=events["onset"] - by), bold.graph, 2.0, start_time=start
        )
        for by, start in ((0, 1.0), (1, 0.0), (0, 0.0))
    )
    sums = [model["gamma"].tag.spatialzoo.problem.voxels.xy for model in (shifted, earlier, plain)]
    np.testing.assert_allclose(sums[0], sums[1], atol=1e-5)
    assert not np.allclose(sums[0], sums[2], atol=1e-2)


def test_nan_and_constant_voxels_are_dropped_and_counted(files):
    image = nib.load("run-1_bold.nii.gz")
    values, notes = image.get_fdata(), []
    values[0, 0, 0, 5], values[1, 1, 1] = np.nan, 7.0
    nib.save(nib.Nifti1Image(values, image.affine, image.header), "holes.nii.gz")
    graph = sz.io.read_bold("holes.nii.gz", "mask.nii.gz", notes=notes).graph
    assert np.argwhere(~graph.grid.mask).tolist() == [[0, 0, 0], [1, 1, 1]]
    assert "Dropped 2 " in " ".join(notes)


def test_subjects_fitted_separately_equal_single_fits(files, same_draws):
    short = ["--mask", "mask.nii.gz", "--draws", "20", "--tune", "5", "--seed", "1", "--cores", "2", "--out"]
    assert cli.main([*GROUP.split(), "--separately", *short, "each"]) == 0
    assert cli.main(["activation", "sub-02_bold.nii.gz", "--events", "events.tsv", *short, "one"]) == 0
    same_draws(sz.load("each/sub-02/posterior.nc"), sz.load("one/posterior.nc"))
    assert pd.read_csv("each/sub-01/sub-01_clusters.tsv", sep="\t").size


def test_with_nowhere_to_cache_kernels_they_still_run(tmp_path):
    """Tests may run as root, whom no permission stops, so numba is told to look only in a place that cannot exist."""
    (tmp_path / "file").touch()
    env = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    script = (
        "import numpy as np; from spatialzoo.custom_steps.add_delete_swap.kernel import roster_of;"
        "print(roster_of(np.array([0, 1, 1]))[1], type(roster_of.outer._cache).__name__)"
    )
    said = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | env, capture_output=True, text=True
    )
    assert said.stdout == "2 NullCache\n", said.stderr
