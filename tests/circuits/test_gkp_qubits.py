"""Unequal and biased qubits, and waits. ``test_gkp_noise.py`` holds them against the plain simulation."""

import pickle

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_gkp import ROOT_PI
from scipy import stats

from qldlc_plugin import adapters, codes, make_decoder
from qldlc_plugin.circuits import GkpCircuit, memory

PAIR = stim.Circuit("R 0 2\nTICK\nCX 0 2\nTICK\nCX 2 0\nTICK\nM 0\nMY 2\nMX 2\nOBSERVABLE_INCLUDE(0) rec[-3]")
SURFACE = memory(codes.get("surface-3"), rounds=2)
WITH_H = stim.Circuit("RX 0\nTICK\nH 0\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


def bare_qubit(waits):
    return stim.Circuit(f"R 0\nREPEAT {waits} {{\nTICK\nI 0\n}}\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


def test_covariances_are_those_worked_out_by_hand():
    model = GkpCircuit(PAIR, sigma=[0.1, 0.5, 0.2], sigma_p=[0.3, 0.5, 0.4])
    a, b, c, d = 0.01, 0.04, 0.09, 0.16
    expected = [[2 * a, a, 0, 0], [a, a + 2 * b, 0, 0], [0, 0, 2 * c + d, -d], [0, 0, -d, 2 * d]]
    assert np.allclose(model.covariance("CX", 0), expected)
    assert np.allclose(model.covariance("CX", 1).diagonal(), [2 * b, b + 2 * a, 2 * d + c, 2 * c])
    assert np.allclose([model.covariance("measure", i)[0, 0] for i in (0, 1)], [a, d])
    assert np.allclose(model.covariance("measure-y"), b + d)
    with pytest.raises(ValueError, match="locations of CX differ"):
        model.fault_rate("CX")
    hexagonal = GkpCircuit(PAIR, sigma=0.2, inner="hexagonal")
    assert np.allclose(hexagonal.covariance("reset"), 0.08 / np.sqrt(3) * np.array([[2, -1], [-1, 2]]))
    assert np.allclose(hexagonal.covariance("measure-y"), hexagonal.covariance("measure"))


@settings(max_examples=10)
@given(st.floats(-3, 3))
def test_without_loss_a_rectangular_lattice_is_the_square_one_with_biased_squeezing(decibels):
    stretched = GkpCircuit(SURFACE, squeezing_db=10, inner=adapters.rectangular(10 ** (decibels / 10)))
    squeezed = GkpCircuit(SURFACE, squeezing_db=10 + decibels, squeezing_db_p=10 - decibels)
    for operation in "CX", "idle":
        assert np.allclose(stretched.covariance(operation), squeezed.covariance(operation))


def test_equal_qubits_are_the_same_however_they_are_given():
    plain = GkpCircuit(PAIR, squeezing_db=7.3)
    listed = GkpCircuit(PAIR, squeezing_db=[9, 0, 9], squeezing_db_p=9, inner=["square", "hexagonal", np.eye(2)])
    assert listed.faults.digest == plain.faults.digest
    assert all(map(np.array_equal, listed.with_squeezing(7.3).sample(50, seed=1), plain.sample(50, seed=1)))


@settings(max_examples=10)
@given(st.lists(st.floats(8, 12), min_size=3, max_size=3), st.floats(-2, 2), st.floats(6, 20))
def test_a_level_moves_all_qubits_together(on_q, bias, level):
    on_q = np.array(on_q)
    moved = GkpCircuit(PAIR, squeezing_db=on_q, squeezing_db_p=on_q[::-1] + bias).with_squeezing(level)
    on_q += level - on_q[[0, 2]].mean()  # The circuit does not use qubit 1.
    built = GkpCircuit(PAIR, squeezing_db=on_q, squeezing_db_p=on_q[::-1] + bias)
    assert (moved.squeezing_db, moved.squeezing_db_p) == pytest.approx((level, level + bias))
    assert np.allclose(pickle.loads(pickle.dumps(moved)).covariance("CX", 1), built.covariance("CX", 1), atol=0)


def test_a_decoder_can_be_told_of_other_qubits():
    model = GkpCircuit(SURFACE, squeezing_db=np.where(np.arange(17) % 3, 12, 7), squeezing_db_p=11)
    detectors, _, readings = model.sample(1000, seed=1)
    decoder = make_decoder("analog-bp", equal := GkpCircuit(SURFACE, squeezing_db=model.squeezing_db))
    assert np.array_equal(model.layout, equal.layout)
    unaware = decoder.decode_batch(detectors, analog=readings)
    decoder.model = model
    aware = make_decoder("analog-bp", model).decode_batch(detectors, analog=readings)
    assert np.array_equal(decoder.decode_batch(detectors, analog=readings), aware) and (aware != unaware).any()


def test_a_memory_keeps_its_code_s_lattice(tmp_path):
    stretched = codes.surface(3, inner=adapters.rectangular(2))
    for code in codes.get("surface-3-hex"), stretched:
        memory(code, rounds=2).flattened().to_file(path := tmp_path / "memory.stim")
        expected = GkpCircuit(SURFACE, squeezing_db=9, inner=code.inner).sample(20, seed=1)
        assert all(map(np.array_equal, GkpCircuit(path, squeezing_db=9).sample(20, seed=1), expected))
    assert np.allclose(GkpCircuit(path, sigma=0.2, inner="square").covariance("idle"), 0.08 * np.eye(2))


@pytest.mark.parametrize("idle", [True, False])
def test_a_bare_qubit_fails_as_its_waits_add_up(idle):
    model = GkpCircuit(bare_qubit(5), sigma=0.28, sigma_p=0.1, idle=idle)
    corrected, measured = 2 * stats.norm.sf(ROOT_PI / 2 / (0.28 * np.sqrt([2, 1])))
    shots = model.sample(40_000, seed=1)
    predicted = make_decoder("auto", model).decode_batch(shots.detectors, analog=shots.readings)
    exact = (1 - (1 - 2 * corrected) ** 6 * (1 - 2 * measured)) / 2
    assert stats.binomtest(int((predicted != shots.observables).sum()), 40_000, exact).pvalue > 1e-3


def test_a_wait_is_counted_once_and_makes_the_others_wait():
    text = "R 0 1 2\nTICK\nI 1\nTICK\nI[noiseless] 1\nTICK\nM 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1]"
    layout = GkpCircuit(stim.Circuit(text), squeezing_db=10).layout
    waits = layout[(layout["operation"] == "idle") & (layout["quadrature"] == "q")]
    assert waits[["layer", "qubit"]].tolist() == [(1, 1), (1, 0), (1, 2)]


@pytest.mark.parametrize(
    ("qubits", "cause"),
    [
        ({"squeezing_db": (10, 12)}, "each of the 3 qubits; got 2"),
        ({"squeezing_db": [10, 12, np.nan]}, r"squeezing_db\[2\]"),
        ({"squeezing_db": np.ones((3, 2))}, "must be a number"),
        ({"squeezing_db_p": 31}, "squeezing_db_p must lie"),
        ({"squeezing_db_p": 9, "sigma_p": 0.2}, "either squeezing_db_p or sigma_p"),
        ({"inner": "round"}, "hexagonal"),
        ({"inner": ["square"]}, "each of the 3 qubits"),
        ({"inner": 2 * np.eye(2)}, "determinant"),
        ({"inner": adapters.rectangular(101), "squeezing_db": 30}, "aspect ratios"),
        ({"inner": adapters.rectangular(50)}, "all noise"),
        ({"inner": "hexagonal", "squeezing_db": 25, "squeezing_db_p": 10}, "correlation"),
    ],
)
def test_bad_qubits_are_refused(qubits, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        GkpCircuit(PAIR, **{"squeezing_db": 10} | qubits)


def test_levels_that_the_model_cannot_reach_are_refused():
    with pytest.raises(ValueError, match="each qubit's squeezing"):
        GkpCircuit(PAIR, squeezing_db=[5, 0, 15]).with_squeezing(4)
    with pytest.raises(ValueError, match="H is free only"):
        GkpCircuit(WITH_H, squeezing_db=10).with_squeezing(10, 11)
    with pytest.raises(ValueError, match="H is free only"):
        GkpCircuit(WITH_H, squeezing_db=10, squeezing_db_p=11).with_squeezing(11, 11)


def test_too_many_covariances_are_refused(monkeypatch):
    monkeypatch.setattr("qldlc_plugin.circuits.batches.MAX_BATCHES", 50)
    GkpCircuit(SURFACE, squeezing_db=10, squeezing_db_p=11)
    with pytest.raises(ValueError, match="different covariances"):
        GkpCircuit(SURFACE, squeezing_db=np.linspace(9, 11, 17))
