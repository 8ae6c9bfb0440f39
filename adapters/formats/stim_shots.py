"""stim's shot formats, as blocks of bits with one shot a row.

stim's own reader takes only whole files by path, names no shot in its errors, and lets stray bits and repeated indices
pass.
"""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from qldlc_plugin.adapters.streams import records, text_blocks
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.support.types import Array, PathLike

BLOCK_CELLS = 2**22
_LONGEST_RUN = 255  # In r8, this many zeros with no one after them.
_SHOT = {"hits": re.compile(r"(?:\d{1,9}(?:,\d{1,9})*+)?"), "dets": re.compile(r"shot(?: [MDL]\d{1,9})*+")}
_OBSERVABLE = re.compile(r"L(\d+)")
_OTHER_INDEX = re.compile(r"(?<![L\d])\d+")


class CutShotError(FileFormatError):
    """The file ends inside a shot."""


def record_bytes(shot_format: str, width: int) -> int:
    """The size of a shot in b8, or of 64 shots in ptb64."""
    return (width + 7) // 8 if shot_format == "b8" else 8 * width


def cut_shot(path: PathLike, shot_format: str, width: int, whole_shots: int) -> CutShotError:
    cause = f"read as {shot_format} shots of {width:,} bits, the file ends inside shot {whole_shots + 1:,}"
    return CutShotError(path, None, f"{cause}; it is cut, or its shots have another length")


def _too_long(path: PathLike, shot: int, width: int) -> FileFormatError:
    return FileFormatError(path, None, f"shot {shot + 1:,} has bits past the {width:,} that are expected")


def _dense(shots: Array, columns: Array, count: int, width: int) -> Iterator[Array]:
    """Blocks with ones at these places. A few bytes can stand for very many zeros."""
    step = max(1, BLOCK_CELLS // max(1, width))
    for start in range(0, count, step):
        block = np.zeros((min(step, count - start), width), np.uint8)
        own = slice(*np.searchsorted(shots, [start, start + len(block)]))
        block[shots[own] - start, columns[own]] = 1
        yield block


def _packed(path: PathLike, chunks: Iterator[bytes], shot_format: str, width: int) -> Iterator[Array]:
    size = record_bytes(shot_format, width)
    done = 0
    if not size:
        raise _too_long(path, 0, width)
    for data in records(chunks, size):
        if len(data) < size:
            raise cut_shot(path, shot_format, width, done)
        bits: Array = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
        if shot_format == "ptb64":
            bits = bits.reshape(-1, width, 64).transpose(0, 2, 1).reshape(-1, width)
        else:
            bits = bits.reshape(-1, 8 * size)
        if (spare := bits[:, width:].any(axis=1)).any():
            raise _too_long(path, done + int(spare.argmax()), width)
        yield bits[:, :width]
        done += len(bits)


def _run_lengths(path: PathLike, chunks: Iterator[bytes], width: int) -> Iterator[Array]:
    """A byte is a run of zeros and a one. Every shot ends in an extra one."""
    done = 0
    length = 0  # Of the unfinished shot.
    ones = np.zeros(0, np.int64)
    for chunk in chunks:
        runs = np.frombuffer(chunk, np.uint8).astype(np.int64)
        has_one = runs < _LONGEST_RUN
        ends = length + np.cumsum(runs + has_one)
        ones = np.concatenate([ones, ends[has_one] - 1])
        count, length = divmod(int(ends[-1]), width + 1)
        shots, columns = np.divmod(ones, width + 1)
        is_end = columns == width
        if is_end.sum() < count:
            raise _too_long(path, done + int(np.setdiff1d(np.arange(count), shots[is_end])[0]), width)
        yield from _dense(shots[~is_end], columns[~is_end], count, width)
        ones = columns[shots == count]
        done += count
    if length:
        raise cut_shot(path, "r8", width, done)


def read_binary(path: PathLike, chunks: Iterator[bytes], shot_format: str, width: int) -> Iterator[Array]:
    """b8, r8 or ptb64."""
    return _run_lengths(path, chunks, width) if shot_format == "r8" else _packed(path, chunks, shot_format, width)


def _indices(path: PathLike, number: int, line: str, pattern: re.Pattern[str], count: int) -> list[int]:
    indices = list(map(int, pattern.findall(line)))
    if indices and (max(indices) >= count or len(set(indices)) < len(indices)):
        what = "observables" if pattern is _OBSERVABLE else "indices"
        wanted = f"different {what} from 0 to {count - 1}" if count else "only observables"
        raise FileFormatError(path, number, f"expected {wanted}, not {line[:40]!r}")
    return indices


def read_lists(
    path: PathLike, chunks: Iterator[bytes], shot_format: str, width: int, observables: int, *, strict: bool
) -> Iterator[Array]:
    """hits or dets, with the observables after the ``width`` other bits.

    Unless ``strict``, observables in dets that do not fit give a warning, and the blocks from there on lack them.
    """
    is_hits = shot_format == "hits"
    ends_empty = False
    for first, text in text_blocks(path, chunks):
        sizes: list[int] = []
        columns: list[int] = []
        for number, raw in enumerate(text.removesuffix("\n").split("\n"), first):
            line = " ".join(raw.split()).replace(", ", ",")
            if not line and not is_hits:
                continue
            if not _SHOT[shot_format].fullmatch(line) or (raw and not line) or ("M" in line and "D" in line):
                raise FileFormatError(path, number, f"{raw[:40]!r} is not a shot in stim's {shot_format} format")
            hits = _indices(path, number, line, _OTHER_INDEX, width + observables if is_hits else width)
            if observables and "L" in line:
                try:
                    hits += [width + index for index in _indices(path, number, line, _OBSERVABLE, observables)]
                except FileFormatError as error:
                    if strict:
                        raise
                    warnings.warn(f"{error}; so no failures are counted from this file", stacklevel=2)
                    observables = 0
            sizes.append(len(hits))
            columns += hits
            ends_empty = not line
        if not text.endswith("\n") and sizes:
            warnings.warn(f"{path}: its last line has no line end, so its last shot may be cut short", stacklevel=2)
        shots = np.repeat(np.arange(len(sizes)), sizes)
        places = np.array(columns, np.int64)
        kept = places < width + observables
        yield from _dense(shots[kept], places[kept], len(sizes), width + observables)
    if ends_empty and width:  # Among observables alone, most lines are empty.
        warnings.warn(f"{path}: each empty line at its end was read as a shot with no hits", stacklevel=2)
