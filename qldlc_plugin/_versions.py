"""The versions of other libraries, and the refusal of those known to give wrong answers."""

import contextlib
import importlib
import importlib.metadata
import re
from typing import Any

_FIRST_SOUND_PYMATCHING = (2, 2, 2)


def library_version(module: str, distribution: str) -> str:
    """The version that is loaded, and also the one that is installed if they differ."""
    versions = [getattr(importlib.import_module(module), "__version__", None)]
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        versions.append(importlib.metadata.version(distribution))
    return "/".join(dict.fromkeys(str(version) for version in versions if version)) or "unknown"


def sound_pymatching() -> Any:
    """The ``pymatching`` module. Releases built for NumPy 1 misread arrays under NumPy 2, and are refused."""
    import pymatching

    if tuple(map(int, re.findall(r"\d+", pymatching.__version__)[:3])) < _FIRST_SOUND_PYMATCHING:
        floor = ".".join(map(str, _FIRST_SOUND_PYMATCHING))
        raise ImportError(
            f"PyMatching {pymatching.__version__} returns wrong corrections under NumPy 2; "
            f'run pip install "pymatching>={floor}"'
        )
    return pymatching
