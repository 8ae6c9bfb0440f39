"""No method may get worse because some part got less noisy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import HAMMING, ROOT_PI, all_vectors, analog_shots, failures, least_cost, noise, seeds, syndromes_of
from scipy import sparse

from qldlc_plugin import GkpCode, LdlcDecoder, adapters, codes, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.methods import METHODS

ALL_METHODS = ["auto", *METHODS]
ON_BARE_CHECKS = [method for method in ALL_METHODS if method != "coset"]
QUIET = st.sampled_from([0.03, 1e-3, 1e-4, 1e-6])
SURFACE = codes.get("surface-3")
TWISTED = SURFACE.stabilizers.toarray()
TWISTED[:, [0, 2, 4, 9, 11, 13]] = TWISTED[:, [9, 11, 13, 0, 2, 4]]
SMALL_CODES = {
    "splits": SURFACE,
    "hexagonal": codes.get("surface-3-hex"),
    "not CSS": adapters.from_stabilizers(TWISTED),
}


def quiet_part(rng, n_modes):
    """One coordinate, some whole modes, scattered coordinates, or all of p."""
    modes, coordinates = np.tile(rng.random(n_modes) < 0.3, 2), np.arange(2 * n_modes)
    return [coordinates == 0, modes, rng.random(2 * n_modes) < 0.3, coordinates >= n_modes][rng.integers(4)]


def assert_no_worse(failed, before):
    """Only shots on which the two differ count, and ties can fall either way."""
    lost, gained = np.count_nonzero(failed & ~before), np.count_nonzero(before & ~failed)
    assert lost <= gained + 3 * np.sqrt(lost + gained)


def assert_quieter_is_no_worse(method, code, sigma, part, quiet, shots, rng):
    draws, failed = rng.standard_normal((shots, 2 * code.n_modes)), []
    for level in (0.15, quiet):
        sigmas = np.where(part, level, sigma)
        estimates = make_decoder(method, code, sigma=sigmas).decode_batch(code.syndrome(draws * sigmas))
        failed.append(code.is_logical_error(draws * sigmas - estimates))
    assert_no_worse(failed[1], failed[0])


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("kind", SMALL_CODES)
@settings(max_examples=5)
@given(seeds, QUIET)
def test_a_quieter_part_never_hurts(method, kind, seed, quiet):
    rng, shots = np.random.default_rng(seed), 30 if method == "mp-quantized" else 200
    assert_quieter_is_no_worse(method, SMALL_CODES[kind], 0.5, quiet_part(rng, 9), quiet, shots, rng)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *((method, "gb-62-10-6") for method in ("analog-bp", "bposd-analog", "mp-lsd", "mp-nearest")),
        *(("analog-bp", "gb-62-10-6-hex"), ("matching", "surface-7"), ("matching", "surface-5-hex")),
    ],
)
@settings(max_examples=6)
@given(seeds, QUIET)
def test_a_quieter_part_never_hurts_a_larger_code(method, name, seed, quiet):
    rng, code = np.random.default_rng(seed), codes.get(name)
    assert_quieter_is_no_worse(method, code, 0.5, quiet_part(rng, code.n_modes), quiet, 600, rng)


@settings(max_examples=6)
@given(seeds, QUIET)
def test_a_quiet_axis_does_not_end_a_pruned_search_early(seed, quiet):
    rng, code = np.random.default_rng(seed), GkpCode(codes.get("gb-30-8-4").generator.toarray())
    sigmas = np.where(np.arange(60) == rng.integers(30), quiet, 0.52)
    syndromes = code.syndrome(rng.standard_normal((400, 60)) * sigmas)
    exact, pruned = (
        np.linalg.norm(
            make_decoder("closest-point", code, sigma=sigmas, sector="q", mode=mode).decode_batch(syndromes) / sigmas,
            axis=1,
        )
        for mode in ("exact", "noise-aware")
    )
    assert np.count_nonzero(pruned > exact + 1e-6) <= 2


@pytest.mark.parametrize("method", ON_BARE_CHECKS)
@settings(max_examples=5)
@given(seeds, st.sampled_from([1e-30, 1e-300, 0]), st.booleans())
def test_a_smaller_prior_never_hurts(method, seed, tiny, per_shot):
    rng, code = np.random.default_rng(seed), codes.get("surface-5")
    part, shots = rng.random(25) < rng.choice([0.1, 0.4]), 20 if method == "mp-quantized" else 150
    channel = np.where(part, 0, rng.uniform(0.02, 0.15, 25))
    flips, failed = (rng.random((shots, 25)) < channel).astype(np.uint8), []
    for level in (1e-4, tiny):
        priors = np.broadcast_to(np.where(part, level, channel), flips.shape if per_shot else 25)
        answers = LdlcDecoder(code.hz, method=method).decode_batch(syndromes_of(code.hz, flips), error_channel=priors)
        failed.append(code.is_logical_error(ROOT_PI * np.hstack([answers ^ flips, 0 * flips])))
    assert_no_worse(failed[1], failed[0])


@pytest.mark.parametrize("method", ["matching", "closest-point", "auto"])
@given(seeds)
def test_exact_methods_stay_exact_beside_impossible_bits(method, seed):
    """The priors differ by a thousandth of a nat, and some syndromes need an impossible bit."""
    rng, matrix = np.random.default_rng(seed), codes.get("surface-3x4").hz.toarray()
    channel = np.where(rng.random(12) < 0.35, 0, rng.uniform(0.1, 0.1005, 12))
    weights = np.where(channel, np.log((1 - channel) / np.maximum(channel, 1e-9)), 1000)
    syndromes = rng.integers(0, 2, (8, len(matrix)))
    answers = LdlcDecoder(matrix, error_channel=channel, method=method).decode_batch(syndromes)
    assert answers @ weights == pytest.approx([least_cost(matrix, s, weights) for s in syndromes], abs=1e-4)


@pytest.mark.parametrize("method", ["matching", "analog-bp"])
@given(seeds)
def test_readings_of_any_precision_give_the_likeliest_error(method, seed):
    rng, matrix = np.random.default_rng(seed), SURFACE.hz.toarray()
    sigma, readings = 10 ** rng.uniform(-6, 0, 9), rng.uniform(-0.8, 0.8, (8, 9))
    energies = -((readings[..., None] + ROOT_PI * np.arange(-8, 10)) ** 2) / (2 * sigma[:, None] ** 2)
    weights = np.logaddexp.reduce(energies[..., ::2], axis=-1) - np.logaddexp.reduce(energies[..., 1::2], axis=-1)
    syndromes = rng.integers(0, 2, (8, len(matrix)))
    answers = LdlcDecoder(matrix, sigma=sigma, method=method).decode_batch(syndromes, analog=readings)
    least = [least_cost(matrix, syndrome, own) for syndrome, own in zip(syndromes, weights, strict=True)]
    assert (answers * weights).sum(axis=1) == pytest.approx(least, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("inner", ["square", "hexagonal", [[1, 0.37], [0, 1]]], ids=str)
@given(seeds)
def test_each_mode_may_have_its_own_bias(inner, seed):
    """With no outer check, the answer is each mode's likeliest class, which a wide search finds too."""
    rng, code = np.random.default_rng(seed), adapters.from_stabilizers([[0, 0, 0, 0, 0, 0]], inner)
    sigma = np.where([0, 1, 0, 1, 0, 0], 10 ** rng.uniform(-6, -1, 6), 0.4)
    errors = rng.standard_normal((20, 6)) * sigma
    estimates = make_decoder("analog-bp", code, sigma=sigma).decode_batch(code.syndrome(errors))
    points = all_vectors(range(-9, 10), 2) @ code.inner * ROOT_PI
    for mode in range(3):
        own = [mode, mode + 3]
        nearest = (((errors[:, None, own] - points) / sigma[own]) ** 2).sum(axis=2).min(axis=1)
        assert ((estimates[:, own] / sigma[own]) ** 2).sum(axis=1) == pytest.approx(nearest, abs=1.0)


