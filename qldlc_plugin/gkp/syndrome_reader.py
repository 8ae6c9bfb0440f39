"""Reading the syndrome of a concatenated code."""

import numpy as np

from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice import modular, products
from qldlc_plugin.support.types import Array, Sparse


class SyndromeReader:
    """Splits GKP syndromes into analog readings and the outer code's syndrome, for one block."""

    def __init__(self, parity: Sparse, modulus: int, columns: slice) -> None:
        height = parity.shape[0]
        n = parity.shape[1] // 2
        part = parity[:, columns]
        rows = np.arange(height) if part.shape == parity.shape else np.flatnonzero(abs(part).sum(axis=1))
        # The single-mode check along p reads q, and the other way round.
        sources = height + np.roll(np.arange(2 * n), n)[columns]
        self._layout = (rows.astype(np.uint32), sources.astype(np.uint32))
        self._scales = np.repeat([1, -1], n)[columns] / (2 * np.pi)
        self._rows = products.make_rows(part[rows])
        self._modulus = modulus

    def read(self, syndromes: Array) -> tuple[Array, Array]:
        """Each coordinate's offset from the inner lattice, in logical shifts, and the outer syndrome."""
        fractions = np.empty((len(syndromes), len(self._scales)))
        outer = np.empty((len(syndromes), len(self._layout[0])), np.int32)
        shot = _read(self._rows, *self._layout, self._scales, self._modulus, syndromes, fractions, outer)
        if shot >= 0:
            raise modular.UnreachableSyndromeError(shot)
        return fractions, outer


@kernel
def _read(
    parity: products.Rows,
    rows: Array,
    sources: Array,
    scales: Array,
    modulus: int,
    syndromes: Array,
    fractions: Array,
    outer: Array,
) -> int:
    per_radian = modulus / (2 * np.pi)
    counts = np.empty(len(rows))
    for shot in range(len(syndromes)):
        angles = syndromes[shot]
        offsets = fractions[shot]
        for axis in range(len(sources)):
            turns = angles[sources[axis]] * scales[axis]
            offsets[axis] = turns - np.rint(turns)
        for row in range(len(rows)):
            counts[row] = -angles[rows[row]] * per_radian - products.row_product(parity, row, offsets)
        inconsistent = False
        for row in range(len(rows)):
            whole = np.rint(counts[row])
            inconsistent |= abs(counts[row] - whole) > 1e-2
            outer[shot, row] = whole - modulus * np.floor(whole / modulus)
        if inconsistent:
            return shot
    return -1
