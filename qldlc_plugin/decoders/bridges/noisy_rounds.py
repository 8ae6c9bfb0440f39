"""From a noisy memory's readings to the rounds of a filter, and back."""

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.closest_point import ClosestPointOptions
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.unwrapping import LinearRound, Unwrapping
from qldlc_plugin.gkp.extraction import Extraction, basis_combinations
from qldlc_plugin.support.types import Array

_SHARP = 0.2  # In turns. Noise of this width wraps one reading in 80.
_BLIND = 0.7


def _wrapped_width(widths: Array) -> Array:
    """The width at which a filter gives its due weight to a reading that is unwrapped to the nearest turn.

    Its square is the variance of the wrapped noise, over the slope of that noise's mean against a true shift.
    """
    harmonics = np.arange(1, 9)[:, None]
    terms = (-1) ** harmonics * np.exp(-2 * (np.pi * harmonics * widths) ** 2)
    variance = 1 / 12 + (terms / (np.pi * harmonics) ** 2).sum(axis=0)
    return np.asarray(np.sqrt(variance / (-2 * terms.sum(axis=0))))


def _effective_blurs(widths: Array) -> Array:
    """A reading that is blurred over most of a turn tells far less than its width suggests."""
    judged = np.r_[_SHARP, widths.clip(_SHARP, _BLIND)]
    factors = _wrapped_width(judged) / judged
    return np.asarray(widths * factors[1:] / factors[0])


def memory_blocks(extraction: Extraction) -> list[tuple[Array, slice]]:
    """The checks and the quadratures of each part that is decoded alone: q and p if no check mixes them, or both.

    A check that reads q kicks p, but by the other quadrature of its ancilla, so the parts stay independent.
    """
    n_modes = len(extraction.sigma) // 2
    halves = slice(0, n_modes), slice(n_modes, None)
    on_q, on_p = (abs(extraction.parity[:, half]).sum(axis=1) > 0 for half in halves)
    if (on_q & on_p).any():
        return [(np.arange(len(on_q)), slice(None))]
    return [(np.flatnonzero(on_q), halves[0]), (np.flatnonzero(on_p), halves[1])]


class NoisyRoundsBridge:
    """Decodes one block, and takes the ancillas' noise to have the width ``ancilla``.

    Perfect readings of redundant checks have no density, so the last round is read in a basis of the checks.
    """

    def __init__(
        self,
        extraction: Extraction,
        block: tuple[Array, slice],
        ancilla: float,
        lookahead: int,
        options: ClosestPointOptions,
    ) -> None:
        self._checks, self._columns = block
        self._periods = extraction.periods[self._checks]
        self._to_basis = sparse.csr_array(basis_combinations(extraction.coordinates[self._checks]))
        parity = extraction.parity.toarray()[self._checks, self._columns]
        noise = np.diag(extraction.sigma[self._columns])
        blurs = np.diag(_effective_blurs(ancilla * extraction.blurs[self._checks]))
        echoes = ancilla * extraction.echoes.toarray()[self._checks]
        kicks = ancilla * extraction.kicks.toarray()[self._columns]
        noisy = LinearRound(
            parity, np.hstack([parity @ noise, blurs, echoes]), np.hstack([noise, np.zeros(parity.T.shape), kicks])
        )
        basis = self._to_basis @ parity
        perfect = LinearRound(basis, basis @ noise, noise)
        self._engine = Unwrapping([noisy] * extraction.rounds + [perfect], lookahead, options)

    def _turns(self, readings: Array) -> Array:
        """From readings that are indexed by shot, round and check, to one shot a column."""
        turns = (readings[:, :, self._checks] / self._periods).transpose(1, 2, 0)
        return np.vstack([*turns[:-1], self._to_basis @ turns[-1]])

    def decode(self, readings: Array, estimates: Array) -> Outcome:
        shifts, outcome = self._engine.solve(self._turns(readings))
        estimates[:, self._columns] = shifts.T
        return outcome

    def excess_costs(self, unwrapped: Array) -> Array:
        return self._engine.excess_costs(self._turns(unwrapped))
