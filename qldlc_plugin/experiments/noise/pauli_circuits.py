"""A qubit circuit under its own Pauli noise."""

import copy
import functools
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import stim
from scipy import sparse

from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.decoders import CircuitDecoder
from qldlc_plugin.experiments.experiment import ROUNDS, Axis, Experiment, Metadata, round_level
from qldlc_plugin.experiments.model_faults import ModelFaults
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.trials import Trials, Variables, digest, observable_trials
from qldlc_plugin.support.types import Array, Sparse

_CHUNK_DETECTORS = 2**24  # It fixes the shots that a seed gives.
_EXCLUSIVE = re.compile(r"^\s*(PAULI_CHANNEL_2|ELSE_CORRELATED_ERROR|HERALDED_\w+|PAULI_CHANNEL_1)", re.MULTILINE)


@functools.cache
def _sampler_id() -> str:
    """stim's shots for a seed may change with its version and the processor."""
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.1)
    samples = [NoisyCircuit(one).sample(600, 1)[0].tolist() for one in (circuit, circuit.detector_error_model())]
    return digest(samples)[:8]


class PauliCircuitNoise(ModelFaults, Experiment):
    """The circuit holds its noise, so the only level is None. A shot fails if any observable does."""

    name = "pauli-circuit"
    axis = Axis("faults", "Mean number of faults in a shot", "faults")
    settings = (ROUNDS,)
    subject_keys = ("rounds",)
    point_keys: ClassVar[tuple[str, ...]] = ("code_id", "sampler_id")
    subjects: ClassVar[tuple[type, ...]] = (NoisyCircuit, stim.Circuit, stim.DetectorErrorModel)
    has_sectors = False
    is_default = True

    def __init__(self, circuit: Any, level: Any, sector: str) -> None:
        if level is not None or sector != "both":
            raise ValueError(
                "a noisy circuit takes no noise level or sector; circuits.GkpCircuit adds GKP noise to one"
            )
        self._circuit = circuit if isinstance(circuit, NoisyCircuit) else NoisyCircuit(circuit)
        self._model = self._circuit.error_model
        checks, priors, _ = self._model
        if not priors.any():
            raise ValueError(f"{self._circuit.name} has no noise of its own; give an error rate or a squeezing")
        self.chunk_shots = max(32, min(1000, _CHUNK_DETECTORS // max(1, checks.shape[0])))
        self.metadata = self._circuit.facts | {
            "noise": self.name,
            "code": self._circuit.name,
            "code_id": self._circuit.digest,
            "n_modes": getattr(self._circuit.source, "num_qubits", checks.shape[0]),
            "sector": sector,
            "faults": float(f"{priors.sum():.4g}"),
            "sampler_id": _sampler_id(),
        }
        if self._circuit.rounds is not None:
            self.metadata["rounds"] = self._circuit.rounds

    def content_id(self) -> str:
        return self._circuit.digest

    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        if callable(method) and "scale" in self.metadata:
            return build(method, self._model, **options)
        return build(method, self._circuit, **options)

    def set_level(self, decoder: CircuitDecoder) -> None:
        decoder.priors = self._model.priors

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        if _sampler_id() != self.metadata["sampler_id"]:
            raise RuntimeError("a worker's stim draws other shots than this command's; install the same version")
        # stim's first shots depend on how many it draws.
        detectors, observables = self._circuit.sample(self.chunk_shots, int(rng.integers(2**63)))
        return observable_trials(detectors[:shots], observables[:shots])

    def variables(self) -> Variables:
        source = str(self._circuit.source)
        if found := _EXCLUSIVE.search(source if self._outcomes is None else source.replace("HERALDED_", "_")):
            warnings.warn(
                f"the rates of {self._circuit.name} are those of its error model, in which stim may treat the outcomes "
                f"of {found[1]} as independent, though they exclude each other",
                stacklevel=2,
            )
        variables = super().variables()
        if (outcomes := self._outcomes) is None:
            return variables
        # Only a herald's first outcome that occurs counts, so each has its chance given that none before it did.
        chances = np.append(variables.chances, 0)
        own = chances[outcomes]
        chances[outcomes] = own / np.maximum(1 - (np.cumsum(own, axis=1) - own), np.maximum(own, 1e-300))
        return variables._replace(chances=chances[:-1])

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        if (outcomes := self._outcomes) is None:
            return super().trials_of(normals, faults)
        heralds, places = np.nonzero(outcomes >= 0)
        groups = len(outcomes) + np.arange(faults.shape[1])
        ranks = np.zeros(faults.shape[1], np.int64)
        groups[outcomes[heralds, places]] = heralds
        ranks[outcomes[heralds, places]] = places
        entries = sparse.coo_array(faults)
        order = np.argsort(ranks[entries.col], kind="stable")
        keys = entries.row[order].astype(np.int64) * (groups.max() + 1) + groups[entries.col[order]]
        firsts = order[np.unique(keys, return_index=True)[1]]
        kept = sparse.csr_array((entries.data[firsts], (entries.row[firsts], entries.col[firsts])), faults.shape)
        return super().trials_of(normals, kept)

    @property
    def _outcomes(self) -> Array | None:
        """The errors that exclude each other, with a row for each herald."""
        heralds = self._circuit.heralds
        return heralds.outcomes if heralds is not None and heralds.are_exclusive else None

    def scaled(self, factor: float) -> Self:
        """The error model with every prior multiplied. Only ``estimate`` can run it."""
        scale = round_level(self.metadata.get("scale", 1) * factor)
        own = self._circuit.error_model.priors
        priors = np.minimum(own * scale, np.maximum(own, 0.5))
        other = copy.copy(self)
        vars(other).update(_model=self._model._replace(priors=priors))
        other.metadata = self.metadata | {"faults": round_level(priors.sum()), "scale": scale}
        return other

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        """The faults grow with the rounds, so they are not held fixed along them."""
        return lambda _: ""

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        scale = {"scale": f"{metadata['scale']:g}"} if "scale" in metadata else {}
        return super().noise_cells(metadata) | scale
