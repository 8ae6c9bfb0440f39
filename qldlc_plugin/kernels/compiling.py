"""The one way this package compiles kernels.

Private parts of numba make them quicker to compile, cache and call. They are tried once, on import. If they do not
hold, numba's public interface takes their place, and the answers are the same.
"""

import importlib
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from qldlc_plugin.kernels.bundles import AddressBundler, Bundler, Content

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


def _probed_internals() -> Any:
    """The module that uses the private parts, or None if they fail."""
    if numba.config.DISABLE_JIT:
        raise ImportError(
            "qldlc-plugin needs numba's compiler, because its kernels use vector instructions that Python cannot run; "
            "unset NUMBA_DISABLE_JIT"
        )
    try:
        internals = importlib.import_module("qldlc_plugin.kernels.internals")
        internals.probe()
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        warnings.warn(
            f"qldlc-plugin cannot use the private parts of numba {numba.__version__} ({cause}), so it keeps to the "
            "public ones. The answers are the same, but every process compiles anew, and decoding is slower. "
            "To regain the speed, install the package again, which brings a tested numba",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return internals


_INTERNALS = _probed_internals()
_KERNELS: list[Any] = []


def _plainly_compiled(function: Function) -> Any:
    """With no cache, since numba's own would miss a change to a helper in another file."""
    return numba.njit(nogil=True, error_model="numpy")(function)


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    compiled = _INTERNALS.cached_kernel(function, allocates) if _INTERNALS else _plainly_compiled(function)
    _KERNELS.append(compiled)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip the atomic reference counting of its arrays."""
    return kernel(function, allocates=False)


def helper(function: Function, inline: bool = True) -> Function:
    """A lean piece of a kernel. It is cached as part of its caller, and Python must not call it."""
    return cast(Function, _INTERNALS.linked_helper(function, inline) if _INTERNALS else _plainly_compiled(function))


def large_helper(function: Function) -> Function:
    """A helper that is too long to copy into each place that calls it."""
    return helper(function, inline=False)


def bundler(example: Callable[[], Content]) -> Bundler[Content]:
    """For nested tuples of arrays and numbers that have the types of what ``example`` returns."""
    return AddressBundler(example) if _INTERNALS else Bundler()


def entry_point(kernel_of_a_bundle: Callable[[Any], Value]) -> Callable[[Any], Value]:
    """The quickest way to call a kernel whose one argument is a bundle's handle. It may compile the kernel."""
    return _INTERNALS.entry_point(kernel_of_a_bundle) if _INTERNALS else kernel_of_a_bundle


def _loads() -> int:
    """A count that rises whenever a kernel is compiled or loaded."""
    return int(_INTERNALS.LOADS.count) if _INTERNALS else sum(len(one.signatures) for one in _KERNELS)


def timed_without_compiling(call: Callable[[], Value]) -> tuple[Value, float]:
    """The result and the seconds of a repeatable call. It is made again if a kernel had to be compiled or loaded."""
    for _ in range(3):  # Another thread may be the one that compiles, so do not insist.
        loads = _loads()
        began = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - began
        if _loads() == loads:
            break
    return result, seconds


def cache_folder() -> str:
    """The folder under which compiled kernels are kept. It raises ``RuntimeError`` if they are not."""
    if _INTERNALS is None:
        raise RuntimeError("with this numba, compiled kernels cannot be kept; install the package again")
    if (own := _INTERNALS.cached_kernel(cache_folder, True).stats.cache_path) is None:
        raise RuntimeError("no folder for compiled kernels can be written; name one in NUMBA_CACHE_DIR")
    is_beside_sources = Path(own).name == "__pycache__"
    return str(Path(own).parents[1 if is_beside_sources else 0])
