"""Checking a binary matrix quickly, since some programs make a decoder for each shot."""

import copy
import functools

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Matrix, Sparse


@functools.lru_cache(8)
def _empty(shape: tuple[int, int]) -> Sparse:
    """SciPy's constructor takes longer than all else on a small matrix, so copies of this get the arrays."""
    return sparse.csr_array(shape, dtype=np.int64)


def _of_ones(shape: tuple[int, int], entries: Array, columns: Array, starts: Array) -> Sparse | None:
    """None if anything is amiss, so that the long way can name it."""
    if entries.dtype.kind not in "biuf" or not entries.size or _validate.extremes(entries) != (1, 1):
        return None
    least, most = _validate.extremes(columns)
    ends = len(starts), starts.item(0), starts.item(-1), len(columns)
    if ends != (shape[0] + 1, 0, len(entries), len(entries)) or least < 0 or most >= shape[1]:
        return None
    if np.count_nonzero(starts[1:] < starts[:-1]) or len(entries) >= 2**31:
        return None
    matrix = copy.copy(_empty(shape))
    matrix.indices, matrix.indptr = columns.astype(np.int32), starts.astype(np.int32)
    matrix.data = entries.astype(np.int64)
    matrix.sum_duplicates()
    return matrix if len(matrix.data) == len(entries) else None


def binary_matrix(name: str, matrix: Matrix) -> Sparse:
    """As ``_validate.modular_matrix``, but it may have no columns."""
    if _validate.field_order(name, matrix) in (None, 2):
        matrix, found = matrix if sparse.issparse(matrix) else _validate.numeric(name, matrix), None
        if len(shape := matrix.shape) == 2 and max(shape) <= _validate.MAX_MATRIX_SIDE:
            if not shape[1]:
                return sparse.csr_array(shape, dtype=np.int64)
            if type(matrix) is np.ndarray:
                rows, columns = matrix.nonzero()
                found = _of_ones(shape, matrix[rows, columns], columns, rows.searchsorted(np.arange(shape[0] + 1)))
            elif matrix.format == "csr":
                found = _of_ones(shape, matrix.data, matrix.indices, matrix.indptr)
        if found is not None:
            return found
    return _validate.modular_matrix(name, matrix)
