"""Descents of a noisy memory's score over its checks, their order and gains, and its lattice."""

import numpy as np
import scipy

from qldlc_plugin.gkp.analysis.memory_score import Design, Events, MemoryScore, shortest_coordinates
from qldlc_plugin.gkp.construct.check_exchange import Exchanges
from qldlc_plugin.gkp.construct.climb import squeeze, squeezing_directions
from qldlc_plugin.gkp.construct.optimise import random_squeeze
from qldlc_plugin.gkp.noisy_memory import NoisyMemory
from qldlc_plugin.support.types import Array

_CANDIDATES = 30  # For each dimension, as is the next.
_ANNEALING_STEPS = 60
_TEMPERATURES = (0.3, 0.6)  # Over the number of checks. Colder runs stay near their start.
_PUSHES = (0.02, 0.3)
_SWEEPS = 3
_MOVES = 8  # For each check in a sweep.
_ITERATIONS = 25
_LONGEST_STEP = 0.1  # Along each direction of squeezing. Farther on, the list no longer holds the likeliest logicals.
_GAINS = (0.1, 10)


def design_of(memory: NoisyMemory, n_checks: int) -> Design:
    """More checks than the memory has repeat its own, and fewer start anew from the reduced basis."""
    basis = memory.code.algebra.short_rows
    rows = memory.noise.coordinates.astype(np.float64)
    if n_checks == len(rows):
        return Design.of_gains(basis, rows, memory.gain)
    rows, gains = (rows, memory.gain) if n_checks > len(rows) else (np.eye(len(basis)), np.median(memory.gain))
    return Design.of_gains(basis, np.resize(rows, (n_checks, len(basis))), np.resize(gains, n_checks))


def _exchanges(design: Design) -> Exchanges:
    """For the shortest stabilizers, and the checks themselves."""
    size = len(design.basis)
    shortest = shortest_coordinates(design.basis, np.zeros((1, size)), -1, _CANDIDATES * size)
    return Exchanges(design.basis, np.vstack([shortest, design.coordinates]))


class Descent:
    """Improves designs of ``memory`` under its noise. Listing short vectors may raise ``ListTooLongError``."""

    def __init__(self, memory: NoisyMemory, reshape: bool) -> None:
        code = memory.code
        noise = memory.noise
        self._score = MemoryScore(code.algebra.short_rows, code.invariant_factors[-1], noise.sigma, noise.ancilla)
        self._reshape = reshape
        self._directions = squeezing_directions(code.n_modes)[: None if reshape else 0]

    def annealed(self, design: Design, rng: np.random.Generator) -> Design:
        """A new start, with gains of 1 and with checks that see all directions well."""
        n_checks, size = design.coordinates.shape
        if self._reshape:
            push = random_squeeze(self._directions, np.exp(rng.uniform(*np.log(_PUSHES))), rng)
            design = design._replace(basis=design.basis @ push)
        temperature = rng.uniform(*_TEMPERATURES) / n_checks
        coordinates = _exchanges(design).annealed(design.coordinates, _ANNEALING_STEPS * size, temperature, rng)
        return Design.of_gains(design.basis, coordinates, np.ones(n_checks))

    def descended(self, design: Design, rng: np.random.Generator, *, exchange: bool) -> Design:
        """The best design of a few sweeps. Without ``exchange``, the checks stay the same vectors of the lattice."""
        events = self._score.events(design)
        found = []
        for _ in range(_SWEEPS):
            sample = self._score.sample(design, events, rng)
            design = self._slid(self._rearranged(design, sample, rng, exchange), sample)
            # A sweep can gain by favouring the listed events, so only a new list may judge it.
            events = self._score.events(design)
            found.append((self._score.value(design, events), design))
        return min(found, key=lambda pair: pair[0])[1]

    def _rearranged(self, design: Design, events: Events, rng: np.random.Generator, exchange: bool) -> Design:
        """Try exchanging checks and moving them in the order, and keep each change that helps."""
        n_checks = len(design.coordinates)
        exchanges = _exchanges(design) if exchange else None
        least = self._score.value(design, events)
        for _ in range(_MOVES * n_checks):
            place, target = rng.integers(n_checks, size=2).tolist()
            if exchanges and rng.random() < 0.5:
                coordinates = exchanges.drawn(design.coordinates, _TEMPERATURES[1] / n_checks, rng, place)
                trial = Design.of_gains(design.basis, coordinates, design.gains)
            else:
                order = np.insert(np.delete(np.arange(n_checks), place), target, place)
                trial = Design(design.basis, design.coordinates[order], design.log_strengths[order])
            if (score := self._score.value(trial, events)) < least:
                design = trial
                least = score
        return design

    def _slid(self, design: Design, events: Events) -> Design:
        """Where L-BFGS takes the gains, and the lattice by a symplectic step exp(X / 2)."""
        n_checks = len(design.coordinates)

        def exponent(point: Array) -> Array:
            return np.asarray(_LONGEST_STEP * point[n_checks:] @ self._directions).reshape(design.basis.shape)

        def moved(point: Array) -> Design:
            basis = design.basis @ squeeze(exponent(point)) if self._reshape else design.basis
            return Design(basis, design.coordinates, point[:n_checks])

        def loss(point: Array) -> tuple[float, Array]:
            score, by_basis, by_strength = self._score.value_and_slopes(moved(point), events)
            by_exponent = scipy.linalg.expm_frechet(exponent(point) / 2, design.basis.T @ by_basis)[1] / 2
            return score, np.r_[by_strength, _LONGEST_STEP * self._directions @ by_exponent.ravel()]

        limits = 2 * np.log(_GAINS / np.linalg.norm(design.checks, axis=1)[:, None])
        start = np.r_[design.log_strengths.clip(*limits.T), np.zeros(len(self._directions))]
        bounds = [*limits, *[(-1, 1)] * len(self._directions)]
        options = {"maxiter": _ITERATIONS}
        found = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return moved(found.x)
