"""Distance searches."""

import math

import numpy as np

from qldlc_plugin.gkp.problem import Block
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE
from qldlc_plugin.lattice.membership import Probes
from qldlc_plugin.lattice.shortest import shortest_outside

DEFAULT_BUDGET = 500_000_000


class DistanceBoundsError(RuntimeError):
    """The search ended before it was proven; the distance lies between ``lower`` and ``upper``.

    Attributes:
        lower: A proven lower bound in lattice units, which may be 0.
        upper: An upper bound in lattice units, which is infinite if no logical was found.
    """

    def __init__(self, lower: float, upper: float) -> None:
        super().__init__(lower, upper)
        self.lower, self.upper = lower, upper

    def __str__(self) -> str:
        return (
            f"the distance lies between {self.lower:.6f} and {self.upper:.6f}; proving it takes a larger "
            f"budget, and a lattice search takes at most {MAX_ENUMERATION_SIZE} dimensions"
        )


def lattice_bounds(blocks: list[Block], probes: Probes, budget: int) -> tuple[float, float]:
    """Bounds on the shortest dual vector that some probe does not take to an integer."""
    lower = upper = math.inf
    for block in blocks:
        if block.lattice.size > MAX_ENUMERATION_SIZE:
            return 0.0, math.inf
        frame = block.lattice.frame(block_size=20 if block.lattice.size < 44 else 30)
        rows = probes.rows[:, block.columns].toarray()
        errors = probes.errors[:, block.columns] @ np.abs(frame.basis).T
        if (errors.sum(axis=1) > 0.05 * probes.margins).any():
            raise ValueError("float64 cannot tell this code's logicals from its stabilizers, so it gives no distance")
        found = shortest_outside(frame, rows, budget // len(blocks), margins=probes.margins)
        lower, upper = min(lower, found.lower), min(upper, found.upper)
    return lower, upper
