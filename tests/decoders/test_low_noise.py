"""The sparse search and the effort on rare shots, against brute force, integer programming and the true error."""

import dataclasses
import itertools
import re
from unittest import mock

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from logical_searches import lightest_css_logical
from oracles import (
    ROOT_PI,
    comb_weights,
    failures,
    least_cost,
    model_shots,
    noise,
    noisy_surface,
    seeds,
    syndromes_of,
)
from scipy import optimize, sparse

from qldlc_plugin import LdlcDecoder, adapters, circuits, codes, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.engines.analog_bp.graph import make_graph
from qldlc_plugin.decoders.engines.analog_bp.short_words import has_short_words
from qldlc_plugin.decoders.engines.analog_bp.tuning import TUNINGS
from qldlc_plugin.decoders.engines.changes import no_changes
from qldlc_plugin.decoders.engines.sparse_search import solver


def searched(matrix, syndromes, weights, work=1e7):
    """The errors of the search alone, and whether it ended."""
    space = solver.make_bundle(make_graph(sparse.csr_array(matrix)), solver.Budget(np.inf, 0.0, work, work))
    errors = np.zeros((len(syndromes), matrix.shape[1]), np.uint8)
    ended = np.zeros(len(syndromes), bool)
    identity = sparse.eye_array(matrix.shape[1], format="csc")
    priors = np.atleast_2d(weights).astype(np.float32), no_changes(np.float32)
    solver.solve_shots(space.handle, syndromes.copy(), *priors, identity.indptr, identity.indices, errors, ended)
    return errors, ended


@settings(max_examples=150)
@given(seeds, st.sampled_from([[1.0], [0.0, 1.0, 2.0], [0.01, 1.0, 30.0, 700.0], np.linspace(0.5, 9, 50).tolist()]))
def test_the_search_finds_the_likeliest_error_of_a_small_matrix(seed, choices):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((rng.integers(1, 9), rng.integers(1, 13))) < 0.3).astype(np.uint8)
    syndromes = syndromes_of(matrix, rng.random((6, matrix.shape[1])) < 0.3)
    weights = rng.choice(choices, (6, matrix.shape[1]))
    errors, ended = searched(matrix, syndromes, weights)
    assert ended.all() and (syndromes_of(matrix, errors) == syndromes).all()
    for syndrome, own, error in zip(syndromes, weights, errors, strict=True):
        assert error @ own <= least_cost(matrix, syndrome, own) + 0.02


def test_the_search_agrees_with_integer_programming_on_a_circuit():
    model = adapters.from_detector_error_model(noisy_surface(5, 3, 0.008))
    matrix = model.check_matrix
    weights = np.log(1 / model.priors - 1)
    syndromes = model_shots(model, 20)[1].astype(np.uint8)
    errors, ended = searched(matrix, syndromes, weights)
    equations = sparse.hstack([matrix, -2 * sparse.eye_array(matrix.shape[0])])
    costs = np.pad(weights, (0, matrix.shape[0]))
    least = [optimize.milp(costs, constraints=(equations, s, s), integrality=1, bounds=(0, 3)).fun for s in syndromes]
    assert ended.all() and errors @ weights == pytest.approx(least, abs=0.03)


@given(seeds, st.sampled_from([30.0, 300.0, 3000.0]))
def test_a_search_that_runs_out_leaves_nothing_behind(seed, work):
    matrix = codes.get("bb-72-12-6").hz
    rng = np.random.default_rng(seed)
    syndromes = syndromes_of(matrix, rng.random((60, 72)) < np.linspace(0, 0.15, 60)[:, None])
    syndromes[::7, 0] ^= 1  # No error gives these.
    weights = rng.uniform(0, 6, 72)
    errors, ended = searched(matrix, syndromes, weights, work)
    backwards = searched(matrix, syndromes[::-1], weights, work)
    assert ended.sum() > 0 and not ended[::7].any()
    assert (errors == backwards[0][::-1]).all() and (ended == backwards[1][::-1]).all()
    assert (syndromes_of(matrix, errors) == syndromes)[ended].all()


def test_the_search_leaves_impossible_bits_to_the_other_stages():
    matrix = np.array([[1, 1, 0], [0, 1, 1]])
    assert searched(matrix, np.uint8([[1, 0], [0, 1]]), [1e6, 1e6, 3])[1].tolist() == [False, True]


def test_an_unreachable_shot_among_searched_ones_is_named():
    model = adapters.from_detector_error_model(noisy_surface(5, 5, 1e-3))
    decoder = LdlcDecoder(sparse.vstack([model.check_matrix, model.check_matrix[[0]]]), error_channel=model.priors)
    syndromes = model_shots(model, 30)[1][:, [*range(120), 0]]
    syndromes[17, -1] ^= 1
    with pytest.raises(UnreachableSyndromeError, match="shot 17"):
        decoder.decode_batch(syndromes)


