"""The search for rivals on one matrix, by quick runs of ``analog-bp`` on changed priors or a forced observable.

Making the answer dearer is the argument reweighting of arXiv:2601.17757, and forcing an observable is the forced gap of
arXiv:2605.20346. Nothing here depends on the batch: the random numbers belong to the variables and not to the shots.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.options import RivalOptions
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.engines.rivals.answers import Answers, Entries
from qldlc_plugin.decoders.engines.rivals.lost_shots import LEAST_SIZE, most_log_odds
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.rivals.patches import LogicalCode, Patches
from qldlc_plugin.decoders.engines.rivals.sums import sum_classes
from qldlc_plugin.decoders.engines.rivals.tuning import rival_tuning
from qldlc_plugin.decoders.engines.rivals.words import Words, find_words
from qldlc_plugin.decoders.engines.two_bases.engine import TwoBases
from qldlc_plugin.lattice.modular import SparseSystem
from qldlc_plugin.support.types import Array, Sparse

_MOST_FORCED_EDGES = 2**26  # Over all observables, each of which needs an engine. Past it, the rest are never forced.
_MOST_FORCED = 256


class _Findings(NamedTuple):
    answers: Answers
    syndromes: Array
    flips: Array  # of the answers
    found: list[Patches]
    best: Array  # [shot]: the cost of the cheapest rival so far
    best_flips: Array  # [shot, observable]: its flips


def _spread(parts: tuple[Sparse, Sparse], entries: Entries, amounts: Array) -> tuple[Entries, Array]:
    """Give each amount to all faults that share its part. Otherwise one of those would take the fault's place."""
    of_columns, columns_of = parts
    shape = entries.shots.max(initial=0) + 1, of_columns.shape[0]
    sums, counts = (sparse.csr_array((own, entries), shape) @ of_columns for own in (amounts, np.ones(len(amounts))))
    counts.data = 1 / counts.data
    spread = (sums.multiply(counts) @ columns_of).sorted_indices()
    return Entries(np.repeat(np.arange(shape[0]), np.diff(spread.indptr)), spread.indices.astype(np.int64)), spread.data


