"""The serial order by reliability, after the rule that LatticeDecoder.jl credits to Wiriya and Kurkoski."""

import numpy as np

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.message_passing.graph import Graph

_LEAST_MISS = 1e-12  # A peak may lie exactly on the received value.


def reliability_orders(graph: Graph, terms: Array, received: Array) -> Array:
    """The variables of each shot, most reliable first.

    ``terms[shot, edge]`` is the edge's weight times the mean of its variable's message. A check misses a variable by
    the distance, in periods, from the received value to the nearest peak of the check's message. A variable's
    reliability is the mean over its checks of 1 / miss.
    """
    starts = graph.starts.astype(np.int64)
    degrees = np.diff(starts)
    # Checks with no edges are left out, since reduceat cannot sum over nothing.
    used, checks = np.unique(graph.checks, return_inverse=True)
    sums = np.add.reduceat(terms[:, graph.check_edges], graph.check_starts[used].astype(np.int64), axis=1)
    turns = sums[:, checks] - terms + graph.weights * np.repeat(received, degrees, axis=1)
    closeness = 1 / np.maximum(np.abs(turns - np.rint(turns)), _LEAST_MISS)
    reliabilities = np.add.reduceat(closeness, starts[:-1], axis=1) / degrees
    return np.ascontiguousarray(np.argsort(-reliabilities, axis=1, kind="stable"), np.uint32)
