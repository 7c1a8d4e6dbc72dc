"""Whatever is written around a table, and whatever holds it, the result is the clean file's."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import spatialzoo as sz
from spatialzoo.io.subject_tables import read_covariates

CLEAN = pd.DataFrame({"id": ["06001", "06003", "06005"], "y": [3.0, 15.0, np.nan], "e": [1.5, 2.25, 4.0]})
ROWS = "06001,3,1.5\n06003,15,2.25\n06005,NA,4\n"
TABS = ROWS.replace(",", "\t")
AROUND = {
    "comments": "# made by R, today\n# id,y\nid,y,e\n06001,3,1.5\n# checked\n06003,15,2.25\n06005,,4\n#end\n",
    "numpy header": "# id y e\n" + ROWS.replace(",", " "),
    "numpy header with commas": "# id,y,e\n" + ROWS,
    "write.csv": '"","id","y","e"\n"1","06001",3,1.5\n"2","06003",15,2.25\n"3","06005",NA,4\n',
    "to_csv after a filter": ",id,y,e\n7,06001,3,1.5\n2,06003,15,2.25\n9,06005,,4\n",
    "saved twice": "Unnamed: 0,id,y,e\n0,06001,3,1.5\n1,06003,15,2.25\n2,06005,,4\n",
    "write.table": '"id" "y" "e"\n"1" "06001" 3 1.5\n"2" "06003" 15 2.25\n"3" "06005" NA 4\n',
    "write.table with tabs": "id\ty\te\n1\t06001\t3\t1.5\n2\t06003\t15\t2.25\n3\t06005\tNA\t4\n",
    "footnotes": "id,y,e\n" + ROWS + "\nSource: an agency, 2020\n* Provisional\nSee the site for more\n",
    "padded footnotes": "Table 1,,\n,,\nid,y,e\n" + ROWS + ",,\nFigures are rounded,,\n",
    "a total": "id,y,e\n" + ROWS + "Total,18,7.75\n",
    "more notes than rows": "id\ty\te\n" + TABS + '"---"\n' + '"Dataset: deaths, by county"\n' * 40,
    "a title with commas": "Cases, by area, 2020\n\nid,y,e\n" + ROWS,
    "tabs and spaces": "id y\te\n06001\t3 1.5\n06003  15\t2.25\n06005\tNA\t4\n",
    "spaces and decimal commas": "id y e\n06001 3 1,5\n06003 15 2,25\n06005 NA 4,0\n",
}


@pytest.mark.parametrize("name", AROUND)
def test_what_is_written_around_a_table(tmp_path, name):
    (tmp_path / "t.txt").write_text(AROUND[name])
    table = sz.io.read_table(tmp_path / "t.txt", id="id", numeric=["y", "e"], notes=[])
    pd.testing.assert_frame_equal(
        table, CLEAN.set_index("id"), check_index_type=False, check_column_type=False
    )
    unasked = sz.io.read_table(tmp_path / "t.txt", notes=[])
    assert list(unasked.columns[-3:]) == ["id", "y", "e"]
    assert list(unasked["id"]) == list(CLEAN["id"])


def test_rows_that_only_look_like_notes_are_kept(tmp_path):
    (tmp_path / "t.csv").write_text("id,y,e\n#1,1,1\nNote Valley,2,2\nSource,3,3\nMount Vernon South,,\n")
    assert list(sz.io.read_table(tmp_path / "t.csv", id="id").index) == [
        "#1",
        "Note Valley",
        "Source",
        "Mount Vernon South",
    ]


@pytest.mark.parametrize(
    ("text", "message"), [("id,z\na,1,5\nb,2,5\n", "3 cells"), ("id,z\na,1\nb", "1 cell")]
)
def test_decimal_commas_are_not_row_names_and_a_cut_row_is_no_footnote(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(sz.InputError, match=message):
        sz.io.read_table(tmp_path / "t.csv", id="id", numeric=["z"])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('1\t"Come\n2\tin\n3\tnow"\n4\the\n', ['"Come', "in", 'now"', "he"]),
        ('1\t"Come\n2\tin\n', ['"Come', "in"]),
        ('1\t"two\nlines"\n2\t5" disk\n', ["two\nlines", '5" disk']),
    ],
)
def test_quotation_marks(tmp_path, body, words):
    (tmp_path / "t.tsv").write_text("n\tword\n" + body)
    assert list(sz.io.read_table(tmp_path / "t.tsv", numeric=["n"])["word"]) == words


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        (["1,250", "7"], "point", [1250, 7]),
        (["1,250", "7"], "comma", [1.25, 7]),
        (["1,250", "2,000,001"], None, [1250, 2000001]),
        (["1.250,5", "7"], None, [1250.5, 7]),
    ],
)
def test_thousands(tmp_path, cells, decimal, values):
    pd.DataFrame({"id": ["a", "b"], "y": cells}).to_csv(tmp_path / "t.csv", index=False)
    assert list(sz.io.read_table(tmp_path / "t.csv", numeric=["y"], decimal=decimal)["y"]) == values


def _zipped(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("export/data.csv", frame.to_csv(index=False))
        archive.writestr("export/readme.txt", "About these data\nThey are made up.\n")
        archive.writestr("__MACOSX/export/._data.csv", bytes(9))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.parquet", lambda frame, path: frame.to_parquet(path)),
        ("indexed.parquet", lambda frame, path: frame.set_index("id").to_parquet(path)),
        ("t.feather", lambda frame, path: frame.to_feather(path)),
        ("t.dta", lambda frame, path: frame.astype({"e": "float32"}).to_stata(path, write_index=False)),
        ("text.xls", lambda frame, path: frame.to_csv(path, sep="\t", index=False)),
        ("t.zip", _zipped),
    ],
)
def test_formats(tmp_path, name, write):
    write(CLEAN, tmp_path / name)
    table = sz.io.read_table(tmp_path / name, id="ID", numeric=["y", "e"], notes=[])
    assert list(table.index) == list(CLEAN["id"])
    np.testing.assert_array_equal(table, CLEAN[["y", "e"]])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:9])
    with pytest.raises(sz.InputError, match=name):
        sz.io.read_table(tmp_path / name, id="id")


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(sz.InputError, match=r"spatialzoo\[formats\]"):
        sz.io.read_table(tmp_path / "t.parquet")


@pytest.mark.parametrize("name", ["t.xlsx", "by calamine.ods"])
def test_sheets(tmp_path, name):
    def write(**sheets):
        with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
            for title, frame in (
                {"Cover": pd.DataFrame({"Contents": ["About", "Table 1"]})} | sheets
            ).items():
                frame.to_excel(book, sheet_name=title, index=False)
        return (tmp_path / "t.xlsx").rename(tmp_path / name)

    assert list(sz.io.read_table(write(old=CLEAN), id="id", notes=[]).index) == list(CLEAN["id"])
    assert list(sz.io.read_table(write(old=CLEAN), notes=[])) == ["id", "y", "e"]
    both = write(old=CLEAN, new=CLEAN.assign(e=9))
    with pytest.raises(sz.InputError, match=r"old, new all have.*--sheet"):
        sz.io.read_table(both, id="id")
    assert list(sz.io.read_table(both, numeric=["e"], sheet="NEW", notes=[])["e"]) == [9, 9, 9]
    with pytest.raises(sz.InputError, match="none is called 'newer'"):
        sz.io.read_table(both, sheet="newer")


@pytest.mark.parametrize(
    ("name", "text", "columns"),
    [
        ("a.cov", "FID IID age\nf s1 61\nf s2 -9\nf s3 45\n", ["age"]),
        ("a.txt", "#IID\tSID\tage\ns1\t0\t61\ns2\t0\t-9.0\ns3\t0\t45\n", ["age"]),
        ("a.txt", "fid iid\tage\nf s1\t61\nf s2\tNA\nf s3\t45\n", ["age"]),
        ("a.eigenvec", "f s1 61\nf s2 -9\nf s3 45\n", ["PC1"]),
        ("a.txt", "s1 s1 61\ns2 s2 NA\ns3 s3 45\n", ["COV1"]),
        ("a.csv", ",code,age\n0,s1,61\n1,s2,\n2,s3,45\n", ["age"]),
        ("a.csv", ",age\ns1,61\ns2,\ns3,45\n", ["age"]),
        ("a.tsv", "age\ns1\t61\ns2\tNA\ns3\t45\n", ["age"]),
        ("a.csv", "age,Participant_ID\n61.0,s1\n,s2\n45.0,s3\n", ["age"]),
    ],
)
def test_covariates_find_their_ids_and_gaps(tmp_path, name, text, columns):
    (tmp_path / name).write_text(text)
    table = read_covariates(tmp_path / name, None, None, [])
    assert (list(table.index), list(table.columns)) == (["s1", "s2", "s3"], columns)
    np.testing.assert_array_equal(table.iloc[:, 0], [61, np.nan, 45])


def test_numbers_as_row_names_are_ids_if_nothing_else_is(tmp_path):
    (tmp_path / "a.csv").write_text(",age\n2,61\n1,-9\n3,45\n")
    assert read_covariates(tmp_path / "a.csv", None, None, [])["age"].to_dict() == {"2": 61, "1": -9, "3": 45}


AREAS = "boundaries --id fips --counts observed --expected expected --graph queen.gal"


@pytest.mark.parametrize(
    ("levels", "name", "flag", "contrasts"),
    [
        (["20-29", "30-39", "40+"], "t.csv", "--covariates", ["zone=30-39", "zone=40+"]),
        (["None", "light", "heavy"], "t.csv", "--covariates", ["zone=heavy", "zone=light"]),
        ([2, 10, 30], "t.csv", "--categorical", ["zone=10", "zone=30"]),
        (pd.Categorical(["2", "10", "30"]), "t.dta", "--covariates", ["zone=10", "zone=30"]),
        ([2, 10, 30], "t.csv", "--covariates", ["zone"]),
    ],
)
def test_categories_in_both_commands(built, levels, name, flag, contrasts):
    def write(table):
        table = table.assign(zone=pd.Series(levels).iloc[np.arange(len(table)) % 3].array)
        table.to_csv(name, index=False) if name == "t.csv" else table.to_stata(name, write_index=False)

    write(pd.read_csv("areas.csv", dtype={"fips": str}))
    areas = built(f"{AREAS} {name} {flag} zone")
    assert areas.data.coefficients == ["intercept", *contrasts]
    assert ("--categorical" in areas.said) == (contrasts == ["zone"])
    write(pd.read_csv("participants.tsv", sep="\t")[["participant_id"]])
    images = [f"sub-0{n}_con.nii.gz" for n in range(8)]
    people = built("region", *images, "--covariates", name, *[flag, "zone"] * (flag == "--categorical"))
    assert people.people.terms == ["intercept", *contrasts]


def test_na_in_a_text_column_is_missing(built):
    pd.read_csv("areas.csv", dtype=str).assign(zone=["a", "b", "NA"] * 2).to_csv("t.csv", index=False)
    with pytest.raises(sz.InputError, match=r"zone.* is NaN at 2 sites \(06002, 06005\)"):
        built(f"{AREAS} t.csv --covariates zone")
    pd.read_csv("probes.csv").assign(chromosome=[1, 1, "NA", "NA", 2, 2]).to_csv("t.csv", index=False)
    with pytest.raises(sz.InputError, match="group is missing in rows 2, 3"):
        built("signals t.csv --positions start --groups chromosome")


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1\n-2 3.5\n1 1\n",
        "# 3dvolreg\n# roll pitch\n 0.5\t1\n-2   3.5\n1 1\n",
        "0,1\n0.5,1\n-2,3.5\n1,1\n",
        ",0,1\n0,0.5,1\n1,-2,3.5\n2,1,1\n",
        '"V1" "V2"\n"1" 0.5 1\n"2" -2 3.5\n"3" 1 1\n',
        "0,5;1\n-2;3,5\n1;1\n",
        "5.0e-01,1.0e+00\n-2.0e+00,3.5e+00\n1.0e+00,1.0e+00\n",
    ],
)
def test_confounds(tmp_path, text):
    (tmp_path / "c.txt").write_text(text)
    np.testing.assert_array_equal(
        sz.io.read_confounds(tmp_path / "c.txt", notes=[]), [[0.5, 1], [-2, 3.5], [1, 1]]
    )
