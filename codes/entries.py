"""The records that describe a code of the library."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Distance:
    """A code's distance, and how well it is known.

    Attributes:
        value: A length in lattice units or, for an outer code, a number of qubits or qudits.
        standing: "exact" (computed or proven), "published" or "upper bound".
    """

    value: float
    standing: str


@dataclass(frozen=True)
class FailureRate:
    """A recorded run: ``decoder`` failed ``failures`` of ``shots`` shots with noise ``sigma`` on both quadratures.

    A shot fails if any logical qubit does. The errors are the rows of
    ``numpy.random.default_rng(seed).normal(0, sigma, (shots, 2 * n_modes))``.

    Attributes:
        sigma: The noise, in physical units.
        failures: The number of shots that failed.
        shots: The number of shots.
        decoder: The decoder that ran.
        seed: The seed of the errors.
    """

    sigma: float
    failures: int
    shots: int
    decoder: str
    seed: int

    @property
    def rate(self) -> float:
        """The share of the shots that failed."""
        return self.failures / self.shots


@dataclass(frozen=True)
class MemoryRate(FailureRate):
    """A recorded run of a ``gkp.NoisyMemory`` with the code's own checks. Its ``sample`` drew the shots.

    Attributes:
        sigma: The noise of each round, in physical units.
        failures: The number of shots that failed.
        shots: The number of shots.
        decoder: The decoder that ran.
        seed: The seed of the shots.
        ancilla_db: The ancillas' squeezing.
        rounds: The number of noisy rounds.
    """

    ancilla_db: float
    rounds: int


@dataclass(frozen=True)
class Entry:
    """What the library knows about a code, without building it.

    Attributes:
        name: The name that :func:`get` takes.
        family: The family, by which :func:`find` can filter.
        n_modes: The number of modes.
        dimension: The logical dimension, which is 2 for one qubit.
        distance: The length of the shortest logical displacement, in lattice units.
        qubit_distance: The outer code's distance, or None if none is recorded.
        check_weights: The distinct weights of the checks. They are the outer code's, if there is one.
        origin: Where the code comes from: a description, a paper or the command that found it.
        failure_rates: A :class:`FailureRate` for each reference noise level, or empty if none was recorded.
        memory_rate: A :class:`MemoryRate` under noisy extraction, or None if none was recorded.
    """

    name: str
    family: str
    n_modes: int
    dimension: int
    distance: Distance
    qubit_distance: Distance | None
    check_weights: tuple[int, ...]
    origin: str
    failure_rates: tuple[FailureRate, ...] = ()
    memory_rate: MemoryRate | None = None

    @property
    def logical_qubits(self) -> float:
        """log2 of the dimension."""
        return self.dimension.bit_length() - 1 if self.dimension.bit_count() == 1 else math.log2(self.dimension)


def as_json(entry: Entry) -> dict[str, Any]:
    """Python reads and writes at most 4,300 digits, so a dimension past 2^14,000 is left to ``logical_qubits``."""
    dimension = entry.dimension if entry.logical_qubits <= 14_000 else None
    return asdict(entry) | {"dimension": dimension, "logical_qubits": entry.logical_qubits}
