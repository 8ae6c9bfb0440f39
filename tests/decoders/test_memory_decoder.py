import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import ROOT_PI, dense, within_sampling_error
from plain_extraction import linear_response, periods, plain_shots, summed_over_wraps, wrapped
from scipy.stats import norm

from qldlc_plugin import codes, gkp, make_decoder
from qldlc_plugin.decoders.engines import unwrapping


def memory_of(name, **changes):
    return gkp.NoisyMemory(codes.get(name), **{"sigma": 0.2, "ancilla_db": 14, "rounds": 5} | changes)


def failed(memory, shots, seed=1, **options):
    readings, errors = memory.sample(shots, seed=seed)
    return memory.code.is_logical_error(errors - make_decoder("auto", memory, **options).decode_batch(readings))


@pytest.mark.parametrize("name", ["square", "hexagonal"])
def test_one_mode_against_sums_over_all_wraps(name):
    memory = memory_of(name, sigma=(0.3, 0.25), ancilla_db=11, rounds=2, gain=[0.8, 1.3])
    readings, errors = memory.sample(300, seed=2)
    estimates = make_decoder("auto", memory).decode_batch(readings)
    risks = []
    for estimate, (weights, means) in zip(estimates, summed_over_wraps(memory, readings), strict=True):
        assert np.allclose(estimate, means[weights.argmax()])
        likely = weights > weights.max() - 15
        chances = np.exp(weights[likely])
        risks.append(chances @ memory.code.is_logical_error(means[likely] - estimate) / chances.sum())
    failures = memory.code.is_logical_error(errors - estimates).sum()
    assert failures > 20 and within_sampling_error(failures, len(risks), np.mean(risks))


@pytest.mark.parametrize("lookahead", [0, 1])
def test_each_round_is_decided_by_the_likeliest_wraps_of_its_window(lookahead):
    memory = memory_of("hexagonal", sigma=0.3, ancilla_db=10, rounds=3, gain=[1.2, 0.9])
    to_readings, to_shift = linear_response(memory)
    covariance = to_readings.T @ to_readings
    readings = memory.sample(60, seed=3).readings
    estimates = make_decoder("auto", memory, lookahead=lookahead).decode_batch(readings)
    for own, estimate in zip(readings, estimates, strict=True):
        for first in range(0, 8, 2):
            end = min(8, first + 2 * lookahead + 2)
            wraps = np.indices([7] * (end - first)).reshape(end - first, -1).T - 3
            tried = own[:end] + np.pad(wraps, ((0, 0), (first, 0))) * periods(memory)[:end]
            costs = (tried @ np.linalg.inv(covariance[:end, :end]) * tried).sum(axis=1)
            own[first : first + 2] = tried[costs.argmin(), first : first + 2]
        assert np.allclose(estimate, np.linalg.solve(covariance, own) @ to_readings.T @ to_shift)


@pytest.mark.parametrize("name", ["d4", "qutrit-3-1-2"])
def test_the_plain_simulation_fails_as_often(name):
    memory = memory_of(name, ancilla_db=12, rounds=3)
    readings, errors = plain_shots(memory, 6000, seed=4)
    estimates = make_decoder("auto", memory).decode_batch(wrapped(memory, readings))
    count = memory.code.is_logical_error(errors - estimates).sum()
    assert count > 50 and within_sampling_error(count, 6000, failed(memory, 6000).mean(), 6000)


@pytest.mark.parametrize("options", [{}, {"lookahead": 0}, {"tracked": False}])
def test_perfect_ancillas_give_the_square_qubits_closed_form(options):
    flip = 2 * (norm.sf(0.5 * ROOT_PI / 0.4) - norm.sf(1.5 * ROOT_PI / 0.4))
    odd = (1 - (1 - 2 * flip) ** 4) / 2
    count = failed(memory_of("square", sigma=0.4, ancilla_db=100, rounds=3), 20_000, **options).sum()
    assert within_sampling_error(count, 20_000, odd * (2 - odd))


