"""What the faults and parts of two bases cost: under shared priors, and under each shot's own."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.changes import Changes, no_changes, swap
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Faults, Parts
from qldlc_plugin.kernels.compiling import helper, kernel, lean_kernel
from qldlc_plugin.support.types import Array

_MUCH_LIKELIER = UNITS_PER_NAT
_MOST_LIKELY_TIES = 0.02  # Their share of all faults that happen.
_ERASED = 0.5  # In odds. One such tie on a part is left out of that share, since it has no other to cancel with.
_DEAREST = 2**22  # In units. Thousands of such faults still add up within 64 bits, and one fits 32.
_ENTRIES_A_COLUMN = 5  # Of the table, that a changed column can move: its fault's two ties and two parts, and its name.
_ODDS, _FAVOURED, _MEAN, _VARIANCE = range(4)  # The moments of a part.


class Costs(NamedTuple):
    """Whole numbers of units. ``table`` holds the other four, in this order."""

    alone: Array  # [part]: of its pure fault
    average: Array  # [part]: of any fault that has it
    tied: Array  # [tie]: of the mixed fault
    columns: Array  # [fault]: the likeliest of the columns that are this fault
    table: Array


class Prices(NamedTuple):
    """The costs under one row of weights, with what it takes to change a few of them."""

    weights: Array
    table: Array
    odds: Array  # [fault]
    moments: Array  # [part, moment]

    def copy(self) -> "Prices":
        return Prices(*(array.copy() for array in self))


class ShotCosts(NamedTuple):
    """The costs of some shots. Kernels swap each shot's changes into the table and out again."""

    costs: Costs
    changes: Changes
    moments: Array  # Summed over the parts, in one row or one for each shot.

    def of_shots(self, shots: Array) -> "ShotCosts":
        if len(self.changes.starts) == 1:
            return self
        return ShotCosts(self.costs, self.changes.of_shots(shots), self.moments[shots])

    def averages(self) -> Array:
        """Each part's average cost in nats, in one row or one for each shot."""
        rows = self.costs.average[None]
        if len(self.changes.starts) > 1:
            places = np.arange(len(rows[0])) + len(self.costs.alone)
            rows = self.changes.of_columns(places, len(self.costs.table)).rows(self.costs.average)
        return np.asarray(rows / UNITS_PER_NAT)

    def favour_ties(self) -> Array:
        """Whether mixed faults that are much likelier than a pure part of theirs matter, as under Y noise.

        Two such faults can share a part, which then cancels, and no choice of parts stands for that pair.
        """
        return np.asarray(self.moments[:, _FAVOURED] > _MOST_LIKELY_TIES * self.moments[:, _ODDS])

    def surprising(self, deviations: float) -> Array:
        """So many standard deviations above the mean sum of the true parts' average costs, were they independent."""
        return np.asarray(self.moments[:, _MEAN] + deviations * np.sqrt(np.maximum(self.moments[:, _VARIANCE], 1)))


def costs_in(parts: Parts, table: Array) -> Costs:
    count = len(parts.signatures)
    return Costs._make([*np.split(table, [count, 2 * count, 2 * count + len(parts.partners)]), table])


@helper
def _units(odds: float) -> int:
    return int(max(0.0, -UNITS_PER_NAT * np.log(odds) + 0.5))


@helper
def _price_fault(faults: Faults, prices: Prices, costs: Costs, fault: Any) -> None:
    """Columns that are one fault add their odds. A fault too rare for a float keeps its own weight."""
    weights = prices.weights
    best = faults.columns[faults.starts[fault]]
    odds = 0.0
    for column in faults.columns[faults.starts[fault] : faults.starts[fault + 1]]:
        odds += np.exp(-np.float64(weights[column]))
        best = column if weights[column] < weights[best] else best
    prices.odds[fault] = odds
    costs.columns[fault] = best
    cost = _units(odds) if odds else int(min(UNITS_PER_NAT * weights[best], _DEAREST))
    if fault < len(costs.alone):
        costs.alone[fault] = cost
    else:
        for tie in faults.ties[fault - len(costs.alone)]:
            costs.tied[tie] = cost


@helper
def _price_part(parts: Parts, prices: Prices, costs: Costs, part: Any) -> None:
    odds = prices.odds[part]
    favoured = 0.0
    likeliest = 0.0
    for tie in range(parts.tie_starts[part], parts.tie_starts[part + 1]):
        own = prices.odds[parts.tie_faults[tie]]
        odds += own
        if costs.tied[tie] + _MUCH_LIKELIER < costs.alone[part]:
            favoured += own
            likeliest = max(likeliest, own)
    average = costs.average[part] = _units(odds) if odds else costs.alone[part]
    odds = min(odds, 1.0)
    mean = average * odds / (1 + odds)
    moments = prices.moments[part]
    moments[_ODDS] = odds
    moments[_FAVOURED] = favoured - likeliest * (likeliest > _ERASED)
    moments[_MEAN] = mean
    moments[_VARIANCE] = mean * (average - mean)


