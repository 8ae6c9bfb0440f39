"""Choosing each mode's scale.

Multiplying a mode's labels by c in hx and by 1 / c in hz keeps the checks commuting, but changes the Euclidean length
of every solution that uses the mode. Signs change no length, so scales are logarithms modulo (p - 1) / 2.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.construct.lda.cycles import Word, short_cycles
from qldlc_plugin.gkp.construct.lda.words import short_words, step_budget
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array, Sparse

_SIGNS = (1, -1)  # How a mode's scale enters hx and hz.
_ANNEALING_SWEEPS = 200
_FIRST_TEMPERATURE = 0.3  # Of the cost of the worst pair.
_LIMIT_GROWTH = 1.12
_REPAIR_ROUNDS = 8
_STEPS_A_MODE = 30_000  # In one search for cycles.
_MOST_STEPS = 10**8
_MODES_A_REPAIR = 10  # More repairs than this would undo the annealing, for words too long to matter.


class Residues:
    """The non-zero residues modulo a prime, as powers of a generator."""

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus
        self.half = (modulus - 1) // 2
        tables = ([pow(base, k, modulus) for k in range(modulus - 1)] for base in range(2, modulus))
        self.powers = np.array(next(table for table in tables if len(set(table)) == modulus - 1))
        self.logs = np.zeros(modulus, np.int64)
        self.logs[self.powers] = np.arange(modulus - 1)
        self.squares = np.minimum(self.powers, modulus - self.powers)[: self.half] ** 2

    def over_multiples(self, logs: Array) -> Array:
        """[multiple, entry]: the squares of the entries of each multiple of a vector."""
        return np.asarray(self.squares[(logs + np.arange(self.half)[:, None]) % self.half])


@kernel
def _anneal(rivals: Array, offsets: Array, costs: Array, temperatures: Array, draws: Array, scales: Array) -> None:
    """Heat-bath sweeps. ``costs`` is listed thrice over, so that sums of logarithms need no reduction."""
    half = len(costs) // 3
    energies = np.empty(half)
    for sweep in range(len(temperatures)):
        for mode in range(len(scales)):
            energies[:] = 0.0
            for index in range(rivals.shape[1]):
                first = half + offsets[mode, index] - scales[rivals[mode, index]]
                for scale in range(half):
                    energies[scale] += costs[first + scale]
            best = np.inf
            for scale in range(half):
                energy = (
                    energies[scale] - temperatures[sweep] * draws[(sweep * 7919 + mode * half + scale) % len(draws)]
                )
                if energy < best:
                    best = energy
                    scales[mode] = scale


class Scales:
    """The scales of all modes. ``noise`` is the standard deviation to tune for, in logical shifts."""

    def __init__(self, hx: Sparse, hz: Sparse, residues: Residues, noise: float) -> None:
        self._matrices = (hx, hz)
        self._residues = residues
        self._scales = np.zeros(hx.shape[1], np.int64)
        # Two modes on one check are confused as often as the shortest changes that the check cannot see allow.
        pair_lengths = residues.squares[:, None] + residues.over_multiples(np.arange(residues.half))
        costs = np.exp((pair_lengths.min() - pair_lengths) / (8 * noise**2)).sum(axis=0)
        self._pair_costs = np.tile(costs / costs.max(), 3)
        rivals, offsets = zip(*map(self._pairs, self._matrices, _SIGNS), strict=True)
        self._rivals = np.hstack(rivals)
        self._offsets = np.hstack(offsets)
        self._known: dict[int, list[tuple[Array, Array, int]]] = defaultdict(list)  # The words through each mode.

    def _pairs(self, checks: Sparse, sign: int) -> tuple[Array, Array]:
        """For each mode: the others on its two checks, and the logarithms of its label over theirs."""
        modes, logs = (part.reshape(checks.shape[0], -1) for part in (checks.indices, self._residues.logs[checks.data]))
        turns = range(1, modes.shape[1])
        order = np.argsort(modes.ravel(), kind="stable")
        rivals = np.stack([np.roll(modes, turn, axis=1).ravel() for turn in turns], axis=1)
        offsets = np.stack([(logs - np.roll(logs, turn, axis=1)).ravel() for turn in turns], axis=1)
        shape = len(self._scales), -1
        return rivals[order].reshape(shape).astype(np.int64), sign * offsets[order].reshape(shape) % self._residues.half

    def matrices(self) -> list[Sparse]:
        """hx and hz with the scales applied."""
        powers = self._residues.powers
        logs = self._residues.logs
        return [
            sparse.csr_array(
                (powers[(logs[h.data] + sign * self._scales[h.indices]) % len(powers)], h.indices, h.indptr), h.shape
            )
            for h, sign in zip(self._matrices, _SIGNS, strict=True)
        ]

    def separate_labels(self, rng: np.random.Generator) -> None:
        """Make the labels on each check unlike one another, which helps message passing."""
        temperatures = np.linspace(_FIRST_TEMPERATURE, 0, _ANNEALING_SWEEPS)
        _anneal(self._rivals, self._offsets, self._pair_costs, temperatures, rng.gumbel(size=100_003), self._scales)

    def lengthen_words(self, rank: int | None) -> int:
        """Raise a limit step by step, and rescale modes until no word is that short, for as long as that is cheap.

        The words have at most ``rank`` independent cycles, or any number if that is None. Returns the last squared
        length that was cleared.
        """
        reached = 1
        limit = 2
        repairs = 0
        while True:
            cleared = self._scales.copy()
            for _ in range(_REPAIR_ROUNDS):
                words = self._words_up_to(limit, rank)
                if not words or (repairs := repairs + len(words)) * _MODES_A_REPAIR > len(cleared) + 1000:
                    break
                for modes, logs, sign in words:
                    self._repair(modes, logs, sign, limit)
            if words != []:
                self._scales = cleared
                return reached
            reached = limit
            limit = max(limit + 1, int(limit * _LIMIT_GROWTH))

    def _search(self, checks: Sparse, limit: int, rank: int | None) -> tuple[list[Word], bool]:
        modulus = self._residues.modulus
        n_modes = len(self._scales)
        if rank == 1:  # The order and the budget of this walk decide which code a seed gives.
            return short_cycles(checks, modulus, limit, min(_STEPS_A_MODE * n_modes, _MOST_STEPS))
        return short_words(checks, modulus, limit, rank, step_budget(n_modes, rank))

    def _words_up_to(self, limit: int, rank: int | None) -> list[tuple[Array, Array, int]] | None:
        """Modes, unscaled logarithms and sign of each short word; None if there are too many paths to follow."""
        found = []
        for checks, sign in zip(self.matrices(), _SIGNS, strict=True):
            words, complete = self._search(checks, limit, rank)
            if not complete:
                return None
            found += [(w.modes, self._residues.logs[w.values] + sign * self._scales[w.modes], sign) for w in words]
        for word in found:
            for mode in word[0]:
                self._known[mode].append(word)
        return found

    def _lengths(self, modes: Array, logs: Array, sign: int, mode: int) -> Array:
        """The squared length of a word's shortest multiple, for each scale of one of its modes."""
        own = modes == mode
        residues = self._residues
        rest = residues.over_multiples((logs - sign * self._scales[modes])[~own]).sum(axis=1)
        return np.asarray((rest[:, None] + residues.over_multiples(logs[own] - sign * np.arange(residues.half))).min(0))

    def _repair(self, modes: Array, logs: Array, sign: int, limit: int) -> None:
        """Rescale the mode that clears the most known words, at the least cost to the labels' separation."""
        half = self._residues.half
        choices = []
        if self._lengths(modes, logs, sign, modes[0])[self._scales[modes[0]]] > limit:
            return
        for mode in modes:
            places = half + self._offsets[mode] - self._scales[self._rivals[mode]]
            energies = self._pair_costs[places + np.arange(half)[:, None]].sum(axis=1)
            energies += 1000.0 * sum(self._lengths(*word, mode) <= limit for word in self._known[mode])
            choices.append((energies.min() - energies[self._scales[mode]], mode, energies.argmin()))
        _, mode, self._scales[mode] = min(choices)
