"""Check matrices as graphs: the form that SciPy's routines take, and the rows that are listed more than once."""

import functools

import numpy as np
from scipy import sparse

from qldlc_plugin.support.types import Array, Sparse


def as_graph(matrix: Sparse) -> Sparse:
    """Older releases refuse 64-bit indices in some routines."""
    rows = sparse.csr_array(matrix, dtype=np.float64)
    return sparse.csr_array((rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), rows.shape)


def tanner_graph(matrix: Sparse) -> Sparse:
    """A node for each row and then for each column, joined where the matrix has an entry."""
    return as_graph(sparse.block_array([[None, matrix], [matrix.T, None]]))


_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@functools.lru_cache(1)
def _tags(width: int) -> Array:
    tags = np.arange(1, width + 1, dtype=np.uint64) * _SCRAMBLE
    tags = (tags ^ tags >> np.uint64(29)) * _SCRAMBLE
    return np.asarray(tags ^ tags >> np.uint64(32))


def first_copies(matrix: Sparse) -> Array | None:
    """For each row, the first row equal to it or to minus it; None if no row repeats. Empty rows count as different.

    Message passing would take each copy of a check for new evidence.
    """
    sizes = np.abs(matrix.data).astype(np.float32).view(np.uint32)
    sums = np.zeros(len(matrix.data) + 1, np.uint64)
    np.add.accumulate(_tags(matrix.shape[1]).take(matrix.indices) * sizes, out=sums[1:])  # They wrap around.
    ends = sums.take(matrix.indptr)
    if len(set((hashes := ends[1:] - ends[:-1]).tolist())) == len(hashes):
        return None
    rows = np.arange(len(hashes))
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    copies = np.where(hashes, firsts[kinds], rows)
    if (copies == rows).all():
        return None
    differs = (matrix != matrix[copies]).sum(axis=1) * (matrix != -matrix[copies]).sum(axis=1)
    return np.where(differs, rows, copies)


def without_repeats(matrix: Sparse) -> Sparse:
    copies = first_copies(matrix)
    return matrix if copies is None else matrix[np.unique(copies)]
