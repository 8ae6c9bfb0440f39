"""NumPy's .npy and .npz files, with sizes checked before anything is allocated."""

import io
import math
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from qldlc_plugin.adapters.formats.found import Found, declare
from qldlc_plugin.adapters.text import MAX_FILE_BYTES, FileFormatError, check_shape
from qldlc_plugin.support.types import Array, Matrix, PathLike

NOTES_KEY = "qldlc_notes"  # What a text file would hold as comments. SciPy's loader passes over it.
_MAX_ARRAYS = 64


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the array is stored by columns, and the dtype."""
    return npy.read_array_header_1_0(file) if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0(file)


def _read_array(path: PathLike, file: IO[bytes]) -> Array:
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise FileFormatError(
            path,
            None,
            "it holds pickled objects, which are never opened; save with scipy.sparse.save_npz, "
            "or as text if its integers are very large",
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > MAX_FILE_BYTES:
        raise FileFormatError(path, None, f"an array of shape {shape} is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def from_array(path: PathLike, matrix: Matrix, name: str | None = None) -> Found:
    if matrix.dtype.kind not in "biufc":
        raise FileFormatError(path, None, f"it holds {matrix.dtype}, not numbers")
    matrix = np.atleast_2d(matrix) if matrix.ndim == 1 and not sparse.issparse(matrix) else matrix
    check_shape(path, None, matrix.shape)
    if is_complex := matrix.dtype.kind == "c":
        matrix = sparse.hstack([sparse.coo_array(matrix.real), sparse.coo_array(matrix.imag)])
    return Found(matrix, name=name, notes=name or "", is_complex=is_complex)


def _read_archive(path: PathLike, data: bytes) -> list[Found]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not names or not all(name.endswith(".npy") for name in names):
            raise FileFormatError(path, None, "this is a spreadsheet or archive, not a NumPy file; save it as CSV")
        if len(names) > _MAX_ARRAYS or sum(member.file_size for member in archive.infolist()) > 4 * MAX_FILE_BYTES:
            raise FileFormatError(path, None, f"the archive is past the limit of {_MAX_ARRAYS} arrays or 1 GiB")
        arrays = {name.removesuffix(".npy"): _read_array(path, archive.open(name)) for name in names}
    if not {"format", "shape"} <= set(arrays):
        matrices = {name: array for name, array in arrays.items() if array.ndim in (1, 2) and array.dtype.kind != "U"}
        return [from_array(path, array, name) for name, array in (matrices or arrays).items()]
    check_shape(path, None, tuple(arrays["shape"].tolist()))
    matrix = sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    notes = [(0, line) for line in str(arrays.get(NOTES_KEY, "")).splitlines()]
    return [declare(path, from_array(path, matrix), notes)]


def is_numpy_file(data: bytes) -> bool:
    return data.startswith((npy.MAGIC_PREFIX, b"PK\x03\x04"))


def parse_numpy(path: PathLike, data: bytes) -> list[Found]:
    try:
        if data.startswith(b"PK"):
            return _read_archive(path, data)
        return [from_array(path, _read_array(path, io.BytesIO(data)))]
    except FileFormatError:
        raise
    except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise FileFormatError(path, None, f"the NumPy file is damaged: {error}") from None
