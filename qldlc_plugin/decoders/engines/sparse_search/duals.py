"""A lower bound on the cost of any error with a syndrome, from the dual of the covering problem.

Each odd check has a value. A bit's reduced cost is its weight less the values of its checks, and is kept from falling
below zero. Every odd check needs a bit, so an error costs at least the sum of the values and of its reduced costs.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph
from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.support.types import Array

UNITS_PER_NAT = 1024  # Whole numbers make every step exactly reversible.
DEAREST = 2**28  # Weights are cut short here.
# With these two, the values on one bit add up to less than 2^29.
MOST_VALUE = 2**20
HEAVIEST_COLUMN = 500
_EQUAL_WEIGHT = 2**12
_SHARE_BITS = 16
_STRETCH = 64  # In checks. At low noise most such stretches are quiet, which vectors see at once.


class Duals(NamedTuple):
    graph: Graph
    reduced: Array  # [bit]
    values: Array  # [check]
    is_odd: Array  # [check]
    fired: Array  # the shot's checks
    marks: Array  # [bit]: work space, zero between uses
    shares: Array  # [k]: 1 / k in fixed point
    heaviest_column: int
    flips_apart: (
        int  # Errors with one syndrome differ in size by a multiple of this: 2 if every column's weight is odd.
    )
    least_saving: Array  # one entry: what a cheaper error must save


def make_duals(graph: Graph, heaviest_column: int) -> Duals:
    n_bits = len(graph.bit_starts) - 1
    n_checks = len(graph.check_starts) - 1
    return Duals(
        graph,
        reduced=np.zeros(n_bits, np.int32),
        values=np.zeros(n_checks, np.int32),
        is_odd=np.zeros(n_checks, np.uint8),
        fired=np.zeros(n_checks + 1, np.uint32),
        marks=np.zeros(n_bits, np.uint16),
        shares=(1 << _SHARE_BITS) // np.arange(heaviest_column + 1).clip(1),
        heaviest_column=heaviest_column,
        flips_apart=1 + int(((graph.bit_starts[1:] - graph.bit_starts[:-1]) & 1).all()),
        least_saving=np.ones(1, np.int64),
    )


@helper
def check_edges(graph: Graph, check: Any) -> range:
    return range(np.uint64(graph.check_starts[check]), np.uint64(graph.check_starts[check + 1]))


@helper
def bit_edges(graph: Graph, bit: Any) -> range:
    return range(np.uint64(graph.bit_starts[bit]), np.uint64(graph.bit_starts[bit + 1]))


@helper
def set_weight(duals: Duals, bit: Any, weight: Any) -> None:
    duals.reduced[bit] = np.int32(min(weight * np.float32(UNITS_PER_NAT), np.float32(DEAREST)))


@helper
def set_weights(duals: Duals, weights: Array, may_change: bool) -> None:
    """Under equal weights only the number of flips counts. A cheaper error saves whole ones, which prunes well."""
    differs = may_change
    for bit in range(len(weights)):
        set_weight(duals, bit, weights[bit])
        differs |= weights[bit] != weights[0]
    for bit in range(0 if differs else len(weights)):
        duals.reduced[bit] = _EQUAL_WEIGHT
    duals.least_saving[0] = 1 if differs else duals.flips_apart * _EQUAL_WEIGHT


@helper
def headroom(duals: Duals, check: Any) -> int:
    """How far the check's value can rise. It is ``DEAREST`` if the check has no bit left."""
    least = np.int32(DEAREST)
    for edge in check_edges(duals.graph, check):
        least = min(least, duals.reduced[duals.graph.bits[edge]])
    return np.int64(least)  # type: ignore[return-value]


@helper
def set_value(duals: Duals, check: Any, value: Any) -> None:
    rise = np.int32(value - duals.values[check])
    duals.values[check] = value
    if rise:
        for edge in check_edges(duals.graph, check):
            duals.reduced[duals.graph.bits[edge]] -= rise


@helper
def fire(duals: Duals, syndrome: Array) -> int:
    """Make the fired checks odd, list them, and return their number."""
    count = np.uint64(0)
    for first in range(0, len(syndrome), _STRETCH):
        stretch = syndrome[first : first + _STRETCH]
        any_fired = np.uint8(0)
        for place in range(len(stretch)):
            any_fired |= stretch[place]
        for place in range(len(stretch) if any_fired else 0):
            duals.fired[count] = first + place
            count += np.uint64(stretch[place])
    for check in duals.fired[:count]:
        duals.is_odd[check] = 1
    return np.int64(count)  # type: ignore[return-value]


@helper
def share_out(duals: Duals, fired: Array, scratch: Array) -> None:
    """Each bit offers equal shares of its weight to its fired checks. Each takes the least, and then what is left."""
    graph = duals.graph
    for check in fired:
        for edge in check_edges(graph, check):
            duals.marks[graph.bits[edge]] += 1
    for check in fired:
        least = np.int64(MOST_VALUE) << _SHARE_BITS
        for edge in check_edges(graph, check):
            bit = graph.bits[edge]
            least = min(least, duals.reduced[bit] * duals.shares[duals.marks[bit]])
        scratch[check] = least >> _SHARE_BITS
    for check in fired:
        value = duals.values[check] = np.int32(scratch[check])
        for edge in check_edges(graph, check):
            bit = graph.bits[edge]
            duals.marks[bit] = 0
            duals.reduced[bit] -= value
    for check in fired:
        set_value(duals, check, min(duals.values[check] + headroom(duals, check), MOST_VALUE))
