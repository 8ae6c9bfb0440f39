"""The quantized decoder of Sommer, Feder and Shalvi (IEEE Trans. Inf. Theory 54, 1561).

Densities lie on a grid around each received value. A check sends the convolution of the others' densities, stretched
by their weights and repeated with its period. That is a product in Fourier space.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.message_passing.graph import WeightedGraph, WordChannel, channel_message
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array

_SMALLEST = 1e-14  # Below this the inverse transform holds only rounding.


class Grid(NamedTuple):
    offsets: Array  # of the bins from the received value
    forward: Array  # [cell, 2 * frequency]: the real Fourier transform of a period, real parts first
    backward: Array  # [2 * frequency, cell]
    serial: bool
    widening: bool
    variance_floor: float
    damping: float


def make_grid(bins: int, cells: int, *, serial: bool, widening: bool, variance_floor: float, damping: float) -> Grid:
    """numba has no FFT, and a period is short and of any length, so the transforms are matrices."""
    spectrum = np.fft.rfft(np.eye(cells))
    unit = np.eye(cells // 2 + 1)
    forward = np.hstack([spectrum.real, spectrum.imag])
    backward = np.fft.irfft(np.vstack([unit, 1j * unit]), cells)
    offsets = (np.arange(bins) - bins // 2) / cells
    return Grid(
        offsets,
        np.ascontiguousarray(forward),
        np.ascontiguousarray(backward),
        serial,
        widening,
        variance_floor,
        damping,
    )


@kernel
def _transform(vector: Array, matrix: Array, result: Array) -> None:
    result[:] = 0
    for row in range(len(vector)):
        value = vector[row]
        for column in range(len(result) if value else 0):
            result[column] += value * matrix[row, column]


@helper
def _cell(turns: float, cells: int) -> tuple[np.uint64, float]:
    place = (turns - np.floor(turns)) * cells
    cell = min(int(place), cells - 1)
    return np.uint64(cell), place - cell


@kernel
def fold(grid: Grid, density: Array, centre: float, weight: float, period: Array, spectrum: Array) -> None:
    """The spectrum of weight * x modulo 1, with each bin's mass shared between two adjacent cells."""
    cells = len(period) - 1
    scale = 1 / _total(density)
    period[:] = 0
    for index in range(len(density)):
        cell, share = _cell(weight * (centre + grid.offsets[index]), cells)
        period[cell] += scale * density[index] * (1 - share)
        period[cell + np.uint64(1)] += scale * density[index] * share
    period[0] += period[cells]
    _transform(period[:cells], grid.forward, spectrum)


@kernel
def check_message(
    graph: WeightedGraph,
    grid: Grid,
    spectra: Array,
    edge: int,
    centre: float,
    work: tuple[Array, Array],
    message: Array,
) -> None:
    """Multiply the other edges' spectra, transform back, and read the period at -weight * x."""
    period, product = work
    cells = len(period) - 1
    half = len(product) // 2
    weight = graph.weights[edge]
    check = graph.checks[edge]
    for k in range(half):
        product[k] = np.exp(-2 * (np.pi * k * weight) ** 2 * grid.variance_floor)
        product[half + k] = 0.0
    for other in graph.check_edges[graph.check_starts[check] : graph.check_starts[check + 1]]:
        for k in range(half if other != edge else 0):
            real, imaginary = spectra[other, k], spectra[other, half + k]
            product[k], product[half + k] = (
                product[k] * real - product[half + k] * imaginary,
                product[k] * imaginary + product[half + k] * real,
            )
    _transform(product, grid.backward, period[:cells])
    period[cells] = period[0]
    for index in range(len(message)):
        cell, share = _cell(-weight * (centre + grid.offsets[index]), cells)
        message[index] = max(period[cell] * (1 - share) + period[cell + np.uint64(1)] * share, _SMALLEST)
    if grid.widening:
        before = message[0]
        for index in range(len(message) - 1):
            before, message[index] = message[index], before + message[index] + message[index + 1]
        message[-1] += before + message[-1]