@lean_kernel
def _price_all(parts: Parts, faults: Faults, prices: Prices, costs: Costs) -> None:
    for fault in range(len(prices.odds)):
        _price_fault(faults, prices, costs, fault)
    for part in range(len(costs.alone)):
        _price_part(parts, prices, costs, part)


def make_prices(parts: Parts, faults: Faults, weights: Array) -> Prices:
    count = len(parts.signatures)
    table = np.empty(2 * count + len(parts.partners) + len(faults.starts) - 1, np.int32)
    prices = Prices(weights.copy(), table, np.empty(len(faults.starts) - 1), np.empty((count, 4)))
    _price_all(parts, faults, prices, costs_in(parts, table))
    return prices


@helper
def _note(shared: Prices, own: Prices, found: Changes, count: int, place: Any) -> int:
    """Move an entry of the table into the changes if it has changed. Return their new number."""
    found.columns[count] = place
    found.values[count] = own.table[place]
    own.table[place] = shared.table[place]
    return int(count + (found.values[count] != shared.table[place]))


@helper
def _note_fault(faults: Faults, shared: Prices, own: Prices, found: Changes, count: int, fault: int) -> int:
    n_parts = len(own.moments)
    own.odds[fault] = shared.odds[fault]
    named = _note(shared, own, found, count, len(own.table) - len(own.odds) + fault)
    if fault < n_parts:
        return _note(shared, own, found, named, fault)
    ties = faults.ties[fault - n_parts]
    return _note(shared, own, found, _note(shared, own, found, named, 2 * n_parts + ties[0]), 2 * n_parts + ties[1])


@helper
def _part_of(parts: Parts, faults: Faults, fault: int, end: int) -> int:
    n_parts = len(parts.signatures)
    return fault if fault < n_parts else int(np.int64(parts.partners[faults.ties[fault - n_parts, end]]))


@kernel
def _reprice(
    parts: Parts, faults: Faults, shared: Prices, own: Prices, costs: Costs, given: Changes, found: Changes, sums: Array
) -> None:
    """``own`` is a copy of ``shared`` to work in, and ``costs`` lie in its table."""
    is_touched = np.zeros(len(costs.alone), np.bool_)
    for shot in range(len(sums)):
        changed = faults.of_columns[given.columns[given.starts[shot] : given.starts[shot + 1]]]
        changed = changed[changed >= 0]
        count = found.starts[shot]
        swap(own.weights, given, shot)
        for fault in changed:
            _price_fault(faults, own, costs, fault)
        swap(own.weights, given, shot)
        for index in range(2 * len(changed)):
            part = _part_of(parts, faults, changed[index // 2], index % 2)
            if not is_touched[part]:
                is_touched[part] = True
                _price_part(parts, own, costs, part)
                for moment in range(sums.shape[1]):
                    sums[shot, moment] += own.moments[part, moment] - shared.moments[part, moment]
                _note(shared, own, found, count, len(costs.alone) + part)
                count += 1  # Listed even if it stays, since it tells the lanes which parts have costs of their own.
        for entry in range(found.starts[shot], count):
            is_touched[found.columns[entry] - len(costs.alone)] = False
        for fault in changed:
            count = _note_fault(faults, shared, own, found, count, fault)
        found.starts[shot + 1] = count


def shot_costs(parts: Parts, faults: Faults, prices: Prices, given: Changes | None) -> ShotCosts:
    """``given`` are changes to the weights. A shot's costs are exactly those of its own row of weights."""
    sums = prices.moments.sum(axis=0, keepdims=True)
    if given is None:
        return ShotCosts(costs_in(parts, prices.table), no_changes(np.int32), sums)
    own = prices.copy()
    costs = costs_in(parts, own.table)
    found = Changes(np.zeros_like(given.starts), *np.empty((2, _ENTRIES_A_COLUMN * len(given.columns) + 1), np.int32))
    sums = np.repeat(sums, len(given.starts) - 1, axis=0)
    _reprice(parts, faults, prices, own, costs, given._replace(values=given.values.copy()), found, sums)
    return ShotCosts(costs, found.of_shots(slice(None)), sums)


@lean_kernel
def swap_costs(costs: Costs, changes: Changes, shot: int) -> None:
    swap(costs.table, changes, shot)
