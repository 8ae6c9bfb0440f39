import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_extraction import misreading_variance
from oracles import dense, within_sampling_error
from plain_extraction import linear_response, periods, wrapped

from qldlc_plugin import adapters, codes, gkp

SETTING = {"sigma": 0.2, "ancilla_db": 14, "rounds": 2}
KINDS = ["square", "hexagonal", "d4", "ldlc-8", "five-qubit", "qutrit-3-1-2", "small-9"]


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.integers(0, 2), st.floats(5, 30), st.integers(0, 2**32))
def test_any_checks_and_gains_act_as_gates_on_ancilla_modes_do(name, rounds, ancilla_db, seed):
    rng = np.random.default_rng(seed)
    code = codes.get(name)
    own = dense(code.checks)
    checks = rng.permutation(np.vstack([own, own[0], own[0] - own[1]]))
    sigma = rng.uniform(0.05, 0.5, 2 * code.n_modes)
    gain = rng.uniform(0.3, 3, len(checks))
    memory = gkp.NoisyMemory(code, sigma=sigma, ancilla_db=ancilla_db, rounds=rounds, gain=gain, checks=checks)
    # Both are linear in independent normal variables, so equal covariances are equal laws.
    ours = np.hstack(memory.noise.run(np.diag(memory.noise.deviations), wrap=False))
    plain = np.hstack(linear_response(memory))
    assert np.allclose(ours.T @ ours, plain.T @ plain, rtol=0, atol=1e-10)


def test_samples_have_the_moments_of_the_plain_simulation():
    memory = gkp.NoisyMemory(codes.get("d4"), sigma=(0.3, 0.2), ancilla_db=10, rounds=2, gain=[0.7, 1, 1.3, 2])
    readings, errors = memory.sample(40_000, seed=1)
    to_readings, to_shift = linear_response(memory)
    assert np.allclose(np.cov(errors.T), to_shift.T @ to_shift, atol=0.02)
    assert np.allclose(readings, wrapped(memory, readings))
    # The mean of cos(t) is exp(-var(t) / 2), and wrapping changes no difference of angles but by whole turns.
    angles, responses = (2 * np.pi * own / periods(memory) for own in (readings, to_readings))
    for lag in 1, 4:
        variances = ((responses[:, lag:] - responses[:, :-lag]) ** 2).sum(axis=0)
        assert np.allclose(np.cos(angles[:, lag:] - angles[:, :-lag]).mean(axis=0), np.exp(-variances / 2), atol=0.015)
    last = np.exp(1j * angles[:, -4:])
    assert np.allclose(last, np.exp(-1j * memory.code.syndrome(errors)))


def test_fewer_shots_are_the_start_of_more():
    memory = gkp.NoisyMemory(codes.get("ldlc-8"), **SETTING | {"rounds": 200})
    many = memory.sample(250, seed=3)
    for shots in 0, 1, 120:
        few = memory.sample(shots, seed=np.random.default_rng(3))
        assert np.array_equal(few.readings, many.readings[:shots]) and np.array_equal(few.errors, many.errors[:shots])
    assert not np.array_equal(memory.sample(1).errors, memory.sample(1).errors)


def test_an_outer_check_is_misread_as_often_as_the_benchmark_computes():
    code = codes.get("bb-30-4-5-mod7")
    labels = (dense(code.hz)[0] + 3) % 7 - 3
    inner = np.sqrt(7) * np.eye(60)[30:]
    outer = labels @ inner / 7
    variance = misreading_variance(np.linalg.norm(outer), 7, 0.1)
    checks = np.vstack([inner, outer, dense(code.checks)])
    memory = gkp.NoisyMemory(code, sigma=0.2, ancilla_db=-10 * np.log10(2 * variance), rounds=1, checks=checks)
    deviations = memory.noise.deviations
    readings, _ = memory.noise.run(np.random.default_rng(1).normal(0, deviations, (5000, len(deviations))), wrap=False)
    turns = readings / periods(memory)
    assert within_sampling_error((np.abs(7 * turns[:, 30] - turns[:, :30] @ labels) > 0.5).sum(), 5000, 0.1)


def test_zero_rows_of_a_code_are_not_measured():
    code = adapters.from_parity_check([[1, 1, 0], [0, 0, 0], [0, 1, 1]])
    assert np.linalg.norm(gkp.NoisyMemory(code, **SETTING).checks, axis=1).min() > 0.9


SQUARE = np.sqrt(2) * np.eye(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"checks": SQUARE * [[1], [3]]}, "sublattice of index 3"),
        ({"checks": [[1, 1], [1, -1], [2, 0]] @ SQUARE}, "sublattice of index 2"),
        ({"checks": SQUARE[:1]}, "some of its 2 dimensions"),
        ({"checks": SQUARE[[0, 0, 0]]}, "some of its 2 dimensions"),
        ({"checks": SQUARE * [[1], [0.5]]}, "check 1 is not a stabilizer"),
        ({"checks": SQUARE * np.sqrt(2 * np.pi)}, "lattice units"),
        ({"checks": SQUARE.round(4)}, "eight digits"),
        ({"checks": np.vstack([SQUARE, [0, 0]])}, "check 2 is zero"),
        ({"checks": [[10**4, 10**4 - 1], [10**4 + 1, 10**4]] @ SQUARE}, "so skewed"),
        ({"checks": np.eye(4)}, "must have 2 columns"),
        ({"checks": np.tile(SQUARE, (65, 1))}, "128 checks"),
        ({"gain": [1, 1, 1]}, "one for each of 2 checks"),
        ({"gain": 0}, "gain must hold"),
        ({"ancilla_db": np.inf}, "between 0 and 100"),
        ({"rounds": 1001}, "at most 1,000"),
        ({"sigma": [0.1] * 3}, "sigma must be"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        gkp.NoisyMemory(codes.get("square"), **SETTING | change)


def test_sizes_and_kinds():
    assert gkp.NoisyMemory(codes.get("toric-4"), **SETTING).sample(1).errors.shape == (1, 64)
    with pytest.raises(ValueError, match="at most 32 modes, not 33"):
        gkp.NoisyMemory(codes.get("rep-33"), **SETTING)
    with pytest.raises(TypeError, match=r"codes\.get"):
        gkp.NoisyMemory("d4", **SETTING)
    with pytest.raises(ValueError, match="8 GiB"):
        gkp.NoisyMemory(codes.get("d4"), **SETTING).sample(10**9)
