"""Confidences against sums over every error, against ``coset``, and against counted failures."""

import pickle

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import HAMMING, ROOT_2PI, all_vectors, dense, form, noise, noisy_surface, seeds
from scipy import sparse
from scipy.special import expit

from qldlc_plugin import GkpCode, LdlcDecoder, adapters, circuits, codes, gkp, make_decoder
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds

NESTED = adapters.concatenate(codes.get("five-qubit"), codes.get("d4"))


def exact_log_odds(matrix, logicals, priors, answers):
    """Of each answer's class and of each of its observables, from every error."""
    errors = all_vectors(range(2), matrix.shape[1])
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    found = []
    for answer in answers:
        is_possible = ~((errors + answer) @ matrix.T % 2).any(axis=1)
        differs = (errors + answer)[is_possible] @ logicals.T % 2 == 1
        wrong = np.column_stack([differs.any(axis=1), differs])
        with np.errstate(divide="ignore"):
            found.append(np.log(chances[is_possible] @ ~wrong) - np.log(chances[is_possible] @ wrong))
    return np.array(found)


@given(seeds, st.integers(1, 4), st.sampled_from([1e-30, 1e-3]))
def test_log_odds_are_near_those_of_every_error_on_small_matrices(seed, count, scale):
    """Some columns meet no check, some priors are above a half, and some observables cannot flip."""
    rng = np.random.default_rng(seed)
    matrix, logicals = ((rng.random((height, 9)) < 0.35).astype(np.uint8) for height in (5, count))
    priors = np.maximum(scale ** rng.uniform(0.6, 1, 9), 1e-30)
    priors = np.where((rng.random(9) < 0.1) & (scale > 1e-9), 1 - priors, priors)
    decoder = LdlcDecoder(matrix, error_channel=priors, logicals=logicals, effort="thorough")
    answers = decoder.decode_batch((rng.random((6, 9)) < 0.2) @ matrix.T % 2)
    exact = exact_log_odds(matrix, logicals, priors, answers)
    found = np.column_stack([decoder.log_odds, decoder.observable_log_odds])
    assert (np.isinf(found) == np.isinf(exact)).all()
    is_finite = np.isfinite(exact[:, 0])
    assert found[is_finite, 0] == pytest.approx(exact[is_finite, 0], rel=0.25, abs=2.5)
    assert (found[:, :1] <= found[:, 1:] + 1e-9).all()


def wrong_observables(code, residuals):
    turns = residuals / ROOT_2PI @ form(code.n_modes) @ dense(code.logicals).T
    return np.abs(turns - np.rint(turns)) > 1e-3


def assert_calibrated(log_odds, failed, factor):
    risks = expit(-log_odds)
    assert failed.sum() > 60 and 1 / factor < failed.sum() / risks.sum() < factor
    for part in risks >= 0.1, risks < 0.1:
        assert (
            abs(failed[part].sum() - risks[part].sum())
            < (factor - 1) * risks[part].sum() + 4 * failed[part].sum() ** 0.5
        )


@pytest.mark.parametrize(
    ("code", "method", "sigma"),
    [
        ("steane", "coset", 0.5),
        ("bb-24-4-4-mod3", "coset", 0.45),
        ("d4", "coset", 0.45),
        (NESTED, "coset", 0.55),
        ("surface-5", "analog-bp", 0.53),
        ("bb-72-12-6", "analog-bp", 0.48),
        ("colour-5-hex", "analog-bp", 0.53),
        ("five-qubit", "analog-bp", 0.48),
        ("bb-24-4-4-mod3", "analog-bp", 0.42),
        ("qutrit-3-1-2-hex", "analog-bp", 0.4),
        (NESTED, "analog-bp", 0.53),
        ("square", "analog-bp", 0.45),
        ("ldlc-8", "closest-point", 0.5),
        ("bb-24-4-4-mod3", "closest-point", 0.42),
        ("hexagonal", "closest-point", 0.45),
    ],
    ids=lambda value: getattr(value, "name", None) or "nested" if isinstance(value, GkpCode) else None,
)
def test_codes_fail_as_often_as_their_confidence_says(code, method, sigma):
    code = codes.get(code) if isinstance(code, str) else code
    errors = noise(code, sigma, 2500)
    syndromes = code.syndrome(errors)
    decoder = make_decoder(method, code, sigma=sigma, confidence=True)
    estimates = decoder.decode_batch(syndromes)
    assert (estimates == make_decoder(method, code, sigma=sigma).decode_batch(syndromes)).all()
    assert decoder.confidence == pytest.approx(expit(decoder.log_odds))
    assert_calibrated(decoder.log_odds, code.is_logical_error(errors - estimates), 1.5)
    wrong = wrong_observables(code, errors - estimates)
    assert_calibrated(decoder.observable_log_odds.ravel(), wrong.ravel(), 1.6)
    each = decoder.observable_log_odds
    twin = pickle.loads(pickle.dumps(decoder))
    twin.threads = 2
    twin.decode_batch(syndromes[:70][::-1])
    assert np.array_equal(twin.observable_log_odds[::-1], each[:70])
    twin.decode(syndromes[5])
    assert np.array_equal(twin.observable_log_odds, each[5:6])
    twin.decode_batch(syndromes[:0])
    assert twin.confidence.shape == (0,) and twin.observable_confidence.shape == (0, wrong.shape[1])


