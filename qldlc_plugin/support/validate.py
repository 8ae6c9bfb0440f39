"""Input checks. Kernels check no bounds, so everything passes through here first."""

import copy
import difflib
import functools
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.support.types import Array, Matrix, Sparse

MAX_MATRIX_SIDE = 2_000_000
MAX_MODULUS = 2**15
_FOR_A_CODE = (
    "make_decoder and experiments.compare take a code, circuits.memory makes its circuit, and a CSS code's matrices "
    "are its hx and hz"
)
_FOR_A_QUBIT_CIRCUIT = "make_decoder and experiments.compare take a circuit or its error model"
_FOR_A_MATRIX = (
    "make_decoder and LdlcDecoder take a binary matrix with error_rate, and adapters.from_css or "
    "adapters.from_parity_check makes a code of it"
)
# By the name of a class, since the classes lie in higher layers or in stim.
_ENTRY_POINTS = {
    "GkpCode": _FOR_A_CODE,
    "ClassicalLdlc": "make_decoder and experiments.compare take a classical LDLC, and its matrix is its checks",
    "GkpCircuit": "make_decoder and experiments.compare take a GKP circuit as it is",
    "NoisyMemory": "make_decoder and experiments.compare take a noisy memory as it is",
    "NoisyCircuit": f"{_FOR_A_QUBIT_CIRCUIT}, and stim's own object is its source",
    "Circuit": f"{_FOR_A_QUBIT_CIRCUIT}, and adapters.from_detector_error_model gives its matrices",
    "DetectorErrorModel": f"{_FOR_A_QUBIT_CIRCUIT}, and adapters.from_detector_error_model gives its matrices",
    "ErrorModel": "make_decoder takes an error model, and LdlcDecoder takes its check_matrix and priors",
    "str": "codes.get builds the code of a name, and adapters.read_code and adapters.read_matrix read files",
    "PurePath": "adapters.read_code, adapters.read_matrix and circuits.NoisyCircuit read files",
    "ndarray": _FOR_A_MATRIX,
    "list": _FOR_A_MATRIX,
    "_spbase": _FOR_A_MATRIX,
}


def _entry_point(value: Any) -> str:
    return next((_ENTRY_POINTS[base.__name__] for base in type(value).__mro__ if base.__name__ in _ENTRY_POINTS), "")


def misplaced(value: Any) -> str:
    """The end of a message about a subject that was given to the wrong call: its type, and the right calls."""
    return "; ".join(filter(None, [type(value).__name__, _entry_point(value)]))


def refuse_other_subjects(name: str, matrix: Any) -> None:
    """Of a code, a circuit, a name or a path that stands where a matrix should."""
    if type(matrix) is not np.ndarray and _entry_point(matrix) not in ("", _FOR_A_MATRIX):
        kind = TypeError if isinstance(matrix, str) else ValueError
        raise kind(f"{name} must be a rectangular array of numbers, not {misplaced(matrix)}")


def _dense_matrix(name: str, matrix: Any) -> Array:
    refuse_other_subjects(name, matrix)
    if isinstance(matrix, list) and matrix and type(matrix[0]).__name__ in ("str", "PauliString"):
        raise TypeError(f"{name} must hold real numbers; adapters.from_stabilizers makes a code of Pauli strings")
    return numeric(name, matrix)


