"""Drawing shots and scoring answers, for one code at one noise level."""

import hashlib
import json
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array
from qldlc_plugin.gkp.classical import ClassicalLdlc, capacity_gap_db
from qldlc_plugin.gkp.code import GkpCode, fingerprint
from qldlc_plugin.gkp.units import SIGMA_RANGE

Scorer = Callable[[Array, int], tuple[Array, dict[str, int]]]


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def point_key(metadata: dict[str, Any]) -> str:
    """What fixes the shots, apart from the seed: the code's content, the noise and the sector."""
    return digest(*(metadata.get(key) for key in ("code_id", "sigma", "sigma_p", "sector")))


def chunk_rng(metadata: dict[str, Any], seed: int, chunk: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(digest(point_key(metadata), seed, chunk), 16)))


def _chunk_shots(width: int) -> int:
    """Part of the file format: changing it would change the shots that a seed gives."""
    return 1000 if width <= 500 else 100 if width <= 5000 else 10


class Trial(Protocol):
    metadata: dict[str, Any]
    sigma: float | tuple[float, float]
    chunk_shots: int

    def draw(self, rng: np.random.Generator, shots: int) -> tuple[Array, Scorer]:
        """A decoder's input, and a function that scores its answers to the shots from some index on.

        Fewer shots from the same generator are the start of more.
        """


class GkpTrial:
    def __init__(self, code: GkpCode, sigma: Any, sector: str) -> None:
        values = _validate.reals("sigma", sigma, *SIGMA_RANGE)
        if values.shape not in ((), (2,)):
            raise ValueError(f"each noise level must be a number or a (q, p) pair, not {sigma!r}")
        q, p = np.broadcast_to(values, 2).tolist()
        self._code, self.sigma, self.chunk_shots = code, q if q == p else (q, p), _chunk_shots(code.n_modes)
        self._columns = slice(None) if sector == "both" else code._sector_blocks(sector)[0].columns
        self._scales = np.repeat([q, p], code.n_modes)[self._columns]
        name = code.name or f"code-{code._fingerprint[:6]}"
        self.metadata = {
            "code": name,
            "sigma": q,
            "sector": sector,
            "n_modes": code.n_modes,
            "code_id": code._fingerprint[:16],
        }
        if q != p:
            self.metadata["sigma_p"] = p
        if code.qubit_distance is not None:
            self.metadata["qubit_distance"] = code.qubit_distance

    def draw(self, rng: np.random.Generator, shots: int) -> tuple[Array, Scorer]:
        noise = rng.standard_normal((shots, len(self._scales)))
        errors = noise if self._columns == slice(None) else np.zeros((shots, 2 * self._code.n_modes))
        np.multiply(noise, self._scales, out=errors[:, self._columns])

        def score(estimates: Array, first: int) -> tuple[Array, dict[str, int]]:
            return self._code.is_logical_error(np.subtract(errors[first:], estimates, out=estimates)), {}

        return self._code.syndrome(errors), score


class ClassicalTrial:
    """A shot is a random lattice point; it fails if any of its symbols does."""

    def __init__(self, code: ClassicalLdlc, sigma: Any) -> None:
        self._code, self.chunk_shots = code, max(1, _chunk_shots(code.size) // 10)
        noise = self._noise = _validate.number("sigma", sigma, *SIGMA_RANGE)
        self.sigma: float | tuple[float, float] = noise
        content = fingerprint(code.checks)
        self.metadata = {
            "code": code.name or f"code-{content[:6]}",
            "sigma": noise,
            "sector": "both",
            "n_modes": code.size,
        }
        self.metadata |= {"code_id": content[:16], "capacity_db": round(capacity_gap_db(noise), 6)}

    def draw(self, rng: np.random.Generator, shots: int) -> tuple[Array, Scorer]:
        draws = rng.standard_normal((shots, 2, self._code.size))
        messages = np.rint(3 * draws[:, 0])

        def score(points: Array, first: int) -> tuple[Array, dict[str, int]]:
            wrong = self._code.integers(points) != messages[first:]
            return wrong.any(axis=1), {"symbol_errors": int(wrong.sum())}

        return self._code.encode(messages) + self._noise * draws[:, 1], score