@kernel
def _gaussian(offsets: Array, mean: float, variance: float, density: Array) -> None:
    for index in range(len(density)):
        density[index] = np.exp(-min((offsets[index] - mean) ** 2 / (2 * variance), 200.0))


@helper
def _total(values: Array) -> float:
    """A sum in four chains, which the processor can overlap."""
    a = b = c = d = 0.0
    for index in range(len(values) // 4):
        a, b = a + values[4 * index], b + values[4 * index + 1]
        c = c + values[4 * index + 2]
        d = d + values[4 * index + 3]
    for index in range(len(values) // 4 * 4, len(values)):
        a += values[index]
    return a + b + c + d


@kernel
def _multiply(first: Array, second: Array, product: Array) -> None:
    """The product, rescaled so that long chains neither underflow nor vanish."""
    for index in range(len(product)):
        product[index] = first[index] * second[index]
    scale = 1 / _total(product)
    for index in range(len(product)):
        product[index] = max(product[index] * scale, 1e-140)


def circular_means(spectra: Array) -> Array:
    """Where weight * x lies modulo 1 under each message, from the phase of its lowest frequency."""
    return np.asarray(np.arctan2(-spectra[..., spectra.shape[-1] // 2 + 1], spectra[..., 1]) / (2 * np.pi))


@kernel
def begin(graph: WeightedGraph, grid: Grid, channel: WordChannel, spectra: Array) -> None:
    density = np.empty(len(grid.offsets))
    period = np.empty(len(grid.forward) + 1)
    for shot in range(len(spectra)):
        for variable in range(len(graph.starts) - 1):
            _gaussian(grid.offsets, 0.0, channel.noise[shot, variable], density)
            for edge in range(graph.starts[variable], graph.starts[variable + 1]):
                fold(grid, density, channel.received[shot, variable], graph.weights[edge], period, spectra[shot, edge])


@kernel
def sweep(
    graph: WeightedGraph,
    grid: Grid,
    channel: WordChannel,
    spectra: Array,
    modes: Array,
    degree: int,
    shots: Array,
    orders: Array,
) -> None:
    """One iteration on each listed shot. ``spectra[shot, edge]`` is what the variable sent to the check.

    ``orders`` has the order of the variables for each listed shot, or one for all.
    """
    bins = len(grid.offsets)
    incoming = np.empty((degree, bins))
    before = np.ones((degree + 1, bins))
    density = np.empty(bins)
    after = np.empty(bins)
    work = (np.empty(len(grid.forward) + 1), np.empty(len(grid.backward)))
    fresh = np.empty(len(grid.backward))
    for place, shot in enumerate(shots):
        known = spectra[shot] if grid.serial else spectra[shot].copy()
        for variable in orders[place % len(orders)]:
            first = np.int64(graph.starts[variable])
            centre = channel.received[shot, variable]
            count = graph.starts[variable + 1] - first
            for index in range(count):
                check_message(graph, grid, known, first + index, centre, work, incoming[index])  # type: ignore[arg-type]
                _multiply(before[index], incoming[index], before[index + 1])
            mean, variance = channel_message(channel, shot, variable)
            _gaussian(grid.offsets, mean - centre, variance, after)
            for index in range(count - 1, -1, -1):
                if not graph.lone[first + index]:
                    _multiply(before[index], after, density)
                    sent = spectra[shot, first + index]
                    fold(grid, density, centre, graph.weights[first + index], work[0], fresh if grid.damping else sent)
                    for k in range(len(sent) if grid.damping else 0):  # Mixing spectra mixes the densities.
                        sent[k] = fresh[k] + grid.damping * (sent[k] - fresh[k])
                _multiply(after, incoming[index], after)
            _gaussian(grid.offsets, 0.0, channel.noise[shot, variable], density)
            _multiply(before[count], density, density)
            mean = variance = 0.0
            for index in range(bins):
                mean += density[index] * grid.offsets[index]
                variance += density[index] * grid.offsets[index] ** 2
            channel.means[shot, variable] = centre + mean
            channel.variances[shot, variable] = max(variance - mean * mean, 0.0)
            modes[shot, variable] = centre + grid.offsets[density.argmax()]