class RivalSearch:
    """``make_engine`` takes options, a matrix, and whether its last row is a forced observable."""

    def __init__(self, code: LogicalCode, make_engine: Callable[..., Any], options: Any) -> None:
        self.code = code
        self._make_engine = make_engine
        self._engines: dict[tuple[int, bool], Any] = {}
        self._tuning = rival_tuning(code.matrix, code.modulus, options)
        self._quick = RivalOptions("fast", max_iter=self._tuning.iterations, seed=getattr(options, "seed", 0))
        self._most_forced = min(_MOST_FORCED_EDGES // (code.matrix.nnz + 1), _MOST_FORCED) * (code.modulus == 2)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engines": {}}

    def _engine(self, forced: int, reruns: bool) -> Any:
        if (forced, reruns) not in self._engines:
            code = self.code
            matrix = code.matrix if forced < 0 else sparse.vstack([code.matrix, code.observables[[forced]]], "csr")
            options = replace(self._quick, effort="balanced") if reruns else self._quick
            self._engines[forced, reruns] = self._make_engine(options, matrix.sorted_indices(), forced >= 0)
        return self._engines[forced, reruns]

    def _is_graph(self, forced: int) -> bool:
        """There one run, with matching on two bases, finds as good a rival as reruns do."""
        return bool(getattr(self._engine(forced, False), "is_graph", False)) or is_graphlike(self.code.matrix)

    def _solve(self, syndromes: Array, priors: Any, forced: int = -1, *, reruns: bool = False) -> Array:
        code = self.code
        engine = self._engine(forced, reruns)
        values = np.empty((len(syndromes), code.matrix.shape[1]), syndromes.dtype)
        for start in range(0, len(values), engine.chunk):
            rows = slice(start, start + engine.chunk)
            own = priors[rows] if isinstance(priors, np.ndarray) else priors.of_shots(rows)
            engine.solve(syndromes[rows], own, values[rows])
        return code.symbols(values)

    def light_words(self, rest: Answers, seed: int = 0) -> Words:
        def decode(errors: Array) -> Array:
            return self._solve(self.code.images(errors)[0], rest.priors_of(np.arange(len(errors))))

        return find_words(self.code, rest, decode, seed)

    def _take(self, batch: _Findings, shots: Array, candidates: Array) -> tuple[Entries, Array]:
        """Keep the logical patches. Return the other entries, and their symbols."""
        patches, entries, symbols = self.code.split(batch.answers, shots, candidates)
        batch.found.append(patches)
        cheapest = patches.cheapest(patches.shots)
        better = np.flatnonzero(cheapest.costs < batch.best[cheapest.shots])
        batch.best[cheapest.shots[better]] = cheapest.costs[better]
        batch.best_flips[cheapest.shots[better]] = cheapest.flips[better].toarray() != 0
        return entries, symbols

    def _force(self, batch: _Findings, shots: Array, observables: Array, *, reruns: bool = False) -> None:
        """Decode each of these shots again with its own observable flipped."""
        if not len(shots):
            return
        syndromes = np.column_stack([batch.syndromes[shots], batch.flips[shots, observables] ^ 1])
        candidates = np.empty((len(shots), self.code.width), np.uint8)
        for observable in np.unique(observables).tolist():
            own = np.flatnonzero(observables == observable)
            priors = batch.answers.priors_of(shots[own])
            candidates[own] = self._solve(syndromes[own], priors, observable, reruns=reruns)
        self._take(batch, shots, candidates)

    def _force_each(self, batch: _Findings, observables: Array, is_searched: Array, is_heavy: Array) -> None:
        for observable in observables.tolist():
            needs_reruns = is_heavy & (not self._is_graph(observable))
            for reruns in False, True:
                shots = np.flatnonzero(is_searched & (needs_reruns == reruns))
                self._force(batch, shots, np.full(len(shots), observable), reruns=reruns)

    @cached_property
    def _parts(self) -> tuple[Sparse, Sparse] | None:
        if not isinstance(engine := self._engine(-1, False), TwoBases):
            return None
        parts = engine.parts_of_columns(self.code.observables)
        return parts, parts.T.tocsr()

    def _tilt(self, batch: _Findings, entries: Entries, symbols: Array, shares: Array) -> tuple[Entries, Array]:
        shots = np.unique(entries.shots)
        amounts = shares * batch.answers.excesses(entries, symbols) + self._tuning.least_tilt
        if self._parts is not None:
            entries, amounts = _spread(self._parts, entries, amounts)
            symbols = np.ones(len(amounts), np.uint8)
        priors = batch.answers.tilted(shots, entries, symbols, amounts)
        return self._take(batch, shots, self._solve(batch.syndromes[shots], priors))

    def _tilt_until_found(self, batch: _Findings, entries: Entries) -> None:
        symbols = batch.answers.symbols[entries]
        for share in self._tuning.tilts:
            if not len(symbols):
                return
            others, their_symbols = self._tilt(batch, entries, symbols, np.full(len(symbols), share))
            entries = Entries(*map(np.concatenate, zip(entries, others, strict=True)))
            firsts = np.unique(entries.shots * self.code.width + entries.variables, return_index=True)[1]
            firsts = firsts[np.isinf(batch.best[entries.shots[firsts]])]
            entries = entries.taken(firsts)
            symbols = np.append(symbols, their_symbols)[firsts]

    def _pursue(self, batch: _Findings) -> None:
        is_untried = np.tile(np.arange(batch.flips.shape[1]) < self._most_forced, (len(batch.best), 1))
        unlikely = batch.answers.unlikely
        for turn, reach in enumerate(self._tuning.pursuits):
            is_near = batch.best < reach
            choices = batch.best_flips & is_untried & is_near[:, None]
            shots = np.flatnonzero(choices.any(axis=1))
            observables = choices[shots].argmax(axis=1)
            is_untried[shots, observables] = False
            self._force(batch, shots, observables)
            is_near[shots] = False
            if is_near.any():  # With nothing to force, weaker and uneven tilts find other members.
                entries = unlikely.taken(is_near[unlikely.shots])
                shares = self._tuning.tilts[0] * np.random.Generator(np.random.PCG64(turn)).random(self.code.width)
                self._tilt(batch, entries, batch.answers.symbols[entries], shares[entries.variables])

    def log_odds(self, answers: Answers, words: Words, has_usual_priors: Array, is_hard: Array) -> LogOdds:
        """``has_usual_priors`` marks the shots for which the ``words`` were found, and are thus the lightest.

        ``is_hard`` marks those that the first run of the decoder did not settle.
        """
        tuning = self._tuning
        count = len(answers.symbols)
        if not len(words.classes):
            return LogOdds.certain(count, len(words.lightest))
        syndromes, flips = self.code.images(answers.symbols)
        batch = _Findings(answers, syndromes, flips, [], np.full(count, np.inf), np.zeros(flips.shape, np.bool_))
        self._take(batch, np.zeros(0, np.int64), answers.symbols[:0])  # So that there is a list to stack.
        gaps, lightest = answers.gaps(words.steps)
        own = answers.unlikely
        cost = np.bincount(own.shots, answers.excesses(own, answers.symbols[own]), count)
        bound = lightest - 2 * cost  # No rival undoes more than the whole answer.
        flippable = np.flatnonzero(words.lightest >= 0)
        slope = tuning.slope
        is_searched = ~has_usual_priors | (cost >= tuning.quiet * lightest)
        if len(flippable) <= tuning.forced and flippable[-1] < self._most_forced:
            self._force_each(batch, flippable, is_searched, is_hard | (cost > lightest))
            bound[is_searched] = np.inf
        else:
            self._tilt_until_found(batch, own.taken(is_searched[own.shots]))
            self._pursue(batch)
            slope -= tuning.tilted_loss * words.missing
            bound = np.maximum(bound, lightest * tuning.tilts[-1] / (2 + tuning.tilts[-1]))
        unseen = (1 - tuning.unseen) * bound + tuning.unseen * np.maximum(gaps.min(axis=1), bound)
        rivals = Patches.stacked(batch.found)
        found = sum_classes(words, gaps, rivals, slope * (unseen - np.log(words.missing)), slope)
        return found.at_most(self._unless_lost(batch, rivals, cost, is_hard))

    @cached_property
    def _log_syndromes(self) -> float:
        if not self._tuning.is_code:
            return math.inf
        return math.log(SparseSystem(self.code.matrix.astype(np.int64), self.code.modulus).span_size)

    def _unless_lost(self, batch: _Findings, rivals: Patches, cost: Array, is_hard: Array) -> Array:
        most = np.full(len(cost), np.inf)
        is_large = np.diff(rivals.steps.indptr) >= LEAST_SIZE
        if len(rows := np.flatnonzero(is_large & is_hard[rivals.shots] & (rivals.costs == batch.best[rivals.shots]))):
            best = rivals.taken(rows).cheapest(rivals.shots[rows])
            shots = best.shots
            most[shots] = most_log_odds(batch.answers, best, cost[shots], self._log_syndromes)
        return most
