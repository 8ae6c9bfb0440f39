"""Where a climb starts: a random single-qubit lattice with a symmetry, or a given lattice with modes added."""

import numpy as np
from scipy import linalg

from qldlc_plugin._types import Array
from qldlc_plugin.gkp.climb import Lattice, squeeze, squeezing_directions
from qldlc_plugin.gkp.concatenated import HEXAGONAL, SQUARE
from qldlc_plugin.gkp.units import dual_rows


def shaken(lattice: Lattice, directions: Array, size: float, rng: np.random.Generator) -> Lattice:
    """The lattice after a random squeeze exp(X / 2), where the eigenvalues of X have the root mean square ``size``."""
    if not len(directions):
        return lattice
    # Projecting makes the draw independent of which basis of the directions the eigensolver chose.
    exponent = (directions @ rng.normal(size=directions.shape[1]) @ directions).reshape(lattice.dual.shape)
    return lattice.moved(squeeze(exponent * size * np.sqrt(len(exponent)) / np.linalg.norm(exponent)))


def padded(lattice: Lattice, n_modes: int) -> Lattice:
    """The same code beside hexagonal modes that encode nothing, which leaves its distance as it is."""
    old = len(lattice.dual) // 2
    columns = np.r_[:old, 2 * old : old + n_modes, old : 2 * old, old + n_modes : 2 * n_modes]
    dual = linalg.block_diag(lattice.dual, np.kron(HEXAGONAL, np.eye(n_modes - old)))
    logicals = np.pad(lattice.logicals, ((0, 0), (0, 2 * (n_modes - old))))
    return Lattice(dual[:, columns], logicals[:, columns], lattice.order)


def _cycle_lengths(n_modes: int, rng: np.random.Generator) -> list[int]:
    """As many cycles of one random length as fit, and then cycles whose lengths divide it."""
    longest = n_modes // int(rng.integers(1, 4)) - int(rng.integers(2)) if rng.random() < 0.6 else 0
    longest = longest if longest > 0 else int(rng.integers(1, n_modes + 1))
    lengths = [longest] * (n_modes // longest)
    while left := n_modes - sum(lengths):
        lengths.append(int(rng.choice([length for length in range(1, left + 1) if longest % length == 0])))
    return lengths


def symmetric_qubit(n_modes: int, rng: np.random.Generator) -> tuple[Lattice, Array]:
    """A single-qubit lattice, and a random rotation of phase space that maps it to itself.

    The rotation moves the modes in cycles, and turns a mode once in each cycle. The lattice is a square or hexagonal
    one on every mode, with a parity condition on the last cycle that makes room for the qubit.
    """
    lengths = _cycle_lengths(n_modes, rng)
    cell, turns = (HEXAGONAL, 6) if rng.random() < 0.5 else (SQUARE, 4)
    twists = rng.integers(turns, size=1 if rng.random() < 0.5 else len(lengths)) * np.ones(len(lengths), int)
    rows, carrier = np.eye(2 * n_modes), np.arange(n_modes - lengths[-1], n_modes)
    if len(carrier) == 1:
        rows[[n_modes - 1, -1]] *= np.sqrt(2)
    else:
        if turns == 6:  # Only a half turn keeps a parity of the hexagonal lattice.
            twists[-1] = 3 * (twists[-1] % 2)
        even = carrier if turns == 6 else np.r_[carrier, carrier + n_modes]
        rows[even, even[0]] += 1
    cycles = [np.roll(np.eye(length, dtype=complex), 1, axis=1) for length in lengths]
    for cycle, twist in zip(cycles, twists, strict=True):
        cycle[0] *= np.exp(2j * np.pi * twist / turns)
    unitary = linalg.block_diag(*cycles)
    rows = rows @ np.kron(cell, np.eye(n_modes))
    dual = dual_rows(rows)
    coordinates = dual @ np.linalg.inv(rows)
    logicals = dual[np.abs(coordinates - np.rint(coordinates)).max(axis=1) > 0.25]
    return Lattice(dual, logicals, 2), np.block([[unitary.real, unitary.imag], [-unitary.imag, unitary.real]])


def random_start(n_modes: int, rng: np.random.Generator) -> tuple[Lattice, Array]:
    """A random single-qubit lattice, and the directions that keep its symmetry."""
    lattice, symmetry = symmetric_qubit(n_modes, rng)
    directions = squeezing_directions(n_modes, symmetry)
    return shaken(lattice, directions, rng.uniform(0.8, 2.0), rng), directions
