"""MATLAB's binary .mat files, through SciPy."""

import io
import math
import warnings
from pathlib import Path

from qldlc_plugin.adapters.formats.arrays import from_array
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.text import MAX_FILE_BYTES, FileFormatError, check_shape
from qldlc_plugin.support.types import PathLike

_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def is_matlab_file(path: PathLike, data: bytes) -> bool:
    has_header = data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")
    is_version_4 = Path(path).suffix.lower() == ".mat" and data[2:4] == b"\0\0" and data[:2] != b"\xff\xfe"
    return has_header or is_version_4 or data.startswith((b"MATLAB 7.3", b"MATLAB 5.0", b"\x89HDF"))


def parse_matlab(path: PathLike, data: bytes, variable: str | None) -> list[Found]:
    """The numeric variables, or only the one named."""
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FileFormatError(path, None, "this is a MATLAB v7.3 (HDF5) file, which is not read; save it with -v7")
    try:
        listed = whosmat(io.BytesIO(data))
        numeric = {name: (shape, kind) for name, shape, kind in listed if kind not in _NOT_NUMBERS}
        if not numeric:
            held = ", ".join(f"{name} ({kind})" for name, _, kind in listed) or "nothing"
            raise FileFormatError(path, None, f"this MATLAB file holds {held}, but no matrix of numbers")
        names = [variable] if variable in numeric else [n for n in numeric if len(numeric[n][0]) == 2] or [*numeric]
        for shape, kind in (numeric[name] for name in names):
            check_shape(path, None, shape)
            # SciPy lists a sparse logical matrix as logical, so its size cannot be told from the shape.
            if kind not in ("sparse", "logical") and math.prod(shape) > MAX_FILE_BYTES:
                raise FileFormatError(path, None, f"an array of shape {shape} is past the limit of 2^28 entries")
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read.
            warnings.simplefilter("ignore", DeprecationWarning)
            loaded = loadmat(io.BytesIO(data), variable_names=names)
        for name in names:
            if hasattr(loaded[name], "check_format"):
                loaded[name].check_format(full_check=True)
        return [from_array(path, loaded[name], name) for name in names]
    except FileFormatError:
        raise
    except Exception as error:  # SciPy's reader raises a dozen kinds.
        raise FileFormatError(path, None, f"the MATLAB file is damaged: {error}") from None
