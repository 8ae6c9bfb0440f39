"""Sums the likelihood of each logical class over a trellis."""

import numpy as np

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.coset.sweeps import LANES, make_work, sum_cosets
from qldlc_plugin.decoders.engines.interface import ScratchPool
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.trellis import Cosets

_EDGES_A_CALL = 2**30  # Over all shots: a fraction of a second, so that Ctrl-C is heard.
_COSTS_A_CALL = 2**16  # So many stay in the second cache.


class TrellisSums:
    """Exact posteriors of the cosets. Safe to call from several threads."""

    def __init__(self, cosets: Cosets) -> None:
        self._trellis, self._solver = cosets.trellis, modular.Solver(cosets.checks, cosets.modulus)
        self._work = ScratchPool(make_work, self._trellis)
        shots = min(_EDGES_A_CALL / 2**cosets.shape.work, _COSTS_A_CALL / cosets.n_sites / cosets.modulus**cosets.axes)
        self.chunk = LANES * max(1, int(shots) // LANES)

    def solve(self, syndromes: Array, costs: Array, *, every_class: bool) -> tuple[Array, Array]:
        """Minus the log posterior [shot, class], and an error [shot, class, column], of all classes or the likeliest.

        ``costs[shot, site, x + d z]`` are finite float64 nats.
        """
        references = np.ascontiguousarray(self._solver.solve(syndromes) % self._trellis.modulus, np.int64)
        results = np.empty((len(costs), self._trellis.n_cosets if every_class else 1))
        values = np.empty((*results.shape, references.shape[1]), np.int32)
        with self._work.borrow() as work:
            sum_cosets(self._trellis, work, costs, references, values, results)
        return results, values
