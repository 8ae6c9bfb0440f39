"""A batch of answers with the priors that they were found under, on bits or on qudits.

The value of a variable is a symbol: a bit, or x + d z for a qudit. Costs are in nats.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.expectations import expect
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, smallest_graph
from qldlc_plugin.decoders.engines.changes import Changes, swap
from qldlc_plugin.decoders.engines.interface import ANALOG, Weights
from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.support.types import Array, Sparse


class Entries(NamedTuple):
    """Some variables of some shots, in rising order of both."""

    shots: Array
    variables: Array

    @classmethod
    def where(cls, mask: Array) -> "Entries":
        return cls(*np.divmod(np.flatnonzero(mask), mask.shape[1]))

    def taken(self, places: Array) -> "Entries":
        return Entries(self.shots[places], self.variables[places])


@lean_kernel
def _weigh_words(
    starts: Array, bits: Array, weights: Array, changes: Changes, errors: Array, gaps: Array, least: Array
) -> None:
    for shot in range(len(errors)):
        own = weights[min(shot, len(weights) - 1)]
        error = errors[shot]
        swap(own, changes, shot)
        for word in range(len(starts) - 1):
            whole = undone = np.float32(0)
            for entry in range(np.uint64(starts[word]), np.uint64(starts[word + 1])):
                bit = np.uint64(bits[entry])
                whole += own[bit]
                undone += own[bit] * np.float32(error[bit])
            gaps[shot, word] = whole - 2 * undone
            least[shot] = min(least[shot], whole)
        swap(own, changes, shot)


@lean_kernel
def _expect_costs(graph: Graph, weights: Array, changes: Changes, moments: Array) -> None:
    for shot in range(moments.shape[1]):
        own = weights[min(shot, len(weights) - 1)]
        swap(own, changes, shot)
        _, moments[0, shot], moments[1, shot] = expect(graph, own)
        swap(own, changes, shot)


class BitAnswers:
    """No weight is negative."""

    def __init__(self, weights: Weights, errors: Array) -> None:
        self.priors = weights
        self.symbols = errors
        self.unlikely = Entries.where(errors.view(np.bool_))

    @classmethod
    def at_rest(cls, usual: Array, count: int) -> "BitAnswers":
        return cls(Weights(usual[None], ANALOG), np.zeros((count, len(usual)), np.uint8))

    def excesses(self, entries: Entries, symbols: Array) -> Array:
        """What these symbols cost above the likeliest ones."""
        return np.asarray(self.priors.at(*entries) * symbols)

    def priors_of(self, shots: Array) -> Weights:
        return self.priors.of_shots(shots)

    def log_partitions(self, shots: Array) -> Array:
        """Minus the log probability of the likeliest error of all."""
        return np.asarray(np.log1p(np.exp(-self.priors_of(shots).dense().values)).astype(np.float64).sum(axis=1))

    def true_costs(self, shots: Array) -> Array:
        """The mean and the standard deviation of the true error's cost."""
        moments = np.empty((2, len(shots)))
        _expect_costs(smallest_graph(), *self.priors_of(shots).for_kernels(), moments)
        return moments

    def tilted(self, shots: Array, entries: Entries, symbols: Array, amounts: Array) -> Weights:
        """The priors of these shots, with each of their listed symbols dearer by its amount."""
        values = (self.priors.at(*entries) + amounts).astype(np.float32)
        own = Changes.of_entries(len(shots), np.searchsorted(shots, entries.shots), entries.variables, values)
        return self.priors_of(shots).changed(own)

    def gaps(self, words: Sparse) -> tuple[Array, Array]:
        """The cost of adding each word to each answer, and for each shot the least cost of a word by itself."""
        gaps = np.empty((len(self.symbols), words.shape[0]), np.float32)
        least = np.full(len(gaps), np.inf)
        _weigh_words(words.indptr, words.indices, *self.priors.for_kernels(), self.symbols, gaps, least)
        return gaps, least


class QuditAnswers:
    """As :class:`BitAnswers`, from the costs and the values of a ``ClassEngine``."""

    def __init__(self, costs: Array, symbols: Array, add: Any) -> None:
        self.priors = costs
        self.symbols = symbols
        self._add = add
        self.unlikely = Entries.where(np.take_along_axis(costs, symbols[:, :, None], 2)[:, :, 0] > 0)

    def excesses(self, entries: Entries, symbols: Array) -> Array:
        return np.asarray(self.priors[(*entries, symbols)], np.float64)

    def priors_of(self, shots: Array) -> Array:
        return np.asarray(self.priors[shots])

    def log_partitions(self, shots: Array) -> Array:
        return np.asarray(np.log(np.exp(-self.priors[shots]).sum(axis=2)).astype(np.float64).sum(axis=1))

    def true_costs(self, shots: Array) -> Array:
        costs = self.priors[shots].astype(np.float64)
        chances = np.exp(-costs)
        chances /= chances.sum(axis=2, keepdims=True)
        means = (chances * costs).sum(axis=2)
        variances = (chances * (costs - means[:, :, None]) ** 2).sum(axis=2)
        return np.array([means.sum(axis=1), np.sqrt(variances.sum(axis=1))])

    def tilted(self, shots: Array, entries: Entries, symbols: Array, amounts: Array) -> Array:
        costs = self.priors_of(shots)
        is_unlikely = self.excesses(entries, symbols) > 0  # The least cost must stay 0.
        costs[np.searchsorted(shots, entries.shots), entries.variables, symbols] += amounts * is_unlikely
        return costs

    def gaps(self, words: Sparse) -> tuple[Array, Array]:
        entries = Entries(np.arange(len(self.symbols))[:, None], words.indices)
        own = self.symbols[entries]
        moved = self.excesses(entries, self._add(own, words.data)) - self.excesses(entries, own)
        whole = self.excesses(entries, self._add(self.priors.argmin(axis=2)[entries], words.data))
        gaps, wholes = (np.add.reduceat(one, words.indptr[:-1], axis=1) for one in (moved, whole))
        return gaps.astype(np.float32), wholes.min(axis=1)


Answers = BitAnswers | QuditAnswers
