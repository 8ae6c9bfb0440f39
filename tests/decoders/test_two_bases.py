"""Decoding by bases, against planted splits, brute force, integer programming and PyMatching."""

import itertools
import pickle

import numpy as np
import pymatching
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import model_shots, noisy_surface, seeds
from scipy import optimize, sparse

from qldlc_plugin import LdlcDecoder, adapters, codes, make_decoder
from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.engines import structure
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.two_bases import parts, solutions
from qldlc_plugin.decoders.engines.two_bases.costs import costs_in, make_prices, shot_costs
from qldlc_plugin.decoders.engines.two_bases.engine import TwoBases
from qldlc_plugin.decoders.engines.two_bases.split import find_bases

pytestmark = pytest.mark.usefixtures("without_search_first")
CIRCUIT = noisy_surface(5, 5, 0.008)
MODEL = adapters.from_detector_error_model(CIRCUIT)


def planted(rng, height, pure, mixed):
    """A shuffled matrix with two random bases, and which rows are in the second."""
    side = np.repeat([False, True], [height, height + 2])
    own = [np.array([rng.permutation(n) < rng.integers(2, 5) for _ in range(pure)]).T for n in (height, height + 2)]
    ties = np.vstack([half[:, rng.integers(pure, size=mixed)] for half in own])
    matrix = np.hstack([sparse.block_diag(own).toarray(), ties]).astype(np.uint8)
    order = rng.permutation(len(side))
    return sparse.csr_array(rng.permutation(matrix[order], axis=1)), side[order]


@given(seeds)
def test_a_planted_split_is_found_in_any_order(seed):
    matrix, second = planted(np.random.default_rng(seed), 12, 60, 200)
    assert np.array_equal(find_bases(matrix), second)


@pytest.mark.parametrize("task", ["rotated_memory_z", "rotated_memory_x", "unrotated_memory_z"])
def test_a_surface_circuit_splits_by_the_kind_of_its_checks(task):
    circuit = noisy_surface(5, 4, 0.001, f"surface_code:{task}")
    places = list(circuit.get_detector_coordinates().values())
    own = {tuple(place[:2]) for place in places if place[2] == 0}
    found = find_bases(adapters.from_detector_error_model(circuit).check_matrix)
    assert found.tolist() == [tuple(place[:2]) in own for place in places]


def test_codes_and_models_without_two_bases_are_left_whole():
    mixed_up = adapters.from_detector_error_model(noisy_surface(5, 4, 0.001, "color_code:memory_xyz")).check_matrix
    dense = sparse.csr_array(np.random.default_rng(0).integers(2, size=(40, 400)))
    assert all(find_bases(matrix) is None for matrix in (mixed_up, dense, codes.get("bb-144-12-12").hz))


@given(seeds)
def test_parts_pair_into_the_cheapest_faults(seed):
    rng = np.random.default_rng(seed)
    matrix, second = planted(rng, 6, 5, 9)
    layout, weights = parts.make_layout(matrix, second, None), rng.uniform(1, 9, matrix.shape[1]).astype(np.float32)
    costs = costs_in(layout.parts, make_prices(layout.parts, layout.faults, weights).table)
    columns = matrix.toarray()[layout.rows].T
    small, sides = layout.matrix.toarray().T, second[layout.rows]
    chosen = (rng.random(len(small)) < 0.5).astype(np.uint8)
    faults = {}
    for column, weight in zip(columns, weights, strict=True):
        own = frozenset(
            i for i, part in enumerate(small) if (part == column * sides).all() or (part == column * ~sides).all()
        )
        faults[own] = faults.get(own, 0) + np.exp(-weight)
    wanted = set(np.flatnonzero(chosen))
    usable = [own for own in faults if own <= wanted]
    covers = (
        c for n in range(len(wanted) + 1) for c in itertools.combinations(usable, n) if sum(map(len, c)) == len(wanted)
    )
    best = min(-sum(np.log(faults[own]) for own in cover) for cover in covers if set().union(*cover) == wanted)
    found = solutions.paired_cost(
        layout.parts, costs, chosen, np.arange(len(small)), solutions.make_pairing(layout.parts)
    )
    assert found / parts.UNITS_PER_NAT == pytest.approx(best, abs=0.2)


