import pickle

import fpylll
import numpy as np
import pytest
from oracles import (
    HAMMING,
    ROOT_2PI,
    all_vectors,
    dense,
    failures,
    noise,
    random_symplectic,
    unimodular,
    within_sampling_error,
)

from qldlc_plugin import GkpCode, adapters, codes, gkp, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError

ON_LATTICES = ["auto", "mp-lsd", "mp-nearest", "mp-quantized", "closest-point", "coset"]
ON_QUBITS = ["analog-bp", "bposd-hard", "bposd-analog"]
BUILDERS = {
    "rectangular": lambda: adapters.from_css(HAMMING, HAMMING, adapters.rectangular(1.3)),
    "mirrored": lambda: adapters.from_css(HAMMING, HAMMING, [[-1, 0], [0, -1]]),
    "sheared": lambda: adapters.from_css(HAMMING, HAMMING, [[1, 2], [0, 1]]),
    "mod 4": lambda: adapters.from_css([[2, 2, 0]], [[1, 1, 2]], modulus=4),
    "overcomplete": lambda: GkpCode(codes.get("steane").checks),
}
CASES = [
    (name, method)
    for name in ("square", "hexagonal", "rep-3", "five-qubit", "steane-hex", "rectangular", "mirrored", "sheared")
    for method in ON_LATTICES + ON_QUBITS
]
CASES += [
    (name, method) for name in ("tesseract", "d4", "qutrit-3-1-2", "mod 4", "overcomplete") for method in ON_LATTICES
]
CASES += [(name, "analog-bp") for name in ("qutrit-3-1-2", "qutrit-3-1-2-hex", "mod 4")]
CASES += [("surface-3", "matching"), ("surface-3-hex", "matching"), ("ldlc-16", "auto")]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_the_common_interface(name, method):
    code = BUILDERS[name]() if name in BUILDERS else codes.get(name)
    decoder = make_decoder(method, code, sigma=0.1)
    assert failures(decoder, code, noise(code, 0.06, 20)) == 0
    decoder.sigma = 0.5
    syndromes = code.syndrome(noise(code, 0.5, 20))
    estimates = decoder.decode_batch(syndromes)
    assert np.allclose(np.exp(1j * code.syndrome(estimates)), np.exp(1j * syndromes))
    assert np.array_equal(decoder.decoding, estimates[-1])
    assert (decoder.converge, decoder.iter) == (decoder.batch_converge[-1], decoder.batch_iter[-1])
    twin = pickle.loads(pickle.dumps(decoder))
    twin.threads = 2
    assert np.array_equal(twin.decode_batch(syndromes[::-1]), estimates[::-1])
    assert np.array_equal(decoder.decode(syndromes[3]), estimates[3])
    assert decoder.decode_batch(syndromes[:0]).shape == (0, 2 * code.n_modes)


@pytest.mark.parametrize("method", ["auto", "matching"])
@pytest.mark.parametrize(("distance", "fidelity"), [(3, 0.920853), (5, 0.955426)])
def test_published_surface_code_fidelities(method, distance, fidelity):
    """Lin, Chamberland and Noh, PRX Quantum 4, 040334: a million shots at this sigma."""
    code, sigma = codes.surface(distance), 0.49795918367346936
    assert within_sampling_error(
        failures(make_decoder(method, code, sigma=sigma), code, noise(code, sigma, 8000)), 8000, 1 - fidelity
    )


def test_published_rate_of_a_native_code():
    """The authors' best 15-mode code failed 723 of 28,992 shots at lattice sigma 0.2; ours is a little longer."""
    code, sigma = codes.get("ldlc-15"), 0.2 * ROOT_2PI
    assert within_sampling_error(
        failures(make_decoder("auto", code, sigma=sigma), code, noise(code, sigma, 6000)), 6000, 723 / 28992, 28992
    )


