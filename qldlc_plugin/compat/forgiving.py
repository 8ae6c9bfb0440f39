"""Input that ldpc lets pass and ``LdlcDecoder`` refuses. Each repair comes with a warning."""

import warnings
from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges.bit_priors import is_given
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array


def as_bits(array: Array) -> Array:
    """A syndrome that was not reduced modulo 2. One that is not finite is left for the decoder to refuse."""
    if not np.isfinite(array).all():
        return array
    warnings.warn("the syndrome holds more than 0 and 1, so its whole parts are taken modulo 2", stacklevel=3)
    return np.asarray(np.trunc(array) % 2 if array.dtype.kind == "f" else array % 2)


def as_probabilities(name: str, priors: Any) -> Any:
    """Priors that are out of range, as sums of probabilities can be. Anything else is left for the decoder to check."""
    try:
        array = validate.numeric(name, priors)
    except (TypeError, ValueError):
        return priors
    if not is_given(priors) or ((array >= 0) & (array <= 1)).all():
        return priors
    warnings.warn(f"{name} holds values outside 0 to 1, so they are clipped, and NaN is taken as 1/2", stacklevel=3)
    return np.clip(np.nan_to_num(array.astype(np.float64), nan=0.5), 0, 1)