@given(seeds, st.sampled_from([0.0, 0.05, 1.0]))
def test_changed_costs_are_those_of_the_shots_own_weights(seed, density):
    rng = np.random.default_rng(seed)
    matrix, second = planted(rng, 6, 12, 30)
    layout = parts.make_layout(sparse.hstack([matrix, matrix[:, :9], 0 * matrix[:, :1]], format="csr"), second, None)
    shared, *rows = rng.choice([0, 0.3, 4, 9, 800, 1e6], (5, len(layout.faults.of_columns))).astype(np.float32)
    rows = np.where(rng.random(np.shape(rows)) < density, rows, shared)
    prices = make_prices(layout.parts, layout.faults, shared)
    found = shot_costs(layout.parts, layout.faults, prices, Changes.between(shared, rows))
    for table, moments, row in zip(found.changes.rows(found.costs.table), found.moments, rows, strict=True):
        own = make_prices(layout.parts, layout.faults, row)
        assert (table == own.table).all() and moments == pytest.approx(own.moments.sum(axis=0), abs=1e-6)


@settings(max_examples=25)
@given(seeds, st.sampled_from(["fast", "balanced", "thorough"]), st.sampled_from([(12, 60, 200), (300, 1500, 3000)]))
def test_every_answer_has_its_syndrome_whatever_the_priors_and_the_batch(seed, effort, shape):
    rng = np.random.default_rng(seed)
    matrix = planted(rng, *shape)[0]
    matrix = sparse.vstack([matrix, matrix[:2], 0 * matrix[:1]], format="csr")
    priors = rng.choice([0, 1e-200, 1e-3, 0.05, 0.5, 0.9, 1], matrix.shape[1], p=rng.dirichlet(np.ones(7)))
    syndromes = (rng.random((3 if shape[0] > 100 else 40, matrix.shape[1])) < rng.choice([0.005, 0.3])) @ matrix.T % 2
    decoder = LdlcDecoder(matrix, error_channel=priors, effort=effort)
    answers = decoder.decode_batch(syndromes)
    assert (answers @ matrix.T % 2 == syndromes).all()
    again = pickle.loads(pickle.dumps(decoder))
    again.threads = 2
    assert (
        again.decode_batch(syndromes[::-1], error_channel=np.tile(priors, (len(syndromes), 1)))[::-1] == answers
    ).all()


def test_answers_are_nearly_always_the_likeliest_error():
    model = adapters.from_detector_error_model(noisy_surface(3, 3, 0.015, "surface_code:unrotated_memory_z"))
    matrix, weights, syndromes = model.check_matrix, np.log(1 / model.priors - 1), model_shots(model, 25)[1]
    decoder = LdlcDecoder(matrix, error_channel=model.priors, effort="thorough")
    assert isinstance(decoder._engine, TwoBases)
    equations, costs = (
        sparse.hstack([matrix, -2 * sparse.eye_array(matrix.shape[0])]),
        np.pad(weights, (0, matrix.shape[0])),
    )
    least = [optimize.milp(costs, constraints=(equations, s, s), integrality=1, bounds=(0, 3)).fun for s in syndromes]
    assert np.count_nonzero(decoder.decode_batch(syndromes) @ weights > np.array(least) + 0.1) <= 2


def failed(decoder, model, shots):
    return (decoder.decode_batch(shots[1]) @ model.observables.T % 2 != shots[2]).any(axis=1).sum()


def test_the_correlation_between_the_bases_beats_matching_from_the_matrix_alone():
    shots = model_shots(MODEL, 6000)
    peer = pymatching.Matching(CIRCUIT.detector_error_model(decompose_errors=True))
    theirs = (peer.decode_batch(shots[1]) != shots[2]).sum()
    assert (
        theirs > 200
        and failed(LdlcDecoder(MODEL.check_matrix, error_channel=MODEL.priors), MODEL, shots) < 0.8 * theirs
    )


