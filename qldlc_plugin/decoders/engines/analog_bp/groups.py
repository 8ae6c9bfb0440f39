"""The order of the checks in a first run: in groups that share no bit, so that one shot can fill a vector."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph
from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

GROUP_SIZE = 8  # Half a vector. Small codes have too few independent checks to fill a whole one.
_OPEN_GROUPS = 60  # A check moves no further forward than this many groups, so a circuit keeps its order in time.


class Groups(NamedTuple):
    """The checks of a group have one weight."""

    checks: Array
    starts: Array
    slots: int  # the sum of the groups' weights
    heaviest: int


@lean_kernel
def _assign(starts: Array, bits: Array, masks: Array, table: Array) -> tuple[int, int, int]:
    """Each check joins the first group that has room for it. Return the number of groups, the slots and the heaviest.

    ``table`` gets each check's group, and each group's size one place late. ``masks`` is work space over the groups
    from ``first`` on: those that each bit is in, and for each weight those that have room.
    """
    first = count = slots = heaviest = 0
    for check in range(len(starts) - 1):
        weight = np.int64(starts[check + 1]) - starts[check]
        free = masks[1, weight]
        for edge in range(starts[check], starts[check + 1]):
            free &= ~masks[0, bits[edge]]
        if not free:
            if count - first == _OPEN_GROUPS:
                first = count
                for place in range(masks.shape[1]):
                    masks[0, place] = masks[1, place] = 0
            free = 1 << count - first
            count = count + 1
            slots = slots + weight
            heaviest = weight if weight > heaviest else heaviest
            masks[1, weight] |= free
        flag = free & -free
        group = first + lowest_bit(free)
        table[0, check] = group
        table[1, group + 1] += 1
        masks[1, weight] ^= flag * (table[1, group + 1] == GROUP_SIZE)
        for edge in range(starts[check], starts[check + 1]):
            masks[0, bits[edge]] |= flag
    return count, slots, heaviest


def make_groups(graph: Graph) -> Groups:
    table = np.zeros((2, len(graph.check_starts)), np.uint32)
    count, slots, heaviest = _assign(
        graph.check_starts, graph.bits, np.zeros((2, len(graph.bit_starts)), np.int64), table
    )
    checks = table[0, :-1].argsort(kind="stable").astype(np.uint32)
    return Groups(checks, table[1, : count + 1].cumsum(dtype=np.uint32), slots, heaviest)


def smallest_groups() -> Groups:
    """Those of ``smallest_graph``, for a kernel to take its types from."""
    return Groups(np.zeros(1, np.uint32), np.arange(2, dtype=np.uint32), 1, 1)
