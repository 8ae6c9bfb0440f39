"""The cache may cost a compile, but never a wrong answer or a traceback."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qldlc_plugin
from qldlc_plugin.kernels import compiling

SOURCES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "helpers.py": "from qldlc_plugin.kernels.compiling import helper\n@helper\ndef scaled(x):\n    return 2 * x\n",
    "answers.py": (
        "from qldlc_plugin.kernels.compiling import kernel\n"
        "from qldlc_plugin.constants import STEP\n"
        "from qldlc_plugin.helpers import scaled\n"
        "@kernel\ndef answer(x):\n    return scaled(x) + STEP\n"
    ),
}
SCRIPT = "from qldlc_plugin.answers import answer; print(answer(10), len(answer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """The real compiling machinery around a kernel that is quick to compile."""
    (folder := tmp_path / "qldlc_plugin").mkdir()
    for name in "kernels", "support":
        shutil.copytree(Path(qldlc_plugin.__file__).parent / name, folder / name)
    for name, text in SOURCES.items():
        (folder / name).write_text(text)
    return folder


def run(package, **options):
    """The kernel's answer, and whether it came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, **options)
    assert done.returncode == 0 and all("compiling kernels" in line for line in done.stderr.splitlines())
    return tuple(map(int, done.stdout.split()))


def test_a_change_to_any_source_is_compiled(package):
    assert [run(package), run(package)] == [(21, 0), (21, 1)]
    for name, old, new, answer in (("helpers.py", "2", "3", 31), ("constants.py", "1", "5", 35)):
        before = (package / name).stat()
        (package / name).write_text(SOURCES[name].replace(old, new))
        os.utime(package / name, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert run(package) == (answer, 0)
    assert len(list(package.parent.rglob("answers.*.nbc"))) == 1


def test_a_damaged_entry_is_compiled_again_and_repaired(package):
    run(package)
    (entry,) = package.parent.rglob("answers.*.nbc")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-9], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        entry.write_bytes(damaged)
        assert run(package) == (21, 0)
    assert run(package) == (21, 1)
    entry.unlink()
    entry.mkdir()
    assert run(package) == (21, 0)


def test_a_full_disk_leaves_nothing_behind(package):
    assert run(package, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))) == (21, 0)
    assert not [path for path in (package.parent / "cache").rglob("*") if path.is_file()]


def test_a_call_that_compiles_is_timed_again():
    double, calls = compiling.kernel(eval("lambda x: 2 * x")), []  # With no file, so never cached.
    for argument, expected_calls in ((1, 2), (2, 3), (0.5, 5)):
        result, _ = compiling.timed_without_compiling(lambda x=argument: calls.append(x) or double(x))
        assert (result, len(calls)) == (2 * argument, expected_calls)


@pytest.mark.parametrize("setup", ["", "logging.basicConfig(stream=sys.stdout); "])
def test_a_long_compile_is_announced_once_away_from_a_terminal(setup, package):
    script = f"import logging, sys; {setup}import qldlc_plugin.kernels.internals as i; i._LONG_COMPILE = 0; {SCRIPT}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    for count in 1, 0:
        done = subprocess.run([sys.executable, "-c", script], cwd=package.parent, env=environment, capture_output=True)
        assert (done.stdout if setup else done.stderr).count(b"compiling kernels") == count
