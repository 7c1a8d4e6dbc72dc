import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialzoo as sz
from spatialzoo.io.output import write_table
from spatialzoo.io.statistics import to_z_scores

CLEAN = "id,z,name\n06001,1.5,Zoë\nNA,-0.25,b\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN, "cp1252"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("My results, final\n\n" + CLEAN.replace("\n", "\n,,\n"), "utf-8"),
        (CLEAN.replace("id,z", " ID , Z "), "utf-8"),
        (CLEAN.replace(",", "  "), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = sz.io.read_table(tmp_path / "t.csv", id="id", numeric=["z"])
    assert table["z"].to_dict() == {"06001": 1.5, "NA": -0.25}
    assert table["name"].iloc[0] == "Zoë"


def test_excel(tmp_path):
    pd.DataFrame({"id": ["06001", "7"], "z": [1.5, None]}).to_excel(tmp_path / "t.xlsx", index=False)
    table = sz.io.read_table(tmp_path / "t.xlsx", id="id", numeric=["z"])
    assert list(table.index) == ["06001", "7"]
    np.testing.assert_array_equal(table["z"], [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,z\na,1\nb,high\n", "'high' on line 3"),
        ('id,z\na,"1,234"\nb,5\n', "thousands or decimals"),
        ("id,y\na,1\n", "no column called 'z'; its columns are id, y"),
        ("id,z\na,1\na,2\n", "repeated.*: a"),
        ("id,z\na,1\nb,2,3\nc,4\n", "line 3: 3 cells"),
        ("", "header"),
    ],
)
def test_table_errors_name_the_cause(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(sz.InputError, match=message):
        sz.io.read_table(tmp_path / "t.csv", id="id", numeric=["z"])


def test_written_text_cannot_run_in_a_spreadsheet(tmp_path):
    write_table(pd.DataFrame({"=id": ["=cmd()", "ok"], "z": [-1.0, 2.0]}), tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_text() == "'=id\tz\n'=cmd()\t-1\nok\t2\n"


def test_whole_numbers_keep_every_digit(tmp_path):
    write_table(pd.DataFrame({"position": [123456789.0, np.nan], "p": [0.5, 1.0]}), tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_text() == "position\tp\n123456789\t0.5\nn/a\t1\n"


def test_notes_are_logged_if_no_list_takes_them(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("A title\n" + CLEAN)
    sz.io.read_table(tmp_path / "t.csv", id="id")
    assert "Skipped 1 line" in caplog.text


def test_image_shapes_and_truncation(tmp_path):
    values = np.random.default_rng(0).normal(size=(9, 9, 9, 1))
    nib.save(nib.Nifti1Image(values, np.eye(4)), tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(sz.io.read_image(tmp_path / "a.nii.gz").get_fdata(), values[..., 0])
    with pytest.raises(sz.InputError, match=r"a\.nii\.gz has shape \(9, 9, 9, 1\), but a 4-D"):
        sz.io.read_image(tmp_path / "a.nii.gz", ndim=4)
    (tmp_path / "b.nii.gz").write_bytes((tmp_path / "a.nii.gz").read_bytes()[:2000])
    with pytest.raises(sz.InputError, match="truncated"):
        sz.io.read_image(tmp_path / "b.nii.gz")


def test_mask_grids():
    like, values = nib.Nifti1Image(np.zeros((4, 4, 4)), np.eye(4)), np.zeros((4, 4, 4))
    values[1, 1, 1], values[3, 3, 3] = 1, 1e-15
    rounded, shifted = np.eye(4), np.eye(4)
    rounded[0, 3], shifted[0, 3] = 1e-5, 1
    assert np.argwhere(sz.io.read_mask(nib.Nifti1Image(values, rounded), like)).tolist() == [[1, 1, 1]]
    with pytest.raises(sz.InputError, match="another grid"):
        sz.io.read_mask(nib.Nifti1Image(values, shifted), like)
    assert np.argwhere(sz.io.read_mask(nib.Nifti1Image(values, shifted), like, resample=True)).tolist() == [
        [2, 1, 1]
    ]


def test_conversion_to_z_scores():
    notes, t = [], np.array([-3.0, 0.0, 2.0])
    np.testing.assert_allclose(to_z_scores(t, "t", 10, notes), stats.norm.ppf(stats.t.cdf(t, 10)), atol=1e-12)
    np.testing.assert_allclose(
        to_z_scores(np.array([0.025, 0.5, 0.0]), "p", None, notes), [1.959964, 0, 1.959964], atol=1e-6
    )
    assert "1 infinite z-score" in notes[-1]
