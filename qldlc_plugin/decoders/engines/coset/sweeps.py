"""The kernels that sweep a trellis.

Each site's weights add up to 1, so a table holds probabilities, times ``_START``. States and weights are raised to
floors, which keeps slow subnormal numbers away and adds less than 2^40 to any sum. A sum above ``_TRUSTED`` is
therefore exact to rounding. A shot with a smaller one is swept again in logarithms, which cannot underflow.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import aligned_rows, less, load, maximum, splat, store
from qldlc_plugin.lattice.trellis import Trellis
from qldlc_plugin.support.types import Array

LANES = 8
_START = 2.0**1000
_TRUSTED = 2.0**100
_LEAST_STATE = 1.0
_DEAREST = 690.0  # In nats, which is 2^-995.


class Work(NamedTuple):
    """One thread's tables. The first four have a lane for each shot."""

    even: Array  # The states before an even step, and after an odd one.
    odd: Array
    weights: Array  # [step * symbols + symbol]
    shifted: Array  # One site's weights, moved by a block's symbol.
    choices: Array  # A bit for each lane: whether an edge brings more than those before it.
    chances: Array  # One site's classes, for one shot.


def make_work(trellis: Trellis) -> Work:
    symbols = trellis.modulus**trellis.axes
    sizes = (trellis.most_states, trellis.most_states, len(trellis.sites) * symbols, symbols)
    even, odd, weights, shifted = (aligned_rows(size, np.float64) for size in sizes)
    return Work(even, odd, weights, shifted, np.zeros(trellis.choice_starts[-1], np.uint8), np.zeros(symbols))


@helper
def _wrap(value: int, d: int) -> int:
    return value - d if value >= d else value


