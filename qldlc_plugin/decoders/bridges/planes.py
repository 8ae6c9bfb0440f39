"""Short bases of a mode's inner lattice, in which its nearest points are found by rounding."""

import numpy as np

from qldlc_plugin._types import Array


def _gauss_reduction(basis: Array) -> Array:
    """The inverse of the integer matrix that makes a planar basis as short as it can be, then that matrix."""
    transform = np.eye(2)
    while True:
        short, long = transform @ basis
        if short @ short > long @ long * (1 + 1e-9):
            transform = transform[::-1].copy()
        elif abs(ratio := short @ long / (short @ short)) > 0.5 + 1e-9:
            transform[1] -= np.rint(ratio) * transform[0]
        else:
            (a, b), (c, d) = transform
            return np.array([np.sign(a * d - b * c) * np.array([[d, -b], [-c, a]]), transform])


def reduced_planes(frame: Array, sigma: Array) -> Array:
    """[mode, 0] takes logical shifts to a basis that is short under the mode's noise, and [mode, 1] back."""
    biases, kinds = np.unique(np.divide(*sigma.reshape(2, -1)), return_inverse=True)
    return np.asarray(np.array([_gauss_reduction(frame / [bias, 1]) for bias in biases])[kinds])
