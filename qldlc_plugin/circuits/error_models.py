"""stim detector error models as matrices."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Sparse

MAX_ERRORS = _validate.MAX_MATRIX_SIDE


class ErrorModel(NamedTuple):
    """One column for each error: the detectors and observables that it flips, and its probability."""

    check_matrix: Sparse
    priors: Array
    observables: Sparse


def is_stim_model(value: Any) -> bool:
    return type(value).__name__ == "DetectorErrorModel"


def incidence(columns: list[frozenset[int]], height: int) -> Sparse:
    rows = np.array([row for column in columns for row in sorted(column)], np.int64)
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csc_array((np.ones(len(rows), np.uint8), rows, starts), shape=(height, len(columns))).tocsr()


def _unrolled_length(model: Any) -> int:
    return sum(
        step.repeat_count * (1 + _unrolled_length(step.body_copy())) if step.type == "repeat" else 1 for step in model
    )


def error_model(model: Any, *, merge: bool) -> ErrorModel:
    """With ``merge``, errors that flip the same detectors and the same observables become one."""
    if max(_unrolled_length(model) // 4, model.num_errors, model.num_detectors, model.num_observables) > MAX_ERRORS:
        raise ValueError(f"the model has more than {MAX_ERRORS:,} errors, detectors or observables once unrolled")
    priors: dict[tuple[frozenset[int], frozenset[int], int], float] = {}
    for instruction in model.flattened():
        if instruction.type != "error":
            continue
        detectors: set[int] = set()
        observables: set[int] = set()
        for target in instruction.targets_copy():  # The parts between separators happen together.
            if not target.is_separator():
                (detectors if target.is_relative_detector_id() else observables).symmetric_difference_update(
                    [target.val]
                )
        key = (frozenset(detectors), frozenset(observables), 0 if merge else len(priors))
        new, old = instruction.args_copy()[0], priors.get(key, 0.0)
        priors[key] = new * (1 - old) + old * (1 - new)
    return ErrorModel(
        incidence([key[0] for key in priors], model.num_detectors),
        np.array(list(priors.values()), np.float64),
        incidence([key[1] for key in priors], model.num_observables),
    )
