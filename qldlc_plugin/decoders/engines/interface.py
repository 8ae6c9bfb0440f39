"""The problems that engines solve, and what they report."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from qldlc_plugin.decoders.engines.changes import Changes, no_changes
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities
from qldlc_plugin.lattice.modular import renumbered
from qldlc_plugin.support.types import Array, Sparse

if TYPE_CHECKING:
    from qldlc_plugin.decoders.engines.peers import StimPeer

Scratch = TypeVar("Scratch")


class Outcome(NamedTuple):
    """How each shot went. Every array has one shot a row."""

    converged: Array
    iterations: Array
    details: Mapping[str, Array] = MappingProxyType({})


def all_converged(shots: int) -> Outcome:
    """The outcome of a method that is exact, or a start to fill in."""
    return Outcome(np.ones(shots, np.bool_), np.zeros(shots, np.int32))


def in_sequence(parts: list[Outcome]) -> Outcome:
    """Of the shots of all these, which are at least one."""
    details = {key: np.concatenate([part.details[key] for part in parts]) for key in parts[0].details}
    converged = np.concatenate([part.converged for part in parts])
    return Outcome(converged, np.concatenate([part.iterations for part in parts]), details)


ANALOG = np.ones(1, np.bool_)
_NO_CHANGES = no_changes(np.float32)


@dataclass(slots=True, eq=False)  # Quicker to make than a named tuple, which single calls feel.
class Weights:
    """The priors of a binary problem, with one row for all shots, a row for each, or one row and their changes.

    Priors are analog if readings gave them, or if the user's differ from bit to bit. Only then does the cost of an
    answer say more than its number of flips.
    """

    values: Array  # float32 log((1 - p) / p)
    is_analog: Array  # one flag for all rows, or one for each
    changes: Changes | None = None

    @classmethod
    def of_probabilities(cls, rows: Array) -> "Weights":
        """Logarithms take most of the time, so an entry that is as in the first row takes its weight from there."""
        own = Changes.between(rows[0], rows)
        values = own._replace(values=weights_from_probabilities(own.values)).rows(weights_from_probabilities(rows[0]))
        return cls(values, (rows != rows[:, :1]).any(axis=1))

    def of_shots(self, shots: slice | Array) -> "Weights":
        values, is_analog = (own if len(own) == 1 else own[shots] for own in (self.values, self.is_analog))
        return Weights(values, is_analog, self.changes and self.changes.of_shots(shots))

    def of_columns(self, columns: Array) -> "Weights":
        changes = self.changes and self.changes.of_columns(columns, self.values.shape[1])
        return Weights(self.values.take(columns, axis=1), self.is_analog, changes)

    def with_values(self, values: Array) -> "Weights":
        return Weights(values, self.is_analog)

    def changed(self, changes: Changes) -> "Weights":
        """With these changes on top of any that it has."""
        if len(self.values) > 1:
            return Weights(changes.rows(self.values), ANALOG)
        width = self.values.shape[1]
        return Weights(self.values, ANALOG, self.changes.overridden(changes, width) if self.changes else changes)

    def at(self, shots: Array, columns: Array) -> Array:
        values = self.values[shots if len(self.values) > 1 else 0, columns]
        if self.changes and len(keys := self.changes.keys(self.values.shape[1])):
            wanted = shots * self.values.shape[1] + columns
            places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            values = np.where(keys[places] == wanted, self.changes.values[places], values)
        return np.asarray(values)

    def dense(self) -> "Weights":
        """The same without changes, for an engine that reads every weight of every shot anyway."""
        return self if self.changes is None else self.with_values(self.changes.rows(self.values[0]))

    def for_kernels(self) -> tuple[Array, Changes]:
        """The values and the changes, as copies if a kernel will swap them."""
        if self.changes is None:
            return self.values, _NO_CHANGES
        return self.values.copy(), self.changes._replace(values=self.changes.values.copy())


class BitEngine(Protocol):
    """Finds a cheap binary error for each syndrome. Safe to call from several threads."""

    @property
    def chunk(self) -> int:
        """Shots to hand over at a time."""

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        """Fill ``errors``. Bits are uint8, and no weight is negative."""


def solve_some(
    solve: Callable[[Array, Weights, Array], Outcome],
    shots: Array,
    syndromes: Array,
    weights: Weights,
    outcome: Outcome,
) -> Array:
    """The errors of these shots alone. Their places in ``outcome`` are filled in."""
    errors = np.empty((len(shots), weights.values.shape[1]), np.uint8)
    if len(shots):
        with renumbered(shots):
            own = solve(syndromes[shots], weights.of_shots(shots), errors)
        outcome.converged[shots] = own.converged
        outcome.iterations[shots] = own.iterations
    return errors


class MatrixPeer(Protocol):
    """Another package's decoder of a matrix. On a model it gets the priors themselves, since weights are rounded."""

    chunk: int

    def solve_with_priors(self, syndromes: Array, priors: Array, errors: Array) -> Outcome:
        """Fill ``errors``, given one float64 prior for each column."""


class ClassEngine(Protocol):
    """Finds a cheap vector modulo d for each syndrome. Safe to call from several threads.

    It is made from (matrix, d, axes, options). With two axes, columns j and j + n are one variable, of class x + d z.
    """

    chunk: int

    def solve(self, syndromes: Array, costs: Array, values: Array) -> Outcome:
        """Fill ``values``. Residues are int32; ``costs[shot, variable, class]`` are float32 nats, with a least of 0."""


class PointEngine(Protocol):
    """Finds a lattice point near each received word. Safe to call from several threads."""

    chunk: int

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        """Fill ``points``. ``sigma`` gives each variable's noise, in one row or one a shot."""


class Method(NamedTuple):
    """An engine with what bridges need to know about it.

    ``engine`` takes (matrix, options) if it works on bits, and else (lattice, sigma, options).
    """

    engine: Callable[..., Any]
    options: type
    on_bits: bool
    analog: bool = True  # Whether it reads the analog part of a syndrome.
    correlated: bool = False  # Whether it can use the correlation between q and p.
    on_qudits: Callable[..., ClassEngine] | None = None  # What takes the place of a bit engine above modulus 2.
    library: str = ""  # Another package that decides its answers, whose version goes into result ids.
    on_models: Callable[..., BitEngine] | None = None  # What takes the place of ``engine`` on a matrix of any origin.
    on_stim: "type[StimPeer] | None" = None  # What takes its place on an error model, and reads stim's form of it.
    prefers_own_basis: bool = False  # Whether its authors give it one basis of a circuit, where it gets a matrix.
    sums_classes: bool = False  # Whether it needs a code's stabilizers, and so has a bridge of its own.

    def bit_engine(self, matrix: Sparse, options: Any, observables: Sparse | None = None) -> BitEngine:
        """The engine for a user's matrix, which may be a circuit's error model."""
        return self.on_models(matrix, options, observables) if self.on_models else self.engine(matrix, options)


class ScratchPool(Generic[Scratch]):
    """Work space that one thread holds at a time, and that is left out of pickles."""

    def __init__(self, make: Callable[..., Scratch], *arguments: Any) -> None:
        self._make = make
        self._arguments = arguments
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


LEAST_RATIO = 1 / 32  # In nats: the size of a ratio that has only its sign to give.


class FirstRun(NamedTuple):
    ratios: Array  # log(P(0) / P(1)) of each bit
    decision: Array


class StagedEngine(BitEngine, Protocol):
    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        """Repeat one shot's first run. If it misses the syndrome and is ``searched``, order 0 gives the decision.

        An unreachable syndrome is no error here.
        """
