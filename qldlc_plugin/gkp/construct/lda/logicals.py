"""Bounding the distance of an LDA code by searching for its short logicals."""

import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.gkp.concatenated import ConcatenatedCode
from qldlc_plugin.gkp.construct.lda.cycles import Word, short_cycles
from qldlc_plugin.gkp.construct.lda.words import RANKS, short_words, step_budget
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.support.types import Sparse

_CYCLE_STEPS = 2 * 10**9
# The construction leaves short words just past its own reach, so the search for the bound must reach further.
_MORE_STEPS = {2: 10, 3: 3, None: 3}


class LogicalBounds(NamedTuple):
    """The shortest logical found, with its modes as columns of [X | Z], and a squared length that none is below."""

    logical: Word
    least: int


def _graphs(code: ConcatenatedCode) -> list[tuple[int, Sparse]]:
    """The first column of each quadrature, and the checks that see it."""
    return [(0, code.hz), (code.n_modes, code.hx)]


def _shortest_among(code: ConcatenatedCode, words: list[Word]) -> Word | None:
    shift = PHYSICAL_PER_LATTICE / math.sqrt(code.modulus)
    for word in sorted(words, key=lambda word: word.squared_length):
        if code.is_logical_error(shift * np.bincount(word.modes, word.values, 2 * code.n_modes)):
            return word
    return None


def shortest_cycle(code: ConcatenatedCode, limit: int) -> Word:
    """The shortest logical on one cycle. The search starts at the squared length ``limit``, and goes up."""
    while True:
        found = [
            Word(first + modes, values)
            for first, checks in _graphs(code)
            for modes, values in short_cycles(checks, code.modulus, limit, _CYCLE_STEPS)[0]
        ]
        if logical := _shortest_among(code, found):
            return logical
        limit += 1 + limit // 16


def _deepen(code: ConcatenatedCode, rank: int | None, known: Word) -> LogicalBounds:
    """Look for a logical of at most this rank that is shorter than ``known``, for as far as the budget reaches."""
    budget = _MORE_STEPS[rank] * step_budget(code.n_modes, rank)
    cleared = 0
    while cleared + 1 < known.squared_length:
        limit = min(cleared + 1 + cleared // 16, known.squared_length - 1)
        for first, checks in _graphs(code):
            words, is_complete = short_words(checks, code.modulus, limit, rank, budget)
            known = _shortest_among(code, [known, *(Word(first + modes, values) for modes, values in words)]) or known
            if not is_complete:
                return LogicalBounds(known, min(cleared + 1, known.squared_length))
        cleared = limit
    return LogicalBounds(known, min(cleared + 1, known.squared_length))


def shortest_logical(code: ConcatenatedCode, known: Word, *, enough: int = 0) -> LogicalBounds:
    """Improve on a known logical, with words of each rank in turn. Only the search of any rank proves a lower bound.

    The search gives up that proof once it has a logical whose squared length is at most ``enough``.
    """
    for rank in RANKS:
        if known.squared_length <= enough:
            return LogicalBounds(known, 0)
        known, least = _deepen(code, rank, known)
    return LogicalBounds(known, least)


def searched_distance(code: ConcatenatedCode) -> float:
    """The upper bound on the distance of a code from a file. One with no ``version`` was searched for cycles only."""
    origin = code.origin or {}
    if "version" in origin:
        return float(origin["distance_bounds"][1])
    recorded = Word(np.array(origin["short_word"]["columns"]), np.array(origin["short_word"]["values"]))
    return math.sqrt(shortest_logical(code, recorded).logical.squared_length / code.modulus)