@helper
def _add(trellis: Trellis, symbol: int, x: int, z: int) -> int:
    d = trellis.modulus
    if d == 2:
        return symbol ^ x ^ (2 * z)
    if trellis.axes == 1:
        return _wrap(symbol + x, d)
    return _wrap(symbol % d + x, d) + d * _wrap(symbol // d + z, d)


@helper
def _offset(trellis: Trellis, reference: Array, site: int) -> tuple[int, int]:
    return reference[site], reference[len(trellis.sites) + site] if trellis.axes == 2 else 0


@lean_kernel
def _set_weights(trellis: Trellis, work: Work, costs: Array, reference: Array, lane: int) -> None:
    """A symbol's weight is the chance of the reference error plus that symbol."""
    chances = work.chances
    weights = work.weights
    symbols = len(work.chances)
    for step in range(len(trellis.sites)):
        site = trellis.sites[step]
        least = np.inf
        total = 0.0
        for symbol in range(symbols):
            least = min(least, costs[site, symbol])
        for symbol in range(symbols):
            excess = costs[site, symbol] - least
            chances[symbol] = np.exp(-min(excess, _DEAREST)) if excess else 1.0
            total += chances[symbol]
        x, z = _offset(trellis, reference, site)
        scale = 1 / total
        for symbol in range(symbols):
            weights[step * symbols + symbol, lane] = scale * chances[_add(trellis, symbol, x, z)]


@lean_kernel
def _sweep_lanes(trellis: Trellis, work: Work) -> None:
    before = work.even
    after = work.odd
    shifted = work.shifted
    symbols = len(work.chances)
    floor = splat(before, _LEAST_STATE)
    store(before, 0, _START)
    for step in range(len(trellis.sites)):
        degree = trellis.degrees[step]
        first = trellis.inner_starts[step]
        stop = trellis.inner_starts[step + 1]
        sources = trellis.inner_sources[first:stop]
        kinds = trellis.inner_symbols[first:stop]
        count = len(sources) // degree
        for block in range(trellis.outer_starts[step], trellis.outer_starts[step + 1]):
            base = trellis.outer[block, 0]
            x = trellis.outer[block, 1]
            z = trellis.outer[block, 2]
            for symbol in range(symbols):
                store(shifted, symbol, load(work.weights, step * symbols + _add(trellis, symbol, x, z)))
            target = (block - trellis.outer_starts[step]) * count
            choices = work.choices[trellis.choice_starts[step] + target * (degree - 1) :]
            if degree == 1:
                for state in range(count):
                    term = load(before, base + sources[state]) * load(shifted, kinds[state])
                    store(after, target + state, maximum(term, floor))
            elif degree == 2:
                for state in range(count):
                    edge = np.uint64(2 * state)
                    twin = np.uint64(2 * state + 1)
                    term = load(before, base + sources[edge]) * load(shifted, kinds[edge])
                    other = load(before, base + sources[twin]) * load(shifted, kinds[twin])
                    choices[state] = less(term, other)
                    store(after, target + state, maximum(term + other, floor))
            else:
                for state in range(count):
                    edge = np.uint64(degree * state)
                    total = most = load(before, base + sources[edge]) * load(shifted, kinds[edge])
                    for index in range(1, degree):
                        edge = np.uint64(degree * state + index)
                        term = load(before, base + sources[edge]) * load(shifted, kinds[edge])
                        choices[np.uint64((degree - 1) * state + index - 1)] = less(most, term)
                        total = total + term
                        most = maximum(term, most)
                    store(after, target + state, maximum(total, floor))
        before, after = after, before


@lean_kernel
def _sweep_logarithms(trellis: Trellis, work: Work, costs: Array, reference: Array, lane: int) -> None:
    """The same sweep for one lane, with each state as a cost in nats. The other lanes are left alone."""
    before = work.even
    after = work.odd
    bit = 1 << lane
    before[0, lane] = 0.0
    for step in range(len(trellis.sites)):
        site = trellis.sites[step]
        degree = trellis.degrees[step]
        target = 0
        x, z = _offset(trellis, reference, site)
        for block in range(trellis.outer_starts[step], trellis.outer_starts[step + 1]):
            base = trellis.outer[block, 0]
            choice = trellis.choice_starts[step] + target * (degree - 1)
            for symbol in range(len(work.chances)):
                moved = _add(trellis, symbol, trellis.outer[block, 1], trellis.outer[block, 2])
                work.chances[symbol] = costs[site, _add(trellis, moved, x, z)]
            for first in range(trellis.inner_starts[step], trellis.inner_starts[step + 1], degree):
                least = total = 0.0
                for edge in range(first, first + degree):
                    cost = before[base + trellis.inner_sources[edge], lane] + work.chances[trellis.inner_symbols[edge]]
                    if edge == first:
                        least = cost
                        total = 1.0
                        continue
                    work.choices[choice] = (work.choices[choice] & ~bit) | (bit if cost < least else 0)
                    share = np.exp(-min(abs(cost - least), _DEAREST))
                    total = 1 + total * share if cost < least else total + share
                    least = min(least, cost)
                    choice = choice + 1
                after[target, lane] = least - np.log(total) if degree > 1 else least
                target += 1
        before, after = after, before


@lean_kernel
def _trace(trellis: Trellis, choices: Array, state: int, lane: int, reference: Array, values: Array) -> None:
    """Walk back from a coset along the edges that brought most, and write down that error."""
    d = trellis.modulus
    n = len(trellis.sites)
    for step in range(n - 1, -1, -1):
        degree = trellis.degrees[step]
        first = trellis.inner_starts[step]
        site = trellis.sites[step]
        edge = state * degree
        size = trellis.inner_starts[step + 1] - first
        block = trellis.outer_starts[step]
        best = 0
        own = trellis.choice_starts[step] + state * (degree - 1) - 1
        for index in range(1, degree):
            best = max(best, index * (choices[own + index] >> lane & 1))
        if edge >= size:
            block = block + edge // size
            edge = edge % size
        edge += first + best
        state = trellis.outer[block, 0] + trellis.inner_sources[edge]
        symbol = _add(trellis, trellis.inner_symbols[edge], trellis.outer[block, 1], trellis.outer[block, 2])
        x, z = _offset(trellis, reference, site)
        symbol = _add(trellis, symbol, x, z)
        if trellis.axes == 1:
            values[site] = symbol
        else:
            values[site] = symbol % d
            values[n + site] = symbol // d


@lean_kernel
def sum_cosets(trellis: Trellis, work: Work, costs: Array, references: Array, values: Array, results: Array) -> None:
    """Give an error of each coset in ``values[shot, coset]``, with minus the log of its posterior in ``results``.

    Where either has room for only one coset, it is the likeliest.
    """
    last = work.odd if len(trellis.sites) % 2 else work.even
    keeps_all = results.shape[1] > 1
    for start in range(0, len(costs), LANES):
        lanes = min(LANES, len(costs) - start)
        for lane in range(lanes):
            _set_weights(trellis, work, costs[start + lane], references[start + lane], lane)
        _sweep_lanes(trellis, work)
        for lane in range(lanes):
            shot = start + lane
            best = 0
            smallest = np.inf
            others = 0.0
            for coset in range(trellis.n_cosets):
                best = coset if last[coset, lane] > last[best, lane] else best
                smallest = min(smallest, last[coset, lane])
            is_trusted = (smallest if keeps_all else last[best, lane]) >= _TRUSTED
            if not is_trusted:
                _sweep_logarithms(trellis, work, costs[shot], references[shot], lane)
                for coset in range(trellis.n_cosets):
                    best = coset if last[coset, lane] < last[best, lane] else best
            top = last[best, lane]
            for coset in range(trellis.n_cosets):
                if coset != best:
                    others += last[coset, lane] / top if is_trusted else np.exp(top - last[coset, lane])
            for slot in range(results.shape[1]):
                coset = slot if keeps_all else best
                gap = np.log(top / last[coset, lane]) if is_trusted else last[coset, lane] - top
                results[shot, slot] = gap + np.log1p(others)
            for slot in range(values.shape[1]):
                traced = slot if values.shape[1] > 1 else best
                _trace(trellis, work.choices, traced, lane, references[shot], values[shot, slot])
