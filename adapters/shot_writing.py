"""Batches of bits or shifts into a file, one shot a row, in bounded memory. A failure leaves any old file whole."""

import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from qldlc_plugin.adapters.shot_files import STIM_FORMATS
from qldlc_plugin.support.files import atomic_write
from qldlc_plugin.support.types import Array, PathLike


def as_text(bits: Array, delimiter: str) -> bytes:
    """A line for each shot. The delimiter is one character or none. Real numbers keep every digit."""
    if bits.dtype.kind == "f":
        return "".join(delimiter.join(map(repr, row)) + "\n" for row in bits.tolist()).encode()
    step = 1 + len(delimiter)
    width = step * bits.shape[1] - len(delimiter)
    lines = np.full((len(bits), width + 1), ord(delimiter or "\n"), np.uint8)
    lines[:, :width:step] = bits + ord("0")
    lines[:, width] = ord("\n")
    return lines.tobytes()


def _write_text(file: IO[bytes], batches: Iterable[Array], width: int, delimiter: str) -> None:
    if not sum(file.write(as_text(bits, delimiter)) for bits in batches):
        file.write(f"# Shape: 0 x {width}\n".encode())


def _write_stim(file: IO[bytes], batches: Iterable[Array], width: int, shot_format: str) -> None:
    import stim

    shots = 0
    with tempfile.TemporaryDirectory() as folder:  # stim writes only whole files, by path.
        part = Path(folder, "shots")
        for bits in batches:
            shots += len(bits)
            if shot_format == "ptb64" and shots % 64:
                raise ValueError(f"ptb64 holds a multiple of 64 shots, and there are {shots}")
            stim.write_shot_data_file(data=bits != 0, path=str(part), format=shot_format, num_observables=width)
            file.write(part.read_bytes())


def _append(file: IO[bytes], body: IO[bytes]) -> None:
    body.seek(0)
    shutil.copyfileobj(body, file)


def _array_header(dtype: Any, shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
    return header.getvalue()


def _write_npy(file: IO[bytes], batches: Iterable[Array], width: int, folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder) as body:
        shots = 0
        dtype = np.dtype(np.uint8)
        for batch in batches:
            body.write(batch.tobytes())
            shots += len(batch)
            dtype = batch.dtype
        file.write(_array_header(dtype, (shots, width)))
        _append(file, body)


def _write_mtx(file: IO[bytes], batches: Iterable[Array], width: int, folder: Path) -> None:
    shots = 0
    ones = 0
    with tempfile.TemporaryFile(dir=folder) as body:
        for bits in batches:
            places = (np.argwhere(bits) + np.array([shots + 1, 1])).tolist()
            body.write("".join(f"{row} {column} 1\n" for row, column in places).encode())
            shots += len(bits)
            ones += len(places)
        file.write(f"%%MatrixMarket matrix coordinate integer general\n%\n{shots} {width} {ones}\n".encode())
        _append(file, body)


def _write_npz(file: IO[bytes], batches: Iterable[Array], width: int, folder: Path) -> None:
    """The arrays that ``scipy.sparse.save_npz`` writes for a ``csr_array``."""
    shots = 0
    ones = 0
    with (
        tempfile.TemporaryFile(dir=folder) as data,
        tempfile.TemporaryFile(dir=folder) as indices,
        tempfile.TemporaryFile(dir=folder) as indptr,
    ):
        indptr.write(np.int64(0).tobytes())
        for bits in batches:
            columns = np.nonzero(bits)[1]
            data.write(b"\1" * len(columns))
            indices.write(columns.astype(np.int32).tobytes())
            indptr.write((ones + bits.sum(axis=1, dtype=np.int64).cumsum()).tobytes())
            shots += len(bits)
            ones += len(columns)
        notes: dict[str, Any] = {"format": b"csr", "shape": (shots, width), "_is_array": True}
        bodies = {"data": (data, "u1", ones), "indices": (indices, "i4", ones), "indptr": (indptr, "i8", shots + 1)}
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, value in notes.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)
            for name, (body, dtype, length) in bodies.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    member.write(_array_header(dtype, (length,)))
                    _append(member, body)


def write_shots(batches: Iterable[Array], path: PathLike, width: int, shot_format: str) -> None:
    """In one of stim's formats, or as txt, csv, npy, npz or mtx.

    The batches are uint8, or float64 for txt, csv and npy. All but the last have a multiple of 64 shots.
    """
    with atomic_write(path) as file:
        if shot_format in STIM_FORMATS:
            _write_stim(file, batches, width, shot_format)
        elif shot_format in ("txt", "csv"):
            _write_text(file, batches, width, "," if shot_format == "csv" else " ")
        else:  # These start with the number of shots, so the rest waits on the disk that is to hold it.
            write = {"npy": _write_npy, "npz": _write_npz, "mtx": _write_mtx}[shot_format]
            write(file, batches, width, Path(path).absolute().parent)
