"""A smooth score of a noisy memory, which stands in for its failure rate in a search.

Count the shift in turns of a basis B of the stabilizers. The checks are K B for an integer matrix K, and check j has
the strength s_j = (g_j / |m_j|)^2. With v the ancillas' variance over 2 pi, and D the covariance of one round's noise,
the readings of some rounds have, before they wrap, the covariance

    C = min(r, r') K D K^T + v diag(1 / s) + v E diag(s) E^T.

Here r and r' count the rounds of two readings, and E is the part of the checks' symplectic products by which each kick
reaches later readings. A memory fails when the decoder sees a logical shift that did not happen, or misses one. Such a
shift adds whole numbers z to all readings from some round on, and is mistaken with the chance Q(sqrt(z C^-1 z) / 2).
A single reading may also wrap on its own, which Bhattacharyya's bound turns into a factor for each reading.
The score is the logarithm of the sum of these terms over the likeliest logicals. It is neither a rate nor a bound.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from qldlc_plugin.gkp.gram import symplectic_products
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice.enumeration import make_frame
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.lattice.short_vectors import list_outside
from qldlc_plugin.support.types import Array

_WRAP_WEIGHT = 0.5  # The factors of single wraps count much twice, so their square roots rank designs better.
_ROUNDS_BEFORE = 2
_ROUNDS_AFTER = 3  # The decoder's usual window.
_ROUNDS = _ROUNDS_BEFORE + _ROUNDS_AFTER
_ONSETS = (0, 1 / 3, 2 / 3)  # In a round. Strong kicks can make a logical shift between two checks.
_LISTED = 4000
_SAMPLED = 800
_LIST_BUDGET = 2_000_000_000
_MOST_LISTED = 300_000
_LARGEST_PLAIN_SIZE = 26  # Above it, BKZ and pruning repay their cost.


class Design(NamedTuple):
    basis: Array  # B
    coordinates: Array  # K
    log_strengths: Array

    @classmethod
    def of_gains(cls, basis: Array, coordinates: Array, gains: Array) -> "Design":
        return cls(basis, coordinates, 2 * np.log(gains / np.linalg.norm(coordinates @ basis, axis=1)))

    @property
    def checks(self) -> Array:
        return np.asarray(self.coordinates @ self.basis)

    @property
    def gains(self) -> Array:
        return np.asarray(np.exp(self.log_strengths / 2) * np.linalg.norm(self.checks, axis=1))


class Events(NamedTuple):
    shifts: Array  # A logical in turns of the basis, in the columns of its onset.
    log_weights: Array


class _Terms(NamedTuple):
    score: float
    shares: Array  # Of each logical in the sum.
    precision: Array  # C^-1
    margins: Array  # The argument of Q.
    pulls: Array  # C^-1 z / 4
    nearer: Array  # The log-odds of one more turn on a reading, in its likelier direction.


def shortest_coordinates(basis: Array, probes: Array, slack: float, count: int) -> Array:
    """The integer coordinates of about ``count`` of the shortest vectors that :func:`list_outside` admits."""
    size = len(basis)
    is_large = size > _LARGEST_PLAIN_SIZE
    reduced = reduce_basis(basis, 16 if is_large else 2)
    radius2 = 4 * (reduced**2).sum(axis=1).max()
    found = list_outside(
        make_frame(reduced),
        probes,
        slack,
        radius2,
        budget=_LIST_BUDGET,
        most=_MOST_LISTED,
        enough=count,
        pruning=0.25 if is_large else 1,
    )
    return np.asarray(np.rint(np.linalg.solve(basis.T, found.vectors[:count].T).T))


class MemoryScore:
    """Scores the designs whose bases have the symplectic products of ``basis``. Lower is better."""

    def __init__(self, basis: Array, order: int, sigma: Array, ancilla: float) -> None:
        self._gram = np.rint(symplectic_products(basis, basis))
        self._order = order
        form = symplectic_form(len(basis) // 2).toarray()
        self._noise = form * sigma**2 @ form.T / (2 * np.pi)
        # Nearly perfect readings of redundant checks would make C singular.
        self._ancilla = max(ancilla, 1e-3 * sigma.max()) ** 2 / (2 * np.pi)
        self._shared_rounds = np.minimum.outer(*2 * [np.arange(1, _ROUNDS + 1)])

    def _echoes(self, design: Design) -> Array:
        products = design.coordinates @ self._gram @ design.coordinates.T
        return np.tril(np.tile(products, (_ROUNDS, _ROUNDS)), -1)

    def covariance(self, design: Design) -> Array:
        strengths = np.tile(np.exp(design.log_strengths), _ROUNDS)
        kicks = self._echoes(design) * np.sqrt(strengths)
        own = design.checks @ self._noise @ design.checks.T
        of_ancillas = kicks @ kicks.T + np.diag(1 / strengths)
        return np.asarray(np.kron(self._shared_rounds, own) + self._ancilla * of_ancillas)

    def _precision(self, design: Design) -> Array:
        inverse, _ = linalg.lapack.dpotri(np.linalg.cholesky(self.covariance(design)), lower=True)
        return np.asarray(inverse + np.tril(inverse, -1).T)

    @staticmethod
    def _jumps(design: Design) -> Array:
        """What a turn of each basis vector adds to the readings, for each onset in turn."""
        n_checks = len(design.coordinates)
        every_round = np.tile(design.coordinates, (_ROUNDS, 1))
        times = np.arange(len(every_round))[:, None] / n_checks - _ROUNDS_BEFORE
        return np.hstack([every_round * (times >= onset) for onset in _ONSETS])

    def events(self, design: Design) -> Events:
        """The logical shifts that are hardest to see at each onset. It may raise ``ListTooLongError``."""
        precision = self._precision(design)
        found = []
        for jumps in np.split(self._jumps(design), len(_ONSETS), axis=1):
            basis = np.linalg.cholesky(jumps.T @ precision @ jumps)
            # Turns are those of a stabilizer if the inverse Gram matrix takes them to integers.
            probes = np.linalg.inv(self._gram @ basis).T
            found.append(shortest_coordinates(basis, probes, 0.5 / self._order, _LISTED))
        shifts = linalg.block_diag(*found)
        return Events(shifts, np.zeros(len(shifts)))

    def sample(self, design: Design, events: Events, rng: np.random.Generator) -> Events:
        """Fewer events, with weights that keep the mean of their sum for any design. The likeliest are all kept."""
        roots = np.sqrt(self._terms(design, events).shares)
        chances = np.minimum(1, _SAMPLED * roots / roots.sum())
        kept = rng.random(len(chances)) < chances
        return Events(events.shifts[kept], events.log_weights[kept] - np.log(chances[kept]))

    def value(self, design: Design, events: Events) -> float:
        return self._terms(design, events).score

    def _terms(self, design: Design, events: Events) -> _Terms:
        logicals = events.shifts
        precision = self._precision(design)
        jumps = self._jumps(design)
        responses = precision @ jumps
        margins = np.sqrt((logicals @ (jumps.T @ responses) * logicals).sum(axis=1)) / 2
        # One more turn on reading j adds (C^-1)_jj +- 2 (C^-1 z)_j to z C^-1 z.
        pulls = logicals @ responses.T / 4
        barriers = np.diag(precision) / 8
        nearer = np.abs(pulls) - barriers
        wraps = np.maximum(nearer, 0) + np.log1p(np.exp(-np.minimum(np.abs(nearer), 50)))
        logarithms = special.log_ndtr(-margins) + _WRAP_WEIGHT * (wraps.sum(axis=1) - np.log1p(np.exp(-barriers)).sum())
        logarithms += events.log_weights
        score = float(special.logsumexp(logarithms))
        return _Terms(score, np.exp(logarithms - score), precision, margins, pulls, nearer)

    def value_and_slopes(self, design: Design, events: Events) -> tuple[float, Array, Array]:
        """The score, and its gradients in the basis and in the logarithms of the strengths."""
        score, shares, precision, margins, pulls, nearer = self._terms(design, events)
        logicals = events.shifts
        jumps = self._jumps(design)
        hazards = np.sqrt(2 / np.pi) / special.erfcx(margins / np.sqrt(2))
        by_wrap = _WRAP_WEIGHT * shares[:, None] * special.expit(nearer)
        by_square = logicals.T * (-shares * hazards / (8 * margins)) @ logicals
        by_barrier = _WRAP_WEIGHT * special.expit(-np.diag(precision) / 8) - by_wrap.sum(axis=0)
        by_response = (by_wrap * np.sign(pulls)).T @ logicals / 4
        by_precision = (jumps @ by_square + by_response) @ jumps.T + np.diag(by_barrier / 8)
        by_covariance = -precision @ (by_precision + by_precision.T) @ precision / 2
        n_checks = len(design.coordinates)
        blocks = by_covariance.reshape(_ROUNDS, n_checks, _ROUNDS, n_checks)
        by_own = np.einsum("rs,risj->ij", self._shared_rounds, blocks)
        by_basis = 2 * design.coordinates.T @ by_own @ design.checks @ self._noise
        echoes = self._echoes(design)
        strengths = np.tile(np.exp(design.log_strengths), _ROUNDS)
        by_strength = strengths * (by_covariance @ echoes * echoes).sum(axis=0) - np.diag(by_covariance) / strengths
        return score, by_basis, self._ancilla * by_strength.reshape(_ROUNDS, n_checks).sum(axis=0)
