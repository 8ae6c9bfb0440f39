"""Making sure that a worker runs the same code as the command, before it decodes anything."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import qldlc_plugin
from qldlc_plugin.experiments.identity import installed_versions, stream_id


@functools.cache
def _source_digest() -> str:
    """Two checkouts may differ under one version number."""
    root = Path(qldlc_plugin.__file__).parent
    sources = {
        Path(folder, name).relative_to(root).as_posix(): Path(folder, name).read_bytes().replace(b"\r\n", b"\n")
        for folder, _, names in os.walk(root, followlinks=True)
        for name in names
        if name.endswith(".py") and not name.startswith(".") and ".ipynb_checkpoints" not in folder
    }
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:12]


@functools.cache
def describe(libraries: tuple[str, ...]) -> dict[str, str]:
    """What must agree between processes, the version apart."""
    own = {"qldlc-plugin sources with digest": _source_digest(), "a NumPy with random stream": stream_id()}
    return own | installed_versions(libraries)


def checked_task(libraries: Iterable[str]) -> Callable[[str, bytes, tuple[Any, ...]], Any]:
    """A function that runs a packed job, but only in a process like this one.

    It is a closure over plain data, so it travels by value and does not rely on what the worker has installed.
    It checks on every call, since a worker may join, or be restarted, at any time.
    """
    version, names = qldlc_plugin.__version__, tuple(sorted(libraries))
    expected = describe(names)

    def decode_chunks(key: str, packed: bytes, span: tuple[Any, ...]) -> Any:
        import importlib
        import platform

        try:
            found = importlib.import_module("qldlc_plugin").__version__
            faults = [f"has qldlc-plugin {found}, not {version}"] * (found != version)
            if not faults:
                own = importlib.import_module("qldlc_plugin.experiments.worker_check").describe(names)
                faults = [f"has {k} {own.get(k)}, not {value}" for k, value in expected.items() if own.get(k) != value]
        except (ImportError, AttributeError) as error:
            faults = [f"lacks part of qldlc-plugin {version} ({error})"]
        if faults:
            raise RuntimeError(
                f"a worker on {platform.node()} {' and '.join(faults)}, so its counts could differ and none was kept; "
                "install the same packages everywhere, restart the workers, and run the same command to resume"
            )
        jobs = importlib.import_module("qldlc_plugin.experiments.jobs")
        return jobs.run_packed(key, packed, jobs.Span(*span))

    return decode_chunks
