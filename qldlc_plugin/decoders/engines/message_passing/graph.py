"""The weighted Tanner graph, and the channel message with memory."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin._jit import helper
from qldlc_plugin._types import Array, Sparse


class Graph(NamedTuple):
    """Edges are numbered variable by variable."""

    starts: Array
    checks: Array
    weights: Array
    lone: Array  # whether the edge is its check's only one, so that nothing needs to be sent along it
    check_starts: Array
    check_edges: Array


class Channel(NamedTuple):
    """Arrays with one shot a row; ``gamma`` has one entry a variable."""

    received: Array
    noise: Array  # variances
    gamma: Array
    means: Array  # posterior
    variances: Array  # posterior


def make_graph(matrix: Sparse) -> Graph:
    columns = sparse.csc_array(matrix)
    degrees = np.bincount(columns.indices, minlength=matrix.shape[0])
    return Graph(
        starts=columns.indptr.astype(np.uint32),
        checks=columns.indices.astype(np.uint32),
        weights=columns.data.astype(np.float64),
        lone=degrees[columns.indices] == 1,
        check_starts=np.concatenate([[0], np.cumsum(degrees)]).astype(np.uint32),
        check_edges=np.argsort(columns.indices, kind="stable").astype(np.uint32),
    )


@helper
def channel_message(channel: Channel, shot: int, variable: int) -> tuple[float, float]:
    """The Gaussian with the moments of the channel mixed with a share gamma of the last posterior."""
    gamma, received, noise = (channel.gamma[variable], channel.received[shot, variable], channel.noise[shot, variable])
    drift = channel.means[shot, variable] - received
    variance = noise + gamma * (channel.variances[shot, variable] - noise) + gamma * (1 - gamma) * drift * drift
    return received + gamma * drift, max(variance, 1e-6 * noise)  # A negative gamma could make it negative.
