"""The one way this package compiles kernels."""

import contextlib
import gc
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from qldlc_plugin.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # Neither the install nor the user's cache folder is writable.
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no public way to set it)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip the atomic reference counting of its arrays."""
    return kernel(function, _nrt=False)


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


def helper(function: Function, inline: bool = True) -> Function:
    """A lean piece of a kernel. It is cached as part of its caller, and Python cannot call it."""
    if numba.config.DISABLE_JIT:
        raise ImportError(
            "qldlc-plugin needs numba's compiler, because its kernels use vector instructions that Python cannot run; "
            "unset NUMBA_DISABLE_JIT"
        )
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    compiled = numba.njit(forceinline=inline, pipeline_class=_HelperCompiler, **options)(function)
    by_types = compiled.get_call_template  # It would compile the helper again for each constant that it is given.
    compiled.get_call_template = lambda given, named: by_types(tuple(map(numba.types.unliteral, given)), named)
    return cast(Function, compiled)


def large_helper(function: Function) -> Function:
    """A helper that is too long to copy into each place that calls it."""
    return helper(function, inline=False)


def _is_ours(compiling: Any) -> bool:
    return bool((compiling.data["dispatcher"].py_func.__module__ or "").startswith("qldlc_plugin"))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    shown = False

    def on_start(self, started: Any) -> None:
        if _is_ours(started) and not self.shown and sys.stderr is not None and sys.stderr.isatty():
            self.shown = True
            print("qldlc-plugin: compiling kernels; later runs load them from the cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add once the kernel is ready."""


class _RareCollections(event.Listener):  # type: ignore[misc]
    """Compiling makes millions of small objects, and full garbage collections would take a good part of its time."""

    depth, usual = 0, gc.get_threshold()

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            self.depth += 1
            if self.depth == 1:
                self.usual = gc.get_threshold()
                gc.set_threshold(self.usual[0] and _OBJECTS_BETWEEN_COLLECTIONS)

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self.depth -= 1
            if not self.depth:
                gc.set_threshold(*self.usual)


class _Loads(event.Listener):  # type: ignore[misc]
    """Counts the times that numba compiles something or loads it from the cache."""

    count = 0

    def on_start(self, started: Any) -> None:
        self.count += 1

    def on_end(self, ended: Any) -> None:
        """The start has been counted."""


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _RareCollections())
event.register("numba:compiler_lock", _loads := _Loads())


def timed_without_compiling(call: Callable[[], Value]) -> tuple[Value, float]:
    """The result and the seconds of a repeatable call. It is made again if a kernel had to be compiled or loaded."""
    for _ in range(3):  # Another thread may be the one that compiles, so do not insist.
        loads, began = _loads.count, time.perf_counter()
        result = call()
        seconds = time.perf_counter() - began
        if _loads.count == loads:
            break
    return result, seconds
