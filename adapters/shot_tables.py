"""Tables with one shot a row, in blocks. Plain text and .npy are streamed, and other forms are read whole."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from qldlc_plugin.adapters import matrix_files
from qldlc_plugin.adapters.formats import headings
from qldlc_plugin.adapters.formats.arrays import read_header
from qldlc_plugin.adapters.formats.column_blocks import is_display_mark
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.printed import SHAPE_COMMENT, parse_printed
from qldlc_plugin.adapters.formats.stim_shots import BLOCK_CELLS
from qldlc_plugin.adapters.streams import CHUNK_BYTES, Stream, in_chunks, records, text_blocks
from qldlc_plugin.adapters.text import MAX_FILE_BYTES, FileFormatError, Line, ends_in_comment, split_comments
from qldlc_plugin.support.types import Array, PathLike
from qldlc_plugin.support.validate import MAX_MATRIX_SIDE

_LINES_TO_LEARN_FROM = 64
_MOST_START_BYTES = 2**26
_MODEL_ROWS = 21  # More than parse_table looks at to choose a delimiter.
_PRINTED_ROW = re.compile(r"[\[\]{}()|│&\\⋅·⎡-⎦⎛-⎠]|(?<!\S)\.(?!\S)")
_ROW_LABEL = re.compile(r"""^[ \t,;]*["']?\w[\w.-]*["']? *[,;\t]?""", re.MULTILINE)
_NUMBERS = re.compile(r"(?:(?:[-+.\d][-+.\deE]*+|True|False)[ \t,]*+)++")
_READ_WHOLE = "a file in this form is read whole, and this one is past the limit of {}; {}"
_STREAMED = "plain tables, .npy and stim's formats may have any size"


def _only_table(path: PathLike, matrices: list[Found]) -> Found:
    found = matrix_files.only_matrix(path, matrices)
    found.doubts.clear()  # Shots in several batches are still shots.
    if found.is_complex:
        raise FileFormatError(path, None, "shots cannot hold complex numbers")
    return matrix_files.settle(path, found, 2)


def _has_too_many_rows(text: str, width: int) -> bool:
    """A count that is far quicker than parsing. It misses wrapped rows, which the parser then counts."""
    if len(text) <= MAX_MATRIX_SIDE * width:
        return False
    runs = (run[0].replace(",", " ").split() for run in _NUMBERS.finditer(text))
    rows = (run for run in runs if len(run) >= width or (len(run) == 1 and len(run[0]) >= width and run[0].isdigit()))
    return next(itertools.islice(rows, MAX_MATRIX_SIDE, None), None) is not None


def _whole(stream: Stream, width: int) -> Iterator[Found]:
    path = stream.path
    if (data := stream.whole()) is None:
        raise FileFormatError(path, None, _READ_WHOLE.format(f"{MAX_FILE_BYTES >> 20} MiB", _STREAMED))
    text = matrix_files.text_of(path, data)
    if text is None or "%%MatrixMarket" in text[:4096]:
        found = _only_table(path, matrix_files.find_matrices(path, data, text, None, None, None))
    elif _has_too_many_rows(text, width):
        raise FileFormatError(path, None, _READ_WHOLE.format(f"{MAX_MATRIX_SIDE:,} shots", _STREAMED))
    else:
        found = _only_table(path, parse_printed(path, text))
    if not sparse.issparse(found.values):
        yield found
        return
    rows = sparse.csr_array(found.values.astype(np.float64))
    step = max(1, BLOCK_CELLS // max(1, rows.shape[1]))
    for start in range(0, max(1, rows.shape[0]), step):
        yield Found(rows[start : start + step].toarray(), found.lines[start : start + step])


def _cut_array(path: PathLike, shots: int) -> FileFormatError:
    return FileFormatError(path, None, f"the NumPy file is cut: it ends before the {shots:,} shots that it announces")


def _by_rows(stream: Stream, offset: int, shots: int, width: int, dtype: np.dtype[Any]) -> Iterator[Array]:
    size = width * dtype.itemsize
    left = shots
    for data in records(stream.chunks(offset), size):
        count = min(left, len(data) // size)
        yield np.frombuffer(data, dtype, count * width).reshape(count, width)
        left -= count
        if not left and len(data) > count * size:
            _warn_of_more(stream.path)
            return
    if left:
        raise _cut_array(stream.path, shots)


def _by_columns(stream: Stream, offset: int, shots: int, width: int, dtype: np.dtype[Any]) -> Iterator[Array]:
    """As NumPy saves a transpose."""
    step = max(1, BLOCK_CELLS // width)
    for start in range(0, shots, step):
        size = min(step, shots - start) * dtype.itemsize
        places = (offset + (column * shots + start) * dtype.itemsize for column in range(width))
        yield np.frombuffer(b"".join(stream.read_at(place, size) for place in places), dtype).reshape(width, -1).T
    if stream.read_at(offset + shots * width * dtype.itemsize, 1):
        _warn_of_more(stream.path)


def _warn_of_more(path: PathLike) -> None:
    warnings.warn(f"{path}: more data follow its first array, and are not read", stacklevel=2)


def _npy(stream: Stream, width: int) -> Iterator[Found]:
    header = io.BytesIO(stream.start(CHUNK_BYTES))
    try:
        shape, is_transposed, dtype = read_header(header)
    except (ValueError, TypeError, EOFError):
        return _whole(stream, width)  # It says what is wrong.
    if len(shape) != 2 or min(shape) < 1 or dtype.kind not in "biuf" or (is_transposed and not stream.is_regular):
        return _whole(stream, width)
    shots, columns = shape
    if stream.size is not None and stream.size < header.tell() + shots * columns * dtype.itemsize:
        raise _cut_array(stream.path, shots)
    read = _by_columns if is_transposed else _by_rows
    return map(Found, read(stream, header.tell(), shots, columns, dtype))


def _is_plain(text: str) -> bool:
    """Whether the start of a file ends in rows that can be read without seeing the end."""
    lines, comments = split_comments(text)
    content = "".join(line for _, line in lines)
    return (
        bool(lines)
        and "%%MatrixMarket" not in text[:4096]
        and not ends_in_comment(text)
        and not _PRINTED_ROW.search(lines[-1][1])
        and sum(map(content.count, "[{(")) <= sum(map(content.count, "]})"))
        and not any(SHAPE_COMMENT.match(comment) for _, comment in comments)
        and not any(is_display_mark(line) or headings.SIZE.fullmatch(line[:300].strip()) for _, line in lines)
    )


class _Form(NamedTuple):
    """The first rows of a table. Put before a later block, they make the parser read it as it read them."""

    rows: str
    values: Array
    has_labels: bool

    def read(self, path: PathLike, number: int, text: str) -> Found:
        if self.has_labels:
            text = _ROW_LABEL.sub("", text)
        if (bits := self._like_first_row(text)) is not None:
            return Found(bits, list(range(number, number + len(bits))))
        text = text.replace("Shape: ", "")  # A comment below a table gives the size of all of it, not of this block.
        found = _only_table(path, parse_printed(path, self.rows + text, number - self.rows.count("\n")))
        return Found(found.values[len(self.values) :], found.lines[len(self.values) :])

    def _like_first_row(self, text: str) -> Array | None:
        """The bits of lines that differ from the first row in nothing else, as nearly all large files' do."""
        first = self.rows[: self.rows.index("\n") + 1]
        if len(text) % len(first) or first.strip("01 ,;\t\n") or not text.isascii():
            return None
        pattern = np.frombuffer(first.encode(), np.uint8)
        is_bit = (pattern | 1) == ord("1")
        lines = np.frombuffer(text.encode(), np.uint8).reshape(-1, len(first))
        if is_bit.sum() != self.values.shape[1] or ((lines | is_bit) != (pattern | is_bit)).any():
            return None
        return np.asarray(lines[:, is_bit] & 1)


def _form_of(path: PathLike, text: str, found: Found) -> _Form | None:
    """None if the rows mean something else without what stands above them."""
    lines = text.split("\n")
    numbers = sorted(set(found.lines))[:_MODEL_ROWS]
    values = found.values[: found.lines.index(numbers[-1]) + found.lines.count(numbers[-1])]
    labelled = "".join(lines[number - 1] + "\n" for number in numbers)
    for has_labels, rows in ((False, labelled), (True, _ROW_LABEL.sub("", labelled))):
        try:
            if np.array_equal(parse_printed(path, rows)[0].values, values):
                return _Form(rows, values, has_labels)
        except FileFormatError:
            continue
    return None


def _with_whole_comments(path: PathLike, blocks: Iterator[Line]) -> Iterator[Line]:
    for number, text in blocks:
        while ends_in_comment(text) and (more := list(itertools.islice(blocks, 1 + len(text) // CHUNK_BYTES))):
            text += "".join(later for _, later in more)
            if len(text) > MAX_FILE_BYTES:
                raise FileFormatError(path, number, "a block comment that starts on or after this line never ends")
        yield number, text


def _first_lines(stream: Stream) -> str:
    """Enough whole lines to learn a table's form from. Empty if the file is small, or has no such lines."""
    size = 2 * CHUNK_BYTES
    while size <= _MOST_START_BYTES and len(start := stream.start(size)) == size:
        # The last block may be cut, and the others are those that the whole file will give.
        text = "".join([block for _, block in text_blocks(stream.path, in_chunks(start))][:-1])
        if text.count("\n") >= _LINES_TO_LEARN_FROM:
            return text
        size *= 2
    return ""


def _text(stream: Stream, width: int) -> Iterator[Found]:
    path = stream.path
    text = _first_lines(stream)
    first = _only_table(path, parse_printed(path, text)) if _is_plain(text) else None
    if first is None or not first.may_have_header or (form := _form_of(path, text, first)) is None:
        yield from _whole(stream, width)
        return
    done = text.count("\n")
    blocks = itertools.dropwhile(lambda block: block[0] <= done, text_blocks(path, stream.chunks()))
    yield first
    for number, block in _with_whole_comments(path, blocks):
        yield form.read(path, number, block)


def read_table(stream: Stream, width: int) -> Iterator[Found]:
    """Dense blocks of any real numbers. Rows are expected to have at least ``width`` entries."""
    start = stream.start(CHUNK_BYTES)
    if start.startswith(npy.MAGIC_PREFIX):
        return _npy(stream, width)
    return _whole(stream, width) if matrix_files.is_binary(stream.path, start) else _text(stream, width)
