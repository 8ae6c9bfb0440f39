"""The squeezing and the lattice of each GKP qubit of a circuit."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from qldlc_plugin.gkp.concatenated import SQUARE, inner_matrix
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

MAX_QUBITS = 100_000
SQUEEZING_RANGE = (0.0, 30.0)
_INNER_TAG = "inner="
_DIGITS = 12  # Of a squeezing that is worked out, so that the same settings give the same shots on any machine.


class Qubit(NamedTuple):
    """Shifts are given along the lattice's X and Z, in units in which both logical shifts are sqrt(pi)."""

    squeezing_db: float
    squeezing_db_p: float
    inner: tuple[float, ...]  # The inner matrix, row by row.

    @property
    def is_oblique(self) -> bool:
        """Whether X and Z do not simply lie along q and p."""
        return bool(self.inner[1] or self.inner[2])

    def along_lattice(self, variances: Array) -> Array:
        """The covariance of independent physical shifts in q and p."""
        a, b, c, d = self.inner
        inverse = np.array([[d, -c], [-b, a]])  # Of the transpose, which takes lattice coordinates to physical ones.
        return np.asarray(inverse * variances @ inverse.T)

    def state_noise(self) -> Array:
        """The covariance of a fresh state's shift."""
        sigmas = sigma_from_squeezing(self.squeezing_db), sigma_from_squeezing(self.squeezing_db_p)
        return self.along_lattice(np.square(sigmas))

    def round_noise(self) -> Array:
        """The covariance of a shift that has variance 1 in every physical direction."""
        return self.along_lattice(np.ones(2))


def squeezing_of(sigma: float, name: str = "sigma") -> float:
    """In dB, rounded so that the same sigma gives the same shots on any machine."""
    least, most = map(sigma_from_squeezing, reversed(SQUEEZING_RANGE))
    return round(-10 * math.log10(2 * validate.number(name, sigma, least, most) ** 2), _DIGITS) + 0.0


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _for_each_qubit(name: str, values: list[Any], count: int) -> list[Any]:
    if len(values) != count:
        raise ValueError(f"{name} must be one value, or one for each of the {count:,} qubits; got {len(values):,}")
    return values


def squeezings(squeezing_db: Any, sigma: Any, count: int, suffix: str = "") -> list[float]:
    """Each qubit's squeezing in dB, from one of the two arguments, whose names end in ``suffix``."""
    if (squeezing_db is None) == (sigma is None):
        raise ValueError(f"give either squeezing_db{suffix} or sigma{suffix}")
    name = ("squeezing_db" if sigma is None else "sigma") + suffix
    given = squeezing_db if sigma is None else sigma

    def decibels(value: Any, place: str) -> float:
        return validate.number(place, value, *SQUEEZING_RANGE) if sigma is None else squeezing_of(value, place)

    if not _is_listed(given):
        return [decibels(given, name)] * count
    return [decibels(value, f"{name}[{i}]") for i, value in enumerate(_for_each_qubit(name, list(given), count))]


def _entries(inner: Any) -> tuple[float, ...]:
    return tuple((inner_matrix(inner).ravel() + 0.0).tolist())


def inner_line(inner: Array, count: int) -> str:
    """An instruction that stim ignores, and that tells a GKP circuit the lattice of its first ``count`` qubits."""
    entries = ",".join(map(repr, inner.ravel().tolist()))
    return f"QUBIT_COORDS[{_INNER_TAG}{entries}] {' '.join(map(str, range(count)))}\n"


def _tagged_lattices(circuit: Any) -> list[tuple[float, ...]]:
    found = [_entries(SQUARE)] * circuit.num_qubits
    for step in circuit:
        if step.name == "QUBIT_COORDS" and step.tag.startswith(_INNER_TAG):
            try:
                entries = _entries(np.array(step.tag.removeprefix(_INNER_TAG).split(","), float).reshape(2, 2))
            except ValueError as error:
                raise ValueError(f"the tag [{step.tag}] must list a lattice's 2 x 2 matrix: {error}") from None
            for target in step.targets_copy():
                found[target.value] = entries
    return found


def lattices(inner: Any, circuit: Any) -> list[tuple[float, ...]]:
    """Each qubit's inner matrix: the given one, or else that of the circuit's tags, or else the square one."""
    if inner is None:
        return _tagged_lattices(circuit)
    if _is_listed(inner) and any(isinstance(one, str) or np.ndim(one) == 2 for one in inner):
        return list(map(_entries, _for_each_qubit("inner", list(inner), circuit.num_qubits)))
    return [_entries(inner)] * circuit.num_qubits


def _mean(values: list[float]) -> float:
    return values[0] if len(set(values)) == 1 else round(math.fsum(values) / len(values), _DIGITS)


@dataclass(frozen=True)
class Qubits:
    """Qubit i is ``kinds[kind_of[i]]``, if the circuit uses it. The two squeezings are means over those qubits."""

    kinds: tuple[Qubit, ...]
    kind_of: Array
    squeezing_db: float
    squeezing_db_p: float
    pattern: str  # A digest of each qubit's lattice and distance from the means, which no level changes.

    @classmethod
    def of(cls, qubits: list[Qubit], used: Iterable[int]) -> Self:
        numbers = sorted(used)
        kinds: dict[Qubit, int] = {}
        kind_of = np.full(len(qubits), -1)
        kind_of[numbers] = [kinds.setdefault(qubits[number], len(kinds)) for number in numbers]
        on_q = _mean([qubits[number].squeezing_db for number in numbers])
        on_p = _mean([qubits[number].squeezing_db_p for number in numbers])
        rows = np.round([(q - on_q, p - on_p, *inner) for q, p, inner in kinds], 9) + 0.0
        pattern = hashlib.sha256(rows[kind_of[numbers]].astype("<f8").tobytes()).hexdigest()
        return cls(tuple(kinds), kind_of, on_q, on_p, pattern)

    def pick(self, numbers: Iterable[int]) -> tuple[Qubit, ...]:
        return tuple(self.kinds[self.kind_of[number]] for number in numbers)

    def shifted(self, squeezing_db: float, squeezing_db_p: float | None) -> Self:
        """With these means. Without one for p, p moves as far as q."""
        on_q = validate.number("squeezing_db", squeezing_db, *SQUEEZING_RANGE)
        if squeezing_db_p is None:
            squeezing_db_p = _moved(self.squeezing_db_p, self.squeezing_db, on_q)
        on_p = validate.number("squeezing_db_p", squeezing_db_p, *SQUEEZING_RANGE)
        kinds = tuple(
            Qubit(_moved(q, self.squeezing_db, on_q), _moved(p, self.squeezing_db_p, on_p), inner)
            for q, p, inner in self.kinds
        )
        for kind in kinds:
            for own in kind[:2]:
                validate.number(f"at a mean of {on_q:g} dB, each qubit's squeezing", own, *SQUEEZING_RANGE)
        return type(self)(kinds, self.kind_of, on_q, on_p, self.pattern)


def _moved(value: float, old_mean: float, new_mean: float) -> float:
    return new_mean if value == old_mean else round(value - old_mean + new_mean, _DIGITS)
