"""The check update of layered min-sum, on 32 runs side by side in int16.

A check sends each bit the least size among the other bits' beliefs, with the sign that would satisfy it. Min-sum
overstates that message, so it is normalised and offset (Chen and Fossorier, IEEE Commun. Lett. 6, 208).
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph
from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.kernels.vectors import (
    Lanes,
    equal,
    high_product,
    less,
    load,
    maximum,
    minimum,
    splat,
    store,
    unsigned_difference,
    where,
)
from qldlc_plugin.support.types import Array

LANES = 32


class MinSumState(Protocol):
    """The fields that a named tuple needs for these updates."""

    @property
    def posteriors(self) -> Array: ...
    @property
    def messages(self) -> Array: ...
    @property
    def extrinsic(self) -> Array:
        """Scratch for one check."""

    @property
    def targets(self) -> Array:
        """For each check, the mask of the lanes in which it fired."""

    @property
    def max_message(self) -> int: ...


class Scaling(NamedTuple):
    shrink: int  # A message loses this share of 65,536,
    offset: int  # and then this many units.


@helper
def random_lanes(counter: Lanes) -> Lanes:
    """A hash of each lane's counter, spread over all of int16."""
    return (counter ^ high_product(counter, 25173)) * 13849


@helper
def _belief(graph: Graph, state: MinSumState, fresh: int, edge: Any) -> Lanes:
    """What a bit believes without this edge's message."""
    edge = np.uint64(edge)
    return load(state.posteriors, graph.bits[edge]) - where(fresh, 0, load(state.messages, edge))


@helper
def _size(belief: Lanes) -> Lanes:
    return maximum(belief, 0 - belief)


@helper
def _scaled(size: Lanes, scaling: Scaling) -> Lanes:
    return unsigned_difference(size - high_product(size, scaling.shrink), scaling.offset)


@helper
def _send(graph: Graph, state: MinSumState, edge: Any, belief: Lanes, signs: Lanes, size: Lanes) -> None:
    edge = np.uint64(edge)
    message = where(less(signs ^ belief, 0), 0 - size, size)
    store(state.messages, edge, message)
    store(state.posteriors, graph.bits[edge], belief + message)


@helper
def update_check(graph: Graph, state: MinSumState, scaling: Scaling, limits: Array, fresh: int, check: int) -> None:
    """``fresh`` lanes have no messages yet. ``limits`` is empty, or holds the largest message to each bit."""
    first = np.uint64(graph.check_starts[check])
    last = np.uint64(graph.check_starts[check + 1])
    least = second = splat(state.posteriors, state.max_message)
    signs = where(state.targets[check], -1, splat(state.posteriors, 0))
    for edge in range(first, last):
        belief = _belief(graph, state, fresh, edge)
        second = minimum(second, maximum(least, _size(belief)))
        least = minimum(least, _size(belief))
        signs = signs ^ belief
        store(state.extrinsic, edge - first, belief)
    to_most = _scaled(least, scaling)
    to_least = _scaled(second, scaling)
    for edge in range(first, last):
        belief = load(state.extrinsic, edge - first)
        size = where(equal(_size(belief), least), to_least, to_most)
        if len(limits):
            size = minimum(size, limits[graph.bits[edge]])
        _send(graph, state, edge, belief, signs, size)


@helper
def _send_pair(
    graph: Graph, state: MinSumState, scaling: Scaling, edge: Any, pair: Any, signs: Lanes, rest: Lanes
) -> None:
    rest = minimum(rest, state.max_message)
    _send(graph, state, edge, pair[0], signs, _scaled(minimum(rest, _size(pair[1])), scaling))
    _send(graph, state, edge + 1, pair[1], signs, _scaled(minimum(rest, _size(pair[0])), scaling))


@helper
def update_check_of_six(graph: Graph, state: MinSumState, scaling: Scaling, fresh: int, check: int) -> None:
    """The same update as three pairs, which stay in registers.

    Without it, batches on bb-144 take 8% longer under analog noise and 14% longer under flips.
    """
    first = np.int64(graph.check_starts[check])
    a = _belief(graph, state, fresh, first), _belief(graph, state, fresh, first + 1)
    b = _belief(graph, state, fresh, first + 2), _belief(graph, state, fresh, first + 3)
    c = _belief(graph, state, fresh, first + 4), _belief(graph, state, fresh, first + 5)
    signs = where(state.targets[check], -1, splat(state.posteriors, 0)) ^ a[0] ^ a[1] ^ b[0] ^ b[1] ^ c[0] ^ c[1]
    in_a = minimum(_size(a[0]), _size(a[1]))
    in_b = minimum(_size(b[0]), _size(b[1]))
    in_c = minimum(_size(c[0]), _size(c[1]))
    _send_pair(graph, state, scaling, first, a, signs, minimum(in_b, in_c))
    _send_pair(graph, state, scaling, first + 2, b, signs, minimum(in_a, in_c))
    _send_pair(graph, state, scaling, first + 4, c, signs, minimum(in_a, in_b))
