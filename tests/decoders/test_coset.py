"""``coset`` against sums over every error, and against published rates."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import HAMMING, ROOT_2PI, all_vectors, dense, failures, form, noise, seeds, span, within_sampling_error
from scipy.special import logsumexp

from qldlc_plugin import GkpCode, LdlcDecoder, adapters, codes, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.experiments import compare

FIVE, D4 = codes.get("five-qubit"), codes.get("d4")
INNER_MATRICES = ["square", "hexagonal", adapters.rectangular(1.7), [[1, 0.37], [0, 1]], [[-1, 0], [0, -1]]]


def random_code(rng, modulus, is_css):
    """Rows may repeat, be zero, or hold zero divisors."""
    n = int(rng.integers(1, {2: 7, 3: 5, 4: 4, 5: 4, 6: 4}.get(modulus, 2) + 1 - (modulus < 7)))
    words = all_vectors(range(modulus), 2 * n)
    if is_css:
        words = words[~(words[:, :n].any(axis=1) & words[:, n:].any(axis=1))]
    rows = [np.zeros(2 * n, int)]
    for _ in range(rng.integers(n + 2)):
        rows.append(words[rng.integers(len(words))] * rng.choice([1, 1, 1, 2, 3]) % modulus)
        words = words[words @ form(n) @ rows[-1] % modulus == 0]
    return adapters.from_stabilizers(np.array(rows), INNER_MATRICES[rng.integers(len(INNER_MATRICES))], modulus)


def posteriors_by_words(code, error, estimate, sigma, reach=4):
    """The log posterior of the estimate's class and of the likeliest, from every word that passes the checks."""
    d, n, rows = code.modulus, code.n_modes, code.stabilizers.toarray()
    frame = code.inner * ROOT_2PI / np.sqrt(d)
    teeth, site = all_vectors(range(-reach * d, reach * d), 2), np.empty((n, d, d))
    for mode in range(n):
        energies = (((error[mode::n] + teeth @ frame) / sigma[mode::n]) ** 2).sum(axis=1) / 2
        site[mode] = logsumexp(-energies.reshape(2 * reach, d, 2 * reach, d), axis=(0, 2))
    words, group = all_vectors(range(d), 2 * n), np.array(list(span(rows, d)))
    words, powers = words[~(words @ form(n) @ rows.T % d).any(axis=1)], d ** np.arange(2 * n)
    labels = np.min([(words + member) % d @ powers for member in group], axis=0)
    chances = site[np.arange(n), words[:, :n], words[:, n:]].sum(axis=1)
    order = np.argsort(labels, kind="stable")
    totals = logsumexp(chances[order].reshape(-1, len(group)), axis=1) - logsumexp(chances)
    steps = ((estimate - error).reshape(2, n).T @ np.linalg.inv(frame)).T.ravel()
    assert np.allclose(steps, np.rint(steps), atol=1e-6)
    own = ((np.rint(steps).astype(int) + group) % d @ powers).min()
    return totals[list(np.unique(labels)).index(own)], totals.max()


@pytest.mark.parametrize("modulus", [2, 3, 4, 5, 6, 8, 9, 12])
@settings(max_examples=12)
@given(seeds, st.booleans())
def test_posteriors_equal_the_sum_over_all_words(modulus, seed, is_css):
    rng = np.random.default_rng(seed)
    code = random_code(rng, modulus, is_css)
    sigma = rng.uniform(0.2, 1.1, 2 * code.n_modes)
    errors, decoder = noise(code, 0.7, 3, seed), make_decoder("coset", code, sigma=sigma)
    estimates = decoder.decode_batch(code.syndrome(errors))
    for error, estimate, confidence in zip(errors, estimates, decoder.confidence, strict=True):
        assert np.exp(posteriors_by_words(code, error, estimate, sigma)) == pytest.approx([confidence] * 2, rel=1e-9)


@pytest.mark.parametrize("name", ["five-qubit", "surface-2x3", "rep-5", "qutrit-3-1-2", "five-qubit-hex"])
@settings(max_examples=8)
@given(seeds, st.sampled_from([1e-6, 1e-3, 0.03]), st.booleans())
def test_shots_that_the_assumed_noise_could_never_give(name, seed, quiet, is_uneven):
    """Every class is then far below the least float64."""
    rng, code = np.random.default_rng(seed), codes.get(name)
    sigma = np.tile(np.where(is_uneven & (rng.random(code.n_modes) < 0.4), 0.6, quiet), 2)
    errors, decoder = noise(code, 0.7, 3, seed), make_decoder("coset", code, sigma=sigma)
    estimates = decoder.decode_batch(code.syndrome(errors))
    for error, estimate, confidence in zip(errors, estimates, decoder.confidence, strict=True):
        assert posteriors_by_words(code, error, estimate, sigma) == pytest.approx([np.log(confidence)] * 2, abs=2e-3)


