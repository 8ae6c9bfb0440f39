"""Choosing between logical classes by the sum over their candidates.

A class's candidates are its cheapest one and all that small changes make of it: those that turn one part into two,
or two parts into one or two others. Such changes are nearly independent, so their sum is a product.
"""

from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.two_bases.costs import Costs
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Parts
from qldlc_plugin.decoders.engines.two_bases.solutions import paired_cost, unpack
from qldlc_plugin.decoders.engines.two_bases.splicing import Splicer, compare, next_difference, take, weigh
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.signatures import find
from qldlc_plugin.support.types import Array

_RIVALS = 3
_HOPELESS = 10 * UNITS_PER_NAT  # A rival that costs this much more cannot win.


@helper
def _neighbours(parts: Parts, part: Any, found: Array, is_found: Array) -> int:
    """List the other parts on this one's checks."""
    graph = parts.graph
    count = 0
    is_found[part] = 1
    for check in graph.checks[graph.bit_starts[part] : graph.bit_starts[part + 1]]:
        for other in graph.bits[graph.check_starts[check] : graph.check_starts[check + 1]]:
            found[count] = other
            count = count + 1 - is_found[other]
            is_found[other] = 1
    for other in found[:count]:
        is_found[other] = 0
    is_found[part] = 0
    return count


@kernel
def _free_cost(parts: Parts, costs: Costs, work: Splicer) -> float:
    """Minus the logarithm of the summed odds of the solution and its small changes, in units."""
    chosen = work.solution.chosen
    own = np.flatnonzero(work.solution.chosen)
    near = np.empty(len(chosen), np.int64)
    is_near = np.zeros(len(chosen), np.uint8)
    total = 0.0
    seen = {0}
    for part in own:
        count = _neighbours(parts, part, near, is_near)
        odds = 1.0
        for mate in range(-1, count):
            if mate >= 0 and not chosen[near[mate]]:
                continue
            removed = parts.signatures[part] ^ (parts.signatures[near[mate]] if mate >= 0 else 0)
            for third in near[:count]:
                last = -1 if chosen[third] else find(parts.lookup, removed ^ parts.signatures[third])
                if last < 0 or last == part or (mate >= 0 and last == near[mate]):
                    continue
                work.members[0] = part
                work.members[1] = third
                work.members[2] = last
                work.members[3] = near[mate]
                name = 0
                for member in work.members[: 3 + (mate >= 0)]:
                    name += parts.signatures[member] * (2 * member + 1)
                if name not in seen:
                    seen.add(name)
                    patch = weigh(parts, costs, work, 3 + (mate >= 0), False)
                    odds += (patch.flips == 0) * np.exp(min(-patch.cost / UNITS_PER_NAT, 100))
        total += np.log(odds)
    return float(paired_cost(parts, costs, chosen, own, work.pairing) - UNITS_PER_NAT * total)


@helper
def _polish(parts: Parts, costs: Costs, work: Splicer, candidates: Array, answer: Array) -> None:
    """Take every cheaper patch that keeps the class."""
    for candidate in candidates:
        compare(work, answer, candidate)
        first = next_difference(work)
        while first >= 0:
            patch = weigh(parts, costs, work, first, True)
            if patch.cost < 0 and not patch.flips and not patch.misses:
                take(parts, work, patch, answer)
            first = next_difference(work)


@kernel
def choose_class(parts: Parts, costs: Costs, work: Splicer, syndrome: Array, candidates: Array, answer: Array) -> None:
    """Replace an answer that meets its syndrome by the cheapest member of the likeliest class."""
    rivals = np.empty((_RIVALS + 1, len(answer)), np.int64)
    margins = np.full(_RIVALS + 1, _HOPELESS)
    flips = np.zeros(_RIVALS + 1, np.int64)
    rivals[0] = answer
    margins[0] = -(2**62)
    unpack(parts, answer, syndrome, work.solution)
    for candidate in candidates:
        compare(work, answer, candidate)
        first = next_difference(work)
        while first >= 0:
            patch = weigh(parts, costs, work, first, True)
            slot = int(margins.argmax())
            for known in range(_RIVALS + 1):
                slot = known if flips[known] == patch.flips else slot
            if patch.flips and not patch.misses and patch.cost < margins[slot]:
                rivals[slot] = answer
                margins[slot] = patch.cost
                flips[slot] = patch.flips
                for part in work.members[: patch.size]:
                    rivals[slot, part >> 6] ^= 1 << (part & 63)
            first = next_difference(work)
    least = np.inf
    for slot in range(_RIVALS + 1 if flips.any() else 0):
        if margins[slot] < _HOPELESS:
            unpack(parts, rivals[slot], syndrome, work.solution)
            _polish(parts, costs, work, candidates, rivals[slot])
            cost = _free_cost(parts, costs, work)
            if cost < least:
                least = cost
                answer[:] = rivals[slot]
