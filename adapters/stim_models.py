"""stim detector error models, and decoders for sinter."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qldlc_plugin.adapters.packed_shots import predict_packed, read_packed, warm_up
from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.support.types import Array


def from_detector_error_model(dem: Any) -> ErrorModel:
    """``(check_matrix, priors, observables)`` of a stim model, a stim circuit, or a .dem or .stim file.

    Errors merge only if they flip the same detectors and the same observables. A file that stim
    cannot read raises :class:`FileFormatError`.

    Args:
        dem: A ``stim.DetectorErrorModel``, a ``stim.Circuit``, or the path of a file that holds either.

    Returns:
        A named tuple with a column for each error. The sparse ``check_matrix`` and ``observables`` have a row for each
        detector and each observable, and ``priors`` holds the errors' probabilities.

    Raises:
        TypeError: If ``dem`` is none of these.
        ValueError: If stim finds no error model for the circuit, or the model is past the size limit.

    >>> import stim
    >>> model = from_detector_error_model(stim.DetectorErrorModel("error(0.01) D0\\nerror(0.001) D0 L0"))
    >>> model.check_matrix.toarray().tolist(), model.observables.toarray().tolist()
    ([[1, 1]], [[0, 1]])
    """
    return NoisyCircuit(dem).error_model


class _CompiledDecoder:
    def __init__(self, circuit: NoisyCircuit, method: str, options: dict[str, Any], cut: float | None) -> None:
        from qldlc_plugin.decoders import make_decoder

        self._cut = cut
        self._model = model = circuit.error_model
        self._decoder = None
        if len(model.priors) and model.observables.shape[0]:
            self._decoder = make_decoder(method, circuit, **options)
            warm_up(self._predict, model)

    def _predict(self, detectors: Array) -> Array:
        if self._decoder is None:
            return np.zeros((len(detectors), self._model.observables.shape[0] + (self._cut is not None)), np.bool_)
        flips = np.asarray(self._decoder.decode_batch(detectors))
        return flips if self._cut is None else np.column_stack([flips, self._decoder.log_odds < self._cut])

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        widest = self._model.check_matrix.shape[0]
        return predict_packed(
            self._predict, bit_packed_detection_event_data, self._model, widest, discards=self._cut is not None
        )


@dataclass
class _SinterDecoder:
    effort: str | None  # None for a method that has none.
    method: str = "analog-bp"
    options: dict[str, Any] = field(default_factory=dict)
    cut: float | None = None  # The least log-odds of a shot that is kept.

    def compile_decoder_for_dem(self, *, dem: Any) -> _CompiledDecoder:
        options = self.options | ({"effort": self.effort} if self.effort else {})
        circuit = NoisyCircuit(dem)
        if circuit.heralds is not None:  # sinter samples the circuit, in which a herald's outcomes exclude each other.
            circuit.heralds = circuit.heralds._replace(are_exclusive=True)
        return _CompiledDecoder(circuit, self.method, options, self.cut)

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
        if self.cut is not None:
            raise ValueError("sinter's files of predictions have no place for discards; use sinter.collect")
        compiled = self.compile_decoder_for_dem(dem=dem_path)
        packed = read_packed(dets_b8_in_path, num_shots, num_dets)
        flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        Path(obs_predictions_b8_out_path).write_bytes(flips.tobytes())


def sinter_decoders(
    *, name: str = "qldlc", method: str = "analog-bp", discard_below: float | None = None, **options: Any
) -> dict[str, Any]:
    """Decoders for ``sinter.collect(custom_decoders=...)``: "qldlc", "qldlc-fast" and "qldlc-thorough".

    Args:
        name: Takes the place of "qldlc". sinter tells results apart by the name alone, so give other options another.
        method: As in ``make_decoder``. If it has no efforts, or ``effort`` is given, there is only one decoder.
        discard_below: A confidence. sinter counts the shots with a lower one as discards.
        options: The decoder's options.

    Raises:
        ValueError: For an unknown method or option, or a bad value.
        TypeError: For a value of the wrong type.

    >>> list(sinter_decoders(name="mine", effort="thorough", seed=1))
    ['mine']
    """
    import stim

    from qldlc_plugin.decoders import make_decoder
    from qldlc_plugin.decoders.engines.rivals.odds import least_log_odds

    cut = None if discard_below is None else least_log_odds(discard_below)
    options |= {} if cut is None else {"confidence": True}
    # One fault on three detectors, so that a mistake shows here and not in a worker.
    colours = "".join(f"detector(0, 0, 0, {colour}) D{colour}\n" for colour in range(3))
    fault = "D0" if method == "matching" or "correlated" in options else "D0 D1 D2"
    trial = stim.DetectorErrorModel(f"{colours}error(0.1) {fault} L0")
    make_decoder(method, trial, **{key: value for key, value in options.items() if (key, value) != ("basis", "own")})
    efforts = {name: options.pop("effort", None)}
    if method in ("auto", "analog-bp") and efforts[name] is None:
        efforts = {name: "balanced", f"{name}-fast": "fast", f"{name}-thorough": "thorough"}
    return {label: _SinterDecoder(effort, method, options, cut) for label, effort in efforts.items()}


def sinter_sampler(method: str = "auto", *, discard_below: float | None = None, **options: Any) -> Any:
    """A ``sinter.Sampler`` that runs each task's circuit on GKP qubits, and decodes it with the readings.

    Pass it in ``sinter.collect(custom_decoders={name: sampler})``. The noise comes from the task's ``json_metadata``:
    "squeezing_db" or "sigma", and optionally "squeezing_db_p" or "sigma_p", "inner", "loss", "efficiency" and "idle",
    as in ``circuits.GkpCircuit``.

    Nothing is checked here. A bad method or option, or a task without noise, raises ``ValueError`` when sinter starts
    on the task.

    Args:
        method: As in ``make_decoder``.
        discard_below: A confidence. The shots with a lower one are counted as discards.
        options: The decoder's options.
    """
    from qldlc_plugin.adapters.gkp_sampler import GkpSampler

    return GkpSampler(method, options, discard_below)
