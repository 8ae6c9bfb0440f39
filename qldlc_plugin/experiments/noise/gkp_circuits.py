"""A circuit on finitely squeezed GKP qubits."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.circuits.replay import Replay
from qldlc_plugin.decoders import CircuitDecoder
from qldlc_plugin.experiments.experiment import ROUNDS, Axis, Experiment, Metadata
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.trials import Trials, Variables, observable_trials
from qldlc_plugin.support.types import Array, Sparse

# 28 MiB of readings, which malloc keeps between chunks. It fixes the shots that a seed gives.
_CHUNK_VALUES = 7 * 2**20
_DEFAULTS = {"loss": 0.0, "efficiency": 1.0, "idle": True}


def _unusual(metadata: Metadata) -> dict[str, str]:
    return {key: str(metadata[key]) for key, usual in _DEFAULTS.items() if metadata.get(key, usual) != usual}


class GkpCircuitNoise(Experiment):
    """A level is a squeezing in dB, which takes the place of the model's own. A shot fails if any observable does."""

    name = "gkp-circuit"
    axis = Axis("squeezing_db", "Squeezing (dB)", "dB", more_is_noisier=False)
    settings = (
        Axis("loss", "Photon loss at each location", "loss"),
        Axis("efficiency", "Detector efficiency", "efficiency", more_is_noisier=False),
        ROUNDS,
    )
    subject_keys = ("idle", "rounds")
    point_keys = ("code_id", "squeezing_db", "loss", "efficiency", "idle")
    subjects = (GkpCircuit,)
    has_sectors = False
    is_default = True
    usual_level = 11

    def __init__(self, model: GkpCircuit, level: Any, sector: str) -> None:
        if sector != "both":
            raise ValueError("a circuit has no sectors; its observables say what is scored")
        self._model = model.with_squeezing(level)
        faults = model.faults
        self.chunk_shots = max(
            1, min(1000, _CHUNK_VALUES // (faults.n_readings + faults.n_detectors + faults.n_observables))
        )
        self.metadata = {
            "noise": self.name,
            "code": model.name,
            "code_id": faults.digest,
            "n_modes": faults.n_qubits,
            "sector": sector,
            "squeezing_db": self._model.squeezing_db,
            "sigma": round(self._model.sigma, 12),
        } | {key: getattr(model, key) for key in _DEFAULTS}
        self.metadata = model.facts | self.metadata
        if model.rounds is not None:
            self.metadata["rounds"] = model.rounds

    def content_id(self) -> str:
        return self._model.faults.digest

    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        return build(method, self._model, **options)

    def set_level(self, decoder: CircuitDecoder) -> None:
        decoder.model = self._model

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        detectors, observables, readings = self._model.sample(shots, seed=rng)
        return observable_trials(detectors, observables, analog=readings)

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self._model)

    def variables(self) -> Variables:
        return Variables(self._replay.deviations, self._replay.chances, self._replay.own_symptoms)

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        detectors, observables, readings = self._replay.shots(normals, faults)
        return observable_trials(detectors, observables, analog=readings)

    def excess_costs(self, decoder: Any, normals: Array, faults: Sparse) -> Array | None:
        if not isinstance(decoder, CircuitDecoder):
            return None
        detectors, _, readings = self._replay.shots(normals, faults)
        return decoder.excess_costs(detectors, readings, self._replay.elementary_faults(normals, faults))

    def scaled(self, factor: float) -> Self:
        return type(self)(self._model, round(self._model.squeezing_db - 10 * math.log10(factor), 3), "both")

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        return cls.names_from(points, list(_DEFAULTS))

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return ", ".join([super().level_label(metadata), *map(" ".join, _unusual(metadata).items())])

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        return {cls.axis.key: super().level_label(metadata)} | _unusual(metadata)