@pytest.mark.parametrize("name", ["d4", "tesseract", "rep-2-hex"])
@pytest.mark.parametrize("sigma", [0.6, (0.3, 0.7)])
def test_closest_point_matches_brute_force(name, sigma):
    plain = codes.get(name)
    code = GkpCode(unimodular(np.random.default_rng(1), 4, 20).astype(float) @ dense(plain.generator))
    scales, points = (
        np.repeat(np.broadcast_to(sigma, 2), 2),
        ROOT_2PI * all_vectors(range(-5, 6), 4) @ dense(plain.dual),
    )
    errors = np.vstack([noise(code, 0.6, 50), ROOT_2PI * dense(plain.dual) / 2])  # The last rows are ties.
    decoder = make_decoder("closest-point", code, sigma=sigma)
    lengths = np.linalg.norm(decoder.decode_batch(code.syndrome(errors)) / scales, axis=1)
    assert np.allclose(lengths, [np.linalg.norm((error - points) / scales, axis=1).min() for error in errors])
    assert decoder.proven.all()


def test_closest_point_matches_fpylll():
    code, scale = codes.get("ldlc-14"), 2**30
    basis = fpylll.LLL.reduction(fpylll.IntegerMatrix.from_matrix(np.rint(code.dual * scale).astype(int).tolist()))
    errors = noise(code, 0.65, 60)
    targets = np.rint(errors / ROOT_2PI * scale).astype(int)
    expected = [
        np.linalg.norm((target - fpylll.CVP.closest_vector(basis, target.tolist())) / scale) for target in targets
    ]
    estimates = make_decoder("closest-point", code, sigma=0.65).decode_batch(code.syndrome(errors))
    assert np.allclose(np.linalg.norm(estimates, axis=1) / ROOT_2PI, expected, atol=1e-5)


@pytest.mark.parametrize("name", ["ldlc-17", "surface-4-hex"])
def test_pruning_and_budgets_cost_proofs_but_few_answers(name):
    code = codes.get(name)
    syndromes, lengths, proofs = code.syndrome(noise(code, 0.52, 2000)), [], []
    for options in ({}, {"mode": "noise-aware"}, {"budget": 100}):
        decoder = make_decoder("closest-point", code, sigma=0.52, **options)
        lengths.append(np.linalg.norm(decoder.decode_batch(syndromes), axis=1))
        proofs.append(decoder.proven)
        assert np.allclose(lengths[-1][proofs[-1]], lengths[0][proofs[-1]])
    assert proofs[0].all() and not proofs[2].all() and decoder.batch_iter.max() < 200
    assert (lengths[1] > lengths[0] + 1e-9).mean() < 0.004 < (lengths[2] > lengths[0] + 1e-9).mean()


def test_pausing_for_ctrl_c_changes_no_answer():
    code = codes.get("ldlc-22")
    decoder, syndromes = make_decoder("auto", code, sigma=0.62), code.syndrome(noise(code, 0.62, 30))
    estimates = decoder.decode_batch(syndromes)
    assert decoder.batch_iter.sum() > 4e7
    assert np.array_equal(decoder.decode_batch(syndromes[::-1]), estimates[::-1])


def test_a_large_native_code_decodes_and_keeps_its_reduction(monkeypatch):
    code = codes.get("ldlc-30")
    decoder = make_decoder("auto", code, sigma=0.3)
    monkeypatch.setattr("qldlc_plugin.lattice.check_lattice.reduce_basis", None)
    decoder = pickle.loads(pickle.dumps(decoder))
    decoder.sigma = 0.45
    assert failures(decoder, code, noise(code, 0.45, 300)) <= 1


def test_hexagonal_codes_use_the_correlation_between_q_and_p():
    code = codes.get("surface-5-hex")
    errors = noise(code, 0.53, 2500)
    counts = {
        m: failures(make_decoder(m, code, sigma=0.53), code, errors) for m in ("auto", "matching", "closest-point")
    }
    assert counts["auto"] < min(0.7 * counts["matching"], 1.15 * counts["closest-point"])


def test_a_large_code_that_is_not_css_decodes_as_well_as_its_css_twin():
    css = codes.get("gb-62-10-6-hex")
    rows = css.stabilizers.toarray()
    rows[:, 62:93] ^= rows[:, :31]  # A phase gate on half the qubits, which the hexagonal lattice cannot tell.
    counts = [
        failures(make_decoder("auto", c, sigma=0.52), c, noise(c, 0.52, 3000))
        for c in (css, adapters.from_stabilizers(rows, "hexagonal"))
    ]
    assert within_sampling_error(counts[1], 3000, counts[0] / 3000, 3000)


