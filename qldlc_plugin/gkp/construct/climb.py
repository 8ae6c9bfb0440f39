"""One climb of a lattice's distance over symplectic transformations.

Rotations change no length, so a step is exp(X / 2) with X symmetric and X J = -J X. It takes a logical v to the
squared length v exp(X) v. The climb maximises a soft minimum of the logarithms of these over a pool of short
logicals, lists the short logicals again where it arrives, and then sharpens the soft minimum.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.gram import symplectic_products
from qldlc_plugin.gkp.units import dual_rows, symplectic_form
from qldlc_plugin.lattice import exact, float_lll
from qldlc_plugin.lattice.enumeration import make_frame
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.lattice.short_vectors import list_outside
from qldlc_plugin.support.types import Array

MAX_POOL = 300_000
_LIST_BUDGET = 2_000_000_000
_LARGEST_PLAIN_SIZE = 26  # Above it, BKZ and pruning repay their cost.
_PRUNING = 0.25
_SHELL = 1.04  # A pool holds every logical this near the shortest, however many tie.
_LONGEST_STEP = 0.5  # In the logarithm of a squared length. Beyond it the pool no longer knows the short logicals.
_NEGLIGIBLE = 12.0  # In nats of a logical's weight in the soft minimum.
_ROUNDS = 25
_ITERATIONS = 60


class Lattice(NamedTuple):
    """A basis of a code's dual lattice, its logical generators, and its largest invariant factor."""

    dual: Array
    logicals: Array
    order: int

    def moved(self, matrix: Array) -> "Lattice":
        return Lattice(self.dual @ matrix, self.logicals @ matrix, self.order)

    def code(self) -> GkpCode:
        """The code on a short basis, with the rounding of all steps taken out of its Gram matrix."""
        rows = _reduced(dual_rows(self.dual))
        products = symplectic_products(rows, rows)
        gram = np.rint(products)
        return GkpCode(rows + 0.5 * (gram - products) @ np.linalg.solve(gram, rows))


def lattice_of(code: GkpCode) -> Lattice:
    return Lattice(_reduced(dual_rows(code.algebra.short_rows)), code.algebra.logicals(), code.invariant_factors[-1])


def _reduced(basis: Array) -> Array:
    return np.asarray(exact.to_floats(float_lll.reducing_transform(basis)[0]) @ basis)


def squeezing_directions(n_modes: int, symmetry: Array | None = None) -> Array:
    """An orthonormal basis of the matrices X, each flattened to a row; only those that commute with ``symmetry``."""
    i, j = np.triu_indices(n_modes)
    units = np.zeros((len(i), n_modes, n_modes))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    matrices = np.vstack([np.kron(block, units) for block in ([[1, 0], [0, -1]], [[0, 1], [1, 0]])])
    matrices /= np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    rows = matrices.reshape(len(matrices), -1)
    if symmetry is None:
        return rows
    action = (symmetry @ matrices @ symmetry.T).reshape(rows.shape) @ rows.T
    values, vectors = np.linalg.eigh(action + action.T)
    return np.asarray(vectors[:, values > 2 - 1e-9].T @ rows)


def squeeze(exponent: Array) -> Array:
    """The symplectic matrix exp(X / 2)."""
    values, vectors = np.linalg.eigh(exponent)
    return np.asarray(vectors * np.exp(values / 2) @ vectors.T)


def _squares(vectors: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))


def _soft_minimum(squares: Array, sharpness: float) -> tuple[float, Array]:
    """-log(sum of squares^-sharpness) / sharpness, and each term's share of the sum."""
    logarithms = np.log(squares)
    least = logarithms.min()
    terms = np.exp(np.maximum(sharpness * (least - logarithms), -100))
    total = terms.sum()
    return float(least - np.log(total) / sharpness), terms / total


def soft_minimum_and_slope(exponent: Array, pool: Array, sharpness: float) -> tuple[float, Array]:
    """The soft minimum after the step exp(X / 2), and its gradient in X."""
    values, vectors = np.linalg.eigh(exponent)
    moved = pool @ (vectors * np.exp(values / 2))
    squares = _squares(moved)
    value, shares = _soft_minimum(squares, sharpness)
    matter = shares > 1e-12
    moved = moved[matter] * np.sqrt(shares[matter] / squares[matter])[:, None]
    # In the eigenbasis, the derivative of exp scales entry (i, j) by a divided difference.
    gaps = np.maximum(np.abs(values[:, None] - values) / 2, 1e-12)
    return value, vectors @ (moved.T @ moved * (np.sinh(gaps) / gaps)) @ vectors.T


