"""Trying every solution, on matrices that have only a few."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, make_graph
from qldlc_plugin.decoders.engines.analog_bp.tableau import (
    Tableau,
    add_row,
    make_tableau,
    take_column,
)
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import count_bits
from qldlc_plugin.lattice import modular
from qldlc_plugin.support.types import Array, Sparse

# Propagation is least reliable on the smallest matrices, whose cycles are short, so those get the most trials.
_LOG_TRIAL_CELLS = 15
_FEWEST_FREE_BITS = 2
_MOST_FREE_BITS = 10
_MOST_DENSE_BITS = 2048  # Up to here, a plain elimination ends before the general one has been set up.
_UNITS_PER_NAT = 2.0**16  # Whole numbers add up exactly, so that equal costs tie and the first run's answer stands.


class CodewordSums(NamedTuple):
    patterns: Array  # as in ``Codewords``; none if the matrix has too many
    sums: Array  # [codeword]: work space


class Codewords(NamedTuple):
    """Codeword w has a one where a bit's pattern shares an odd number of ones with w."""

    patterns: Array  # [bit]: the basis words that have it
    n_words: int


@lean_kernel
def _find_basis(graph_arrays: Any, tableau_arrays: Any, patterns: Array) -> int:
    """Each spare column and its pivots make a codeword. Returns their number, or more than ``_MOST_FREE_BITS``.

    It takes plain tuples, since numba needs longer to check the types of named ones than this runs.
    """
    graph = Graph(*graph_arrays)
    tableau = Tableau(*tableau_arrays)
    height = 0
    count = 0
    for bit in range(len(patterns)):
        for check in graph.checks[graph.bit_starts[bit] : graph.bit_starts[bit + 1]]:
            if not tableau.places[check]:
                add_row(tableau, check, height, 0)
                height += 1
        if take_column(tableau, graph, bit, count, (height + 63) >> 6, height) >= 0:
            continue
        if count == _MOST_FREE_BITS:
            return count + 1
        patterns[bit] |= 1 << count
        for row in range(height):
            patterns[tableau.pivot_bits[row]] |= (tableau.spare_columns[count, row >> 6] >> (row & 63) & 1) << count
        count += 1
    return count


def all_codewords(matrix: Sparse, graph: Graph | None = None) -> Codewords | None:
    """Every solution of the zero syndrome, if there are so few that trying them all is cheap."""
    height, width = matrix.shape
    most = max(_FEWEST_FREE_BITS, min(_MOST_FREE_BITS, _LOG_TRIAL_CELLS - width.bit_length()))
    if width - height > most:
        return None
    if max(height, width) <= _MOST_DENSE_BITS:
        patterns = np.zeros(width, np.uint16)
        tableau = make_tableau(height, height, _MOST_FREE_BITS + 1, np.float64)
        count = _find_basis(tuple(graph or make_graph(matrix)), tuple(tableau), patterns)
        return Codewords(patterns, 1 << count) if count <= most else None
    if (count := len((form := modular.echelon(matrix, 2)).free_columns)) > most:
        return None
    basis = modular.kernel_rows(form, 2, form.free_columns).toarray() != 0
    return Codewords((1 << np.arange(count, dtype=np.uint16)) @ basis, 1 << count)


def make_trials(codewords: Codewords | None) -> CodewordSums:
    patterns, n_words = codewords or (np.zeros(0, np.uint16), 0)
    return CodewordSums(patterns, np.zeros(n_words))


@helper
def keeps_answer(trials: CodewordSums, weights: Array, error: Array) -> bool:
    """Replace ``error`` by the cheapest one with its syndrome, and say whether it was that already.

    A Hadamard transform sums the bits' costs of toggling, with a minus sign on those that each codeword toggles.
    """
    patterns = trials.patterns
    sums = trials.sums
    best = 0
    step = 1
    for word in range(len(sums)):
        sums[word] = 0.0
    for bit in range(len(patterns)):
        sums[patterns[bit]] += np.rint(weights[bit] * _UNITS_PER_NAT) * (1.0 - 2.0 * error[bit])
    while step < len(sums):
        for pair in range(len(sums) // 2):
            low = np.uint64(pair + (pair & -step))
            high = low + np.uint64(step)
            sums[low], sums[high] = sums[low] + sums[high], sums[low] - sums[high]
        step *= 2
    for word in range(len(sums)):
        if sums[word] > sums[best]:
            best = word
    for bit in range(len(patterns) if best else 0):
        error[bit] ^= count_bits(patterns[bit] & best) & 1
    return best == 0


@lean_kernel
def try_all(patterns: Array, sums: Array, weights: Array, errors: Array, converged: Array) -> None:
    for shot in range(len(errors)):
        converged[shot] &= keeps_answer(CodewordSums(patterns, sums), weights[shot * (len(weights) > 1)], errors[shot])
