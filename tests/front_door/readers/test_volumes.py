"""An image's header is followed, or named in a note or an error."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialzoo as sz
from spatialzoo.io.derivatives import labels
from spatialzoo.io.output import write_map

VALUES = np.random.default_rng(0).normal(size=(4, 4, 3)).astype("f4")
AFFINE = np.diag([3.0, 3.0, 3.0, 1.0])


def as_z(t, df):
    return stats.norm.ppf(stats.t.cdf(t.ravel().astype(float), df))


def save(name, values=VALUES, affine=AFFINE, **fields):
    image = nib.Nifti1Image(values, affine)
    for field, value in fields.items():
        image.header[field] = value
    nib.save(image, name)
    return name


def save_afni(prefix, values, **more):
    attributes = {
        "DATASET_RANK": [3, values.shape[3]],
        "DATASET_DIMENSIONS": list(values.shape[:3]),
        "BRICK_TYPES": [3] * values.shape[3],
        "DELTA": [-3.0, -3.0, 3.0],
        "IJK_TO_DICOM_REAL": [-3.0, 0, 0, 0, 0, -3, 0, 0, 0, 0, 3, 0],
        "BYTEORDER_STRING": "LSB_FIRST",
    }
    blocks = [
        f"type = string-attribute\nname = {name}\ncount = {len(value) + 1}\n'{value}~"
        if isinstance(value, str)
        else f"type = {'float' if isinstance(value[0], float) else 'integer'}-attribute\nname = {name}\n"
        f"count = {len(value)}\n{' '.join(map(str, value))}"
        for name, value in (attributes | more).items()
    ]
    Path(f"{prefix}.HEAD").write_text("\n" + "\n\n".join(blocks) + "\n")
    Path(f"{prefix}.BRIK").write_bytes(values.astype("<f4").tobytes("F"))


@pytest.mark.parametrize(
    "fields", [{"descrip": b"SPM{T_[9.0]} - contrast 1"}, {"intent_code": 3, "intent_p1": 9}]
)
def test_a_t_map_is_converted_unless_flags_say_otherwise(built, fields):
    save("a.nii", **fields)
    np.testing.assert_allclose(built("signals a.nii").statistic, as_z(VALUES, 9), atol=1e-9)
    np.testing.assert_allclose(built("signals a.nii --kind t --df 20").statistic, as_z(VALUES, 20), atol=1e-9)
    overruled = built("signals a.nii --kind z")
    np.testing.assert_array_equal(overruled.statistic, VALUES.ravel())
    assert "holds t values" in overruled.said
    image = nib.load("a.nii")
    model = sz.models.generalized_car(image, sz.Graph.from_mask(image))
    assert "holds t values" in model["mu"].tag.spatialzoo.problem.notes[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"descrip": b"SPM{F_[2.0,9.0]} - contrast 2"}, "holds F values"),
        ({"intent_code": 6}, "chi-square"),
        ({"intent_code": 3}, "Pass --df"),
    ],
)
def test_maps_that_cannot_be_converted_are_refused(built, fields, message):
    with pytest.raises(sz.InputError, match=message):
        built("signals", save("a.nii", **fields))


@pytest.mark.parametrize(
    "name",
    ["tstat1.nii", "spmT_0001.nii", "con_0001.nii", "sub-1_stat-t_statmap.nii", "zstat1.nii", "test.nii"],
)
def test_names_that_suggest_another_statistic(built, name):
    assert ("--kind" in built("signals", save(name)).said) == (name not in ("zstat1.nii", "test.nii"))


@pytest.mark.parametrize("more", [{"BRICK_STATSYM": "none;Ttest(9)"}, {"BRICK_STATAUX": [1.0, 3, 1, 9]}])
def test_an_afni_bucket(built, more):
    save_afni("stats+tlrc", np.stack([2 * VALUES, VALUES], -1), BRICK_LABS="go#0_Coef~go#0_Tstat", **more)
    with pytest.raises(sz.InputError, match="--volume takes one of go#0_Coef, go#0_Tstat"):
        built("signals stats+tlrc.HEAD")
    for name, volume in (("stats+tlrc", 1), ("stats+tlrc.BRIK", "go#0_Tstat")):
        found = built("signals", name, "--volume", volume)
        np.testing.assert_allclose(found.statistic, as_z(VALUES, 9), atol=1e-9)
        np.testing.assert_array_equal(found.graph.grid.affine, AFFINE)


def test_runs_in_other_formats_keep_their_tr(files):
    series = 100 + np.random.default_rng(0).normal(size=(4, 4, 3, 20)).astype("f4")
    save_afni("a+orig", series, TAXIS_NUMS=[20, 0, 77002], TAXIS_FLOATS=[0.0, 2.5])
    save_afni("b+orig", series, TAXIS_NUMS=[20, 0, 77001], TAXIS_FLOATS=[0.0, 2500.0])
    image = nib.MGHImage(series, AFFINE)
    image.header["tr"] = 2500
    nib.save(image, "c.mgz")
    for name in ("a+orig.HEAD", "b+orig", "c.mgz"):
        bold = sz.io.read_bold(name, notes=[])
        assert bold.tr == 2.5
        np.testing.assert_array_equal(bold.runs[0], series.reshape(-1, 20).T)
        write_map(np.arange(48.0), bold.graph.grid, files / "out.nii.gz", bold.template)
        np.testing.assert_allclose(nib.load("out.nii.gz").affine, AFFINE, atol=1e-5)
    nib.save(nib.MGHImage(np.ones((10242, 1, 1), "f4"), np.eye(4)), "lh.sig.mgh")
    with pytest.raises(sz.InputError, match="surface"):
        sz.io.read_image("lh.sig.mgh")


@pytest.mark.parametrize(("unit", "size"), [(3, 100.0), (1, 1e-4)])
def test_microns_and_metres(built, files, unit, size):
    save("a.nii", affine=np.diag([size, size, size, 1]), xyzt_units=unit)
    save("m.nii", np.ones((4, 4, 3), "u1"), np.diag([0.1, 0.1, 0.1, 1]), xyzt_units=2)
    grid = built("signals a.nii --mask m.nii").graph.grid
    np.testing.assert_allclose(np.diag(grid.affine), [0.1, 0.1, 0.1, 1], 1e-6)
    write_map(VALUES.ravel(), grid, files / "out.nii", like := sz.io.read_image("a.nii"))
    assert nib.load("out.nii").header["xyzt_units"] == unit
    np.testing.assert_array_equal(nib.load("out.nii").affine, like.affine)


def test_backgrounds_that_are_not_zero(built):
    padded = np.pad(VALUES, 2).astype(float)
    for n in range(3):
        nib.save(nib.Nifti1Image(padded * (n + 1) + n * (padded != 0), AFFINE, dtype="int16"), f"s{n}.nii")
    assert nib.load("s0.nii").get_fdata().all()
    assert built("signals s0.nii").statistic.size == VALUES.size
    assert built("region s0.nii s1.nii s2.nii").grid.mask.sum() == VALUES.size
    assert (
        built("signals", save("b.nii", np.pad(VALUES, 2, constant_values=-8.2))).statistic.size == VALUES.size
    )


@pytest.mark.parametrize(
    "command",
    [
        "signals zmap.nii.gz",
        "activation run-1_bold.nii.gz --events events.tsv",
        "group sub-01_bold.nii.gz sub-02_bold.nii.gz --events events.tsv",
        "region sub-00_con.nii.gz sub-01_con.nii.gz",
    ],
)
def test_a_mask_of_probabilities(built, command):
    def voxels(problem):
        return getattr(problem, "grid", None) or getattr(problem, "data", problem).graph.grid

    save("gm.nii", np.linspace(0.01, 1, 72).reshape(6, 6, 2))
    assert "--mask-threshold 0.5" in built(command, "--mask", "gm.nii").said
    assert voxels(built(command, "--mask", "gm.nii", "--mask-threshold", 0.5)).mask.sum() == 36


def test_an_image_with_no_affine_and_one_with_an_unused_quaternion(files):
    bare = nib.Nifti1Image(VALUES, None)
    assert sz.io.read_image(bare).shape == VALUES.shape
    assert sz.models.generalized_car(bare, sz.Graph.from_mask(bare)).eval_rv_shapes()["mu"] == (48,)
    like = sz.io.read_image(save("q.nii", qform_code=0, quatern_b=1, quatern_c=1))
    write_map(VALUES.ravel(), sz.Graph.from_mask(like).grid, files / "out.nii", like)
    np.testing.assert_array_equal(nib.load("out.nii").affine, AFFINE)


def test_labels_keep_their_letters_and_never_meet():
    names = [
        "Häuser",
        "Ha\u0308user",
        "häuser",
        "顔",
        "家",
        "चेहरा",
        "a b",
        "aB",
        "aB2",
        "faces - houses",
        "顔" * 200,
    ]
    found = labels(names)
    assert [found[name] for name in ("Häuser", "顔", "चेहरा", "aB2")] == ["Häuser", "顔", "चेहरा", "aB2"]
    assert found["faces - houses"] == "facesMinusHouses"
    assert not pd.Index([label.casefold() for label in found.values()]).has_duplicates
    assert max(len(label.encode()) for label in found.values()) <= 80
    assert list(labels(["sub-01", "01"], "sub-").values()) == ["01", "012"]
