"""Uniform and SI1000 noise, against stim's own generator and against sums by hand."""

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import within_sampling_error

from qldlc_plugin import circuits, codes
from qldlc_plugin.circuits import NoisyCircuit, with_noise
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import compare, estimate, find_crossings, format_table, plot, read_results


def errors(circuit):
    """The probability of each symptom."""
    found = {}
    for step in circuit.flattened().detector_error_model().flattened():
        if step.type == "error":
            found[" ".join(map(str, step.targets_copy()))] = step.args_copy()[0]
    return found


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "color_code:memory_xyz", "repetition_code:memory"])
def test_uniform_noise_less_its_waits_is_that_of_stims_generator(task):
    kinds = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
    theirs = stim.Circuit.generated(task, distance=3, rounds=4, **dict.fromkeys(kinds, 0.01))
    lines = [line for line in str(theirs.without_noise().flattened()).splitlines() if line != "TICK"]
    with pytest.warns(UserWarning, match="no TICK between"):
        ours = with_noise(stim.Circuit("\n".join(lines)), 0.01)
    assert errors(ours) == pytest.approx(errors(theirs))


@pytest.mark.parametrize(
    ("steps", "uniform", "si1000"),
    [
        ("R 0", [1, 1], [2, 5]),
        ("R 0\nTICK\nTICK\nZ 0", [1, 2 / 3, 1], [2, 0.2 / 3, 5]),
        ("R 0\nTICK\nI 0", [1, 2 / 3, 1], [2, 0.2 / 3, 5]),
        ("R 0 1\nTICK\nCZ 0 1", [1, 8 / 15, 1], [2, 8 / 15, 5]),
        ("R 0 1\nTICK\nH 1", [1, 2 / 3, 1], [2, 0.2 / 3, 5]),
        ("R 0 1\nTICK\nMR 1", [1, 2 / 3, 1], [2, 0.2 / 3, 4 / 3, 5]),
        ("R 0\nTICK\nM 0", [1, 2 / 3, 1], [2, 2 / 3, 5]),
        ("R 0 1\nTICK\nMZZ 0 1", [1, 8 / 15, 1], [2, 8 / 15, 5]),
        ("R 0 1 2\nTICK\nMPP Z0*Z1*!Z2", [1, 2 / 3, 1], [2, 2 / 3, 5]),
        ("R[noiseless] 0 1\nTICK\nCX[noiseless] 0 1\nTICK\nCX sweep[0] 0", [1], [5]),
    ],
)
def test_each_location_flips_a_qubit_as_the_model_says(steps, uniform, si1000):
    circuit = stim.Circuit(f"{steps}\nTICK\nM 0\nDETECTOR rec[-1]")
    for model, factors in (("uniform", uniform), ("si1000", si1000)):
        expected = (1 - np.prod(1 - 2 * 0.01 * np.array(factors))) / 2
        assert errors(with_noise(circuit, 0.01, model)) == {"D0": pytest.approx(expected)}


STEPS = st.sampled_from(["TICK", "TICK", "H 0", "CX 0 1", "CZ 1 2 2 3", "MR 3", "RX 2", "MPP X0*X1", "M !1", "I 2"])
BLOCKS = st.recursive(
    st.lists(STEPS, max_size=4).map("\n".join),
    lambda inner: st.builds("{}\nREPEAT {} {{\n{}\n}}\n{}".format, inner, st.integers(1, 3), inner, inner),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore:a qubit is in two gates")
@given(BLOCKS, st.sampled_from(["uniform", "si1000"]))
def test_loops_get_the_noise_of_their_unrolled_form_and_nothing_else_changes(text, model):
    circuit = stim.Circuit(text)
    noisy = with_noise(circuit, 0.01, model).flattened()
    assert noisy == with_noise(circuit.flattened(), 0.01, model).flattened()
    assert noisy.without_noise() == circuit.flattened() == with_noise(circuit, 0, model).flattened()


def test_a_long_memory_stays_a_loop():
    assert len(str(with_noise(circuits.memory(codes.get("surface-3"), rounds=10**6), 0.001))) < 10_000


def test_noise_of_its_own_stays_with_a_warning():
    with pytest.warns(UserWarning, match="noise of its own"):
        noisy = with_noise(stim.Circuit("R[noiseless] 0\nM(0.25) 0\nDETECTOR rec[-1]"), 0.125)
    assert errors(noisy) == {"D0": 0.25 * 0.875 + 0.75 * 0.125}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((stim.Circuit("H 0"), 0.2, "si1000"), "0.1"),
        ((stim.Circuit("H 0"), -0.1), "error rate"),
        ((stim.Circuit("H 0"), 0.1, "sd6"), "uniform, si1000"),
        ((stim.DetectorErrorModel("error(0.1) D0"), 0.1), "stim.Circuit"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        with_noise(*arguments)


def test_a_sweep_from_a_name_counts_as_stim_and_pymatching_do(tmp_path, capsys):
    out = tmp_path / "runs.csv"
    for model in ("uniform", "si1000"):
        flags = f"--rounds d --error-rate 0.01 0.004 --noise-model {model} --decoder matching --shots 4000 --out {out}"
        assert main(f"compare --code surface-3 {flags}".split()) == 0
    results = read_results(out)
    for result in results:
        noisy = with_noise(circuits.memory(codes.get("surface-3"), rounds=3), result.level, result.metadata["noise"])
        detectors, observables = noisy.compile_detector_sampler(seed=1).sample(100_000, separate_observables=True)
        matching = pymatching.Matching(noisy.detector_error_model(decompose_errors=True))
        assert within_sampling_error(result.errors, 4000, (matching.decode_batch(detectors) != observables).mean())
    legend = plot(results, panels="code").legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["matching, uniform noise", "matching, si1000 noise"]
    assert "(id" not in format_table(results)
    clean = NoisyCircuit(circuits.memory(codes.get("surface-3"), rounds=3))
    assert compare(clean, "matching", 0.004, noise="uniform", shots=4000)[0].errors == results[1].errors


def test_a_target_is_met_at_an_error_rate():
    # Each of three bits flips in its reset and its measurement, and two flips fail: 3 (2 p)^2.
    circuit = stim.Circuit("R 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]")
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 0)
    (crossing,) = find_crossings(estimate(circuit, "matching", noise="uniform", target=1.2e-11), 1.2e-11)
    assert (crossing.axis, crossing.level) == ("error_rate", pytest.approx(1e-6, rel=0.2))
