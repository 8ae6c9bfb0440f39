"""The fewest faults that flip an observable and fire no detector."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import stim
from scipy import sparse

from qldlc_plugin.circuits.error_models import ErrorModel, symptom_signatures
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.circuits.stim_errors import ListedErrors
from qldlc_plugin.lattice.min_weight import lightest_word
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

TRIES = 512
_NODES_A_TRY = 100_000  # Of the exhaustive search, which then takes about as long as the random one.
_FIRST_NODES = 2_000_000  # They settle a small model, which then needs no decoder compiled.


class CircuitDistance(NamedTuple):
    """What :func:`distance` found. The bounds are equal once the distance is proven, and infinite if there is none.

    Attributes:
        lower: A proven lower bound.
        upper: The number of ``faults``.
        faults: A ``stim.DetectorErrorModel`` whose errors together flip an observable and no detector. The circuit's
            ``explain_detector_error_model_errors(dem_filter=faults)`` gives their locations.
    """

    lower: float
    upper: float
    faults: Any


class Bounds(NamedTuple):
    lower: float
    words: list[Array]  # The columns of logical errors, the lightest first.

    @property
    def upper(self) -> float:
        return len(self.words[0]) if self.words else math.inf


def _as_stim(model: ErrorModel, columns: Array) -> Any:
    own = ErrorModel(model.check_matrix[:, columns], model.priors[columns], model.observables[:, columns])
    return ListedErrors.of_columns(own, np.arange(len(columns)), as_edges=False).stim_model(own, {})


def _of_graph(model: ErrorModel) -> Bounds:
    columns = np.arange(len(model.priors))
    try:
        cycle = _as_stim(model._replace(priors=np.full(len(columns), 0.01)), columns).shortest_graphlike_error()
    except ValueError:
        return Bounds(math.inf, [])
    height = model.check_matrix.shape[0]
    symptoms = sparse.vstack([model.check_matrix, model.observables]).T.tolil().rows
    column_of = {frozenset(symptom): column for column, symptom in enumerate(symptoms)}
    found = (frozenset(t.val + height * t.is_logical_observable_id() for t in error.targets_copy()) for error in cycle)
    return Bounds(len(cycle), [np.array([column_of[symptom] for symptom in found])])


def _is_graph(checks: Sparse) -> bool:
    return bool(np.bincount(checks.indices, minlength=1).max() <= 2)


def _searched(model: ErrorModel, tries: int, seed: int, proves: bool) -> Bounds:
    checks, _, observables = model
    if _is_graph(checks):
        return _of_graph(model)
    lower, word = lightest_word(checks, observables, math.inf, _FIRST_NODES)
    if word is not None or lower == math.inf:
        return Bounds(lower, [] if word is None else [word])
    from qldlc_plugin.decoders.engines.rivals.engine import light_logicals

    if not (words := light_logicals(checks, observables, tries, seed)):
        return Bounds(math.inf, [])
    if proves and lower < len(words[0]):
        later, word = lightest_word(checks, observables, len(words[0]), tries * _NODES_A_TRY)
        return Bounds(max(lower, later), words if word is None else [word, *words])
    return Bounds(lower, words)


def _bases(model: ErrorModel) -> Iterator[tuple[Array, Array]]:
    """Sets of detectors, each with the observables that it guards. Together they hold every observable."""
    from qldlc_plugin.decoders.engines.two_bases.split import find_bases

    checks, _, observables = model
    is_left = np.ones(observables.shape[0], np.bool_)
    if not _is_graph(checks) and (second := find_bases(checks, observables)) is not None:
        for side in (second, ~second):
            is_unseen = np.bincount(checks[np.flatnonzero(side)].indices, minlength=checks.shape[1]) == 0
            is_guarded = is_left & (observables @ is_unseen.astype(np.int64) == 0)
            is_left &= ~is_guarded
            yield np.flatnonzero(side), np.flatnonzero(is_guarded)
    yield np.arange(checks.shape[0]), np.flatnonzero(is_left)


def bounds(model: ErrorModel, tries: int, seed: int = 0, *, proves: bool = True) -> Bounds:
    """Leaving out the other basis's detectors can only lower a bound, and each word is checked against all."""
    checks, priors, observables = model
    by_weight = np.argsort(np.bincount(checks.indices, minlength=len(priors)), kind="stable")
    lower = math.inf
    words: list[Array] = []
    for rows, guarded in _bases(model):
        if not observables[guarded].nnz:
            continue
        seen = ErrorModel(checks[rows][:, by_weight], priors[by_weight], observables[guarded][:, by_weight])
        symptoms, firsts = np.unique(symptom_signatures(seen), return_index=True)
        columns = np.sort(by_weight[firsts[symptoms != 0]])  # Of those that look alike here, the one in this basis.
        own = ErrorModel(checks[rows][:, columns], priors[columns], observables[guarded][:, columns])
        found = _searched(own, tries, seed, proves)
        sound = [columns[word] for word in found.words if not (checks[:, columns[word]].sum(axis=1) % 2).any()]
        if len(sound) < len(found.words):
            sound += _searched(model._replace(observables=observables[guarded]), tries, seed, proves).words
        lower = min(lower, found.lower)
        words += sound
    return Bounds(lower if words else math.inf, sorted(words, key=len))


def distance(circuit: Any, *, tries: int = TRIES, seed: int = 0) -> CircuitDistance:
    """Bounds on the fewest faults that flip an observable and fire no detector, with the lightest such set found.

    Where the observables' basis is a graph, the answer is exact. Otherwise a random search gives the upper bound, and
    an exhaustive one the lower.

    Args:
        circuit: A noisy ``stim.Circuit``, a ``stim.DetectorErrorModel``, the path of either, or a
            :class:`NoisyCircuit`. Each error of its model counts as one fault, however likely it is.
        tries: The effort of both searches, from 1 to 1,000,000. The time grows in proportion.
        seed: The seed of the random search.

    Returns:
        A :class:`CircuitDistance`.

    Raises:
        ValueError: If the circuit has no noise or no observable, and as for :class:`NoisyCircuit`.

    >>> from qldlc_plugin import circuits, codes
    >>> found = distance(circuits.with_noise(circuits.memory(codes.get("surface-5"), rounds=5), 0.001))
    >>> found.lower, found.upper, found.faults.num_errors
    (5, 5, 5)
    """
    tries = validate.integer("tries", tries, 1, 10**6)
    seed = validate.integer("seed", seed)
    whole = (circuit if isinstance(circuit, NoisyCircuit) else NoisyCircuit(circuit)).error_model
    if not len(possible := np.flatnonzero(whole.priors)):
        raise ValueError("the circuit has no noise, and so no faults; circuits.with_noise adds some")
    if not whole.observables.shape[0]:
        raise ValueError("the circuit has no observable to flip; see stim's OBSERVABLE_INCLUDE")
    model = ErrorModel(whole.check_matrix[:, possible], whole.priors[possible], whole.observables[:, possible])
    found = bounds(model, tries, seed)
    errors = _as_stim(model, found.words[0])[: len(found.words[0])] if found.words else stim.DetectorErrorModel()
    return CircuitDistance(found.lower, found.upper, errors)
