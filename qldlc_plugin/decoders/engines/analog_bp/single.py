"""One shot in one kernel call. The lanes hold checks that share no bit, and the arithmetic is that of a batch."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.acceptance import (
    ANY_TEST,
    DOUBTED,
    REPLACED,
    AcceptanceTest,
    FirstAnswer,
    has_fewest_flips,
    review,
)
from qldlc_plugin.decoders.engines.analog_bp.exhaustive import Codewords, CodewordSums, keeps_answer, make_trials
from qldlc_plugin.decoders.engines.analog_bp.expectations import expect
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, check_weight, missed_checks, smallest_graph
from qldlc_plugin.decoders.engines.analog_bp.groups import GROUP_SIZE, Groups, smallest_groups
from qldlc_plugin.decoders.engines.analog_bp.progress import UNCOUNTED, Length, after_count, is_counted
from qldlc_plugin.decoders.engines.analog_bp.propagation import Messages, prior_odds, update_check
from qldlc_plugin.decoders.engines.sparse_search import solver
from qldlc_plugin.kernels.compiling import bundler, helper, lean_kernel
from qldlc_plugin.kernels.vectors import half_rows
from qldlc_plugin.support.types import Array

# A call's status is a sum of these. Without ``UNSETTLED``, ``MET`` also says that the first run's answer stands.
MET = 1
UNSETTLED = 2
ITERATION = 4
NOT_BITS = -2  # Has the flag ``UNSETTLED``, so that no solutions are tried on it.


class ShotSpace(NamedTuple):
    """The input, the work space, and the record of the last shot."""

    given: Array  # the syndrome, not yet checked, in a type that any other converts to
    syndrome: Array
    weights: Array
    is_analog: Array  # one flag
    odds: Array
    error: Array
    graph: Graph
    groups: Groups
    messages: Messages
    cells: Array  # the odds of ``messages``, flat
    slots: Array  # 0, 1, 2 and so on
    trials: CodewordSums
    length: Length
    acceptance: AcceptanceTest
    search: solver.SearchSpace


def make_space(
    graph: Graph,
    groups: Groups,
    codewords: Codewords | None,
    length: Length,
    acceptance: AcceptanceTest,
    checking: solver.Budget,
) -> ShotSpace:
    n_bits = len(graph.bit_starts) - 1
    n_checks = len(graph.check_starts) - 1
    size = groups.heaviest
    rows = half_rows(4 * size + groups.slots)
    messages = Messages(rows[:size], rows[4 * size :], rows[size:], rows[2 * size :], rows[3 * size :])
    return ShotSpace(
        np.zeros(n_checks),
        np.zeros(n_checks, np.uint8),
        np.zeros(n_bits, np.float32),
        np.zeros(1, np.bool_),
        np.zeros(n_bits, np.float32),
        np.zeros(n_bits, np.uint8),
        graph,
        groups,
        messages,
        rows.ravel(),
        np.arange(size, dtype=np.uint32),
        make_trials(codewords),
        length,
        acceptance,
        solver.make_space(graph, checking) if codewords is None else solver.UNUSED_SPACE,
    )


SPACES = bundler(
    lambda: make_space(smallest_graph(), smallest_groups(), None, Length(1, 1, 1), ANY_TEST, solver.NO_BUDGET)
)
_open_space = SPACES.open


@helper
def _sweep(space: ShotSpace, fresh: Any) -> None:
    graph = space.graph
    checks = space.groups.checks
    starts = space.groups.starts
    cells = space.cells
    odds = space.odds
    first = np.uint64(0)
    size = np.uint64(GROUP_SIZE)
    for group in range(len(starts) - 1):
        start = np.uint64(starts[group])
        fired = np.int64(0)
        count = np.uint64(starts[group + 1]) - start
        weight = check_weight(graph, np.int64(checks[start]))
        for lane in range(count):
            edge = np.uint64(graph.check_starts[checks[start + lane]])
            fired |= np.int64(space.syndrome[checks[start + lane]]) << np.int64(lane)
            for slot in range(np.uint64(weight)):
                cells[slot * size + lane] = odds[graph.bits[edge + slot]]
        update_check(space.messages, space.slots, np.uint64(0), first, weight, fired, fresh)
        for lane in range(count):
            edge = np.uint64(graph.check_starts[checks[start + lane]])
            for slot in range(np.uint64(weight)):
                odds[graph.bits[edge + slot]] = cells[slot * size + lane]
        first += np.uint64(weight)


@helper
def _propagate(space: ShotSpace) -> int:
    """Check the syndrome, decode it, and return the status. Nothing changes if it is ``NOT_BITS``."""
    given = space.given
    error = space.error
    zeros = 0
    ones = 0
    for check in range(len(given)):
        zeros = zeros + (given[check] == 0)
        ones = ones + (given[check] == 1)
    if zeros + ones < len(given):
        return NOT_BITS
    for check in range(len(given)):
        space.syndrome[check] = given[check] == 1
    if not ones:
        for bit in range(len(error)):
            error[bit] = 0
        return MET
    prior_odds(space.weights, space.odds)
    age = 0
    missed = 1
    fewest = UNCOUNTED
    deadline = space.length.usual
    while missed and age < deadline:
        _sweep(space, -np.int64(age == 0))
        for bit in range(len(error)):
            error[bit] = space.odds[bit] > 1
        age = age + 1
        missed = missed_checks(space.graph, error, space.syndrome, 0)
        if is_counted(age):
            fewest, deadline = after_count(space.length, age, missed, fewest, deadline)
    return ITERATION * age + (UNSETTLED if missed else MET)


@lean_kernel
def first_run(handle: Any) -> int:
    """Propagate, and review the answer."""
    space = _open_space(handle)
    status = _propagate(space)
    if status & UNSETTLED or status < ITERATION:
        return status
    answer = FirstAnswer(space.syndrome, space.weights, space.is_analog[0], space.error, status // ITERATION)
    if has_fewest_flips(space.search, answer):
        return status
    finding = review(space.acceptance, space.search, answer, expect(space.graph, space.weights))
    return status + UNSETTLED * (finding == DOUBTED) - MET * (finding == REPLACED)


@lean_kernel
def first_run_and_trials(handle: Any) -> int:
    """For a matrix whose solutions can all be tried. Each kernel spares its matrices the other's compiling."""
    space = _open_space(handle)
    status = _propagate(space)
    if status & UNSETTLED or status < ITERATION:
        return status
    return status - MET * (not keeps_answer(space.trials, space.weights, space.error))
