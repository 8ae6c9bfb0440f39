"""From the syndrome of a code on single modes to the exact likelihood of each mode's classes, and back."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from qldlc_plugin.decoders.bridges.both_quadratures import reduced_planes
from qldlc_plugin.decoders.engines.coset.near_points import NearPoints
from qldlc_plugin.gkp.problem import OuterBlock
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.support.types import Array

_NEGLIGIBLE = 37.0  # In nats: a tooth this much dearer than the nearest adds nothing to a float64 sum.
_PLANE_TOLERANCE = 1e-14
_PLANE_NODES = 10**6  # A plane's sum never takes more than a thousand nodes.


class Reading(NamedTuple):
    """What the inner codes' syndromes say. A site is a mode, or a quadrature, or an inner code."""

    outer: Array  # The outer code's syndrome.
    costs: Array  # [shot, site, class], in nats.
    shifts: Any  # What :meth:`Sites.errors` needs.
    complete: Array  # Whether all of a shot's sums reached their tolerance.


class Sites(Protocol):
    def read(self, syndromes: Array) -> Reading:
        """Weigh each site's classes."""

    def errors(self, reading: Reading, values: Array) -> Array:
        """The likeliest physical displacement of the block that has these classes, given as [X | Z]."""


@lean_kernel
def _comb_costs(fractions: Array, stiffness: Array, costs: Array) -> None:
    """Class k costs minus the log of the sum of exp(-c (u + k + t d)^2) over all whole t."""
    d = costs.shape[2]
    for shot in range(len(costs)):
        for mode in range(costs.shape[1]):
            u = fractions[shot, mode]
            c = stiffness[mode]
            for value in range(d):
                tooth = value - d * (2 * (u + value) > d)
                distance = abs(u + tooth)
                others = 0.0
                turns = d
                while c * turns * (turns - 2 * distance) < _NEGLIGIBLE:
                    others += np.exp(-c * turns * (turns - 2 * distance))
                    others += np.exp(-min(c * turns * (turns + 2 * distance), 2 * _NEGLIGIBLE))
                    turns += d
                costs[shot, mode, value] = c * tooth * (tooth + 2 * u) - (np.log(1 + others) if others else 0.0)


class Combs:
    """The q or the p block of a code on square or rectangular qudits."""

    def __init__(self, block: OuterBlock, sigma: Array) -> None:
        self._modulus = block.lattice.modulus
        self._reader = block.reader
        self._shift = block.stretch * PHYSICAL_PER_LATTICE / math.sqrt(self._modulus)
        # Noise of 1.5 periods leaves all classes equal to 1e-19, so more would only take time.
        self._stiffness = np.maximum(self._shift**2 / (2 * sigma[block.columns] ** 2), 0.22 / self._modulus**2)

    def read(self, syndromes: Array) -> Reading:
        fractions, outer = self._reader.read(syndromes)
        costs = np.empty((*fractions.shape, self._modulus))
        _comb_costs(fractions, self._stiffness, costs)
        return Reading(outer, costs, fractions, np.ones(len(costs), np.bool_))

    def errors(self, reading: Reading, values: Array) -> Array:
        shifts = reading.shifts + values
        return np.asarray(self._shift * (shifts - self._modulus * (2 * shifts > self._modulus)))


class Planes:
    """Both quadratures at once. Modes with the same noise share their sums' plan."""

    def __init__(self, block: OuterBlock, sigma: Array) -> None:
        d = block.lattice.modulus
        self._modulus = d
        self._reader = block.reader
        self._frame = block.inner * PHYSICAL_PER_LATTICE / math.sqrt(d)
        self._sigma = sigma.reshape(2, -1).T
        classes = np.indices((d, d))[::-1].reshape(2, -1).T @ self._frame
        levels, kinds = np.unique(self._sigma, axis=0, return_inverse=True)
        bases = d * reduced_planes(self._frame, levels.T.ravel())[:, 1] @ self._frame
        self._groups = [
            (np.flatnonzero(kinds == kind), NearPoints(basis / level, classes / level, _PLANE_TOLERANCE, _PLANE_NODES))
            for kind, (basis, level) in enumerate(zip(bases, levels, strict=True))
        ]

    def read(self, syndromes: Array) -> Reading:
        fractions, outer = self._reader.read(syndromes)
        shots = len(syndromes)
        n = len(self._sigma)
        words = (fractions[:, :n, None] * self._frame[0] + fractions[:, n:, None] * self._frame[1]) / self._sigma
        costs = np.empty((shots, n, self._modulus**2))
        shifts = np.empty((shots, n, self._modulus**2, 2))
        for modes, sums in self._groups:
            own, nearest, _ = sums.solve(words[:, modes].reshape(-1, 2))
            costs[:, modes] = own.reshape(shots, len(modes), -1)
            shifts[:, modes] = nearest.reshape(shots, len(modes), -1, 2)
        return Reading(outer, costs, shifts, np.ones(shots, np.bool_))

    def errors(self, reading: Reading, values: Array) -> Array:
        x, z = np.hsplit(values, 2)
        chosen = np.take_along_axis(reading.shifts, (x + self._modulus * z)[:, :, None, None], axis=2)[:, :, 0]
        return np.asarray((chosen * self._sigma).transpose(0, 2, 1).reshape(values.shape))
