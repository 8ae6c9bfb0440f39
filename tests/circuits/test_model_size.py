"""Circuits and models that would not fit in memory are refused, and long ordinary ones are not."""

import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import noisy_surface

from qldlc_plugin.circuits import GkpCircuit, NoisyCircuit, model_size

END = "\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"


def uncompared(noise, rounds=30_000):
    return stim.Circuit(f"REPEAT {rounds} {{\n{noise}\nM[noiseless] 0\nDETECTOR rec[-1]\nTICK\n}}{END}")


@pytest.fixture
def unbuilt(monkeypatch):
    monkeypatch.setattr(stim.Circuit, "detector_error_model", lambda *_, **__: pytest.fail("the model was built"))


@pytest.mark.parametrize(
    "noise",
    [
        "X_ERROR[a (tag)](1e-9) 0",
        "DEPOLARIZE2(0.01) 0 1",
        "PAULI_CHANNEL_1(0, 0.1, 0) 0",
        "E(0.1) Z1\nELSE_CORRELATED_ERROR(0.1) X0",
        "HERALDED_ERASE(0.1) 0",
        "PAULI_CHANNEL_1(0, 0, 0.1) 0",
        "X_ERROR(0) 0",
        "MR(0.1) 1\nCX rec[-1] 0",
    ],
)
def test_uncompared_detectors_are_refused_under_any_noise(noise, unbuilt):
    with pytest.raises(ValueError, match="compare a measurement"):
        NoisyCircuit(uncompared(noise))


@pytest.mark.parametrize("idle", [150, 600])
def test_harmless_noise_does_not_hide_uncompared_detectors(idle, unbuilt):
    noise = "X_ERROR(0.001) 0\nDEPOLARIZE1(0.001) " + " ".join(map(str, range(1, idle)))
    with pytest.raises(ValueError, match="compare a measurement"):
        NoisyCircuit(uncompared(noise, 20_000))


def test_a_gkp_circuits_own_noise_counts_too(unbuilt):
    with pytest.raises(ValueError, match="compare a measurement"):
        GkpCircuit(uncompared("X_ERROR(0.1) 0"), squeezing_db=10)


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        (uncompared("X_ERROR(0.1) 0").flattened(), "flip more than"),
        (uncompared(f"X_ERROR(0.1) 0\nDEPOLARIZE1(0.1) {'1 ' * 300}", 100_000), "flip more than"),
        (stim.Circuit(f"REPEAT {10**15} {{\nCX 0 1 1 2\n}}{END}"), "unrolled"),
        (stim.Circuit(f"REPEAT {2**32} {{\nREPEAT {2**32} {{\nM 0\nDETECTOR rec[-1]\n}}\n}}"), "unrolled"),
        (stim.Circuit(f"M(0.1) 0\nOBSERVABLE_INCLUDE({10**9}) rec[-1]"), "observables"),
        (
            stim.Circuit(
                "".join(f"X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE({index}) rec[-1]\n" for index in range(20_000))
            ),
            "flip more than",
        ),
    ],
    ids=["unrolled", "rare faults", "long loop", "overflow", "high observable", "many observables"],
)
def test_other_ways_to_blow_up(circuit, cause, unbuilt):
    with pytest.raises(ValueError, match=cause):
        NoisyCircuit(circuit)


def test_a_short_model_file_with_many_targets_is_refused(tmp_path):
    targets = " ".join(f"D{index}" for index in range(1000))
    (tmp_path / "wide.dem").write_text(f"repeat 100000 {{\nerror(0.1) {targets}\nshift_detectors 1\n}}")
    with pytest.raises(ValueError, match=r"wide\.dem.*flip more than"):
        NoisyCircuit(tmp_path / "wide.dem")


@pytest.mark.parametrize("flat", [False, True])
def test_too_many_errors_are_found_in_the_start_of_a_circuit(flat, monkeypatch):
    circuit = noisy_surface(3, 200, 0.001)
    circuit = circuit.flattened() if flat else circuit
    errors = circuit.detector_error_model().num_errors
    monkeypatch.setattr(model_size, "_FAULTS_BUILT_AT_ONCE", errors // 10)
    monkeypatch.setattr(model_size, "MAX_ERRORS", errors)
    model_size.check_circuit(circuit)
    monkeypatch.setattr(model_size, "MAX_ERRORS", errors // 4)
    with pytest.raises(ValueError, match="errors"):
        model_size.check_circuit(circuit)


def test_a_memory_near_the_limit_on_errors_passes():
    circuit = noisy_surface(5, 3000, 0.001)
    model_size.check_circuit(circuit)
    model = circuit.detector_error_model()
    model_size.check_model(model)
    assert model.num_errors > 0.5 * model_size.MAX_ERRORS


LINES = st.sampled_from(["error(0.1) D0 L1", "error[a ^ {](0.2) D0 D1 ^ D2", "detector(1, 2) D3", "shift_detectors 2"])
MODELS = st.recursive(
    LINES,
    lambda inner: st.builds("repeat[x] {} {{\n{}\n}}".format, st.integers(0, 4), st.lists(inner).map("\n".join)),
    max_leaves=8,
)


@given(st.lists(MODELS, max_size=4))
def test_the_limit_on_a_model_is_its_number_of_targets_as_stim_unrolls_it(parts):
    model = stim.DetectorErrorModel("\n".join(parts))
    errors = [step for step in model.flattened() if step.type == "error"]
    flips = sum(not target.is_separator() for error in errors for target in error.targets_copy())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model_size, "MAX_FLIPS", flips)
        model_size.check_model(model)
        patch.setattr(model_size, "MAX_FLIPS", flips - 1)
        with pytest.raises(ValueError, match="flip more than"):
            model_size.check_model(model)
