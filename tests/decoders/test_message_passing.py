import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT_PI, all_vectors, dense, failures, is_integer, noise, seeds, within_sampling_error
from scipy import sparse

from qldlc_plugin import LdlcDecoder, codes, gkp, make_decoder
from qldlc_plugin.decoders.engines.message_passing import local_search, mixture

METHODS = ["mp-lsd", "mp-nearest", "mp-quantized"]
GRID = np.linspace(-4, 4, 40001)


def gaussian(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance))


def moments(density):
    mean = np.average(GRID, weights=density)
    return mean, np.average((GRID - mean) ** 2, weights=density)


def train(mean, variance, weight):
    return gaussian(GRID[:, None], mean + np.arange(-12, 13) / weight, variance).sum(axis=1)


def random_trains(rng, count):
    trains = mixture.make_trains(count)
    trains.means[:], trains.variances[:], trains.weights[:] = (
        rng.uniform(-2, 2, count),
        rng.uniform(0.02, 0.3, count),
        rng.uniform(0.5, 1.4, count),
    )
    return trains


@numba.njit
def list_product(trains, skip, mean, variance, rule):
    return mixture.list_product(trains, len(trains.means), skip, mean, variance, rule)


@numba.njit
def nearest_product(trains, mean, variance, radius):
    mixture.pick_nearest(trains, len(trains.means), mean, radius)
    return mixture.nearest_product(trains, len(trains.means), -1, mean, variance)


@given(seeds, st.integers(1, 5))
def test_list_rule_matches_quadrature(seed, count):
    trains = random_trains(np.random.default_rng(seed), count)
    density = gaussian(GRID, 0.3, 0.06) * np.prod([train(*t) for t in zip(*trains[:3], strict=True)][1:], axis=0)
    rule = mixture.MixtureRule(True, False, 0.0, 60.0, 10**6, 0.0)
    assert list_product(trains, 0, 0.3, 0.06, rule) == pytest.approx(moments(density), abs=1e-8)


@given(seeds, st.integers(1, 4), st.sampled_from([0.6, 1.0, np.inf]))
def test_nearest_rule_matches_quadrature(seed, count, radius):
    trains = random_trains(np.random.default_rng(seed), count)
    left = right = gaussian(GRID, 0.3, 0.06)
    for mean, variance, weight in zip(*trains[:3], strict=True):
        peaks = mean + np.arange(-12, 13) / weight
        pair = [peaks[peaks <= 0.3].max(), peaks[peaks > 0.3].min()]
        pair = [peak for peak in pair if abs(peak - 0.3) < radius] or pair
        left, right = left * gaussian(GRID, pair[0], variance), right * gaussian(GRID, pair[-1], variance)
    assert nearest_product(trains, 0.3, 0.06, radius) == pytest.approx(moments(left + right), abs=1e-8)


@pytest.mark.parametrize(
    ("method", "options", "tolerance"),
    [("mp-lsd", {"list_margin": 60}, 1e-7), ("mp-quantized", {"resolution": 1 / 256, "bins": 1024}, 3e-4)],
)
@pytest.mark.parametrize("seed", range(4))
def test_one_flooding_step_matches_quadrature(method, options, tolerance, seed):
    """The check message is summed from the density of the other terms, with no formula for its mean."""
    rng = np.random.default_rng(seed)
    checks = rng.uniform(0.5, 1.2, (2, 2)) * rng.choice([-1, 1], (2, 2))
    received, sigma = rng.uniform(-1, 1, 2), rng.uniform(0.2, 0.35, 2)
    decoder = make_decoder(method, checks, sigma=sigma, schedule="flooding", max_iter=1, **options)
    decoder.decode(received)
    for own, other in ((0, 1), (1, 0)):
        density = gaussian(GRID, received[own], sigma[own] ** 2)
        for row in checks:
            solutions = (np.arange(-12, 13) - row[own] * GRID[:, None]) / row[other]
            density = density * gaussian(solutions, received[other], sigma[other] ** 2).sum(axis=1)
        assert (decoder.means[own], decoder.variances[own]) == pytest.approx(moments(density), abs=tolerance)


def test_memory_blends_the_posterior_into_the_channel():
    from qldlc_plugin.decoders.engines.message_passing.graph import WordChannel, channel_message

    channel = WordChannel(*(np.array(value) for value in ([[0.2]], [[0.05]], [0.3], [[-0.4]], [[0.01]])))
    blend = 0.7 * gaussian(GRID, 0.2, 0.05) / 0.05**0.5 + 0.3 * gaussian(GRID, -0.4, 0.01) / 0.01**0.5
    assert numba.njit(lambda c: channel_message(c, 0, 0))(channel) == pytest.approx(moments(blend))


