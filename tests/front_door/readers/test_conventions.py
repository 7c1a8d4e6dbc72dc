"""Other tools' conventions."""

import re
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import save_image, sheet
from scipy import stats

import spatialzoo as sz
from spatialzoo.cli import main
from spatialzoo.io import statistics, surfaces, tables
from spatialzoo.models.fmri.design import lagged_stimulus
from spatialzoo.tabular.cells import read_cells


@pytest.fixture
def saved(tmp_path):
    def save(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "encoding", "given"),
    [("Coruña €", own, None) for own in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")]
    + [("Тверь", "cp1251", "cp1251"), ("東京", "shift_jis", "Shift-JIS"), ("Łódź", "utf-16-le", "utf-16-le")]
    + [("Тверь", "utf-8-sig", "cp1251")],
)
def test_text_is_read_in_its_encoding(saved, name, encoding, given):
    table = sz.io.read_table(
        saved("t.csv", f"id,y\n{name},1\nb,2\n", encoding), id="id", encoding=given, notes=[]
    )
    graph = sz.Graph.read(saved("g.csv", f"from,to\n{name},b\n", encoding), encoding=given)
    assert set(table.index) == set(graph.ids) == {name, "b"}


@pytest.mark.parametrize(
    ("encoding", "given"), [("utf-16-le", None), ("cp1251", "utf-8"), ("cp1251", "cyrillic?!x")]
)
def test_text_that_cannot_be_read_so_is_refused(saved, encoding, given):
    with pytest.raises(sz.InputError, match="encoding"):
        sz.io.read_table(saved("t.csv", "id,y\nТверь,1\n", encoding), encoding=given)


def test_the_flag_reaches_the_table_and_the_graph(built, saved):
    table = saved("t.csv", "id,z\nТверь,1\nОмск,2\nb,0\n", "cp1251")
    graph = saved("g.csv", "from,to\nТверь,Омск\n", "cp1251")
    problem = built("signals --id id --encoding cp1251 --paper-model --graph", graph, table)
    assert list(problem.graph.ids) == ["Тверь", "Омск", "b"]


STRATA = pd.DataFrame(
    [
        (a, age, sex, 1 + n + 2 * k + j, 900 + 70 * n + 300 * k * j)
        for n, a in enumerate("pqrs")
        for k, age in enumerate(("young", "old"))
        for j, sex in enumerate("fm")
    ],
    columns=["id", "age", "sex", "y", "n"],
)


def expected(table, notes, strata=("age", "sex")):
    return sz.models.expected_counts(table, area="id", cases="y", population="n", strata=strata, notes=notes)


def with_totals(table, column, label):
    others = [name for name in ("id", "age", "sex") if name != column]
    return pd.concat(
        [table, table.groupby(others, as_index=False)[["y", "n"]].sum().assign(**{column: label})]
    )


@pytest.mark.parametrize(
    "totals", [{"age": "Total"}, {"sex": "Insgesamt"}, {"id": "Wales", "age": "0+", "sex": "T"}]
)
def test_totals_are_not_counted_again(totals):
    table = STRATA
    for column, label in totals.items():
        table = with_totals(table, column, label)
    pd.testing.assert_frame_equal(expected(table, notes := []), expected(STRATA, []))
    assert sum("totals" in note for note in notes) == len(totals)


def test_totals_that_cannot_be_left_out_are_refused():
    with pytest.raises(sz.InputError, match="look like totals"):
        expected(with_totals(STRATA, "age", "All ages").query("age != 'young'"), [])
    with pytest.raises(sz.InputError, match="others' total"):
        expected(with_totals(STRATA, "sex", "Both"), [], "age")


def test_absent_strata_are_named():
    expected(STRATA, whole := []), expected(STRATA.drop([5]), notes := [])
    assert len(notes) == len(whole) + 1
    assert "1 area (q) lack" in notes[0]