def narrow_patch(rows, columns, basis):
    circuit = circuits.memory(codes.surface(rows, columns), rounds=3, basis=basis)
    return stim.Circuit(re.sub(r"^ *CX (.*)$", r"\g<0>\nDEPOLARIZE2(1e-7) \1", str(circuit), flags=re.M))


FEW_FAULTS = {
    "rotated": (lambda: noisy_surface(5, 5, 1e-7), 2),
    "unrotated": (lambda: noisy_surface(5, 3, 1e-7, "surface_code:unrotated_memory_x"), 2),
    "in windows": (lambda: noisy_surface(5, 50, 1e-7), 2),
    "smallest": (lambda: noisy_surface(3, 3, 1e-7), 1),
    "colour": (lambda: noisy_surface(5, 3, 1e-7, "color_code:memory_xyz"), 1),
    "3 by 7": (lambda: narrow_patch(3, 7, "Z"), 1),
    "9 by 3": (lambda: narrow_patch(9, 3, "X"), 1),
}


@pytest.mark.parametrize("has_equal_priors", [False, True])
@pytest.mark.parametrize("case", FEW_FAULTS)
def test_fewer_faults_than_half_the_distance_are_always_corrected(case, has_equal_priors):
    build, count = FEW_FAULTS[case]
    model = adapters.from_detector_error_model(build())
    model = model._replace(priors=np.full(len(model.priors), 0.01)) if has_equal_priors else model
    fired = model.check_matrix.T.toarray().astype(bool)
    flipped = model.observables.T.toarray().astype(bool)
    decoder = make_decoder("auto", model)
    assert (decoder.decode_batch(fired) == flipped).all()
    if count == 2:
        steps = np.random.default_rng(0).integers([[len(fired)], [200]], size=(2, 30_000))
        first, second = steps.cumsum(axis=0) % len(fired)  # Columns that are near in the list are near in the circuit.
        assert (decoder.decode_batch(fired[first] ^ fired[second]) == flipped[first] ^ flipped[second]).all()


@pytest.mark.parametrize(("distance", "p"), [(9, 1e-7), (11, 1e-12), (13, 1e-4)])
def test_a_long_chain_of_faults_goes_to_the_nearer_border(distance, p):
    circuit = noisy_surface(distance, 4, p)
    lone = np.eye(circuit.num_detectors, dtype=bool)[::2]
    peer = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True))
    assert (make_decoder("auto", circuit).decode_batch(lone) == peer.decode_batch(lone)).all()


@pytest.mark.parametrize("has_equal_priors", [False, True])
def test_no_chain_is_dearer_than_matchings_where_few_faults_join_the_bases(has_equal_priors):
    rates = {"before_round_data_depolarization": 1e-4, "before_measure_flip_probability": 1e-4}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=15, rounds=8, **rates)
    matrix, priors, _ = adapters.from_detector_error_model(circuit)
    priors = np.full(len(priors), 1e-3) if has_equal_priors else priors
    weights = np.log(1 / priors - 1)
    edges = np.flatnonzero(matrix.sum(axis=0) <= 2)
    lone = np.eye(matrix.shape[0], dtype=np.uint8)[::5]
    matched = pymatching.Matching(matrix[:, edges], weights=weights[edges]).decode_batch(lone)
    answers = LdlcDecoder(matrix, error_channel=priors).decode_batch(lone)
    assert (answers @ weights <= matched @ weights[edges] + 0.05).all()


def test_half_a_logical_among_other_flips_of_a_torus_is_as_light_as_matchings_answer():
    matrix = codes.get("toric-21").hz
    flips = np.isin(np.arange(882), [164, 447, 452, 473, 494, 515, 536, 767, 781, 788, 809, 830, 851])
    assert LdlcDecoder(matrix, error_rate=1e-6).decode(syndromes_of(matrix, flips)).sum() <= flips.sum()


@settings(max_examples=60)
@given(seeds, st.sampled_from([2, 3]))
def test_the_search_finds_the_fewest_flips_under_equal_priors(seed, column_weight):
    """Columns of odd weight let it skip errors that are lighter by one flip."""
    rng = np.random.default_rng(seed)
    matrix = rng.permuted(np.tile(np.arange(7) < column_weight, (13, 1)), axis=1).T.astype(np.uint8)
    errors = (rng.random((8, 13)) < 0.4).astype(np.uint8)
    syndromes = syndromes_of(matrix, errors).copy()
    space = solver.make_bundle(make_graph(sparse.csr_array(matrix)), solver.Budget(np.inf, 0.0, 1e7, 1e7))
    priors = np.full((1, 13), 3, np.float32), no_changes(np.float32)
    solver.revise_shots(space.handle, syndromes, *priors, errors, *np.ones((2, 8), bool))
    assert (syndromes_of(matrix, errors) == syndromes).all()
    assert errors.sum(axis=1).tolist() == [least_cost(matrix, syndrome, np.ones(13)) for syndrome in syndromes]


