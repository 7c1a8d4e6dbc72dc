"""One cohort gives the same calls from any format."""

import numpy as np
import pgenlib
import pytest
from bed_reader import to_bed

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of

CALLS = np.array([[0, 1], [2, np.nan], [1, 0], [2, 2]])


def vcf(folder, *records):
    lines = ["##fileformat=VCFv4.3", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d", *records]
    (folder / "g.vcf").write_text("".join(line.replace(" ", "\t") + "\n" for line in lines))
    return folder / "g.vcf"


def pgen(folder):
    with pgenlib.PgenWriter(bytes(folder / "g.pgen"), 4, variant_ct=3, nonref_flags=False) as writer:
        for row in ([0, 2, 1, 2], [1, 1, 1, 0], [1, -9, 0, 2]):
            writer.append_biallelic(np.array(row, np.int8))
    (folder / "g.psam").write_text("#IID\tSEX\n" + "".join(f"{name}\tNA\n" for name in "abcd"))
    (folder / "g.pvar").write_text(
        "##fileformat=PVARv1.0\n#CHROM\tPOS\tID\tREF\tALT\tFILTER\nX\t5\trs1\tA\tG\tPASS\nX\t7\tbad\tA\tG\tq10\nX\t9\trs2\tA\tG\t.\n"
    )
    return folder / "g"


def bed(folder):
    to_bed(folder / "g.bed", CALLS)
    (folder / "g.fam").write_text("".join(f"0\t{name}  0 0 1 -9\n" for name in "abcd"))
    (folder / "g.bim").write_text("X rs1 0 5 G A\nX  rs2\t0 9 G A\n")
    return folder / "g.bim"


def table(folder):
    (folder / "g.csv").write_text(",who,rs1,rs2\n0,a,0,1\n1,b,2,-9\n2,c,1,0\n3,d,2,2\n")
    return folder / "g.csv"


def hard_calls(folder):
    failed = "X 7 bad A G . q10 . GT 0 1 0/0 0/0"
    return vcf(
        folder, "X 5 rs1 A G . PASS . GT 0 1 0|1 1/1", failed, "X 9 rs2 A G . . . GT:DP 0/1:9 . 0/0 1/1:3"
    )


def dosages(folder):
    return vcf(
        folder, "X 5 rs1 A G . . . GT:DS ./.:0 ./.:2 ./.:1 ./.:2", "X 9 rs2 A G . . . DP:DS 5:1 5 5:0 5:2"
    )


@pytest.mark.parametrize("write", [pgen, bed, table, hard_calls, dosages])
def test_formats_agree(tmp_path, write):
    found = sz.io.read_genotypes(write(tmp_path), notes=[])
    assert (list(found.calls.index), list(found.calls.columns)) == (list("abcd"), ["rs1", "rs2"])
    np.testing.assert_array_equal(found.calls, CALLS)
    assert write is table or found.variants.to_numpy().tolist() == [["X", 5, "G"], ["X", 9, "G"]]


@pytest.mark.parametrize("write", [pgen, hard_calls])
def test_failed_variants_are_counted_and_can_be_kept(tmp_path, write):
    sz.io.read_genotypes(write(tmp_path), notes=(notes := []))
    assert "Dropped 1 variant that failed a FILTER (bad)" in " ".join(notes)
    assert list(sz.io.read_genotypes(write(tmp_path), keep_filtered=True, notes=[]).calls) == [
        "rs1",
        "bad",
        "rs2",
    ]


def test_several_alleles_and_their_missing_lists(tmp_path):
    calls = sz.io.read_genotypes(vcf(tmp_path, "1 5 rs1 A G,T . . . DS 0.5,0 .,. 1,. ."), notes=[]).calls
    np.testing.assert_array_equal(calls, [[0.5, 0], [np.nan, np.nan], [1, np.nan], [np.nan, np.nan]])
    path = pgen(tmp_path).with_suffix(".pgen")
    with pgenlib.PgenWriter(bytes(path), 4, variant_ct=1, nonref_flags=False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.array([0, 1, 1, 2, 2, 2, -9, -9], np.int32), allele_ct=3)
    path.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n1\t5\trs1\tA\tG,T\n")
    np.testing.assert_array_equal(
        sz.io.read_genotypes(path, notes=[]).calls, [[1, 0], [1, 1], [0, 2], [np.nan] * 2]
    )
    path.write_bytes(path.read_bytes()[:5])
    with pytest.raises(sz.InputError, match=r"g\.pgen"):
        sz.io.read_genotypes(path, notes=[])


def test_sentinels_and_masks_in_arrays():
    def snps(calls):
        return problem_of(sz.models.level_set(images, calls)).people.snps

    images = np.random.default_rng(0).normal(size=(4, 5, 5))
    for code in (-1, -9, -127, 9):
        np.testing.assert_array_equal(snps(np.nan_to_num(CALLS, nan=code).astype(np.int8)), snps(CALLS))
    np.testing.assert_array_equal(
        snps(np.ma.masked_equal(np.nan_to_num(CALLS, nan=7).astype(int), 7)), snps(CALLS)
    )
    whole = np.nan_to_num(CALLS)
    np.testing.assert_allclose(snps(whole - 1), snps(whole))  # the coding -1, 0, 1


@pytest.mark.parametrize(("delimiter", "half"), [(",", "0.5"), (";", "0,5"), ("\t", "5e-1")])
def test_a_wide_table_is_read_as_its_columns_are_one_by_one(tmp_path, delimiter, half):
    rows = [["IID", "a", "b", "c"], ["x", "0", "NA", half], ["y", "2", "1", ""], ["z", "1", "0", "2"]]
    (tmp_path / "g.csv").write_text("".join(delimiter.join(row) + "\n" for row in rows))
    calls = sz.io.read_genotypes(tmp_path / "g.csv").calls
    np.testing.assert_array_equal(calls, [[0, np.nan, 0.5], [2, 1, np.nan], [1, 0, 2]])
