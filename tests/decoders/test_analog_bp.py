import ldpc
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT_PI, all_vectors, analog_shots, comb_weights, dense, least_cost, seeds, syndromes_of
from scipy import sparse

from qldlc_plugin import LdlcDecoder, codes
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.bridges.analog_weights import AnalogWeights

EFFORTS = ["fast", "balanced", "thorough"]


@pytest.mark.parametrize("sigma", [0.1, 0.3, 0.5, 1.0, 2.0])
def test_weights_match_the_comb_sum(sigma):
    readings = np.linspace(-ROOT_PI / 2, ROOT_PI / 2, 301)[:, None]
    weights = AnalogWeights(np.array([sigma]))(readings, ROOT_PI)
    assert np.allclose(weights, comb_weights(readings, sigma), rtol=1e-3, atol=1e-5)


@given(seeds, st.sampled_from([3, 6, 9, 700]))
def test_beliefs_on_one_check_are_the_exact_marginals(seed, weight):
    rng = np.random.default_rng(seed)
    p = rng.uniform(0.01, 0.99, weight) if weight < 10 else rng.uniform(1e-4, 2e-3, weight)
    decoder, parity = LdlcDecoder(np.ones((1, weight)), error_channel=p), 1 - (p > 0.5).sum() % 2
    decoder.decode([parity])
    others = (-1) ** parity * np.prod(1 - 2 * p) / (1 - 2 * p)
    assert np.allclose(decoder.log_prob_ratios, np.log((1 - p) / p * (1 + others) / (1 - others)), atol=5e-3)


@given(seeds, st.sampled_from(EFFORTS))
def test_exhaustive_search_is_optimal_on_any_small_matrix(seed, effort):
    rng = np.random.default_rng(seed)
    matrix, p = (rng.random((5, 12)) < 0.4).astype(int), rng.uniform(0.01, 0.7, 12)
    decoder = LdlcDecoder(matrix, error_channel=p, osd_method="osd_e", osd_order=12, max_iter=1, effort=effort)
    weights = np.log((1 - p) / p)
    for syndrome in syndromes_of(matrix, rng.integers(0, 2, (6, 12))):
        answer = decoder.decode(syndrome)
        assert (syndromes_of(matrix, answer) == syndrome).all()
        if (syndromes_of(matrix, decoder.bp_decoding) != syndrome).any():
            assert answer @ weights == pytest.approx(least_cost(matrix, syndrome, weights), abs=0.02)


@given(seeds, st.sampled_from(EFFORTS), st.sampled_from([(1, 1), (3, 40), (63, 90), (64, 64), (65, 200), (130, 100)]))
def test_every_answer_has_its_syndrome_and_ignores_the_batch(seed, effort, shape):
    rng = np.random.default_rng(seed)
    matrix = rng.random(shape) < rng.choice([0.03, 0.1, 0.6])
    syndromes = syndromes_of(matrix, rng.random((35, shape[1])) < 0.15)
    channel = rng.choice([0, 1e-300, 1e-9, 0.05, 0.2, 0.5, 0.9, 1], (35, shape[1]))
    decoder = LdlcDecoder(matrix, effort=effort)
    answers = decoder.decode_batch(syndromes, error_channel=channel)
    assert (syndromes_of(matrix, answers) == syndromes).all()
    assert np.isfinite(decoder.log_prob_ratios).all()
    assert (decoder.decode_batch(syndromes[::-1], error_channel=channel[::-1]) == answers[::-1]).all()
    assert (decoder.decode(syndromes[7], error_channel=channel[7]) == answers[7]).all()


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("never", [0, 1e-300])
def test_impossible_bits_are_left_alone_and_certain_ones_are_set(effort, never):
    matrix, rng = codes.get("gb-62-10-6").hz, np.random.default_rng(1)
    channel = rng.choice([never, 0.15, 1], (500, 62), p=[0.4, 0.55, 0.05])
    answers = LdlcDecoder(matrix, effort=effort).decode_batch(
        syndromes_of(matrix, rng.random(channel.shape) < channel), error_channel=channel
    )
    assert not answers[channel == never].any()
    assert answers[channel == 1].all()


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("threads", [1, 2])
def test_an_unreachable_syndrome_names_its_shot(effort, threads):
    syndromes = np.zeros((9000, 31), np.uint8)
    syndromes[8123, 0] = 1
    with pytest.raises(UnreachableSyndromeError, match="shot 8123"):
        LdlcDecoder(codes.get("gb-62-10-6").hz, effort=effort, threads=threads).decode_batch(syndromes)


@pytest.mark.parametrize("length", [2, 3, 8, 15, 101])
def test_repetition_codes_are_decoded_optimally(length):
    matrix = codes.repetition(length).hz
    syndromes, readings, flips = analog_shots(matrix, 0.8, 1000)
    complement_is_likelier = ((1 - 2.0 * flips) * comb_weights(readings, 0.8)).sum(axis=1) < 0
    assert (
        LdlcDecoder(matrix, sigma=0.8).decode_batch(syndromes, analog=readings)
        == flips ^ complement_is_likelier[:, None]
    ).all()


@pytest.mark.parametrize(
    ("name", "sigma", "shots"), [("gb-30-8-4", 0.45, 20000), ("gb-62-10-6", 0.48, 10000), ("bb-144-12-12", 0.54, 3000)]
)
def test_answers_are_likelier_than_those_of_bposd_and_improve_with_effort(name, sigma, shots):
    matrix = codes.get(name).hz
    syndromes, readings, _ = analog_shots(matrix, sigma, shots)
    weights, costs = comb_weights(readings, sigma), {}
    peer = ldpc.BpOsdDecoder(
        sparse.csr_matrix(matrix),
        error_rate=0.1,
        max_iter=50,
        bp_method="ms",
        ms_scaling_factor=0.625,
        osd_method="osd_cs",
        osd_order=7,
    )
    theirs = []
    for syndrome, own in zip(syndromes, weights, strict=True):
        peer.update_channel_probs(1 / (1 + np.exp(own)))
        theirs.append(peer.decode(syndrome) @ own)
    for effort in EFFORTS:
        costs[effort] = (
            LdlcDecoder(matrix, sigma=sigma, effort=effort).decode_batch(syndromes, analog=readings) * weights
        ).sum()
    assert costs["thorough"] < costs["balanced"] < min(costs["fast"], sum(theirs))


def test_single_flips_are_all_corrected_and_weight_two_up_to_stabilizers():
    code = codes.get("gb-62-10-6")
    pairs = all_vectors(range(62), 2)
    errors = np.eye(62, dtype=np.uint8)[pairs].max(axis=1)
    residuals = LdlcDecoder(code.hz).decode_batch(syndromes_of(code.hz, errors)) ^ errors
    assert not syndromes_of(np.rint(dense(code.logicals)[10:, 62:] * np.sqrt(2)), residuals).any()