def test_a_code_so_long_that_every_syndrome_underflows():
    """Each of 600 Steane codes side by side, less its logical qubit, must leave the last one's posterior alone."""
    closed = np.vstack([HAMMING, np.ones(7, int)])
    hx = np.kron(np.eye(600, dtype=int), HAMMING)
    hz = np.kron(np.eye(600, dtype=int), closed)[:-1]
    code, last = adapters.from_css(hx, hz), adapters.from_css(HAMMING, HAMMING)
    errors = noise(code, 0.7, 3, sector="q")
    whole, part = (make_decoder("coset", own, sigma=0.7, sector="q") for own in (code, last))
    estimates = whole.decode_batch(code.syndrome(errors))
    alone = part.decode_batch(last.syndrome(np.hstack([errors[:, 4193:4200], np.zeros((3, 7))])))
    assert whole.confidence == pytest.approx(part.confidence, rel=1e-9) and whole.confidence.max() < 0.99
    assert not last.is_logical_error(np.hstack([estimates[:, 4193:4200], np.zeros((3, 7))]) - alone).any()


EVERY_KIND = {
    "square": codes.get("surface-5"),
    "hexagonal": codes.get("colour-3-hex"),
    "qudits": codes.toric(2, modulus=6),
    "lattice": D4,
    "nested": adapters.concatenate(FIVE, [D4, codes.get("steane"), codes.get("tesseract"), FIVE, codes.get("square")]),
}


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_ends_of_the_range_of_sigma(kind):
    code, rng = EVERY_KIND[kind], np.random.default_rng(0)
    decoder = make_decoder("coset", code, sigma=1e-6)
    errors = noise(code, 1e-6, 9)
    assert np.allclose(decoder.decode_batch(code.syndrome(errors)), errors, rtol=0, atol=1e-12)
    assert (decoder.confidence == 1).all()
    decoder.sigma = 1000
    failures(decoder, code, noise(code, 3, 9))
    assert decoder.confidence == pytest.approx(1 / code.dimension**2)
    for _ in range(4):
        decoder.sigma = sigma = 10 ** rng.uniform(-6, 3, 2 * code.n_modes)
        failures(decoder, code, noise(code, 1, 9) * np.minimum(sigma, 3))
        assert ((decoder.confidence >= 0.999 / code.dimension**2) & (decoder.confidence <= 1)).all()


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_answers_do_not_depend_on_batch_threads_or_pickling(kind):
    code = EVERY_KIND[kind]
    errors = noise(code, 0.05, 37) * np.where(np.arange(37) % 3, 1, 12)[:, None]  # Lanes of both sweeps side by side.
    decoder, syndromes = make_decoder("coset", code, sigma=0.03), code.syndrome(errors)
    for decoder.sigma in (0.03, 0.6):
        estimates, confidence = decoder.decode_batch(syndromes), decoder.confidence
        twin = pickle.loads(pickle.dumps(decoder))
        twin.threads = 3
        assert np.array_equal(twin.decode_batch(syndromes[::-1]), estimates[::-1])
        assert np.array_equal(twin.confidence, confidence[::-1])
        assert np.array_equal(decoder.decode(syndromes[6]), estimates[6]) and decoder.confidence == confidence[6:7]
    assert decoder.decode_batch(syndromes[:0]).shape == (0, 2 * code.n_modes) and decoder.confidence.shape == (0,)


@pytest.mark.parametrize("name", ["d4", "tesseract", "rep-2-hex", "two qutrits"])
@pytest.mark.parametrize("sigma", [0.3, 0.7, (0.3, 1.2)])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_general_lattices_meet_their_tolerance(name, sigma, tolerance):
    code = GkpCode(np.sqrt(3) * np.eye(4) if name == "two qutrits" else dense(codes.get(name).generator))
    points, scales = ROOT_2PI * all_vectors(range(-8, 9), 4) @ dense(code.dual), np.repeat(np.broadcast_to(sigma, 2), 2)
    decoder = make_decoder("coset", code, sigma=sigma, tolerance=tolerance)
    estimates = decoder.decode_batch(code.syndrome(noise(code, 1, 4) * scales))
    fractions = np.rint(6 * points / ROOT_2PI @ np.linalg.inv(code.generator)).astype(int) % 6 @ 6 ** np.arange(4)
    for estimate, confidence in zip(estimates, decoder.confidence, strict=True):
        totals = np.bincount(fractions, np.exp(-(((estimate + points) / scales) ** 2).sum(axis=1) / 2))
        assert totals[[0, totals.argmax()]] / totals.sum() == pytest.approx([confidence] * 2, abs=tolerance)


