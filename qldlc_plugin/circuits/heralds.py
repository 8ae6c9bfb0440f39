"""Heralded noise as priors for each shot.

In stim's error model, the outcomes of a heralded channel are up to four errors that share the herald's detector. Given
that it fired, they differ from the likeliest of them by a group {I, X, Y, Z}. Where their distribution is that of
independent flips X, Y and Z, as for an erasure, those flips take the place of the outcomes, and the detector is free.
"""

import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.error_models import ErrorModel, is_stim_model, symptom_signatures
from qldlc_plugin.support.types import Array

_OUTCOMES = 4
_EVEN = 60.0  # Minus the logarithm of a bias that counts as none.
_ROUNDING = 1e-9
# Outcomes that no independent flips give stay behind their detector. They are made so rare that two never come at once.
_RARER = 1e-4


def _own_detectors(circuit: Any) -> list[int]:
    """For each herald, the first detector that reads nothing else."""
    heralds: set[int] = set()
    own: dict[int, int] = {}
    read: set[int] = set()
    records = 0
    detectors = 0
    for step in circuit.flattened():
        if step.name.startswith("HERALDED_"):
            heralds.update(range(records, records + step.num_measurements))
        elif step.name == "DETECTOR":
            targets = [records + target.value for target in step.targets_copy()]
            read.update(targets)
            if len(targets) == 1 and targets[0] in heralds:
                own.setdefault(targets[0], detectors)
            detectors += 1
        records += step.num_measurements
    if shared := len(heralds & read) - len(own):
        warnings.warn(
            f"{shared:,} heralds are read only together with other results, so decoders take their outcomes as "
            "independent errors; give each herald a detector of its own",
            RuntimeWarning,
            stacklevel=2,
        )
    return sorted(own.values())


def _columns_of(model: ErrorModel, detectors: Array) -> Array:
    """A row for each detector, padded with -1."""
    checks = model.check_matrix
    places = checks.indptr[detectors, None] + np.arange(_OUTCOMES)
    return np.where(places < checks.indptr[detectors + 1, None], checks.indices.take(places, mode="clip"), -1)


def _is_closed(model: ErrorModel, columns: Array) -> Array:
    """Whether the differences between each row's errors form a group."""
    counts = np.count_nonzero(columns >= 0, axis=1)
    sums = np.bitwise_xor.reduce(symptom_signatures(model)[columns], axis=1)
    return np.asarray((counts <= 2) | ((counts == _OUTCOMES) & (sums == 0)))


def _detectors_like_heralds(model: ErrorModel) -> Array:
    """An error model does not name its heralds. It has some if a detector has four errors that look like outcomes."""
    counts = np.diff(model.check_matrix.indptr)
    detectors = np.flatnonzero((counts == 2) | (counts == _OUTCOMES))
    columns = _columns_of(model, detectors)
    sizes = sum(
        np.bincount(own.indices, minlength=len(model.priors)) for own in (model.check_matrix, model.observables)
    )
    is_alike = _is_closed(model, columns) & (np.append(sizes, 0)[columns] == 1).any(axis=1)
    return np.asarray(detectors[is_alike & (counts[detectors[is_alike]] == _OUTCOMES).any()])


def _independent_flips(chances: Array) -> tuple[Array, Array]:
    """The priors of X, Y and Z that give each row's odds of I, X, Y and Z, and whether they do so exactly."""
    shares = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
    anticommuting = np.column_stack([shares[:, 2] + shares[:, 3], shares[:, 1] + shares[:, 3], shares[:, 1:3].sum(1)])
    with np.errstate(divide="ignore", invalid="ignore"):
        decays = np.where(anticommuting < 0.5 - _ROUNDING, -np.log1p(-2 * anticommuting), _EVEN)
    own = np.column_stack([decays[:, j] + decays[:, k] - decays[:, i] for i, j, k in ((0, 1, 2), (1, 0, 2), (2, 0, 1))])
    is_exact = (own >= -_ROUNDING * decays).all(axis=1) & (anticommuting <= 0.5 + _ROUNDING).all(axis=1)
    return -np.expm1(-np.maximum(own, 0) / 2) / 2, np.asarray(is_exact)


