"""Reading only some of a file's variants."""

import os

import numpy as np
import pandas as pd
import pgenlib
import pytest
from bed_reader import to_bed

import spatialzoo as sz

PLACES = [("2", 100), ("2", 1500), ("2", 2_000_000), ("20", 100), ("20", 1500), ("X", 7)]
NAMES, PEOPLE = [f"rs{n}" for n in range(6)], ["a", "b", "c", "d"]
CALLS = np.random.default_rng(0).integers(3, size=(4, 6))


def write(kind, folder):
    chromosomes, positions = zip(*PLACES, strict=True)
    if kind == "bed":
        fields = {"iid": PEOPLE, "sid": NAMES, "bp_position": positions}
        to_bed(
            folder / "g.bed",
            CALLS,
            fields | {"chromosome": [name.replace("X", "23") for name in chromosomes]},
        )
        return folder / "g.bed"
    rows = [f"chr{c}\t{at}\t{name}\tA\tG" for (c, at), name in zip(PLACES, NAMES, strict=True)]
    if kind == "pgen":
        (folder / "g.psam").write_text("\n".join(["#IID", *PEOPLE, ""]))
        (folder / "g.pvar").write_text("\n".join(["#CHROM\tPOS\tID\tREF\tALT", *rows, ""]))
        with pgenlib.PgenWriter(bytes(folder / "g.pgen"), 4, variant_ct=6, nonref_flags=False) as writer:
            writer.append_biallelic_batch(np.ascontiguousarray(CALLS.T, np.int8))
        return folder / "g.pgen"
    header = "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *PEOPLE])
    calls = np.array(["0/0", "0/1", "1/1"])[CALLS.T]
    lines = ["\t".join([row, ".", "PASS", ".", "GT", *own]) for row, own in zip(rows, calls, strict=True)]
    (folder / "g.vcf").write_text("\n".join(["##fileformat=VCFv4.2", header, *lines, ""]))
    if kind == "indexed":
        return folder / pytest.importorskip("pysam").tabix_index(str(folder / "g.vcf"), preset="vcf")
    return folder / "g.vcf"


@pytest.fixture(params=["bed", "pgen", "vcf", "indexed"])
def path(request, tmp_path):
    return write(request.param, tmp_path)


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({"ranges": 2}, [0, 1, 2]),
        ({"ranges": "chrX"}, [5]),
        ({"ranges": "20:100-1,499"}, [3]),
        ({"ranges": ["20:101-1500", "2:1.5kb-2Mb", "2:1000-1600"]}, [1, 2, 4]),
        ({"snps": ["rs4", "rs0"]}, [0, 4]),
        ({"ranges": "20", "snps": ["rs4", "rs0"]}, [4]),
    ],
)
def test_only_the_chosen_are_read(path, choice, expected):
    found = sz.io.read_genotypes(path, notes=[], **choice)
    assert list(found.variants.index) == [NAMES[n] for n in expected]
    assert found.variants["position"].tolist() == [PLACES[n][1] for n in expected]
    np.testing.assert_array_equal(found.calls, CALLS[:, expected])


def test_what_is_not_there_is_named(path):
    for ranges, message in (
        ("7", "its chromosomes are"),
        (["2", "7"], "no chromosome 7"),
        ("2:9-3", "start first"),
    ):
        with pytest.raises(sz.InputError, match=message):
            sz.io.read_genotypes(path, ranges=ranges)
    sz.io.read_genotypes(path, snps=["rs1", "rs77"], notes=(notes := []))
    assert "1 listed SNP (rs77)" in " ".join(notes)


def test_a_file_too_large_to_hold_gives_a_locus(path, monkeypatch):
    monkeypatch.setattr("spatialzoo.io.variants._MOST_CALLS", 10)
    with pytest.raises(sz.InputError, match="--range"):
        sz.io.read_genotypes(path)
    assert sz.io.read_genotypes(path, ranges="20").calls.shape == (4, 2)


def test_an_index_is_used_only_while_it_is_current(tmp_path, monkeypatch):
    path, offered = write("indexed", tmp_path), []
    monkeypatch.setattr(
        "spatialzoo.io.vcf._is_chosen",
        lambda cells, own: offered.append(0) or own.takes(*cells[2::-2], cells[1]),
    )
    sz.io.read_genotypes(path, ranges="X")
    assert len(offered) == 1
    os.utime(f"{path}.tbi", (0, 0))
    assert list(sz.io.read_genotypes(path, ranges="X", notes=(notes := [])).calls) == ["rs5"]
    assert (len(offered), "older than its file" in notes[0]) == (7, True)


def test_a_table_is_chosen_from_by_name(tmp_path):
    pd.DataFrame(CALLS, pd.Index(PEOPLE, name="id"), NAMES).to_csv(tmp_path / "g.csv")
    assert list(sz.io.read_genotypes(tmp_path / "g.csv", snps="rs3").calls) == ["rs3"]
    with pytest.raises(sz.InputError, match="no positions"):
        sz.io.read_genotypes(tmp_path / "g.csv", ranges="2")
