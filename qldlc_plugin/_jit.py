"""The one way this package compiles kernels."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from qldlc_plugin._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # Neither the install nor the user's cache folder is writable.
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no public way to set it)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip the atomic reference counting of its arrays."""
    return kernel(function, _nrt=False)


def helper(function: Function) -> Function:
    """A lean piece of a kernel. It is cached as part of its caller, and Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **options)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    shown = False

    def on_start(self, started: Any) -> None:
        ours = (started.data["dispatcher"].py_func.__module__ or "").startswith("qldlc_plugin")
        if ours and not self.shown and sys.stderr is not None and sys.stderr.isatty():
            self.shown = True
            print("qldlc-plugin: compiling kernels; later runs load them from the cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to add once the kernel is ready."""


event.register("numba:compile", _CompileNotice())