@pytest.mark.parametrize("name", ["d4", "ldlc-8", "surface-3", "five-qubit-hex", "qutrit-3-1-2", "small-9"])
def test_perfect_ancillas_leave_each_round_to_the_closest_point(name):
    memory = memory_of(name, sigma=0.42, ancilla_db=100, rounds=2)
    code = memory.code
    size = 2 * code.n_modes
    variables = memory.noise.deviations * np.random.default_rng(5).normal(size=(300, len(memory.noise.deviations)))
    readings, errors = memory.noise.run(variables)
    starts = np.arange(3) * (size + 2 * len(memory.checks))
    steps = [variables[:, start : start + size] for start in starts]
    closest = make_decoder("closest-point", code, sigma=0.42)
    expected = code.is_logical_error(sum(step - closest.decode_batch(code.syndrome(step)) for step in steps))
    found = code.is_logical_error(errors - make_decoder("auto", memory).decode_batch(readings))
    assert expected.sum() >= 2 and np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("name", "tracked", "untracked"),
    [("square", 692, 888), ("tesseract", 202, 285), ("d4", 458, 3000), ("ldlc-8", 329, 7480), ("ldlc-12", 1242, 14976)],
)
def test_rounds_one_by_one_fail_as_in_a_separate_implementation(name, tracked, untracked):
    for count, options in (tracked, {"lookahead": 0}), (untracked, {"tracked": False}):
        assert within_sampling_error(failed(memory_of(name), 4000, **options).sum(), 4000, count / 20_000, 20_000)


def test_tracking_and_then_looking_ahead_each_lower_the_failures():
    memory = memory_of("ldlc-8")
    untracked, one_by_one, usual = (failed(memory, 3000, **o).sum() for o in ({"tracked": False}, {"lookahead": 0}, {}))
    assert untracked > 10 * one_by_one > 30 * usual


@settings(max_examples=25)
@given(
    st.sampled_from(["square", "d4", "rep-3", "qutrit-3-1-2", "small-4"]),
    st.lists(st.sampled_from([1e-6, 1e-3, 0.2, 3]), min_size=2, max_size=2),
    st.sampled_from([0, 15, 60, 100]),
    st.sampled_from([0.01, 1, 100]),
    st.integers(0, 4),
    st.sampled_from([{}, {"lookahead": 0}, {"tracked": False}]),
)
@pytest.mark.filterwarnings("ignore:.*budget")
def test_any_noise_gives_estimates_with_the_last_syndrome_in_any_batch(name, sigma, ancilla_db, gain, rounds, options):
    memory = memory_of(name, sigma=sigma, ancilla_db=ancilla_db, gain=gain, rounds=rounds)
    readings, errors = memory.sample(20, seed=6)
    decoder = make_decoder("auto", memory, **options)
    estimates = decoder.decode_batch(readings)
    assert np.abs(memory.code.syndrome(errors - estimates)).max() < 1e-4
    assert np.array_equal(decoder.decode(readings[7]), estimates[7])


def test_the_contract_of_decoders():
    memory = memory_of("ldlc-8", ancilla_db=12)
    readings = memory.sample(50, seed=7).readings
    decoder = make_decoder("auto", memory, seed=1)
    assert (decoder.method, decoder.converge, decoder.iter) == ("closest-point", False, 0)
    estimates = decoder.decode_batch(readings)
    nodes = decoder.batch_iter
    assert decoder.converge and decoder.iter == nodes[-1] > 0 and np.array_equal(decoder.decoding, estimates[-1])
    copy = pickle.loads(pickle.dumps(decoder))
    copy.threads = 3
    assert np.array_equal(copy.decode_batch(readings[::-1]), estimates[::-1])
    assert np.array_equal(copy.batch_iter, nodes[::-1])
    assert np.allclose(decoder.decode_batch(readings + 3 * periods(memory)), estimates)
    assert decoder.decode_batch(readings[:0]).shape == (0, 16)
    other = make_decoder("closest-point", memory_of("ldlc-8", ancilla_db=20))
    other.memory = memory
    assert other.options == decoder.options and np.array_equal(other.decode_batch(readings), estimates)


