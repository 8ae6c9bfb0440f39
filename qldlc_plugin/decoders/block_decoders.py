"""From a GKP syndrome to an engine's input and back, for one block of a code."""

import dataclasses
from typing import Any

import numpy as np

from qldlc_plugin._jit import kernel
from qldlc_plugin._types import Array
from qldlc_plugin.decoders import priors
from qldlc_plugin.decoders.base import BitEngine, Outcome, PointEngine
from qldlc_plugin.decoders.methods import Method
from qldlc_plugin.gkp.blocks import Block, ModularBlock
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, QUBIT_SHIFT


class LatticeBlockDecoder:
    """The error is a pure error minus the dual lattice point nearest to it."""

    def __init__(self, code: GkpCode, block: Block, sigma: Array, method: Method, options: Any) -> None:
        self._code, self._columns = code, block.columns
        self._sigma = sigma[block.columns] / PHYSICAL_PER_LATTICE
        if np.shape(getattr(options, "gamma", 0)) == sigma.shape:
            options = dataclasses.replace(options, gamma=options.gamma[block.columns])
        self.engine: PointEngine = method.engine(block, self._sigma, options)

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        received = self._code._pure_error(syndromes, self._columns)
        points = np.empty_like(received)
        outcome = self.engine.solve(received, self._sigma[None], points)
        estimates[:, self._columns] = PHYSICAL_PER_LATTICE * (received - points)
        details = {}
        for key, value in outcome.details.items():  # Report on the error, in physical units.
            if key.startswith("mean"):
                value = PHYSICAL_PER_LATTICE * ((received if value.ndim == 2 else received[:, None]) - value)
            details[key] = PHYSICAL_PER_LATTICE**2 * value if key.startswith("variance") else value
        return outcome._replace(details=details)


class QuadratureDecoder:
    """One quadrature of a CSS code on square or rectangular qubits: a binary problem with analog priors."""

    def __init__(self, code: ConcatenatedCode, block: ModularBlock, sigma: Array, method: Method, options: Any) -> None:
        stretch = float(code.inner[1, 1] if block.sector == "p" else code.inner[0, 0])
        sigma = sigma[block.columns] / abs(stretch)
        self._shift, self._first = QUBIT_SHIFT * stretch, block.columns.start
        self._reader = code._reader(block.columns)
        self._analog = priors.AnalogWeights(sigma) if method.analog else None
        self._fixed = None if method.analog else priors.weights_from_probabilities(priors.flip_probability(sigma)[None])
        self.engine: BitEngine = method.engine(abs(block.parity), options)

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        fractions, outer = self._reader.read(syndromes)
        flips = np.zeros(fractions.shape, np.uint8)
        if outer.size:
            weights = self._fixed if self._analog is None else self._analog(fractions, 1.0)
            assert weights is not None
            outcome = self.engine.solve(outer.astype(np.uint8), weights, flips)
        else:
            outcome = Outcome(np.ones(len(flips), np.bool_), np.zeros(len(flips), np.int32))
        _shortest_shifts(fractions, flips, self._shift, self._first, estimates)
        return outcome


@kernel
def _shortest_shifts(fractions: Array, flips: Array, shift: float, first: int, estimates: Array) -> None:
    for shot in range(len(fractions)):
        out = estimates[shot, first:]
        for mode in range(fractions.shape[1]):
            out[mode] = shift * (fractions[shot, mode] - np.copysign(flips[shot, mode], fractions[shot, mode]))
