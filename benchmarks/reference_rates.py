"""Failure rates that owe nothing to the estimator: exact ones, and those of shots drawn near the light logicals."""

import itertools
import math

import numpy as np
from scipy import special, stats

from qldlc_plugin import make_decoder
from qldlc_plugin.experiments.specs import parse_decoder

SHIFT = math.sqrt(math.pi)


def square_flip(sigma):
    """The chance that one quadrature of a square qubit is rounded to the wrong class."""
    odd = np.arange(1, 40, 2) * SHIFT
    return float(2 * (stats.norm.sf((odd - SHIFT / 2) / sigma) - stats.norm.sf((odd + SHIFT / 2) / sigma)).sum())


def analog_repetition(size, sigma, bins=4000):
    """The best decoder fails if the modes' log-likelihood ratios add up to less than 0. No FFT would keep that tail."""
    shifts = (np.arange(2_000_000) + 0.5) / 2_000_000 * SHIFT
    even, odd = (
        special.logsumexp(
            [stats.norm.logpdf(shifts + step * SHIFT, scale=sigma) for step in range(first, 6, 2)], axis=0
        )
        for first in (-6, -5)
    )
    ratios = even - odd
    places = np.rint(ratios / np.abs(ratios).max() * bins).astype(int) + bins
    one = np.bincount(places, np.exp(even), 2 * bins + 1)
    total = one / one.sum()
    for _ in range(size - 1):
        total = np.convolve(total, one / one.sum())
    return float(total[: size * bins].sum() + total[size * bins] / 2)


def majority(size, p):
    return float(stats.binom.sf(size // 2, size, p))


def enumerated(model, decoder):
    """The sum over every set of the errors of an ``ErrorModel``."""
    checks, priors, observables = model
    sets = np.array(list(itertools.product((0, 1), repeat=len(priors))))
    failed = (decoder.decode_batch(sets @ checks.T % 2) != sets @ observables.T % 2).any(axis=1)
    return float(np.where(sets[failed], priors, 1 - priors).prod(axis=1).sum())


def _reduced(rows):
    """Row echelon form over GF(2), with its pivots."""
    rows = rows.astype(bool)
    pivots = []
    for column in range(rows.shape[1]):
        if len(below := np.flatnonzero(rows[len(pivots) :, column])):
            top = len(pivots)
            rows[[top, top + below[0]]] = rows[[top + below[0], top]]
            rows[rows[:, column] & (np.arange(len(rows)) != top)] ^= rows[top]
            pivots.append(column)
    return rows[: len(pivots)], pivots


def lightest_logicals(code, rng, patience=300):
    """The X logicals of least weight, from random information sets until many in a row bring no new one."""
    hz = code.hz.toarray()
    stabilizers, leads = _reduced(code.hx.toarray())
    found = set()
    idle = 0
    while idle < patience:
        order = rng.permutation(code.n_modes)
        rows, pivots = _reduced(hz[:, order])
        free = np.setdiff1d(np.arange(code.n_modes), pivots)
        basis = np.zeros((len(free) + 1, code.n_modes), bool)
        basis[np.arange(len(free)), order[free]] = True
        basis[:-1, order[pivots]] = rows[:, free].T
        first, second = np.triu_indices(len(basis), 1)
        words = basis[first] ^ basis[second]
        words = words[words.sum(axis=1) == code.qubit_distance]
        is_logical = (words[:, leads].astype(int) @ stabilizers % 2 != words).any(axis=1)
        new = {word.tobytes() for word in words[is_logical]} - found
        found |= new
        idle = 0 if new else idle + 1
    return np.array([np.frombuffer(word, bool) for word in sorted(found)])


def near_logicals(code, spec, sigma, logicals, shots, rng):
    """The rate in sector q and its standard error, from shots centred half-way along a logical with random signs.

    Each is weighed back by the whole mixture. That is unbiased, but it meets no failure far from these logicals.
    """
    _, method, options = parse_decoder(spec)
    decoder = make_decoder(method, code, sigma=sigma, sector="q", **options)
    weights = []
    for _ in range(shots // 2000):
        centres = logicals[rng.integers(len(logicals), size=2000)] * rng.choice([-0.5, 0.5], (2000, code.n_modes))
        shifts = rng.normal(centres * SHIFT, sigma)
        tilts = np.log(np.cosh(shifts * SHIFT / 2 / sigma**2)) - SHIFT**2 / 8 / sigma**2
        errors = np.hstack([shifts, np.zeros_like(shifts)])
        failed = code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors)))
        weights.append(failed / np.exp(tilts @ logicals.T).mean(axis=1))
    return float(np.mean(weights)), float(stats.sem(weights, axis=None))
