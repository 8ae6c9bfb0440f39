"""Fractional parts of sparse products, for batches with one vector a row."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.support.types import Array, Matrix


class Rows(NamedTuple):
    """A CSR matrix as kernels take it. Unsigned indices spare numba its wrap-around test."""

    starts: Array
    columns: Array
    values: Array


def make_rows(matrix: Matrix) -> Rows:
    csr = sparse.csr_array(matrix)
    return Rows(csr.indptr.astype(np.uint32), csr.indices.astype(np.uint32), csr.data.astype(np.float64))


@helper
def row_product(rows: Rows, row: int, vector: Array) -> float:
    total = 0.0
    for edge in range(rows.starts[row], rows.starts[row + 1]):
        total += rows.values[edge] * vector[rows.columns[edge]]
    return total


class Diagonals(NamedTuple):
    """A matrix as unbroken stretches of its diagonals. Structured codes have long ones, which vectorise."""

    starts: Array
    rows: Array
    columns: Array
    values: Array


def make_diagonals(matrix: Matrix) -> Diagonals:
    entries = sparse.coo_array(matrix)
    order = np.lexsort((entries.row, entries.col - entries.row))
    rows, columns = entries.row[order], entries.col[order]
    firsts = np.flatnonzero(np.r_[True, (np.diff(rows) != 1) | (np.diff(columns) != 1)])
    indices = (np.r_[firsts, len(order)], rows[firsts], columns[firsts])
    return Diagonals._make([*(part.astype(np.uint64) for part in indices), entries.data[order].astype(np.float64)])


@lean_kernel
def wrapped_angles(matrix: Diagonals, vectors: Array, angles: Array) -> None:
    """Write 2 pi times each product, wrapped to [-pi, pi)."""
    for shot in range(len(vectors)):
        vector = vectors[shot]
        out = angles[shot]
        for row in range(len(out)):
            out[row] = 0.0
        for run in range(len(matrix.rows)):
            start = matrix.starts[run]
            top = matrix.rows[run]
            left = matrix.columns[run]
            for step in range(matrix.starts[run + 1] - start):
                out[top + step] += matrix.values[start + step] * vector[left + step]
        for row in range(len(out)):
            turns = out[row] - np.rint(out[row])
            out[row] = 2 * np.pi * (-0.5 if turns == 0.5 else turns)
