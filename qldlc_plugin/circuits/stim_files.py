"""Files in stim's two languages."""

import re
from typing import Any

from qldlc_plugin._text import FileFormatError, decode_text, read_bytes
from qldlc_plugin._types import PathLike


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
    instructions = {name.lower() for name in re.findall(r"^[ \t]*([A-Za-z]\w*)", text, re.MULTILINE)}
    if not instructions and not re.sub("#.*", "", text).strip():
        raise FileFormatError(path, None, "the file is empty")
    # The two languages share only the words "detector" and "repeat".
    is_circuit = not instructions & {"error", "logical_observable", "shift_detectors"} and bool(
        instructions - {"detector", "repeat"}
    )
    parse, what = (stim.Circuit, "circuit") if is_circuit else (stim.DetectorErrorModel, "detector error model")
    try:
        return parse(text)
    except (ValueError, IndexError) as error:
        raise FileFormatError(path, _refused_line(parse, text), f"stim cannot read this {what}: {error}") from None
