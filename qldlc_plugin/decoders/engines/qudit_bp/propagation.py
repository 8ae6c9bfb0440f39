"""Exact layered belief propagation modulo d, with one run in each lane.

A check says that its terms add up to the syndrome. Its message to one variable is the cyclic convolution of the
other terms' distributions, which is a product in Fourier space.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.qudit_bp import fourier
from qldlc_plugin.decoders.engines.qudit_bp.graph import QuditGraph
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.scalars import decay
from qldlc_plugin.kernels.vectors import aligned_rows, less, load, maximum, splat, store, where
from qldlc_plugin.support.types import Array

LANES = 16
ALL_LANES = (1 << LANES) - 1
SATURATED_COST = np.float32(45)  # In nats. Propagation cannot tell dearer classes apart; the search can.
_LEAST_BELIEF = np.float32(1e-20)
_LEAST_MESSAGE = 1e-6  # Of a message's total. Below this, a float32 transform holds only rounding.


class QuditBeliefs(NamedTuple):
    """Float32 arrays have a vector of lanes in each row."""

    waves: Array
    circle: Array
    posteriors: Array  # [variable, class]
    messages: Array  # [edge, term]
    phases: Array  # [check, spectrum]: the transform of minus the syndrome
    decisions: Array  # [variable]: the likeliest class
    targets: Array  # [check]: the syndrome
    extrinsic: Array  # [slot, class]. This and the next four are scratch for one check.
    scales: Array  # [slot]
    spectra: Array  # [slot, spectrum]: of each term
    before: Array  # [slot, spectrum]: of the earlier terms, less the syndrome
    scratch: Array  # [3, spectrum]
    staging: Array  # one run's priors
    sums: Array  # [lane]
    misses: Array  # [lane]: how many checks the decisions miss


def belief_rows(graph: QuditGraph, n_variables: int) -> list[int]:
    """The number of vectors in each array from ``posteriors`` to ``scratch``."""
    n_checks = len(graph.check_starts) - 1
    n_edges, classes = graph.terms.shape
    slots = int(np.diff(graph.check_starts).max(initial=0)) + 1
    spectrum = fourier.spectrum_rows(graph.modulus)
    for_all = [n_variables * classes, n_edges * graph.modulus, n_checks * spectrum, n_variables, n_checks]
    return [*for_all, slots * classes, slots, slots * spectrum, slots * spectrum, 3 * spectrum]


def make_beliefs(graph: QuditGraph, n_variables: int) -> QuditBeliefs:
    vectors = [aligned_rows(size, np.float32) for size in belief_rows(graph, n_variables)]
    vectors[0][:] = 1  # Idle lanes must stay finite.
    tables = fourier.make_waves(graph.modulus), fourier.make_circle(graph.modulus)
    staging = np.zeros(len(vectors[0]), np.float32)
    return QuditBeliefs._make([*tables, *vectors, staging, np.zeros(LANES), np.zeros(LANES, np.int64)])


@lean_kernel
def start_run(graph: QuditGraph, state: QuditBeliefs, lane: int, syndrome: Array, costs: Array) -> None:
    """Put a syndrome and the costs of all classes, in one flat row, into a lane."""
    for index in range(len(costs)):
        state.staging[index] = decay(min(costs[index], SATURATED_COST))
    for index in range(len(costs)):
        state.posteriors[index, np.uint64(lane)] = state.staging[index]
    spectrum = 2 * len(state.waves)
    for check in range(len(syndrome)):
        state.targets[check, lane] = syndrome[check]
        turn = 0
        for k in range(1, graph.modulus // 2 + 1):
            turn -= syndrome[check]
            turn += graph.modulus * (turn < 0)
            state.phases[check * spectrum + 2 * k, lane] = state.circle[turn, 0]
            state.phases[check * spectrum + 2 * k + 1, lane] = state.circle[turn, 1]


@helper
def _gather(graph: QuditGraph, state: QuditBeliefs, fresh: int, edge: int, slot: int) -> None:
    """Take the edge's message out of its variable's posterior, and transform the distribution of its term."""
    d = graph.modulus
    classes = graph.terms.shape[1]
    spectrum = 2 * len(state.waves)
    work = state.scratch
    inverses = 0
    marginal = spectrum
    for term in range(d):
        store(work, inverses + term, 1 / where(fresh, 1, load(state.messages, edge * d + term)))
        store(work, marginal + term, 0)
    first = graph.variables[edge] * classes
    terms = graph.terms[np.uint64(edge)]
    total = splat(work, 0)
    for value in range(classes):
        belief = load(state.posteriors, first + value) * load(work, inverses + terms[value])
        store(state.extrinsic, slot * classes + value, belief)
        store(work, marginal + terms[value], load(work, marginal + terms[value]) + belief)
        total = total + belief
    scale = 1 / total
    store(state.scales, slot, scale)
    for term in range(1, d // 2 + 1):
        own = load(work, marginal + term)
        mirrored = load(work, marginal + d - term)
        store(work, 2 * term, (own + mirrored) * scale)
        store(work, 2 * term + 1, (own - mirrored) * scale)
    fourier.transform(state.waves, load(work, marginal) * scale, work, state.spectra, slot * spectrum)


@helper
def _scatter(graph: QuditGraph, state: QuditBeliefs, edge: int, slot: int) -> None:
    """Transform the spectrum at the start of the scratch back, and put that message into the posterior."""
    d = graph.modulus
    classes = graph.terms.shape[1]
    spectrum = 2 * len(state.waves)
    work = state.scratch
    message = edge * d
    floor = np.float32(_LEAST_MESSAGE * d / 2)
    fourier.transform(state.waves, splat(work, 0.5), work, work, spectrum)
    store(state.messages, message, maximum(load(work, spectrum), floor))
    for term in range(1, d // 2 + 1):
        even = load(work, spectrum + 2 * term)
        odd = load(work, spectrum + 2 * term + 1)
        store(state.messages, message + term, maximum(even - odd, floor))
        store(state.messages, message + d - term, maximum(even + odd, floor))
    first = graph.variables[edge] * classes
    terms = graph.terms[np.uint64(edge)]
    scale = load(state.scales, slot)
    for value in range(classes):
        belief = maximum(load(state.extrinsic, slot * classes + value) * scale, _LEAST_BELIEF)
        store(state.posteriors, first + value, belief * load(state.messages, message + terms[value]))


@helper
def _decide(state: QuditBeliefs, variable: int, classes: int) -> None:
    best = load(state.posteriors, variable * classes)
    choice = splat(state.posteriors, 0)
    for value in range(1, classes):
        belief = load(state.posteriors, variable * classes + value)
        choice = where(less(best, belief), value, choice)
        best = maximum(best, belief)
    store(state.decisions, variable, choice)


@helper
def _count_misses(graph: QuditGraph, state: QuditBeliefs) -> None:
    d = np.float64(graph.modulus)
    sums = state.sums
    for lane in range(LANES):
        state.misses[lane] = 0
    for check in range(len(state.targets)):
        for lane in range(LANES):
            sums[lane] = -state.targets[check, lane]
        for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
            # Modulo d the class x + d z is x, so it can stand for its first digit.
            classes = state.decisions[graph.variables[edge]]
            on_x = graph.labels[edge, 0]
            on_z = graph.labels[edge, 1]
            for lane in range(LANES):
                sums[lane] += on_x * classes[lane] + on_z * np.floor((classes[lane] + 0.5) * (1 / d))
        for lane in range(LANES):
            state.misses[lane] += sums[lane] != d * np.rint(sums[lane] * (1 / d))


@lean_kernel
def sweep(graph: QuditGraph, state: QuditBeliefs, fresh: int) -> None:
    """Update each check in turn, then decide. Lanes in ``fresh`` ignore the messages that their last run left."""
    spectrum = 2 * len(state.waves)
    top = graph.modulus // 2
    work = state.scratch
    after = 2 * spectrum
    for check in range(len(state.targets)):
        first = graph.check_starts[check]
        weight = graph.check_starts[check + 1] - graph.check_starts[check]
        for row in range(spectrum):
            store(state.before, row, load(state.phases, check * spectrum + row))
            store(work, after + row, 1 - row % 2)
        for slot in range(weight):
            _gather(graph, state, fresh, first + slot, slot)
            at = slot * spectrum
            fourier.multiply(state.before, at, state.spectra, at, state.before, at + spectrum, top)
        for slot in range(weight - 1, -1, -1):
            fourier.multiply(state.before, slot * spectrum, work, after, work, 0, top)
            fourier.multiply(state.spectra, slot * spectrum, work, after, work, after, top)
            _scatter(graph, state, first + slot, slot)
            if graph.is_last[first + slot]:
                _decide(state, graph.variables[first + slot], graph.terms.shape[1])
    for variable in graph.unchecked:
        _decide(state, variable, graph.terms.shape[1])
    _count_misses(graph, state)


@lean_kernel
def read_margins(graph: QuditGraph, state: QuditBeliefs, lane: int, costs: Array, margins: Array) -> None:
    """For each column, how many nats its likeliest value leads the next by in this lane's posterior."""
    n = len(state.decisions)
    classes = graph.terms.shape[1]
    for variable in range(n):
        first = variable * classes
        chosen = int(state.decisions[variable, lane])
        for axis in range(len(graph.digits)):
            rival = np.float32(1e-37)
            cheapest = np.float32(np.inf)
            for value in range(classes):
                if graph.digits[axis, value] != graph.digits[axis, chosen]:
                    rival = max(rival, state.posteriors[first + value, lane])
                    cheapest = min(cheapest, costs[first + value])
            lead = np.log(np.float64(state.posteriors[first + chosen, lane]) / rival)
            margins[axis * n + variable] = lead + max(cheapest - SATURATED_COST, 0)
