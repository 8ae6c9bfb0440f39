"""The rows of a results file: sinter's columns, plus which shots a row covers and which of them failed."""

import base64
import json
import math
import re
import zlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.experiments.experiment import kind_of
from qldlc_plugin.experiments.storage import cells
from qldlc_plugin.experiments.storage.sinter_names import described
from qldlc_plugin.support.types import Array

SINTER_COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata")
COLUMNS = (*SINTER_COLUMNS, "custom_counts", "seed", "chunk", "first_shot", "failed")
HEADER = (",".join(COLUMNS) + "\n").encode()
_MAX_ROW_SHOTS = 10**6
_TALLY = re.compile(r"seed_(\d+)_(shots|checksum)")


class Row(NamedTuple):
    """``seed`` and ``failed`` are None for rows that sinter combined. Those may give their ``shots_by_seed``."""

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
    shots_by_seed: dict[int, int] | None = None
    discards: int = 0  # They are among the shots, and none of them has failed.


class UnusableRowError(ValueError):
    """A row that is not damaged, but counts some shots twice or does not say what was run."""


class _Tally(NamedTuple):
    """Which shots of a seed a row covers, in a form that survives sinter's adding up of ``custom_counts``.

    Shot i adds 2i + 1 to the checksum, so the first n shots, each counted once, give n squared.
    """

    shots: int = 0
    checksum: int = 0


def format_cells(row: Row) -> dict[str, str]:
    assert row.failed is not None
    tally = _Tally(row.shots, row.shots * (2 * row.first_shot + row.shots))
    counts = row.counts | {f"seed_{row.seed}_{name}": value for name, value in tally._asdict().items()}
    counts |= {"discarded": row.discards} if row.discards else {}
    documents = (json.dumps(part, sort_keys=True, separators=(",", ":")) for part in (row.metadata, counts))
    failed = base64.b64encode(zlib.compress(np.packbits(row.failed).tobytes())).decode()
    values = (row.shots, row.errors, row.discards, f"{row.seconds:.6g}", row.decoder, row.strong_id, *documents)
    return dict(zip(COLUMNS, map(str, (*values, row.seed, row.chunk, row.first_shot, failed)), strict=True))


def inflate(text: str) -> bytes | None:
    """The bytes that a ``failed`` cell stands for, or None if it is not whole."""
    stream = zlib.decompressobj()
    try:
        packed = stream.decompress(base64.b64decode(text, validate=True), _MAX_ROW_SHOTS // 8 + 1)
    except (ValueError, zlib.error):
        return None
    return packed if stream.eof else None


def _failed(text: str, shots: int) -> Array:
    if (packed := inflate(text)) is None:
        raise ValueError(f"its failed cell holds {text[:40]!r}, not a list of failed shots")
    if len(packed) != (shots + 7) // 8:
        raise ValueError("its counts do not match its list of failed shots")
    return np.unpackbits(np.frombuffer(packed, np.uint8))[:shots].view(np.bool_)


def _document(column: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"its {column} cell holds {text[:40]!r}, which is not whole JSON") from None


def _metadata(text: str) -> dict[str, Any]:
    """sinter allows any JSON here, but a result must say at which noise it was run."""
    document = _document("json_metadata", text)
    metadata = described(document if isinstance(document, dict) else {})
    try:
        kind_of(metadata)
    except ValueError as error:
        raise UnusableRowError(
            f"this row cannot be used, because {error}; that cell holds {text[:80]!r}. 'sinter plot' reads rows with "
            "any metadata, and 'qldlc compare' needs a file of its own"
        ) from None
    return metadata


def _counts(text: str) -> tuple[dict[str, int], dict[int, _Tally]]:
    counts = _document("custom_counts", text or "{}")
    if not isinstance(counts, dict) or not all(isinstance(count, int) for count in counts.values()):
        raise ValueError("its custom_counts are not whole numbers")
    tallies: dict[int, dict[str, int]] = defaultdict(dict)
    for match in filter(None, map(_TALLY.fullmatch, list(counts))):
        tallies[int(match[1])][match[2]] = counts.pop(match[0])
    return counts, {seed: _Tally(**parts) for seed, parts in tallies.items()}


def _place(fields: dict[str, str], tallies: dict[int, _Tally]) -> tuple[int, int, int]:
    """The seed, chunk and first shot. The tally is text, which no spreadsheet rounds, so it vouches for them."""
    known: dict[str, int] = {}
    for seed, tally in tallies.items():
        known = {"seed": seed, "first_shot": (tally.checksum // max(1, tally.shots) - tally.shots) // 2}
    if missing := [name for name in ("seed", "first_shot") if name not in fields]:
        raise ValueError(f"the column {missing[0]} is missing, so nothing says which shots it covers")
    seed, chunk, first_shot = (
        cells.whole_number(name, fields.get(name, "0"), known.get(name)) for name in ("seed", "chunk", "first_shot")
    )
    if min(seed, chunk, first_shot) < 0:
        raise ValueError("its seed, chunk or first_shot is negative")
    return seed, chunk, first_shot


def _shots_by_seed(tallies: dict[int, _Tally]) -> dict[int, int] | None:
    for seed, tally in tallies.items():
        if tally.checksum != tally.shots**2:
            raise UnusableRowError(
                f"this row was combined from rows that repeat or leave out shots of seed {seed}, so they may count "
                "twice; read the files that 'qldlc compare' wrote instead, with all their columns"
            )
    return {seed: tally.shots for seed, tally in tallies.items()} or None


def parse_cells(fields: dict[str, str], *, comma_separated: bool) -> Row:
    """The row with these cells, by column name. Raises ValueError with what is wrong."""
    for column in ("decoder", "strong_id", "json_metadata"):
        if "\ufffd" in fields[column]:
            raise ValueError(f"its {column} cell is in a legacy code page, not UTF-8")
    metadata = _metadata(fields["json_metadata"])
    counts, tallies = _counts(fields.get("custom_counts", ""))
    tallied = sum(tally.shots for tally in tallies.values()) if tallies else None
    shots = cells.whole_number("shots", fields["shots"], tallied)
    discards = cells.whole_number("discards", fields["discards"])
    failed = _failed(fields["failed"], shots) if "failed" in fields else None
    errors = cells.whole_number("errors", fields["errors"], None if failed is None else int(np.count_nonzero(failed)))
    seconds = cells.seconds(fields["seconds"], comma_separated=comma_separated)
    if not (discards >= 0 and 0 <= errors <= shots - discards and 0 <= seconds < math.inf):
        raise ValueError("its counts are impossible")
    if tallies and counts.pop("discarded", 0) != discards:
        raise ValueError("its discards are not those that its custom_counts give")
    if "capacity_db" in metadata and counts.get("symbol_errors", 0) < errors:
        raise UnusableRowError("this row's custom_counts lack the symbol errors that a classical code's row needs")
    common = (cells.strong_id(fields["strong_id"]), fields["decoder"], metadata, shots, errors, seconds, counts)
    if "failed" in fields or {"seed", "first_shot"} <= set(fields):
        return Row(*common, *_place(fields, tallies), failed, discards=discards)
    return Row(*common, None, 0, 0, None, _shots_by_seed(tallies), discards)
