import subprocess
import sys
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter
import stim

from qldlc_plugin import adapters

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=9, after_clifford_depolarization=0.006
)


def predict(text, detections):
    compiled = adapters.sinter_decoders()["qldlc"].compile_decoder_for_dem(dem=stim.DetectorErrorModel(text))
    packed = np.packbits(np.array(detections, np.uint8), axis=1, bitorder="little")
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed).tolist()


@pytest.mark.parametrize(
    ("text", "detections", "flips"),
    [
        ("error(0.01) D0\nerror(0.001) D0 L0", [[1], [0]], [[0], [0]]),
        ("error(0.001) D0 L0\nerror(0.01) D0", [[1], [0]], [[0], [0]]),
        ("error(0.02) D0\nerror(0.015) D0 L0\nerror(0.015) D0 L0", [[1]], [[1]]),
        ("error(0.9) L0\nerror(0.1) L1\nerror(0.1) D0", [[0]], [[1]]),
        ("error(0.8) D0 L0\nerror(0.7) D0", [[0], [1]], [[1], [1]]),
        ("error[tag](0.1) D0 D1 L9 ^ D1 D2", [[1, 0, 1]], [[0, 2]]),
        ("repeat 2 {\nerror(0.1) D0 L0\nshift_detectors 1\n}", [[0, 1], [1, 1]], [[1], [0]]),
        ("error(0.9) L0", [[]], [[1]]),
        ("detector D0\nlogical_observable L0", [[0]], [[0]]),
        ("error(0.1) D0", [[1]], [[]]),
    ],
)
def test_small_models(text, detections, flips):
    assert predict(text, detections) == flips


def test_matrices_predict_stims_own_samples(tmp_path):
    CIRCUIT.detector_error_model(decompose_errors=True).to_file(tmp_path / "model.dem")
    model = adapters.from_detector_error_model(tmp_path / "model.dem")
    detections, flips = CIRCUIT.compile_detector_sampler(seed=0).sample(50_000, separate_observables=True)
    for matrix, sampled in ((model.check_matrix, detections), (model.observables, flips)):
        assert np.allclose((1 - np.exp(matrix @ np.log(1 - 2 * model.priors))) / 2, sampled.mean(axis=0), atol=0.008)


def test_it_is_no_worse_than_matching():
    dem = CIRCUIT.detector_error_model(decompose_errors=True)
    detections, flips = CIRCUIT.compile_detector_sampler(seed=0).sample(8000, separate_observables=True)
    ours = sinter.predict_observables(
        dem=dem, dets=detections, decoder="qldlc", custom_decoders=adapters.sinter_decoders()
    )
    assert (ours != flips).sum() < 1.1 * (pymatching.Matching(dem).decode_batch(detections) != flips).sum()


@pytest.mark.slow
def test_sinters_command_line(tmp_path):
    CIRCUIT.to_file(tmp_path / "memory.stim")
    arguments = (
        "collect --circuits memory.stim --decoders qldlc --max_shots 500 --processes 1 --save_resume_filepath s.csv"
    )
    source = ["--custom_decoders_module_function", "qldlc_plugin.adapters:sinter_decoders"]
    subprocess.run([Path(sys.executable).with_name("sinter"), *arguments.split(), *source], cwd=tmp_path, check=True)
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "s.csv")
    assert stats.shots == 500 and stats.errors < 50


@pytest.mark.parametrize("body", ["error(0.1) D0", "detector D0\nshift_detectors 1"])
def test_a_model_too_long_to_unroll_is_refused(body):
    with pytest.raises(ValueError, match="unrolled"):
        adapters.from_detector_error_model(stim.DetectorErrorModel(f"repeat 1000000000000 {{\n{body}\n}}"))
