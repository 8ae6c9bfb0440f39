"""Gaussian noise on the words of a classical LDLC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qldlc_plugin.decoders import LatticeDecoder, make_decoder
from qldlc_plugin.experiments.experiment import Axis, Experiment, Metadata, is_level
from qldlc_plugin.experiments.storage.identity import content_id
from qldlc_plugin.experiments.trials import Trials, chunk_shots
from qldlc_plugin.gkp.construct.classical import ClassicalLdlc, capacity_gap_db
from qldlc_plugin.gkp.problem import fingerprint
from qldlc_plugin.gkp.units import SIGMA_RANGE
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array


class NoisyWords(Experiment):
    """A shot is a random lattice point; it fails if any of its symbols does."""

    name = "words"
    axis = Axis("sigma", "Noise $\\sigma$", "\N{GREEK SMALL LETTER SIGMA}")
    point_keys = ("code_id", "sigma", "sigma_p", "sector")  # There is no sigma_p, but the seeds rest on this list.
    subjects = (ClassicalLdlc,)
    has_sectors = False
    is_default = True

    def __init__(self, code: ClassicalLdlc, level: Any, sector: str) -> None:
        self._code = code
        self._sector = sector
        self.chunk_shots = max(1, chunk_shots(code.size) // 10)
        self._sigma = validate.number("sigma", level, *SIGMA_RANGE)
        content = fingerprint(code.checks)
        self.metadata = {
            "code": code.name or f"code-{content[:6]}",
            "sigma": self._sigma,
            "sector": "both",
            "n_modes": code.size,
            "code_id": content[:16],
            "capacity_db": round(capacity_gap_db(self._sigma), 6),
        }

    def content_id(self) -> str:
        return content_id(self._code)

    def make_decoder(self, method: str, options: dict[str, Any]) -> LatticeDecoder:
        decoder: LatticeDecoder = make_decoder(method, self._code, sigma=self._sigma, sector=self._sector, **options)
        return decoder

    def set_level(self, decoder: LatticeDecoder) -> None:
        decoder.sigma = self._sigma

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        draws = rng.standard_normal((shots, 2, self._code.size))
        messages = np.rint(3 * draws[:, 0])

        def score(points: Array, first: int) -> tuple[Array, dict[str, int]]:
            wrong = self._code.integers(points) != messages[first:]
            return wrong.any(axis=1), {"symbol_errors": int(wrong.sum())}

        return Trials(self._code.encode(messages) + self._sigma * draws[:, 1], score)

    @classmethod
    def wrote(cls, metadata: Metadata) -> bool:
        return is_level(metadata.get("sigma")) and is_level(metadata.get("capacity_db"))

    @classmethod
    def plot_axis(cls, points: Sequence[Metadata]) -> Axis:
        return Axis("capacity_db", "Distance from capacity (dB)", "dB", more_is_noisier=False)

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        return super().noise_cells(metadata) | {"dB": f"{metadata['capacity_db']:g}"}

    @classmethod
    def count_cells(cls, metadata: Metadata, counts: Mapping[str, int], shots: int) -> dict[str, str]:
        return {"symbol error rate": f"{counts['symbol_errors'] / shots / metadata['n_modes']:.2e}"}
