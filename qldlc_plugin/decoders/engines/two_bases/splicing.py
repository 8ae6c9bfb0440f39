"""Taking the best of several candidates, region by region.

Where two candidates differ, the differences fall into patches that share no check and no tie. Each patch can be
taken or left alone, so a candidate helps even if it is worse as a whole.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.changes import Changes, swap
from qldlc_plugin.decoders.engines.two_bases.costs import Costs
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Parts
from qldlc_plugin.decoders.engines.two_bases.solutions import (
    Solution,
    TieSpace,
    make_pairing,
    make_solution,
    paired_cost,
    toggle,
    unpack,
    word_count,
)
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import count_bits, lowest_bit
from qldlc_plugin.support.types import Array

_MISS_COST = 12 * UNITS_PER_NAT  # About what it takes to explain one more check.
_ALWAYS_WIDE = 20  # In parts.


class Splicer(NamedTuple):
    """Work space."""

    solution: Solution
    pairing: TieSpace
    differences: Array  # packed; the parts of a patch are cleared as it is found
    members: Array  # a patch's parts, and after them the chosen parts that ties join to them
    is_member: Array
    touched: Array  # [check]: 1 if the patch meets it, and 2 more if it also flips it


class Patch(NamedTuple):
    size: int
    cost: int  # of taking it
    misses: int  # how many more checks are then missed
    flips: int  # the signature of the observables that it flips


def make_splicer(parts: Parts) -> Splicer:
    solution = make_solution(parts)
    count = len(parts.signatures)
    lists = np.zeros(word_count(parts), np.int64), np.zeros(count, np.int64), np.zeros(count, np.uint8)
    return Splicer(solution, make_pairing(parts), *lists, solution.missed.copy())


@helper
def _enlist(work: Splicer, part: Any, count: int, joins_if_chosen: bool) -> int:
    """A part that differs is marked 1, and a chosen one that only a tie brings in is marked 2."""
    differs = work.differences[part >> 6] >> (part & 63) & 1
    if work.is_member[part] or not (differs or (joins_if_chosen and work.solution.chosen[part])):
        return count
    work.differences[part >> 6] &= ~(1 << (part & 63))
    work.members[count] = part
    work.is_member[part] = 2 - differs
    return count + 1


@lean_kernel
def weigh(parts: Parts, costs: Costs, work: Splicer, first: int, spreads: bool) -> Patch:
    """Gather the patch that holds a differing part. Unless it ``spreads``, the first members are its parts already."""
    graph = parts.graph
    chosen = work.solution.chosen
    members = work.members
    count = _enlist(work, first, 0, False) if spreads else first
    index = 0
    size = 0
    misses = 0
    flips = 0
    for part in members[: 0 if spreads else count]:
        work.is_member[part] = 1
    while index < count:
        part = members[index]
        index = index + 1
        for partner in parts.partners[parts.tie_starts[part] : parts.tie_starts[part + 1]]:
            count = _enlist(work, np.int64(partner), count, True)
        if work.is_member[part] == 1:
            members[index - 1] = members[size]
            members[size] = part
            size = size + 1
            flips = flips ^ parts.flips[part]
            for check in graph.checks[graph.bit_starts[part] : graph.bit_starts[part + 1]]:
                if spreads and not work.touched[check]:
                    for other in graph.bits[graph.check_starts[check] : graph.check_starts[check + 1]]:
                        count = _enlist(work, np.int64(other), count, False)
                work.touched[check] = (work.touched[check] | 1) ^ 2
    cost = -paired_cost(parts, costs, chosen, members[:count], work.pairing)
    for part in members[:size]:
        chosen[part] ^= 1
    cost += paired_cost(parts, costs, chosen, members[:count], work.pairing)
    for part in members[:size]:
        chosen[part] ^= 1
        for check in graph.checks[graph.bit_starts[part] : graph.bit_starts[part + 1]]:
            misses += (work.touched[check] >> 1) * (1 - 2 * np.int64(work.solution.missed[check]))
            work.touched[check] = 0
    for part in members[:count]:
        work.is_member[part] = 0
    return Patch(size, cost, misses, flips)


@helper
def compare(work: Splicer, answer: Array, candidate: Array) -> None:
    for word in range(len(answer)):
        work.differences[word] = answer[word] ^ candidate[word]


@helper
def next_difference(work: Splicer) -> int:
    """A part of a patch that has not been weighed yet, or -1."""
    for word in range(len(work.differences)):
        if work.differences[word]:
            return int(64 * word + lowest_bit(work.differences[word]))
    return -1


@helper
def take(parts: Parts, work: Splicer, patch: Patch, answer: Array) -> None:
    """Apply the patch that was weighed last."""
    for part in work.members[: patch.size]:
        toggle(parts, work.solution, part)
        answer[part >> 6] ^= 1 << (part & 63)


@lean_kernel
def splice(
    parts: Parts,
    costs: Costs,
    changes: Changes,
    work: Splicer,
    syndromes: Array,
    candidates: Array,
    wide: float,
    answers: Array,
    notes: Array,
) -> None:
    """Improve each shot's answer by its candidates.

    A shot's ``notes`` count the candidates with a wide patch, those with one that flips observables, and the checks
    that the answer still misses. The last is the sum of its parts' average costs.
    A patch is wide from ``wide`` times the root of the answer's number of parts.
    """
    for shot in range(len(answers)):
        answer = answers[shot]
        note = notes[shot]
        weight = 0
        swap(costs.table, changes, shot)
        unpack(parts, answer, syndromes[shot], work.solution)
        for word in answer:
            weight += count_bits(word)
        for candidate in candidates[shot]:
            compare(work, answer, candidate)
            first = next_difference(work)
            is_wide = False
            is_logical = False
            while first >= 0:
                patch = weigh(parts, costs, work, first, True)
                if patch.cost + _MISS_COST * patch.misses < 0:
                    take(parts, work, patch, answer)
                is_wide |= patch.size >= min(wide * np.sqrt(weight), _ALWAYS_WIDE) or patch.flips != 0
                first = next_difference(work)
                is_logical = is_logical or patch.flips != 0
            note[0] += is_wide
            note[1] += is_logical
        for check in range(len(work.solution.missed)):
            note[2] += work.solution.missed[check]
        for part in range(len(costs.average)):
            note[3] += costs.average[part] * work.solution.chosen[part]
        swap(costs.table, changes, shot)
