"""Whether real vectors lie in a lattice, with tolerances that follow the lattice and the rounding."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.lattice import products
from qldlc_plugin.support.types import Array, Sparse

TOLERANCE = 1e-5  # The farthest that a coordinate may be from an integer and still count as one.
ROUNDING = 8 * 2.0**-52  # Of a few operations, relative to the size of their terms.
INSIDE, OUTSIDE, UNSURE, ZERO = range(4)


class Probes(NamedTuple):
    """Rows that take exactly a lattice to integer vectors.

    Each of the other points that matter has some product j at least ``margins[j]`` from an integer.
    Rounding moves the products of a vector v by at most ``errors @ abs(v)``.
    """

    rows: Sparse
    margins: Array
    errors: Sparse


class Coordinates:
    """Rounds vectors to their integer coordinates in a lattice, and tells which ones have none."""

    def __init__(self, probes: Probes, unit: float = 1.0) -> None:
        """Vectors are ``unit`` times as long as the lattice's own."""
        rows = probes.rows / unit
        errors = probes.errors / unit
        tolerances = np.minimum(TOLERANCE, 0.1 * probes.margins)
        self._matrices = (products.make_rows(rows), products.make_rows(errors))
        self._limits = (tolerances, 0.4 * probes.margins, np.asarray(errors.sum(axis=1), np.float64))
        self._negligible = float((tolerances / abs(rows).sum(axis=1)).min())

    def round(self, vectors: Array, modulus: int = 1) -> tuple[Array, Array]:
        """A verdict for each row, and the coordinates modulo ``modulus`` of those that are ``INSIDE``.

        ``ZERO`` is inside with all those coordinates zero. ``UNSURE`` says that rounding hides the answer.
        """
        verdicts = np.empty(len(vectors), np.uint8)
        coordinates = np.empty((len(vectors), len(self._limits[0])), np.int16)
        _round(*self._matrices, self._limits, self._negligible, float(modulus), vectors, verdicts, coordinates)
        return verdicts, coordinates


@lean_kernel
def _round(
    rows: products.Rows,
    errors: products.Rows,
    limits: tuple[Array, Array, Array],
    negligible: float,
    modulus: float,
    vectors: Array,
    verdicts: Array,
    coordinates: Array,
) -> None:
    tolerances, largest_errors, error_sums = limits
    for shot in range(len(vectors)):
        vector = vectors[shot]
        nonzero = False
        for axis in range(len(vector)):
            nonzero |= abs(vector[axis]) > negligible
        verdicts[shot] = ZERO
        if not nonzero:  # As most residuals are.
            continue
        size = 0.0
        unsure = False
        outside = False
        nonzero = False
        for axis in range(len(vector)):
            size = abs(vector[axis]) if abs(vector[axis]) > size else size
        for row in range(len(tolerances)):
            product = products.row_product(rows, row, vector)
            error = error_sums[row] * size
            if error > tolerances[row]:  # Only then is the sharper bound worth its cost.
                error = 0.0
                for edge in range(errors.starts[row], errors.starts[row + 1]):
                    error += errors.values[edge] * abs(vector[errors.columns[edge]])
                unsure |= not error < largest_errors[row]
            whole = np.rint(product)
            if abs(product - whole) > tolerances[row] + error:
                outside = True
                break
            whole -= modulus * np.floor(whole / modulus)
            coordinates[shot, row] = whole
            nonzero |= whole != 0
        verdicts[shot] = OUTSIDE if outside else UNSURE if unsure else INSIDE if nonzero else ZERO
