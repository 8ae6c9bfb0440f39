"""What a GKP circuit takes, what it refuses, and the order of its readings."""

import subprocess
import sys

import numpy as np
import pytest
import stim

from qldlc_plugin import adapters
from qldlc_plugin.circuits import GkpCircuit

END = "\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
SMALL = "R 0 1 2\nTICK\nCX 0 1\nH 2\nTICK\nH 2\nTICK\nMR 1\nDETECTOR rec[-1]" + END


def test_the_layout_gives_each_reading_s_place():
    model = GkpCircuit(stim.Circuit(SMALL), squeezing_db=10)
    expected = [("reset", i, *place, x) for x in "qp" for i, place in enumerate([(0, 0), (0, 1), (0, 2), (3, 1)])]
    expected += [("CX", 0, 1, qubit, x) for x in "qp" for qubit in (0, 1)]
    expected += [("idle", i, *place, x) for x in "qp" for i, place in enumerate([(1, 2), (3, 0)])]
    expected += [("measure", 0, 3, 1, "q"), ("measure", 1, 4, 0, "q")]
    assert model.layout.tolist() == expected
    assert model.sample(3).readings.shape == (3, len(expected))


def test_loss_and_efficiency_enter_the_covariances():
    model = GkpCircuit(stim.Circuit(SMALL), sigma=0.2, loss=0.01, efficiency=0.8)
    assert np.allclose(model.covariance("CX")[2:, 2:], 0.05 * np.array([[2, -1], [-1, 1]]) + 0.29 * np.eye(2))
    assert np.allclose(model.covariance("idle"), 0.34 * np.eye(2))
    assert np.allclose(model.covariance("measure"), 0.175)
    assert (model.with_squeezing(20).sigma, model.sigma) == pytest.approx((0.005**0.5, 0.2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MPP Z0*Z1" + END, "cannot model MPP"),
        ("MZZ 0 1" + END, "cannot model MZZ"),
        ("SPP Z0*Z1" + END, "cannot model SPP"),
        ("HERALDED_ERASE(0.1) 0" + END, "cannot model HERALDED_ERASE"),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "idle=False"),
        ("R 0\nTICK\nM 0", "observables"),
        ("H 0" + END, "non-deterministic"),
        ("DETECTOR rec[-1]" + END, "error model"),
        ("R 100000" + END, "100,000 qubits"),
        ("REPEAT 1000000000000 {\nREPEAT 1000000000000 {\nTICK\n}\n}" + END, "unrolled"),
        ("REPEAT 200000 {\nCX 0 1 2 3 4 5\n}" + END, "2,000,000 readings"),
        ("REPEAT 20000 {\nM 0\nDETECTOR rec[-1]\n}" + END, "30,000,000 detectors"),
    ],
)
def test_what_cannot_be_modelled_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        GkpCircuit(stim.Circuit(text), squeezing_db=10)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "either"),
        ({"sigma": 0.2, "squeezing_db": 10}, "either"),
        ({"sigma": 0}, "sigma"),
        ({"squeezing_db": float("nan")}, "squeezing_db"),
        ({"sigma": 0.2, "loss": -0.1}, "loss"),
        ({"sigma": 0.2, "efficiency": 99}, "efficiency"),
        ({"sigma": 0.2, "idle": "no"}, "idle"),
        ({"sigma": 0.2, "rounds": 0}, "rounds"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        GkpCircuit(stim.Circuit(SMALL), **settings)


def test_a_long_circuit_with_local_detectors_is_taken_however_noisy():
    text = "M 0\nREPEAT 8000 {\nX_ERROR(0.4) 0\nM(0.4) 0\nDETECTOR rec[-1] rec[-2]\n}" + END
    assert GkpCircuit(stim.Circuit(text), squeezing_db=10).sample(1).detectors.shape == (1, 8000)


def test_too_many_shots_are_refused():
    with pytest.raises(ValueError, match="at a time"):
        GkpCircuit(stim.Circuit(SMALL), squeezing_db=10).sample(10**12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_gives_the_same_model(encoding, tmp_path):
    (path := tmp_path / "mine.stim").write_text(f"# caf\xe9\n{SMALL}", encoding, newline="\r\n")
    model = GkpCircuit(path, squeezing_db=10)
    assert (model.name, model.faults.digest) == ("mine", GkpCircuit(stim.Circuit(SMALL), sigma=0.1).faults.digest)


@pytest.mark.parametrize(("text", "cause"), [("R 0\nT 0\n", "line 2"), ("", "empty"), ("error(0.1) D0", "error model")])
def test_a_bad_file_is_named(text, cause, tmp_path):
    (path := tmp_path / "mine.stim").write_text(text)
    with pytest.raises(adapters.FileFormatError, match=f"mine.stim.*{cause}"):
        GkpCircuit(str(path), squeezing_db=10)


def test_decoding_a_code_does_not_load_stim():
    script = (
        "import sys, qldlc_plugin as q; q.make_decoder('auto', q.codes.get('steane'), sigma=0.4); q.experiments;"
        "print({'stim', 'sinter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
