"""The low-latency path: one shot in one lane, with the arithmetic of a batch."""

import numpy as np

from qldlc_plugin._jit import kernel
from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph
from qldlc_plugin.decoders.engines.analog_bp.propagation import Beliefs, first_runs
from qldlc_plugin.decoders.engines.analog_bp.second_look import Doubt, is_doubtful


@kernel
def first_run(
    joined_graph: Array,
    max_iter: int,
    lateness: float,
    doubtful_cost: float,
    nats_an_iteration: float,
    syndromes: Array,
    weights: Array,
    errors: Array,
    converged: Array,
    iterations: Array,
    posteriors: Array,
) -> bool:
    """Return whether the answer can stand without a second look.

    Each array handed to a kernel costs a third of a microsecond, so the graph's come joined end to
    end, and the work space is made here.
    """
    n_checks, n_bits = syndromes.shape[1], weights.shape[1]
    n_edges, rest = np.int64(joined_graph[n_checks]), joined_graph[n_checks + 1 :]
    by_bit = rest[n_edges:]
    graph = Graph(joined_graph[: n_checks + 1], rest[:n_edges], by_bit[: n_bits + 1], by_bit[n_bits + 1 :])
    floats, masks = np.empty((5, n_bits), np.float32), np.zeros(n_bits + n_checks, np.uint16)
    ledger = np.zeros((2, 1), np.int64)
    beliefs = Beliefs(
        odds=floats[0],
        inverses=np.empty(n_edges, np.float32),
        extrinsic=floats[1],
        biases=floats[2],
        totals=floats[3],
        decisions=masks[:n_bits],
        targets=masks[n_bits:],
        staging=floats[4],
        lane_shots=ledger[0],
        lane_ages=ledger[1],
    )
    first_runs(graph, beliefs, syndromes, weights, max_iter, errors, converged, iterations, posteriors)
    doubt = Doubt(lateness, doubtful_cost, nats_an_iteration)
    return bool(converged[0]) and not is_doubtful(doubt, errors[0], weights[0], iterations[0])