def test_posteriors_of_a_quiet_mode_are_as_narrow_as_its_noise():
    sigma, code = np.where(np.arange(14) == 2, 1e-3, 0.4), adapters.from_css(HAMMING, HAMMING)
    decoder = make_decoder("mp-lsd", code, sigma=sigma, record=True)
    decoder.decode(code.syndrome(sigma * 0.7))
    assert decoder.variances[2] == pytest.approx(1e-6, rel=0.01)
    assert decoder.history[1][0] == pytest.approx(sigma**2)


@pytest.mark.parametrize("copies", [2, 60, 400])
def test_repeated_checks_change_no_answer(copies):
    matrix = codes.get("gb-62-10-6").hz
    syndromes, readings, _ = analog_shots(matrix, 0.55, 300)
    rows = np.r_[np.arange(31), np.random.default_rng(0).integers(31, size=31 * (copies - 1))]
    plain, repeated = (LdlcDecoder(m, sigma=0.55) for m in (matrix, matrix[rows]))
    answers = plain.decode_batch(syndromes, analog=readings)
    assert np.array_equal(repeated.decode_batch(syndromes[:, rows], analog=readings), answers)
    assert np.array_equal(repeated.log_prob_ratios, plain.log_prob_ratios)
    broken = syndromes[:, rows]
    broken[7, -1] ^= 1
    with pytest.raises(UnreachableSyndromeError, match="shot 7"):
        repeated.decode_batch(broken)


