"""Arguments and checks that several commands share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def whole_number(text: str) -> int:
    """Takes 1e6 too."""
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text)
        if value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")


def add_alist_order(parser: Any) -> None:
    parser.add_argument(
        "--alist-order",
        choices=("columns-first", "rows-first"),
        help="of .alist headers: MacKay's (default), or what ldpc writes",
    )


def check_output(path: str, inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any long work, a file that cannot be written or that is also an input."""
    target = Path(path).resolve()
    if any(other is not None and Path(other).resolve() == target for other in inputs):
        raise ValueError(f"{path} is also used for something else in this command; choose another output file")
    existing = next(place for place in (target, *target.parents) if place.exists())
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not os.access(existing, os.W_OK) or not (existing == target or existing.is_dir()):
        raise ValueError(f"cannot write {path}: {existing} is not writable, or not a folder")
