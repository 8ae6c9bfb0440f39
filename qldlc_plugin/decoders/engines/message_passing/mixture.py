"""Gaussian-mixture message passing (Kurkoski and Dauwels, IEEE Trans. Inf. Theory 56, 4938).

Variables send Gaussians. A check sum_j h_j x_j = integer sends x_i a periodic train of them, with period 1 / |h_i|,
mean -sum_j h_j m_j / h_i and variance sum_j h_j^2 v_j / h_i^2 over the other variables. A variable multiplies its
channel by the trains, and keeps one Gaussian with the product's mean and variance.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.message_passing.graph import WeightedGraph, WordChannel, channel_message
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array

_TINY = 1e-30
_NEGLIGIBLE = 80.0  # Twice the nats by which a product of peaks is too light to change a float64 sum.


class MixtureRule(NamedTuple):
    serial: bool
    nearest: bool  # The two-Gaussian rule in place of the list search.
    variance_floor: float
    list_margin: float
    list_steps: int
    radius: float
    damping: float = 0.0
    gaussians: int = 0  # If not 0, the peaks kept of each train, in place of either rule.


class Trains(NamedTuple):
    """The check messages at one variable, narrowest first: peaks of this variance at mean + l / weight."""

    means: Array
    variances: Array
    weights: Array
    edges: Array
    work: Array  # [level, column]: scratch for the variable-node rules


_WEIGHT, _MEAN, _SHARPNESS, _PULL, _POSITION, _DISTANCE, _OFFSET, _STEP = range(8)


def make_trains(degree: int) -> Trains:
    return Trains(*np.zeros((3, degree)), np.zeros(degree, np.int64), np.zeros((degree + 1, 8)))  # type: ignore[call-arg]


@helper
def _decay(x: float) -> float:
    """exp(-x), to 2e-10 for x >= 0. Inlined, it spares the search a call that would spill its registers."""
    x = min(x, 64.0) * (-1 / 64)
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(6):
        y *= y
    return y


@helper
def _first_peak(work: Array, level: int) -> None:
    """Start a level at the peak nearest to the running mean; offsets are in periods."""
    centre = work[level, _WEIGHT] * (work[level, _POSITION] - work[level, _MEAN])
    work[level, _OFFSET] = np.rint(centre) - centre
    work[level, _STEP] = -np.copysign(1.0, work[level, _OFFSET])


@helper
def _next_peak(work: Array, level: int) -> None:
    step = work[level, _STEP]
    work[level, _OFFSET] += step
    work[level, _STEP] = -step - np.copysign(1.0, step)


@helper
def _prepare_levels(trains: Trains, count: int, skip: int, variance: float) -> tuple[np.uint64, float]:
    """Give each train but ``skip`` a level. Return their number, and the variance of any product of their peaks."""
    work = trains.work
    levels = np.uint64(0)
    for train in range(count):
        if train != skip:
            weight = trains.weights[train]
            sharpness = 1 / (weight * weight * (variance + trains.variances[train]))
            work[levels, _WEIGHT] = weight
            work[levels, _MEAN] = trains.means[train]
            work[levels, _SHARPNESS] = sharpness
            work[levels, _PULL] = variance * weight * sharpness
            variance *= trains.variances[train] * weight * weight * sharpness
            levels += np.uint64(1)
    return levels, variance


@helper
def list_product(
    trains: Trains, count: int, skip: int, mean: float, variance: float, rule: MixtureRule
) -> tuple[float, float]:
    """Moments of a Gaussian times all trains but ``skip``, over the peaks that a sphere search lists.

    Multiplying in one train at a time is the paper's triangular factor in another form. The radius
    is a margin above the best point so far, since the paper gives none, so the list is never empty.
    """
    work = trains.work
    one = np.uint64(1)  # Unsigned indices spare numba its wrap-around test.
    levels, variance = _prepare_levels(trains, count, skip, variance)
    if levels == 0:
        return mean, variance
    work[0, _POSITION] = mean
    work[0, _DISTANCE] = 0.0
    level = np.uint64(0)
    steps = 0
    _first_peak(work, level)  # type: ignore[arg-type]
    best = np.inf
    origin = 0.0
    total = 0.0
    first = 0.0
    second = 0.0
    while steps < rule.list_steps or total == 0:
        steps += 1
        offset = work[level, _OFFSET]
        distance = work[level, _DISTANCE] + offset * offset * work[level, _SHARPNESS]
        if distance <= best + rule.list_margin:
            position = work[level, _POSITION] + offset * work[level, _PULL]
            if level + one < levels:
                level += one
                work[level, _POSITION] = position
                work[level, _DISTANCE] = distance
                _first_peak(work, level)  # type: ignore[arg-type]
                continue
            if total == 0:
                best = distance
                origin = position
                total = 1.0
            else:
                share = _decay(0.5 * abs(distance - best))
                if distance < best:
                    best = distance
                    total = total * share
                    first = first * share
                    second = second * share
                    share = 1.0
                position -= origin
                total = total + share
                first = first + share * position
                second = second + share * position * position
        elif level == 0:
            break
        else:
            level -= one
        _next_peak(work, level)  # type: ignore[arg-type]
    first /= total
    return origin + first, variance + max(second / total - first * first, 0.0)


@helper
def window_product(
    trains: Trains, count: int, skip: int, mean: float, variance: float, peaks: int
) -> tuple[float, float]:
    """Moments of a Gaussian times all trains but ``skip``, each cut down to its ``peaks`` peaks nearest the mean."""
    work = trains.work
    levels, variance = _prepare_levels(trains, count, skip, variance)
    last = np.int64(levels) - 1
    if last < 0:
        return mean, variance
    work[0, _POSITION] = mean
    work[0, _DISTANCE] = 0.0
    work[0, _STEP] = 0.0
    level = 0
    best = np.inf
    origin = mean
    total = 0.0
    first = 0.0
    second = 0.0
    while level >= 0:
        if work[level, _STEP] == peaks:
            level -= 1
            continue
        weight = work[level, _WEIGHT]
        centre = work[level, _MEAN]
        peak = np.ceil(weight * (mean - centre) - peaks / 2) + work[level, _STEP]
        work[level, _STEP] += 1
        offset = peak - weight * (work[level, _POSITION] - centre)
        distance = work[level, _DISTANCE] + offset * offset * work[level, _SHARPNESS]
        position = work[level, _POSITION] + offset * work[level, _PULL]
        if distance > best + _NEGLIGIBLE:
            continue
        if level < last:
            level += 1
            work[level, _POSITION] = position
            work[level, _DISTANCE] = distance
            work[level, _STEP] = 0.0
        elif distance < best - _NEGLIGIBLE:
            best = distance
            origin = position
            total = 1.0
            first = 0.0
            second = 0.0
        else:
            share = _decay(0.5 * abs(distance - best))
            if distance < best:
                best = distance
                total = total * share
                first = first * share
                second = second * share
                share = 1.0
            position -= origin
            total = total + share
            first = first + share * position
            second = second + share * position * position
    first /= total
    return origin + first, variance + max(second / total - first * first, 0.0)


@helper
def pick_nearest(trains: Trains, count: int, received: float, radius: float) -> None:
    """Keep each train's two peaks around the received value, or one if only that is within the radius."""
    for train in range(count):
        period = 1 / trains.weights[train]
        # The paper divides by the weight here; the period is its inverse.
        left = trains.means[train] + np.floor((received - trains.means[train]) * trains.weights[train]) * period
        right = left + period
        near_left = received - left < radius
        near_right = right - received < radius
        trains.work[train, 0] = right if near_right and not near_left else left
        trains.work[train, 1] = left if near_left and not near_right else right


