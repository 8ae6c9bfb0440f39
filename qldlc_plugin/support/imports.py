"""Loading modules: this package's on first use, so that listing codes never waits for numba, and other libraries'."""

import contextlib
import importlib
import importlib.metadata
import re
import sys
from collections.abc import Callable
from typing import Any

# From each of this package's stand-ins to ldpc's own class. It is empty unless ``compat.patch_ldpc`` is active.
ORIGINALS: dict[type, Any] = {}
_FIRST_SOUND_PYMATCHING = (2, 3, 1)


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


def library_version(module: str, distribution: str) -> str:
    """The version that is loaded, and also the one that is installed if they differ."""
    versions = [getattr(importlib.import_module(module), "__version__", None)]
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        versions.append(importlib.metadata.version(distribution))
    return "/".join(dict.fromkeys(str(version) for version in versions if version)) or "unknown"


def sound_pymatching() -> Any:
    """The ``pymatching`` module. Older releases lack correlated matching, and some misread arrays under NumPy 2."""
    import pymatching

    if tuple(map(int, re.findall(r"\d+", pymatching.__version__)[:3])) < _FIRST_SOUND_PYMATCHING:
        floor = ".".join(map(str, _FIRST_SOUND_PYMATCHING))
        raise ImportError(f'PyMatching {pymatching.__version__} is too old; run pip install "pymatching>={floor}"')
    return pymatching
