"""BKZ reduction by fpylll, which is optional at run time and never loaded into this process.

Importing fpylll imports cysignals, which takes over the handlers of SIGHUP, SIGALRM, SIGINT, SIGQUIT and the
fault signals, and which cannot load outside the main thread. So one child process does all reductions.
"""

import atexit
import contextlib
import functools
import importlib.util
import json
import os
import subprocess
import sys
import threading
import warnings
from typing import Any, NamedTuple

from qldlc_plugin.lattice import bkz_server


class _Server:
    """The child process. It starts at the first request, and ends when this process does."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def ask(self, *request: Any) -> Any:
        with self._lock:
            try:
                if self._process is None or self._process.poll() is not None:
                    self._start()
                return self._exchange(*request)
            except BaseException:  # After Ctrl-C, the child must not go on and answer the next request with this one.
                self.stop()
                raise

    def _start(self) -> None:
        self.stop()
        if not sys.executable or getattr(sys, "frozen", False):
            raise RuntimeError("there is no Python interpreter to run it in")
        self._process = subprocess.Popen(
            [sys.executable, "-P", bkz_server.__file__],
            bufsize=0,  # A fork must not inherit half a request.
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"CYSIGNALS_CRASH_QUIET": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # The terminal's signals are for this process to act on or ignore.
        )
        self._exchange(*_load_request())

    def _exchange(self, *request: Any) -> Any:
        process = self._process
        assert process is not None and process.stdin is not None and process.stdout is not None
        data = json.dumps(request).encode() + b"\n"
        received = b""
        with contextlib.suppress(BrokenPipeError):  # Its last words, read below, say more.
            while data:
                data = data[process.stdin.write(data) :]
        while not (reply := received.partition(bkz_server.REPLY_MARK.encode())[2]).count(b"\n"):
            if not (more := process.stdout.read(1 << 16)):
                last_words = received.decode(errors="replace").strip().splitlines()[-1:]
                raise RuntimeError(": ".join([f"its process ended with status {process.wait()}", *last_words]))
            received += more
        outcome = json.loads(reply.partition(b"\n")[0])
        if "error" in outcome:
            raise RuntimeError(outcome["error"])
        return outcome["answer"]

    def stop(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with process:
                process.kill()

    def disown(self) -> None:
        """After a fork, leave the child to the parent."""
        process = self._process
        self._process = None
        self._lock = threading.Lock()
        if process is not None:
            with process:  # Closes this copy of the pipes.
                process.returncode = 0


_server = _Server()
atexit.register(_server.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_server.disown)


def _load_request() -> tuple[str, list[str]]:
    return "load", [entry for entry in sys.path if isinstance(entry, str)]


class _Status(NamedTuple):
    version: str | None
    fault: str = ""


@functools.cache
def _status() -> _Status:
    """Settled once, so that all the bases of one process come from one reducer."""
    try:
        if importlib.util.find_spec("fpylll") is None:
            return _Status(None, "is not installed")
        if sys.modules.get("cysignals", True) is None:
            return _Status(None, "needs cysignals, whose import is blocked")
        return _Status(_server.ask(*_load_request()))
    except (ImportError, ValueError, OSError, RuntimeError) as error:
        return _Status(None, f"cannot be loaded ({error})")


def reducer_name() -> str:
    """What reduces bases in this process: "fpylll" with its version, or "LLL"."""
    version = _status().version
    return "LLL" if version is None else f"fpylll {version}"


def bkz_transform(basis: list[list[int]], block_size: int) -> list[list[int]] | None:
    """The integer matrix that BKZ-reduces ``basis``. Without a working fpylll, a warning and None."""
    if (status := _status()).version is None:
        warnings.warn(
            f"fpylll {status.fault}, so bases are reduced by LLL alone, not BKZ: searches are slower, closest-point "
            "decoding of large codes fails more often, and a code search may find other codes",
            stacklevel=1,  # One place, so that it is shown once.
        )
        return None
    try:
        transform: list[list[int]] = _server.ask("reduce", basis, block_size)
    except RuntimeError as error:
        raise RuntimeError(f"fpylll failed to reduce a basis of {len(basis)} dimensions: {error}") from None
    return transform
