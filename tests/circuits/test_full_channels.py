"""Exclusive channels whose probabilities sum to 1, which stim's six printed digits can lift above 1."""

import pickle

import numpy as np
import pytest
import stim
from hypothesis import example, given
from hypothesis import strategies as st
from oracles import noisy_surface

from qldlc_plugin.circuits import GkpCircuit, NoisyCircuit
from qldlc_plugin.experiments import compare

ARGUMENTS = {"PAULI_CHANNEL_1": 3, "PAULI_CHANNEL_2": 15, "HERALDED_PAULI_CHANNEL_1": 4, "I_ERROR": 6, "II_ERROR": 6}


def with_channel(name, weights):
    body = stim.Circuit("R 0 1")
    body.append(name, [0, 1], np.array(weights) / sum(weights), tag="full (1)")
    return (body + stim.Circuit("M 0 1\nDETECTOR rec[-1]")) * 2 + stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-2]")


@given(st.sampled_from(sorted(ARGUMENTS)), st.lists(st.integers(1, 9), min_size=15, max_size=15))
@example("PAULI_CHANNEL_1", [1, 1, 4] * 5)
@example("PAULI_CHANNEL_2", [1] * 15)
@example("HERALDED_PAULI_CHANNEL_1", [1, 1, 1, 3] * 4)
@example("I_ERROR", [1] * 15)
def test_shots_follow_stims_and_survive_pickling(name, weights):
    circuit = with_channel(name, weights[: ARGUMENTS[name]])
    noisy = NoisyCircuit(circuit)
    copy = pickle.loads(pickle.dumps(noisy))
    shots = np.hstack(noisy.sample(20_000, seed=1))
    exact = circuit.compile_detector_sampler(seed=2).sample(20_000, append_observables=True)
    assert np.allclose(shots.mean(axis=0), exact.mean(axis=0), atol=0.025)
    assert np.array_equal(shots, np.hstack(copy.sample(20_000, seed=1)))
    assert copy.digest == noisy.digest and noisy.source is circuit


def test_workers_agree_with_one_process():
    circuit = with_channel("PAULI_CHANNEL_2", [1] * 15)
    alone, shared = (compare(circuit, "matching", shots=2000, workers=count)[0] for count in (1, 2))
    assert alone.errors == shared.errors > 0


def test_the_file_that_stim_writes_is_read_but_a_true_excess_is_not(tmp_path):
    with_channel("PAULI_CHANNEL_2", [1] * 15).to_file(path := tmp_path / "full.stim")
    for shots in (
        NoisyCircuit(path).sample(20_000, 1),
        GkpCircuit(path, squeezing_db=30, idle=False).sample(20_000, seed=1),
    ):
        assert shots[1].mean() == pytest.approx(8 / 15, abs=0.015)
    path.write_text("R 0\nPAULI_CHANNEL_1(0.5, 0.5, 0.0001) 0")
    with pytest.raises(ValueError, match=r"line 2.*more than 1"):
        NoisyCircuit(path)


def test_ordinary_circuits_are_sampled_as_stim_prints_them():
    circuit = noisy_surface(3, 3, 0.0123456789)
    expected = stim.Circuit(str(circuit)).compile_detector_sampler(seed=5).sample(500, append_observables=True)
    assert np.array_equal(np.hstack(NoisyCircuit(circuit).sample(500, seed=5)), expected)
