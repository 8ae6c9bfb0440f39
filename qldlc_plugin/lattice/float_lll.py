"""LLL in floating point, for hundreds of dimensions, where exact LLL takes minutes.

Rounding can make the result less reduced but never wrong, since the transform is a product of integer steps.
"""

import numpy as np

from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.lattice import exact
from qldlc_plugin.support.types import Array, Exact

_LOVASZ = 0.9
_STEPS_PER_ROUND = 300_000  # Between fresh factorisations, which clear rounding errors and let Ctrl-C in.
_ROUNDS = 400
_LARGEST_STEP = 2.0**26  # Products of two such numbers are still exact.
_TAG = 2.0**-22


@lean_kernel
def _reduce(lower: Array, transform: Array, steps: int) -> bool:
    """Reduce the rows of a lower triangular basis, with a rotation after each swap. Return whether that ended."""
    size = len(lower)
    k = 1
    for _ in range(steps):
        if k >= size:
            return True
        row = lower[k]
        names = transform[k]
        for j in range(k - 1, -1, -1):
            if abs(row[j]) > 0.51 * abs(lower[j, j]):
                multiple = np.rint(row[j] / lower[j, j])
                largest = 0.0
                if not abs(multiple) < _LARGEST_STEP:
                    multiple = np.copysign(_LARGEST_STEP, multiple)
                for axis in range(j + 1):
                    row[axis] -= multiple * lower[j, axis]
                for axis in range(size):
                    names[axis] -= multiple * transform[j, axis]
                    largest += abs(names[axis]) >= _LARGEST_STEP
                if largest:
                    return False
        length = np.hypot(row[k - 1], row[k])
        if length * length >= _LOVASZ * lower[k - 1, k - 1] * lower[k - 1, k - 1]:
            k += 1
            continue
        cosine, sine = row[k - 1] / length, row[k] / length
        for axis in range(k + 1):
            row[axis], lower[k - 1, axis] = lower[k - 1, axis], row[axis]
        for axis in range(size):
            names[axis], transform[k - 1, axis] = transform[k - 1, axis], names[axis]
        for j in range(k - 1, size):
            a, b = lower[j, k - 1], lower[j, k]
            lower[j, k - 1] = cosine * a + sine * b
            lower[j, k] = cosine * b - sine * a
        k -= k > 1
    return False


def reducing_transform(rows: Array) -> tuple[Exact, bool]:
    """A unimodular matrix that makes independent rows shorter, and whether they are then reduced."""
    transform = np.eye(len(rows))[np.argsort(np.linalg.norm(rows, axis=1), kind="stable")]
    ended = False
    for _ in range(_ROUNDS):
        lower = np.ascontiguousarray(np.transpose(np.linalg.qr((transform @ rows).T, mode="r")))
        if not np.diag(lower).all():
            break
        ended = _reduce(lower, transform, _STEPS_PER_ROUND)
        if ended or np.abs(transform).max() >= _LARGEST_STEP:
            break
    return exact.integer_matrix(transform.astype(np.int64)), ended


def spanning_combinations(rows: Array, gram: Exact) -> Exact:
    """Integer combinations of dependent rows that form a basis. ``gram`` has exactly the rows' relations."""
    height, width = rows.shape
    # The relations show up as the tiny vectors of [rows | tiny * I].
    tags = _TAG * np.median(np.abs(rows).max(axis=1)) * np.eye(height)
    transform, _ = reducing_transform(np.hstack([rows, tags]))
    kept = [index for index, row in enumerate((transform * gram).tolist()) if any(row)]
    if len(kept) == width:
        return exact.select_rows(transform, kept)
    transform = exact.select_rows(transform, kept)
    return exact.spanning_combinations(transform * gram) * transform
