"""Type aliases used across the package."""

import os
from typing import Any, TypeAlias

import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
ArrayLike: TypeAlias = npt.ArrayLike
Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types
Matrix: TypeAlias = Any  # dense or sparse
Exact: TypeAlias = Any  # flint.fmpz_mat or flint.fmpq_mat
PathLike: TypeAlias = str | os.PathLike[str]