def test_a_long_memory_shares_lattices_and_loses_nothing_by_it(monkeypatch):
    memory = memory_of("d4", rounds=100, ancilla_db=15)
    readings = memory.sample(100, seed=8).readings
    shared = make_decoder("auto", memory)
    monkeypatch.setattr(unwrapping, "_SAME_LATTICE", -1)
    apart = make_decoder("auto", memory)
    assert len(set(shared._parts[0]._engine._windows)) < 10 < len(set(apart._parts[0]._engine._windows))
    assert np.isclose(shared.decode_batch(readings), apart.decode_batch(readings)).all(axis=1).mean() > 0.97


def test_only_a_decoder_that_sees_every_round_is_never_beaten_by_the_truth():
    memory = memory_of("d4", ancilla_db=11, rounds=3)
    unwrapped, _ = plain_shots(memory, 500, seed=9)
    whole, hasty = (make_decoder("auto", memory, lookahead=rounds).excess_costs(unwrapped) for rounds in (3, 0))
    assert whole.max() < 1e-9 and whole.min() < -1 and hasty.max() > 1 and (hasty >= whole - 1e-9).all()


def test_a_search_that_runs_out_of_its_budget_says_so():
    memory = memory_of("ldlc-12", ancilla_db=11, rounds=2)
    decoder = make_decoder("auto", memory, budget=200)
    with pytest.warns(RuntimeWarning, match="budget of 200 nodes"):
        decoder.decode_batch(memory.sample(30, seed=1).readings)
    assert not decoder.batch_converge.any()


def test_many_redundant_checks_shorten_the_lookahead():
    code = codes.get("d4")
    memory = memory_of("d4", checks=np.tile(dense(code.checks), (21, 1)), gain=0.3, ancilla_db=30, rounds=2)
    assert make_decoder("auto", memory).options["lookahead"] == 1 and not failed(memory, 20).any()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("analog-bp", {}, "auto or closest-point"),
        ("auto", {"sigma": 0.2}, "takes no sigma"),
        ("auto", {"sector": "q"}, "takes no sector"),
        ("auto", {"look_ahead": 1}, "did you mean 'lookahead'"),
        ("auto", {"lookahead": -1}, "at least 0"),
        ("auto", {"lookahead": 100}, "404 readings"),
        ("auto", {"lookahead": 1, "tracked": False}, "no lookahead"),
        ("auto", {"confidence": True}, "no confidence"),
        ("closest-point", {"effort": "fast"}, "no option 'effort'"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(ValueError, match=message):
        make_decoder(method, memory_of("d4", rounds=200), **options)


def test_bad_readings():
    decoder = make_decoder("auto", memory_of("square"))
    with pytest.raises(ValueError, match=r"shape \(shots, 12\)"):
        decoder.decode_batch(np.zeros((3, 10)))
    with pytest.raises(ValueError, match="finite"):
        decoder.decode(np.full(12, np.nan))


@pytest.mark.parametrize("gain", [0.02, 0.1, 0.2, 0.3])
@pytest.mark.parametrize("name", ["square", "d4"])
def test_blurred_readings_do_no_harm(name, gain):
    memory = memory_of(name, sigma=0.05, ancilla_db=10, rounds=20, gain=gain)
    errors = memory.sample(3000, seed=1).errors
    of_last_round = make_decoder("closest-point", memory.code, sigma=0.3).decode_batch(memory.code.syndrome(errors))
    assert failed(memory, 3000).sum() <= 5 + 1.1 * memory.code.is_logical_error(errors - of_last_round).sum()


def test_thorough_waits_longer_for_weak_checks():
    memory = memory_of("d4", sigma=0.1, ancilla_db=12, rounds=10, gain=0.5)
    assert failed(memory, 3000).sum() > 1.5 * failed(memory, 3000, effort="thorough").sum()