class Climb:
    """A lattice on its way up, with a pool of its short logicals. Listing them may raise ``ListTooLongError``."""

    def __init__(self, lattice: Lattice) -> None:
        self._size = len(lattice.dual)
        self._enough = 3 * self._size**2 + 20  # A summit has about size^2 / 4 shortest logicals.
        self._form = symplectic_form(self._size // 2).toarray()
        self._tags = np.random.default_rng(0).integers(2**62, size=self._size)
        self.lattice, self._pool, self._reach = self._listed(lattice, np.empty((0, self._size)))

    @property
    def shortest(self) -> float:
        """The length of the shortest logical known, which is an upper bound on the distance."""
        return float(np.sqrt(_squares(self._pool).min()))

    def promise(self, sharpness: float) -> float:
        """The mean length under the soft minimum's weights. To first order, no sharper summit nearby is higher."""
        squares = _squares(self._pool)
        return float(np.sqrt(_soft_minimum(squares, sharpness)[1] @ squares))

    def _listed(self, lattice: Lattice, known: Array) -> tuple[Lattice, Array, float]:
        """The lattice on a reduced basis, its short logicals joined to those known, and the list's squared radius."""
        is_large = self._size > _LARGEST_PLAIN_SIZE
        dual = reduce_basis(lattice.dual, 16) if is_large else _reduced(lattice.dual)
        probes = lattice.logicals @ self._form
        slack = 0.5 / lattice.order
        if len(known) > self._enough:
            squares = np.partition(_squares(known), self._enough)
            radius2 = max(squares[self._enough], _SHELL * squares.min())
        else:
            pairings = dual @ probes.T
            radius2 = 3 * _squares(dual)[(np.abs(pairings - np.rint(pairings)) > slack).any(axis=1)].min()
        limits: dict[str, Any] = {"budget": _LIST_BUDGET, "most": MAX_POOL, "enough": self._enough, "shell": _SHELL}
        found = list_outside(make_frame(dual), probes, slack, radius2, pruning=_PRUNING if is_large else 1, **limits)
        pool = np.vstack([found.vectors, known])
        # A hash of the integer coordinates, which is the same for v and -v, finds the repeats.
        names = np.abs(np.rint(pool @ np.linalg.inv(dual)).astype(np.int64) @ self._tags)
        return lattice._replace(dual=dual), pool[np.sort(np.unique(names, return_index=True)[1])], found.radius2

    def _step(self, directions: Array, sharpness: float, trust: float) -> Array:
        """The X that L-BFGS reaches on the pool, cut back so that no eigenvalue is larger than ``trust``."""
        squares = _squares(self._pool)
        pool = self._pool[squares < squares.min() * np.exp(_NEGLIGIBLE / sharpness + 2 * trust)]
        unit = min(trust / 2, self._size / sharpness)  # The length of the first trial step.

        def exponent(point: Array) -> Array:
            return np.asarray(unit * point @ directions).reshape(self._size, self._size)

        def loss(point: Array) -> tuple[float, Array]:
            # Clipping only keeps a wild trial of the line search from overflowing.
            matrix = exponent(point)
            value, slope = soft_minimum_and_slope(matrix / max(1, np.abs(matrix).max()), pool, sharpness)
            return sharpness * (origin - value), -sharpness * unit * (directions @ slope.ravel())

        def stop_if_far(point: Array) -> None:
            if np.abs(np.linalg.eigvalsh(exponent(point))).max() > trust:
                raise StopIteration

        origin = _soft_minimum(_squares(pool), sharpness)[0]
        options = {"maxiter": _ITERATIONS, "ftol": 1e-5}
        result = scipy.optimize.minimize(
            loss, np.zeros(len(directions)), jac=True, method="L-BFGS-B", callback=stop_if_far, options=options
        )
        step = exponent(result.x)
        return np.asarray(step / max(1, np.abs(np.linalg.eigvalsh(step)).max() / trust))

    def ascend(self, directions: Array, sharpness: float) -> None:
        """Climb along the given directions until the soft minimum of this sharpness stops rising."""
        trust = min(_LONGEST_STEP, 20 * self._size / sharpness)
        for _ in range(_ROUNDS if len(directions) else 0):
            step = self._step(directions, sharpness, trust)
            matrix = squeeze(step)
            length = np.abs(np.linalg.eigvalsh(step)).max()
            lattice = self.lattice.moved(matrix)
            pool = self._pool @ matrix
            reach = self._reach * np.exp(-length)
            if reach < _squares(pool).min() * np.exp(_NEGLIGIBLE / 4 / sharpness):  # An unlisted logical may matter.
                lattice, pool, reach = self._listed(lattice, pool)
            before = pool @ squeeze(-step)
            gain = _soft_minimum(_squares(pool), sharpness)[0] - _soft_minimum(_squares(before), sharpness)[0]
            if gain > 0:
                self.lattice = lattice
                self._reach = reach
                squares = _squares(pool)
                kept = np.sort(squares)[: 2 * self._enough][-1]
                self._pool = pool[squares <= max(kept * (1 + 1e-9), reach)]
                trust = min(_LONGEST_STEP, 2 * trust) if length > 0.9 * trust else trust
            else:
                self._pool = before
                trust = length / 2
            if abs(gain) * sharpness < 0.02:
                return
