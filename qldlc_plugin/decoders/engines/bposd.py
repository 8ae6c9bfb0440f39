"""ldpc's BP+OSD, the baseline that comparisons run against."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool, Weights, all_converged
from qldlc_plugin.decoders.engines.ldpc_spellings import long_form, osd_settings, update_rule_value
from qldlc_plugin.decoders.engines.weights import probabilities_from_weights
from qldlc_plugin.lattice import modular
from qldlc_plugin.support import validate
from qldlc_plugin.support.imports import ORIGINALS
from qldlc_plugin.support.types import Array, Sparse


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
        self.max_iter = validate.integer("max_iter", self.max_iter, 0, 2**31 - 1)
        for option in ("bp_method", "ms_scaling_factor", "schedule"):
            setattr(self, option, update_rule_value(option, getattr(self, option), 0))
        if self.osd_order is None and self.osd_method is not None:
            self.osd_order = {"OSD_0": 0, "OSD_CS": 20, "OSD_E": 7}[long_form("osd_method", self.osd_method)]
        self.osd_method, self.osd_order = osd_settings(self.osd_method, self.osd_order)


def _ldpc_decoder(matrix: Sparse, options: dict[str, Any]) -> Any:
    import ldpc  # Late, since it loads stim, sinter and matplotlib.

    real = ORIGINALS.get(ldpc.BpOsdDecoder, ldpc.BpOsdDecoder)
    return real(sparse.csr_matrix(matrix, dtype=np.uint8), error_rate=0.1, **options)


class BpOsd:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine` that returns what ldpc's ``decode`` returns."""

    chunk = 256

    def __init__(self, matrix: Sparse, options: BpOsdOptions) -> None:
        order = options.osd_order or 0
        if order > matrix.shape[1] - matrix.shape[0]:  # An order above the spare columns corrupts ldpc's memory.
            order = min(order, len(modular.echelon(matrix, 2).free_columns))
        self._decoders = ScratchPool(_ldpc_decoder, matrix, asdict(options) | {"osd_order": order})

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        return self.solve_with_priors(syndromes, probabilities_from_weights(weights.dense().values), errors)

    def solve_with_priors(self, syndromes: Array, priors: Array, errors: Array) -> Outcome:
        """``priors`` may also have a row for each shot."""
        outcome = all_converged(len(syndromes))
        priors = np.maximum(np.atleast_2d(priors), 1e-300)
        errors[:] = 0
        with self._decoders.borrow() as decoder:
            decoder.update_channel_probs(priors[0].tolist())
            for shot in np.flatnonzero(syndromes.any(axis=1)).tolist():  # ldpc's attributes go stale on a zero one.
                if len(priors) > 1:
                    decoder.update_channel_probs(priors[shot].tolist())
                errors[shot] = decoder.decode(syndromes[shot])
                outcome.converged[shot] = decoder.converge
                outcome.iterations[shot] = decoder.iter
        return outcome
