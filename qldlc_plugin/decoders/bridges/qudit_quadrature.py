"""From one quadrature of a qudit CSS code's syndrome to the costs of each mode's classes, and back.

In logical shifts, a mode's error is its reading u plus a whole number k, and the outer code sees the class of k
modulo d. A class costs minus the logarithm of the sum of exp(-c (u + k)^2) over its members.
"""

import math
from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.interface import Method, Outcome
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentQudits
from qldlc_plugin.decoders.engines.rivals.patches import LogicalCode
from qldlc_plugin.gkp.problem import OuterBlock
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array, Sparse

_NEGLIGIBLE = 16.0  # In nats: a member this much dearer than the cheapest adds nothing to a float32 sum.
_FAR = 60.0  # A class this dear needs no more than its cheapest member.


@kernel
def class_costs(fractions: Array, stiffness: Array, costs: Array) -> None:
    d = costs.shape[2]
    members = np.empty((2, d), np.float32)  # Of each class, the nearest to a reading below zero and to one above.
    for value in range(d):
        members[0, value] = value - d * (2 * value > d)
        members[1, value] = value - d * (2 * value >= d)
    for shot in range(len(costs)):
        for mode in range(costs.shape[1]):
            u = fractions[shot, mode]
            c = stiffness[mode]
            own = costs[shot, mode]
            nearest = members[int(u > 0)]
            twice = np.float32(2 * u)
            scale = np.float32(c)
            for value in range(d):
                own[value] = scale * nearest[value] * (nearest[value] + twice)
            if c * (d // 2) * (d // 2 - 1) > _FAR:
                continue
            for value in range(d):
                distance = abs(u + nearest[value])
                others = 0.0
                turns = d
                while c * turns * (turns - 2 * distance) < _NEGLIGIBLE:
                    others += np.exp(-c * turns * (turns - 2 * distance)) + np.exp(-c * turns * (turns + 2 * distance))
                    turns += d
                if others:
                    own[value] -= np.log1p(others)
            least = own[0]
            for value in range(d):
                own[value] = max(own[value] - least, 0)


@kernel
def _shortest_shifts(fractions: Array, values: Array, d: int, shift: float, first: int, estimates: Array) -> None:
    for shot in range(len(fractions)):
        out = estimates[shot, first:]
        for mode in range(fractions.shape[1]):
            error = fractions[shot, mode] + values[shot, mode]
            out[mode] = shift * (error - d * (2 * error > d))


class QuditQuadratureBridge:
    """The q or the p block of a code on square or rectangular qudits."""

    def __init__(
        self, block: OuterBlock, sigma: Array, method: Method, options: Any, observables: Sparse | None
    ) -> None:
        assert method.on_qudits is not None
        self._modulus = block.lattice.modulus
        self._reader = block.reader
        self._first = block.columns.start
        self._shift = block.stretch * PHYSICAL_PER_LATTICE / math.sqrt(self._modulus)
        # Noise wider than a whole period leaves all classes equally likely, so more would only take time.
        self._stiffness = np.maximum(self._shift**2 / (2 * sigma[block.columns] ** 2), 0.5 / self._modulus**2)
        self.engine = method.on_qudits(block.lattice.parity, self._modulus, 1, options)
        if observables is not None:
            code = LogicalCode(block.lattice.parity, block.outer_observables(observables), self._modulus, 1)
            usual = self._costs(np.zeros((1, block.lattice.size)))[0]
            self.engine = ConfidentQudits(self.engine, code, usual, options)

    def _costs(self, fractions: Array) -> Array:
        costs = np.empty((*fractions.shape, self._modulus), np.float32)
        class_costs(fractions, self._stiffness, costs)
        return costs

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        fractions, outer = self._reader.read(syndromes)
        values = np.empty(fractions.shape, np.int32)
        outcome = self.engine.solve(outer, self._costs(fractions), values)
        _shortest_shifts(fractions, values, self._modulus, self._shift, self._first, estimates)
        return outcome
