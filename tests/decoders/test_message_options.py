"""Damping, the order by reliability, and M Gaussians, against a plain decoder that integrates on a grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import seeds

from qldlc_plugin import gkp, make_decoder

GRID = np.linspace(-4, 4, 4001)


def gaussian(mean, variance):
    return np.exp(-((GRID - mean) ** 2) / (2 * variance)) / np.sqrt(variance)


def moments(density):
    mean = np.average(GRID, weights=density)
    return mean, np.average((GRID - mean) ** 2, weights=density)


def plain_decoder(checks, received, sigma, iterations, schedule="serial", damping=0.0, gaussians=24):
    """The posterior moments where variables send the moments of their densities."""
    size = len(checks)
    sent = np.tile(np.stack([received, sigma**2], axis=1), (size, 1, 1))
    posterior = np.zeros((size, 2))

    def peaks_and_variance(known, check, variable):
        others, weight = np.arange(size) != variable, checks[check, variable]
        peaks = (np.arange(-15, 16) - checks[check, others] @ known[check, others, 0]) / weight
        peaks = peaks[np.argsort(np.abs(peaks - received[variable]))]
        return peaks[:gaussians], checks[check, others] ** 2 @ known[check, others, 1] / weight**2

    def reliability(variable):
        own = np.flatnonzero(checks[:, variable])
        nearest = np.array([peaks_and_variance(sent, check, variable)[0][0] for check in own])
        return np.mean(1 / np.abs(checks[own, variable] * (nearest - received[variable])))

    for _ in range(iterations):
        known = sent.copy() if schedule == "flooding" else sent
        for variable in (
            sorted(range(size), key=reliability, reverse=True) if schedule == "reliability" else range(size)
        ):
            own = np.flatnonzero(checks[:, variable])
            trains = [peaks_and_variance(known, check, variable) for check in own]
            incoming = np.array([sum(gaussian(peak, variance) for peak in peaks) for peaks, variance in trains])
            channel = gaussian(received[variable], sigma[variable] ** 2)
            posterior[variable] = moments(channel * incoming.prod(axis=0))
            for place, check in enumerate(own):
                new, old = channel * np.delete(incoming, place, axis=0).prod(axis=0), gaussian(*sent[check, variable])
                sent[check, variable] = moments((1 - damping) * new / new.sum() + damping * old / old.sum())
    return posterior.T


def problem(seed, size=4):
    """Variables with the same checks would tie in reliability, so on four variables each misses one check."""
    rng = np.random.default_rng(seed)
    checks = rng.uniform(0.6, 1.1, (size, size)) * rng.choice([-1, 1], (size, size))
    return checks * (1 - np.eye(size) * (size > 2)), rng.uniform(-1, 1, size), rng.uniform(0.15, 0.25, size)


def posterior(method, checks, received, sigma, iterations, **options):
    decoder = make_decoder(method, checks, sigma=sigma, max_iter=iterations, early_stop=False, **options)
    decoder.decode(received)
    return np.array([decoder.means, decoder.variances])


@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from(["serial", "reliability", "flooding"]),
    st.sampled_from([0.0, 0.3, 0.8]),
    st.sampled_from([None, 1, 2, 3]),
)
def test_mixture_options_match_the_plain_decoder(seed, schedule, damping, gaussians):
    options = {"schedule": schedule, "damping": damping}
    method, own = ("mp-nearest", {"gaussians": gaussians}) if gaussians else ("mp-lsd", {"list_margin": 60})
    expected = plain_decoder(*problem(seed), 3, gaussians=gaussians or 24, **options)
    assert posterior(method, *problem(seed), 3, **options, **own) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_quantized_damping_matches_exact_densities(seed, damping=0.4):
    """With two variables, a check's message is the other variable's density summed over the check's solutions."""
    checks, received, sigma = problem(seed, 2)
    channels = [gaussian(mean, width**2) for mean, width in zip(received, sigma, strict=True)]
    sent, expected = np.array([[channel / channel.sum() for channel in channels]] * 2), np.zeros((2, 2))

    def message(check, own):
        solutions = (np.arange(-9, 10) - checks[check, own] * GRID[:, None]) / checks[check, 1 - own]
        return np.interp(solutions, GRID, sent[check, 1 - own], 0, 0).sum(axis=1)

    for _ in range(2):
        for own in (0, 1):
            incoming = [message(check, own) for check in (0, 1)]
            expected[:, own] = moments(channels[own] * incoming[0] * incoming[1])
            for check in (0, 1):
                new = channels[own] * incoming[1 - check]
                sent[check, own] = (1 - damping) * new / new.sum() + damping * sent[check, own]
    options = {"damping": damping, "resolution": 1 / 256, "bins": 1024}
    assert posterior("mp-quantized", checks, received, sigma, 2, **options) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_quantized_order_is_that_of_the_peaks(seed):
    """The first iteration must equal a serial one on the variables sorted by hand."""
    checks, received, sigma = problem(seed, 4)
    misses = np.abs(checks @ received - np.rint(checks @ received))
    order = np.argsort(-((checks != 0).T @ (1 / misses)))
    by_hand = posterior("mp-quantized", checks[:, order], received[order], sigma[order], 1)
    assert posterior("mp-quantized", checks, received, sigma, 1, schedule="reliability")[:, order] == pytest.approx(
        by_hand
    )


def test_damping_blends_the_two_gaussian_rule_too():
    """After one flooding step under heavy damping the messages are still the channel's, so the next step repeats it."""
    first = posterior("mp-nearest", *problem(0), 1, schedule="flooding")
    assert posterior("mp-nearest", *problem(0), 2, schedule="flooding", damping=1 - 1e-9) == pytest.approx(first)
    assert posterior("mp-nearest", *problem(0), 2, schedule="flooding") != pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(("method", "own"), [("mp-lsd", {}), ("mp-nearest", {"gaussians": 2}), ("mp-quantized", {})])
def test_a_shot_has_one_answer_in_any_batch(method, own):
    words = np.random.default_rng(0).normal(0, 0.22, (5, 40))
    decoder = make_decoder(method, gkp.classical_ldlc(40, 4), sigma=0.22, schedule="reliability", damping=0.2, **own)
    for count in range(2, 6):
        decoder.decode_batch(words[:count])
        last = decoder.means.copy()
        decoder.decode(words[count - 1])
        assert np.array_equal(decoder.means, last)


def test_more_gaussians_fail_less():
    code, sigma = gkp.classical_ldlc(100, 5), gkp.sigma_from_capacity_gap(2)
    words = np.random.default_rng(0).normal(0, sigma, (150, 100))
    one, three = (make_decoder("mp-nearest", code, sigma=sigma, gaussians=m).decode_batch(words) for m in (1, 3))
    assert 3 * (np.abs(three).max(axis=1) > 1e-6).sum() < (np.abs(one).max(axis=1) > 1e-6).sum()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("mp-lsd", {"damping": 1}, "below 1"),
        ("mp-quantized", {"damping": -0.1}, "between 0 and 1"),
        ("mp-lsd", {"gaussians": 2}, "no option 'gaussians'"),
        ("mp-nearest", {"gaussians": 0}, "at least 1"),
        ("mp-nearest", {"gaussians": 2, "radius": 1}, "give one of them"),
        ("mp-nearest", {"gaussians": 40}, "1,000,000 products"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(ValueError, match=message):
        make_decoder(method, gkp.classical_ldlc(40, 4), sigma=0.2, **options)
