"""fpylll's process, each case in a fresh interpreter."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

PRELUDE = """
import os, signal, sys, warnings, numpy as np
from qldlc_plugin.lattice.optional_fpylll import reducer_name
from qldlc_plugin.lattice.reduction import orthogonality_defect, reduce_basis
basis = np.random.default_rng(0).normal(size=(30, 30))
"""
ENDLESS = """
from qldlc_plugin.lattice.optional_fpylll import bkz_transform
small = reduce_basis(basis)
hard = 1009 * np.eye(120, dtype=int)
hard[60:] = np.hstack([np.random.default_rng(0).integers(0, 1009, (60, 60)), np.eye(60, dtype=int)])
try:
    print("started", flush=True)
    bkz_transform(hard.tolist(), 100)
except (KeyboardInterrupt, RuntimeError) as error:
    print(type(error).__name__, np.array_equal(small, reduce_basis(basis)))
"""


def run(script):
    finished = subprocess.run([sys.executable, "-c", PRELUDE + script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished


def test_every_signal_handler_stays_as_it_was():
    run("""
import ctypes, faulthandler
libc = ctypes.CDLL(None)
def handlers():
    found = {}
    for number in signal.valid_signals():
        action = (ctypes.c_void_p * 32)()
        libc.sigaction(int(number), None, action)
        found[number] = action[0], signal.getsignal(number)
    return found, signal.pthread_sigmask(signal.SIG_BLOCK, [])
faulthandler.enable()
signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGALRM, print)
libc.signal(int(signal.SIGQUIT), libc.getpid)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
before = handlers()
reduce_basis(basis)
assert reducer_name().startswith("fpylll") and handlers() == before
""")


def test_threads_and_forks_get_the_same_reduction():
    run("""
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
bases = [basis * scale for scale in np.random.default_rng(1).uniform(1, 2, (4, 30))]
in_threads = list(ThreadPoolExecutor(4).map(reduce_basis, bases))
with multiprocessing.get_context("fork").Pool(2) as pool:
    in_forks = pool.map(reduce_basis, bases)
expected = [reduce_basis(one) for one in bases]
assert np.array_equal(in_threads, expected) and np.array_equal(in_forks, expected)
assert not np.array_equal(expected, [reduce_basis(one, 2) for one in bases])
""")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "is not installed"),
        ("import no_such_cysignals", "no_such_cysignals"),
        ("raise ValueError('size changed')", "size changed"),
        ("__version__ = '0'", "IntegerMatrix"),
        ("import os; print('last words', flush=True); os._exit(3)", "status 3: last words"),
    ],
)
def test_losing_fpylll_gives_one_warning_with_the_cause(tmp_path, source, cause):
    (tmp_path / "fpylll.py").write_text(source or "")
    setup = f"sys.path.insert(0, {str(tmp_path)!r})" if source else "sys.modules['fpylll'] = None"
    warned = run(f"""{setup}
with warnings.catch_warnings(action="error"):
    plain = reduce_basis(basis, 2)
assert np.array_equal(reduce_basis(basis), plain) and np.array_equal(reduce_basis(basis), plain)
assert orthogonality_defect(plain) < orthogonality_defect(basis) and reducer_name() == "LLL"
""").stderr
    assert cause in warned and warned.count("by LLL alone") == 1


@pytest.mark.parametrize(
    ("event", "printed"),
    [("ctrl-c", "KeyboardInterrupt True\n"), ("child killed", "RuntimeError True\n"), ("parent killed", "")],
)
def test_an_endless_reduction_can_be_stopped(event, printed):
    command = [sys.executable, "-c", PRELUDE + ENDLESS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        assert process.stdout.readline() == "started\n"
        (child,) = psutil.Process(process.pid).children()
        try:
            idle = child.cpu_times().user
            while child.cpu_times().user < idle + 0.1:
                time.sleep(0.01)
            if event == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
            else:
                (child if event == "child killed" else process).kill()
            assert process.communicate(timeout=120)[0] == printed
            deadline = time.monotonic() + 120
            while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.01)
        finally:
            process.kill()
            if child.is_running():
                child.kill()