@pytest.mark.parametrize(
    ("name", "error_rate"),
    [*itertools.product(["colour-9", "gb-46-2-9", "gb-48-6-8"], [1e-6, 1e-3, 0.05]), ("colour-17", 1e-4)],
)
def test_less_than_half_of_a_logical_never_gets_a_heavier_answer(name, error_rate):
    code = codes.get(name)
    support = np.array(lightest_css_logical(code.hx, code.hz, 30, enough=code.qubit_distance))
    matrix = code.hz if support.max() < code.n_modes else code.hx
    count = (code.qubit_distance - 1) // 2
    chosen = np.random.default_rng(0).permuted(np.tile(support % code.n_modes, (500, 1)), axis=1)[:, :count]
    flips = np.zeros((len(chosen), code.n_modes), np.uint8)
    np.put_along_axis(flips, chosen, 1, axis=1)
    answers = LdlcDecoder(matrix, error_rate=error_rate).decode_batch(syndromes_of(matrix, flips))
    assert answers.sum(axis=1).max() <= count


@pytest.mark.parametrize("error_rate", [0, 0.05, 0.3, 0.45])
@pytest.mark.parametrize(("name", "count", "shots"), [("gb-46-2-9", 4, 10_000), ("gb-180-10", 7, 300)])
def test_few_random_flips_never_get_a_heavier_answer_whatever_the_rate(name, count, shots, error_rate):
    matrix = codes.get(name).hz
    flips = np.random.default_rng(0).permuted(np.tile(np.arange(matrix.shape[1]) < count, (shots, 1)), axis=1)
    answers = LdlcDecoder(matrix, error_rate=error_rate).decode_batch(syndromes_of(matrix, flips))
    assert answers.sum(axis=1).max() <= count


