"""Files with a syndrome or a row of readings for each shot."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._atomic import atomic_write
from qldlc_plugin._types import Array, PathLike
from qldlc_plugin.adapters import matrix_files
from qldlc_plugin.adapters.formats.printed import parse_printed
from qldlc_plugin.adapters.text import FileFormatError, decode_text, read_bytes

STIM_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_MAX_BITS = 2**31
_SHOT = {"hits": re.compile(r"(?:\d{1,9}(?:,\d{1,9})*+)?"), "dets": re.compile(r"shot(?: [MDL]\d{1,9})*+")}


def _checked_lines(path: PathLike, text: str, shot_format: str, width: int) -> list[str]:
    """The shots as hits, without observables. stim names no line, and lets a repeated index pass."""
    lines = []
    for number, raw in enumerate(text.removesuffix("\n").split("\n"), 1):
        line = " ".join(raw.split()).replace(", ", ",")
        if not line and shot_format == "dets":
            continue
        if not _SHOT[shot_format].fullmatch(line) or (raw and not line) or ("M" in line and "D" in line):
            raise FileFormatError(path, number, f"{raw[:40]!r} is not a shot in stim's {shot_format} format")
        hits = re.findall(r"(?<![L\d])\d+", line)
        indices = set(map(int, hits))
        if len(indices) < len(hits) or max(indices, default=0) >= width:
            raise FileFormatError(path, number, f"expected different indices from 0 to {width - 1}, not {line[:40]!r}")
        lines.append(",".join(hits) + "\n")
    if shot_format == "hits" and lines[-1] == "\n":
        warnings.warn(f"{path}: each empty line at its end was read as a shot with no hits", stacklevel=4)
    return lines


def _read_stim(path: PathLike, data: bytes, shot_format: str, width: int) -> Array:
    import stim

    if not data:
        raise FileFormatError(path, None, "the file holds no shots")
    stored = shot_format
    if shot_format in _SHOT:
        lines = _checked_lines(path, decode_text(path, data), shot_format, width)
        data, stored, count = "".join(lines).encode(), "hits", len(lines)
    else:  # A byte of r8 stands for a run of zeros and a one.
        count = int(np.frombuffer(data, np.uint8).sum() + len(data)) // (width + 1) if shot_format == "r8" else 0
    if count * width > _MAX_BITS:
        raise FileFormatError(path, None, f"{count:,} shots of {width:,} checks are past the limit of 2^31 bits")
    if shot_format == "b8" and width % 8 and len(data) % (size := width // 8 + 1) == 0:
        spare = np.frombuffer(data, np.uint8)[size - 1 :: size] >> width % 8
        if spare.any():
            cause = f"shot {np.flatnonzero(spare)[0] + 1} has bits past the {width} checks; are observables appended?"
            raise FileFormatError(path, None, cause)
    with tempfile.TemporaryDirectory() as folder:  # stim reads only from a path, and ours may be a pipe.
        (copy := Path(folder, "shots")).write_bytes(data)
        try:
            return np.asarray(stim.read_shot_data_file(path=str(copy), format=stored, num_detectors=width), np.uint8)
        except (ValueError, RuntimeError, IndexError) as error:
            cause = f"these are not {shot_format} shots of {width} checks: {' '.join(str(error).split())}"
            raise FileFormatError(path, None, cause) from None


def write_observables(observables: Array, path: PathLike, shot_format: str) -> None:
    """One shot a row, in one of stim's formats."""
    import stim

    with tempfile.TemporaryDirectory() as folder, atomic_write(path) as file:
        copy, count = Path(folder, "shots"), observables.shape[1]
        stim.write_shot_data_file(data=observables, path=str(copy), format=shot_format, num_observables=count)
        file.write(copy.read_bytes())


def read_shots(
    path: PathLike, width: int, what: str, largest: float | None = None, shot_format: str | None = None
) -> Array:
    """One shot a row: bits, or real numbers of size at most ``largest``.

    Bits may be in one of stim's formats, which ``shot_format`` or the file's suffix names.
    """
    data = read_bytes(path)
    if shot_format is not None:
        _validate.choice("the shot format", shot_format, STIM_FORMATS)
    elif largest is None:
        shot_format = "dets" if re.match(rb"shot(?: [MDL]\d|\r?\nshot)", data) else Path(path).suffix.lower()[1:]
    if shot_format is not None and shot_format in STIM_FORMATS[1:]:  # 01 is a table of bits like any other.
        return _read_stim(path, data, shot_format, width)
    text = matrix_files.text_of(path, data)
    if text is None or "%%MatrixMarket" in text[:4096]:
        matrices = matrix_files.find_matrices(path, data, text, None, None, None)
    else:
        matrices = parse_printed(path, text)
    found = matrix_files.only_matrix(path, matrices)
    found.doubts.clear()  # Shots in several batches are still shots.
    matrix_files.settle(path, found, 2)
    if found.is_complex:
        raise FileFormatError(path, None, f"{what} cannot be complex numbers")
    if found.values.shape[1] != width:
        raise FileFormatError(path, found.line_of(0), f"expected {width} {what} in a row, not {found.values.shape[1]}")
    if largest is None:
        if found.values.dtype == np.uint8 and isinstance(found.values, np.ndarray) and found.values.max(initial=0) < 2:
            return found.values
        return np.asarray(matrix_files.whole_entries(path, found).astype(np.uint8).toarray())
    values = np.asarray(_validate.numeric(str(path), found.values), np.float64)
    if (wrong := ~(np.abs(values) <= largest)).any():
        row, column = np.argwhere(wrong)[0]
        cause = f"row {row + 1}, column {column + 1} is {values[row, column]:g}, outside +-{largest:.4f}"
        raise FileFormatError(path, found.line_of(row), cause)
    return values
