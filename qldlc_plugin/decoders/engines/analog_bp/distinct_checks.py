"""Leaving out checks that say nothing new. Propagation would take each of them for further evidence."""

import itertools

import numpy as np
from scipy import sparse

from qldlc_plugin.lattice.graphs import first_copies
from qldlc_plugin.lattice.howell import reduced_word
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support.types import Array, Sparse

_HEAVY = 1.5  # Times the weight of a light check. A sum of two checks that share few bits has about twice that.
_LEAST_HEAVY_WEIGHT = 6
_MOST_COLUMNS_A_CHECK = 3  # Codes have fewer. A circuit's checks differ in weight without being redundant.
_MOST_SEARCHED_CHECKS = 20_000


def _heavy_sums(matrix: Sparse) -> dict[int, list[int]]:
    """Each heavy row that is a sum of lighter rows, with those rows."""
    height, width = matrix.shape
    if not width <= _MOST_COLUMNS_A_CHECK * height <= _MOST_COLUMNS_A_CHECK * _MOST_SEARCHED_CHECKS:
        return {}
    sizes = matrix.indptr[1:] - matrix.indptr[:-1]
    if not height or sizes.item(sizes.argmax()) < _LEAST_HEAVY_WEIGHT:
        return {}
    starts = matrix.indptr.tolist()
    weights = sizes.tolist()
    used = sorted(filter(None, weights))
    if used[-1] < (heavy := max(_LEAST_HEAVY_WEIGHT, _HEAVY * used[len(used) // 4])):
        return {}
    # A row is an integer whose high bits are its columns, and whose low bits name the rows that were added up in it.
    columns = (matrix.indices + height).tolist()
    basis = dict[int, int]()
    sums = {}
    for weight, rows in itertools.groupby(sorted(range(height), key=weights.__getitem__), weights.__getitem__):
        words = {row: sum(1 << column for column in columns[starts[row] : starts[row + 1]]) for row in rows}
        for row, word in words.items() if weight >= heavy else ():
            if (word := reduced_word(word, basis)).bit_length() <= height:
                sums[row] = np.flatnonzero(np.array(list(f"{word:b}"[::-1])) == "1").tolist()
        for row, word in words.items() if weight < used[-1] else ():
            if (word := reduced_word(word | 1 << row, basis)).bit_length() > height:
                basis[word.bit_length()] = word
    return sums


class DistinctChecks:
    """A binary matrix without its repeated rows, and without heavy rows that are sums of lighter ones."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix
        self._relations = None
        self.rows: slice | Array = slice(None)
        sums = _heavy_sums(matrix)
        if (copies := first_copies(matrix)) is not None:
            sums = {row: [first] for row, first in enumerate(copies.tolist()) if first != row} | sums
        if sums:
            self.rows = np.setdiff1d(np.arange(matrix.shape[0]), list(sums))
            self.matrix = matrix[self.rows]
            members = [[row, *terms] for row, terms in sums.items()]
            starts = np.cumsum([0, *map(len, members)])
            entries = np.ones(starts[-1], np.uint8), np.concatenate(members), starts
            self._relations = sparse.csr_array(entries, (len(members), matrix.shape[0]))

    def syndromes(self, whole: Array) -> Array:
        if self._relations is None:
            return whole
        if (broken := (self._relations @ whole.T & 1).any(axis=0)).any():
            raise UnreachableSyndromeError(int(broken.argmax()))
        return np.ascontiguousarray(whole[:, self.rows])