@pytest.mark.parametrize(("distance", "error_rate", "shots"), [(33, 1e-3, 2000), (75, 0.01, 70), (101, 0.01, 20)])
def test_many_short_chains_along_one_logical_never_get_a_heavier_answer(distance, error_rate, shots):
    code = codes.surface(distance)
    lines = np.arange(distance**2).reshape(distance, distance)
    [line] = (own for own in (lines[0], lines[:, 0]) if not (code.hz[:, own].sum(axis=1) % 2).any())
    chosen = np.random.default_rng(0).permuted(np.tile(line, (shots, 1)), axis=1)[:, : distance // 2]
    flips = np.zeros((len(chosen), distance**2), np.uint8)
    np.put_along_axis(flips, chosen, 1, axis=1)
    answers = LdlcDecoder(code.hz, error_rate=error_rate).decode_batch(syndromes_of(code.hz, flips))
    assert answers.sum(axis=1).max() <= distance // 2


@pytest.mark.parametrize("error_rate", [1e-6, 1e-3, 0.03])
def test_a_lone_check_of_a_large_surface_code_gets_a_shortest_chain(error_rate):
    matrix = codes.get("surface-21").hz
    lone = np.eye(matrix.shape[0], dtype=np.uint8)
    shortest = pymatching.Matching(matrix).decode_batch(lone).sum(axis=1)
    assert (LdlcDecoder(matrix, error_rate=error_rate).decode_batch(lone).sum(axis=1) == shortest).all()


@pytest.mark.parametrize("name", ["bb-90-8-10", "bb-144-12-12"])
def test_no_answer_near_a_lightest_logical_is_less_likely_than_the_true_error(name):
    code = codes.get(name)
    support = np.array(lightest_css_logical(code.hx, code.hz, 30, enough=code.qubit_distance))
    matrix = code.hz if support.max() < code.n_modes else code.hx
    rng = np.random.default_rng(0)
    shifts = rng.normal(0, 0.3, (3000, code.n_modes))
    shifts[:, support % code.n_modes] += ROOT_PI / 2
    teeth = np.rint(shifts / ROOT_PI)
    readings = shifts - ROOT_PI * teeth
    syndromes = syndromes_of(matrix, teeth % 2)
    decoder = LdlcDecoder(matrix, sigma=0.3)
    answers = decoder.decode_batch(syndromes, analog=readings)
    assert (((answers - teeth % 2) * comb_weights(readings, 0.3)).sum(axis=1) < 0.05).all()
    for shot in range(200):
        assert (decoder.decode(syndromes[shot], analog=readings[shot]) == answers[shot]).all()


@pytest.mark.parametrize("changes", [{}, {"quiet_votes": 2.0, "surprise": -9.0, "deep_votes": 16}])
def test_a_rival_that_few_reruns_reach_is_found_by_usual_or_deep_rounds(changes, monkeypatch):
    """If two votes end the reruns, three times as many of these answers are less likely than the true error."""
    monkeypatch.setitem(TUNINGS, "balanced", dataclasses.replace(TUNINGS["balanced"], **changes))
    code = codes.get("lp-544-80")
    rng = np.random.default_rng(0)
    loud = noise(code, 0.52, 600, sector="q")
    residuals = loud - make_decoder("auto", code, sigma=0.52, sector="q").decode_batch(code.syndrome(loud))
    logical = min(residuals[code.is_logical_error(residuals)], key=np.linalg.norm)
    errors = 0.4 * logical * rng.choice([-1, 1], (4000, 1088)) + noise(code, 0.43, 4000, 1, "q")
    estimates = make_decoder("auto", code, sigma=0.43, sector="q").decode_batch(code.syndrome(errors))
    failed = code.is_logical_error(errors - estimates)
    is_own = np.linalg.norm(estimates, axis=1) > np.linalg.norm(errors, axis=1) + 1e-3
    assert failed.sum() > 100 and (failed & is_own).sum() < 0.03 * failed.sum()


@pytest.mark.parametrize(("name", "sigma"), [("gb-180-10", 0.48), ("gb-254-28", 0.47)])
def test_heavy_checks_seldom_fail_where_the_code_would_not(name, sigma):
    """One round of reruns fails about thirty of these shots."""
    code = codes.get(name)
    assert failures(make_decoder("auto", code, sigma=sigma, sector="q"), code, noise(code, sigma, 30_000, 0, "q")) <= 5


def test_short_words_are_told_from_stabilizers():
    rng = np.random.default_rng(0)
    random = codes.hypergraph_product(np.array([rng.permutation(9) < 3 for _ in range(12)]).T)
    assert has_short_words(random.hz)
    assert not any(has_short_words(codes.get(name).hz) for name in ("bb-288-12-18", "lp-175-19", "surface-15"))


def test_a_searched_shot_reports_no_iterations_and_ratios_with_the_signs_of_its_answer():
    model = adapters.from_detector_error_model(noisy_surface(5, 5, 0.004))
    decoder = LdlcDecoder(model.check_matrix, error_channel=model.priors)
    count = 0
    for syndrome in model_shots(model, 100)[1]:
        answer = decoder.decode(syndrome)
        if decoder.iter == 0:
            count += syndrome.any()
            assert decoder.converge and ((decoder.log_prob_ratios < 0) == answer).all()
    assert count > 80


def test_a_qudit_answer_near_a_short_logical_is_seldom_less_likely_than_the_true_error():
    code = codes.get("bb-88-8-5-mod3")
    loud = noise(code, 0.42, 3000, sector="q")
    residuals = loud - make_decoder("analog-bp", code, sigma=0.42).decode_batch(code.syndrome(loud))
    logical = min(residuals[code.is_logical_error(residuals)], key=np.linalg.norm)
    errors = logical / 2 + np.random.default_rng(0).normal(0, 0.24, (3000, len(logical)))
    estimates = make_decoder("analog-bp", code, sigma=0.24).decode_batch(code.syndrome(errors))
    excess = ((estimates**2).sum(axis=1) - (errors**2).sum(axis=1)) / (2 * 0.24**2)
    assert np.count_nonzero(excess > 0.5) <= 3


@pytest.mark.parametrize("name", ["surface-5", "toric-4", "toric-5", "unrotated-5"])
@pytest.mark.parametrize("sigma", [0.45, 0.55])
def test_matching_is_asked_about_few_shots_of_a_small_graph(name, sigma, monkeypatch):
    code = codes.get(name)
    syndromes = code.syndrome(np.random.default_rng(0).normal(0, sigma, (2000, 2 * code.n_modes)))
    shortest = np.linalg.norm(make_decoder("matching", code, sigma=sigma).decode_batch(syndromes), axis=1)
    graphs = mock.Mock(wraps=pymatching.Matching.from_check_matrix)
    monkeypatch.setattr(pymatching.Matching, "from_check_matrix", graphs)
    lengths = np.linalg.norm(make_decoder("analog-bp", code, sigma=sigma).decode_batch(syndromes), axis=1)
    assert graphs.call_count < 0.02 * len(syndromes)
    assert np.mean(lengths > shortest + 1e-2) < 0.02