def integer(name: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    """A whole number within bounds; 1e6 and NumPy scalars count."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    whole = int(value)  # type: ignore[call-overload]
    if not least <= whole <= most:
        bound = f"at least {least:,}" if whole < least else f"at most {most:,}"
        raise ValueError(f"{name} must be {bound}, not {whole:,}")
    return int(whole)


def number(name: str, value: Any, least: float, most: float = 1e300) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) <= most:
        raise ValueError(f"{name} must lie between {least:g} and {most:g}, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    options = list(allowed)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; got {value!r}")
    return value


def known_options(owner: str, given: Iterable[str], known: Iterable[str]) -> None:
    allowed = set(known)
    for option in given:
        if option not in allowed:
            names = sorted(allowed)
            close = difflib.get_close_matches(option, names, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(names) or 'none'}"
            raise ValueError(f"{owner} has no option {option!r}; {hint}")


def numeric(name: str, value: Any) -> Array:
    """A dense array of real numbers, in the dtype it came with."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype == object and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def _refuse_entry(name: str, array: Array, bad: Array, wanted: str) -> None:
    index = tuple(np.argwhere(bad)[0].tolist())
    place = f"{name}[{', '.join(map(str, index))}]" if index else name
    raise ValueError(f"{name} must hold {wanted}, but {place} is {array[index]}")


def extremes(array: Array) -> tuple[Any, Any]:
    """The least and the greatest entry, or NaN. On short arrays this is quicker than ``min`` and ``max``."""
    return array.item(array.argmin()), array.item(array.argmax())


def reals(name: str, value: Any, least: float = -1e100, most: float = 1e100) -> Array:
    """A C-ordered float64 array with every entry within bounds, so never NaN."""
    array = np.asarray(numeric(name, value), dtype=np.float64, order="C")
    low, high = extremes(array) if array.size else (least, most)
    if not (low >= least and high <= most):
        wanted = f"finite numbers between {least:.6g} and {most:.6g}"
        _refuse_entry(name, array, ~((array >= least) & (array <= most)), wanted)
    return array


def bits(name: str, array: Array) -> Array:
    """A uint8 copy of a numeric array that holds only 0 and 1."""
    if array.size < 4096 and array.dtype.char in "B?" and not array.tobytes().translate(None, b"\0\1"):
        return array.astype(np.uint8, order="C")  # A tenth of the time, which single shots feel.
    binary = array != 0
    wrong = binary != array
    if np.count_nonzero(wrong):
        _refuse_entry(name, array, wrong, "only 0 and 1")
    return np.ascontiguousarray(binary).view(np.uint8)


def one_shot(name: str, array: Array, width: int) -> Array:
    """Check the shape of a single shot and return it as a batch of one."""
    if array.shape != (width,):
        hint = "; use decode_batch for many shots" if array.shape[1:] == (width,) else ""
        raise ValueError(f"{name} must have shape ({width},), not {array.shape}{hint}")
    return array[None]


def many_shots(name: str, array: Array, width: int, shots: int | None = None) -> Array:
    if array.ndim != 2 or array.shape[1] != width or shots not in (None, len(array)):
        rows = "shots" if shots is None else shots
        raise ValueError(f"{name} must have shape ({rows}, {width}), one shot a row, not {array.shape}")
    return array


def real_matrix(name: str, matrix: Matrix) -> Sparse:
    """A canonical float64 CSR copy of any dense or sparse matrix."""
    if not sparse.issparse(matrix):
        matrix = _dense_matrix(name, matrix)
    elif matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {matrix.dtype}")
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise ValueError(f"{name} must be a matrix with at least one column, not of shape {matrix.shape}")
    if max(matrix.shape) > MAX_MATRIX_SIDE:
        raise ValueError(f"{name} has shape {matrix.shape}; the limit is {MAX_MATRIX_SIDE:,} a side")
    if matrix.dtype == np.float16:
        matrix = matrix.astype(np.float32)
    copy = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    copy.check_format(full_check=True)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    _check_entries(name, copy, np.isfinite(copy.data), "finite numbers")
    return copy


def _check_entries(name: str, matrix: Sparse, good: Array, wanted: str) -> None:
    if not good.all():
        entries = matrix.tocoo()
        at = np.argmin(good)
        place = f"row {entries.row[at]}, column {entries.col[at]}"
        raise ValueError(f"{name} must hold {wanted}, but {place} is {entries.data[at]:g}")


def field_order(name: str, matrix: Matrix) -> int | None:
    """The modulus that a ``galois`` array or a matrix from a file declares, if any."""
    field = type(matrix)
    if not hasattr(field, "characteristic"):
        return None if hasattr(matrix, "n_modes") else getattr(matrix, "modulus", None)  # A code is no matrix.
    if field.degree > 1:
        raise ValueError(f"{name} is over {not_modular(field.order)}")
    return int(field.order)


def is_prime(modulus: int) -> bool:
    return modulus > 1 and all(modulus % divisor for divisor in range(2, math.isqrt(modulus) + 1))


def not_modular(order: int) -> str:
    return (
        f"GF({order}), whose arithmetic is not that of the integers modulo {order}; "
        "GKP qudits add modulo their dimension, so only prime fields carry over"
    )


def modular_matrix(name: str, matrix: Matrix, modulus: int = 2) -> Sparse:
    """An integer CSR copy with entries from 0 to modulus - 1."""
    order = field_order(name, matrix)
    if order not in (None, modulus):
        raise ValueError(f"{name} is over GF({order}), but the modulus here is {modulus}")
    copy = real_matrix(name, matrix)
    if modulus == 2:
        _check_entries(name, copy, copy.data == 1, "only 0 and 1")
    else:
        good = (copy.data == np.rint(copy.data)) & (np.abs(copy.data) < modulus)
        _check_entries(name, copy, good, f"integers smaller in size than the modulus {modulus}")
    copy.data %= modulus
    return copy.astype(np.int64)


@functools.lru_cache(8)
def _empty(shape: tuple[int, int]) -> Sparse:
    """SciPy's constructor takes longer than all else on a small matrix, so copies of this get the arrays."""
    return sparse.csr_array(shape, dtype=np.int64)


def _of_ones(shape: tuple[int, int], entries: Array, columns: Array, starts: Array) -> Sparse | None:
    """None if anything is amiss, so that the long way can name it."""
    if entries.dtype.kind not in "biuf" or not entries.size or extremes(entries) != (1, 1):
        return None
    least, most = extremes(columns)
    ends = len(starts), starts.item(0), starts.item(-1), len(columns)
    if ends != (shape[0] + 1, 0, len(entries), len(entries)) or least < 0 or most >= shape[1]:
        return None
    if np.count_nonzero(starts[1:] < starts[:-1]) or len(entries) >= 2**31:
        return None
    matrix = copy.copy(_empty(shape))
    matrix.indices = columns.astype(np.int32)
    matrix.indptr = starts.astype(np.int32)
    matrix.data = entries.astype(np.int64)
    matrix.sum_duplicates()
    return matrix if len(matrix.data) == len(entries) else None


def binary_matrix(name: str, matrix: Matrix) -> Sparse:
    """As :func:`modular_matrix`, but it may have no columns. It is quick, since some programs check one a shot."""
    if field_order(name, matrix) in (None, 2):
        matrix = matrix if sparse.issparse(matrix) else _dense_matrix(name, matrix)
        found = None
        if len(shape := matrix.shape) == 2 and max(shape) <= MAX_MATRIX_SIDE:
            if not shape[1]:
                return sparse.csr_array(shape, dtype=np.int64)
            if type(matrix) is np.ndarray:
                rows, columns = matrix.nonzero()
                found = _of_ones(shape, matrix[rows, columns], columns, rows.searchsorted(np.arange(shape[0] + 1)))
            elif matrix.format == "csr":
                found = _of_ones(shape, matrix.data, matrix.indices, matrix.indptr)
        if found is not None:
            return found
    return modular_matrix(name, matrix)
