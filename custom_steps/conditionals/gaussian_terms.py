"""Normal observations as their sufficient statistics, where their means are linear in a few numbers."""

import numpy as np
import pymc as pm
from numpy import ndarray
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.models.tracing.linking import as_linear
from spatialzoo.models.tracing.program import Program
from spatialzoo.models.tracing.scalars import added
from spatialzoo.numerics import tape

#: The fewest observations that are worth the trouble, and the most that can be traced in reasonable time.
_FEWEST, _MOST = 100, 500_000
#: The most distinct SDs, numbers in a mean, and values in the dense matrix that is factored.
_MOST_SDS, _MOST_COLUMNS, _MOST_VALUES = 20, 400, 30_000_000


def normal_parts(terms: Terms, name: str) -> list[TensorVariable]:
    """The graphs of a term's values, means and SDs, if it is of many normal observations; else nothing."""
    rv = terms.model.named_vars.get(name)
    if rv not in terms.model.observed_RVs or not isinstance(rv.owner.op, pm.Normal):
        return []
    if not _FEWEST <= terms.dependence.size(terms.graphs[name]) <= _MOST:
        return []
    parameters = terms.model.replace_rvs_by_values(rv.owner.op.dist_params(rv.owner))
    return terms.fixed([terms.model.rvs_to_values[rv], *parameters])


def normal_addends(program: Program, values: ndarray, means: ndarray, sds: ndarray) -> list[ndarray] | None:
    """Elements that add up to the log density, or ``None`` unless there are few SDs but for known factors."""
    values, means, sds = (own.ravel() for own in np.broadcast_arrays(values, means, sds))
    scales = as_linear(program, sds)
    if (
        (np.diff(scales.indptr) != 1).any()
        or (scales.data <= 0).any()
        or np.unique(scales.indices).size > _MOST_SDS
    ):
        return None
    both = as_linear(program, np.r_[values, means])
    gaps = sparse.diags_array(1 / scales.data) @ (both[: values.size] - both[values.size :])
    addends = [program.constant(np.array([-np.log(np.sqrt(2 * np.pi) * scales.data).sum()]))]
    for sd in np.unique(scales.indices).astype(np.int64)[:, None]:
        own = sparse.csr_array(gaps[scales.indices == sd])
        rows = _cheapest(own)
        gap = program.sums(rows.col.astype(np.int64), rows.row, rows.shape[0], rows.data)
        squares = program.sums(program.multiply(gap, gap), np.array(0), 1)
        scaled = program.operate(tape.DIVIDE, squares, program.multiply(sd, sd))
        is_positive = program.operate(tape.LESS, program.constant(0.0), sd)
        density = program.combine((-0.5, scaled), (-float(own.shape[0]), program.operate(tape.LOG, sd)))
        addends.append(added(program, density, program.operate(tape.BARRIER, is_positive)))
    return addends


def _cheapest(gaps: sparse.csr_array) -> sparse.coo_array:
    """This matrix, or its triangular factor, which gives the same sum of squares.

    The sparse columns go first, so that a group's own effect fills in only the shared ones.
    """
    columns, counts = np.unique(gaps.indices, return_counts=True)
    if 0 < columns.size <= _MOST_COLUMNS and gaps.shape[0] * columns.size <= _MOST_VALUES:
        columns = columns[np.argsort(counts, kind="stable")]
        factor = np.linalg.qr(gaps[:, columns].toarray(), "r")
        rows, places = np.nonzero(np.abs(factor) > 1e-14 * np.linalg.norm(factor, axis=0))
        if np.isfinite(factor).all() and rows.size + 4 * len(factor) < gaps.nnz + 4 * gaps.shape[0]:
            return sparse.coo_array(
                (factor[rows, places], (rows, columns[places])), (len(factor), gaps.shape[1])
            )
    return gaps.tocoo()
