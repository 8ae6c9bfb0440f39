"""Light logical words, found once. Any answer plus such a word is a rival that costs no run to find."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.rivals.answers import Answers
from qldlc_plugin.decoders.engines.rivals.patches import LogicalCode, Patches
from qldlc_plugin.lattice.signatures import row_keys
from qldlc_plugin.support.types import Array, Sparse

_MOST_WORDS = 256
_WORK = 2**21  # Walkers times the work of one run, in edges and classes.
_WALKERS = 16, 2048
_STEPS = 8
_RANDOM_ERRORS = 40  # So many all miss an observable that can flip with a chance of 2^-40.

Decode = Callable[[Array], Array]  # From the symbols of some errors to likely ones with their syndromes.


class Words(NamedTuple):
    """Sorted by class."""

    steps: Sparse
    flips: Sparse
    classes: Array
    lightest: Array  # [observable]: a word that flips it, or -1 if no error can do so unseen
    missing: float  # The share of the light words that are not among these, by Good and Turing's estimate.


def walker_count(code: LogicalCode) -> int:
    return int(np.clip(_WORK // max(code.matrix.nnz * (code.modulus - 1), 1), *_WALKERS))


def _first_words(code: LogicalCode, rest: Answers, decode: Decode, rng: np.random.Generator) -> list[Patches]:
    """What decoding leaves of ever heavier errors, until most of them fail and every observable has flipped."""
    count, width = rest.symbols.shape
    found = []
    is_flipped = np.diff(code.observables.indptr) == 0
    density = 1 / width
    random_errors = 0
    while random_errors < _RANDOM_ERRORS:
        density = min(2 * density, 1 - 1 / code.modulus**code.axes)
        errors = np.zeros_like(rest.symbols)
        is_set = rng.random(errors.shape, np.float32) < density
        errors[is_set] = rng.integers(1, code.modulus**code.axes, np.count_nonzero(is_set))
        found.append(code.split(rest, np.arange(count), code.add(errors, decode(errors), -1))[0])
        is_flipped[found[-1].flips.indices] = True
        if is_flipped.all() and 2 * len(np.unique(found[-1].shots)) > count:
            break
        random_errors += count * (density >= 0.5)
    return found


def _lighter_words(
    code: LogicalCode, rest: Answers, decode: Decode, words: Sparse, rng: np.random.Generator
) -> Patches:
    """Decode a random part of each word. The answer differs from that part, and from the rest, by further words."""
    walkers = np.arange(words.shape[0])
    part = words.copy()
    part.data *= rng.random(part.nnz) < np.repeat(rng.uniform(0.3, 0.7, len(walkers)), np.diff(part.indptr))
    whole, errors = (own.astype(rest.symbols.dtype).toarray() for own in (words, part))
    change = code.add(decode(errors), errors, -1)
    return Patches.stacked([code.split(rest, walkers, own)[0] for own in (change, code.add(change, whole))])


def _lightest_for_each(words: Patches) -> Array:
    by_observable = sparse.csc_array(words.flips)
    groups = np.split(by_observable.indices, by_observable.indptr[1:])[:-1]
    return np.array([own[words.costs[own].argmin()] if len(own) else -1 for own in groups], np.int64)


def _names(words: Patches) -> Array:
    return np.asarray(words.steps @ row_keys(words.steps.shape[1]))


def _selected(found: Patches, walkers: Patches) -> Words:
    found = found.cheapest(_names(found))
    lightest = _lightest_for_each(found)
    rows = np.union1d(np.argsort(found.costs, kind="stable")[:_MOST_WORDS], lightest[lightest >= 0])
    chosen = found.taken(rows[np.argsort(found.classes[rows], kind="stable")])
    names, counts = np.unique(_names(walkers), return_counts=True)
    missing = (1 + counts[(counts == 1) | ~np.isin(names, _names(chosen))].sum()) / (1 + counts.sum())
    return Words(chosen.steps, chosen.flips, chosen.classes, _lightest_for_each(chosen), missing)


def find_words(code: LogicalCode, rest: Answers, decode: Decode, seed: int = 0) -> Words:
    """``rest`` has one shot without errors for each walker, under the usual priors."""
    rng = np.random.Generator(np.random.PCG64(seed))
    found = _first_words(code, rest, decode, rng)
    first = walkers = Patches.stacked(found)
    if len(first.shots):
        lightest = _lightest_for_each(first)
        rows = np.append(lightest[lightest >= 0], np.argsort(first.costs, kind="stable"))
        rows = np.resize(rows[np.sort(np.unique(rows, return_index=True)[1])], len(rest.symbols))
        walkers = first.taken(rows)._replace(shots=np.arange(len(rows)))
        for _ in range(_STEPS):
            found.append(_lighter_words(code, rest, decode, walkers.steps, rng))
            both = Patches.stacked([found[-1], walkers])
            walkers = both.cheapest(both.shots)
    every = Patches.stacked(found)
    if code.modulus > 2:  # A word's negative is as light.
        negative = every.steps.copy()
        negative.data = code.add(0 * negative.data, negative.data, -1)
        flips = every.flips.copy()
        flips.data = code.modulus - flips.data
        every = Patches.stacked([every, every._replace(steps=negative, flips=flips, classes=code.classes(flips))])
    return _selected(every, walkers)
