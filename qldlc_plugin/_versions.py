"""The versions of other libraries, and the refusal of those known to give wrong answers."""

import contextlib
import importlib
import importlib.metadata
import re
from typing import Any

_FIRST_SOUND_PYMATCHING = (2, 3, 1)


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
