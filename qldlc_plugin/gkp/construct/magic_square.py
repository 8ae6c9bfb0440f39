"""Random regular supports without 4-cycles, as d permutations."""

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

MAX_DEGREE = 32
MAX_SIZE = 1_000_000
_SWAPS_PER_CALL = 50_000
_TEMPERATURE = 0.17


@helper
def _loops(rows: Array, columns: Array, column: int, meetings: Array, culprits: Array) -> tuple[int, int]:
    """Count the 2- and 4-cycles through a column, and list the layers that close one."""
    degree = rows.shape[1]
    count = listed = 0
    for layer in range(degree):
        before = count
        for other_layer in range(degree):
            other = columns[rows[column, layer], other_layer]
            if other != column:
                count += meetings[other]
                meetings[other] += 1
            elif other_layer != layer:
                count += 2
        if count > before:
            culprits[listed] = layer
            listed += 1
    for layer in range(degree):
        for other_layer in range(degree):
            meetings[columns[rows[column, layer], other_layer]] = 0
    return count, listed


@helper
def _swap(rows: Array, columns: Array, layer: int, first: int, second: int) -> None:
    rows[first, layer], rows[second, layer] = rows[second, layer], rows[first, layer]
    columns[rows[first, layer], layer] = first
    columns[rows[second, layer], layer] = second


@kernel
def _remove_loops(rows: Array, columns: Array, draws: Array, column: int) -> tuple[bool, int]:
    """Anneal on the number of short cycles until none is left or the random draws run out."""
    size, degree = rows.shape
    meetings = np.zeros(size, np.int64)
    culprits = np.zeros(degree, np.int64)
    clean = used = 0
    while clean < size and used < len(draws):
        here, listed = _loops(rows, columns, column, meetings, culprits)
        clean = 0 if here else clean + 1
        if here:
            layer = culprits[int(draws[used, 0] * listed)]
            partner = int(draws[used, 1] * size)
            if draws[used, 3] < 0.25:  # Any layer may move, or small supports get stuck.
                layer = int(draws[used, 0] * degree)
            before = here + _loops(rows, columns, partner, meetings, culprits)[0]
            _swap(rows, columns, layer, column, partner)
            after = _loops(rows, columns, column, meetings, culprits)[0]
            after += _loops(rows, columns, partner, meetings, culprits)[0]
            if draws[used, 2] > np.exp((before - after) / _TEMPERATURE):
                _swap(rows, columns, layer, column, partner)
            used += 1
        column = (column + 1) % size
    return clean == size, column


def magic_square(size: int, sequence: Array, rng: np.random.Generator) -> Sparse:
    """A matrix of girth at least 6 with each value of ``sequence`` once, up to sign, in each row and column."""
    degree = validate.integer("degree", len(sequence), 1, MAX_DEGREE)
    least = degree * degree - degree + 1
    if size < least:
        raise ValueError(f"girth 6 at degree {degree} needs size at least d^2 - d + 1 = {least}, not {size}")
    rows = np.column_stack([rng.permutation(size) for _ in range(degree)])
    columns = np.ascontiguousarray(np.argsort(rows, axis=0))
    column = 0
    swaps = 0
    while True:
        portion = min(_SWAPS_PER_CALL, 1000 + swaps)
        done, column = _remove_loops(rows, columns, rng.random((portion, 4)), column)
        swaps += portion
        if done:
            break
        if swaps > 150_000_000 // degree**2 + size:
            raise ValueError(f"found no support of girth 6 at size {size} and degree {degree}; try a larger size")
    values = sequence * rng.choice([-1, 1], (size, degree))
    return sparse.csr_array((values.ravel(), (rows.ravel(), np.repeat(np.arange(size), degree))))
