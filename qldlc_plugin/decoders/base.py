"""What all decoders share: batches, threads, and the record of the last call."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

MAX_THREADS = 1024
_NO_SHOTS = Outcome(np.zeros(0, np.bool_), np.zeros(0, np.int32))


class Decoder:
    """``decoding``, ``converge`` and ``iter`` describe the last shot; ``batch_*`` the whole last call."""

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
    if not parts:
        return _NO_SHOTS
    details = {key: np.concatenate([part.details[key] for part in parts]) for key in parts[0].details}
    return Outcome(
        np.concatenate([part.converged for part in parts]), np.concatenate([part.iterations for part in parts]), details
    )
