"""Gates that a cyclic symmetry of the checks takes into each other, as in bicycle and lifted-product codes."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qldlc_plugin.circuits.checks import Check, clashes, gates_of
from qldlc_plugin.lattice.graphs import as_graph
from qldlc_plugin.support.types import Array

_LEAST_SHARE = 0.5  # Of the checks, that a shift must take into checks. Redundant ones are often left out.


def divisors(n: int) -> list[int]:
    return [int(one) for one in np.flatnonzero(n % np.arange(1, n + 1) == 0) + 1]


def _shifts(n: int) -> Iterator[list[int]]:
    """Each cyclic shift of one digit of the qubits' numbers, the longest cycles first."""
    qubits = np.arange(n)
    for order, stride in itertools.product(divisors(n)[:0:-1], divisors(n)):
        if n % (order * stride) == 0:
            yield (qubits + stride * np.where(qubits // stride % order == order - 1, 1 - order, 1)).tolist()


def _are_apart(orbits: Array, gates: Array) -> bool:
    """Whether no two gates of an orbit share a check or a qubit, so that they can run at once."""
    return all(len(np.unique(orbits * (ends.max() + 1) + ends)) == len(orbits) for ends in gates.T)


def gate_orbits(checks: list[Check], n: int) -> Array:
    """The orbit of each of :func:`gates_of`. Without a symmetry, each has its own."""
    gates = gates_of(checks)
    place_of = {gate: place for place, gate in enumerate(gates)}
    index_of = {frozenset(check.items()): index for index, check in enumerate(checks)}
    orbits = np.arange(len(gates))
    for shift in _shifts(n):
        shifted = [{shift[qubit]: pauli for qubit, pauli in check.items()} for check in checks]
        images = [index_of.get(frozenset(check.items())) for check in shifted]
        if images.count(None) > (1 - _LEAST_SHARE) * len(checks):
            continue
        unlisted = [check for check, image in zip(shifted, images, strict=True) if image is None]
        if unlisted and any(len(qubits) % 2 for qubits in clashes(checks + unlisted).values()):
            continue
        moves = [(place_of[c, q], place_of[image, shift[q]]) for c, q in gates if (image := images[c]) is not None]
        links = sparse.csr_array((np.ones(len(moves)), orbits[np.transpose(moves)]), (orbits.max() + 1,) * 2)
        joined = connected_components(as_graph(links), directed=False)[1][orbits].astype(np.int64)
        if _are_apart(joined, np.array(gates)):
            orbits = joined
    return orbits