@pytest.mark.parametrize(("sigma", "tolerance"), [(0.55, 1e-3), (0.55, 1e-6), (0.05, 1e-3)])
def test_the_pruned_sums_of_a_large_lattice_agree_with_its_trellis(sigma, tolerance):
    code = codes.get("surface-3x5-hex")
    syndromes, exact = code.syndrome(noise(code, 0.55, 60)), make_decoder("coset", code, sigma=sigma)
    summed = make_decoder("coset", GkpCode(code.checks), sigma=sigma, tolerance=tolerance)
    differ = code.is_logical_error(summed.decode_batch(syndromes) - exact.decode_batch(syndromes))
    assert not differ.any() and np.abs(summed.confidence - exact.confidence).mean() < 3 * tolerance


@settings(max_examples=12)
@given(seeds)
def test_nested_codes_agree_with_the_sum_over_their_whole_lattice(seed):
    rng = np.random.default_rng(seed)
    inner = [codes.get(name) for name in ("square", "hexagonal", "d4", "tesseract", "rep-2", "yy-rep-rec-2")]
    inner.append(adapters.concatenate(["XZ"], inner[1:3]))
    outer = [["XXX"], ["XZY", "ZXY"], ["ZZI", "IZZ"]][rng.integers(3)]
    code = adapters.concatenate(outer, [inner[index] for index in rng.integers(len(inner), size=3)])
    sigma, syndromes = rng.uniform(0.4, 0.6, 2 * code.n_modes), code.syndrome(noise(code, 0.55, 5, seed))
    nested, whole = (make_decoder("coset", own, sigma=sigma) for own in (code, GkpCode(code.checks)))
    assert not code.is_logical_error(nested.decode_batch(syndromes) - whole.decode_batch(syndromes)).any()
    assert nested.confidence == pytest.approx(whole.confidence, abs=1e-5)


@pytest.mark.parametrize(
    ("code", "fidelity"),
    [
        (codes.get("surface-5"), 0.86536),
        (codes.get("colour-5"), 0.86332),
        (codes.get("colour-5-hex"), 0.89332),
        (adapters.concatenate(FIVE, D4), 0.88407),
    ],
    ids=repr,
)
def test_published_fidelities_and_calibration(code, fidelity):
    """Lin and Noh's data in LatticeAlgorithms.jl, at sigma 0.55."""
    errors, decoder = noise(code, 0.55, 20_000), make_decoder("auto", code, sigma=0.55)
    right = ~code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors)))
    assert within_sampling_error(right.sum(), len(right), fidelity, 10**6)
    for part in np.array_split(np.argsort(decoder.confidence), 8):
        stated = decoder.confidence[part]
        assert abs(right[part].sum() - stated.sum()) < 1 + 4 * np.sqrt(stated @ (1 - stated))


