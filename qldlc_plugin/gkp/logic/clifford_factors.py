"""Factoring a Clifford, given as the bits [x | z] of the images of X1..Xk, Z1..Zk, into shears."""

from collections.abc import Iterator
from typing import Any

import flint
import numpy as np

from qldlc_plugin.support.types import Array


def _anticommute(first: Array, second: Array) -> Array:
    return np.asarray(first @ np.roll(second, len(second) // 2) % 2)


def transvections(images: Array) -> list[Array]:
    """Paulis whose square roots, applied in order, take each Xj and Zj to its row of ``images``."""
    qubits = len(images) // 2
    current = np.eye(len(images), dtype=np.int64)
    steps: list[Array] = []
    for row in (qubit + offset for qubit in range(qubits) for offset in (0, qubits)):
        start = current[row].copy()
        goal = images[row]
        if (start == goal).all():
            continue
        if _anticommute(start, goal):
            route = [start ^ goal]
        else:
            # Go by way of a Pauli that anticommutes with both ends and spoils no finished row.
            partners = current[(row + qubits) % len(images)], images[(row + qubits) % len(images)]
            ways = [partners[1] ^ start] if row >= qubits else [*partners, partners[0] ^ partners[1]]
            way = next(w for w in ways if _anticommute(w, start) and _anticommute(w, goal))
            route = [start ^ way, way ^ goal]
        for pauli in route:
            current ^= np.outer(_anticommute(current, pauli), pauli)
        steps += route
    return steps


def _krylov(matrix: Any, rng: np.random.Generator) -> Any:
    """The matrix with columns v, A v, A^2 v, ... for a random v."""
    columns = [flint.nmod_mat(rng.integers(0, 2, (matrix.nrows(), 1)).tolist(), 2)]
    while len(columns) < matrix.nrows():
        columns.append(matrix * columns[-1])
    return flint.nmod_mat([column.entries() for column in columns], 2).transpose()


def layers(images: Array, rng: np.random.Generator) -> Iterator[list[Array]]:
    """Some sets of five symmetric matrices S: in turn they add S X to Z, S Z to X, S X to Z, and so on.

    The shears within a layer commute, so their sizes add up where those of a long product would multiply.
    A gate that touches few qubits may give none.
    """
    k = len(images) // 2
    a, b, c, d = (flint.nmod_mat(block.tolist(), 2) for half in np.vsplit(images, 2) for block in np.hsplit(half, 2))
    one = flint.nmod_mat(np.eye(k, dtype=int).tolist(), 2)
    for _ in range(500):
        upper = np.triu(rng.integers(0, 2, (k, k)))
        fifth = flint.nmod_mat((upper | upper.T).tolist(), 2)
        top, bottom = a + b * fifth, c + d * fifth
        if top.rank() < k:
            continue
        right, left = _krylov(top, rng), _krylov(top.transpose(), rng)
        if right.rank() == left.rank() == k:
            second = right * left.inv()  # Symmetric, and so is its product with the inverse of top.
            fourth = top.inv() * (second + b)
            first = (bottom * fourth + d + one) * second.inv()
            third = second.inv() * (top + one)
            yield [np.array(list(map(int, m.entries()))).reshape(k, k) for m in (first, second, third, fourth, fifth)]