@pytest.mark.parametrize("quiet", [0.1, 1e-12, 0])
def test_quiet_faults_never_hurt(quiet):
    calm = MODEL._replace(
        priors=MODEL.priors * np.where(np.random.default_rng(1).random(len(MODEL.priors)) < 0.25, quiet, 1)
    )
    counts = [
        failed(LdlcDecoder(m.check_matrix, error_channel=m.priors), m, model_shots(m, 2000)) for m in (MODEL, calm)
    ]
    assert counts[1] < 0.6 * counts[0]


@pytest.mark.parametrize("kind", ["erasures", "only erasures", "likely ties", "spread", "some zeros"])
def test_uneven_priors_do_no_worse_than_on_the_whole_graph(kind, monkeypatch):
    rng, quiet = np.random.default_rng(2), MODEL.priors / 4
    draws, is_mixed = rng.random(len(quiet)), np.diff(sparse.csc_array(MODEL.check_matrix).indptr) > 2
    priors = {
        "erasures": np.where(draws < 0.03, 0.5, quiet),
        "only erasures": np.where(draws < 0.06, 0.5, 0),
        "likely ties": np.where(is_mixed & (draws < 0.1), 0.07, quiet / 2),
        "spread": np.minimum(0.4, quiet * np.exp(2 * rng.normal(size=len(quiet)))),
        "some zeros": np.where(draws < 0.004, 0, MODEL.priors),
    }[kind]
    shots, decoder = (
        model_shots(MODEL._replace(priors=priors), 600),
        LdlcDecoder(MODEL.check_matrix, error_channel=priors),
    )
    assert not decoder.decode_batch(shots[1])[:, priors == 0].any()
    monkeypatch.setattr(structure, "find_bases", lambda *_: None)
    assert (
        failed(decoder, MODEL, shots)
        <= 1.1 * failed(LdlcDecoder(MODEL.check_matrix, error_channel=priors), MODEL, shots) + 3
    )


def test_a_class_with_many_members_beats_a_likelier_error():
    """Two detectors are joined by one fault that flips the observable, and by four pairs of faults that do not."""
    first = [[0, 1], *([end, middle] for middle in range(2, 6) for end in (0, 1))]
    second = [[6 + i, 6 + (i + step) % 8] for i in range(8) for step in (1, 2)]
    columns = first + second + [a + b for a in first for b in second]
    matrix = sparse.csr_array(np.array([np.isin(range(14), column) for column in columns], np.uint8).T)
    flips = sparse.csr_array([[int(column[:2] == [0, 1]) for column in columns]])
    priors = np.array([0.014, *[0.1] * 8, *[1e-4] * (len(columns) - 9)])
    detectors = np.isin(range(14), [0, 1])
    assert LdlcDecoder(matrix, error_channel=priors).decode(detectors)[0]
    assert not make_decoder("auto", ErrorModel(matrix, priors, flips), effort="thorough", max_iter=1).decode(detectors)[
        0
    ]


def test_an_unreachable_syndrome_names_its_shot():
    matrix = planted(np.random.default_rng(0), 12, 60, 200)[0]
    matrix = sparse.csr_array(np.vstack([matrix.toarray(), np.zeros(matrix.shape[1], np.uint8)]))
    syndromes = np.tile(matrix[:, [0]].toarray().T, (5000, 1))
    syndromes[:7], syndromes[4321, -1] = 0, 1
    with pytest.raises(UnreachableSyndromeError, match="shot 4321"):
        LdlcDecoder(matrix).decode_batch(syndromes)


def test_ldpcs_attributes_still_have_a_value_for_each_column():
    decoder, (faults, syndromes, _) = LdlcDecoder(MODEL.check_matrix, error_channel=MODEL.priors), model_shots(MODEL, 1)
    decoder.decode(syndromes[0])
    assert decoder.log_prob_ratios.shape == decoder.bp_decoding.shape == faults[0].shape
    assert (MODEL.check_matrix @ decoder.osd0_decoding % 2 == syndromes[0]).all()
