"""Rounds of noisy syndrome extraction on any GKP code."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from qldlc_plugin.decoders import MemoryDecoder
from qldlc_plugin.experiments.experiment import ROUNDS, Axis, Experiment, Metadata, axis_of
from qldlc_plugin.experiments.noise.displacements import names_of_p
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.storage.identity import code_metadata, content_id
from qldlc_plugin.experiments.trials import Trials, Variables, chunk_shots, digest
from qldlc_plugin.gkp.noisy_memory import NoisyMemory
from qldlc_plugin.gkp.problem import fingerprint
from qldlc_plugin.support.types import Array, Sparse


def _split_settings(memory: NoisyMemory) -> tuple[dict[str, float], list[Array]]:
    """The noise and the gains that are plain numbers, and those that differ from mode to mode or check to check."""
    on_q, on_p = np.split(memory.noise.sigma, 2)
    numbers = {}
    arrays = []
    if np.ptp(on_q) or np.ptp(on_p):
        arrays.append(memory.noise.sigma)
    else:
        numbers = {"sigma": float(on_q[0])} | ({} if on_q[0] == on_p[0] else {"sigma_p": float(on_p[0])})
    if np.ptp(memory.gain):
        arrays.append(memory.gain)
    else:
        numbers["gain"] = float(memory.gain[0])
    return numbers, arrays


def _spelt_out(metadata: Metadata) -> Metadata:
    return {"sigma": "uneven", "sigma_p": metadata.get("sigma", "uneven"), "gain": "uneven"} | metadata


def _cells(metadata: Metadata) -> dict[str, str]:
    sigma = "/".join(f"{metadata[key]:.6g}" for key in ("sigma", "sigma_p") if key in metadata)
    gain = f"{metadata['gain']:.6g}" if "gain" in metadata else "uneven"
    return {"sigma": sigma or "uneven"} | ({} if gain == "1" else {"gain": gain})


class NoisyExtraction(Experiment):
    """A level is the ancillas' squeezing in dB, which takes the place of the memory's own."""

    name = "extraction"
    axis = Axis("ancilla_db", "Squeezing of the ancillas (dB)", "ancilla dB", more_is_noisier=False)
    settings = (
        Axis("sigma", "Noise $\\sigma$ in each round", "\N{GREEK SMALL LETTER SIGMA}"),
        Axis("gain", "Gain", "gain"),
        ROUNDS,
    )
    subject_keys = ("rounds",)
    point_keys = ("code_id", "ancilla_db", "rounds", "sigma", "sigma_p", "gain")
    subjects = (NoisyMemory,)
    has_sectors = False
    is_default = True

    def __init__(self, memory: NoisyMemory, level: Any, sector: str) -> None:
        if sector != "both":
            raise ValueError("a noisy memory has no sectors, since every check kicks the other quadrature")
        self._memory = memory if level is None else memory.with_ancilla_db(level)
        self.chunk_shots = chunk_shots(len(memory.noise.deviations) // 4)
        numbers, self._arrays = _split_settings(memory)
        self.metadata = code_metadata(memory.code) | numbers
        self.metadata |= {
            "noise": self.name,
            "code_id": digest(fingerprint(memory.checks), [fingerprint(own[None]) for own in self._arrays])[:16],
            "sector": sector,
            "ancilla_db": self._memory.ancilla_db,
            "rounds": memory.rounds,
            "n_checks": len(memory.checks),
        }

    def content_id(self) -> str:
        arrays = [self._memory.checks, *self._arrays]
        return digest(content_id(self._memory.code), [own.tolist() for own in arrays])[:16]

    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        return build(method, self._memory, **options)

    def set_level(self, decoder: MemoryDecoder) -> None:
        if decoder.memory.ancilla_db != self._memory.ancilla_db:
            decoder.memory = self._memory

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        return self._trials(*self._memory.sample(shots, seed=rng))

    def _trials(self, readings: Array, errors: Array) -> Trials:
        def score(estimates: Array, first: int) -> tuple[Array, dict[str, int]]:
            return self._memory.code.is_logical_error(errors[first:] - estimates), {}

        return Trials(readings, score, truths=errors)

    def variables(self) -> Variables:
        return Variables(self._memory.noise.deviations)

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        return self._trials(*self._memory.noise.run(normals))

    def excess_costs(self, decoder: Any, normals: Array, faults: Sparse) -> Array | None:
        if not isinstance(decoder, MemoryDecoder):
            return None
        return decoder.excess_costs(self._memory.noise.run(normals, wrap=False)[0])

    def scaled(self, factor: float) -> Self:
        return type(self)(self._memory, round(self._memory.ancilla_db - 10 * math.log10(factor), 3), "both")

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        # Uneven gains are part of a subject's id, so they need no name beside the plain ones.
        has_gains = len({point["gain"] for point in points if "gain" in point}) > 1
        gains = ["gain"] * has_gains
        has_p = any("sigma_p" in point for point in points)
        if axis_of(points[0]).key != "sigma" or not has_p:
            names = cls.names_from(list(map(_spelt_out, points)), ["sigma", *["sigma_p"] * has_p, *gains])
            return lambda metadata: names(_spelt_out(metadata))
        of_settings = cls.names_from(points, gains)
        of_p = names_of_p(points)
        return lambda metadata: ", ".join(filter(None, [of_settings(metadata), of_p(metadata)]))

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return ", ".join([super().level_label(metadata), *map(" ".join, _cells(metadata).items())])

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        return _cells(metadata) | {cls.axis.key: super().level_label(metadata)}
