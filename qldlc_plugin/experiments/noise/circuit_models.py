"""A qubit circuit whose noise has one error rate."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import stim

from qldlc_plugin.circuits.noise_models import checked_rate, with_noise
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.experiments.experiment import ROUNDS, Axis, Experiment, Metadata, round_level
from qldlc_plugin.experiments.noise.pauli_circuits import PauliCircuitNoise

_LEAST_RATE = 1e-100


class RatedCircuit(Experiment):
    """Circuits that say their error rate in sinter's way. This kind only describes results, and draws no shots."""

    name = "rated-circuit"
    axis = Axis("error_rate", "Physical error rate", "p")
    settings = (ROUNDS,)
    subject_keys: ClassVar[tuple[str, ...]] = ("rounds", "error_rate")
    point_keys: ClassVar[tuple[str, ...]] = ("code_id", "sampler_id")
    subjects: ClassVar[tuple[type, ...]] = ()
    has_sectors = False


class UniformNoise(RatedCircuit, PauliCircuitNoise):
    """A level is the error rate with which ``circuits.with_noise`` makes the subject noisy."""

    name = "uniform"
    subject_keys = ("rounds",)
    point_keys = ("code_id", "sampler_id", "noise", "error_rate")
    subjects = (NoisyCircuit, stim.Circuit)
    is_default = False
    shares_decoders = False  # A peer is to see stim's own model of each level.
    usual_level = 0.001

    def __init__(self, circuit: Any, level: Any, sector: str) -> None:
        self._clean = clean = circuit if isinstance(circuit, NoisyCircuit) else NoisyCircuit(circuit)
        if (rate := checked_rate(level, self.name)) < _LEAST_RATE:
            raise ValueError(f"at the error rate {rate:g} no shot fails; give one of at least {_LEAST_RATE:g}")
        noisy = with_noise(clean.source, rate, self.name)
        super().__init__(NoisyCircuit(noisy, name=clean.name, rounds=clean.rounds, facts=clean.facts), None, sector)
        self.metadata |= {"code_id": clean.digest, "error_rate": rate}

    def content_id(self) -> str:
        return self._clean.digest

    def scaled(self, factor: float) -> Self:
        return type(self)(self._clean, round_level(self.metadata["error_rate"] * factor), "both")

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        others = cls.names_from(points, [])
        return lambda metadata: ", ".join(filter(None, [f"{cls.name} noise", others(metadata)]))

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return f"{super().level_label(metadata)}, {cls.name}"

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        return {"noise": cls.name, cls.axis.key: super().level_label(metadata)}


class Si1000Noise(UniformNoise):
    name = "si1000"
