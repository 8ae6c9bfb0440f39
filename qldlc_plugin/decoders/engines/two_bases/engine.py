"""Runs the kernels for two bases in turn."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.distinct_checks import DistinctChecks
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp
from qldlc_plugin.decoders.engines.analog_bp.graph import SATURATED_WEIGHT
from qldlc_plugin.decoders.engines.analog_bp.min_sum import LANES
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.interface import (
    ANALOG,
    LEAST_RATIO,
    FirstRun,
    Outcome,
    ScratchPool,
    Weights,
    all_converged,
    solve_some,
)
from qldlc_plugin.decoders.engines.matching import Matching, MatchingOptions, is_graphlike
from qldlc_plugin.decoders.engines.two_bases.classes import choose_class
from qldlc_plugin.decoders.engines.two_bases.clusters import Cluster, make_cluster
from qldlc_plugin.decoders.engines.two_bases.costs import Costs, Prices, ShotCosts, make_prices, shot_costs, swap_costs
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Parts, make_layout
from qldlc_plugin.decoders.engines.two_bases.propagation import PartBeliefs, fault_offers, make_beliefs
from qldlc_plugin.decoders.engines.two_bases.runs import RunSettings, Wave, run_wave
from qldlc_plugin.decoders.engines.two_bases.solutions import unpack, word_count, write_errors
from qldlc_plugin.decoders.engines.two_bases.splicing import Splicer, make_splicer, splice
from qldlc_plugin.decoders.engines.two_bases.tuning import TUNINGS, BasesTuning
from qldlc_plugin.lattice.modular import UnreachableSyndromeError, renumbered
from qldlc_plugin.support.types import Array, Sparse

_WORK_A_CALL = 2**23  # Shots times parts. Enough to keep the lanes busy, and few enough for Ctrl-C.
_CHANGES_A_CALL = 2**20  # It bounds the memory of shots that have many priors of their own.


class _BasesSpace(NamedTuple):
    beliefs: PartBeliefs
    cluster: Cluster
    splicer: Splicer
    lanes: Array


def _make_space(parts: Parts) -> _BasesSpace:
    return _BasesSpace(make_beliefs(parts), make_cluster(parts), make_splicer(parts), np.zeros((2, LANES), np.int64))


def _packed(chosen: Array) -> Array:
    padded = np.pad(chosen, ((0, 0), (0, 64 - chosen.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


def _groups(changes: Changes | None, shots: int) -> list[slice]:
    size = max(LANES, shots * _CHANGES_A_CALL // (len(changes.columns) + 1)) if changes else max(shots, 1)
    return [slice(start, start + size) for start in range(0, shots, size)]


class TwoBases:
    """A :class:`~qldlc_plugin.decoders.engines.interface.StagedEngine`. ``second`` marks one basis's checks."""

    def __init__(
        self,
        matrix: Sparse,
        second: Array,
        options: AnalogBpOptions,
        observables: Sparse | None,
        tuning: BasesTuning | None = None,
    ) -> None:
        self._distinct = distinct = DistinctChecks(matrix)
        self._parts, self._rows, self._faults, small = make_layout(distinct.matrix, second[distinct.rows], observables)
        tuning = tuning or TUNINGS[options.effort]
        self._tuning = tuning
        self._options = options
        sweeps = options.capped(tuning.sweeps)
        beyond = max(tuning.beyond, 2 * (options.osd_order or 0))
        self._first_run = RunSettings(sweeps, tuning.first_shrink, 0.0, beyond)
        self._rerun = RunSettings(sweeps, tuning.shrink, tuning.jitter, beyond)
        self._last_resort = AnalogBp(sparse.csr_array(small), AnalogBpOptions("fast"))
        self._small = small
        self.is_graph = is_graphlike(small)
        self._matches = tuning.matches and self.is_graph
        self._spaces = ScratchPool(_make_space, self._parts)
        self._known: Prices | None = None
        self.chunk = max(LANES, min(2048, _WORK_A_CALL // small.shape[1]))

    @cached_property
    def _whole(self) -> AnalogBp:
        return AnalogBp(self._distinct.matrix, self._options)

    @cached_property
    def _matching(self) -> Matching:
        return Matching(self._small, MatchingOptions())

    def parts_of_columns(self, observables: Sparse) -> Sparse:
        """Which parts each column has, in the bases that bear on the observables."""
        count = len(self._parts.signatures)
        faults = self._faults.of_columns
        pure, mixed = np.flatnonzero((faults >= 0) & (faults < count)), np.flatnonzero(faults >= count)
        columns = np.concatenate([pure, mixed.repeat(2)])
        parts = np.append(faults[pure], self._parts.partners[self._faults.ties[faults[mixed] - count]])
        bases = parts >= self._parts.part_bounds[1]
        bears = np.isin(bases, bases[: len(pure)][np.isin(pure, observables.indices)])
        return sparse.csr_array((np.ones(bears.sum()), (columns[bears], parts[bears])), (len(faults), count))

    def _costs(self, weights: Array, changes: Changes | None = None) -> ShotCosts:
        prices = self._known
        if prices is None or not np.array_equal(prices.weights, weights):
            self._known = prices = make_prices(self._parts, self._faults, weights)
        return shot_costs(self._parts, self._faults, prices, changes)

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        outcome = all_converged(len(errors))
        syndromes = self._distinct.syndromes(syndromes)
        needs_whole = np.zeros(len(errors), np.bool_)
        has_rows = len(weights.values) > 1
        changes = Changes.between(weights.values[0], weights.values) if has_rows else weights.changes
        for rows in _groups(changes, len(errors)):
            costs = self._costs(weights.values[0], changes and changes.of_shots(rows))
            needs_whole[rows] = costs.favour_ties() & self._tuning.uses_whole
            shots = np.flatnonzero(syndromes[rows].any(axis=1) & ~needs_whole[rows])
            answers = np.zeros((len(errors[rows]), word_count(self._parts)), np.int64)
            fired = rows.start + shots
            with self._spaces.borrow() as space, renumbered(fired):
                found = self._decode(space, costs.of_shots(shots), syndromes[fired].take(self._rows, axis=1), has_rows)
                answers[shots], outcome.converged[fired], outcome.iterations[fired] = found
                needs_whole[rows] |= self._write(space, costs, answers, errors[rows]) & self._tuning.uses_whole
        if len(shots := np.flatnonzero(needs_whole)):
            errors[shots] = solve_some(self._solve_whole, shots, syndromes, weights, outcome)
        return outcome

    def _solve_whole(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        """In its own, smaller chunks, since it keeps a number for each column of each shot."""
        outcome = all_converged(len(errors))
        for shots in np.split(np.arange(len(errors)), range(self._whole.chunk, len(errors), self._whole.chunk)):
            errors[shots] = solve_some(self._whole.solve, shots, syndromes, weights, outcome)
        return outcome

    def _needs_whole(self, costs: ShotCosts, syndromes: Array, weights: Array) -> bool:
        if costs.favour_ties()[0]:
            return True
        if weights.max() <= SATURATED_WEIGHT:
            return False
        with self._spaces.borrow() as space, suppress(UnreachableSyndromeError):
            answers = self._decode(space, costs, syndromes, False)[0]
            return bool(self._write(space, costs, answers, np.empty((1, len(weights)), np.uint8))[0])
        return False

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        """A column's ratio is its weight and what its parts offer it. Pairing them into faults decides the sign."""
        syndrome = syndrome[self._distinct.rows]
        decision = np.zeros((1, len(weights)), np.uint8)
        if not syndrome.any():
            return FirstRun(weights.astype(np.float64), decision[0])
        costs = self._costs(weights)
        syndromes = syndrome[None].take(self._rows, axis=1)
        if self._needs_whole(costs, syndromes, weights):
            return self._whole.first_run(syndrome, weights, searched)
        with self._spaces.borrow() as space:
            solved = self._run(space, costs, syndromes, self._first_run, 1).candidates[:, 0]
            work = space.splicer
            chosen = (space.beliefs.decisions & 1).astype(np.uint8)
            offers = np.append(fault_offers(self._parts, space.beliefs), 0)[self._faults.of_columns]
            self._write(space, costs, _packed(chosen[None]), decision)
            signs = 1.0 - 2.0 * decision[0]
            ratios = signs * np.maximum(signs * (weights + offers), LEAST_RATIO)
            if searched:
                unpack(self._parts, solved[0], syndromes[0], work.solution)
                with suppress(UnreachableSyndromeError):
                    if work.solution.missed.any():
                        self._meet_syndromes(costs, syndromes, solved, np.arange(1))
                self._write(space, costs, solved, decision)
        return FirstRun(ratios, decision[0])

    def _write(self, space: _BasesSpace, own: ShotCosts, answers: Array, errors: Array) -> Array:
        """Return whether each uses a saturated fault. Only a search of all columns can tell that one is needed."""
        work = space.splicer
        dearest = np.zeros(len(errors), np.int64)
        scratch = work.members, work.pairing, work.solution.chosen
        write_errors(self._parts, own.costs, own.changes, answers, errors, dearest, *scratch)
        return np.asarray(dearest > SATURATED_WEIGHT * UNITS_PER_NAT)

    def _run(self, space: _BasesSpace, own: ShotCosts, syndromes: Array, run: RunSettings, count: int) -> Wave:
        shape = len(syndromes), count
        candidates = np.empty((*shape, word_count(self._parts)), np.int64)
        seed = (self._options.seed + (count << 50)) % 2**63
        wave = Wave(syndromes, own.changes, seed, candidates, np.empty(shape, np.int32))
        run_wave(self._parts, own.costs, space.beliefs, space.cluster, space.splicer.solution, space.lanes, run, wave)
        return wave

    def _matched(self, own: ShotCosts, syndromes: Array, has_rows: bool) -> Wave:
        """Matching's answer on each basis. Damped messages do not carry along a long chain of faults, and it does.

        A graph for each shot is slow, so it gets the shared weights wherever there are any.
        """
        chosen = np.empty((len(syndromes), len(own.costs.average)), np.uint8)
        weights = own.averages() if has_rows else own.costs.average[None] / UNITS_PER_NAT
        outcome = self._matching.solve(syndromes, Weights(weights.astype(np.float32), ANALOG), chosen)
        candidates = _packed(chosen).reshape(len(chosen), 1, -1)
        return Wave(syndromes, own.changes, 0, candidates, outcome.iterations[:, None])

    def _splice(self, space: _BasesSpace, costs: Costs, wave: Wave, answers: Array, shots: Array) -> Array:
        own = answers[shots]
        notes = np.zeros((len(shots), 4), np.int64)
        wide = self._tuning.wide
        splice(self._parts, costs, wave.changes, space.splicer, wave.syndromes, wave.candidates, wide, own, notes)
        answers[shots] = own
        return notes.T

    def _decode(
        self, space: _BasesSpace, own: ShotCosts, syndromes: Array, has_rows: bool
    ) -> tuple[Array, Array, Array]:
        tuning = self._tuning
        first = self._run(space, own, syndromes, self._first_run, 1)
        answers = first.candidates[:, 0].copy()
        iterations = first.iterations[:, 0]
        shots = np.flatnonzero((iterations < 0) | (iterations >= (1 if self._options.rerun_all else tuning.lateness)))
        misses, rivals = np.zeros((2, len(syndromes)), np.int64)
        history = [(np.arange(len(syndromes)), first.candidates)]
        if self._matches and len(syndromes):
            self._splice(space, own.costs, self._matched(own, syndromes, has_rows), answers, np.arange(len(syndromes)))
        for done in range(1, max(tuning.waves, tuning.surprise_waves) + 1):
            count = tuning.first_wave << done - 1 if tuning.waves else 0
            if len(shots):
                left = own.of_shots(shots)
                wave = self._run(space, left, syndromes[shots], self._rerun, count)
                dissent, logical, misses[shots], cost = self._splice(space, own.costs, wave, answers, shots)
                rivals[shots] += logical
                history.append((shots, wave.candidates))
                is_open = (dissent >= tuning.dissent * count) | (misses[shots] > 0)
                is_usual = is_open & (done < tuning.waves)
                is_surprising = cost > left.surprising(tuning.surprise)
                shots = shots[is_usual | (is_surprising & (is_open | (done < tuning.surprise_least_waves)))]
        if misses.any():
            self._meet_syndromes(own, syndromes, answers, np.flatnonzero(misses))
        for shot in np.flatnonzero(rivals * tuning.sums_classes).tolist():
            candidates = np.concatenate([found[ran == shot].reshape(-1, answers.shape[1]) for ran, found in history])
            swap_costs(own.costs, own.changes, shot)
            choose_class(self._parts, own.costs, space.splicer, syndromes[shot], candidates, answers[shot])
            swap_costs(own.costs, own.changes, shot)
        return answers, (iterations > 0) & (answers == first.candidates[:, 0]).all(axis=1), np.abs(iterations)

    def _meet_syndromes(self, own: ShotCosts, syndromes: Array, answers: Array, shots: Array) -> None:
        """Search the whole of both bases, with the parts of each answer made cheap."""
        chosen = np.unpackbits(answers[shots].view(np.uint8), axis=1, count=len(own.costs.average), bitorder="little")
        weights = (own.of_shots(shots).averages() * np.where(chosen, 0.2, 1)).astype(np.float32)
        with renumbered(shots):
            self._last_resort.solve(syndromes[shots], Weights(weights, ANALOG), chosen)
        answers[shots] = _packed(chosen)
