"""Whether the shots of a b8, r8 or ptb64 file end in observables. Nothing in these formats says so."""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qldlc_plugin.adapters.formats.stim_shots import CutShotError, read_binary, record_bytes
from qldlc_plugin.adapters.streams import Stream, in_chunks
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.support.types import Array

_SAMPLE_BYTES = 2**20
_TELLING_ONES = 14  # Where this many are expected, the chance of none is below one in a million.
_FLAGS = "give --appended-observables or --no-appended-observables"


class _Fit(NamedTuple):
    """How the start of a file reads with one length of shot."""

    error: FileFormatError | None
    ends_whole: bool  # As far as can be told.
    ones: Array  # In each column, with the spare bits of b8.

    @property
    def unevenness(self) -> float:
        """Pearson's chi-squared of the columns."""
        return float(len(self.ones) * self.ones.var() / self.ones.mean()) if self.ones.any() else 0.0

    def is_clearer_than(self, other: "_Fit") -> bool:
        """Columns fire at rates of their own, which a wrong length mixes up. Chance gives about 1 a column."""
        return self.unevenness > 2 * (other.unevenness + len(self.ones))


def _ones_due_in_spare_bits(plain: _Fit, longer: _Fit, width: int) -> float:
    """How many ones a b8 file without observables would put past the ``width`` bits of the longer shots."""
    period = math.gcd(len(plain.ones), len(longer.ones))
    spare = np.arange(width, len(longer.ones)) % period
    return float(plain.ones.reshape(-1, period)[:, spare].sum() * period / len(longer.ones))


def _fit(stream: Stream, start: bytes, shot_format: str, width: int) -> _Fit:
    ones = np.zeros(8 * record_bytes("b8", width) if shot_format == "b8" else width, np.int64)
    ends_whole = False
    try:
        with suppress(CutShotError):
            for block in read_binary(stream.path, in_chunks(start), shot_format, width):
                ones[:width] += block.sum(axis=0, dtype=np.int64)
            ends_whole = True
    except FileFormatError as error:
        return _Fit(error, False, ones)
    if stream.size != len(start):
        ends_whole = stream.size is None or shot_format == "r8" or stream.size % record_bytes(shot_format, width) == 0
    return _Fit(None, ends_whole, ones)


def has_appended_observables(stream: Stream, shot_format: str, detectors: int, observables: int) -> bool:
    """The length that alone fits the file. Where both do, the bits can only confirm that there are no observables."""
    start = stream.start(max(_SAMPLE_BYTES, 64 * (detectors + observables)))
    plain = _fit(stream, start, shot_format, detectors)
    longer = _fit(stream, start, shot_format, detectors + observables)
    if plain.error and longer.error:
        cause = f"{plain.error.cause}; and if observables are appended, {longer.error.cause}"
        raise FileFormatError(stream.path, None, cause)
    if plain.error or longer.error:
        return longer.error is None
    if plain.is_clearer_than(longer):
        return False
    looks_longer = longer.is_clearer_than(plain)
    looks_longer |= _ones_due_in_spare_bits(plain, longer, detectors + observables) > _TELLING_ONES
    if plain.ends_whole != longer.ends_whole and not looks_longer:
        having = "appended observables" if longer.ends_whole else "no observables"
        doubt = f"only its size shows that it has {having}, which is wrong if it has been cut short"
        warnings.warn(f"{stream.path}: {doubt}; {_FLAGS}", stacklevel=2)
    if not plain.ends_whole:
        return longer.ends_whole or looks_longer
    if longer.ends_whole:
        doubt = f"it could hold shots of {detectors:,} detectors with or without appended observables"
        if looks_longer:
            raise FileFormatError(stream.path, None, f"{doubt}, and its bits suggest that it has them; {_FLAGS}")
        warnings.warn(f"{stream.path}: {doubt}, and is read as having none; {_FLAGS}", stacklevel=2)
    elif looks_longer:
        doubt = "its size fits shots without observables, but its bits suggest a cut file that has them"
        raise FileFormatError(stream.path, None, f"{doubt}; {_FLAGS}")
    return False