@helper
def nearest_product(trains: Trains, count: int, skip: int, mean: float, variance: float) -> tuple[float, float]:
    """Moments of the product of all left peaks plus that of all right peaks."""
    left = right = mean
    advantage = 0.0  # twice log(c_right / c_left)
    for train in range(count):
        if train != skip:
            inverse = 1 / (variance + trains.variances[train])
            to_left = trains.work[train, 0] - left
            to_right = trains.work[train, 1] - right
            advantage += (to_left * to_left - to_right * to_right) * inverse
            left, right = left + to_left * variance * inverse, right + to_right * variance * inverse
            variance *= trains.variances[train] * inverse
    share = 1 / (1 + np.exp(min(-0.5 * advantage, 700.0)))
    return left + share * (right - left), variance + share * (1 - share) * (right - left) ** 2


@helper
def gather_trains(
    graph: WeightedGraph, variable: int, messages: Array, sums: Array, floor: float, trains: Trains
) -> int:
    """The check update: each check's sums over its edges, less this edge's own term."""
    count = 0
    for edge in range(graph.starts[variable], graph.starts[variable + 1]):
        weight = graph.weights[edge]
        check = graph.checks[edge]
        inverse = 1 / weight
        mean = messages[edge, 0] - sums[check, 0] * inverse
        variance = max(sums[check, 1] * inverse * inverse - messages[edge, 1], floor)
        place = count
        while place and trains.variances[place - 1] * trains.weights[place - 1] ** 2 > variance * weight * weight:
            trains.means[place] = trains.means[place - 1]
            trains.variances[place] = trains.variances[place - 1]
            trains.weights[place] = trains.weights[place - 1]
            trains.edges[place] = trains.edges[place - 1]
            place -= 1
        trains.means[place] = mean
        trains.variances[place] = variance
        trains.weights[place] = abs(weight)
        trains.edges[place] = edge
        count += 1
    return count


