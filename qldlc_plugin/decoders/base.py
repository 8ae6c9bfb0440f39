"""What all decoders share: batches, threads, and the record of the last call."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.lattice.modular import UnreachableSyndromeError

MAX_THREADS = 1024
Scratch = TypeVar("Scratch")


class Outcome(NamedTuple):
    """How each shot went. Every array has one shot a row."""

    converged: Array
    iterations: Array
    details: Mapping[str, Array] = MappingProxyType({})


class BitEngine(Protocol):
    """Finds a cheap binary error for each syndrome. Safe to call from several threads."""

    chunk: int  # Shots to hand over at a time.

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        """Fill ``errors``. Bits are uint8; weights are float32 log((1 - p) / p) >= 0, in one row or one a shot."""


class PointEngine(Protocol):
    """Finds a lattice point near each received word. Safe to call from several threads."""

    chunk: int

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        """Fill ``points``. ``sigma`` gives each variable's noise, in one row or one a shot."""


def solve_signed(engine: BitEngine, matrix: Sparse, syndromes: Array, weights: Array, errors: Array) -> Outcome:
    """Allow negative weights, by decoding the difference from the likeliest error."""
    likely = (weights < 0).view(np.uint8)
    outcome = engine.solve(shifted_syndromes(matrix, syndromes, likely), np.abs(weights), errors)
    errors ^= likely
    return outcome


def shifted_syndromes(matrix: Sparse, syndromes: Array, errors: Array) -> Array:
    return np.ascontiguousarray(syndromes ^ ((matrix @ errors.T).T & 1).astype(np.uint8))


class ScratchPool(Generic[Scratch]):
    """Work space that one thread holds at a time, and that is left out of pickles."""

    def __init__(self, make: Callable[..., Scratch], *arguments: Any) -> None:
        self._make, self._arguments = make, arguments
        self._idle: list[Scratch] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._make, *self._arguments)

    @contextmanager
    def borrow(self) -> Iterator[Scratch]:
        try:
            scratch = self._idle.pop()
        except IndexError:
            scratch = self._make(*self._arguments)
        yield scratch
        self._idle.append(scratch)


class Decoder:
    """``decoding``, ``converge`` and ``iter`` describe the last shot; ``batch_*`` the whole last call."""

    def __init__(self, threads: int, width: int, dtype: type) -> None:
        self.threads = threads
        self._last: Array = np.zeros(width, dtype)
        self._outcome = _joined([])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_outcome": self._outcome._replace(details=dict(self._outcome.details))}

    @property
    def threads(self) -> int:
        return self._threads

    @threads.setter
    def threads(self, value: int) -> None:
        self._threads = _validate.integer("threads", value, 1, MAX_THREADS)

    @property
    def decoding(self) -> Array:
        return self._last.copy()

    @property
    def converge(self) -> bool:
        return bool(self._outcome.converged[-1:].any())

    @property
    def iter(self) -> int:
        return int(self._outcome.iterations[-1:].sum())

    @property
    def batch_converge(self) -> Array:
        return self._outcome.converged.copy()

    @property
    def batch_iter(self) -> Array:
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
        return Outcome(np.zeros(0, np.bool_), np.zeros(0, np.int32))
    details = {key: np.concatenate([part.details[key] for part in parts]) for key in parts[0].details}
    return Outcome(
        np.concatenate([part.converged for part in parts]),
        np.concatenate([part.iterations for part in parts]),
        details,
    )
