"""Finding the two bases of an error model from its matrix alone.

A column is pure if all its checks are in one basis, and mixed if it is the union of a pure column from each. So a
column that is no union of two others must be pure, and one that is a union in just one way has two pure halves.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.graphs import as_graph
from qldlc_plugin.lattice.signatures import Lookup, find, make_lookup, row_keys, signatures
from qldlc_plugin.support.types import Array, Sparse

_LEAST_COLUMNS_A_CHECK = 6  # Codes have about 2, and circuits with Y faults 10 and more.
_LEAST_MIXED_SHARE = 0.4  # With fewer mixed columns, the whole graph is not much larger than the two bases.
_MOST_GROUPS = 12  # A column that spans more sets of checks than this is taken to be pure.


@helper
def _root(parents: Array, check: int) -> int:
    while parents[check] != check:
        parents[check] = parents[parents[check]]
        check = parents[check]
    return check


@helper
def _join(parents: Array, roots: Array, count: int, members: int) -> None:
    first = -1
    for group in range(count):
        if members >> group & 1:
            first = roots[group] if first < 0 else first
            parents[roots[group]] = first


@kernel
def _sets_of_checks(starts: Array, checks: Array, order: Array, keys: Array, columns: Lookup) -> Array:
    """Each check's root. A column with several readings waits, for as long as other columns join checks."""
    parents = np.arange(len(keys))
    waiting = order.copy()
    roots = np.empty(_MOST_GROUPS, np.int64)
    sums = np.empty(_MOST_GROUPS, np.int64)
    left = len(waiting)
    before = 0
    while left not in (0, before):
        before = left
        left = 0
        for column in waiting[:before]:
            count = whole = 0
            for check in checks[starts[column] : starts[column + 1]]:
                root = _root(parents, check)
                group = 0
                while group < count and roots[group] != root:
                    group += 1
                if group == _MOST_GROUPS:
                    parents[root] = roots[0]
                    group = 0
                elif group == count:
                    roots[group] = root
                    sums[group] = 0
                    count = count + 1
                sums[group] ^= keys[check]
                whole ^= keys[check]
            readings = reading = 0
            for members in range(1, (1 << count) // 2):
                half = 0
                for group in range(count):
                    half ^= sums[group] * (members >> group & 1)
                if find(columns, half) >= 0 and find(columns, whole ^ half) >= 0:
                    readings = readings + 1
                    reading = members
            if readings > 1:
                waiting[left] = column
                left = left + 1
            else:
                _join(parents, roots, count, reading)
                _join(parents, roots, count, ~reading)
    for check in range(len(parents)):
        parents[check] = _root(parents, check)
    return parents


def _two_colours(sets: Array, by_column: Sparse) -> Array:
    """Put sets that share many mixed columns on opposite sides."""
    touched = sparse.csr_array((np.ones(len(sets)), (sets, np.arange(len(sets))))) @ by_column
    touched.data[:] = 1
    shared = sparse.csr_array(sparse.triu(touched @ touched.T, 1))
    forest = csgraph.minimum_spanning_tree(as_graph(-shared))
    firsts = np.unique(csgraph.connected_components(forest, directed=False)[1], return_index=True)[1]
    depths = csgraph.dijkstra(as_graph(abs(forest)), directed=False, indices=firsts, unweighted=True, min_only=True)
    return np.asarray(depths % 2 == 1)[sets]


def _flips_add_up(whole: Array, flips: Array, halves: Array, mixed_flips: Array) -> bool:
    """Whether each mixed column flips what its two halves do. All are signatures; a half may be several columns."""
    order = np.argsort(whole, kind="stable")
    firsts = np.searchsorted(whole[order], halves[0])
    lasts = np.searchsorted(whole[order], halves[0], side="right") - 1
    is_sum = np.zeros(len(mixed_flips), np.bool_)
    for twin in range(int((lasts - firsts).max()) + 1):
        first_flips = flips[order[np.minimum(firsts + twin, lasts)]]
        is_sum |= np.isin(halves[1] ^ mixed_flips ^ first_flips, whole ^ flips)
    return bool(is_sum.all())


def find_bases(matrix: Sparse, observables: Sparse | None = None) -> Array | None:
    """Whether each check is in the basis with more checks; None if the matrix has no split worth using.

    Near a border, an edge of one basis looks like the union of two others. Only the observables can show that a split
    has cut such an edge, and then it is not used.
    """
    height, width = matrix.shape
    used = np.count_nonzero(matrix.indptr[1:] != matrix.indptr[:-1])
    if width < _LEAST_COLUMNS_A_CHECK * used or height < 2 or not used:
        return None
    by_column = sparse.csc_array(matrix)
    keys = row_keys(height)
    starts = by_column.indptr.astype(np.int64)
    checks = by_column.indices.astype(np.int64)
    order = np.argsort(np.diff(starts), kind="stable")
    whole = signatures(by_column, keys)
    sets = np.unique(_sets_of_checks(starts, checks, order, keys, make_lookup(whole)), return_inverse=True)[1]
    second = _two_colours(sets, by_column)
    halves = np.array([signatures(by_column, keys * side) for side in (second, ~second)])
    is_mixed = halves.all(axis=0)
    if is_mixed.mean() < _LEAST_MIXED_SHARE or not np.isin(halves[:, is_mixed], whole).all():
        return None
    if observables is not None:
        flips = signatures(observables, row_keys(height + observables.shape[0])[height:])
        if not _flips_add_up(whole, flips, halves[:, is_mixed], flips[is_mixed]):
            return None
    return second if 2 * second.sum() >= used else ~second
