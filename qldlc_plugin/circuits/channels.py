"""The Pauli channel of a set of correlated readings.

A shift x leaves the readings r = x - sqrt(pi) n for whole numbers n, and its Pauli class is n modulo 2, written as
the bits of a number. Class c has the likelihood L_c, the sum of the Gaussian density at r + sqrt(pi) n over the n
of that class. The correction applies the likeliest class, and the fault is that class xor the true one.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.scalars import TINY, F, exp2
from qldlc_plugin.kernels.vectors import aligned_rows
from qldlc_plugin.support.types import Array

TILE = 512  # Locations that a kernel takes at a time, so that its work space stays in the fastest cache.
_NEGLIGIBLE = 12.0  # In nats: a point that is always this far behind another of its class is left out of the sum.
_STEEP = 40.0  # In bits: likelihoods up to this far above that of n = 0 fit single precision without rescaling.
_GRID_SIDES = {1: 2**14, 2: 512, 3: 64, 4: 24}
_REMEMBERED = 2**15  # Covariances. Unequal qubits bring thousands.
Rows = tuple[tuple[float, ...], ...]


class Channel(NamedTuple):
    """The points n and -n share a class. Pair t is 2^(+-slopes[t] @ r - offsets[t]) times as likely as n = 0."""

    root: Array  # The covariance's Cholesky factor.
    slopes: Array
    offsets: Array
    classes: Array
    is_plain: bool  # It has one or two readings and cannot overflow, as most do, and so takes the fastest loops.
    safe: float  # A shift whose whitened squared length is less than this is always corrected rightly.


class Workspace(NamedTuple):
    """Rows of ``TILE`` locations. One call holds it at a time."""

    readings: Array
    work: Array
    sums: Array
    best: Array


def tiles(count: int) -> Array:
    """Rows in which no vector straddles a cache line."""
    return aligned_rows(count * TILE // 16, F).reshape(count, TILE)


def workspace(members: int) -> Workspace:
    readings, work, sums, best = np.split(tiles(members + 3 + 2**members), [members, members + 2, -1])
    return Workspace(readings, work, sums, best[0].view(np.int32))


def sampling_space(members: int) -> tuple[Workspace, Array]:
    return workspace(members), tiles(2 * members + 2)


def _grid(axis: Array, size: int) -> Array:
    return np.stack(np.meshgrid(*[axis] * size, indexing="ij")).reshape(size, -1)


def _safe_length(lengths: Array, classes: Array) -> float:
    """Within a radius R, class 0 has at least exp(-R^2 / 2), and a point at distance d at most exp(-(d - R)^2 / 2)."""
    for radius in np.linspace(0.495, 0, 100) * lengths[classes > 0].min():
        rivals = np.bincount(classes, np.exp(np.minimum((radius**2 - (lengths - radius) ** 2) / 2, 0)))
        if rivals[1:].max() < 0.9:
            return float(radius**2)
    return 0.0


def _key(covariance: Array) -> Rows:
    return tuple(map(tuple, covariance.tolist()))


@functools.lru_cache(_REMEMBERED)
def _channel(rows: Rows) -> Channel:
    covariance = np.array(rows)
    size = len(rows)
    reach = 2 + math.floor(math.sqrt(2 * _NEGLIGIBLE * covariance.diagonal().max()) / QUBIT_SHIFT)
    points = _grid(np.arange(-reach, reach + 1), size).T
    classes = points % 2 @ (1 << np.arange(size))
    slopes = QUBIT_SHIFT * points @ np.linalg.inv(covariance)
    offsets = QUBIT_SHIFT * (slopes * points).sum(axis=1) / 2
    probes = _grid(np.linspace(-0.5, 0.5, 5) * QUBIT_SHIFT, size)
    kept = np.zeros(len(points), np.bool_)
    for pauli in range(2**size):
        costs = offsets[classes == pauli, None] + slopes[classes == pauli] @ probes
        kept[classes == pauli] = (costs - costs.min(axis=0) < _NEGLIGIBLE).any(axis=1)
    kept[: len(kept) // 2 + 1] = False  # The first half of the grid mirrors the second, and n = 0 is its middle.
    safe = _safe_length(np.sqrt(2 * offsets), classes)
    slopes = slopes[kept] / math.log(2)
    offsets = offsets[kept] / math.log(2)
    is_plain = size <= 2 and bool((np.abs(slopes).sum(axis=1) * QUBIT_SHIFT / 2 - offsets).max() < _STEEP)
    # Rounding to 30 bits first removes the traces of the linear algebra library from entries that should be zero.
    root, slopes = (np.rint(part * 2.0**30) / 2.0**30 for part in (np.linalg.cholesky(covariance), slopes))
    return Channel(root.astype(F), slopes.astype(F), offsets.astype(F), classes[kept], is_plain, safe)


def channel(covariance: Array) -> Channel:
    return _channel(_key(covariance))


@helper
def _pair_weight(exponent: np.float32, mean: np.float32) -> np.float32:
    """The sum of two likelihoods. Their geometric mean is known, so a division gives the lesser from the greater."""
    greater = exp2(exponent)
    return F(greater + mean * max(mean / greater, TINY))


@helper
def _clear(sums: Array, count: int) -> None:
    for pauli in range(len(sums)):
        row = sums[pauli]
        weight = F(pauli == 0)
        for i in range(count):
            row[i] = weight


@lean_kernel
def _sum_plainly(channel: Channel, first: Array, last: Array, count: int, sums: Array) -> None:
    """Each L_c over the likelihood of n = 0, for a plain channel."""
    _clear(sums, count)
    for pair in range(len(channel.offsets)):
        a, b = channel.slopes[pair, 0], channel.slopes[pair, 1] if len(sums) > 2 else F(0)
        row = sums[channel.classes[pair]]
        offset = channel.offsets[pair]
        mean = exp2(-offset)
        for i in range(count):
            row[i] += _pair_weight(abs(a * first[i] + b * last[i]) - offset, mean)


@helper
def _tilt(slopes: Array, readings: Array, count: int, tilts: Array) -> None:
    for i in range(count):
        tilts[i] = 0
    for member in range(len(slopes)):
        slope = slopes[member]
        row = readings[member]
        for i in range(count):
            tilts[i] += slope * row[i]


@lean_kernel
def _sum_from_likeliest(channel: Channel, space: Workspace, count: int) -> None:
    """Each L_c over the likelihood of the likeliest point, which cannot overflow."""
    tilts = space.work[0]
    lead = space.work[1]
    central = space.sums[0]
    _clear(space.sums, count)
    for i in range(count):
        lead[i] = 0
    for pair in range(len(channel.offsets)):
        _tilt(channel.slopes[pair], space.readings, count, tilts)
        offset = channel.offsets[pair]
        for i in range(count):
            lead[i] = max(lead[i], abs(tilts[i]) - offset)
    for i in range(count):
        central[i] = exp2(-lead[i])
    for pair in range(len(channel.offsets)):
        _tilt(channel.slopes[pair], space.readings, count, tilts)
        row = space.sums[channel.classes[pair]]
        offset = channel.offsets[pair]
        for i in range(count):
            row[i] += _pair_weight(abs(tilts[i]) - offset - lead[i], exp2(-offset - lead[i]))


@lean_kernel
def weigh_classes(channel: Channel, space: Workspace, count: int) -> None:
    """For the first ``count`` of the work space's readings: each L_c up to a factor, and the likeliest class."""
    readings, _, sums, best = space
    if channel.is_plain:
        _sum_plainly(channel, readings[0], readings[-1], count, sums)
    else:
        _sum_from_likeliest(channel, space, count)
    for i in range(count):
        best[i] = 0
    for pauli in range(len(sums)):  # Positive floats sort as their bits do, and the last four bits carry the class.
        bits = sums[pauli].view(np.int32)
        mark = np.int32(pauli)
        for i in range(count):
            best[i] = max(best[i], np.int32((bits[i] | 15) ^ mark))
    for i in range(count):
        best[i] = ~best[i] & 15


