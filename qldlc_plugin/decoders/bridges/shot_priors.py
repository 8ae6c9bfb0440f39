"""Priors that differ from shot to shot: as users give them, as heralds set them, and as engines take them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.error_models import ErrorModel, symptom_signatures
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

_EVEN = 60.0  # Minus the logarithm of the bias of a prior of a half.


def listed_priors(name: str, matrix: Any, shots: int, width: int) -> Changes:
    """The stored entries of a sparse matrix with one shot a row. A stored zero is a probability like any other."""
    if matrix.shape != (shots, width):
        raise ValueError(f"{name} must have shape ({shots}, {width}), one shot a row, not {matrix.shape}")
    rows = sparse.csr_array(matrix)
    rows.check_format(full_check=True)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if rows.nnz < matrix.nnz:
        raise ValueError(f"{name} lists some entry twice, and the sum of two probabilities would be no prior")
    values = validate.reals(f"the stored entries of {name}", rows.data, 0, 1)
    return Changes(rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False), values)


def herald_priors(is_fired: Array, outcomes: Array, priors: Array, width: int) -> Changes:
    """``is_fired`` has a column for each herald. Its ``outcomes`` are errors or -1, and get these ``priors``."""
    shots, heralds = np.divmod(np.flatnonzero(is_fired.view(np.bool_)), max(len(outcomes), 1))
    rows, places = np.nonzero(outcomes[heralds] >= 0)
    shots = shots[rows]
    entries = heralds[rows], places
    order = np.argsort(shots * width + outcomes[entries], kind="stable")
    return Changes.of_entries(len(is_fired), shots, outcomes[entries][order], priors[entries][order])


def _decays(priors: Array) -> Array:
    """-log |1 - 2 p|, which adds up over the errors of one column."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-2 * np.minimum(priors, 1 - priors)), _EVEN))


class ShotNoise(NamedTuple):
    changes: Changes  # to the weights of the merged columns
    shots: Array  # These shots take some further faults as given, or no longer do. That flips
    symptoms: Array  # these rows, among the detectors and then the observables.


class MergedErrors:
    """Takes changes to the priors of a ``given`` model to the columns of its merged form."""

    def __init__(self, given: ErrorModel, seen: ErrorModel) -> None:
        own, merged = map(symptom_signatures, (given, seen))
        order = np.argsort(merged)
        self.columns = order[np.searchsorted(merged, own, sorter=order)]
        self._is_merged = len(own) > len(merged)
        self._is_likely = given.priors > 0.5
        self._decays = _decays(given.priors)
        self._sums = _decays(seen.priors)
        self._symptoms = sparse.vstack([given.check_matrix, given.observables]).T.tocsr()

    def _merged(self, changes: Changes) -> Changes:
        width = len(self._sums)
        keys, kinds = np.unique(changes.shots * width + self.columns[changes.columns], return_inverse=True)
        shots, columns = np.divmod(keys, width)
        rises = np.bincount(kinds, _decays(changes.values) - self._decays[changes.columns], len(keys))
        priors = -np.expm1(-np.maximum(self._sums[columns] + rises, 0)) / 2
        is_new = rises != 0
        return Changes.of_entries(len(changes.starts) - 1, shots[is_new], columns[is_new], priors[is_new])

    def __call__(self, changes: Changes) -> ShotNoise:
        turned = np.flatnonzero((changes.values > 0.5) != self._is_likely[changes.columns])
        symptoms = self._symptoms[changes.columns[turned]]
        shots = np.repeat(np.searchsorted(changes.starts, turned, side="right") - 1, np.diff(symptoms.indptr))
        merged = self._merged(changes) if self._is_merged else changes
        weights = np.abs(weights_from_probabilities(merged.values))
        return ShotNoise(merged._replace(values=weights), shots, symptoms.indices)