@pytest.mark.parametrize(
    ("name", "method"), [("gb-30-8-4", "analog-bp"), ("surface-5", "analog-bp"), ("d4", "closest-point")]
)
@pytest.mark.parametrize("sigma", [0.03, 0.2, 0.42])
def test_log_odds_follow_the_exact_ones_at_any_noise(name, method, sigma):
    code = codes.get(name)
    decoders = [make_decoder(own, code, sigma=sigma, confidence=True) for own in (method, "coset")]
    for decoder in decoders:
        decoder.decode_batch(code.syndrome(noise(code, sigma, 300)))
    found, exact = (decoder.log_odds for decoder in decoders)
    assert np.isfinite(exact).all() and np.quantile(np.abs(found - exact) / (exact + 10), 0.9) < 0.2


@pytest.mark.parametrize(
    ("name", "sigma", "shots"), [("lp-544-80", 0.52, 700), ("gb-254-28", 0.52, 700), ("lda-300-w6-mod11", 0.37, 48)]
)
def test_a_decoder_that_has_lost_its_way_is_not_confident(name, sigma, shots):
    code = codes.get(name)
    errors = noise(code, sigma, shots, sector="q")
    decoder = make_decoder("auto", code, sigma=sigma, sector="q", confidence=True)
    failed = code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors)))
    is_sure = decoder.confidence > 0.99
    assert failed.sum() > 3 and is_sure.mean() > 0.3 and failed[is_sure].sum() <= 0.1 * failed.sum()


def test_colour_circuits_have_no_floor_of_confident_failures():
    circuit = circuits.NoisyCircuit(noisy_surface(7, 4, 0.005, "color_code:memory_xyz"))
    detectors, observables = circuit.sample(1500, seed=0)
    decoder = make_decoder("auto", circuit, confidence=True)
    failed = (decoder.decode_batch(detectors) != observables)[:, 0]
    assert failed.sum() > 20 and failed[decoder.log_odds > 9].sum() <= 1 < np.count_nonzero(decoder.log_odds > 9) / 100


def test_a_shot_that_needs_an_impossible_fault_has_no_confidence():
    decoder = LdlcDecoder([[1, 1, 0], [0, 1, 1]], error_channel=[0, 0, 0.1], logicals=[[1, 0, 0]])
    decoder.decode_batch([[1, 0], [0, 1]])
    assert decoder.confidence.tolist() == [0, 1]
    for others in "error(0.1) D0 L0", "error(0.1) D0 L0\nerror(0.1) D0\nerror(0.1) L0":
        decoder = make_decoder("auto", stim.DetectorErrorModel(f"{others}\nerror(0) D1 L0"), confidence=True)
        decoder.decode_batch([[0, 1], [1, 1]])
        assert decoder.confidence.tolist() == [0, 0]


def test_no_logicals_leave_nothing_to_doubt():
    decoder = LdlcDecoder(HAMMING, logicals=np.zeros((0, 7)))
    decoder.decode([1, 0, 0])
    assert decoder.confidence.tolist() == [1] and decoder.observable_log_odds.shape == (1, 0)


def test_the_exact_log_odds_of_one_square_mode():
    decoder = make_decoder("coset", "square", sigma=0.05, sector="q", confidence=True)
    decoder.decode(codes.get("square").syndrome([0.3, 0.0]))
    gap = ((np.sqrt(np.pi) - 0.3) ** 2 - 0.3**2) / 2 / 0.05**2
    assert decoder.confidence == 1 and decoder.observable_log_odds.tolist() == [[np.inf, pytest.approx(gap)]]