@pytest.mark.parametrize(("name", "width"), [("surface-13", 8), ("colour-9", 8), ("surface-3x60", 3), ("toric-4", 8)])
@pytest.mark.parametrize("redundant", [0, 30])
def test_a_shuffled_matrix_gets_a_narrow_order(name, width, redundant):
    code, rng = codes.get(name), np.random.default_rng(0)
    order = rng.permutation(code.n_modes)
    hx, hz = (
        np.vstack([rows, rows[rng.integers(len(rows), size=(redundant, 3))].sum(axis=1) % 2])
        for rows in (code.hx.toarray(), code.hz.toarray())
    )
    shuffled = adapters.from_css(rng.permutation(hx)[:, order], hz[:, order])
    assert max(block.cosets.shape.width for block in shuffled.problem.blocks) <= width + 1
    errors, (plain, other) = noise(code, 0.6, 8), (make_decoder("coset", own, sigma=0.6) for own in (code, shuffled))
    plain.decode_batch(code.syndrome(errors))
    other.decode_batch(shuffled.syndrome(errors[:, np.r_[order, order + code.n_modes]]))
    assert other.confidence == pytest.approx(plain.confidence, rel=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make_decoder("coset", codes.get("bb-144-12-12"), sigma=0.5), r"width \d\d.* limit is 22"),
        (lambda: make_decoder("coset", codes.get("lp-1020-136"), sigma=0.5), r"width about \d+"),
        (lambda: make_decoder("coset", codes.get("rep-10001"), sigma=0.5), "limit is 10,000"),
        (lambda: make_decoder("coset", codes.get("ldlc-40"), sigma=0.5), "80 dimensions"),
        (lambda: make_decoder("coset", GkpCode(10 * np.eye(4)), sigma=0.5), "10,000 classes"),
        (lambda: make_decoder("coset", D4, sigma=0.5, tolerance=0), "tolerance must"),
        (lambda: make_decoder("coset", np.eye(3), sigma=0.5), "no stabilizers"),
        (lambda: LdlcDecoder(HAMMING, method="coset"), "no stabilizers"),
        (lambda: make_decoder("bposd-hard", adapters.concatenate(FIVE, D4), sigma=0.5), "single-mode"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("check", [0, -1])
def test_an_inconsistent_syndrome_of_a_nested_code_names_its_shot(check):
    code = adapters.concatenate(FIVE, codes.get("steane"))
    syndromes = code.syndrome(noise(code, 0.3, 5))
    syndromes[3, check] += 1
    with pytest.raises(UnreachableSyndromeError, match="shot 3"):
        make_decoder("coset", code, sigma=0.3).decode_batch(syndromes)


def test_a_sum_that_is_cut_short_says_so():
    code = codes.get("ldlc-12")
    decoder = make_decoder("coset", code, sigma=0.6, max_nodes=1000)
    with pytest.warns(RuntimeWarning, match="max_nodes"):
        failures(decoder, code, noise(code, 0.6, 3))
    assert not decoder.batch_converge.any()


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        ("surface-15", {"seed": 3}, "coset"),
        ("surface-15", {"effort": "fast"}, "analog-bp"),
        ("surface-25", {}, "analog-bp"),
        ("toric-8", {}, "analog-bp"),
        ("toric-12", {"effort": "thorough"}, "matching"),
        ("toric-32", {}, "matching"),
        ("surface-13-hex", {}, "analog-bp"),
        ("surface-13-hex", {"effort": "thorough"}, "coset"),
        ("ldlc-8", {}, "closest-point"),
        ("ldlc-8", {"effort": "thorough"}, "coset"),
        ("d4", {"tolerance": 1e-3}, "coset"),
        ("d4", {"budget": 1000}, "closest-point"),
        ("steane", {"osd_order": 3}, "analog-bp"),
    ],
)
def test_what_auto_takes(name, options, method):
    assert make_decoder("auto", codes.get(name), sigma=0.5, **options).method == method


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_auto_still_says_which_estimates_are_the_closest_point():
    code = codes.get("five-qubit-hex")
    syndromes = code.syndrome(noise(code, 0.65, 300))
    auto, closest = (make_decoder(method, code, sigma=0.65) for method in ("auto", "closest-point"))
    same = np.isclose(auto.decode_batch(syndromes), closest.decode_batch(syndromes)).all(axis=1)
    assert np.array_equal(auto.proven, same) and 0.8 < same.mean() < 1
    assert not hasattr(closest, "confidence")


def test_propagation_on_inner_likelihoods_is_near_the_optimum():
    code = adapters.concatenate(codes.get("surface-5"), D4)
    errors = noise(code, 0.55, 1500)
    best, near, marginal = (
        failures(make_decoder(method, code, sigma=0.55), code, errors) for method in ("coset", "analog-bp", "matching")
    )
    assert best <= near + 10 and near < 1.35 * best and near < marginal
    wide = adapters.concatenate(codes.get("bb-72-12-6"), D4)
    with warnings.catch_warnings(action="error"):
        decoder = make_decoder("auto", wide, sigma=0.42)
        assert decoder.method == "analog-bp" and failures(decoder, wide, noise(wide, 0.42, 100)) == 0


def test_native_inner_codes_in_a_sweep():
    native = codes.get("ldlc-8")
    alone, nested = compare([native, adapters.concatenate(FIVE, native)], "auto", 0.52, shots=1000, seed=1)
    assert nested.errors < 0.3 * alone.errors


def test_auto_leaves_a_graph_of_bits_to_matching_unless_each_shot_has_its_own_weights():
    checks = codes.get("toric-8").hz
    assert LdlcDecoder(checks, error_rate=0.05, method="auto").method == "matching"
    assert LdlcDecoder(checks, sigma=0.5, method="auto").method == "analog-bp"
