"""The shortest way from a single call to the kernel of ``analog-bp``, and round it.

Python reads ``__slots__`` fastest, so these classes use them.
"""

from typing import Any

import numba

from qldlc_plugin.decoders.bridges.bit_priors import BitPriors
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp
from qldlc_plugin.decoders.engines.analog_bp.single import Space
from qldlc_plugin.support.types import Array

_MEMO_BYTES, _BYTES_AN_ENTRY = 2**21, 500


class Shot:
    """How a single call went."""

    __slots__ = ("error", "status", "syndrome", "weights")

    def __init__(self, syndrome: Array, weights: Array, error: Array, status: int) -> None:
        self.syndrome, self.weights, self.error, self.status = syndrome, weights, error, status


class Slot(Shot):
    """A work space, which also holds its last shot. One thread has it at a time."""

    __slots__ = ("address", "bundle", "given", "run", "space")

    def __init__(self, engine: AnalogBp) -> None:
        self.bundle, self.run = engine.make_space(), engine.single_kernel
        self.space: Space = self.bundle.content
        self.address, self.given = self.bundle.address, self.space.given
        super().__init__(self.space.syndrome, self.space.weights, self.space.error, 0)

    def load(self, weights: Array) -> None:
        if hasattr(self.run, "compile"):  # The compiled function itself spares each call numba's look-up.
            self.run = self.run.compile((numba.int64,))
        self.space.weights[...] = self.weights = weights


class Memo:
    """The first answers for one set of priors and one dtype. On a small code, the same few syndromes keep coming."""

    __slots__ = ("dtype", "priors", "room", "shots")

    def __init__(self, priors: BitPriors | None = None, dtype: Any = None) -> None:
        self.priors, self.dtype = priors, dtype
        self.shots: dict[bytes, Shot] = {}
        self.room = 0 if priors is None else _MEMO_BYTES // (2 * dtype.itemsize * len(priors.channel) + _BYTES_AN_ENTRY)

    def keep(self, key: bytes, slot: Slot) -> None:
        self.shots[key] = Shot(slot.syndrome.copy(), slot.weights, slot.error.astype(self.dtype), slot.status)
        self.room -= 1
