import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import spatialzoo as sz
from spatialzoo.cli import main

AFFINE = np.array([[-3.0, 0, 0, 10], [0, 3, 0, -20], [0, 0, 4, 5], [0, 0, 0, 1]])


def save_bold(path, values, spacing):
    image = nib.Nifti1Image(values.astype(np.float32), AFFINE)
    image.header["pixdim"][4] = spacing
    nib.save(image, path)


@pytest.mark.parametrize(
    ("header", "sidecar", "argument", "expected", "conflict"),
    [
        (0, 1.5, None, 1.5, True),
        (1, 1.5, None, 1.5, True),
        (1500, 1.5, None, 1.5, True),
        (2.5, None, None, 2.5, False),
        (2, 2, 3, 3, True),
    ],
)
def test_where_the_tr_comes_from(tmp_path, header, sidecar, argument, expected, conflict):
    save_bold(tmp_path / "sub-1_bold.nii.gz", np.random.default_rng(0).normal(9, 1, (2, 2, 2, 9)), header)
    (tmp_path / "sub-2_bold.json").write_text('{"RepetitionTime": 9}')
    if sidecar:
        (tmp_path / "sub-1_bold.json").write_text(json.dumps({"RepetitionTime": sidecar, "StartTime": 0.7}))
    notes = []
    bold = sz.io.read_bold(tmp_path / "sub-1_bold.nii.gz", tr=argument, notes=notes)
    assert (bold.tr, bold.start_time) == (expected, 0.7 if sidecar else 0)
    assert any("the TR is" in note for note in notes) == conflict


@pytest.mark.parametrize("header", [0, 1, 1500])
def test_an_implausible_header_alone_is_refused(tmp_path, header):
    save_bold(tmp_path / "bold.nii.gz", np.random.default_rng(0).normal(9, 1, (2, 2, 2, 9)), header)
    with pytest.raises(sz.InputError, match="--tr"):
        sz.io.read_bold(tmp_path / "bold.nii.gz")


def test_a_mask_is_computed_from_a_dark_background(tmp_path):
    values = np.abs(np.random.default_rng(0).normal(5, 1, (20, 20, 20, 9)))
    values[4:16, 4:16, 4:16] += 500
    save_bold(tmp_path / "bold.nii.gz", values, 2)
    mask = sz.io.read_bold(tmp_path / "bold.nii.gz").graph.grid.mask
    assert mask.sum() == mask[4:16, 4:16, 4:16].sum()
    assert mask[6:14, 6:14, 6:14].all()  # nilearn rounds the cube's edges


def test_confound_files(tmp_path):
    for text in (" 0.1  2e-3\n-0.2  1\n", "0,1\t0,002\n-0,2\t1\n", "0.1, 0.002\n-0.2, 1\n"):
        (tmp_path / "motion.txt").write_text(text)
        assert sz.io.read_confounds(tmp_path / "motion.txt").values.tolist() == [[0.1, 0.002], [-0.2, 1]]
    names = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    (tmp_path / "c.tsv").write_text(
        "\t".join([*names, "fd"]) + "\n" + "1\t" * 6 + "n/a\n" + "2\t" * 6 + "3\n"
    )
    assert list(sz.io.read_confounds(tmp_path / "c.tsv")) == names
    assert list(sz.io.read_confounds(tmp_path / "c.tsv", ["rot_*", "fd"])) == [*names[3:], "fd"]


def test_runs_to_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, n_scans in ((1, 101), (2, 75)):
        data = sz.models.simulate_activation((6, 5, 4), n_scans, effect=4, random_seed=number)
        values = data.bold.T.reshape(6, 5, 4, n_scans).copy()
        values[0, 0, number] = np.nan if number == 1 else 7.0
        save_bold(f"sub-01_run-{number}_bold.nii.gz", values, 2)
        idle = pd.DataFrame({"onset": [30, 77, 120], "duration": 0, "trial_type": "<idle>"})
        pd.concat([data.events, idle]).to_csv(f"e{number}.tsv", sep="\t", index=False)
        pd.DataFrame({"fd": [np.nan, *np.random.default_rng(0).random(n_scans - 1)]}).to_csv(
            f"c{number}.tsv", na_rep="n/a", index=False
        )
    nib.save(nib.Nifti1Image(np.ones((6, 5, 4)), AFFINE), "mask.nii.gz")
    words = (
        "activation sub-01_run-1_bold.nii.gz sub-01_run-2_bold.nii.gz --events e1.tsv e2.tsv --confounds "
        "c1.tsv c2.tsv"
    )
    words += (
        " --mask mask.nii.gz --out out --draws 60 --tune 60 --cores 1 --seed 1 --no-progressbar --contrast"
    )
    assert main([*words.split(), "task - <idle>"]) == 0
    called = nib.load("out/sub-01_contrast-task_desc-called_mask.nii.gz")
    np.testing.assert_array_equal(called.affine, AFFINE)
    assert called.get_fdata().ravel()[data.active].all()
    assert called.get_fdata().sum() <= data.active.sum() + 3
    effect = nib.load("out/sub-01_contrast-taskMinusIdle_stat-effect_statmap.nii.gz").get_fdata().ravel()
    assert (np.sign(effect[data.active]) == np.sign(data.beta[data.active])).all()
    for name in ("stat-delay_statmap", "stat-psi_statmap", "stat-alpha_statmap", "desc-noise_dseg"):
        assert nib.load(f"out/sub-01_{name}.nii.gz").get_fdata().any()
    peak = pd.read_csv("out/sub-01_clusters.tsv", sep="\t").iloc[0]
    voxel = (
        nib.affines.apply_affine(np.linalg.inv(AFFINE), peak[["x_mm", "y_mm", "z_mm"]].to_numpy(float))
        .round()
        .astype(int)
    )
    assert data.active.reshape(6, 5, 4)[tuple(voxel)]
    page = (tmp_path / "out/report.html").read_text()
    assert (
        "Dropped 2 NaN or constant voxels" in page
        and "Filled the first row of fd" in page
        and "<idle>" not in page
    )
    assert main(["report", "out", "--force", "--fdr", "0.05"]) == 0
