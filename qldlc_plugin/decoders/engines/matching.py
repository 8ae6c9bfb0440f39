"""Minimum-weight matching, through PyMatching."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool, Weights, all_converged
from qldlc_plugin.lattice import modular
from qldlc_plugin.support import validate
from qldlc_plugin.support.imports import sound_pymatching
from qldlc_plugin.support.types import Array, Sparse

_CELLS_A_CALL = 2**20
_FIRST_CAP = 128.0  # In nats: no real error uses such an edge.


@dataclass
class MatchingOptions:
    correlated: bool = False  # PyMatching's second pass, which reweighs edges by the faults that they share.

    def __post_init__(self) -> None:
        self.correlated = validate.flag("correlated", self.correlated)


def is_graphlike(matrix: Sparse) -> bool:
    return bool(np.bincount(matrix.indices).max(initial=0) <= 2)


def decode_all(graph: Any, syndromes: Array, correlated: bool = False) -> Array:
    """PyMatching's batch call. Its refusal names no shot, so that is then looked for."""
    try:
        return np.asarray(graph.decode_batch(syndromes, enable_correlations=correlated))
    except ValueError:
        for shot, syndrome in enumerate(syndromes):
            try:
                graph.decode(syndrome)
            except ValueError:
                raise modular.UnreachableSyndromeError(shot) from None
        raise


class Matching:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine`. Each row of weights needs a graph of its own.

    PyMatching rounds each weight to 2^-24 of the heaviest, so one nearly impossible edge would blur all others.
    Heavy edges are therefore capped. An answer that uses none of them is the best for the true weights too.
    """

    def __init__(self, matrix: Sparse, options: MatchingOptions) -> None:
        if options.correlated:
            raise ValueError("correlated matching needs a noisy stim circuit or its model, whose faults join edges")
        if not is_graphlike(matrix):
            weights = np.bincount(matrix.indices)
            raise ValueError(
                f"matching needs columns of weight at most 2, but column {weights.argmax()} has {weights.max()}"
            )
        self._matrix = sparse.csc_matrix(matrix, dtype=np.uint8)
        self._faults = sparse.identity(matrix.shape[1], dtype=np.uint8, format="csc")
        self._last_graphs: ScratchPool[dict[bytes, Any]] = ScratchPool(dict)
        self.chunk = max(64, min(4096, _CELLS_A_CALL // matrix.shape[1]))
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

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        weights = weights.dense()
        capped = np.minimum(weights.values, _FIRST_CAP)
        if len(weights.values) == 1:
            with self._last_graphs.borrow() as graphs:
                if (key := capped.tobytes()) not in graphs:
                    graphs.clear()
                    graphs[key] = self._graph(capped[0])
                errors[:] = decode_all(graphs[key], syndromes)
        else:
            errors[:] = 0
            for shot in np.flatnonzero(syndromes.any(axis=1)).tolist():
                graph = self._graph(capped[shot])
                try:
                    errors[shot] = graph.decode(syndromes[shot])
                except ValueError:
                    raise modular.UnreachableSyndromeError(shot) from None
        if (is_heavy := weights.values > _FIRST_CAP).any():
            for shot in np.flatnonzero((errors & is_heavy).any(axis=1)).tolist():
                errors[shot] = self._with_heavy_edges(
                    syndromes[shot], weights.values[shot % len(weights.values)], errors[shot]
                )
        return all_converged(len(syndromes))
