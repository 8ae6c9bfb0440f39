"""Loading fpylll, which is optional at run time."""

import functools
import signal
import sys
import threading
from typing import Any


def load_fpylll() -> Any:
    """fpylll, or None where it is missing or where its first import would crash."""
    if "fpylll" not in sys.modules and threading.current_thread() is not threading.main_thread():
        return None
    return _import_fpylll()


@functools.cache
def _import_fpylll() -> Any:
    handler = signal.getsignal(signal.SIGINT)
    try:
        import fpylll
    except ImportError:
        return None
    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)  # The import takes over Ctrl-C.
    return fpylll
