"""Orders of a code's sites in which its trellis is narrow.

Sweeps across the code's graph give candidates, and moving one site at a time improves the best of them. All the
arithmetic is in a fixed order, so every processor finds the same order of sites.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.graphs import as_graph, tanner_graph
from qldlc_plugin.lattice.spans import Ends, swap_neighbours
from qldlc_plugin.support.types import Array, Sparse

_SMOOTHING_WORK = 4_000_000  # Entries visited. Larger codes are narrow only as strips, which need no smoothing.
_DIRECTIONS = 12  # On each side of a square, so that neighbouring sweeps differ by at most 5 degrees.
_REACH = 24  # How far one site moves at a time.
_HEAT = 6.0  # At first a move may cost this many average sites more than the best one.


@kernel
def _smooth(starts: Array, sites: Array, parts: Array, fields: Array, rounds: int) -> None:
    """Average two fields over the rows, again and again. They become the graph's two slowest waves."""
    n = fields.shape[1]
    degrees = np.zeros(n)
    sizes = np.zeros(n)
    for site in sites:
        degrees[site] += 1
    for part in parts:
        sizes[part] += 1
    for _ in range(rounds):
        for index in range(2):
            field = fields[index]
            sums = np.zeros(n)
            means = np.zeros(n)
            for row in range(len(starts) - 1):
                total = 0.0
                for edge in range(starts[row], starts[row + 1]):
                    total += field[sites[edge]]
                for edge in range(starts[row], starts[row + 1]):
                    sums[sites[edge]] += total / (starts[row + 1] - starts[row])
            overlap = square = 0.0
            for site in range(n):
                field[site] = sums[site] / max(degrees[site], 1.0)
                means[parts[site]] += field[site] / sizes[parts[site]]
            for site in range(n):
                field[site] -= means[parts[site]]
                overlap += index * field[site] * fields[0, site]
            for site in range(n):
                field[site] -= overlap * fields[0, site]
                square += field[site] * field[site]
            for site in range(n):
                field[site] /= max(np.sqrt(square), 1e-100)


def sweeps(supports: Sparse) -> list[Array]:
    """The given order, a breadth-first one, and straight sweeps in many directions. A row lists the sites it meets."""
    height, n = supports.shape
    graph = tanner_graph(supports)
    parts = csgraph.connected_components(graph, directed=False)[1][height:]
    parts = np.unique(parts, return_inverse=True)[1].astype(np.int64)
    outward = csgraph.reverse_cuthill_mckee(as_graph(graph), symmetric_mode=True).astype(np.int64)
    fields = np.random.default_rng(0).random((2, n))
    rounds = min(4 * n, _SMOOTHING_WORK // (supports.nnz + n))
    _smooth(supports.indptr.astype(np.int64), supports.indices.astype(np.int64), parts, fields, rounds)
    slopes = np.arange(-_DIRECTIONS, _DIRECTIONS) / _DIRECTIONS
    heights = [first + slope * second for first, second in (fields, (fields[1], -fields[0])) for slope in slopes]
    return [np.arange(n), outward[outward >= height] - height, *(np.lexsort((own, parts)) for own in heights)]


def open_rows(supports: Sparse, order: Array) -> Array:
    """How many rows have sites on both sides of each cut. No row may be empty."""
    places = np.argsort(order)[supports.indices]
    n = len(order)
    first, last = (extreme.reduceat(places, supports.indptr[:-1]) for extreme in (np.minimum, np.maximum))
    return np.cumsum(np.bincount(first, minlength=n) - np.bincount(last, minlength=n))


def site_supports(matrices: list[Sparse], n_sites: int) -> Sparse:
    """The sites of each row that has any. Column j belongs to site j modulo ``n_sites``."""
    entries = sparse.vstack(matrices, format="coo")
    rows = sparse.csr_array((np.ones(entries.nnz), (entries.row, entries.col % n_sites)), (entries.shape[0], n_sites))
    return rows[np.flatnonzero(np.diff(rows.indptr))]


@helper
def _count_site(checks: Ends, group: Ends, axes: int, place: int, states: Array, edges: Array) -> None:
    branches = merges = 1.0
    for column in range(axes * place, axes * (place + 1)):
        branches *= checks.leads[column]
        merges *= group.modulus / group.leads[column]
    edges[place] = states[place] * branches
    states[place + 1] = edges[place] / merges


@kernel
def sift(checks: Ends, group: Ends, axes: int, order: Array, draws: Array) -> Array:
    """Anneal the number of edges, and return the best order seen. The forms follow ``order``, and all three change.

    Each row of ``draws`` is one move, in which a site slides past its neighbours and settles where it costs least,
    up to a noise that dies away.
    """
    n = len(order)
    states = np.ones(n + 1)
    edges = np.zeros(n)
    for place in range(n):
        _count_site(checks, group, axes, place, states, edges)
    best = order.copy()
    least = edges.sum()
    for move in range(len(draws)):
        place = int(draws[move, 0] * n)
        total = edges.sum()
        heat = _HEAT * total / n * (1 - move / len(draws)) ** 2
        far = max(place - _REACH, 0) if draws[move, 1] < 0.5 else min(place + _REACH, n - 1)
        noise = draws[move, 2]
        change = 0.0
        chosen = place
        lowest = heat * noise
        for leg in range(2):
            goal = chosen if leg else far
            while place != goal:
                left = place if goal > place else place - 1
                place = 2 * left + 1 - place
                swap_neighbours(checks, axes * left, axes)
                swap_neighbours(group, axes * left, axes)
                order[left], order[left + 1] = order[left + 1], order[left]
                change -= edges[left] + edges[left + 1]
                _count_site(checks, group, axes, left, states, edges)
                _count_site(checks, group, axes, left + 1, states, edges)
                change += edges[left] + edges[left + 1]
                noise = (noise * 9973.0 + 0.618) % 1.0
                if not leg and change + heat * noise < lowest:
                    lowest = change + heat * noise
                    chosen = place
        if edges.sum() < least:
            best = order.copy()
            least = edges.sum()
    return best