@pytest.mark.parametrize(("options", "method"), [({}, "analog-bp"), ({"gamma": 0.0}, "mp-lsd")])
def test_large_qudit_codes_get_exact_messages_unless_the_options_are_for_mixtures(options, method):
    code = codes.toric(6, modulus=3)
    decoder = make_decoder("auto", code, sigma=0.38, **options)
    assert decoder.method == method
    assert failures(decoder, code, noise(code, 0.38, 100)) <= 1


@pytest.mark.parametrize("rotated", [False, True])
def test_a_large_dense_generator_gets_a_short_search(rotated):
    generator = codes.get("gb-180-10").generator.toarray()
    rng = np.random.default_rng(0)
    code = GkpCode(generator @ random_symplectic(rng, 180, 0.005) if rotated else generator)
    decoder = make_decoder("auto", code, sigma=0.2)
    assert decoder.method == "closest-point" and failures(decoder, code, noise(code, 0.2, 10)) == 0


def test_ten_thousand_modes_stay_sparse():
    import tracemalloc

    make_decoder("auto", codes.get("gb-30-8-4"), sigma=0.4).decode_batch(np.zeros((2, 90)))
    tracemalloc.start()
    code = codes.lifted_product([[0, 0, 0, 0, 0], [0, 2, 14, 24, 25], [0, 16, 11, 14, 13]], 300)
    count = failures(make_decoder("auto", code, sigma=0.42), code, noise(code, 0.42, 10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code.n_modes, count) == (10200, 0)
    assert peak < 8 * 10200**2  # Less than one dense n by n matrix.


def test_biased_noise_and_sectors():
    code = codes.get("rep-5")
    errors = noise(code, 1, 2000) * np.repeat([0.45, 0.1], 5)
    both = make_decoder("auto", code, sigma=(0.45, 0.1)).decode_batch(code.syndrome(errors))
    only_q = make_decoder("auto", code, sigma=0.45, sector="q").decode_batch(code.syndrome(errors))
    assert code.is_logical_error(errors - both).sum() <= 2
    assert np.array_equal(both[:, :5], only_q[:, :5]) and not only_q[:, 5:].any()


@pytest.mark.parametrize("code", [codes.get("steane"), GkpCode(codes.get("steane").checks)], ids=["sparse", "general"])
def test_an_inconsistent_syndrome_names_its_shot(code):
    syndromes = code.syndrome(noise(code, 0.3, 5))
    syndromes[3, 0] += 1
    with pytest.raises(UnreachableSyndromeError, match="shot 3"):
        make_decoder("auto", code, sigma=0.3).decode_batch(syndromes)


@pytest.mark.parametrize(
    ("method", "name", "options", "message"),
    [
        ("best", "steane", {}, "method must be"),
        ("analog-bp", "d4", {}, "concatenated from qubits"),
        ("bposd-analog", "qutrit-3-1-2", {}, "concatenated from qubits"),
        ("auto", "steane-hex", {"sector": "q"}, "does not split"),
        ("mp-lsd", "steane", {"gama": 0.1}, "did you mean 'gamma'"),
        ("mp-lsd", "steane", {"gamma": [0.1] * 3}, "gamma must be"),
        ("mp-lsd", "steane", {"local_search": 30, "search": "box"}, "sphere"),
        ("mp-quantized", "steane", {"resolution": 0.3}, "whole number"),
        ("closest-point", "lp-544-80", {}, "at most 160"),
    ],
)
def test_refusals(method, name, options, message):
    with pytest.raises(ValueError, match=message):
        make_decoder(method, codes.get(name), sigma=0.4, **options)


def test_checks_too_skewed_for_floats_are_refused():
    code = GkpCode(unimodular(np.random.default_rng(0), 16, 400) @ gkp.trivial_ldlc(8).exact_checks)
    with pytest.raises(ValueError, match="skewed"):
        make_decoder("auto", code, sigma=0.1).decode(np.zeros(16))
