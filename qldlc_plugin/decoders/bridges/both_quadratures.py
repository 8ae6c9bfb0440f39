"""Qubit codes that do not split into q and p: non-CSS, or on hexagonal or sheared inner codes.

A mode has four classes, I, X, Z and Y. Any distribution on them is a product of three factors, one
each on the bits x, z and x xor z. With that third bit and a check that ties the three together, a
binary decoder sees the exact joint likelihood.
"""

from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.bridges.signed_weights import solve_signed
from qldlc_plugin.decoders.engines.interface import BitEngine, Method, Outcome, Weights
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentBits
from qldlc_plugin.decoders.engines.weights import probabilities_from_weights, weights_from_probabilities
from qldlc_plugin.gkp.problem import OuterBlock
from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array, Sparse

_MOST_EXCESS = 10.0  # In nats. Half of it must stay well within the 13 nats that one message can carry.


@kernel
def _classes(fractions: Array, frame: Array, planes: Array, inverse_sigma: Array, costs: Array, shifts: Array) -> None:
    """For each mode and class x + 2 z: minus the log likelihood, and the likeliest displacement."""
    n = costs.shape[2]
    least = np.empty(4)
    total = np.empty(4)
    for shot in range(len(fractions)):
        for mode in range(n):
            to_reduced = planes[mode, 0]
            from_reduced = planes[mode, 1]
            u, v = fractions[shot, mode], fractions[shot, n + mode]
            a0 = -np.rint(u * to_reduced[0, 0] + v * to_reduced[1, 0])
            b0 = -np.rint(u * to_reduced[0, 1] + v * to_reduced[1, 1])
            least[:] = np.inf
            total[:] = 0.0
            for neighbour in range(25):
                a, b = a0 + (neighbour // 5 + 2) % 5 - 2, b0 + (neighbour % 5 + 2) % 5 - 2  # Nearest first.
                x, z = (
                    a * from_reduced[0, 0] + b * from_reduced[1, 0],
                    a * from_reduced[0, 1] + b * from_reduced[1, 1],
                )
                q, p = ((u + x) * frame[0, 0] + (v + z) * frame[1, 0], (u + x) * frame[0, 1] + (v + z) * frame[1, 1])
                energy = 0.5 * ((q * inverse_sigma[mode]) ** 2 + (p * inverse_sigma[n + mode]) ** 2)
                kind = (int(x) & 1) + 2 * (int(z) & 1)
                if energy < least[kind]:
                    total[kind] = 1 + total[kind] * np.exp(energy - least[kind])
                    least[kind] = energy
                    shifts[shot, mode, kind, 0] = q
                    shifts[shot, mode, kind, 1] = p
                elif energy < least[kind] + 12:
                    total[kind] += np.exp(least[kind] - energy)
            for kind in range(4):
                costs[kind, shot, mode] = least[kind] - np.log(total[kind])


@kernel
def _joint_weights(costs: Array, weights: Array) -> None:
    """The weights of the bits x, z and x xor z that add up to each mode's class costs.

    Where the dearest class costs far more than the two before it together, the weights would be large numbers
    that cancel, and an engine that saturates would lose the difference. That class is made cheaper instead.
    """
    n = costs.shape[2]
    for shot in range(costs.shape[1]):
        for mode in range(n):
            own = costs[:, shot, mode]
            best = np.argmin(own)
            cheap, middle, dear = 1, 2, 3  # The other classes, as changes from the best one.
            if own[best ^ cheap] > own[best ^ middle]:
                cheap, middle = middle, cheap
            if own[best ^ middle] > own[best ^ dear]:
                middle, dear = dear, middle
            if own[best ^ cheap] > own[best ^ middle]:
                cheap, middle = middle, cheap
            first, second = own[best ^ cheap] - own[best], own[best ^ middle] - own[best]
            gap = min(own[best ^ dear] - own[best ^ middle], first + _MOST_EXCESS)
            shared = (first - gap) / 2
            for change, weight in ((dear, shared), (middle, first - shared), (cheap, second - shared)):
                # Each change leaves one bit alone: X the bit z, Z the bit x, and Y the bit x xor z.
                bit = 2 if change == 3 else 2 - change
                weights[shot, bit * n + mode] = weight if best in (0, change) else -weight


def _three_bit_matrix(parity: Sparse) -> Sparse:
    """Columns x, z and x xor z; a check then meets each mode through one bit only."""
    n = parity.shape[1] // 2
    both = parity[:, :n].multiply(parity[:, n:])
    ties = sparse.hstack([sparse.eye_array(n, dtype=np.int64)] * 3)
    matrix = sparse.vstack([ties, sparse.hstack([parity[:, :n] - both, parity[:, n:] - both, both])], format="csr")
    matrix.eliminate_zeros()
    return matrix


def _marginal_weights(costs: Array) -> Array:
    i, x, z, y = -costs
    return np.hstack([np.logaddexp(i, z) - np.logaddexp(x, y), np.logaddexp(i, x) - np.logaddexp(z, y)])


class PauliSolver:
    """A binary engine on the costs of I, X, Z and Y. The baselines get the marginals of x and z, as is usual."""

    def __init__(self, parity: Sparse, method: Method, options: Any) -> None:
        self._n = parity.shape[1] // 2
        self._joint = method.correlated
        self._matrix = _three_bit_matrix(abs(parity)) if self._joint else abs(parity)
        self.engine: BitEngine = method.engine(self._matrix, options)
        self._options = options

    def add_confidence(self, observables: Sparse, quiet_costs: Array) -> None:
        """``observables`` are on the bits [X | Z], and ``quiet_costs`` are those of one shot without noise."""
        usual = np.empty((1, 3 * self._n))
        _joint_weights(quiet_costs, usual)
        padded = sparse.hstack([observables, sparse.csr_array((observables.shape[0], self._n), dtype=np.int64)])
        self.engine = ConfidentBits(self.engine, self._matrix, padded, np.abs(usual[0]), self._options)

    def solve(self, outer: Array, costs: Array, fixed: Array | None = None) -> tuple[Array, Outcome]:
        """The bits [X | Z] for ``costs[class, shot, qubit]``. ``fixed`` weights keep only the costs' signs."""
        if self._joint:
            weights = np.empty((len(outer), 3 * self._n))
            _joint_weights(costs, weights)
            outer = np.hstack([np.zeros((len(outer), self._n), np.int32), outer])
        else:
            weights = _marginal_weights(costs)
        if fixed is not None:
            weights = np.copysign(fixed, weights)
        bits = np.empty(weights.shape, np.uint8)
        priors = Weights(weights.astype(np.float32), np.array([fixed is None]))
        outcome = solve_signed(self.engine, self._matrix, outer.astype(np.uint8), priors, bits)
        return bits[:, : 2 * self._n], outcome


class BothQuadraturesBridge:
    """Both quadratures at once."""

    def __init__(
        self, block: OuterBlock, sigma: Array, method: Method, options: Any, observables: Sparse | None
    ) -> None:
        self._n = len(sigma) // 2
        self._inverse_sigma = 1 / sigma
        self._reader = block.reader
        self._frame = QUBIT_SHIFT * block.inner
        self._planes = reduced_planes(self._frame, sigma)
        self._fixed = None if method.analog else self._average_weights(sigma)
        self._solver = PauliSolver(block.lattice.parity, method, options)
        if observables is not None:
            quiet_costs = self._class_costs(np.zeros((1, len(sigma))))[0]
            self._solver.add_confidence(block.outer_observables(observables), quiet_costs)
        self.engine = self._solver.engine

    def _class_costs(self, fractions: Array) -> tuple[Array, Array]:
        costs = np.empty((4, len(fractions), self._n))
        shifts = np.empty((len(fractions), self._n, 4, 2))
        _classes(fractions, self._frame, self._planes, self._inverse_sigma, costs, shifts)
        return costs, shifts

    def _average_weights(self, sigma: Array) -> Array:
        """The weights of a decoder that keeps only each mode's hard decision, from a fixed sample."""
        errors = np.random.default_rng(0).normal(0, sigma, (max(1, 100_000 // self._n), len(sigma)))
        inner = np.einsum("sim,ij->sjm", errors.reshape(len(errors), 2, -1), np.linalg.inv(self._frame))
        weights = _marginal_weights(self._class_costs(inner.reshape(errors.shape).copy())[0])
        flips = probabilities_from_weights(np.abs(weights)).reshape(len(errors), 2, -1).mean(axis=(0, 2))
        return weights_from_probabilities(np.repeat(flips, self._n))

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        fractions, outer = self._reader.read(syndromes)
        costs, shifts = self._class_costs(fractions)
        bits, outcome = self._solver.solve(outer, costs, self._fixed)
        kinds = bits[:, : self._n] + 2 * bits[:, self._n :]
        chosen = np.take_along_axis(shifts, kinds[:, :, None, None], axis=2)[:, :, 0]
        estimates[:, : self._n] = chosen[:, :, 0]
        estimates[:, self._n :] = chosen[:, :, 1]
        return outcome


def _gauss_reduction(basis: Array) -> Array:
    """The inverse of the integer matrix that makes a planar basis as short as it can be, then that matrix."""
    transform = np.eye(2)
    while True:
        short, long = transform @ basis
        if short @ short > long @ long * (1 + 1e-9):
            transform = transform[::-1].copy()
        elif abs(ratio := short @ long / (short @ short)) > 0.5 + 1e-9:
            transform[1] -= np.rint(ratio) * transform[0]
        else:
            (a, b), (c, d) = transform
            return np.array([np.sign(a * d - b * c) * np.array([[d, -b], [-c, a]]), transform])


def reduced_planes(frame: Array, sigma: Array) -> Array:
    """[mode, 0] takes logical shifts to a basis that is short under the mode's noise, and [mode, 1] back."""
    biases, kinds = np.unique(np.divide(*sigma.reshape(2, -1)), return_inverse=True)
    return np.asarray(np.array([_gauss_reduction(frame / [bias, 1]) for bias in biases])[kinds])
