"""Compiling through private parts of numba, and the probe that tells whether they and the bundles' still hold."""

import contextlib
import gc
import logging
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.np import arrayobj

from qldlc_plugin.kernels.bundles import AddressBundler
from qldlc_plugin.kernels.cache import KernelCache

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_LONG_COMPILE = 2.0  # In seconds. A terminal is told at once.
# A run that loads its kernels from the cache never reaches these, and an override of a lost method would do nothing.
_NEEDED_TO_COMPILE = (
    (JITCodeLibrary, "_optimize_final_module"),
    (JITCodeLibrary, "_get_module_for_linking"),
    (Compiler, "compile_extra"),
    (arrayobj, "populate_array"),
)


def cached_kernel(function: Callable[..., Any], allocates: bool) -> Any:
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=allocates)(function)
    with contextlib.suppress(RuntimeError, OSError):  # Neither the install nor the user's cache folder is writable.
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no public way to set it)
    return compiled


class _SourceOnly(JITCodeLibrary):  # type: ignore[misc]
    """A helper runs only inside a kernel, so optimising it and emitting its machine code are left to that kernel."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a whole copy for callers.
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SourceOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def linked_helper(function: Callable[..., Any], inline: bool) -> Any:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    compiled = numba.njit(forceinline=inline, pipeline_class=_HelperCompiler, **options)(function)
    by_types = compiled.get_call_template  # It would compile the helper again for each constant that it is given.
    compiled.get_call_template = lambda given, named: by_types(tuple(map(numba.types.unliteral, given)), named)
    return compiled


def entry_point(kernel: Any) -> Any:
    """The compiled function itself, which spares each call numba's look-up."""
    return kernel.compile((numba.int64,))


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Announces a long compile, and holds back garbage collections, which would take a good part of its time."""

    def __init__(self) -> None:
        self._depth = 0
        self._usual_threshold = gc.get_threshold()
        self._seconds = 0.0
        self._last_event = 0.0
        self._is_announced = False

    def _count_time(self) -> None:
        now = time.perf_counter()
        if self._depth:
            self._seconds += now - self._last_event
        self._last_event = now
        if self._is_announced or not self._depth:
            return
        if self._seconds >= _LONG_COMPILE or (sys.stderr is not None and sys.stderr.isatty()):
            self._is_announced = True
            # Where the program has set up no logging, Python writes this to standard error.
            logging.getLogger("qldlc_plugin").warning(
                "qldlc-plugin: compiling kernels, which can take a minute; later runs load them from the cache"
            )

    @staticmethod
    def _is_ours(compiling: Any) -> bool:
        return bool((compiling.data["dispatcher"].py_func.__module__ or "").startswith("qldlc_plugin"))

    def on_start(self, started: Any) -> None:
        self._count_time()
        if self._is_ours(started):
            self._depth += 1
            if self._depth == 1:
                self._usual_threshold = gc.get_threshold()
                gc.set_threshold(self._usual_threshold[0] and _OBJECTS_BETWEEN_COLLECTIONS)

    def on_end(self, ended: Any) -> None:
        self._count_time()
        if self._is_ours(ended):
            self._depth -= 1
            if not self._depth:
                gc.set_threshold(*self._usual_threshold)


class _Loads(event.Listener):  # type: ignore[misc]
    """Counts the times that numba compiles or loads something. Asking each kernel would slow a quick sweep."""

    count = 0

    def on_start(self, started: Any) -> None:
        self.count += 1

    def on_end(self, ended: Any) -> None:
        """The start has been counted."""


LOADS = _Loads()


def _sample() -> tuple[Any, float]:
    return np.arange(6.0).reshape(2, 3), 0.5


_SAMPLES = AddressBundler(_sample)
_open_sample = _SAMPLES.open
_entry = linked_helper(lambda table, row: table[row, 2], inline=True)


def _read_sample(handle: int) -> Any:
    table, scale = _open_sample(handle)
    return scale * _entry(table, 1)


def probe() -> None:
    """Raise unless a kernel can be compiled or loaded, open a bundle, and call a helper. Then watch later compiles."""
    for owner, name in _NEEDED_TO_COMPILE:
        getattr(owner, name)
    bundle = _SAMPLES.bundle(_sample())
    if entry_point(cached_kernel(_read_sample, allocates=False))(bundle.handle) != 2.5:
        raise RuntimeError("a kernel misread its arrays")
    event.register("numba:compile", _CompileWatch())
    event.register("numba:compiler_lock", LOADS)
