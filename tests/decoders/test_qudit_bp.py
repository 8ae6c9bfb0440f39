"""analog-bp modulo d, against brute-force sums and exact closest points."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT_2PI, all_vectors, failures, noise, seeds
from scipy import sparse

from qldlc_plugin import adapters, codes, gkp, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.bridges import both_quadratures, qudit_pairs, qudit_quadrature
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.qudit_bp import propagation
from qldlc_plugin.decoders.engines.qudit_bp.engine import QuditBp
from qldlc_plugin.decoders.engines.qudit_bp.graph import make_graph
from qldlc_plugin.decoders.rules import Subject, choices

EFFORTS = st.sampled_from(["fast", "balanced", "thorough"])
INNERS = {"square": np.eye(2), "hexagonal": codes.get("hexagonal").inner, "sheared": np.array([[1, 0.37], [0, 1]])}


def posteriors(matrix, modulus, axes, syndrome, costs, sweeps):
    graph = make_graph(sparse.csr_array(matrix), modulus, axes)
    state = propagation.make_beliefs(graph, len(costs))
    propagation.start_run(graph, state, 5, syndrome.astype(np.int32), costs.astype(np.float32).ravel())
    for sweep in range(sweeps):
        propagation.sweep(graph, state, -1 if sweep == 0 else 0)
    beliefs = state.posteriors[:, 5].reshape(costs.shape)
    return beliefs / beliefs.sum(axis=1, keepdims=True)


def classes_of(words, modulus, axes):
    n = words.shape[-1] // axes
    return words if axes == 1 else words[..., :n] + modulus * words[..., n:]


@given(seeds, st.sampled_from([(3, 1), (4, 1), (5, 1), (6, 1), (7, 1), (9, 1), (12, 1), (2, 2), (3, 2)]))
def test_posteriors_on_a_tree_are_the_brute_force_sums(seed, shape):
    (modulus, axes), rng = shape, np.random.default_rng(seed)
    support = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 1, 0, 1]])
    matrix = np.tile(support, axes) * rng.integers(0 if axes == 2 else 1, modulus, (3, 5 * axes))
    costs, words = rng.uniform(0, 3, (5, modulus**axes)), all_vectors(range(modulus), 5 * axes)
    syndrome = matrix @ rng.choice(words) % modulus
    solutions = classes_of(words[(words @ matrix.T % modulus == syndrome).all(axis=1)], modulus, axes)
    chances = np.exp(-costs[np.arange(5), solutions].sum(axis=1))
    expected = np.array([np.bincount(column, chances, modulus**axes) for column in solutions.T]) / chances.sum()
    assert np.allclose(posteriors(matrix, modulus, axes, syndrome, costs, 3), expected, atol=5e-4)


@given(seeds, st.sampled_from([16, 17, 61, 64, 251]), st.integers(1, 14))
def test_one_check_is_a_cyclic_convolution_at_any_modulus(seed, modulus, weight):
    rng = np.random.default_rng(seed)
    labels, syndrome = rng.integers(1, modulus, weight), rng.integers(modulus, size=1)
    labels[-1], costs = 1, rng.uniform(0, 8, (weight, modulus))
    values, rest = np.arange(modulus), np.eye(modulus)[0]
    for label, own in zip(labels[1:], costs[1:], strict=True):
        rest = sum(np.exp(-cost) * np.roll(rest, label * value) for value, cost in enumerate(own))
    expected = np.exp(-costs[0]) * rest[(syndrome - labels[0] * values) % modulus]
    found = posteriors(labels[None], modulus, 1, syndrome, costs, 1)[0]
    assert np.allclose(found, expected / expected.sum(), atol=1e-4 if weight > 1 else 0.2)


@given(seeds, st.sampled_from([3, 4, 5, 17, 61]), st.sampled_from([0.1, 0.3, 0.5, 1.5, 4]))
def test_class_costs_are_comb_sums(seed, modulus, width):
    readings = np.random.default_rng(seed).uniform(-0.5, 0.5, (3, 2))
    costs = np.empty((3, 2, modulus), np.float32)
    qudit_quadrature.class_costs(readings, np.full(2, 0.5 / width**2), costs)
    teeth = np.arange(-15 * modulus, 15 * modulus).reshape(-1, modulus)
    expected = -np.logaddexp.reduce(-((readings[..., None, None] + teeth) ** 2) / (2 * width**2), axis=-2)
    assert np.allclose(*(np.minimum(c - c.min(-1, keepdims=True), 50) for c in (costs, expected)), atol=1e-3)


@given(seeds, st.sampled_from([3, 4, 7]), st.sampled_from(list(INNERS)), st.booleans())
def test_joint_and_marginal_costs_are_sums_over_the_inner_lattice(seed, modulus, inner, joint):
    rng, frame = np.random.default_rng(seed), INNERS[inner] * ROOT_2PI / np.sqrt(modulus)
    sigma, reading = rng.uniform(0.15, 0.6, 2), rng.uniform(-0.5, 0.5, (1, 2))
    reduced = both_quadratures.reduced_planes(frame, sigma)
    costs = np.empty((1, 1, modulus**2) if joint else (1, 2, modulus), np.float32)
    qudit_pairs.class_costs(reading, reduced, qudit_pairs.plane_metrics(frame, reduced, sigma), modulus, costs)
    points = all_vectors(range(-25, 26), 2)
    chances = np.exp(-(((reading + points) @ frame / sigma) ** 2).sum(axis=1) / 2)
    classes = [points % modulus @ [1, modulus]] if joint else (points % modulus).T
    expected = np.array([np.bincount(own, chances) for own in classes])
    assert np.allclose(np.exp(-costs[0]), expected / expected.max(axis=1, keepdims=True), atol=1e-4)


@pytest.mark.filterwarnings("ignore:these checks are dense")
@given(seeds, EFFORTS, st.sampled_from([3, 4, 6, 7, 12, 30]), st.sampled_from([1, 2]))
def test_every_answer_has_its_syndrome_and_ignores_the_batch(seed, effort, modulus, axes):
    rng, axes = np.random.default_rng(seed), 1 if modulus > 7 else axes
    height, n = rng.choice([1, 6, 20]), rng.choice([1, 8, 30])
    shape = (height, n * axes)
    matrix = rng.integers(modulus, size=shape) * (rng.random(shape) < rng.choice([0.1, 0.5]))
    matrix[-1] = (modulus - 1) * matrix[0] % modulus
    syndromes = (rng.integers(modulus, size=(19, n * axes)) @ matrix.T % modulus).astype(np.int32)
    costs = rng.choice([0, 0.5, 3, 20, 1e9], (19, n, modulus**axes)).astype(np.float32)
    costs[:, :, 0] = 0
    engine, (answers, again) = (
        QuditBp(sparse.csr_array(matrix), modulus, axes, AnalogBpOptions(effort)),
        np.empty((2, 19, n * axes), np.int32),
    )
    engine.solve(syndromes, costs, answers)
    assert (answers @ matrix.T % modulus == syndromes).all()
    engine.solve(syndromes[::-1].copy(), costs[::-1].copy(), again)
    assert (again[::-1] == answers).all()


def twisted(code):
    """The same code after a phase gate on every other qudit, which is not CSS."""
    rows, n = code.stabilizers.toarray(), code.n_modes
    rows[:, n::2] = (rows[:, n::2] + rows[:, :n:2]) % code.modulus
    return adapters.from_stabilizers(rows, code.inner, code.modulus)


SMALL = {
    "bicycle mod 3": (lambda: codes.get("bb-24-4-4-mod3"), 0.46),
    "bicycle mod 7": (lambda: codes.get("bb-30-4-5-mod7"), 0.42),
    "toric mod 4": (lambda: codes.toric(3, modulus=4), 0.42),
    "toric mod 6": (lambda: codes.toric(3, modulus=6), 0.34),
    "zero divisors": (lambda: adapters.from_css([[2, 2, 0, 2]], [[1, 1, 2, 0], [0, 2, 2, 0]], modulus=4), 0.35),
    "hexagonal": (lambda: codes.toric(2, inner="hexagonal", modulus=5), 0.33),
    "not CSS": (lambda: twisted(codes.toric(2, modulus=3)), 0.4),
    "rectangular": (lambda: codes.toric(3, inner=adapters.rectangular(1.4), modulus=5), 0.35),
    "past the joint limit": (lambda: twisted(codes.toric(2, modulus=67)), 0.085),
}


@pytest.mark.parametrize("name", SMALL)
def test_small_codes_decode_as_well_as_by_exact_closest_points(name):
    code, sigma = SMALL[name][0](), SMALL[name][1]
    errors = noise(code, sigma, 1000)
    ours, exact = (failures(make_decoder(m, code, sigma=sigma), code, errors) for m in ("analog-bp", "closest-point"))
    assert exact >= 20 and ours <= 1.05 * exact + 3


def test_the_correlation_between_q_and_p_is_used(monkeypatch):
    code = codes.toric(4, inner="hexagonal", modulus=3)
    errors = noise(code, 0.47, 600)
    joint = failures(make_decoder("analog-bp", code, sigma=0.47), code, errors)
    monkeypatch.setattr(qudit_pairs, "LARGEST_JOINT_MODULUS", 2)
    with pytest.warns(RuntimeWarning, match="ignores the correlation"):
        assert joint < 0.75 * failures(make_decoder("analog-bp", code, sigma=0.47), code, errors)


@pytest.mark.parametrize(("extra", "terms"), [(1, 2), (15, 2), (74, 3)])
def test_sums_of_checks_change_no_answer(extra, terms):
    code, rng = codes.get("lda-296-w8-mod17"), np.random.default_rng(extra)
    sums = sum(rng.integers(1, 17) * np.roll(np.eye(74, dtype=int), turn, 0) for turn in range(terms))[:extra]
    wider = adapters.from_css(*(np.vstack([h.toarray(), sums @ h % 17]) for h in (code.hx, code.hz)), modulus=17)
    errors = noise(code, 0.25, 60)
    plain, same = (make_decoder("auto", own, sigma=0.25).decode_batch(own.syndrome(errors)) for own in (code, wider))
    assert np.allclose(plain, same)


def reed_solomon(prime, checks):
    rows = [[pow(point, power, prime) for point in range(1, prime)] for power in range(1, checks + 1)]
    return adapters.from_css(rows, rows, modulus=prime)


@pytest.mark.parametrize(
    ("code", "options", "method"),
    [
        (reed_solomon(67, 16), {}, "closest-point"),
        (reed_solomon(127, 3), {}, "closest-point"),
        (reed_solomon(67, 16), {"max_iter": 5}, "analog-bp"),
        (codes.toric(6, modulus=61), {}, "closest-point"),
        (codes.toric(6, modulus=17), {}, "analog-bp"),
        (codes.toric(8, modulus=1009), {}, "analog-bp"),
        (codes.toric(6, modulus=61), {"local_search": 4}, "mp-lsd"),
    ],
)
def test_auto_enumerates_where_checks_are_dense_or_the_modulus_is_large(code, options, method):
    subject = Subject([block.lattice for block in code.problem.blocks], is_split=True)
    assert next(choices("auto", subject, options)).method == method


def test_a_weak_choice_is_never_silent():
    with pytest.warns(RuntimeWarning, match="checks are dense"):
        make_decoder("auto", reed_solomon(163, 4), sigma=0.05)
    with pytest.warns(RuntimeWarning, match="runs mp-lsd"):
        make_decoder("auto", codes.toric(8, modulus=4099), sigma=0.01)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_auto_still_gives_posterior_means_on_a_large_qudit_code():
    code = codes.toric(6, modulus=3)
    auto, mixtures = (make_decoder(method, code, sigma=0.3) for method in ("auto", "mp-lsd"))
    for decoder in (auto, mixtures):
        decoder.decode_batch(code.syndrome(noise(code, 0.3, 3)))
    assert np.array_equal(auto.means, mixtures.means) and np.array_equal(auto.variances, mixtures.variances)


@pytest.mark.parametrize("inner", ["square", "hexagonal"])
@pytest.mark.parametrize("quiet", [0.05, 1e-3, 1e-6])
def test_a_quiet_part_never_hurts(inner, quiet):
    code, counts = codes.toric(5, inner=inner, modulus=5), []
    draws, part = noise(code, 1, 150), np.random.default_rng(0).random(100) < 0.15
    for sigma in (np.full(100, 0.41), np.where(part, quiet, 0.41)):
        counts.append(failures(make_decoder("analog-bp", code, sigma=sigma), code, draws * sigma))
    assert counts[1] < counts[0]


def test_a_sparse_lattice_decodes_near_the_hashing_bound_with_any_threads():
    code = codes.get("lda-1096-w8-mod17")
    sigma = gkp.sigma_from_hashing_gap(code, 1.25)
    decoder, errors = make_decoder("auto", code, sigma=sigma), noise(code, sigma, 300)
    assert decoder.method == "analog-bp" and failures(decoder, code, errors) <= 1
    twin = pickle.loads(pickle.dumps(decoder))
    twin.threads = 2
    assert np.array_equal(twin.decode_batch(code.syndrome(errors[-40:]))[-1], decoder.decoding)


def test_reruns_mend_shots_that_the_first_run_loses():
    code = codes.get("lda-296-w8-mod17")
    sigma = gkp.sigma_from_hashing_gap(code, 1.0)
    errors = noise(code, sigma, 400, sector="q")
    fast, balanced = (
        failures(make_decoder("auto", code, sigma=sigma, sector="q", effort=e), code, errors)
        for e in ("fast", "balanced")
    )
    assert balanced < 0.75 * fast


@pytest.mark.parametrize("modulus", [3, 6])
def test_an_unreachable_syndrome_names_its_shot(modulus):
    code = codes.toric(4, modulus=modulus)
    syndromes = code.syndrome(noise(code, 0.2, 2000))
    syndromes[1500, 0] += 2 * np.pi / modulus
    with pytest.raises(UnreachableSyndromeError, match="shot 1500"):
        make_decoder("analog-bp", code, sigma=0.2).decode_batch(syndromes)


def test_a_block_past_the_limits_is_refused():
    with pytest.raises(ValueError, match="4 GiB"):
        make_decoder("analog-bp", codes.toric(30, modulus=32749), sigma=0.01)