@pytest.mark.parametrize("volume", [1, "A_Tstat"])
def test_afni_declares_a_statistic_in_a_nifti_extension(built, volume):
    t = np.random.default_rng(0).normal(size=(4, 4, 2, 1, 2))
    image = nib.Nifti1Image(t, np.eye(4))
    parts = {"BRICK_LABS": '"A_mean~A_Tstat"', "BRICK_STATSYM": '"none;Ttest(9)"'}
    xml = "".join(
        f'<AFNI_atr ni_type="String" atr_name="{name}" >\n {text}\n</AFNI_atr>'
        for name, text in parts.items()
    )
    image.header.extensions.append(nib.nifti1.Nifti1Extension(4, xml.encode()))
    image.to_filename("bucket.nii")
    found = built("signals bucket.nii --paper-model --volume", volume).inputs()["statistic"]
    np.testing.assert_allclose(found, stats.norm.isf(stats.t.sf(t[..., 1].ravel(), 9)), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "said"),
    [
        *[
            (name, None, "logs of p")
            for name in ("sig.mgh", "lh.sig.mgh", "neg_log_pvals.nii", "a_stat-logp_map.nii")
        ],
        *[(name, "p", "1 - p") for name in ("a_tfce_corrp_tstat1.nii", "a_vox_p_tstat2.nii")],
        ("lh.tstat1.mgh", None, "t statistics"),
        *[(name, None, "") for name in ("signal_z.nii", "design.nii", "analog_p1_z.nii")],
        ("sig.mgh", "z", ""),
    ],
)
def test_a_name_that_says_what_a_map_holds(name, kind, said):
    statistics.kind_of_map(nib.Nifti1Image(np.ones((1, 1, 1)), np.eye(4)), name, kind, None, notes := [])
    assert [said in note for note in notes] == [True] * bool(said)


def test_one_minus_p():
    np.testing.assert_allclose(
        statistics.to_z_scores(np.array([0.975, 0.5]), "1-p", None, []), [1.96, 0], atol=1e-3
    )


def test_freesurfers_labels_curvatures_and_hemispheres(files, saved):
    nib.freesurfer.write_geometry("lh.white", *sheet())
    nib.freesurfer.write_morph_data("lh.thickness", np.arange(64.0))
    label = saved("lh.cortex.label", "#!ascii label\n2\n3 0 0 0 0\n5 0 0 0 0\n")
    np.testing.assert_array_equal(sz.io.read_surface_values("lh.thickness"), np.arange(64))
    assert np.flatnonzero(surfaces.read_surface_mask(label, 64, None)).tolist() == [3, 5]
    with pytest.raises(sz.InputError, match="CortexRight"):
        surfaces.structure_of("lh.white", "sub-1_hemi-R_z.mgh")


@pytest.mark.parametrize("flags", [[], ["--paper-model"]])
def test_a_map_of_zeros_fails_plainly(files, capsys, flags):
    save_image(np.zeros((12, 12, 8)), files / "zeros.nii")
    save_image(np.ones((12, 12, 8)), files / "all.nii")
    words = "signals zeros.nii --mask all.nii --draws 20 --tune 20 --chains 2 --cores 1 --out out"
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        main([*words.split(), *flags])
    said = "".join(capsys.readouterr())
    assert "all are 0" in said
    assert not re.search(r"\bnan\b", said)


def test_overlapping_events_add_up():
    events = pd.DataFrame({"onset": [0.0, 2.0], "duration": 3.0, "modulation": 1.0})
    assert lagged_stimulus(events, np.arange(6.0), np.zeros(1)).tolist() == [[1, 1, 2, 1, 1, 0]]


def test_niftis_time_offset(tmp_path):
    save_image(np.random.default_rng(0).normal(100, 1, (2, 2, 2, 20)), tmp_path / "a.nii")
    image = nib.load(tmp_path / "a.nii")
    image.header["toffset"] = 1.0
    image.to_filename(tmp_path / "b.nii")
    assert sz.io.read_bold(tmp_path / "b.nii", notes=[]).start_time == 1.0


