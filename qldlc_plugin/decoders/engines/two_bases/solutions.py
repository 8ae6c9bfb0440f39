"""A choice of parts, and what it costs once its parts are paired into faults."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.changes import Changes, swap
from qldlc_plugin.decoders.engines.two_bases.costs import Costs
from qldlc_plugin.decoders.engines.two_bases.parts import Parts
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

_MOST_RIVAL_TIES = 8  # So many are paired exactly, and more greedily.


class Solution(NamedTuple):
    chosen: Array  # [part], padded to whole words of 64
    missed: Array  # [check]


class TieSpace(NamedTuple):
    """Work space."""

    ties: Array  # [index, 4]: a tie between chosen parts, its two ends, and its saving
    savings: Array  # [subset of ties]


def word_count(parts: Parts) -> int:
    return len(parts.signatures) // 64 + 1


def make_solution(parts: Parts) -> Solution:
    return Solution(np.zeros(64 * word_count(parts), np.uint8), np.zeros(parts.check_bounds[2], np.uint8))


def make_pairing(parts: Parts) -> TieSpace:
    return TieSpace(np.zeros((len(parts.partners) // 2 + 1, 4), np.int64), np.zeros(2**_MOST_RIVAL_TIES, np.int64))


@helper
def toggle(parts: Parts, solution: Solution, part: int) -> None:
    solution.chosen[part] ^= 1
    for edge in range(parts.graph.bit_starts[part], parts.graph.bit_starts[part + 1]):
        solution.missed[parts.graph.checks[edge]] ^= 1


@lean_kernel
def unpack(parts: Parts, words: Array, syndrome: Array, solution: Solution) -> None:
    for part in range(len(solution.chosen)):
        solution.chosen[part] = 0
    for check in range(len(syndrome)):
        solution.missed[check] = syndrome[check]
    for word in range(len(words)):
        left = words[word]
        while left:
            toggle(parts, solution, 64 * word + lowest_bit(left))
            left &= left - 1


@lean_kernel
def pack(chosen: Array, words: Array) -> None:
    octets = words.view(np.uint8)
    eights = chosen.view(np.uint64)
    for index in range(len(eights)):  # The product gathers the low bits of eight bytes in its top byte.
        octets[index] = eights[index] * np.uint64(0x0102040810204080) >> np.uint64(56)


@helper
def list_ties(parts: Parts, costs: Costs, chosen: Array, members: Array, work: TieSpace) -> tuple[int, int]:
    """The cost of the chosen ``members`` as pure faults, and the number of ties among them that would lower it."""
    cost = count = 0
    for part in members:
        cost += costs.alone[part] * chosen[part]
        if chosen[part] and part < parts.part_bounds[1]:
            for tie in range(parts.tie_starts[part], parts.tie_starts[part + 1]):
                partner = parts.partners[tie]
                row = work.ties[count]
                if chosen[partner]:
                    row[0] = tie
                    row[1] = part
                    row[2] = partner
                    row[3] = costs.alone[part] + costs.alone[partner] - costs.tied[tie]
                    count += row[3] > 0
    return cost, count


@helper
def _clash(ties: Array, first: int, second: int) -> bool:
    return bool(ties[first, 1] == ties[second, 1] or ties[first, 2] == ties[second, 2])


@helper
def take_best_tie(ties: Array, count: int) -> tuple[int, int]:
    """The index of the tie that saves most, or -1, and its saving. It and its rivals save nothing from now on."""
    best = -1
    saving = 0
    for index in range(count):
        if ties[index, 3] > saving:
            best = index
            saving = ties[index, 3]
    for index in range(count if saving else 0):
        ties[index, 3] *= not _clash(ties, index, best)
    return best, saving


@lean_kernel
def paired_cost(parts: Parts, costs: Costs, chosen: Array, members: Array, work: TieSpace) -> int:
    """The least cost of faults with the chosen ``members`` as parts. No tie may join them to another chosen part."""
    cost, count = list_ties(parts, costs, chosen, members, work)
    if count > _MOST_RIVAL_TIES:
        saving = 1
        while saving:
            saving = take_best_tie(work.ties, count)[1]
            cost -= saving
        return cost
    for last in range(count):
        friends = 0
        for other in range(last):
            friends |= (not _clash(work.ties, last, other)) << other
        for rest in range(1 << last):
            work.savings[1 << last | rest] = max(work.savings[rest], work.savings[rest & friends] + work.ties[last, 3])
    return int(cost - work.savings[(1 << count) - 1])


@lean_kernel
def write_errors(
    parts: Parts,
    costs: Costs,
    changes: Changes,
    answers: Array,
    errors: Array,
    dearest: Array,
    members: Array,
    work: TieSpace,
    chosen: Array,
) -> None:
    """Pair each answer's parts, set the columns of those faults, and raise ``dearest`` to the cost of each."""
    for part in range(len(chosen)):
        chosen[part] = 0
    for shot in range(len(answers)):
        swap(costs.table, changes, shot)
        size = 0
        error = errors[shot]
        for column in range(len(error)):
            error[column] = 0
        for word in range(answers.shape[1]):
            left = answers[shot, word]
            while left:
                members[size] = 64 * word + lowest_bit(left)
                chosen[members[size]] = 1
                size = size + 1
                left = left & (left - 1)
        count = list_ties(parts, costs, chosen, members[:size], work)[1]
        best = take_best_tie(work.ties, count)[0]
        while best >= 0:
            error[costs.columns[parts.tie_faults[work.ties[best, 0]]]] = 1
            dearest[shot] = max(dearest[shot], costs.tied[work.ties[best, 0]])
            chosen[work.ties[best, 1]] = chosen[work.ties[best, 2]] = 0
            best = take_best_tie(work.ties, count)[0]
        for part in members[:size]:
            error[costs.columns[part]] = chosen[part]
            dearest[shot] = max(dearest[shot], costs.alone[part] * chosen[part])
            chosen[part] = 0
        swap(costs.table, changes, shot)
