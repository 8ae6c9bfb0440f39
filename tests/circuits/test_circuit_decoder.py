import copy
import functools
import pickle

import numpy as np
import pymatching
import pytest
import stim
from plain_gkp import ROOT_PI, PlainRun
from scipy import stats

from qldlc_plugin import codes, make_decoder
from qldlc_plugin.circuits import GkpCircuit, memory

METHODS = ["auto", "analog-bp", "matching", "bposd-analog", "bposd-hard"]
SURFACE = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
MODEL = GkpCircuit(SURFACE, squeezing_db=10)


@functools.cache
def plain_shots():
    return PlainRun(SURFACE, 3000, 10)


def failures(decoder, shots, readings=True):
    predicted = decoder.decode_batch(shots.detectors, analog=shots.readings if readings else None)
    return int((predicted != shots.observables).any(axis=1).sum())


def assert_readings_help(circuit, squeezing_db, shots=300, **settings):
    model = GkpCircuit(circuit, squeezing_db=squeezing_db, **settings)
    decoder, drawn = make_decoder("auto", model), model.sample(shots, seed=1)
    counts = failures(decoder, drawn), failures(decoder, drawn, readings=False), drawn.observables.any(axis=1).sum()
    assert 1.5 * counts[0] < counts[1] < counts[2], counts


@pytest.mark.parametrize("method", METHODS)
def test_readings_from_another_simulator_decode_as_well_as_our_own(method):
    decoder = make_decoder(method, MODEL)
    plain, own = failures(decoder, plain_shots()), failures(decoder, MODEL.sample(3000, seed=1))
    assert stats.binomtest(own, own + plain).pvalue > 1e-3
    assert 220 < own < 380 if method == "bposd-hard" else 35 < own < 100


@pytest.mark.parametrize("method", METHODS)
def test_an_answer_depends_on_its_shot_alone(method):
    detectors, _, readings = MODEL.with_squeezing(9).sample(150, seed=2)
    decoder = make_decoder(method, MODEL)
    for analog in readings, None:
        whole, iterations = decoder.decode_batch(detectors, analog=analog), decoder.batch_iter
        other = pickle.loads(pickle.dumps(decoder))
        other.threads = 3
        assert np.array_equal(other.decode_batch(detectors.astype(int), analog=analog), whole)
        for shot in range(0, 150, 7):
            single = decoder.decode(detectors[shot], analog=None if analog is None else analog[shot].tolist())
            assert single.tolist() == decoder.decoding.tolist() == whole[shot].tolist()
            assert (decoder.iter, decoder.converge) == (iterations[shot], other.batch_converge[shot])
    assert decoder.decode_batch(detectors[:0], analog=readings[:0]).shape == (0, 1)


def test_only_the_remainders_of_readings_count():
    decoder, (detectors, _, readings) = make_decoder("analog-bp", MODEL), MODEL.sample(500, seed=3)
    raw = np.asfortranarray(readings + ROOT_PI * np.random.default_rng(0).integers(-9, 9, readings.shape))
    assert np.array_equal(decoder.decode_batch(detectors, analog=raw), decoder.decode_batch(detectors, analog=readings))


def test_the_option_that_ignores_readings():
    shots, blind = MODEL.sample(1000, seed=4), make_decoder("auto", MODEL, readings=False)
    assert failures(blind, shots) == failures(make_decoder("matching", MODEL), shots, readings=False) > 60
    assert blind.options == {"correlated": False, "readings": False}


def test_a_copy_at_another_squeezing_leaves_the_original_alone():
    shots, decoder = MODEL.sample(3000, seed=5), make_decoder("analog-bp", MODEL)
    before, other = failures(decoder, shots), copy.copy(decoder)
    other.model = MODEL.with_squeezing(0)
    assert failures(other, shots) == failures(make_decoder("analog-bp", other.model), shots) > before
    assert failures(decoder, shots) == before
    with pytest.raises(ValueError, match="same circuit"):
        other.model = GkpCircuit(SURFACE, squeezing_db=10, idle=False)


@pytest.mark.parametrize("method", ["matching", "auto"])
def test_pauli_noise_alone_is_decoded_as_well_as_by_pymatching(method):
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.02}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3, **noise)
    detectors, observables = circuit.compile_detector_sampler(seed=1).sample(40_000, separate_observables=True)
    peer = pymatching.Matching(circuit.detector_error_model(decompose_errors=True)).decode_batch(detectors)
    ours = make_decoder(method, GkpCircuit(circuit, squeezing_db=30)).decode_batch(detectors)
    assert 0.7 < (ours != observables).sum() / (peer != observables).sum() < 1.04


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("detector", ["DETECTOR rec[-1]", ""])
def test_a_flip_that_is_likelier_than_not_and_a_circuit_without_detectors(method, detector):
    circuit = stim.Circuit(f"X_ERROR({0.9 if detector else 1}) 0\nM 0\n{detector}\nOBSERVABLE_INCLUDE(0) rec[-1]")
    model = GkpCircuit(circuit, squeezing_db=20, idle=False)
    assert failures(make_decoder(method, model), model.sample(500, seed=1)) == 0


@pytest.mark.parametrize("task", ["surface_code:unrotated_memory_x", "repetition_code:memory", "color_code:memory_xyz"])
def test_stim_s_circuits(task):
    assert_readings_help(stim.Circuit.generated(task, distance=3, rounds=3), 10.5, shots=2000)


@pytest.mark.parametrize(("name", "squeezing_db"), [("bb-72-12-6", 10.5), ("five-qubit", 11), ("steane", 10.5)])
def test_our_own_memories(name, squeezing_db):
    assert_readings_help(memory(codes.get(name), rounds=2, basis="X"), squeezing_db)


def test_qldpc_s_circuits():
    qldpc = pytest.importorskip("qldpc")
    circuit = qldpc.circuits.get_memory_experiment(qldpc.codes.SurfaceCode(3), qldpc.objects.Pauli.Z, num_rounds=3)
    assert_readings_help(circuit, 10.5, shots=1000, idle=circuit.num_ticks > 0)


def test_quits_circuits():
    quits = pytest.importorskip("quits")
    code = pytest.importorskip("quits.qldpc_code").BbCode(6, 6, [3], [1, 2], [1, 2], [3])
    assert_readings_help(code.build_circuit(error_model=quits.ErrorModel(*[1e-4] * 4), num_rounds=1), 10.5, shots=100)


def test_bad_input_is_refused():
    decoder, (detectors, _, readings) = make_decoder("auto", MODEL), MODEL.sample(100, seed=1)
    broken = readings.copy()
    broken[90, 5] = np.nan
    bicycle = GkpCircuit(memory(codes.get("bb-72-12-6"), rounds=1), squeezing_db=10)
    for call, cause in [
        (lambda: decoder.decode_batch(detectors, analog=broken), r"analog\[90, 5\] is nan"),
        (lambda: decoder.decode_batch(detectors, analog=readings[1:]), "analog must have shape"),
        (lambda: decoder.decode_batch(2 * detectors), "only 0 and 1"),
        (lambda: decoder.decode(detectors), "decode_batch"),
        (lambda: make_decoder("mp-lsd", MODEL), "lattices"),
        (lambda: make_decoder("matching", bicycle), "use analog-bp"),
        (lambda: make_decoder("auto", MODEL, sigma=0.2), "its own noise"),
        (lambda: make_decoder("auto", MODEL, efort="fast"), "efort"),
        (lambda: make_decoder("auto", SURFACE).decode_batch(detectors), "GkpCircuit"),
        (lambda: make_decoder("auto", codes.get("steane")), "needs sigma"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            call()
