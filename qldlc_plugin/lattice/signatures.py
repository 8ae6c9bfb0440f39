"""Signatures of binary columns: the xor of a random 64-bit key for each row that a column meets.

The signature of a sum of columns is the xor of theirs. Unequal columns share one with a chance of 2^-64.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array, Sparse


class Lookup(NamedTuple):
    """A hash table from signatures to their first places in a list."""

    signatures: Array
    places: Array  # -1 in an empty slot


def row_keys(height: int) -> Array:
    return np.random.PCG64(0).random_raw(height).view(np.int64)


def signatures(matrix: Sparse, keys: Array) -> Array:
    by_column = sparse.csc_array(matrix)
    running = np.bitwise_xor.accumulate(np.append(0, keys[by_column.indices]))
    return np.asarray(running[by_column.indptr[1:]] ^ running[by_column.indptr[:-1]])


@helper
def _slot(table: Lookup, signature: int) -> int:
    slot = signature & (len(table.places) - 1)
    while table.places[slot] >= 0 and table.signatures[slot] != signature:
        slot = (slot + 1) & (len(table.places) - 1)
    return slot


@helper
def find(table: Lookup, signature: int) -> int:
    """The place of a signature, or -1."""
    return int(table.places[_slot(table, signature)])


@kernel
def _fill(table: Lookup, listed: Array) -> None:
    for place in range(len(listed) - 1, -1, -1):
        slot = _slot(table, listed[place])
        table.signatures[slot] = listed[place]
        table.places[slot] = place


def make_lookup(listed: Array) -> Lookup:
    size = 2 << (len(listed) + len(listed) // 2).bit_length()
    table = Lookup(np.zeros(size, np.int64), np.full(size, -1, np.int32))
    _fill(table, listed)
    return table
