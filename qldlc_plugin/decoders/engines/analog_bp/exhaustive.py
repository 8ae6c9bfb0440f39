"""Trying every solution, on matrices that have only a few."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin._jit import helper, lean_kernel
from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.lattice import modular

# Trying all solutions takes solutions times bits steps. Up to 2^14 of them cost about as much as a second look.
_LOG_TRIAL_CELLS, _FEWEST_FREE_BITS, _MOST_FREE_BITS = 14, 2, 8
_MOST_PLAIN_BITS = 2048  # Up to here, elimination on Python's integers ends before a kernel's has been set up.
_UNITS_PER_NAT = 2.0**16  # Whole numbers add up exactly, so that equal costs tie and the first run's answer stands.


class Trials(NamedTuple):
    codewords: Array  # [bit, codeword]: 1.0 or 0.0. There are none if the matrix has too many.
    changes: Array  # [codeword]: work space


def _plain_kernel(matrix: Sparse, most: int) -> list[int] | None:
    """A basis of the codewords, as masks of bits. Each column carries the columns that were added to it."""
    width, starts, bits = matrix.shape[1], matrix.indptr.tolist(), matrix.indices.tolist()
    columns, pivots, basis = [1 << bit for bit in range(width)], {}, []  # type: ignore[var-annotated]
    for check in range(matrix.shape[0]):
        for bit in bits[starts[check] : starts[check + 1]]:
            columns[bit] |= 1 << width + check
    for column in columns:
        while (lead := column.bit_length()) in pivots:
            column ^= pivots[lead]
        if lead > width:
            pivots[lead] = column
        elif len(basis) == most:
            return None
        else:
            basis.append(column)
    return basis


def _kernel(matrix: Sparse, most: int) -> list[int] | None:
    if max(matrix.shape) <= _MOST_PLAIN_BITS:
        return _plain_kernel(matrix, most)
    if len((form := modular.echelon(matrix, 2)).free_columns) > most:
        return None
    rows = modular.kernel_rows(form, 2, form.free_columns).toarray()
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rows != 0, axis=1, bitorder="little")]


def all_codewords(matrix: Sparse) -> Array | None:
    """Every solution of the zero syndrome, one a column, if there are so few that trying them all is cheap."""
    height, width = matrix.shape
    most = max(_FEWEST_FREE_BITS, min(_MOST_FREE_BITS, _LOG_TRIAL_CELLS - width.bit_length()))
    if width - height > most or (basis := _kernel(matrix, most)) is None:
        return None
    words, size = [0], width // 8 + 1
    for generator in basis:
        words += [word ^ generator for word in words]
    packed = np.frombuffer(b"".join([word.to_bytes(size, "little") for word in words]), np.uint8).reshape(-1, size)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little").T.astype(np.float64, order="C")


def make_trials(codewords: Array | None) -> Trials:
    codewords = np.zeros((0, 0)) if codewords is None else codewords
    return Trials(codewords, np.zeros(codewords.shape[1]))


@helper
def keeps_answer(trials: Trials, weights: Array, error: Array) -> bool:
    """Replace ``error`` by the cheapest one with its syndrome, and say whether it was that already."""
    codewords, changes, best = trials.codewords, trials.changes, 0
    for word in range(len(changes)):
        changes[word] = 0.0
    for bit in range(len(codewords)):
        change = np.rint(weights[bit] * _UNITS_PER_NAT) * (1.0 - 2.0 * error[bit])
        for word in range(len(changes)):
            changes[word] += change * codewords[bit, word]
    for word in range(len(changes)):
        if changes[word] < changes[best]:
            best = word
    for bit in range(len(codewords) if best else 0):
        error[bit] ^= codewords[bit, best] > 0
    return best == 0


@lean_kernel
def try_all(codewords: Array, changes: Array, weights: Array, errors: Array, converged: Array) -> None:
    for shot in range(len(errors)):
        converged[shot] &= keeps_answer(Trials(codewords, changes), weights[min(shot, len(weights) - 1)], errors[shot])
