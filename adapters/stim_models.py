"""stim detector error models, and decoders for sinter."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qldlc_plugin._types import Array, PathLike
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.circuits.error_models import MAX_ERRORS, ErrorModel, error_model, is_stim_model
from qldlc_plugin.circuits.stim_files import read_stim

_CELLS_PER_BATCH = 2**24


def _read_model(path: PathLike) -> Any:
    if is_stim_model(parsed := read_stim(path)):
        return parsed
    if max(parsed.num_detectors, parsed.num_qubits, parsed.num_measurements // 4) > MAX_ERRORS:
        raise FileFormatError(path, None, f"the circuit is past the limit of {MAX_ERRORS:,} detectors or qubits")
    try:
        return parsed.detector_error_model(approximate_disjoint_errors=True)
    except (ValueError, IndexError) as error:
        cause = f"stim finds no error model for this circuit: {str(error).splitlines()[0]}"
        raise FileFormatError(path, None, cause) from None


def from_detector_error_model(dem: Any) -> ErrorModel:
    """``(check_matrix, priors, observables)`` of a stim model, a stim circuit, or a .dem or .stim file.

    Errors merge only if they flip the same detectors and the same observables. A file that stim
    cannot read raises :class:`FileFormatError`.

    >>> import stim
    >>> model = from_detector_error_model(stim.DetectorErrorModel("error(0.01) D0\\nerror(0.001) D0 L0"))
    >>> model.check_matrix.toarray().tolist(), model.observables.toarray().tolist()
    ([[1, 1]], [[0, 1]])
    """
    if isinstance(dem, str | os.PathLike):
        dem = _read_model(dem)
    elif hasattr(dem, "detector_error_model"):
        dem = dem.detector_error_model(approximate_disjoint_errors=True)
    if not is_stim_model(dem):
        raise TypeError(f"expected a stim.DetectorErrorModel, a stim.Circuit or a path, not {type(dem).__name__}")
    return error_model(dem, merge=True)


class _CompiledDecoder:
    def __init__(self, model: ErrorModel, effort: str) -> None:
        from qldlc_plugin.decoders import LdlcDecoder

        self._model, self._decoder = model, None
        if len(model.priors):
            self._decoder = LdlcDecoder(model.check_matrix, error_channel=model.priors, effort=effort)
            self._decoder.decode_batch(
                np.zeros((2, self._decoder.check_count), np.uint8)
            )  # Compile before sinter times.

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        packed, (detectors, errors) = bit_packed_detection_event_data, self._model.check_matrix.shape
        flips = np.zeros((len(packed), self._model.observables.shape[0]), np.uint8)
        if self._decoder is not None:
            step = max(1, _CELLS_PER_BATCH // errors)
            for start in range(0, len(packed), step):
                syndromes = np.unpackbits(packed[start : start + step], axis=1, count=detectors, bitorder="little")
                estimates = self._decoder.decode_batch(syndromes)
                for observable, row in enumerate(self._model.observables.tolil().rows):
                    flips[start : start + step, observable] = estimates[:, row].sum(axis=1) & 1
        return np.packbits(flips, axis=1, bitorder="little")


@dataclass
class _SinterDecoder:
    effort: str

    def compile_decoder_for_dem(self, *, dem: Any) -> _CompiledDecoder:
        return _CompiledDecoder(from_detector_error_model(dem), self.effort)

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        **_: Any,
    ) -> None:
        """What ``sinter.predict_observables`` calls."""
        compiled, width = self.compile_decoder_for_dem(dem=dem_path), (num_dets + 7) // 8
        with open(dets_b8_in_path, "rb") as file:
            packed = np.frombuffer(file.read(num_shots * width), np.uint8).reshape(num_shots, width)
        flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        with open(obs_predictions_b8_out_path, "wb") as out:
            out.write(flips.tobytes())


def sinter_decoders() -> dict[str, Any]:
    """Decoders for ``sinter.collect(custom_decoders=...)``: "qldlc", "qldlc-fast" and "qldlc-thorough"."""
    return {"qldlc": _SinterDecoder("balanced")} | {f"qldlc-{e}": _SinterDecoder(e) for e in ("fast", "thorough")}


def sinter_sampler(method: str = "auto", **options: Any) -> Any:
    """A ``sinter.Sampler`` that runs each task's circuit on GKP qubits, and decodes it with the readings.

    Pass it in ``sinter.collect(custom_decoders={name: sampler})``. The noise comes from the task's ``json_metadata``:
    "squeezing_db" or "sigma", and optionally "loss", "efficiency" and "idle", as in ``circuits.GkpCircuit``.

    Args:
        method: As in ``make_decoder``.
        options: The decoder's options.
    """
    from qldlc_plugin.adapters.gkp_sampler import GkpSampler

    return GkpSampler(method, options)
