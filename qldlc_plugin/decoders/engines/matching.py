"""Minimum-weight matching, through PyMatching."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin._versions import sound_pymatching
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.lattice import modular

_FIRST_CAP = 128.0  # In nats: no real error uses such an edge.


@dataclass
class MatchingOptions:
    """Matching is exact, so there is nothing to tune."""


def is_graphlike(matrix: Sparse) -> bool:
    return bool(np.bincount(matrix.indices).max(initial=0) <= 2)


class Matching:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine` that builds a weighted graph for each shot.

    PyMatching rounds each weight to 2^-24 of the heaviest, so one nearly impossible edge would blur all others.
    Heavy edges are therefore capped. An answer that uses none of them is the best for the true weights too.
    """

    chunk = 64

    def __init__(self, matrix: Sparse, options: MatchingOptions) -> None:
        if not is_graphlike(matrix):
            weights = np.bincount(matrix.indices)
            raise ValueError(
                f"matching needs columns of weight at most 2, but column {weights.argmax()} has {weights.max()}"
            )
        self._matrix = sparse.csc_matrix(matrix, dtype=np.uint8)
        self._faults = sparse.identity(matrix.shape[1], dtype=np.uint8, format="csc")
        sound_pymatching()

    def _graph(self, weights: Array) -> Any:
        import pymatching  # Checked at construction. A worker is checked to have the same version.

        return pymatching.Matching.from_check_matrix(
            self._matrix, weights=weights.astype(np.float64), faults_matrix=self._faults, use_virtual_boundary_node=True
        )

    def _with_heavy_edges(self, syndrome: Array, weights: Array, error: Array) -> Array:
        """No edge heavier than a known answer is in the best one, so each answer lowers the cap for the next."""
        weights = weights.astype(np.float64)
        # Edges that tie for heaviest, as impossible ones do, only need to outweigh all the others together.
        weights = np.minimum(weights, 2 * weights[weights < weights.max()].sum() + 1)
        cap = np.inf
        while (lower := min(2 * (error @ weights), weights.max())) < cap / 2:
            cap = lower
            error = self._graph(np.minimum(weights / cap, 1) * _FIRST_CAP).decode(syndrome)  # It refuses huge weights.
        return error

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        errors[:] = 0
        graph, is_heavy, capped = None, weights > _FIRST_CAP, np.minimum(weights, _FIRST_CAP)
        has_heavy = np.asarray(is_heavy.any(axis=1)).tolist()
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            if graph is None or len(weights) > 1:
                row = min(int(shot), len(weights) - 1)
                graph = self._graph(capped[row])
            try:
                errors[shot] = graph.decode(syndromes[shot])
            except ValueError:
                raise modular.UnreachableSyndromeError(int(shot)) from None
            if has_heavy[row] and errors[shot, is_heavy[row]].any():
                errors[shot] = self._with_heavy_edges(syndromes[shot], weights[row], errors[shot])
        return Outcome(np.ones(len(syndromes), np.bool_), np.zeros(len(syndromes), np.int32))
