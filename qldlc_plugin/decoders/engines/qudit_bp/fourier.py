"""The Fourier transform of d real numbers, on vectors of lanes.

Entries v and d - v share a cosine and have opposite sines. So their sums and differences transform apart, by two
matrices of side d / 2, and the same two matrices serve the way back. That is a quarter of the plain product's work,
and for the moduli in use, which are small primes, less than a fast transform's.
"""

import numpy as np

from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.kernels.vectors import Lanes, load, splat, store
from qldlc_plugin.support.types import Array

_ROWS_AT_ONCE = 3  # Six running sums keep the processor's adders busy.
_NEGLIGIBLE = np.float32(2**-30)


def spectrum_rows(modulus: int) -> int:
    """The vectors in a spectrum: the real and the imaginary part of frequencies 0 to d / 2, and some padding."""
    return 2 * _ROWS_AT_ONCE * (modulus // 2 // _ROWS_AT_ONCE + 1)


def make_waves(modulus: int) -> Array:
    """[k, v - 1, part]: the cosine and sine of 2 pi k v / d, halved where v is its own mirror image."""
    values = np.arange(1, modulus // 2 + 1)
    circle = make_circle(modulus)
    waves = np.array([circle[k * values % modulus] for k in range(spectrum_rows(modulus) // 2)])
    waves[:, 2 * values == modulus] /= 2
    return waves


def make_circle(modulus: int) -> Array:
    """[j, part]: the cosine and sine of 2 pi j / d."""
    angles = 2 * np.pi * np.arange(modulus) / modulus
    return np.column_stack([np.cos(angles), np.sin(angles)]).round(12).astype(np.float32)


@helper
def transform(waves: Array, constant: Lanes, source: Array, target: Array, first: int) -> None:
    """Rows 2 k and 2 k + 1 of the target, from ``first`` on, are the cosine and sine sums at k.

    The source holds the weights of the cosine and sine of v in rows 2 v and 2 v + 1, for v from 1.
    """
    for block in range(len(waves) // _ROWS_AT_ONCE):
        k = np.uint64(_ROWS_AT_ONCE * block)
        a = waves[k]
        b = waves[k + np.uint64(1)]
        c = waves[k + np.uint64(2)]
        cos_a = cos_b = cos_c = constant
        sin_a = sin_b = sin_c = splat(source, 0)
        for v in range(waves.shape[1]):
            even = load(source, 2 * v + 2)
            odd = load(source, 2 * v + 3)
            cos_a = cos_a + even * a[v, 0]
            sin_a = sin_a + odd * a[v, 1]
            cos_b = cos_b + even * b[v, 0]
            sin_b = sin_b + odd * b[v, 1]
            cos_c = cos_c + even * c[v, 0]
            sin_c = sin_c + odd * c[v, 1]
        row = first + 2 * _ROWS_AT_ONCE * block
        store(target, row, cos_a)
        store(target, row + 1, sin_a)
        store(target, row + 2, cos_b)
        store(target, row + 3, sin_b)
        store(target, row + 4, cos_c)
        store(target, row + 5, sin_c)


@helper
def multiply(first: Array, at: int, second: Array, second_at: int, target: Array, target_at: int, top: int) -> None:
    """The product of two spectra at frequencies 1 to ``top``."""
    for k in range(1, top + 1):
        a, b = load(first, at + 2 * k), load(first, at + 2 * k + 1)
        c = load(second, second_at + 2 * k)
        d = load(second, second_at + 2 * k + 1)
        # Adding and removing a small number clears what would become subnormal, which is very slow.
        store(target, target_at + 2 * k, a * c + _NEGLIGIBLE - b * d - _NEGLIGIBLE)
        store(target, target_at + 2 * k + 1, a * d + _NEGLIGIBLE + b * c - _NEGLIGIBLE)
