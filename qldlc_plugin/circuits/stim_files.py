"""Text and files in stim's two languages."""

import re
from decimal import ROUND_DOWN, Context, Decimal
from typing import Any

from qldlc_plugin.support.files import FileFormatError, decode_text, read_bytes
from qldlc_plugin.support.types import PathLike

_CHANNEL = re.compile(
    r"^([ \t]*(?:\w*PAULI_CHANNEL_[12]|II?_ERROR)(?:\[[^\]\n]*\])?\()([^)\n]*)(?=\))", re.MULTILINE | re.IGNORECASE
)
_PRINTED = Context(prec=6, rounding=ROUND_DOWN)
_MOST_ROUNDING = Decimal("5e-6")  # Of the sum of numbers that add up to 1 and are printed to six digits.


def _without_excess(channel: re.Match[str]) -> str:
    try:
        chances = [Decimal(word) for word in channel[2].split(",")]
        excess = sum(chances) - 1
        if not 0 < excess <= _MOST_ROUNDING:
            return channel[0]
    except ArithmeticError:  # stim will say what is wrong with it.
        return channel[0]
    largest = chances.index(max(chances))
    chances[largest] = _PRINTED.subtract(chances[largest], excess)
    return channel[1] + ", ".join(map(str, chances))


def parse_circuit(text: str) -> Any:
    """A ``stim.Circuit``, even from a print that stim itself refuses.

    stim prints six digits, which can lift the sum of an exclusive channel above 1. The likeliest outcome gives that up.
    """
    import stim

    try:
        return stim.Circuit(text)
    except ValueError:
        return stim.Circuit(_CHANNEL.sub(_without_excess, text))


def _refused_line(parse: Any, text: str) -> int | None:
    """stim's messages give no line, so find the first that it refuses by itself."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            parse("" if line.strip() == "}" else line + "\n}" * ("{" in line.partition("#")[0]))
        except (ValueError, IndexError):
            return number
    return None


def read_stim(path: PathLike) -> Any:
    """A ``stim.Circuit`` or a ``stim.DetectorErrorModel``, whichever the file holds."""
    import stim

    text = decode_text(path, read_bytes(path)).replace("\xa0", " ") + "\n"
    if text.lstrip().startswith("{"):
        raise FileFormatError(path, None, "this is JSON; a code's file goes to adapters.read_code, or to --code")
    instructions = {name.lower() for name in re.findall(r"^[ \t]*([A-Za-z]\w*)", text, re.MULTILINE)}
    if not instructions and not re.sub("#.*", "", text).strip():
        raise FileFormatError(path, None, "the file is empty")
    # The two languages share only the words "detector" and "repeat".
    is_circuit = not instructions & {"error", "logical_observable", "shift_detectors"} and bool(
        instructions - {"detector", "repeat"}
    )
    parse, what = (parse_circuit, "circuit") if is_circuit else (stim.DetectorErrorModel, "detector error model")
    try:
        return parse(text)
    except (ValueError, IndexError) as error:
        raise FileFormatError(path, _refused_line(parse, text), f"stim cannot read this {what}: {error}") from None