@pytest.mark.parametrize("kind", ["two bases", "windows", "graph", "gkp", "gkp with many observables"])
def test_circuits_fail_as_often_as_their_confidence_says(kind):
    extras = {}
    if kind.startswith("gkp"):
        name, decibels = ("surface-3", 9.4) if kind == "gkp" else ("gb-30-8-4", 10)
        circuit = circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=2), squeezing_db=decibels)
        detectors, observables, extras["analog"] = circuit.sample(3000, seed=1)
    else:
        settings = {
            "two bases": (5, 3, 0.01),
            "windows": (3, 60, 0.003),
            "graph": (5, 5, 0.05, "repetition_code:memory"),
        }
        circuit = circuits.NoisyCircuit(noisy_surface(*settings[kind]))
        detectors, observables = circuit.sample(3000, seed=1)
    decoder = make_decoder("auto", circuit, confidence=True)
    wrong = decoder.decode_batch(detectors, **extras) != observables
    log_odds = decoder.log_odds
    assert decoder.method == "analog-bp"
    # The manual states that the low risks of a noisy repetition circuit are about half the truth.
    shot_factor, observable_factor = (2.2, 2.2) if kind == "graph" else (1.5, 1.7)
    assert_calibrated(log_odds, wrong.any(axis=1), shot_factor)
    assert_calibrated(decoder.observable_log_odds.ravel(), wrong.ravel(), observable_factor)
    assert wrong.any(axis=1)[log_odds > np.median(log_odds)].sum() < 0.15 * wrong.any(axis=1).sum()
    for shot in range(0, 3000, 300):
        decoder.decode(detectors[shot], **{name: values[shot] for name, values in extras.items()})
        assert decoder.log_odds == log_odds[shot]


def test_a_decoder_that_is_set_to_other_noise_equals_a_new_one():
    first, second = (circuits.NoisyCircuit(noisy_surface(3, 3, p)) for p in (0.02, 0.001))
    detectors = first.sample(200, seed=0).detectors
    old, new = (make_decoder("auto", own.error_model, confidence=True) for own in (first, second))
    old.decode_batch(detectors)
    old.priors = new.priors
    assert (old.decode_batch(detectors) == new.decode_batch(detectors)).all() and (old.log_odds == new.log_odds).all()


def test_faults_that_no_detector_sees_add_their_exact_risk():
    model = stim.DetectorErrorModel("error(0.1) L0\nerror(0.2) L0 L1\nerror(0.3) D0 L2\nlogical_observable L3")
    decoder = make_decoder("auto", model, confidence=True)
    decoder.decode([1])
    assert decoder.confidence == pytest.approx(0.9 * 0.8)
    assert decoder.observable_confidence[0] == pytest.approx([0.9 * 0.8 + 0.1 * 0.2, 0.8, 1, 1])


@given(st.lists(st.floats(-5, 30), min_size=2, max_size=2))
def test_two_flips_of_one_observable_cancel(values):
    first, second = (LogOdds(np.array([value]), np.array([[value]])) for value in values)
    a, b = expit(-np.array(values))
    both = first.joined(second)
    assert expit(-both.log_odds) == pytest.approx(a + b - 2 * a * b, rel=1e-6) == expit(-both.observable_log_odds[0])


def test_bits_get_a_confidence_from_their_logicals():
    logical = np.ones((1, 7), int)
    decoder = LdlcDecoder(HAMMING, error_rate=0.01, logicals=sparse.csr_array(logical))
    assert decoder.decode([1, 0, 0]).sum() == 1 and 0.9 < decoder.confidence[0] < 0.995
    assert decoder.log_prob_ratios.argmin() == decoder.decoding.argmax()
    by_name = make_decoder("auto", "steane", error_rate=0.01, sector="q", confidence=True)
    by_name.decode([1, 0, 0])
    assert by_name.log_odds == pytest.approx(decoder.log_odds)
    assert not hasattr(LdlcDecoder(HAMMING, logicals=logical, confidence=False), "confidence")
    lenient = LdlcDecoder([[1, 1], [1, 1]], logicals=[[1, 0]], on_unreachable="return")
    lenient.decode_batch([[1, 0], [0, 0]])
    assert lenient.confidence[0] == 0 and lenient.confidence[1] > 0.99


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: make_decoder("matching", "surface-3", sigma=0.4, confidence=True), "matching gives no confidence"),
        (lambda: make_decoder("mp-lsd", "d4", sigma=0.4, confidence=True), "mp-lsd gives no confidence"),
        (lambda: make_decoder("bposd-hard", noisy_surface(3, 2, 0.01), confidence=True), "bposd-hard gives no conf"),
        (lambda: make_decoder("closest-point", gkp.classical_ldlc(20, 3), sigma=0.1, confidence=True), "no logical"),
        (lambda: LdlcDecoder(HAMMING, method="bposd-hard", logicals=[[1] * 7]), "bposd-hard gives no confidence"),
        (lambda: LdlcDecoder(HAMMING, confidence=True), "needs logicals="),
        (lambda: LdlcDecoder(HAMMING, logicals=[[1, 1]]), "a column for each of 7 bits"),
    ],
)
def test_refusals_name_their_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_any_method_takes_a_false_option():
    decoder = make_decoder("matching", "surface-3", sigma=0.4, confidence=False)
    with pytest.raises(AttributeError, match="confidence=True"):
        _ = decoder.log_odds
