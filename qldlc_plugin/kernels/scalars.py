"""Functions from plain arithmetic, so that loops vectorise and every processor gives the same bits."""

import numpy as np

from qldlc_plugin.kernels.compiling import helper

F = np.float32
TINY = F(2.0**-60)  # The least likelihood kept, so that no product of two is a slow subnormal number.
_ROOT_HALF_BITS = 0x3F3504F3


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


@helper
def exp2(x: np.float32) -> np.float32:
    """2^x within 3 parts in a million, for x up to 127. It stops falling at ``TINY``."""
    x = max(x, F(-60))
    power = np.rint(x)
    y = x - power
    series = F(1) + y * (F(0.69312419) + y * (F(0.24024099) + y * (F(0.05590648) + y * F(0.00958287))))
    return np.int32(F(series).view(np.int32) + (np.int32(power) << 23)).view(np.float32)


@helper
def log(x: np.float32) -> np.float32:
    """The logarithm of a positive normal number."""
    bits = F(x).view(np.int32)
    power = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (power << 23)).view(np.float32)
    s = (mantissa - F(1)) / (mantissa + F(1))
    t = s * s
    return F(F(power) * F(0.69314718) + s * (F(2) + t * (F(2 / 3) + t * (F(2 / 5) + t * F(2 / 7)))))


@helper
def random_word(key: np.uint64, index: int) -> np.uint64:
    """Output ``index`` of the SplitMix64 generator that starts at ``key``."""
    z = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def radius(uniform: np.float32) -> np.float32:
    """The length of a pair of standard normal numbers, as in Box and Muller's method."""
    return F(np.sqrt(abs(F(2) * log(uniform))))


@helper
def direction(bits: np.int32) -> tuple[np.float32, np.float32]:
    """A point on the unit circle, from the last 24 bits. One of them picks the half, and the rest the angle."""
    angle = (F(np.int32(bits & 0x7FFFFF)) - F(2**22 - 0.5)) * F(np.pi / 2**23)
    t = angle * angle
    sine = F(0.00833289922) + t * (F(-0.000198008653) + t * F(2.59043003e-06))
    sine = angle * (F(1) + t * (F(-0.166666476) + t * sine))
    cosine = F(0.0416635789) + t * (F(-0.00138536669) + t * F(2.31531742e-05))
    cosine = F(0.999999953) + t * (F(-0.499999051) + t * cosine)
    return sine, np.int32(F(cosine).view(np.int32) ^ (bits << 8 & -(2**31))).view(np.float32)
