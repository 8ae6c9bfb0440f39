"""The weighted Tanner graph, the channel message with memory, and the order of the variables."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.support.types import Array, Sparse

_LEAST_MISS = 1e-12  # A peak may lie exactly on the received value.


class WeightedGraph(NamedTuple):
    """Edges are numbered variable by variable."""

    starts: Array
    checks: Array
    weights: Array
    lone: Array  # whether the edge is its check's only one, so that nothing needs to be sent along it
    check_starts: Array
    check_edges: Array


class WordChannel(NamedTuple):
    """Arrays with one shot a row; ``gamma`` has one entry a variable."""

    received: Array
    noise: Array  # variances
    gamma: Array
    means: Array  # posterior
    variances: Array  # posterior


def make_graph(matrix: Sparse) -> WeightedGraph:
    columns = sparse.csc_array(matrix)
    degrees = np.bincount(columns.indices, minlength=matrix.shape[0])
    return WeightedGraph(
        starts=columns.indptr.astype(np.uint32),
        checks=columns.indices.astype(np.uint32),
        weights=columns.data.astype(np.float64),
        lone=degrees[columns.indices] == 1,
        check_starts=np.concatenate([[0], np.cumsum(degrees)]).astype(np.uint32),
        check_edges=np.argsort(columns.indices, kind="stable").astype(np.uint32),
    )


@helper
def channel_message(channel: WordChannel, shot: int, variable: int) -> tuple[float, float]:
    """The Gaussian with the moments of the channel mixed with a share gamma of the last posterior."""
    gamma = channel.gamma[variable]
    received = channel.received[shot, variable]
    noise = channel.noise[shot, variable]
    drift = channel.means[shot, variable] - received
    variance = noise + gamma * (channel.variances[shot, variable] - noise) + gamma * (1 - gamma) * drift * drift
    return received + gamma * drift, max(variance, 1e-6 * noise)  # A negative gamma could make it negative.


def reliability_orders(graph: WeightedGraph, terms: Array, received: Array) -> Array:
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
