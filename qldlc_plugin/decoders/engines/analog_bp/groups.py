"""The order of the checks in a first run: in groups that share no bit, so that one shot can fill a vector."""

import itertools
from typing import NamedTuple

import numpy as np

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph

GROUP_SIZE = 8  # Half a vector. Small codes have too few independent checks to fill a whole one.
_OPEN_GROUPS = 60  # A check moves no further forward than this many groups, so a circuit keeps its order in time.


class Groups(NamedTuple):
    """The checks of a group have one weight."""

    checks: Array
    starts: Array
    slots: int  # the sum of the groups' weights
    heaviest: int


def make_groups(graph: Graph) -> Groups:
    """Each check joins the first group that has room for it."""
    bits, groups, slots, heaviest = graph.bits.data, [], 0, 0  # type: ignore[var-annotated]
    n_bits = len(graph.bit_starts) - 1
    # Both hold masks over the groups from ``first`` on: those that a bit is in, and those of a weight that have room.
    first, of_bits, with_room = 0, [0] * n_bits, {}  # type: ignore[var-annotated]
    for check, (start, stop) in enumerate(itertools.pairwise(graph.check_starts.tolist())):
        own, weight, taken = bits[start:stop].tolist(), stop - start, 0
        for bit in own:
            taken |= of_bits[bit]
        if free := with_room.get(weight, 0) & ~taken:
            flag = free & -free
            (group := groups[first + flag.bit_length() - 1]).append(check)
            if len(group) == GROUP_SIZE:
                with_room[weight] ^= flag
        else:
            if len(groups) - first == _OPEN_GROUPS:
                first, of_bits, with_room = len(groups), [0] * n_bits, {}
            flag, slots, heaviest = 1 << len(groups) - first, slots + weight, max(heaviest, weight)
            with_room[weight] = with_room.get(weight, 0) | flag
            groups.append([check])
        for bit in own:
            of_bits[bit] |= flag
    checks, starts = [check for group in groups for check in group], [0, *itertools.accumulate(map(len, groups))]
    return Groups(np.array(checks, np.uint32), np.array(starts, np.uint32), slots, heaviest)