@pytest.mark.parametrize("method", ["mp-lsd", "mp-nearest"])
@pytest.mark.parametrize("code", [codes.get("gb-30-8-4"), codes.toric(3, modulus=3)], ids=["qubits", "qutrits"])
def test_mixture_messages_count_a_repeated_check_once(method, code):
    errors, results = np.random.default_rng(0).normal(0, 0.4, (40, 2 * code.n_modes)), []
    for multiples in ([1], [1, -1, 1]):
        rows = np.vstack([k * code.stabilizers.toarray() % code.modulus for k in multiples])
        listed = adapters.from_stabilizers(rows, modulus=code.modulus)
        decoder = make_decoder(method, listed, sigma=0.4)
        decoder.decode_batch(listed.syndrome(errors))
        results.append(decoder.batch_iter)
    assert np.array_equal(*results)


@pytest.mark.parametrize("method", [m for m in ON_BARE_CHECKS if m not in ("matching", "mp-quantized")])
@pytest.mark.parametrize("rate", [0.05, 1e-2, 1e-4, 1e-9, 1e-100])
def test_single_flips_are_corrected_at_any_error_rate(method, rate):
    matrix, flips = codes.get("gb-30-8-4").hz, np.eye(30, dtype=np.uint8)
    assert (
        LdlcDecoder(matrix, error_rate=rate, method=method).decode_batch(syndromes_of(matrix, flips)) == flips
    ).all()


@pytest.mark.parametrize("method", ["auto", "mp-lsd", "mp-nearest"])
@pytest.mark.parametrize("name", ["surface-3", "five-qubit", "qutrit-3-1-2", "surface-3-hex"])
def test_one_erased_mode_is_recovered(method, name):
    code = codes.get(name)
    sigma = np.where(np.arange(2 * code.n_modes) % code.n_modes, 1e-5, 2)
    errors = np.random.default_rng(0).standard_normal((40, len(sigma))) * sigma
    assert failures(make_decoder(method, code, sigma=sigma), code, errors) <= 2


@pytest.mark.parametrize("name", ["ldlc-8", "ldlc-12", "d4"])
@pytest.mark.parametrize("method", ["mp-lsd", "mp-nearest"])
def test_the_papers_setting_decodes_nearly_noiseless_shots(method, name):
    code = codes.get(name)
    assert failures(make_decoder(method, code, sigma=1e-3, preset="paper"), code, noise(code, 1e-3, 10)) == 0


@pytest.mark.parametrize("weight", [50, 130, 300, 5000])
def test_a_heavy_column_does_not_overflow_the_reruns(weight):
    """One more bit, which many extra checks each tie to a reliable bit of their own, is as good as known."""
    code = codes.get("gb-126-12-10")
    syndromes, readings, flips = analog_shots(code.hz, 0.56, 300 if weight > 1000 else 1500)
    blocks = [[code.hz, np.ones((63, 1)), None], [None, np.ones((weight, 1)), sparse.eye_array(weight)]]
    plain, heavy = LdlcDecoder(code.hz, sigma=0.56), LdlcDecoder(sparse.block_array(blocks), sigma=0.56)
    plain.decode_batch(syndromes, analog=readings)
    heavy.sigma = np.r_[np.full(127, 0.56), np.full(weight, 0.2)]
    padded = np.pad(syndromes, [(0, 0), (0, weight)]), np.pad(readings, [(0, 0), (0, weight + 1)])
    answers = heavy.decode_batch(padded[0], analog=padded[1])
    assert not answers[:, 126:].any() and (answers[:, :126] == flips).all(axis=1).mean() > 0.5
    assert heavy.batch_converge.mean() > plain.batch_converge.mean() - 0.06


def test_a_code_past_the_limit_of_analog_bp_is_not_eliminated_first(monkeypatch):
    code = codes.get("rep-100002")
    monkeypatch.setattr("qldlc_plugin.lattice.modular.echelon", None)
    assert make_decoder("auto", code, sigma=0.3).method == "matching"
    with pytest.raises(ValueError, match="at most 100,000 checks"):
        make_decoder("analog-bp", code, sigma=0.3)
