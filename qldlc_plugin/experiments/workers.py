"""Local worker processes, or a Dask cluster, behind one interface."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from typing import NamedTuple

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerLostError(RuntimeError):
    def __init__(self) -> None:
        super().__init__(
            "a worker or the scheduler was lost; finished chunks are saved, so run the same command to resume"
        )


class Pool(NamedTuple):
    executor: Executor | None  # None runs the work in this process.
    size: Callable[[], int]


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    if workers == 1:
        yield Pool(None, lambda: 1)
        return
    import loky  # Unlike multiprocessing, it needs no main guard in the user's script.

    executor = loky.ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield Pool(executor, lambda: workers)
    except BrokenExecutor:
        raise WorkerLostError from None
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise ImportError('a scheduler needs Dask: run pip install ".[dask]" in the qldlc-plugin checkout') from None
    try:
        client = distributed.Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    checked, threads = -float("inf"), 1

    def size() -> int:
        nonlocal checked, threads
        if time.monotonic() - checked > 5:  # Workers come and go.
            checked, threads = time.monotonic(), sum(client.nthreads().values())
            if not threads:
                warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=2)
        return max(1, threads)

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # A lost connection is reported below, in one line.
    try:
        yield Pool(client.get_executor(pure=False), size)
    except Exception as error:
        lost = (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError)
        # What a client without its scheduler raises depends on the version of Dask.
        if isinstance(error, lost) or client.status != "running":
            raise WorkerLostError from None
        raise
    finally:
        client.close()
        logger.setLevel(level)