def test_older_fmriprep_confounds(saved):
    path = saved("c.tsv", "GlobalSignal\tX\tY\tZ\tRotX\tRotY\tRotZ\n" + "\t".join("1234567") + "\n")
    assert sz.io.read_confounds(path, notes=[]).to_numpy().tolist() == [[2, 3, 4, 5, 6, 7]]


def vcf(saved, *records, encoding="utf-8"):
    lines = ["##fileformat=VCFv4.2", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c", *records]
    return saved("g.vcf", "\n".join(lines).replace(" ", "\t"), encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_dosages_beside_missing_and_haploid_calls(saved, encoding):
    records = (
        "1 5 r1 A G . . . GT:DS 0/0:0.25 ./.:1.75 ./.:.",
        "X 5 r2 A G . . . DS:HDS 0.75:0.75 1:1,0 0.5:.",
    )
    calls = sz.io.read_genotypes(vcf(saved, *records, encoding=encoding), notes=[]).calls
    np.testing.assert_array_equal(calls.T, [[0, 1.75, np.nan], [1.5, 1, 0.5]])


def test_every_name_that_a_variant_is_given_chooses_it(saved):
    places = ("5 . A G", "9 r1 A C,T", "11 r2 A G", "12 r2 A G", "13 r3 A G")
    path = vcf(saved, *(f"1 {place} . . . GT 0/1 1/1 0/0" for place in places))
    whole = sz.io.read_genotypes(path, notes=[]).calls
    assert whole.shape == (3, 6)
    for name in whole:
        pd.testing.assert_frame_equal(sz.io.read_genotypes(path, snps=name, notes=[]).calls, whole[[name]])


def test_plinks_dominance_columns(saved):
    path = saved("g.raw", "FID IID PAT MAT SEX PHENOTYPE r_A r_HET\na a 0 0 1 -9 2 0\nb b 0 0 1 -9 1 1\n")
    assert sz.io.read_genotypes(path, notes=[]).calls.to_dict("list") == {"r_A": [2, 1]}


RING = np.roll(np.eye(5, dtype=int), 1, 0) + np.roll(np.eye(5, dtype=int), -1, 0)
FROM_R = pd.DataFrame(RING, range(1, 6), [f"V{n}" for n in range(1, 6)])


@pytest.mark.parametrize(
    "text",
    [
        FROM_R.to_csv(header=False, index=False),
        (FROM_R / 2).to_csv(sep=" ", header=False, index=False, float_format="%.18e"),
        FROM_R.to_csv(index=False),
        FROM_R.to_csv(sep=" ", index_label=False),
        "OID,from,to\n" + "".join(f"{n},{n},{n % 5 + 1}\n" for n in range(1, 6)),
    ],
)
def test_a_ring_as_other_tools_save_it(saved, text):
    graph = sz.Graph.read(saved("w.txt", text))
    assert list(graph.ids) == list("12345")
    np.testing.assert_array_equal(graph.adjacency.toarray(), RING)


def test_an_edge_list_whose_first_column_may_number_its_rows(saved):
    with pytest.raises(sz.InputError, match="number the rows"):
        sz.Graph.read(saved("w.csv", "OID,SRC,NID\n1,11,12\n2,12,11\n3,12,13\n"))
    assert sz.Graph.read(saved("w.csv", "1,2,3\n2,3,2\n3,4,2\n4,5,1\n")).n_edges == 4


def test_grouped_digits_are_numbers_in_a_covariate(saved):
    cells = read_cells(saved("t.csv", "id;income\na;31\u00a0250,5\nb;1'200\n"), ["income"], [])
    assert tables.covariates_of(cells, ["income"], [], [])["income"].tolist() == [31250.5, 1200]