def test_quantized_marginals_approach_those_of_analog_bp():
    code, sigma, shifts = codes.get("rep-3"), 0.5, np.array([1.1, 0.55, -0.7])
    teeth = np.rint(shifts / ROOT_PI)
    readings, bits = shifts - teeth * ROOT_PI, LdlcDecoder(code.hz, sigma=sigma, effort="fast")
    bits.decode(dense(code.hz) @ teeth % 2, analog=readings)
    flip = 1 / (1 + np.exp(bits.log_prob_ratios[-1]))  # One layered sweep is exact for the last bit of a chain.
    places = readings[-1] + ROOT_PI * np.arange(-4, 5)
    even, odd = (np.average(places[p::2], weights=gaussian(places[p::2], 0, sigma**2)) for p in (0, 1))
    gaps = []
    for cells in (16, 64, 256):
        decoder = make_decoder(
            "mp-quantized",
            code,
            sigma=sigma,
            sector="q",
            resolution=1 / cells,
            bins=4 * cells,
            early_stop=False,
            max_iter=5,
        )
        decoder.decode(code.syndrome(np.r_[shifts, 0, 0, 0]))
        gaps.append(abs(decoder.means[-1] - (flip * odd + (1 - flip) * even)))
    assert gaps[0] > 4 * gaps[1] > 16 * gaps[2] and gaps[2] < 2e-3


@pytest.mark.parametrize(
    ("method", "words", "rate"),
    [("mp-lsd", 300, 67 / 1500), ("mp-nearest", 300, 119 / 1500), ("mp-quantized", 40, 14 / 300)],
)
@pytest.mark.parametrize("schedule", ["serial", "flooding"])
def test_classical_word_error_rates(method, words, rate, schedule):
    """Rates from independent trial implementations, at size 100, degree 5 and 2 dB."""
    code, sigma = gkp.classical_ldlc(100, 5), gkp.sigma_from_capacity_gap(2)
    sent = code.encode(np.random.default_rng(0).integers(-5, 6, (words, 100)))
    decoded = make_decoder(method, code, sigma=sigma, schedule=schedule).decode_batch(
        code.transmit(sent, sigma, seed=1)
    )
    assert is_integer(decoded @ code.checks.T)
    assert within_sampling_error((np.abs(decoded - sent).max(axis=1) > 1e-6).sum(), words, rate, 1500)


def test_the_default_graph_beats_the_papers_and_local_search_lowers_the_floor():
    code = codes.get("gb-62-10-6")
    errors = noise(code, 0.45, 800, sector="q")
    default, paper = (
        failures(make_decoder("mp-lsd", code, sigma=0.45, sector="q", **o), code, errors)
        for o in ({}, {"preset": "paper"})
    )
    assert default < 0.6 * paper
    code = codes.get("rep-9")
    errors = noise(code, 0.6, 2500, sector="q")
    plain, searched = (
        failures(make_decoder("mp-lsd", code, sigma=0.6, sector="q", preset="paper", local_search=w), code, errors)
        for w in (0, 4)
    )
    assert searched < 0.6 * plain


@given(seeds, st.sampled_from([None, 0, 1]))
def test_local_search_never_goes_farther_and_the_sphere_is_exact(seed, radius):
    rng = np.random.default_rng(seed)
    moves, residual = np.eye(3, 6) + rng.normal(0, 0.2, (3, 6)), rng.normal(0, 1, 6)
    distance = np.linalg.norm(residual - local_search.improvement(moves, residual, radius) @ moves)
    assert distance <= np.linalg.norm(residual)
    if radius is None:
        assert distance <= np.linalg.norm(residual - all_vectors(range(-7, 8), 3) @ moves, axis=1).min() + 1e-9


@given(
    seeds,
    st.sampled_from(METHODS),
    st.sampled_from([1e-6, 0.3, 1e3]),
    st.sampled_from([-1, 0, 0.5, 1]),
    st.sampled_from([0, 3]),
)
def test_no_input_gives_nan_or_leaves_the_lattice(seed, method, sigma, gamma, searched):
    rng = np.random.default_rng(seed)
    checks = np.diag(rng.uniform(0.1, 9, 6)) + np.triu(rng.normal(size=(6, 6)) * (rng.random((6, 6)) < 0.5), 1)
    overcomplete = sparse.csr_array(np.vstack([checks, checks[0] + checks[1]]))
    decoder = make_decoder(
        method,
        overcomplete,
        sigma=sigma,
        gamma=np.full(6, gamma),
        max_iter=12,
        local_search=searched,
        reliability="variance",
    )
    points = decoder.decode_batch(np.vstack([np.zeros(6), rng.normal(0, 100, (2, 6))]))
    assert is_integer(points @ checks.T)
    assert np.isfinite(decoder.means).all() and (decoder.variances >= 0).all()


def test_history_runs_from_the_channel_to_the_posterior():
    code, error = codes.get("rep-3"), np.array([1.0, 0.2, -0.1, 0.1, 0, 0])
    decoder = make_decoder("mp-lsd", code, sigma=0.5, record=True, early_stop=False, max_iter=5, gamma=np.zeros(6))
    decoder.decode(code.syndrome(error))
    means, variances = decoder.history
    assert means.shape == (6, 6) and np.allclose(variances[0], 0.25)
    assert np.array_equal(means[-1], decoder.means) and np.allclose(means[-1], error, atol=0.25)
    assert not hasattr(make_decoder("auto", code, sigma=0.5), "means")


@pytest.mark.parametrize("graph", ["square", "overcomplete"])
@pytest.mark.parametrize("method", ["mp-lsd", "mp-nearest"])
def test_iterating_past_convergence_keeps_the_answer(graph, method):
    code = codes.get("gb-126-12-10")
    decoder = make_decoder(method, code, sigma=0.36, sector="q", graph=graph, early_stop=False, max_iter=100)
    assert failures(decoder, code, noise(code, 0.36, 150, sector="q")) <= 2
