"""Real processes, signals and write failures."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import sinter

from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.experiments import compare, read_results

SHOTS = 400_000
DECODERS = ["analog-bp", "analog-bp:effort=fast"]
COMMAND = [sys.executable, "-m", "qldlc_plugin.cli", "compare", "--code", "gb-30-8-4", "--decoder", *DECODERS]
COMMAND += ["--sigma", "0.45", "--shots", str(SHOTS)]


def sweep(path=None, shots=SHOTS, **options):
    return [(r.shots, r.errors) for r in compare("gb-30-8-4", DECODERS, 0.45, shots=shots, out=path, **options)]


@pytest.fixture(scope="module")
def expected():
    return sweep()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def running(path, *more):
    with started([*COMMAND, "--out", path, *more]) as process:
        wait_until(lambda: path.exists() and path.stat().st_size > 5000)
        yield process


def messages(process):
    """Whether it announces a compile depends on the state of the cache."""
    return [line for line in process.communicate()[1].splitlines() if "compiling kernels" not in line]


def assert_resumes(path, expected):
    assert sweep(path) == expected
    assert [(s.shots, s.errors) for s in sinter.read_stats_from_csv_files(path)] == expected  # It would count repeats.


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())]


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c(tmp_path, expected, workers):
    with running(tmp_path / "runs.csv", "--workers", workers) as process:
        os.killpg(process.pid, signal.SIGINT)
        assert messages(process) == ["qldlc: interrupted: run the same command to resume"]
        assert process.returncode == 130
    assert_resumes(tmp_path / "runs.csv", expected)


def test_kill_9_leaves_no_worker_behind(tmp_path, expected):
    with running(tmp_path / "runs.csv", "--workers", "2") as process:
        workers = workers_of(process)
        process.kill()
        assert len(workers) == 2
        wait_until(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    assert_resumes(tmp_path / "runs.csv", expected)


def test_a_lost_worker(tmp_path, expected):
    with running(tmp_path / "runs.csv", "--workers", "2") as process:
        workers_of(process)[0].kill()
        assert "was lost" in process.communicate()[1]
        assert process.returncode == 1
    assert_resumes(tmp_path / "runs.csv", expected)


def test_a_disk_that_fills_within_a_row(tmp_path, expected):
    path = tmp_path / "runs.csv"
    with started(
        [*COMMAND, "--out", path], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    ) as process:
        (message,) = messages(process)
        assert "runs.csv" in message and "resume" in message and process.returncode == 1
    assert 15_000 < path.stat().st_size < 20_000
    assert_resumes(path, expected)


def test_a_second_run_on_the_same_file_is_refused(tmp_path, expected):
    (tmp_path / "link.csv").symlink_to(tmp_path / "runs.csv")
    with running(tmp_path / "runs.csv") as process:
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(OSError, match="another run"):
            sweep(tmp_path / "link.csv")
        process.send_signal(signal.SIGCONT)
        assert process.wait() == 0
    assert_resumes(tmp_path / "runs.csv", expected)


def test_a_file_cut_anywhere_is_repaired(tmp_path):
    path = tmp_path / "runs.csv"
    expected, whole = sweep(path, 2000), path.read_bytes()
    for size in [*range(0, len(whole), 37), *range(len(whole) - 8, len(whole))]:
        path.write_bytes(whole[:size])
        within_row = size > whole.index(b"\n") and b"\n" not in whole[size - 1 : size + 1]
        with pytest.warns(UserWarning, match="cut last row") if within_row else contextlib.nullcontext():
            assert sweep(path, 2000) == expected
        assert [(r.shots, r.errors) for r in read_results(path)] == expected


def test_other_files_are_left_untouched(tmp_path):
    path = tmp_path / "runs.csv"
    sweep(path, 3000)
    lines = path.read_bytes().splitlines(keepends=True)
    edited = [lines[0], lines[1].replace(b"1000,", b"1000,1", 1), *lines[2:], b"cut"]
    for content in (
        b"notes",
        b"a,b\n1,2",
        b"\x89PNG\0",
        sinter.CSV_HEADER.encode() + b"\n",
        b"".join(edited),
        b"".join(lines[:1] + lines[2:]),
    ):
        path.write_bytes(content)
        with pytest.raises(FileFormatError):
            sweep(path, 4000)
        assert path.read_bytes() == content


@pytest.mark.slow
def test_dask_gives_the_same_counts_even_when_a_worker_dies(tmp_path, expected):
    import json

    dask, card = Path(sys.executable).with_name("dask"), tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(started([dask, "scheduler", "--port", "0", *loopback], cwd=tmp_path))
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [
            stack.enter_context(started([dask, "worker", "--no-nanny", "--nthreads", "1", *loopback], cwd=tmp_path))
            for _ in range(2)
        ]
        with running(tmp_path / "runs.csv", "--scheduler", address) as process:
            workers[0].kill()
            assert process.wait() == 0
        assert [(r.shots, r.errors) for r in read_results(tmp_path / "runs.csv")] == expected
        assert sweep(max_errors=500, scheduler=address) == sweep(max_errors=500)
        with running(tmp_path / "other.csv", "--scheduler", address) as process:
            scheduler.kill()
            assert "was lost" in process.communicate()[1]
        assert_resumes(tmp_path / "other.csv", expected)
