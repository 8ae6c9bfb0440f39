"""Tilings of a closed surface in which L edges meet at each vertex and L edges go round each face.

Edges are modes, vertices are X checks and faces are Z checks, as in a surface code. A dart is an edge with a
direction, and belongs to the face on its left.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.support.types import Array

_PATH_BUDGET = 3_000_000  # Paths followed in the search for one cover.
_MOST_TRIES = 1000


class Tiling(NamedTuple):
    weight: int
    opposite: Array  # each dart's edge in the other direction
    following: Array  # the next dart round its face

    @property
    def dual(self) -> "Tiling":
        """The tiling whose faces are this one's vertices."""
        return self._replace(following=self.following[self.opposite])

    def walks(self) -> Array:
        """[dart, step]: the darts round each dart's face, starting with itself."""
        steps = [np.arange(len(self.following))]
        for _ in range(self.weight - 1):
            steps.append(self.following[steps[-1]])
        return np.column_stack(steps)

    def faces(self) -> tuple[Array, Array]:
        """The darts of each face in order, and the face of each dart."""
        walks = self.walks()
        firsts, face_of = np.unique(walks.min(axis=1), return_inverse=True)
        return walks[firsts], face_of


def smallest_tiling(weight: int) -> Tiling:
    """Two vertices for an even weight and four for an odd one. Edge k joins each vertex x to x xor jumps[k]."""
    jumps = np.ones(weight, np.int64)
    if weight % 2:  # They must cancel, so that each face closes after one turn.
        jumps = np.array([1, 2, 3, *np.repeat(np.arange(weight // 2 - 1) % 3 + 1, 2)])
    vertices, slots = np.divmod(np.arange((2 + 2 * (weight % 2)) * weight), weight)
    ends = (vertices ^ jumps[slots]) * weight
    return Tiling(weight, ends + slots, ends + (slots + 1) % weight)


def _face_tree(tiling: Tiling, face_of: Array) -> list[int] | None:
    """For each face but the first, children first, the dart towards its parent. None if the surface is in pieces."""
    neighbours = face_of[tiling.opposite]
    links = sparse.csr_array((np.ones(len(face_of)), (face_of, neighbours)))
    order, parents = csgraph.breadth_first_order(links, 0)
    if len(order) < len(parents):
        return None
    to_parent = np.zeros(len(order), np.int64)
    towards = np.flatnonzero(neighbours == parents[face_of])
    to_parent[face_of[towards]] = towards
    return [int(dart) for dart in to_parent[order[:0:-1]]]


def flat_shifts(tiling: Tiling, modulus: int, count: int, rng: np.random.Generator) -> Array:
    """[draw, dart]: random residues that change sign with a dart's direction and add up to zero round every face."""
    faces, face_of = tiling.faces()
    shifts = rng.integers(modulus, size=(len(face_of), count))
    shifts = np.where((np.arange(len(face_of)) < tiling.opposite)[:, None], shifts, -shifts[tiling.opposite])
    for dart in _face_tree(tiling, face_of) or ():
        shifts[dart] = (shifts[dart] - shifts[faces[face_of[dart]]].sum(axis=0)) % modulus
        shifts[tiling.opposite[dart]] = -shifts[dart]
    return np.asarray(shifts.T % modulus)


def _cover(tiling: Tiling, shifts: Array, sheets: int) -> Tiling:
    """Copies of the tiling, in which each dart leads from sheet s to sheet s + its shift."""
    arrivals = (np.arange(sheets) + shifts[:, None]) % sheets
    lifted = ((darts[:, None] * sheets + arrivals).ravel() for darts in (tiling.opposite, tiling.following))
    return Tiling(tiling.weight, *lifted)


def _short_cycles(tiling: Tiling, sheets: int) -> Array:
    """For r = 1, 2, 3: the pairs of paths of up to r edges with the same ends. All sheets are alike, so one will do."""
    around, vertex_of = tiling.dual.faces()
    paths = around[around[:, 0] % sheets == 0]
    ends = [vertex_of[paths[:, :1]]]
    counts = []
    turn = tiling.dual.following
    for _ in range(3):
        ends.append(vertex_of[tiling.opposite[paths]])
        labelled = np.hstack(ends) + len(around) * np.arange(len(paths))[:, None]
        counts.append((np.unique(labelled, return_counts=True)[1] ** 2).sum() - labelled.size)
        onward = [turn[tiling.opposite[paths]]]
        for _ in range(tiling.weight - 2 if len(counts) < 3 else 0):
            onward.append(turn[onward[-1]])
        paths = np.hstack(onward)
    return np.array(counts)


def best_cover(tiling: Tiling, sheets: int, rng: np.random.Generator) -> Tiling:
    """Of many random connected covers, the one with the fewest short cycles of edges between vertices or faces."""
    work = len(tiling.opposite) * (tiling.weight**2 + tiling.weight * sheets // 4)
    best: tuple[list[int], Tiling] | None = None
    while best is None:
        for shifts in flat_shifts(tiling, sheets, min(_MOST_TRIES, max(4, _PATH_BUDGET // work)), rng):
            cover = _cover(tiling, shifts, sheets)
            cycles = (_short_cycles(cover, sheets) + _short_cycles(cover.dual, sheets)).tolist()
            if (best is None or cycles < best[0]) and _face_tree(cover, cover.faces()[1]) is not None:
                best = cycles, cover
    return best[1]