@kernel
def sweep(
    graph: WeightedGraph,
    rule: MixtureRule,
    channel: WordChannel,
    messages: Array,
    trains: Trains,
    shots: Array,
    orders: Array,
) -> None:
    """One iteration on each listed shot. ``messages[shot, edge]`` is the mean and variance sent to the check.

    ``orders`` has the order of the variables for each listed shot, or one for all.
    """
    sums = np.empty((len(graph.check_starts) - 1, 2))
    for place, shot in enumerate(shots):
        sent = messages[shot]
        sums[:] = 0
        for edge in range(len(graph.checks)):
            sums[graph.checks[edge], 0] += graph.weights[edge] * sent[edge, 0]
            sums[graph.checks[edge], 1] += graph.weights[edge] ** 2 * sent[edge, 1]
        for variable in orders[place % len(orders)]:
            count = gather_trains(graph, variable, sent, sums, rule.variance_floor, trains)
            prior_mean, prior_variance = channel_message(channel, shot, variable)
            if rule.nearest:
                pick_nearest(trains, count, prior_mean, rule.radius)
            for skip in range(count + 1):  # The last round skips nothing and gives the posterior.
                if skip == count:
                    prior_mean = channel.received[shot, variable]
                    prior_variance = channel.noise[shot, variable]
                elif graph.lone[trains.edges[skip]]:
                    continue
                if rule.nearest:
                    mean, variance = nearest_product(trains, count, skip, prior_mean, prior_variance)
                elif rule.gaussians:
                    mean, variance = window_product(trains, count, skip, prior_mean, prior_variance, rule.gaussians)
                else:
                    mean, variance = list_product(trains, count, skip, prior_mean, prior_variance, rule)
                variance = max(variance, _TINY)
                if skip == count:
                    channel.means[shot, variable] = mean
                    channel.variances[shot, variable] = variance
                    continue
                edge = trains.edges[skip]
                if rule.damping:  # The moments of the new message mixed with the old.
                    drift = sent[edge, 0] - mean
                    variance += rule.damping * (sent[edge, 1] - variance + (1 - rule.damping) * drift * drift)
                    mean += rule.damping * drift
                if rule.serial:
                    sums[graph.checks[edge], 0] += graph.weights[edge] * (mean - sent[edge, 0])
                    sums[graph.checks[edge], 1] += graph.weights[edge] ** 2 * (variance - sent[edge, 1])
                sent[edge, 0] = mean
                sent[edge, 1] = variance
