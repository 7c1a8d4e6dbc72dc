"""Gene sets as a gene-by-set incidence matrix."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from spatialzoo.core.ids import as_text
from spatialzoo.core.text import FilePath, read_text
from spatialzoo.errors import InputError, count, examples
from spatialzoo.tabular.names import MISSING_TEXT


def read_gmt(path: FilePath, notes: list[str], encoding: str | None = None) -> dict[str, list[str]]:
    """Read lines of tab-separated name, description and members."""
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(read_text(path, notes, encoding).split("\n"), start=1):
        fields = [field.strip().strip('"') for field in line.split("\t")]
        if not any(fields) or (len(fields) == 1 and line.startswith("#")):
            continue
        if len(fields) < 2:
            raise InputError(
                f"{path}, line {number}: a GMT line needs a name, a description and genes, tab-separated."
            )
        # Enrichr writes members as "GENE,weight".
        genes = [field.split(",")[0] for field in fields[2:] if field not in MISSING_TEXT]
        if sets.setdefault(fields[0], genes) != genes:
            raise InputError(
                f"{path}, line {number}: the set {fields[0]!r} is listed again with other genes."
            )
    return sets


def incidence(sets: Mapping[str, Iterable[str]]) -> tuple[sparse.csr_array, list[str]]:
    """The incidence matrix, and the genes that label its rows."""
    row_of: dict[str, int] = {}
    cells = [
        (row_of.setdefault(gene, len(row_of)), column)
        for column, genes in enumerate(sets.values())
        for gene in dict.fromkeys(as_text(genes))
        if gene not in MISSING_TEXT
    ]
    if not cells:
        raise InputError("The gene sets hold no genes.")
    rows, columns = np.array(cells).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(row_of), len(sets))), list(row_of)


def restricted(
    sets: sparse.csr_array, members: pd.Index, genes: pd.Index, notes: list[str]
) -> sparse.csr_array:
    """The incidence with one row for each of ``genes``; those outside ``members`` are in no set."""
    source = as_text(members).get_indexer(as_text(genes))
    found = np.flatnonzero(source >= 0)
    if not found.size:
        raise InputError(
            f"None of the data's genes ({examples(genes, 3)}) is in the gene sets ({examples(members, 3)}); "
            "both must use the same kind of identifier."
        )
    if found.size < len(members):
        notes.append(f"Left out {count(len(members) - found.size, 'gene-set member')} with no statistic.")
    chooser = sparse.csr_array((np.ones(found.size), (found, source[found])), (len(genes), len(members)))
    return chooser @ sets


def without_trivial_sets(sets: sparse.csr_array, names: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Drop sets of fewer than two members, which link nothing, and their names if they have any."""
    chosen = np.flatnonzero(sets.sum(axis=0) > 1)
    kept = sparse.csr_array(sets[:, chosen])
    kept.sort_indices()
    return kept, names[chosen] if names.size else names
