"""Package exports that load on first use, so that listing codes never waits for numba."""

import importlib
import sys
from collections.abc import Callable


def import_name(module: str, name: str | None, package: str) -> object:
    """A name from a module, or the module itself, for a ``__getattr__``.

    Python takes an AttributeError from there to mean that the name is missing, and drops its message and traceback.
    """
    try:
        loaded = importlib.import_module(module, package)
        return loaded if name is None else getattr(loaded, name)
    except AttributeError as error:
        owner = type(error.obj).__module__
        origin = "" if owner == "builtins" else f" (an object of {owner})"
        raise ImportError(f"cannot load {name or module[1:]} of {package}: AttributeError: {error}{origin}") from error


def lazy_exports(package: str, exports: dict[str, str]) -> Callable[[str], object]:
    """A module ``__getattr__`` that finds each name in the submodule ``exports`` gives for it.

    A module of a sister package is given as "..sister.module".
    """

    def load(name: str) -> object:
        if name not in exports:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = import_name(f".{exports[name].removeprefix('.')}", None if exports[name] == name else name, package)
        setattr(sys.modules[package], name, value)
        return value

    return load
