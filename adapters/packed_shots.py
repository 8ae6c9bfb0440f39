"""Shots as sinter hands them over: eight detectors to a byte, in memory or in a b8 file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.support.types import Array

_CELLS_A_BATCH = 2**25


def read_packed(path: Path, shots: int, detectors: int) -> Array:
    width = (detectors + 7) // 8
    with open(path, "rb") as file:
        return np.frombuffer(file.read(shots * width), np.uint8).reshape(shots, width)


def predict_packed(
    predict: Callable[[Array], Array], packed: Array, model: ErrorModel, widest: int, *, discards: bool = False
) -> Array:
    """Packed observables, from batches whose arrays of ``widest`` entries a shot stay small.

    With ``discards``, a last column of each prediction marks a shot to discard. sinter takes that as a further byte.
    """
    count = model.observables.shape[0]
    flips = np.zeros((len(packed), count + discards), np.bool_)
    detectors = model.check_matrix.shape[0]
    step = max(1, _CELLS_A_BATCH // max(1, widest))
    for start in range(0, len(packed), step):
        rows = slice(start, start + step)
        flips[rows] = predict(np.unpackbits(packed[rows], axis=1, count=detectors, bitorder="little"))
    if count == 1:
        return flips.view(np.uint8)
    return np.hstack([np.packbits(flips[:, :count], axis=1, bitorder="little"), flips[:, count:]])


def warm_up(predict: Callable[[Array], Array], model: ErrorModel) -> None:
    """Decode the two likeliest errors, so that the usual kernels compile before sinter starts its clock."""
    likeliest = np.argsort(-model.priors, kind="stable")[:2]
    predict(model.check_matrix[:, likeliest].T.toarray().astype(np.uint8))
