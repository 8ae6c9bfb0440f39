"""Noisy extraction written out plainly, with the ancillas as modes and sums by brute force."""

import itertools

import numpy as np
from oracles import ROOT_2PI, form
from scipy.linalg import expm


def coupling(check, gain):
    """The gate exp(-i g (u J x) p) on the data and one more mode, as the flow of its quadratic Hamiltonian."""
    n = len(check) // 2
    observable = np.insert(check / np.linalg.norm(check) @ form(n), [n, 2 * n], 0)
    momentum = np.eye(2 * n + 2)[-1]
    hamiltonian = gain * (np.outer(observable, momentum) + np.outer(momentum, observable))
    gate = expm(form(n + 1) @ hamiltonian)
    assert np.allclose(gate @ form(n + 1) @ gate.T, form(n + 1))
    return gate


def simulate(checks, gains, rounds, data_noise, ancilla_noise):
    """Readings that have not wrapped, and the last shift. The two functions draw the noise, with one shot a row."""
    n = checks.shape[1] // 2
    gates = [coupling(check, gain) for check, gain in zip(checks, gains, strict=True)]
    shift = 0
    readings = []
    for index in range(rounds + 1):
        shift = shift + data_noise()
        for gate, gain in zip(gates, gains, strict=True):
            ancilla = ancilla_noise() if index < rounds else np.zeros((len(shift), 2))
            state = np.hstack([shift[:, :n], ancilla[:, :1], shift[:, n:], ancilla[:, 1:]]) @ gate.T
            readings.append(state[:, n] / gain)
            shift = np.delete(state, [n, 2 * n + 1], axis=1)
    return np.transpose(readings), shift


def periods(memory):
    return np.tile(ROOT_2PI / np.linalg.norm(memory.checks, axis=1), memory.rounds + 1)


def wrapped(memory, readings):
    return readings - periods(memory) * np.rint(readings / periods(memory))


def widths(memory):
    sigma = np.ravel(memory.sigma)
    return np.repeat(sigma, 2 * memory.code.n_modes // len(sigma)), np.sqrt(10 ** (-memory.ancilla_db / 10) / 2)


def plain_shots(memory, shots, seed):
    rng = np.random.default_rng(seed)
    sigma, ancilla = widths(memory)
    noise = (lambda: rng.normal(0, sigma, (shots, len(sigma))), lambda: rng.normal(0, ancilla, (shots, 2)))
    return simulate(memory.checks, memory.gain, memory.rounds, *noise)


def linear_response(memory):
    """The readings and the last shift when one variable at a time is one standard deviation."""
    sigma, ancilla = widths(memory)
    count = (memory.rounds + 1) * len(sigma) + 2 * memory.rounds * len(memory.checks)
    columns = iter(np.eye(count))
    noise = (lambda own=own: np.transpose([w * next(columns) for w in own]) for own in (sigma, [ancilla] * 2))
    return simulate(memory.checks, memory.gain, memory.rounds, *noise)


def summed_over_wraps(memory, readings, reach=2):
    """For each shot, the log-weight of every way to unwrap its readings, and the mean shift under each."""
    to_readings, to_shift = linear_response(memory)
    precision = np.linalg.inv(to_readings.T @ to_readings)
    wraps = np.array(list(itertools.product(range(-reach, reach + 1), repeat=readings.shape[1])))
    for own in readings:
        unwrapped = own + wraps * periods(memory)
        weighted = unwrapped @ precision
        yield -(weighted * unwrapped).sum(axis=1) / 2, weighted @ to_readings.T @ to_shift
