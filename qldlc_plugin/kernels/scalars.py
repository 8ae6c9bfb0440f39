"""Arithmetic that gives the same bits on every machine, for the kernels of several engines."""

import numpy as np

from qldlc_plugin.kernels.compiling import helper


@helper
def decay(weight: np.float32) -> np.float32:
    """exp(-weight) for weights up to about 60, from plain arithmetic that vectorises."""
    x = -weight * np.float32(1 / 64)
    series = np.float32(1 / 24) + x * (np.float32(1 / 120) + x * np.float32(1 / 720))
    y = np.float32(1) + x * (np.float32(1) + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * series)))
    for _ in range(6):
        y *= y
    return y


@helper
def mix(state: np.uint64) -> np.uint64:
    """The next state of a small random generator."""
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return state ^ (state >> np.uint64(32))
