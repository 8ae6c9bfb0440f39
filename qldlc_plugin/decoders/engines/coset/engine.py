"""The options of ``coset``, and the sum of each logical class's likelihood over a trellis."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from qldlc_plugin.decoders.engines.coset.sweeps import LANES, make_work, sum_cosets
from qldlc_plugin.decoders.engines.interface import ScratchPool
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.trellis import Cosets
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

_EDGES_A_CALL = 2**30  # Over all shots: a fraction of a second, so that Ctrl-C is heard.
_COSTS_A_CALL = 2**16  # So many stay in the second cache.


class TrellisSums:
    """Exact posteriors of the cosets. Safe to call from several threads."""

    def __init__(self, cosets: Cosets) -> None:
        self._trellis = cosets.trellis
        self._solver = modular.Solver(cosets.checks, cosets.modulus)
        self._work = ScratchPool(make_work, self._trellis)
        shots = min(_EDGES_A_CALL / 2**cosets.shape.work, _COSTS_A_CALL / cosets.n_sites / cosets.modulus**cosets.axes)
        self.chunk = LANES * max(1, int(shots) // LANES)

    def solve(self, syndromes: Array, costs: Array, *, every_cost: bool, every_error: bool) -> tuple[Array, Array]:
        """Minus the log posterior [shot, class], and an error [shot, class, column], of all classes or the likeliest.

        ``costs[shot, site, x + d z]`` are finite float64 nats.
        """
        references = np.ascontiguousarray(self._solver.solve(syndromes) % self._trellis.modulus, np.int64)
        results = np.empty((len(costs), self._trellis.n_cosets if every_cost else 1))
        values = np.empty((len(costs), results.shape[1] if every_error else 1, references.shape[1]), np.int32)
        with self._work.borrow() as work:
            sum_cosets(self._trellis, work, costs, references, values, results)
        return results, values


@dataclass
class CosetOptions:
    """A trellis is exact, so the first two concern only the sums over near points."""

    tolerance: float = 1e-6  # The share of the posterior that a sum may leave out, on average over the shots.
    max_nodes: int = 20_000_000  # For one class of one shot.
    confidence: bool = False  # Whether it is given for each observable too, which takes every class.

    def __post_init__(self) -> None:
        self.tolerance = validate.number("tolerance", self.tolerance, 1e-15, 0.5)
        self.max_nodes = validate.integer("max_nodes", self.max_nodes, 1000, 10**9)
        self.confidence = validate.flag("confidence", self.confidence)


def refuse_bare_checks(*_: Any) -> NoReturn:
    """Stands where other methods have an engine for a check matrix alone."""
    raise ValueError(
        "coset adds up errors that differ by a stabilizer, and a check matrix alone has no stabilizers; "
        "use make_decoder('coset', code, sigma=...) on a GKP code, such as adapters.from_css(hx, hz)"
    )
