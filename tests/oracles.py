"""Slow, plain references that share no code with the package."""

import itertools

import flint
import numpy as np
import stim
from hypothesis import strategies as st
from scipy import sparse

ROOT_PI, ROOT_2PI = np.sqrt(np.pi), np.sqrt(2 * np.pi)
HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1
seeds = st.integers(0, 2**32 - 1)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


def form(n):
    return np.kron([[0, 1], [-1, 0]], np.eye(n, dtype=int))


def is_integer(array, tolerance=1e-6):
    return np.abs(array - np.rint(array)).max(initial=0) < tolerance


def same_lattice(first, second):
    change = dense(first) @ np.linalg.inv(dense(second))
    return is_integer(change) and np.isclose(abs(np.linalg.det(np.rint(change))), 1)


def all_vectors(values, length):
    return np.array(list(itertools.product(values, repeat=length)))


def span(matrix, modulus):
    return set(map(tuple, all_vectors(range(modulus), len(matrix)) @ matrix % modulus))


def rank_mod(matrix, prime):
    return flint.nmod_mat(dense(matrix).tolist(), prime).rank()


def is_qudit_logical(code, word):
    """Whether a sparse X or Z word of a CSS code of prime modulus meets the checks, and is no stabilizer."""
    x, z = np.bincount(word["columns"], word["values"], 2 * code.n_modes).astype(int).reshape(2, -1)
    vector, checks, own = (x, code.hz, code.hx) if x.any() else (z, code.hx, code.hz)
    is_new = rank_mod(np.vstack([own.toarray(), vector]), code.modulus) > rank_mod(own, code.modulus)
    return is_new and not (x.any() and z.any()) and not (checks @ vector % code.modulus).any()


def unimodular(rng, size, steps):
    matrix = np.eye(size, dtype=int).astype(object)
    for _ in range(steps):
        i, j = rng.choice(size, 2, replace=False)
        matrix[i] += int(rng.integers(-2, 3)) * matrix[j]
    return matrix


def random_symplectic(rng, n, strength=0.3):
    from scipy.linalg import expm

    square = rng.normal(0, strength, (2 * n, 2 * n))
    return expm(form(n) @ (square + square.T) / 2)


def comb_weights(readings, sigma):
    """log(P(no flip) / P(flip)) by summing the Gaussian over many teeth."""
    teeth = np.arange(-20, 21)
    density = np.exp(-((readings[..., None] + ROOT_PI * teeth) ** 2) / (2 * sigma**2))
    return np.log(density[..., teeth % 2 == 0].sum(-1) / density[..., teeth % 2 == 1].sum(-1))


def analog_shots(matrix, sigma, shots, seed=0):
    """Syndromes, wrapped readings and the true flips."""
    shifts = np.random.default_rng(seed).normal(0, sigma, (shots, matrix.shape[1]))
    teeth = np.rint(shifts / ROOT_PI)
    flips = (teeth % 2).astype(np.uint8)
    return syndromes_of(matrix, flips), shifts - ROOT_PI * teeth, flips


def syndromes_of(matrix, errors):
    return (errors.astype(int) @ dense(matrix).T % 2).astype(np.uint8)


def least_cost(matrix, syndrome, weights):
    errors = all_vectors((0, 1), matrix.shape[1])
    return (errors[(syndromes_of(matrix, errors) == syndrome).all(axis=1)] @ weights).min()


def noise(code, sigma, shots, seed=0, sector="both"):
    errors = np.random.default_rng(seed).normal(0, sigma, (shots, 2 * code.n_modes))
    if sector == "q":
        errors[:, code.n_modes :] = 0
    return errors


def failures(decoder, code, errors):
    estimates = decoder.decode_batch(code.syndrome(errors))
    assert np.abs(code.syndrome(errors - estimates)).max() < 1e-6
    return int(code.is_logical_error(errors - estimates).sum())


def within_sampling_error(count, shots, rate, other_shots=np.inf, widths=4):
    return abs(count / shots - rate) <= widths * np.sqrt(rate * (1 - rate) * (1 / shots + 1 / other_shots))


def noisy_surface(distance, rounds, p, task="surface_code:rotated_memory_z"):
    names = ("after_clifford_depolarization", "before_round_data_depolarization")
    names += ("before_measure_flip_probability", "after_reset_flip_probability")
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(names, p))


def model_shots(model, shots, seed=0):
    """Faults, detectors and observables, one shot a row."""
    faults = (np.random.default_rng(seed).random((shots, len(model.priors))) < model.priors).astype(np.uint8)
    return faults, faults @ model.check_matrix.T % 2, faults @ model.observables.T % 2
