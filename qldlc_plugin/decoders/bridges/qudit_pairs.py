"""Qudit codes that do not split into q and p: non-CSS, or on hexagonal or sheared inner codes.

A mode has d^2 classes (x, z). Up to ``LARGEST_JOINT_MODULUS`` the engine sees their joint likelihood. Above it, or
past the engine's memory, x and z become two variables with their own likelihoods.
"""

import math
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges.both_quadratures import reduced_planes
from qldlc_plugin.decoders.engines.interface import Method, Outcome
from qldlc_plugin.decoders.engines.qudit_bp.engine import is_within_limits
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentQudits
from qldlc_plugin.decoders.engines.rivals.patches import LogicalCode
from qldlc_plugin.gkp.problem import OuterBlock
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array, Sparse

LARGEST_JOINT_MODULUS = 61
_FAR = 50.0  # In nats. Points dearer than this are left out, and a class with no other costs more than all that are in.


@helper
def _times(first: float, second: float, matrix: Array) -> tuple[float, float]:
    return first * matrix[0, 0] + second * matrix[1, 0], first * matrix[0, 1] + second * matrix[1, 1]


@helper
def _energy(metric: Array, a: float, b: float) -> float:
    """Minus the log density at a point of the reduced basis, as a sum of two squares."""
    return float((metric[0] * a + metric[1] * b) ** 2 + (metric[2] * b) ** 2)


@helper
def _add_point(costs: Array, value: int, energy: float) -> None:
    least = min(costs[value], energy)
    gap = abs(costs[value] - energy)
    costs[value] = least - np.log1p(np.exp(-gap)) if gap < 16 else least


@helper
def _settle(costs: Array) -> None:
    least, most = np.inf, 0.0
    for cost in costs:
        least, most = min(least, cost), max(most, cost if cost < np.inf else 0.0)
    for value in range(len(costs)):
        costs[value] = min(costs[value], most + _FAR) - least


@kernel
def class_costs(fractions: Array, planes: Array, metrics: Array, d: int, costs: Array) -> None:
    """Sum the density over the points near each reading, a row of the reduced basis at a time."""
    n = len(planes)
    is_joint = costs.shape[2] > d
    for shot in range(len(costs)):
        for mode in range(n):
            u = fractions[shot, mode]
            v = fractions[shot, n + mode]
            metric = metrics[mode]
            back = planes[mode, 1]
            a0, b0 = _times(u, v, planes[mode, 0])
            first, second = costs[shot, mode], costs[shot, mode if is_joint else n + mode]
            first[:] = np.inf
            second[:] = np.inf
            # Two periods each way are enough, since wider noise leaves all classes nearly equally likely.
            across = int(min(np.sqrt(_FAR) / metric[2] + 1.5, 2 * d))
            along = int(min(np.sqrt(_FAR) / metric[0] + 1.5, 2 * d))
            for b in range(-int(np.rint(b0)) - across, -int(np.rint(b0)) + across + 1):
                middle = -int(np.rint(a0 + metric[1] / metric[0] * (b0 + b)))
                for a in range(middle - along, middle + along + 1):
                    energy = _energy(metric, a0 + a, b0 + b)
                    if energy < _FAR or abs(a - middle) <= 1:
                        on_x, on_z = _times(a, b, back)
                        x, z = int(on_x) % d, int(on_z) % d
                        _add_point(first, x + d * z * is_joint, energy)
                        if not is_joint:
                            _add_point(second, z, energy)
            _settle(first)
            if not is_joint:
                _settle(second)


@kernel
def _shortest_shifts(shifts: Array, planes: Array, metrics: Array, d: int, frame: Array, estimates: Array) -> None:
    """The likeliest displacement among each mode's ``shifts`` plus d times the inner lattice."""
    n = len(planes)
    for shot in range(len(shifts)):
        for mode in range(n):
            u = shifts[shot, mode]
            v = shifts[shot, n + mode]
            metric = metrics[mode]
            back = planes[mode, 1]
            a0, b0 = _times(u, v, planes[mode, 0])
            least = np.inf
            x = 0.0
            z = 0.0
            for row in range(-1, 2):
                b = d * (row - np.rint(b0 / d))
                a = -d * np.rint((a0 + metric[1] / metric[0] * (b0 + b)) / d)
                if _energy(metric, a0 + a, b0 + b) < least:
                    least = _energy(metric, a0 + a, b0 + b)
                    x, z = _times(a, b, back)
            estimates[shot, mode], estimates[shot, n + mode] = _times(u + x, v + z, frame)


def plane_metrics(frame: Array, planes: Array, sigma: Array) -> Array:
    """For each mode, the triangular factor of its reduced basis, in units that make a squared length nats."""
    short, long = (planes[:, 1] @ frame / (math.sqrt(2) * sigma.reshape(2, -1).T[:, None])).transpose(1, 0, 2)
    length = np.linalg.norm(short, axis=1)
    area = abs(np.linalg.det(frame)) / (2 * sigma.reshape(2, -1).prod(axis=0))
    return np.column_stack([length, (short * long).sum(axis=1) / length, area / length])


class QuditPairBridge:
    """Both quadratures at once."""

    def __init__(
        self, block: OuterBlock, sigma: Array, method: Method, options: Any, observables: Sparse | None
    ) -> None:
        assert method.on_qudits is not None
        self._modulus = block.lattice.modulus
        self._reader = block.reader
        is_joint = self._modulus <= LARGEST_JOINT_MODULUS and is_within_limits(block.lattice.parity, self._modulus, 2)
        self._axes = 2 if is_joint else 1
        self._frame = block.inner * PHYSICAL_PER_LATTICE / math.sqrt(self._modulus)
        self._planes = reduced_planes(self._frame, sigma)
        self._metrics = plane_metrics(self._frame, self._planes, sigma)
        if not is_joint and block.inner.ravel()[1:3].any():
            warnings.warn(
                f"above modulus {LARGEST_JOINT_MODULUS} or 4 GiB of messages, analog-bp ignores the correlation "
                "between X and Z, so this code may fail more often than on square qudits",
                RuntimeWarning,
                stacklevel=2,
            )
        self.engine = method.on_qudits(block.lattice.parity, self._modulus, self._axes, options)
        if observables is not None:
            code = LogicalCode(block.lattice.parity, block.outer_observables(observables), self._modulus, self._axes)
            usual = self._costs(np.zeros((1, block.lattice.size)))[0]
            self.engine = ConfidentQudits(self.engine, code, usual, options)

    def _costs(self, fractions: Array) -> Array:
        costs = np.empty((len(fractions), fractions.shape[1] // self._axes, self._modulus**self._axes), np.float32)
        class_costs(fractions, self._planes, self._metrics, self._modulus, costs)
        return costs

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        fractions, outer = self._reader.read(syndromes)
        values = np.empty(fractions.shape, np.int32)
        outcome = self.engine.solve(outer, self._costs(fractions), values)
        _shortest_shifts(fractions + values, self._planes, self._metrics, self._modulus, self._frame, estimates)
        return outcome
