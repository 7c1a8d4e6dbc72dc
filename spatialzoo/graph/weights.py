"""Checks on a weight matrix."""

import numpy as np
import pandas as pd
from scipy import sparse

from spatialzoo.errors import InputError, count, examples


def checked_weights(
    matrix: sparse.csr_array, ids: pd.Index, symmetrize: bool, notes: list[str]
) -> sparse.csr_array:
    """Return symmetric, non-negative weights with an empty diagonal, or name the pairs that prevent it."""
    matrix.sum_duplicates()
    entries = matrix.tocoo()
    for bad, fault in ((~np.isfinite(entries.data), "NaN or infinite"), (entries.data < 0, "negative")):
        if bad.any():
            pairs = (f"{ids[i]}-{ids[j]}" for i, j in zip(entries.row[bad], entries.col[bad], strict=True))
            raise InputError(f"The graph has {count(bad.sum(), fault + ' weight')}: {examples(pairs)}.")
    if (loops := matrix.diagonal()).any():
        notes.append(f"Dropped {count(np.sum(loops != 0), 'self-link')}: {examples(ids[loops != 0])}.")
        matrix = sparse.csr_array(matrix - sparse.diags_array(loops))
    matrix.eliminate_zeros()
    if (matrix.data != 1).any() and _is_row_standardised(matrix):
        notes.append("The weights were row-standardised; the binary neighbours behind them are used.")
        matrix.data[:] = 1.0
    one_way = _asymmetric_pairs(matrix)
    if len(one_way) and not symmetrize:
        pairs = (
            f"{ids[i]}->{ids[j]} is {matrix[i, j]:g} but back is {matrix[j, i]:g}" for i, j in one_way[:3]
        )
        raise InputError(
            f"The graph is asymmetric in {count(len(one_way), 'pair')} ({'; '.join(pairs)}). "
            "Pass symmetrize=True (--symmetrize) to link each pair both ways."
        )
    if len(one_way):
        notes.append(f"Symmetrised {count(len(one_way), 'pair')} of sites, keeping the larger weight.")
    matrix = sparse.csr_array(matrix.maximum(matrix.T))
    matrix.sort_indices()
    return matrix


def _asymmetric_pairs(matrix: sparse.csr_array) -> np.ndarray:
    excess = sparse.triu(abs(matrix - matrix.T) - 1e-8 * (matrix + matrix.T), format="csr").tocoo()
    return np.column_stack([excess.row, excess.col])[excess.data > 0]


def _is_row_standardised(matrix: sparse.csr_array) -> bool:
    sizes = np.diff(matrix.indptr)
    return bool(np.allclose(matrix.data * np.repeat(sizes, sizes), 1.0, rtol=2e-3))
