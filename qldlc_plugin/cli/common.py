"""Arguments and checks that several commands share."""

import argparse
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_MAX_LEVELS = 1000
# Spelt out, so that --help need not load the decoders.
DECODER_HELP = (
    "auto, analog-bp, coset, closest-point, mp-lsd, mp-nearest, mp-quantized, matching, bposd-analog or bposd-hard; "
    "on qubit circuits also relay, tesseract or chromobius. auto and analog-bp take an effort of fast, balanced or "
    "thorough, as in auto:effort=thorough"
)


def whole_number(text: str) -> int:
    """Takes 1e6 too."""
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text)
        if value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")


def numbers(text: str) -> list[float]:
    """One number, a list with commas, or START:STOP:STEP with both ends included."""
    try:
        given = [float(part) for part in text.split(":" if ":" in text else ",")]
        if ":" not in text:
            return given
        start, stop, step = given
        count = math.floor((stop - start) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        raise argparse.ArgumentTypeError(f"expected a number or START:STOP:STEP, not {text!r}") from None
    if not 1 <= count <= _MAX_LEVELS:
        raise argparse.ArgumentTypeError(f"the range {text} must hold 1 to {_MAX_LEVELS} values")
    return [round(start + index * step, 12) for index in range(count)]


def paired(q: list[float], p: list[float]) -> list[Any]:
    """The levels of q, each with its level of p if there are any."""
    if len(p) > 1 and len(q) not in (1, len(p)):
        raise ValueError(f"give one noise level for p, or one for each of the {len(q)} levels for q; got {len(p)}")
    return [(q[i % len(q)], p[i % len(p)]) for i in range(max(len(q), len(p)))] if p else q


def add_file_options(parser: Any) -> None:
    parser.add_argument(
        "--kind",
        choices=("generator", "classical", "stabilizers", "interleaved"),
        help="what the matrix in a code's file stands for (default: as the file says)",
    )
    parser.add_argument("--variable", metavar="NAME", help="the matrix to read from a file that holds several")
    parser.add_argument("--lift", type=whole_number, help="size of the circulants of a quasi-cyclic base matrix")
    parser.add_argument(
        "--alist-order",
        choices=("columns-first", "rows-first"),
        help="of .alist headers: MacKay's (default), or what ldpc writes",
    )


def file_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that ``read_matrix`` and ``read_code`` share."""
    return {name: getattr(arguments, name) for name in ("alist_order", "variable", "lift")}


def is_code_file(name: str) -> bool:
    from qldlc_plugin import codes

    if name.lower().endswith((".stim", ".dem")):
        raise ValueError(f"{name} is a circuit, not a code; it goes to qldlc compare --circuit or qldlc decode --model")
    return name not in codes.names() and (Path(name).is_file() or bool(Path(name).suffix) or "/" in name)


def load_code(name: str, arguments: argparse.Namespace) -> Any:
    """A code from the library, or from a file with the options of :func:`add_file_options`."""
    from qldlc_plugin import adapters, codes

    if is_code_file(name):
        return adapters.read_code(name, kind=arguments.kind, **file_options(arguments))
    return codes.get(name)


def check_file_options(arguments: argparse.Namespace, names: list[str], has_matrix: bool) -> None:
    """Refuse options for files that no file would take."""
    if not any(map(is_code_file, names)):
        if arguments.kind:
            raise ValueError("--kind applies to a code's file, as in --code FILE")
        if not has_matrix and (arguments.variable or arguments.lift):
            raise ValueError("--variable and --lift apply to files")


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
