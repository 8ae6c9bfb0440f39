"""GKP circuits under ``sinter.collect``. Importing this loads sinter."""

import time
from typing import Any

import numpy as np
import sinter

from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.decoders import make_decoder
from qldlc_plugin.decoders.engines.rivals.odds import least_log_odds
from qldlc_plugin.support.types import Array

_NOISE_KEYS = ("squeezing_db", "sigma", "squeezing_db_p", "sigma_p", "inner", "loss", "efficiency", "idle")
_VALUES_A_CALL = 2**22


def _unpacked(mask: Array | None, count: int) -> Array:
    return np.zeros(count, np.bool_) if mask is None else np.unpackbits(mask, count=count, bitorder="little") != 0


class _CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, task: Any, method: str, options: dict[str, Any], discard_below: float | None) -> None:
        self._cut = None if discard_below is None else least_log_odds(discard_below)
        options = options if self._cut is None else options | {"confidence": True}
        metadata = task.json_metadata if isinstance(task.json_metadata, dict) else {}
        if not metadata.keys() & {"squeezing_db", "sigma"}:
            raise ValueError("a GKP task needs its noise in json_metadata, such as {'squeezing_db': 10.5}")
        self._model = GkpCircuit(task.circuit, **{key: metadata[key] for key in _NOISE_KEYS if key in metadata})
        self._decoder = make_decoder(method, self._model, **options)
        self._rng = np.random.default_rng()
        faults = self._model.faults
        self._most_shots = max(1, _VALUES_A_CALL // (faults.n_readings + faults.n_detectors + faults.n_observables))
        self._vetoing_detectors = _unpacked(task.postselection_mask, faults.n_detectors)
        self._vetoing_observables = _unpacked(task.postselected_observables_mask, faults.n_observables)
        self.sample(2)  # Compile before sinter times.

    def sample(self, suggested_shots: int) -> Any:
        began = time.monotonic()
        shots = max(1, min(suggested_shots, self._most_shots))
        detectors, observables, readings = self._model.sample(shots, seed=self._rng)
        if not (kept := ~detectors[:, self._vetoing_detectors].any(axis=1)).all():
            detectors = detectors[kept]
            observables = observables[kept]
            readings = readings[kept]
        wrong = self._decoder.decode_batch(detectors, analog=readings) != observables
        if self._cut is not None:
            wrong = wrong[self._decoder.log_odds >= self._cut]
        wrong = wrong[~wrong[:, self._vetoing_observables].any(axis=1)]
        errors = int(wrong.any(axis=1).sum())
        seconds = time.monotonic() - began
        return sinter.AnonTaskStats(shots=shots, errors=errors, discards=shots - len(wrong), seconds=seconds)


class GkpSampler(sinter.Sampler):  # type: ignore[misc]
    """It holds no noise of its own, because sinter's ids cover only the task and the sampler's name."""

    def __init__(self, method: str, options: dict[str, Any], discard_below: float | None) -> None:
        self._discard_below = discard_below
        self._method = method
        self._options = options

    def compiled_sampler_for_task(self, task: Any) -> _CompiledSampler:
        return _CompiledSampler(task, self._method, self._options, self._discard_below)
