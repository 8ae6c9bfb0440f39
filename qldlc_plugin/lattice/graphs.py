"""Sparse matrices as SciPy's graph routines take them."""

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Sparse


def as_graph(matrix: Sparse) -> Sparse:
    """Older releases refuse 64-bit indices in some routines."""
    rows = sparse.csr_array(matrix, dtype=np.float64)
    return sparse.csr_array((rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), rows.shape)


def tanner_graph(matrix: Sparse) -> Sparse:
    """A node for each row and then for each column, joined where the matrix has an entry."""
    return as_graph(sparse.block_array([[None, matrix], [matrix.T, None]]))