@helper
def _faults_of_one(sums: Array, count: int, out: Array) -> None:
    even = sums[0]
    odd = sums[1]
    for i in range(count):
        out[i] = min(even[i], odd[i]) / (even[i] + odd[i])


@helper
def _faults_of_two(sums: Array, count: int, size: int, out: Array) -> None:
    for i in range(count):  # Swap the classes so that the likeliest comes first.
        a = sums[0, i]
        b = sums[1, i]
        c = sums[2, i]
        d = sums[3, i]
        upper = max(c, d) > max(a, b)
        a, b, c, d = (c if upper else a), (d if upper else b), (a if upper else c), (b if upper else d)
        scale = F(1) / (a + b + c + d)
        out[i] = min(a, b) * scale
        out[np.uint64(size + i)] = (d if b > a else c) * scale
        out[np.uint64(2 * size + i)] = (c if b > a else d) * scale


@helper
def _faults_of_any(space: Workspace, count: int, size: int, out: Array) -> None:
    for i in range(count):
        total = F(0)
        for pauli in range(len(space.sums)):
            total += space.sums[pauli, i]
        for fault in range(1, len(space.sums)):
            out[(fault - 1) * size + i] = space.sums[fault ^ space.best[i], i] / total


@lean_kernel
def fault_posteriors(
    channel: Channel, starts: Array, size: int, space: Workspace, readings: Array, posteriors: Array
) -> None:
    """From one shot's readings, put the chance of fault f at location i in ``posteriors[(f - 1) * size + i]``."""
    for first in range(0, size, TILE):
        count = min(TILE, size - first)
        out = posteriors[first:]
        if channel.is_plain:
            _sum_plainly(channel, readings[starts[0] + first :], readings[starts[-1] + first :], count, space.sums)
            if len(starts) == 1:
                _faults_of_one(space.sums, count, out)
            else:
                _faults_of_two(space.sums, count, size, out)
            continue
        for member in range(len(starts)):
            for i in range(count):
                space.readings[member, i] = readings[starts[member] + first + i]
        weigh_classes(channel, space, count)
        _faults_of_any(space, count, size, out)


@functools.lru_cache(_REMEMBERED)
def _average(rows: Rows) -> Array:
    one = _channel(rows)
    size = len(rows)
    side = _GRID_SIDES[size]
    grid = _grid(((np.arange(side) + 0.5) / side - 0.5) * QUBIT_SHIFT, size)
    count = grid.shape[1]
    posteriors = np.empty((2**size - 1, count), F)
    fault_posteriors(one, np.arange(size) * count, count, workspace(size), grid.astype(F).ravel(), posteriors.ravel())
    central = (grid * np.linalg.solve(rows, grid)).sum(axis=0) / math.log(4)
    density = np.exp2(-central)
    for slopes, offset in zip(one.slopes, one.offsets, strict=True):
        density += 2 * np.exp2(slopes @ grid - offset - central)  # The grid is symmetric, so -n adds as much as n.
    return np.asarray(posteriors @ density / density.sum(), F)


def average_faults(covariance: Array) -> Array:
    """The chance of each fault f >= 1 when the readings are unknown, by the midpoint rule over the readings."""
    return _average(_key(covariance))
