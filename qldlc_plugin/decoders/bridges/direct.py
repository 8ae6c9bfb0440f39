"""The shortest way from a single call to the kernel of ``analog-bp``, and round it.

Python reads ``__slots__`` fastest, so these classes use them.
"""

from typing import Any

from qldlc_plugin.decoders.bridges.bit_priors import BitPriors
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp
from qldlc_plugin.decoders.engines.analog_bp.single import ShotSpace
from qldlc_plugin.decoders.engines.interface import Weights
from qldlc_plugin.kernels.compiling import entry_point
from qldlc_plugin.support.types import Array

_MEMO_BYTES = 2**21
_BYTES_AN_ENTRY = 500


class ShotRecord:
    """How a single call went."""

    __slots__ = ("error", "status", "syndrome", "weights")

    def __init__(self, syndrome: Array, weights: Weights, error: Array, status: int) -> None:
        self.syndrome = syndrome
        self.weights = weights
        self.error = error
        self.status = status


class Slot(ShotRecord):
    """A work space, which also holds its last shot. One thread has it at a time."""

    __slots__ = ("bundle", "given", "handle", "is_loaded", "run", "space")

    def __init__(self, engine: AnalogBp) -> None:
        self.bundle = engine.make_space()
        self.handle = self.bundle.handle
        self.space: ShotSpace = self.bundle.content
        self.given = self.space.given
        self.run = engine.single_kernel
        self.is_loaded = False
        super().__init__(self.space.syndrome, Weights(self.space.weights, self.space.is_analog), self.space.error, 0)

    def load(self, weights: Weights) -> None:
        if not self.is_loaded:  # Not at construction, which must never wait for a compile.
            self.run = entry_point(self.run)
            self.is_loaded = True
        self.space.weights[...] = weights.values
        if weights.is_analog is not self.weights.is_analog:
            self.space.is_analog[...] = weights.is_analog
        self.weights = weights


class Memo:
    """The first answers for one set of priors and one dtype. On a small code, the same few syndromes keep coming."""

    __slots__ = ("dtype", "priors", "room", "shots")

    def __init__(self, priors: BitPriors | None = None, dtype: Any = None) -> None:
        self.priors = priors
        self.dtype = dtype
        self.shots: dict[bytes, ShotRecord] = {}
        self.room = 0 if priors is None else _MEMO_BYTES // (2 * dtype.itemsize * len(priors.channel) + _BYTES_AN_ENTRY)

    def keep(self, key: bytes, slot: Slot) -> None:
        self.shots[key] = ShotRecord(slot.syndrome.copy(), slot.weights, slot.error.astype(self.dtype), slot.status)
        self.room -= 1