class Heralds(NamedTuple):
    detectors: Array
    outcomes: Array  # [herald, 4]: its errors, with the likeliest first; then -1
    are_exclusive: bool  # As in a circuit. A bare error model says that they are independent.

    def of_rows(self, rows: Array) -> "Heralds":
        return Heralds(self.detectors[rows], self.outcomes[rows], self.are_exclusive)

    def _chances(self, priors: Array) -> Array:
        """[fired, herald, difference from the first outcome], up to a factor for each row."""
        own = np.append(priors, 0)[self.outcomes]
        chances = np.zeros((2, *own.shape))
        if self.are_exclusive:
            chances[0, :, 0] = 1
            chances[1] = own
            return chances
        for subset in itertools.product((False, True), repeat=_OUTCOMES):
            difference = np.bitwise_xor.reduce(np.flatnonzero(subset), initial=0)
            chances[sum(subset) % 2, :, difference] += np.where(subset, own, 1 - own).prod(axis=1)
        return chances

    def flip_priors(self, priors: Array) -> tuple[Array, Array]:
        """[fired, herald, outcome], where the first stands for itself and the others for their differences from it.

        The second array says which heralds these describe exactly.
        """
        (quiet, is_quiet_exact), (fired, is_exact) = map(_independent_flips, self._chances(priors))
        flips = np.zeros((2, len(quiet), _OUTCOMES))
        flips[1, :, 0] = 1
        flips[:, :, 1:] = quiet, fired
        return flips, is_exact & is_quiet_exact


def find_heralds(source: Any, model: ErrorModel) -> Heralds | None:
    """Of a stim circuit or error model, whose merged matrices are ``model``."""
    is_circuit = not is_stim_model(source)
    if is_circuit and "HERALDED_" not in str(source):
        return None
    detectors = np.array(_own_detectors(source), np.int64) if is_circuit else _detectors_like_heralds(model)
    detectors = detectors[np.diff(model.check_matrix.indptr)[detectors] > 0]
    if not len(detectors):
        return None
    columns = _columns_of(model, detectors)
    is_alone = np.append(np.bincount(columns[columns >= 0], minlength=len(model.priors)) == 1, True)
    sizes = np.append(np.bincount(model.check_matrix.indices, minlength=len(model.priors)), 0)
    order = np.lexsort((sizes[columns], -np.append(model.priors, -1)[columns]))
    heralds = Heralds(detectors, np.take_along_axis(columns, order, axis=1), is_circuit)
    return heralds.of_rows(np.asarray(is_alone[columns].all(axis=1)))


class HeraldedModel:
    """The model in which the heralds that allow it have become priors. Its errors keep their numbers."""

    def __init__(self, heralds: Heralds, model: ErrorModel) -> None:
        is_free = heralds.flip_priors(model.priors)[1] & _is_closed(model, heralds.outcomes)
        self.heralds = heralds.of_rows(is_free)
        left = heralds.outcomes[~is_free & heralds.are_exclusive]
        self._left = left[left >= 0]
        self.outcomes = heralds.outcomes[heralds.outcomes >= 0]
        outcomes = self.heralds.outcomes
        rows, places = np.nonzero(outcomes[:, 1:] >= 0)
        width = len(model.priors)
        pairs = (np.ones(len(rows), np.uint8), (outcomes[rows, 0], outcomes[rows, 1 + places]))
        differences = sparse.eye_array(width, dtype=np.uint8) + sparse.csr_array(pairs, (width, width))
        checks, observables = (sparse.csr_array(own @ differences) for own in (model.check_matrix, model.observables))
        for matrix in checks, observables:
            matrix.data %= 2
            matrix.eliminate_zeros()
            matrix.sort_indices()
        self.model = ErrorModel(checks, model.priors, observables)
        self._sizes = np.append(np.bincount(checks.indices, minlength=width), -1)

    def priors(self, given: Array) -> tuple[Array, Array]:
        """Those of the model's errors while no herald fires, and [herald, outcome] once it does."""
        (quiet, fired), is_exact = self.heralds.flip_priors(given)
        if not is_exact.all():
            message = "under these priors some heralds are used only roughly; make a new decoder to use them exactly"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        outcomes = self.heralds.outcomes
        erased = np.flatnonzero((fired[:, 1:] > 0.5 - _ROUNDING).all(axis=1))
        widest = 1 + self._sizes[outcomes[erased, 1:]].argmax(axis=1)
        fired[erased, widest] = quiet[erased, widest]  # Two of an erasure's flips already give the third.
        priors = given.copy()
        priors[self._left] *= _RARER
        priors[outcomes[outcomes >= 0]] = quiet[outcomes >= 0]
        return priors, fired
