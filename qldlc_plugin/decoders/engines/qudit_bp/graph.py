"""The Tanner graph of a check matrix modulo d, as kernels take it.

A variable is one column of the matrix, or a pair of columns (x, z) whose likelihoods are correlated. Its value
is a class: x, or x + d z. A check sees a class only through the term that it adds to the check's sum.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.support.types import Array, Sparse


class QuditGraph(NamedTuple):
    """Edges are numbered check by check."""

    modulus: int
    check_starts: Array
    variables: Array
    labels: Array  # [edge, axis]: the matrix entries; the second is 0 if variables are single columns
    terms: Array  # [edge, class]: what the class adds to the check's sum
    is_last: Array  # whether a sweep meets the edge's variable here for the last time
    unchecked: Array  # variables with no edge
    digits: Array  # [axis, class]: x, and z if variables are pairs


def make_graph(matrix: Sparse, modulus: int, axes: int) -> QuditGraph:
    """With two ``axes``, column j and column j + n form variable j."""
    n = matrix.shape[1] // axes
    packed = sparse.csr_array(matrix[:, :n] + modulus * matrix[:, n:] if axes == 2 else matrix).sorted_indices()
    labels = np.column_stack(np.divmod(packed.data.astype(np.int64), modulus)[::-1])
    digits = np.array(np.divmod(np.arange(modulus**axes), modulus)[::-1][:axes])
    distinct, kinds = np.unique(labels[:, :axes], axis=0, return_inverse=True)
    is_last = np.zeros(packed.nnz, np.bool_)
    is_last[packed.nnz - 1 - np.unique(packed.indices[::-1], return_index=True)[1]] = True
    return QuditGraph(
        modulus=modulus,
        check_starts=packed.indptr.astype(np.int64),
        variables=packed.indices.astype(np.int64),
        labels=labels.astype(np.float64),
        terms=(distinct @ digits % modulus).astype(np.uint16)[kinds.ravel()],
        is_last=is_last,
        unchecked=np.setdiff1d(np.arange(n), packed.indices).astype(np.int64),
        digits=digits.astype(np.int64),
    )
