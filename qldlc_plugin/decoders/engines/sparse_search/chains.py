"""A second opinion from matching, for the rare shots that the sparse search gives up.

On a graph those have a long chain of faults, which propagation does not follow and matching does.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.decoders.engines.interface import ANALOG, Weights
from qldlc_plugin.decoders.engines.matching import Matching, MatchingOptions
from qldlc_plugin.lattice.graphs import as_graph
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support.types import Array, Sparse

_LEAST_EDGES_A_CHECK = 1.5  # Surface codes have 2 and more. Misread checks alone give any circuit about 1.
_LEAST_SAVING = 1e-3  # In nats.


class EdgeMatching:
    """Matching sees the columns with one or two checks. Nothing is set up until a shot needs it."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = matrix

    @cached_property
    def _by_column(self) -> Sparse:
        return sparse.csc_array(self._matrix, dtype=np.int32)

    @cached_property
    def _edges(self) -> Array:
        return np.flatnonzero(np.isin(np.diff(self._by_column.indptr), (1, 2)))

    @cached_property
    def _matching(self) -> Matching:
        return Matching(sparse.csr_array(self._by_column[:, self._edges]), MatchingOptions())

    @cached_property
    def has_enough_edges(self) -> bool:
        return bool(len(self._edges) >= _LEAST_EDGES_A_CHECK * np.count_nonzero(np.diff(self._matrix.indptr)))

    def _cheaper_patches(self, weights: Array, error: Array, rival: Array) -> Array:
        """The bits of those connected patches of their difference in which the rival costs less."""
        bits = np.flatnonzero(error != rival)
        columns = self._by_column[:, bits]
        patches = csgraph.connected_components(as_graph(columns.T @ columns), directed=False)[1]
        savings = np.bincount(patches, weights[bits] * (2.0 * error[bits] - 1))
        return np.asarray(bits[savings[patches] > _LEAST_SAVING])

    def mend(self, syndromes: Array, weights: Weights, is_open: Array, errors: Array, stands: Array) -> None:
        """Improve the errors of the open shots, and clear ``stands`` where one changes."""
        if not is_open.any() or not self.has_enough_edges:
            return
        found = np.empty((1, len(self._edges)), np.uint8)
        for shot in np.flatnonzero(is_open).tolist():
            own = weights.of_shots(slice(shot, shot + 1)).dense().values[0]
            rival = np.zeros_like(errors[shot])
            with suppress(UnreachableSyndromeError):  # The edges alone need not give the syndrome.
                self._matching.solve(syndromes[shot, None], Weights(own[None, self._edges], ANALOG), found)
                rival[self._edges] = found[0]
                if (rival != errors[shot]).any():
                    bits = self._cheaper_patches(own, errors[shot], rival)
                    errors[shot, bits] ^= 1
                    stands[shot] &= not len(bits)
