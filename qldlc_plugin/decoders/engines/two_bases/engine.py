"""Runs the kernels for two bases in turn."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp, DistinctChecks
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool
from qldlc_plugin.decoders.engines.two_bases.classes import choose_class
from qldlc_plugin.decoders.engines.two_bases.mending import Cluster, make_cluster
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Costs, Parts, make_costs, make_layout
from qldlc_plugin.decoders.engines.two_bases.propagation import LANES, Beliefs, make_beliefs
from qldlc_plugin.decoders.engines.two_bases.runs import Run, Wave, run_wave
from qldlc_plugin.decoders.engines.two_bases.solutions import word_count, write_errors
from qldlc_plugin.decoders.engines.two_bases.splicing import Splicer, make_splicer, splice
from qldlc_plugin.decoders.engines.two_bases.tuning import TUNINGS
from qldlc_plugin.lattice.modular import UnreachableSyndromeError

_WORK_A_CALL = 2**23  # Shots times parts. Enough to keep the lanes busy, and few enough for Ctrl-C.


class _Space(NamedTuple):
    beliefs: Beliefs
    cluster: Cluster
    splicer: Splicer
    lanes: Array


def _make_space(parts: Parts) -> _Space:
    return _Space(make_beliefs(parts), make_cluster(parts), make_splicer(parts), np.zeros((2, LANES), np.int64))


class TwoBases:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine`. ``second`` marks the checks of one basis."""

    def __init__(self, matrix: Sparse, second: Array, options: AnalogBpOptions, observables: Sparse | None) -> None:
        self._distinct = distinct = DistinctChecks(matrix)
        self._parts, self._rows, self._faults, small = make_layout(distinct.matrix, second[distinct.rows], observables)
        self._tuning, self._seed = (tuning := TUNINGS[options.effort]), options.seed
        sweeps, beyond = options.capped(tuning.sweeps), max(tuning.beyond, 2 * (options.osd_order or 0))
        self._first_run = Run(sweeps, tuning.first_shrink, 0.0, beyond)
        self._rerun = Run(sweeps, tuning.shrink, tuning.jitter, beyond)
        self._last_resort = AnalogBp(sparse.csr_array(small), AnalogBpOptions("fast"))
        self._spaces = ScratchPool(_make_space, self._parts)
        self._known: tuple[Array, Costs] | None = None
        self.chunk = max(LANES, min(2048, _WORK_A_CALL // small.shape[1]))

    def _costs(self, weights: Array) -> Costs:
        known = self._known
        if known is None or not np.array_equal(known[0], weights):
            self._known = known = weights.copy(), make_costs(self._parts, self._faults, np.ascontiguousarray(weights))
        return known[1]

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        outcome = Outcome(np.ones(len(errors), np.bool_), np.zeros(len(errors), np.int32))
        syndromes = self._distinct.syndromes(syndromes)
        fired = np.flatnonzero(syndromes.any(axis=1))
        answers = np.zeros((len(errors), word_count(self._parts)), np.int64)
        with self._spaces.borrow() as space:
            # Lanes share one set of costs, so shots with priors of their own go one by one.
            for row, own in enumerate(weights):
                shots, rows = (fired, slice(None)) if len(weights) == 1 else (fired[fired == row], slice(row, row + 1))
                costs, work = self._costs(own), space.splicer
                try:
                    found = self._decode(space, costs, np.ascontiguousarray(syndromes[shots][:, self._rows]))
                except UnreachableSyndromeError as error:
                    raise UnreachableSyndromeError(int(shots[error.shot])) from None
                answers[shots], outcome.converged[shots], outcome.iterations[shots] = found
                write_errors(
                    self._parts, costs, answers[rows], errors[rows], work.members, work.pairing, work.solution.chosen
                )
        return outcome

    def _run(self, space: _Space, costs: Costs, syndromes: Array, run: Run, count: int) -> Wave:
        shape = len(syndromes), count
        candidates = np.empty((*shape, word_count(self._parts)), np.int64)
        wave = Wave(syndromes, (self._seed + (count << 50)) % 2**63, candidates, np.empty(shape, np.int32))
        run_wave(self._parts, costs, space.beliefs, space.cluster, space.splicer.solution, space.lanes, run, wave)
        return wave

    def _splice(self, space: _Space, costs: Costs, wave: Wave, answers: Array, shots: Array) -> Array:
        own, notes = answers[shots], np.zeros((len(shots), 3), np.int64)
        splice(self._parts, costs, space.splicer, wave.syndromes, wave.candidates, self._tuning.wide, own, notes)
        answers[shots] = own
        return notes.T

    def _decode(self, space: _Space, costs: Costs, syndromes: Array) -> tuple[Array, Array, Array]:
        tuning, first = self._tuning, self._run(space, costs, syndromes, self._first_run, 1)
        answers, iterations = first.candidates[:, 0].copy(), first.iterations[:, 0]
        shots = np.flatnonzero((iterations < 0) | (iterations >= tuning.lateness))
        misses, rivals = np.zeros((2, len(syndromes)), np.int64)
        history = [(np.arange(len(syndromes)), first.candidates)]
        for count in [tuning.first_wave << wave for wave in range(tuning.waves)] or [0]:
            if len(shots):
                wave = self._run(space, costs, syndromes[shots], self._rerun, count)
                dissent, logical, misses[shots] = self._splice(space, costs, wave, answers, shots)
                rivals[shots] += logical
                history.append((shots, wave.candidates))
                shots = shots[(dissent >= tuning.dissent * count) | (misses[shots] > 0)]
        if misses.any():
            self._meet_syndromes(costs, syndromes, answers, np.flatnonzero(misses))
        for shot in np.flatnonzero(rivals * tuning.sums_classes):
            candidates = np.concatenate([found[ran == shot].reshape(-1, answers.shape[1]) for ran, found in history])
            choose_class(self._parts, costs, space.splicer, syndromes[shot], candidates, answers[shot])
        return answers, (iterations > 0) & (answers == first.candidates[:, 0]).all(axis=1), np.abs(iterations)

    def _meet_syndromes(self, costs: Costs, syndromes: Array, answers: Array, shots: Array) -> None:
        """Search the whole of both bases, with the parts of each answer made cheap."""
        chosen = np.unpackbits(answers[shots].view(np.uint8), axis=1, count=len(costs.average), bitorder="little")
        weights = (costs.average / UNITS_PER_NAT * np.where(chosen, 0.2, 1)).astype(np.float32)
        try:
            self._last_resort.solve(syndromes[shots], weights, chosen)
        except UnreachableSyndromeError as error:
            raise UnreachableSyndromeError(int(shots[error.shot])) from None
        padded = np.pad(chosen, ((0, 0), (0, 64 * answers.shape[1] - chosen.shape[1])))
        answers[shots] = np.packbits(padded, axis=1, bitorder="little").view(np.int64)
