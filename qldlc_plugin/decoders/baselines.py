"""The peers that comparisons run against: ldpc's BP+OSD and PyMatching."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Sparse
from qldlc_plugin._versions import sound_pymatching
from qldlc_plugin.decoders.base import Outcome, ScratchPool
from qldlc_plugin.decoders.ldpc_options import long_form, osd_settings, update_rule_value
from qldlc_plugin.decoders.priors import probabilities_from_weights
from qldlc_plugin.lattice import modular

_FIRST_CAP = 128.0  # In nats: no real error uses such an edge.


@dataclass
class BpOsdOptions:
    """Passed to ``ldpc.BpOsdDecoder``."""

    max_iter: int = 50
    bp_method: str = "minimum_sum"
    ms_scaling_factor: float = 0.625
    schedule: str = "parallel"
    osd_method: str = "osd_cs"
    osd_order: int | None = None  # By default 20 with "osd_cs", and 7 with "osd_e".

    def __post_init__(self) -> None:
        self.max_iter = _validate.integer("max_iter", self.max_iter, 0, 2**31 - 1)
        for option in ("bp_method", "ms_scaling_factor", "schedule"):
            setattr(self, option, update_rule_value(option, getattr(self, option), 0))
        if self.osd_order is None and self.osd_method is not None:
            self.osd_order = {"OSD_0": 0, "OSD_CS": 20, "OSD_E": 7}[long_form("osd_method", self.osd_method)]
        self.osd_method, self.osd_order = osd_settings(self.osd_method, self.osd_order)


def _ldpc_decoder(matrix: Sparse, options: dict[str, Any]) -> Any:
    import ldpc  # Late, since it loads stim, sinter and matplotlib.

    return ldpc.BpOsdDecoder(sparse.csr_matrix(matrix, dtype=np.uint8), error_rate=0.1, **options)


class BpOsd:
    """A :class:`~qldlc_plugin.decoders.base.BitEngine` that returns what ldpc's ``decode`` returns."""

    chunk = 256

    def __init__(self, matrix: Sparse, options: BpOsdOptions) -> None:
        order = options.osd_order or 0
        if order > matrix.shape[1] - matrix.shape[0]:  # An order above the spare columns corrupts ldpc's memory.
            order = min(order, len(modular.echelon(matrix, 2).free_columns))
        self._decoders = ScratchPool(_ldpc_decoder, matrix, asdict(options) | {"osd_order": order})

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        converged, iterations = np.ones(len(syndromes), np.bool_), np.zeros(len(syndromes), np.int32)
        probabilities = np.maximum(probabilities_from_weights(weights), 1e-300)
        errors[:] = 0
        with self._decoders.borrow() as decoder:
            decoder.update_channel_probs(probabilities[0].tolist())
            for shot in np.flatnonzero(syndromes.any(axis=1)):  # ldpc's attributes go stale on a zero syndrome.
                if len(weights) > 1:
                    decoder.update_channel_probs(probabilities[shot].tolist())
                errors[shot] = decoder.decode(syndromes[shot])
                converged[shot], iterations[shot] = decoder.converge, decoder.iter
        return Outcome(converged, iterations)


@dataclass
class MatchingOptions:
    """Matching is exact, so there is nothing to tune."""


def is_graphlike(matrix: Sparse) -> bool:
    return bool(np.bincount(matrix.indices).max(initial=0) <= 2)


class Matching:
    """A :class:`~qldlc_plugin.decoders.base.BitEngine` that builds a weighted graph for each shot.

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

    def _graph(self, weights: Array) -> Any:
        # PyMatching refuses very heavy edges, and a common factor changes nothing.
        scaled = weights.astype(np.float64) / max(1.0, float(weights.max()) / _FIRST_CAP)
        return sound_pymatching().Matching.from_check_matrix(
            self._matrix, weights=scaled, faults_matrix=self._faults, use_virtual_boundary_node=True
        )

    def _with_heavy_edges(self, syndrome: Array, weights: Array, error: Array) -> Array:
        """No edge heavier than a known answer is in the best one, so each answer lowers the cap for the next."""
        weights = weights.astype(np.float64)
        # Edges that tie for heaviest, as impossible ones do, only need to outweigh all the others together.
        weights = np.minimum(weights, 2 * weights[weights < weights.max()].sum() + 1)
        cap = np.inf
        while (lower := min(2 * (error @ weights), weights.max())) < cap / 2:
            cap = lower
            error = self._graph(np.minimum(weights, cap)).decode(syndrome)
        return error

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        errors[:] = 0
        graph = None
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            if graph is None or len(weights) > 1:
                own = weights[min(int(shot), len(weights) - 1)]
                graph, capped = self._graph(np.minimum(own, _FIRST_CAP)), np.flatnonzero(own > _FIRST_CAP)
            try:
                errors[shot] = graph.decode(syndromes[shot])
            except ValueError:
                raise modular.UnreachableSyndromeError(int(shot)) from None
            if len(capped) and errors[shot, capped].any():
                errors[shot] = self._with_heavy_edges(syndromes[shot], own, errors[shot])
        return Outcome(np.ones(len(syndromes), np.bool_), np.zeros(len(syndromes), np.int32))
