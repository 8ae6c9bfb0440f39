"""From a GKP syndrome to the search for a lattice point, and back. This serves a block of any code."""

import dataclasses
from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.interface import Method, Outcome, PointEngine
from qldlc_plugin.decoders.engines.rivals.points import ConfidentPoints
from qldlc_plugin.gkp.problem import Block
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.support.types import Array, Sparse


class NearestPointBridge:
    """The error is a pure error minus the dual lattice point nearest to it."""

    def __init__(self, block: Block, sigma: Array, method: Method, options: Any, observables: Sparse | None) -> None:
        self._block = block
        self._columns = block.columns
        self._sigma = sigma[block.columns] / PHYSICAL_PER_LATTICE
        if np.shape(getattr(options, "gamma", 0)) == sigma.shape:
            options = dataclasses.replace(options, gamma=options.gamma[block.columns])
        engine = method.engine(block.lattice, self._sigma, options)
        self.engine: PointEngine = (
            engine if observables is None else ConfidentPoints(engine, observables[:, block.columns])
        )

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        received = self._block.pure_errors(syndromes)
        points = np.empty_like(received)
        outcome = self.engine.solve(received, self._sigma[None], points)
        estimates[:, self._columns] = PHYSICAL_PER_LATTICE * (received - points)
        details = {}
        for key, value in outcome.details.items():  # Report on the error, in physical units.
            if key.startswith("mean"):
                value = PHYSICAL_PER_LATTICE * ((received if value.ndim == 2 else received[:, None]) - value)
            details[key] = PHYSICAL_PER_LATTICE**2 * value if key.startswith("variance") else value
        return outcome._replace(details=details)
