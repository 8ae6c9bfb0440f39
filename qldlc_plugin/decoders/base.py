"""What all decoders share: batches, threads, and the record of the last call."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.interface import Outcome, in_sequence
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.weights import probabilities_from_weights
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

MAX_THREADS = 1024
_NO_SHOTS = Outcome(np.zeros(0, np.bool_), np.zeros(0, np.int32))


class Decoder:
    """``decoding``, ``converge`` and ``iter`` describe the last shot; ``batch_*`` the whole last call."""

    _judged: int | None = None  # The number of observables, if the decoder gives a confidence.

    def __init__(self, threads: int, width: int, dtype: type) -> None:
        self._set_threads(threads)
        self._last: Array = np.zeros(width, dtype)
        self._outcome = _NO_SHOTS

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_outcome": self._outcome._replace(details=dict(self._outcome.details))}

    @property
    def threads(self) -> int:
        """The number of threads that share a batch. It can be set, from 1 to 1,024."""
        return self._threads

    @threads.setter
    def threads(self, value: int) -> None:
        self._set_threads(value)

    def _set_threads(self, value: int) -> None:
        self._threads = validate.integer("threads", value, 1, MAX_THREADS)

    @property
    def decoding(self) -> Array:
        """A copy of the last shot's answer, or zeros before the first call."""
        return self._last.copy()

    @property
    def converge(self) -> bool:
        """Whether the method converged on the last shot. It is false before the first call.

        For ``closest-point`` it says that the answer is proven, and ``matching`` always converges.
        """
        return bool(self._outcome.converged[-1:].any())

    @property
    def iter(self) -> int:
        """The iterations of the last shot. ``closest-point`` counts search nodes; ``matching`` and ``coset`` give 0."""
        return int(self._outcome.iterations[-1:].sum())

    @property
    def batch_converge(self) -> Array:
        """``converge`` for each shot of the last call."""
        return self._outcome.converged.copy()

    @property
    def batch_iter(self) -> Array:
        """``iter`` for each shot of the last call."""
        return self._outcome.iterations.copy()

    def _odds(self) -> LogOdds:
        if self._judged is None:
            raise AttributeError("this needs a decoder that was made with confidence=True")
        return LogOdds.among(self._outcome.details) if self._outcome.details else LogOdds.certain(0, self._judged)

    @property
    def confidence(self) -> Array:
        """For each shot of the last call, the probability that its answer is in the right logical class.

        It has one entry after ``decode``. It assumes the decoder's noise, and covers the decoded sector. It rounds to 1
        at low noise, where ``log_odds`` does not.

        Raises:
            AttributeError: Unless the decoder was made with ``confidence=True``, or its method is ``coset``.
        """
        details = self._outcome.details
        if "confidence" in details:
            return details["confidence"].copy()
        return probabilities_from_weights(-self._odds().log_odds)

    @property
    def log_odds(self) -> Array:
        """For each shot of the last call, log(c / (1 - c)) of its ``confidence`` c, in nats.

        Raises:
            AttributeError: Unless the decoder was made with ``confidence=True``.
        """
        return self._odds().log_odds.copy()

    @property
    def observable_confidence(self) -> Array:
        """The probability that each observable is right, with a row for each shot of the last call.

        The observables of a code are the rows of its ``logicals``.

        Raises:
            AttributeError: Unless the decoder was made with ``confidence=True``.
        """
        return probabilities_from_weights(-self._odds().observable_log_odds)

    @property
    def observable_log_odds(self) -> Array:
        """The log-odds of ``observable_confidence``. They are infinite for an observable that no error flips unseen.

        Raises:
            AttributeError: Unless the decoder was made with ``confidence=True``.
        """
        return self._odds().observable_log_odds.copy()

    def _run(self, shots: int, chunk: int, solve: Callable[[slice, Array], Outcome]) -> Array:
        """Decode in pieces, which keeps data in cache, feeds threads and lets Ctrl-C through."""
        answers = np.empty((shots, len(self._last)), self._last.dtype)
        self._outcome = solve(slice(1), answers) if shots == 1 else _in_pieces(solve, answers, chunk, self._threads)
        if shots:
            self._last = answers[-1].copy()
        return answers


def _in_pieces(solve: Callable[[slice, Array], Outcome], answers: Array, chunk: int, threads: int) -> Outcome:
    chunk = max(1, min(chunk, -(-len(answers) // threads)))

    def piece(start: int) -> Outcome:
        rows = slice(start, start + chunk)
        try:
            return solve(rows, answers[rows])
        except UnreachableSyndromeError as error:
            raise UnreachableSyndromeError(start + error.shot) from None

    starts = range(0, len(answers), chunk)
    if threads == 1:
        return _joined([piece(start) for start in starts])
    pool = ThreadPoolExecutor(threads)
    try:
        return _joined(list(pool.map(piece, starts)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _joined(parts: list[Outcome]) -> Outcome:
    return in_sequence(parts) if parts else _NO_SHOTS
