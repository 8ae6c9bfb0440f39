"""Long memories, against decoding them whole."""

import re

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from oracles import model_shots, noisy_surface, seeds
from scipy import sparse

from qldlc_plugin import LdlcDecoder, adapters, circuits, codes, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.engines import levels
from qldlc_plugin.decoders.engines.analog_bp import engine as analog_bp
from qldlc_plugin.decoders.engines.interface import ANALOG, Weights
from qldlc_plugin.decoders.engines.levels import find_levels

pytestmark = pytest.mark.usefixtures("without_search_first")


def model_of(*arguments):
    return adapters.from_detector_error_model(noisy_surface(*arguments))


def depolarised_memory(code, rounds):
    text = re.sub(
        r"^ *CX (.*)$", r"\g<0>\nDEPOLARIZE2(0.001) \1", str(circuits.memory(code, rounds=rounds)), flags=re.M
    )
    return adapters.from_detector_error_model(stim.Circuit(text)).check_matrix


@pytest.mark.parametrize(("distance", "task"), [(5, "surface_code:rotated_memory_z"), (3, "color_code:memory_xyz")])
def test_windows_fail_as_seldom_as_one_whole_decoder(distance, task):
    model = model_of(distance, *((50, 0.005) if distance == 5 else (120, 0.0006)), task)
    _, detectors, observables = model_shots(model, 600)
    assert find_levels(model.check_matrix) is not None
    windowed = (make_decoder("auto", model).decode_batch(detectors) != observables).sum()
    whole = (make_decoder("auto", model, windows=False).decode_batch(detectors) != observables).sum()
    assert whole > 20 and windowed <= 1.1 * whole + 5


@settings(max_examples=6)
@given(seeds)
def test_a_shuffled_memory_gets_windows_and_answers_with_their_syndromes(seed):
    rng = np.random.default_rng(seed)
    model = model_of(3, int(rng.integers(44, 90)), 0.01)
    rows, columns = map(rng.permutation, model.check_matrix.shape)
    matrix, syndromes = model.check_matrix[rows][:, columns], model_shots(model, 5, seed)[1][:, rows]
    assert find_levels(matrix) is not None
    decoder, priors = LdlcDecoder(matrix), model.priors[columns] * rng.uniform(0, 2, (5, len(columns)))
    answers = decoder.decode_batch(syndromes, error_channel=priors)
    assert (answers @ matrix.T % 2 == syndromes).all()
    assert (decoder.decode(syndromes[3], error_channel=priors[3]) == answers[3]).all()


def test_the_overlap_is_at_least_the_distance_and_codes_get_no_windows():
    assert find_levels(model_of(21, 200, 0.01, "repetition_code:memory").check_matrix).overlap >= 19
    assert find_levels(model_of(11, 50, 0.001).check_matrix).overlap >= 11
    assert all(
        find_levels(codes.get(name).hz) is None
        for name in ("rep-1001", "surface-301x3", "surface-7x401", "surface-401x7", "toric-40")
    )


@pytest.mark.parametrize(("distance", "rounds"), [(51, 5), (101, 3), (201, 2)])
def test_a_circuit_that_is_long_in_space_is_decoded_whole(distance, rounds):
    assert find_levels(model_of(distance, rounds, 0.05, "repetition_code:memory").check_matrix) is None


@pytest.mark.parametrize(
    ("name", "rounds", "has_windows"),
    [("surface-81x3", 2, False), ("toric-3", 60, True), ("bb-72-12-6", 45, True)],
)
def test_windows_never_follow_a_logical(name, rounds, has_windows):
    assert (find_levels(depolarised_memory(codes.get(name), rounds)) is not None) == has_windows


def test_a_thin_ring_is_decoded_whole():
    ring = [np.eye(n, dtype=int) + np.roll(np.eye(n, dtype=int), 1, 1) for n in (3, 150)]
    assert find_levels(depolarised_memory(codes.hypergraph_product(*ring), 2)) is None


def test_a_longer_memory_has_no_more_engines():
    windows = [LdlcDecoder(model_of(5, rounds, 0.001).check_matrix)._engine._windows[8] for rounds in (100, 420)]
    assert len(windows[1]) > 4 * len(windows[0]) and len({window.engine for window in windows[1]}) <= 4


