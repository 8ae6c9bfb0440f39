"""The disk cache of compiled kernels.

numba's own cache watches only a kernel's file, although helpers and constants from other files are compiled
into it, and it trusts whatever bytes it finds. Here each entry is sealed with all of the package's sources.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

from qldlc_plugin.support.files import atomic_write

_SEAL_BYTES = hashlib.sha256().digest_size


@functools.cache
def _sources_digest() -> bytes:
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for folder, subfolders, names in os.walk(Path(__file__).parents[1], followlinks=True):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for name in sorted(names):
            if name.endswith(".py"):
                with contextlib.suppress(OSError):  # Such as an editor's lock, which is a dangling link.
                    digest.update(Path(folder, name).read_bytes())
    return digest.digest()


class _SealedFiles:
    """One file an entry, and no index, so that processes that compile at once cannot mix entries up."""

    def __init__(self, folder: str, kernel_name: str) -> None:
        self._folder = Path(folder)
        self._kernel_name = kernel_name
        self._sources = _sources_digest()

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        variant = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:16]
        return self._folder / f"{self._kernel_name}.{variant}.nbc"

    def _seal(self, key: Any, payload: bytes) -> bytes:
        return hashlib.sha256(self._sources + f"{self._kernel_name}{key!r}".encode() + payload).digest()

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        seal = stored[:_SEAL_BYTES]
        payload = stored[_SEAL_BYTES:]
        return pickle.loads(payload) if seal == self._seal(key, payload) else None

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        with atomic_write(self._path(key)) as file:
            file.write(self._seal(key, payload) + payload)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A stale, damaged, full or unwritable cache costs a compile and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _SealedFiles(self.cache_path, name)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
