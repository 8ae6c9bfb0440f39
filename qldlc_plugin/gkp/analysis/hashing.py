"""The hashing bound of the Gaussian displacement channel, and how far a code works from it.

Random lattice codes reach this rate (Harrington and Preskill, Phys. Rev. A 64, 062301).
"""

import math

import numpy as np

from qldlc_plugin.gkp.code import GkpCode, require_code
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, SIGMA_RANGE
from qldlc_plugin.support import validate


def qubits_per_mode(code: GkpCode) -> float:
    """A code's rate: log2 of its dimension, over its number of modes.

    Args:
        code: Any GKP code.
    """
    require_code(code)
    return math.log2(code.dimension) / code.n_modes


def _wrapped_entropy(width: float) -> float:
    """In bits, of a Gaussian of this standard deviation modulo 1."""
    if width < 0.05:  # No tail reaches round.
        return math.log2(width * math.sqrt(2 * math.pi * math.e))
    orders = np.arange(1, 40)
    places = np.arange(512) / 512
    density = 1 + 2 * np.exp(-2 * (np.pi * width * orders) ** 2) @ np.cos(2 * np.pi * np.outer(orders, places))
    return float(-np.mean(density * np.log2(np.maximum(density, 1e-300))))


def hashing_bound(sigma: float, *, modulus: int | None = None) -> float:
    """log2(1 / (e sigma^2)) qubits per mode at physical noise ``sigma``, or 0 where that is negative.

    With a ``modulus`` it is the bound for codes on square GKP qudits of that dimension, decoded with their analog
    readings: log2(``modulus``), less what the readings leave unknown about the X and Z errors.

    Args:
        sigma: The physical noise on each quadrature, from 1e-6 to 1,000.
        modulus: The qudit dimension, from 2 to 32,768. By default the bound is that of all lattice codes.

    Raises:
        ValueError: If an argument is out of range.

    >>> round(hashing_bound(0.3), 3), round(hashing_bound(0.3, modulus=2), 3)
    (2.031, 0.974)
    """
    sigma = validate.number("sigma", sigma, *SIGMA_RANGE)
    if modulus is None:
        return max(0.0, -math.log2(math.e * sigma**2))
    modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
    width = sigma * math.sqrt(modulus) / PHYSICAL_PER_LATTICE
    unknown = _wrapped_entropy(width / modulus) + math.log2(modulus) - _wrapped_entropy(width)
    return max(0.0, math.log2(modulus) - 2 * unknown)


def sigma_from_hashing_gap(code: GkpCode | float, db: float) -> float:
    """The physical noise that lies ``db`` below the one at which the bound equals the rate of ``code``.

    Args:
        code: A code, or a rate from 0 to 100 qubits per mode.
        db: The gap to :func:`hashing_bound`, from -60 to 100 dB. Each 20 dB divide sigma by 10.

    Raises:
        ValueError: If the rate or the gap is out of range.

    >>> round(sigma_from_hashing_gap(0, 0), 4)
    0.6065
    """
    rate = qubits_per_mode(code) if isinstance(code, GkpCode) else validate.number("a code or its rate", code, 0, 100)
    return float(2 ** (-rate / 2) / math.sqrt(math.e) * 10 ** (-validate.number("the gap in dB", db, -60, 100) / 20))


def hashing_gap_db(code: GkpCode | float, sigma: float) -> float:
    """How many dB ``sigma`` lies below the noise at which the bound equals the rate of ``code``, or a given rate.

    Args:
        code: A code, or a rate from 0 to 100 qubits per mode.
        sigma: The physical noise, from 1e-6 to 1,000.

    Raises:
        ValueError: If the rate or the noise is out of range.

    >>> round(hashing_gap_db(2, 0.27), 2)
    1.01
    """
    return 20 * math.log10(sigma_from_hashing_gap(code, 0) / validate.number("sigma", sigma, *SIGMA_RANGE))
