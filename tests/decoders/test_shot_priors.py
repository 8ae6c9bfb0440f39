"""Priors that differ from shot to shot, against decoders that are made for each shot."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import HAMMING, least_cost, noisy_surface, seeds
from scipy import sparse

from qldlc_plugin import LdlcDecoder, adapters, circuits, codes, make_decoder
from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.decoders.engines.two_bases.engine import TwoBases


def stored(is_changed, rows):
    """A sparse matrix that keeps its zeros."""
    return sparse.coo_array((rows[is_changed], np.nonzero(is_changed)), rows.shape)


def drawn(model, rows, rng):
    faults = (rng.random(rows.shape) < rows).astype(np.uint8)
    return (faults @ model.check_matrix.T % 2).astype(np.uint8), faults @ model.observables.T % 2


@given(seeds, st.sampled_from(["analog-bp", "closest-point", "bposd-analog"]))
def test_stored_entries_replace_the_decoders_own_priors(seed, method):
    rng = np.random.default_rng(seed)
    own = rng.uniform(0.01, 0.6, 7)
    is_changed = rng.random((5, 7)) < 0.4
    rows = np.where(is_changed, rng.choice([0, 0.01, 0.3, 0.95], (5, 7)), own)
    syndromes = (rng.random((5, 7)) < rows) @ HAMMING.T % 2
    decoder = LdlcDecoder(HAMMING, error_channel=own, method=method)
    answers = decoder.decode_batch(syndromes, priors=stored(is_changed, rows))
    assert (answers == decoder.decode_batch(syndromes, error_channel=rows)).all()
    weights = np.log((1 - rows) / np.maximum(rows, 1e-30))
    for answer, syndrome, row in zip(answers, syndromes, weights, strict=True) if method == "analog-bp" else ():
        assert answer @ row == pytest.approx(least_cost(HAMMING, syndrome, row), abs=1e-3)


@settings(max_examples=15)
@given(seeds)
def test_errors_that_merge_or_are_likelier_than_not(seed):
    rng = np.random.default_rng(seed)
    columns = rng.permutation(np.r_[:7, 0, 0, 3])
    model = ErrorModel(
        sparse.csr_array(HAMMING[:, columns]), rng.uniform(0, 0.7, 10), sparse.csr_array(np.ones((1, 10), int))
    )
    is_changed = rng.random((4, 10)) < 0.5
    rows = np.where(is_changed, rng.uniform(0, 1, (4, 10)), model.priors)
    detectors = rng.integers(2, size=(4, 3))
    decoder = make_decoder("analog-bp", model)
    alone = [
        make_decoder("analog-bp", model._replace(priors=row)).decode(shot)
        for row, shot in zip(rows, detectors, strict=True)
    ]
    for priors in rows, stored(is_changed, rows):
        assert (decoder.decode_batch(detectors, priors=priors) == alone).all()
    assert decoder.decode(detectors[1], priors=rows[1]) == alone[1]


@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("shape", [(5, 3, 0.008), (3, 60, 0.002)], ids=["two bases", "windows"])
def test_a_batch_in_the_lanes_fails_as_decoders_for_each_shot_do(shape, searches, request):
    if not searches:
        request.getfixturevalue("without_search_first")
    rng = np.random.default_rng(0)
    model = adapters.from_detector_error_model(noisy_surface(*shape))
    is_changed = rng.random((400, len(model.priors))) < 0.03
    rows = np.where(is_changed, model.priors * rng.choice([0, 25], is_changed.shape), model.priors).clip(max=0.4)
    detectors, observables = drawn(model, rows, rng)
    decoder = LdlcDecoder(model.check_matrix, error_channel=model.priors)
    together = decoder.decode_batch(detectors, error_channel=rows)
    for shot in range(0, 400, 10):
        assert (decoder.decode(detectors[shot], error_channel=rows[shot]) == together[shot]).all()
    listed = decoder.decode_batch(detectors, priors=stored(is_changed, rows))
    assert (listed @ model.check_matrix.T % 2 == detectors).all() and not listed[rows == 0].any()
    assert (decoder.decode_batch(detectors[7:8], priors=stored(is_changed[7:8], rows[7:8])) == listed[7]).all()
    own, fixed, exact = (
        (answers @ model.observables.T % 2 != observables).sum()
        for answers in (listed, decoder.decode_batch(detectors), together)
    )
    assert own <= 1.15 * exact + 2 and own < 0.9 * fixed


def test_erasures_of_single_errors_stay_on_two_bases(monkeypatch, without_search_first):
    rng = np.random.default_rng(0)
    model = adapters.from_detector_error_model(noisy_surface(5, 3, 0.005))
    is_erased = rng.random((1500, len(model.priors))) < 0.01
    rows = np.where(is_erased, 0.5, model.priors)
    detectors, observables = drawn(model, rows, rng)
    whole = []
    solve = TwoBases._solve_whole
    monkeypatch.setattr(
        TwoBases, "_solve_whole", lambda own, shots, *rest: whole.extend(shots) or solve(own, shots, *rest)
    )
    failures = (
        make_decoder("auto", model).decode_batch(detectors, priors=stored(is_erased, rows)) != observables
    ).sum()
    assert len(whole) < 600  # Those in which two erased errors share a part.
    monkeypatch.setattr("qldlc_plugin.decoders.engines.structure.find_bases", lambda *_: None)
    assert failures <= 1.2 * (make_decoder("auto", model).decode_batch(detectors, priors=rows) != observables).sum() + 3


def test_matching_takes_them_on_a_graph():
    decoder = make_decoder("auto", stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1"))
    assert decoder.method == "matching"
    assert decoder.decode_batch([[1, 0]] * 2, priors=[[0.1] * 3, [1e-4, 0.1, 0.1]]).tolist() == [[True], [False]]


def test_refusals_name_their_cause():
    circuit = noisy_surface(3, 2, 0.01)
    decoder = make_decoder("auto", circuit)
    shots, width = np.zeros((2, circuit.num_detectors), bool), len(decoder.priors)
    for priors, message in [
        (sparse.csr_array((3, width)), rf"shape \(2, {width}\)"),
        (sparse.coo_array(([0.1, 0.1], ([0, 0], [1, 1])), (2, width)), "twice"),
        (sparse.coo_array(([np.nan], ([0], [1])), (2, width)), "between 0 and 1"),
        (np.full((2, width), 2.0), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            decoder.decode_batch(shots, priors=priors)
    for method, message in ("bposd-hard", "bposd-hard takes no priors"), ("matching", "all faults are edges"):
        with pytest.raises(ValueError, match=message):
            make_decoder(method, circuit).decode_batch(shots, priors=sparse.csr_array((2, width)))
    memory = circuits.GkpCircuit(circuits.memory(codes.get("rep-3"), rounds=1), squeezing_db=10)
    with pytest.raises(TypeError, match="readings"):
        make_decoder("auto", memory).decode_batch(memory.sample(1).detectors, priors=[[0.1]])
