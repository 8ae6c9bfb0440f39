"""The one way this package compiles kernels."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A piece of a kernel. It is cached as part of its caller, and Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    # Helpers allocate nothing, so they can skip the atomic reference counting of their arguments.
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
