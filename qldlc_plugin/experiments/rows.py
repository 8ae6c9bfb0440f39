"""The rows of a results file: sinter's CSV, plus which shots a row covers and which of them failed."""

import base64
import csv
import io
import json
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin._types import Array, PathLike
from qldlc_plugin.adapters.text import FileFormatError

_SINTER_COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata")
COLUMNS = (*_SINTER_COLUMNS, "custom_counts", "seed", "chunk", "first_shot", "failed")
HEADER = (",".join(COLUMNS) + "\n").encode()
_TITLE_LINES = 8
_MAX_ROW_SHOTS = 10**6


class Row(NamedTuple):
    """``seed`` and ``failed`` are None for rows that sinter wrote."""

    strong_id: str
    decoder: str
    metadata: dict[str, Any]
    shots: int
    errors: int
    seconds: float
    counts: dict[str, int]
    seed: int | None
    chunk: int
    first_shot: int
    failed: Array | None


def format_row(row: Row) -> bytes:
    assert row.failed is not None
    metadata, counts = (
        json.dumps(part, sort_keys=True, separators=(",", ":")) if part else "" for part in (row.metadata, row.counts)
    )
    failed = base64.b64encode(zlib.compress(np.packbits(row.failed).tobytes())).decode()
    text = io.StringIO()
    fields = (row.shots, row.errors, 0, f"{row.seconds:.6g}", row.decoder, row.strong_id, metadata, counts)
    csv.writer(text, lineterminator="\n").writerow((*fields, row.seed, row.chunk, row.first_shot, failed))
    return text.getvalue().encode()


def _unpack(text: str, shots: int, errors: int) -> Array:
    stream, size = zlib.decompressobj(), (min(shots, _MAX_ROW_SHOTS) + 7) // 8
    packed = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    failed = np.unpackbits(np.frombuffer(packed, np.uint8))[:shots].view(np.bool_)
    if not stream.eof or len(packed) != size or len(failed) != shots or np.count_nonzero(failed) != errors:
        raise ValueError("its counts do not match its list of failed shots")
    return failed


def _parse(fields: dict[str, str]) -> Row:
    shots, errors = int(fields["shots"]) - int(fields["discards"]), int(fields["errors"])
    seconds = float(fields["seconds"].replace(",", "."))
    metadata, counts = json.loads(fields["json_metadata"]), json.loads(fields.get("custom_counts") or "{}")
    if not (0 <= errors <= shots and 0 <= seconds < math.inf):
        raise ValueError("its counts are impossible")
    if not (isinstance(metadata, dict) and "code" in metadata and isinstance(metadata.get("sigma"), int | float)):
        raise ValueError("its json_metadata gives no code and sigma")
    if not isinstance(counts, dict) or not all(isinstance(count, int) for count in counts.values()):
        raise ValueError("its custom_counts are not whole numbers")
    common = (fields["strong_id"], fields["decoder"], metadata, shots, errors, seconds, counts)
    if "failed" not in fields:
        return Row(*common, None, 0, 0, None)
    seed, chunk, first_shot = (int(fields.get(key, "")) for key in ("seed", "chunk", "first_shot"))
    return Row(*common, seed, chunk, first_shot, _unpack(fields["failed"], shots, errors))


def is_header(line: str) -> bool:
    return "{" not in line and "strong_id" in line.lower()


def parse_rows(path: PathLike, lines: Iterable[str]) -> Iterator[tuple[int, Row]]:
    """Rows with their line numbers. A header may come again, as it does in files joined with ``cat``."""
    names: list[str] = []
    delimiter = ","
    for number, line in enumerate(lines, 1):
        if not line.strip(",; \t\r\n"):
            continue
        if is_header(line):
            delimiter = max(",;\t", key=line.count)
            names = [name.strip(' "\t\r\n\ufeff').lower() for name in line.split(delimiter)]
            if set(_SINTER_COLUMNS) <= set(names):
                continue
        if not set(_SINTER_COLUMNS) <= set(names):
            if number <= _TITLE_LINES and not names and "{" not in line:
                continue
            raise FileFormatError(
                path, number, f"this is not a results file: expected the columns {', '.join(_SINTER_COLUMNS)}"
            )
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise ValueError(f"it has {len(cells)} columns, not {len(names)}")
            row = _parse(dict(zip(names, cells, strict=False)))
        except (ValueError, zlib.error, csv.Error) as error:
            raise FileFormatError(path, number, f"this row is damaged: {error}") from None
        yield number, row
    if not names:
        raise FileFormatError(path, None, "this is not a results file: it has no header")


def is_cut(last_line: str, header: str) -> bool:
    """Whether a last line without a newline is only part of a row."""
    try:
        list(parse_rows("", [header, last_line]))
    except FileFormatError:
        return True
    return False


class Coverage:
    """How many shots of each id and seed have been seen, so that none counts twice."""

    def __init__(self) -> None:
        self._done: dict[tuple[str, int], int] = {}

    def fresh_part(self, path: PathLike, number: int, row: Row) -> Row | None:
        if row.seed is None or row.failed is None:
            return row
        done = self._done.get((row.strong_id, row.seed), 0)
        if row.first_shot > done:
            raise FileFormatError(
                path,
                number,
                f"shots {done} to {row.first_shot - 1} of this point are missing before this row",
            )
        if (seen := done - row.first_shot) >= row.shots:
            return None
        if seen and row.counts:
            raise FileFormatError(
                path, number, "this row overlaps an earlier one, and its symbol counts cannot be split"
            )
        self._done[row.strong_id, row.seed] = row.first_shot + row.shots
        failed = row.failed[seen:]
        seconds = row.seconds * len(failed) / row.shots
        return row._replace(
            shots=len(failed), errors=int(failed.sum()), seconds=seconds, first_shot=done, failed=failed
        )
