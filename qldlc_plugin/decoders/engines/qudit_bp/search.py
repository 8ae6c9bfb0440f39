"""Lowering the cost of an answer by moves that keep its syndrome."""

import numpy as np

from qldlc_plugin.decoders.engines.qudit_bp.elimination import Moves
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.support.types import Array

_GAIN = 1e-4  # In nats. Less is rounding.
_PAIR_OPENINGS = 2  # The first move of a pair tries this many of its spare column's likeliest other values.


@helper
def _own_cost(costs: Array, values: Array, d: int, column: int) -> float:
    """The cost of the class of the variable that this column belongs to."""
    n = len(costs)
    if len(values) == n:
        return np.float64(costs[column, values[column]])
    variable = column - n * (column >= n)
    return np.float64(costs[variable, values[variable] + d * values[variable + n]])


@helper
def total_cost(costs: Array, values: Array, d: int) -> float:
    total = 0.0
    for variable in range(len(costs)):
        total += _own_cost(costs, values, d, variable)
    return total


@helper
def _shift(costs: Array, values: Array, d: int, column: int, step: int) -> float:
    before = _own_cost(costs, values, d, column)
    values[column] = np.uint32(values[column] + step) % np.uint32(d)
    return _own_cost(costs, values, d, column) - before


@lean_kernel
def _apply(moves: Moves, move: int, multiple: int, costs: Array, values: Array, d: int) -> float:
    """Make a move, and return the change in cost."""
    change = 0.0
    for entry in range(moves.starts[move], moves.starts[move + 1]):
        change += _shift(costs, values, d, moves.columns[entry], multiple * moves.steps[entry])
    return change


@lean_kernel
def _best_multiple(moves: Moves, move: int, bound: float, costs: Array, values: Array, d: int) -> tuple[float, int]:
    """The multiple of a move that changes the cost by the least and by less than ``bound``; else 0."""
    first = moves.starts[move]
    last = moves.starts[move + 1]
    best = 0
    if len(values) > len(costs):  # Two columns can share a variable, so their costs do not add.
        for multiple in range(1, d):
            change = _apply(moves, move, multiple, costs, values, d)
            _apply(moves, move, d - multiple, costs, values, d)
            if change < bound:
                bound = change
                best = multiple
        return bound, best
    refund = 0.0
    for entry in range(first, last):
        refund += costs[moves.columns[entry], values[moves.columns[entry]]]
    for multiple in range(1, d):
        change = -refund
        for entry in range(first, last):
            column = moves.columns[entry]
            change += costs[column, np.uint32(values[column] + multiple * moves.steps[entry]) % np.uint32(d)]
            if change >= bound:
                break
        if change < bound:
            bound = change
            best = multiple
    return bound, best


@helper
def _next_opening(costs: Array, values: Array, d: int, column: int, above: float) -> tuple[float, int]:
    """The cheapest change of one column alone that costs more than ``above``."""
    least = np.inf
    best = 0
    for step in range(1, d):
        change = _shift(costs, values, d, column, step)
        _shift(costs, values, d, column, d - step)
        if above < change < least:
            least = change
            best = step
    return least, best


@helper
def _apply_best_pair(moves: Moves, count: int, best: float, costs: Array, values: Array, d: int) -> bool:
    """Make the best pair of moves, if it changes the cost by less than ``best``."""
    pair = (0, 0, 0, 0)
    for first in range(count - 1):
        opening = -np.inf
        for _ in range(min(_PAIR_OPENINGS, d - 1)):
            opening, multiple = _next_opening(costs, values, d, moves.columns[moves.starts[first]], opening)
            change = _apply(moves, first, multiple, costs, values, d)
            for second in range(first + 1, count):
                more, other = _best_multiple(moves, second, best - change, costs, values, d)
                if other:
                    best = change + more
                    pair = (first, multiple, second, other)
            _apply(moves, first, d - multiple, costs, values, d)
    if pair[3]:
        _apply(moves, pair[0], pair[1], costs, values, d)
        _apply(moves, pair[2], pair[3], costs, values, d)
    return pair[3] > 0


@lean_kernel
def descend(moves: Moves, count: int, pairs: int, costs: Array, values: Array, d: int) -> None:
    """Make the best single move or pair among the first ``pairs`` moves, again and again until none gains."""
    for _ in range(len(values)):
        best = -_GAIN
        chosen = 0
        multiple = 0
        for move in range(count):
            change, found = _best_multiple(moves, move, best, costs, values, d)
            if found:
                best = change
                chosen = move
                multiple = found
        if not _apply_best_pair(moves, min(pairs, count), best, costs, values, d):
            if not multiple:
                return
            _apply(moves, chosen, multiple, costs, values, d)
