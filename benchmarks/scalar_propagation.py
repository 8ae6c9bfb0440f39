"""Plain scalar exact belief propagation modulo p: the baseline for ``analog-bp`` on qudits.

It is compiled, layered and stops at the first iteration that meets the syndrome, but it takes one shot at a time,
convolves directly, and does nothing more about a shot that fails.
"""

import numpy as np
from numba import njit


@njit
def _convolve(first, second, out):
    p = len(out)
    out[:] = 0
    for i in range(p):
        for j in range(p):
            out[i + j if i + j < p else i + j - p] += first[i] * second[j]


@njit
def _propagate(starts, modes, labels, syndrome, beliefs, max_iter):
    """``beliefs`` holds each mode's priors, and becomes its posteriors. Returns the likeliest classes."""
    p = beliefs.shape[1]
    weight = np.diff(starts).max()
    times = np.outer(np.arange(p), np.arange(p)) % p
    messages = np.ones((len(modes), p))
    terms = np.empty((weight, p))
    rest = np.empty(p)
    before = np.empty((weight, p))
    after = np.empty((weight, p))
    values = np.zeros(len(beliefs), np.int64)
    for _ in range(max_iter):
        for check in range(len(syndrome)):
            first, last = starts[check], starts[check + 1] - starts[check] - 1
            for slot in range(last + 1):
                edge = first + slot
                total = 0.0
                for value in range(p):
                    beliefs[modes[edge], value] /= messages[edge, value]
                    total += beliefs[modes[edge], value]
                for value in range(p):
                    beliefs[modes[edge], value] /= total
                    terms[slot, times[labels[edge], value]] = beliefs[modes[edge], value]
            before[0] = terms[0]
            after[last] = terms[last]
            for slot in range(1, last):
                _convolve(before[slot - 1], terms[slot], before[slot])
                _convolve(after[last - slot + 1], terms[last - slot], after[last - slot])
            for slot in range(last + 1):
                edge = first + slot
                if slot in (0, last):
                    rest[:] = after[1] if slot == 0 else before[last - 1]
                else:
                    _convolve(before[slot - 1], after[slot + 1], rest)
                for value in range(p):
                    missing = syndrome[check] - times[labels[edge], value]
                    messages[edge, value] = rest[missing if missing >= 0 else missing + p] + 1e-30
                    beliefs[modes[edge], value] *= messages[edge, value]
        for mode in range(len(values)):
            values[mode] = beliefs[mode].argmax()
        missed = 0
        for check in range(len(syndrome)):
            total_of_terms = -syndrome[check]
            for edge in range(starts[check], starts[check + 1]):
                total_of_terms += labels[edge] * values[modes[edge]]
            missed += total_of_terms % p != 0
        if not missed:
            break
    return values


def decode(checks, modulus, syndromes, readings, sigma, max_iter=100):
    """The whole number of logical shifts on each mode. ``readings`` and ``sigma`` are in logical shifts."""
    teeth = (np.arange(modulus) + modulus // 2) % modulus - modulus // 2
    arrays = [part.astype(np.int64) for part in (checks.indptr, checks.indices, checks.data % modulus)]
    answers = np.empty(readings.shape, np.int64)
    for shot, syndrome in enumerate(syndromes):
        priors = np.exp(-np.minimum((readings[shot, :, None] + teeth) ** 2 / (2 * sigma**2), 60))
        answers[shot] = teeth[_propagate(*arrays, syndrome, priors, max_iter)]
    return answers
