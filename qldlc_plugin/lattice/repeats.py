"""Rows that a matrix lists more than once. Message passing would take each copy of a check for new evidence."""

import numpy as np

from qldlc_plugin._types import Array, Sparse

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def first_copies(matrix: Sparse) -> Array | None:
    """For each row, the first row equal to it or to minus it; None if no row repeats. Empty rows count as different."""
    tags = np.arange(1, matrix.shape[1] + 1, dtype=np.uint64) * _SCRAMBLE
    tags = (tags ^ tags >> np.uint64(29)) * _SCRAMBLE
    tags ^= tags >> np.uint64(32)
    sizes = np.abs(matrix.data).astype(np.float32).view(np.uint32)
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(tags[matrix.indices] * sizes)])  # They wrap around.
    rows, hashes = np.arange(matrix.shape[0]), np.diff(sums[matrix.indptr])
    if len(set(hashes.tolist())) == len(rows):
        return None
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    copies = np.where(hashes, firsts[kinds], rows)
    if (copies == rows).all():
        return None
    differs = (matrix != matrix[copies]).sum(axis=1) * (matrix != -matrix[copies]).sum(axis=1)
    return np.where(differs, rows, copies)


def without_repeats(matrix: Sparse) -> Sparse:
    copies = first_copies(matrix)
    return matrix if copies is None else matrix[np.unique(copies)]
