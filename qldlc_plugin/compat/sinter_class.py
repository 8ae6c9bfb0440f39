"""``SinterBpOsdDecoder``, with ldpc's signature."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import sinter
import stim

from qldlc_plugin.adapters.packed_shots import predict_packed, read_packed, warm_up
from qldlc_plugin.adapters.stim_models import from_detector_error_model
from qldlc_plugin.compat.bposd_classes import BpOsdDecoder
from qldlc_plugin.decoders.bridges.observables import Flips
from qldlc_plugin.support.types import Array, ArrayLike

_OPTIONS = "max_iter bp_method ms_scaling_factor schedule omp_thread_count serial_schedule_order osd_method osd_order"


class _CompiledBpOsd(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, dem: Any, options: dict[str, Any]) -> None:
        self.model = model = from_detector_error_model(dem)
        self.decoder = BpOsdDecoder(model.check_matrix, error_channel=model.priors, **options)
        self._flips = Flips(model.observables)

    def predict(self, syndromes: Array) -> Array:
        predictions = np.zeros((len(syndromes), self.model.observables.shape[0]), np.bool_)
        self._flips.add(self.decoder.decode_batch(syndromes), predictions)
        return predictions

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        return predict_packed(
            self.predict, bit_packed_detection_event_data, self.model, max(self.model.check_matrix.shape)
        )


class SinterBpOsdDecoder(sinter.Decoder):  # type: ignore[misc]
    """A sinter decoder with the arguments of ``ldpc.SinterBpOsdDecoder``, which it hands to :class:`BpOsdDecoder`.

    It decodes in batches, and keeps errors apart that flip the same detectors but other observables.

    Each argument is kept as an attribute of the same name, and is checked only when a model is compiled.

    Args:
        max_iter: The most iterations of each run of belief propagation. 0 stands for the number of errors in the model.
        bp_method: ldpc's update rule, which is not applied.
        ms_scaling_factor: ldpc's factor on min-sum messages, which is not applied.
        schedule: ldpc's order of updates, which is not applied.
        omp_thread_count: The number of threads that share a batch.
        serial_schedule_order: The order of the bits in ldpc's serial schedule, which is not applied.
        osd_method: The least ordered-statistics search on a shot whose first run fails: "osd0", "osd_cs" or "osd_e".
        osd_order: The order of that search.

    Attributes:
        dem: The ``stim.DetectorErrorModel`` of the last :meth:`decode_via_files`, which sets this and the next two.
        matrices: That model's ``check_matrix``, ``priors`` and ``observables_matrix``.
        bposd: The :class:`BpOsdDecoder` of that model.
    """

    def __init__(
        self,
        max_iter: int = 0,
        bp_method: str = "ms",
        ms_scaling_factor: float = 0.625,
        schedule: str = "parallel",
        omp_thread_count: int = 1,
        serial_schedule_order: ArrayLike | None = None,
        osd_method: str = "osd0",
        osd_order: int = 0,
    ) -> None:
        self.max_iter = max_iter
        self.bp_method = bp_method
        self.ms_scaling_factor = ms_scaling_factor
        self.schedule = schedule
        self.serial_schedule_order = serial_schedule_order
        self.omp_thread_count = omp_thread_count
        self.osd_method = osd_method
        self.osd_order = osd_order

    def _compile(self, dem: Any) -> _CompiledBpOsd:
        return _CompiledBpOsd(dem, {name: getattr(self, name) for name in _OPTIONS.split()})

    def _overrides(self, *methods: str) -> bool:
        return any(getattr(type(self), name) is not getattr(SinterBpOsdDecoder, name) for name in methods)

    def compile_decoder_for_dem(self, *, dem: Any) -> _CompiledBpOsd:
        """What sinter's workers call. A subclass that decodes in its own way is called through files instead.

        Args:
            dem: The ``stim.DetectorErrorModel`` to decode.

        Returns:
            A ``sinter.CompiledDecoder`` for that model.

        Raises:
            NotImplementedError: If a subclass overrides ``decode`` or ``decode_via_files``. sinter then uses files.
            ValueError: If :class:`BpOsdDecoder` refuses a value, or the model is past the size limit.
        """
        if self._overrides("decode", "decode_via_files"):
            raise NotImplementedError("compile_decoder_for_dem")
        compiled = self._compile(dem)
        warm_up(compiled.predict, compiled.model)
        return compiled

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        tmp_dir: Path,
    ) -> None:
        """What ``sinter.predict_observables`` calls. It sets ``dem``, ``matrices`` and ``bposd``, as ldpc's does.

        Args:
            num_shots: The number of shots to read.
            num_dets: The number of detectors in a shot.
            num_obs: The number of observables in a shot.
            dem_path: The file that holds the detector error model.
            dets_b8_in_path: The file of detection events, in stim's b8 format.
            obs_predictions_b8_out_path: The file to write the predicted flips to, in the same format.
            tmp_dir: sinter's scratch directory, which is not used.

        Raises:
            ValueError: If :class:`BpOsdDecoder` refuses a value, or the file holds too few shots.
        """
        self.dem = stim.DetectorErrorModel.from_file(dem_path)
        compiled = self._compile(self.dem)
        packed = read_packed(dets_b8_in_path, num_shots, num_dets)
        checks, priors, observables = compiled.model
        self.matrices = SimpleNamespace(check_matrix=checks, priors=priors, observables_matrix=observables)
        self.bposd = compiled.decoder
        if self._overrides("decode"):
            shots = np.unpackbits(packed, axis=1, count=num_dets, bitorder="little").astype(np.bool_)
            predictions = np.array([self.decode(shot) for shot in shots], np.bool_).reshape(num_shots, num_obs)
            flips = np.packbits(predictions, axis=1, bitorder="little")
        else:
            flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        Path(obs_predictions_b8_out_path).write_bytes(flips.tobytes())

    def decode(self, syndrome: Array) -> Array:
        """The observables that one shot flips, under the model of the last ``decode_via_files``.

        Args:
            syndrome: One bit for each detector.

        Returns:
            A 0 or a 1 for each observable.

        Raises:
            AttributeError: If ``decode_via_files`` has not run.
            ValueError: For a wrong shape.
        """
        return np.asarray(self.matrices.observables_matrix @ self.bposd.decode(syndrome) % 2)