def test_a_shot_that_a_window_cannot_finish_is_decoded_whole(monkeypatch):
    """Only the first column is odd, and it is so dear that the first window would rather use its open end."""
    chains = [
        sparse.eye_array(150, 150 - k, dtype=np.uint8) + sparse.eye_array(150, 150 - k, k=-k, dtype=np.uint8)
        for k in (1, 2, 3)
    ]
    matrix = sparse.hstack([sparse.eye_array(150, 1, dtype=np.uint8), *chains], format="csr")
    syndromes = np.eye(150, dtype=np.uint8)[[0, 40, 140]]
    monkeypatch.setattr(levels, "_may_hold_a_long_logical", lambda *_: False)
    assert find_levels(matrix) is not None
    answers = LdlcDecoder(matrix, error_channel=[1e-100, *[0.1] * 444]).decode_batch(syndromes)
    assert (answers @ matrix.T % 2 == syndromes).all()
    with pytest.raises(UnreachableSyndromeError, match="shot 1"):
        LdlcDecoder(matrix[:, 1:]).decode_batch(syndromes * [[0], [1], [1]])


def noisy_readout(distance, rounds, p, wrong_readout, task="repetition_code:memory"):
    """A memory whose last readout, that of the data, is perfect."""
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": wrong_readout}
    lines = str(stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)).splitlines()
    del lines[max(number for number, line in enumerate(lines) if line.startswith("X_ERROR"))]
    return stim.Circuit("\n".join(lines))


def overlaps_of(matrix, priors):
    weights = np.log((1 - priors) / priors).astype(np.float32)
    return levels.Overlaps(matrix, find_levels(matrix)).needed(Weights(np.atleast_2d(weights), ANALOG)).tolist()


@pytest.mark.parametrize(("distance", "wrong_readout"), [(7, 0.3), (5, 0.25), (9, 0.4)])
def test_noisy_readout_is_decoded_as_well_as_by_matching(distance, wrong_readout):
    circuit = noisy_readout(distance, 150, 0.001, wrong_readout)
    _, detectors, observables = model_shots(adapters.from_detector_error_model(circuit), 1500)
    peer = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    ours, theirs = (
        (decoder.decode_batch(detectors) != observables).sum() for decoder in (make_decoder("analog-bp", circuit), peer)
    )
    assert ours <= 1.3 * theirs + 3


def test_the_overlap_grows_with_the_readout_noise_wherever_that_is():
    task = "surface_code:rotated_memory_z"
    matrix, quiet, _ = adapters.from_detector_error_model(noisy_readout(5, 200, 0.001, 0.001, task))
    noisy = adapters.from_detector_error_model(noisy_readout(5, 200, 0.001, 0.2, task)).priors
    is_in_burst = abs(np.arange(len(quiet)) / len(quiet) - 0.7) < 0.15
    least, burst, whole = overlaps_of(matrix, np.array([quiet, np.where(is_in_burst, noisy, quiet), noisy]))
    assert least == 8 and burst >= 18 and whole >= burst
    assert overlaps_of(matrix, np.where(noisy > 0.1, 0.5, quiet))[0] > 200 / 4  # One window.


def test_each_shot_gets_the_windows_of_its_own_priors():
    matrix, noisy, _ = model = adapters.from_detector_error_model(noisy_readout(7, 150, 0.001, 0.3))
    syndromes = model_shots(model, 40)[1]
    priors = np.where(np.arange(40)[:, None] % 2, noisy, 0.01)
    assert len(set(overlaps_of(matrix, priors))) == 2
    decoder = LdlcDecoder(matrix)
    mixed = decoder.decode_batch(syndromes, error_channel=priors)
    assert (mixed[::2] == decoder.decode_batch(syndromes[::2])).all()
    decoder.update_channel_probs(noisy)
    assert (mixed[1::2] == decoder.decode_batch(syndromes[1::2])).all()


def test_windows_that_cannot_grow_say_so(monkeypatch):
    model = adapters.from_detector_error_model(noisy_readout(7, 150, 0.001, 0.3))
    monkeypatch.setattr(analog_bp, "MAX_CHECKS", 300)
    with pytest.warns(RuntimeWarning, match="priors need windows that overlap"):
        make_decoder("analog-bp", model).decode_batch(model_shots(model, 5)[1])


def test_windows_can_be_turned_off():
    model = model_of(5, 100, 0.001, "repetition_code:memory")
    assert make_decoder("auto", model, windows=False).method == "analog-bp"
    kinds = [type(LdlcDecoder(model.check_matrix, windows=wanted)._engine).__name__ for wanted in (True, False)]
    assert kinds == ["Windows", "AnalogBp"]
