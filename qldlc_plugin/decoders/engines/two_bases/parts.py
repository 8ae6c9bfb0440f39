"""An error model as two small graphs, and ties between them.

A part is what a fault does in one basis. The checks see parts alone. Each part is a pure fault of the model, and
each mixed fault is a tie between two parts, which it sets for less than they cost apart.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, make_graph
from qldlc_plugin.lattice.signatures import Lookup, make_lookup, row_keys, signatures
from qldlc_plugin.support.types import Array, Sparse

UNITS_PER_NAT = 32


class Parts(NamedTuple):
    """Checks and parts of the first basis come first. Faults are numbered with the pure ones first, as their parts."""

    graph: Graph
    check_bounds: Array
    part_bounds: Array
    tie_starts: Array
    partners: Array  # [tie]: the part at its other end. Each mixed fault is listed from both ends.
    tie_faults: Array
    signatures: Array  # [part]: of its checks
    lookup: Lookup  # parts by signature
    flips: Array  # [part]: the signature of its observables


class Faults(NamedTuple):
    of_columns: Array  # -1 for a column that meets no check
    starts: Array
    columns: Array  # Those of each fault in turn.
    ties: Array  # [mixed fault, end]


class Layout(NamedTuple):
    parts: Parts
    rows: Array  # the matrix's row for each check
    faults: Faults
    matrix: Sparse  # checks by parts


def make_layout(matrix: Sparse, second: Array, observables: Sparse | None) -> Layout:
    rows = np.argsort(second, kind="stable")
    keys = row_keys(len(second))
    halves = np.array([signatures(matrix, keys * side) for side in (~second, second)])
    is_mixed = halves.all(axis=0)
    faults = np.full(matrix.shape[1], -1)
    ends = []
    columns: list[Array] = []
    for half in halves:
        pure = np.flatnonzero((half != 0) & ~is_mixed)
        distinct, firsts = np.unique(half[pure], return_index=True)
        numbers = sum(map(len, columns)) + np.argsort(np.argsort(firsts))  # The matrix's order is kind to the cache.
        faults[pure] = numbers[np.searchsorted(distinct, half[pure])]
        ends.append(numbers[np.searchsorted(distinct, half[is_mixed])])
        columns.append(pure[np.sort(firsts)])
    own = np.concatenate(columns)
    count = sum(map(len, columns))
    pairs, kinds = np.unique(ends[0] * count + ends[1], return_inverse=True)
    faults[is_mixed] = count + kinds
    ends = list(np.divmod(pairs, count))
    places = np.concatenate(ends), np.concatenate(ends[::-1])
    ties = sparse.csr_array((np.tile(count + np.arange(len(pairs)), 2), places), shape=(count, count))
    small = sparse.csr_array(sparse.csr_array(matrix)[rows][:, own]).sorted_indices()
    listed = halves.sum(axis=0)[own]
    flips = 0 * listed if observables is None else signatures(observables, row_keys(observables.shape[0]))[own]
    parts = Parts(
        make_graph(small),
        np.array([0, np.count_nonzero(~second), len(second)]),
        np.array([0, len(columns[0]), count]),
        ties.indptr.astype(np.uint32),
        ties.indices.astype(np.uint32),
        ties.data.astype(np.uint32),
        listed,
        make_lookup(listed),
        flips,
    )
    order = np.argsort(faults, kind="stable")
    starts = np.searchsorted(faults[order], np.arange(count + len(pairs) + 1))
    fault_ties = np.argsort(ties.data, kind="stable").reshape(-1, 2)
    return Layout(parts, rows, Faults(faults, starts, order, fault_ties), small)
