"""NumPy's .npy and .npz files, with sizes checked before anything is allocated."""

import io
import math
import zipfile
import zlib
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from qldlc_plugin._types import Array, Matrix, PathLike
from qldlc_plugin.adapters.text import MAX_FILE_BYTES, FileFormatError, check_shape


def _read_array(path: PathLike, file: IO[bytes]) -> Array:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise FileFormatError(
            path, None, "it holds pickled objects, which are never opened; save with scipy.sparse.save_npz"
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > MAX_FILE_BYTES:
        raise FileFormatError(path, None, f"an array of shape {shape} is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_archive(path: PathLike, data: bytes) -> Matrix:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not names or not all(name.endswith(".npy") for name in names):
            raise FileFormatError(path, None, "this is a spreadsheet or archive, not a NumPy file; save it as CSV")
        is_sparse = {"format.npy", "shape.npy"} <= set(names)
        if len(names) > (8 if is_sparse else 1):
            listed = ", ".join(name.removesuffix(".npy") for name in names[:8])
            raise FileFormatError(path, None, f"it holds several arrays ({listed}); save each matrix in its own file")
        arrays = {name: _read_array(path, archive.open(name)) for name in names}
    if not is_sparse:
        return arrays[names[0]]
    check_shape(path, None, tuple(arrays["shape.npy"].tolist()))
    matrix = sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def is_numpy_file(data: bytes) -> bool:
    return data.startswith((npy.MAGIC_PREFIX, b"PK\x03\x04"))


def parse_numpy(path: PathLike, data: bytes) -> Matrix:
    try:
        matrix = _read_archive(path, data) if data.startswith(b"PK") else _read_array(path, io.BytesIO(data))
    except FileFormatError:
        raise
    except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise FileFormatError(path, None, f"the NumPy file is damaged: {error}") from None
    if matrix.dtype.kind not in "biufc":
        raise FileFormatError(path, None, f"it holds {matrix.dtype}, not numbers")
    matrix = np.atleast_2d(matrix) if matrix.ndim == 1 and not sparse.issparse(matrix) else matrix
    check_shape(path, None, matrix.shape)
    return matrix
