"""The linear algebra of noisy syndrome extraction: which checks may be measured, and what their readings are.

A reading is counted in turns, which are its periods. For a check m with the unit vector u and the gain g, and an
ancilla with the noise (a, b), the reading is (m J x + |m| a / g) / sqrt(2 pi), and then the shift x gains g b u.
"""

import math

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, parity_rows
from qldlc_plugin.lattice import exact
from qldlc_plugin.support.types import Array

_TOLERANCE = 1e-7  # As for a generator's symplectic products.
_LONGEST_COMBINATION = 1e7  # Times the rounding of a reading, this must stay far below a turn.


def lattice_index(coordinates: Array) -> int:
    """The index of the lattice that integer rows generate among all integer vectors, or 0 if they span too little."""
    triangle = exact.integer_matrix(coordinates).hnf()
    height, width = coordinates.shape
    return math.prod(int(triangle[i, i]) for i in range(width)) if height >= width else 0


def check_coordinates(code: GkpCode, checks: Array) -> Array:
    """The checks as integer combinations of the code's reduced basis. They must generate its stabilizer lattice."""
    basis = code.algebra.short_rows
    coordinates = np.rint(np.linalg.solve(basis.T, checks.T).T)
    misses = np.linalg.norm(coordinates @ basis - checks, axis=1)
    if (misses > _TOLERANCE).any():
        row = int(np.argmax(misses > _TOLERANCE))
        raise ValueError(
            f"check {row} is not a stabilizer of the code: it misses the lattice by {misses[row]:.2g}; "
            "checks are in lattice units, as code.checks is, and need eight digits or more"
        )
    if not coordinates.any(axis=1).all():
        raise ValueError(f"check {np.argmin(coordinates.any(axis=1))} is zero, so it cannot be measured")
    if (index := lattice_index(coordinates)) != 1:
        what = f"a sublattice of index {index:,}" if index else f"some of its {len(basis)} dimensions"
        raise ValueError(f"the checks must generate the code's stabilizer lattice, but they give only {what}")
    if (np.abs(basis_combinations(coordinates)) @ np.abs(checks)).max() > _LONGEST_COMBINATION:
        raise ValueError("these checks are so skewed that float64 readings cannot resolve them; give shorter ones")
    return np.asarray(coordinates, np.int64)


def basis_combinations(coordinates: Array) -> Array:
    """The integer combinations of these checks that form a short basis of their lattice."""
    return exact.to_floats(exact.spanning_combinations(exact.integer_matrix(coordinates)))


class Extraction:
    """A memory as a linear function of independent normal variables.

    Each noisy round has a variable for each quadrature, then each check's a, and then each check's b. The last round
    has only the first of these. Products are sparse, since those of BLAS round differently from batch to batch.
    """

    def __init__(self, checks: Array, coordinates: Array, gain: Array, sigma: Array, ancilla: float, rounds: int):
        lengths = np.linalg.norm(checks, axis=1)
        self.coordinates = coordinates
        self.sigma = sigma
        self.ancilla = ancilla
        self.rounds = rounds
        self.periods = PHYSICAL_PER_LATTICE / lengths
        self.parity = parity_rows(checks) / PHYSICAL_PER_LATTICE  # Turns for a unit of shift.
        self.blurs = 1 / (gain * self.periods)  # Turns for a unit of a.
        self.kicks = sparse.csr_array(checks.T * (gain / lengths))  # Shift for a unit of b.
        self.echoes = sparse.csr_array(sparse.tril(self.parity @ self.kicks, -1))  # Later turns for a unit of b.

    @property
    def deviations(self) -> Array:
        noisy_round = np.r_[self.sigma, np.full(2 * len(self.periods), self.ancilla)]
        return np.concatenate([np.tile(noisy_round, self.rounds), self.sigma])

    def run(self, variables: Array, *, wrap: bool = True) -> tuple[Array, Array]:
        """The readings and the total shifts at these values of the variables, all with one shot a row."""
        n_checks, size = self.parity.shape
        values = np.ascontiguousarray(variables.T, np.float64)
        noisy_rounds = values[:-size].reshape(self.rounds, size + 2 * n_checks, len(variables))
        shifts = np.zeros((size, len(variables)))
        turns = np.empty((self.rounds + 1, n_checks, len(variables)))
        for index, own in enumerate(noisy_rounds):
            noise, a, b = np.split(own, [size, size + n_checks])
            shifts += noise
            turns[index] = self.parity @ shifts + self.blurs[:, None] * a + self.echoes @ b
            shifts += self.kicks @ b
        shifts += values[-size:]
        turns[-1] = self.parity @ shifts
        readings = (turns - np.rint(turns) if wrap else turns) * self.periods[:, None]
        rows = readings.reshape((self.rounds + 1) * n_checks, len(variables)).T
        return np.ascontiguousarray(rows), np.ascontiguousarray(shifts.T)
