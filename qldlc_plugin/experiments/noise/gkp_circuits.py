"""A circuit on finitely squeezed GKP qubits."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.circuits.qubits import Qubits
from qldlc_plugin.circuits.replay import Replay
from qldlc_plugin.decoders import CircuitDecoder
from qldlc_plugin.experiments.experiment import ROUNDS, Axis, Experiment, Metadata, axis_of, is_level
from qldlc_plugin.experiments.noise.displacements import names_of_p
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.trials import Trials, Variables, digest, observable_trials
from qldlc_plugin.gkp.concatenated import HEXAGONAL
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.support.types import Array, Sparse

# 28 MiB of readings, which malloc keeps between chunks. It fixes the shots that a seed gives.
_CHUNK_VALUES = 7 * 2**20
_DEFAULTS = {"loss": 0.0, "efficiency": 1.0, "idle": True}


def _qubit_words(metadata: Metadata, *, with_aspect: bool = True) -> str:
    """Empty for equal square qubits."""
    words = ["unequal"] if metadata.get("unequal") else []
    if metadata.get("inner", "square") != "square":
        words.append(str(metadata["inner"]))
    if with_aspect and metadata.get("aspect", 1) != 1:
        words.append(f"aspect {metadata['aspect']}")
    return " ".join(words)


def _unusual(metadata: Metadata) -> dict[str, str]:
    found = {key: str(metadata[key]) for key, usual in _DEFAULTS.items() if metadata.get(key, usual) != usual}
    return found | ({"qubits": words} if (words := _qubit_words(metadata)) else {})


def _squeezings(metadata: Metadata) -> tuple[float, float]:
    on_p = metadata.get("squeezing_db_p")  # sinter's own rows may hold a list.
    return metadata["squeezing_db"], metadata["squeezing_db_p" if is_level(on_p) else "squeezing_db"]


def _sigmas(metadata: Metadata) -> Metadata:
    return dict(zip(("sigma", "sigma_p"), map(sigma_from_squeezing, _squeezings(metadata)), strict=True))


def _level_text(metadata: Metadata) -> str:
    return "/".join(f"{squeezing:.6g}" for squeezing in dict.fromkeys(_squeezings(metadata)))


def _lattice(inner: tuple[float, ...]) -> Metadata:
    if not (inner[1] or inner[2]):
        aspect = float(f"{inner[0] / inner[3]:.9g}")
        return {} if aspect == 1 else {"aspect": aspect}
    is_hexagonal = np.allclose(inner, HEXAGONAL.ravel(), rtol=0, atol=1e-9)
    return {"inner": "hexagonal" if is_hexagonal else "lattice " + "/".join(f"{entry:.6g}" for entry in inner)}


def _of_qubits(qubits: Qubits, circuit_id: str) -> Metadata:
    """The circuit's id, and whatever sets these qubits apart from equal, square and unbiased ones."""
    lattices = {kind.inner for kind in qubits.kinds}
    found: Metadata = _lattice(*lattices) if len(lattices) == 1 else {"inner": "lattices"}
    found["code_id"] = circuit_id
    if len(qubits.kinds) > 1:
        found["code_id"] = digest(circuit_id, qubits.pattern)[:16]
        found["unequal"] = True
    if qubits.squeezing_db_p != qubits.squeezing_db:
        found["squeezing_db_p"] = qubits.squeezing_db_p
        found["sigma_p"] = round(sigma_from_squeezing(qubits.squeezing_db_p), 12)
    return found


class GkpCircuitNoise(Experiment):
    """A level is a squeezing in dB or a (q, p) pair, in place of the model's. A shot fails if any observable does."""

    name = "gkp-circuit"
    axis = Axis("squeezing_db", "Squeezing (dB)", "dB", more_is_noisier=False)
    settings = (
        Axis("loss", "Photon loss at each location", "loss"),
        Axis("efficiency", "Detector efficiency", "efficiency", more_is_noisier=False),
        ROUNDS,
        Axis("aspect", "Aspect ratio of the lattice", "aspect"),
        Axis("squeezing_db_p", "Squeezing of p (dB)", "dB in p", more_is_noisier=False, follows_level=True),
    )
    subject_keys = ("idle", "rounds", "inner", "unequal")
    point_keys = ("code_id", "squeezing_db", "loss", "efficiency", "idle")
    optional_keys = ("squeezing_db_p", "aspect", "inner")
    subjects = (GkpCircuit,)
    has_sectors = False
    is_default = True
    usual_level = 11

    def __init__(self, model: GkpCircuit, level: Any, sector: str) -> None:
        if sector != "both":
            raise ValueError("a circuit has no sectors; its observables say what is scored")
        if np.shape(level) not in ((), (2,)):
            raise ValueError(f"each squeezing must be a number or a (q, p) pair, not {level!r}")
        self._model = model.with_squeezing(*level) if np.ndim(level) else model.with_squeezing(level)
        faults = model.faults
        self.chunk_shots = max(
            1, min(1000, _CHUNK_VALUES // (faults.n_readings + faults.n_detectors + faults.n_observables))
        )
        self.metadata = {
            "noise": self.name,
            "code": model.name,
            "n_modes": faults.n_qubits,
            "sector": sector,
            "squeezing_db": self._model.squeezing_db,
            "sigma": round(self._model.sigma, 12),
        } | {key: getattr(model, key) for key in _DEFAULTS}
        self.metadata = model.facts | self.metadata | _of_qubits(self._model.noise.qubits, faults.digest)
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
    def completed(cls, metadata: Metadata) -> Metadata:
        usual = {"squeezing_db_p": metadata["squeezing_db"]} | ({} if "inner" in metadata else {"aspect": 1.0})
        return usual | metadata

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        """Along a sweep of the squeezing, that of p is fixed or keeps its distance."""
        swept = axis_of(points[0])
        is_biased = any(len(set(_squeezings(point))) > 1 for point in points)
        moves_p = is_biased and swept == cls.axis
        keys = [*_DEFAULTS] + ["squeezing_db_p"] * (is_biased and not moves_p)
        of_settings = cls.names_from(list(map(cls.completed, points)), keys)
        of_p = names_of_p(list(map(_sigmas, points))) if moves_p else lambda _: ""

        def name(metadata: Metadata) -> str:
            qubits = _qubit_words(metadata, with_aspect=swept.key != "aspect")
            return ", ".join(filter(None, [of_settings(cls.completed(metadata)), qubits, of_p(_sigmas(metadata))]))

        return name

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return ", ".join([_level_text(metadata), *map(" ".join, _unusual(metadata).items())])

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        return {cls.axis.key: _level_text(metadata)} | _unusual(metadata)
