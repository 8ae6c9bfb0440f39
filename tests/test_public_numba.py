"""Without numba's private parts, the package warns once and gives the same answers."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import qldlc_plugin

DECODE = """
import numpy as np
from qldlc_plugin import LdlcDecoder
checks = sum(np.roll(np.eye(36, 72, dtype=int), step, axis=1) for step in (0, 1, 5, 36, 47, 61))
syndromes = (np.random.default_rng(0).random((30, 72)) < 0.08) @ checks.T % 2
decoder = LdlcDecoder(checks, error_rate=0.08)
print(np.packbits(decoder.decode_batch(syndromes)).tobytes().hex(), decoder.batch_iter, decoder.batch_converge.sum())
print(np.packbits([decoder.decode(syndrome) for syndrome in syndromes]).tobytes().hex())
"""
LOSSES = {
    "a class": "from numba.core import codegen; del codegen.JITCodeLibrary",
    "a function": "from numba.np import arrayobj; del arrayobj.populate_array",
    "a method's behaviour": "import numba.core.dispatcher as d; d.Dispatcher.get_call_template = property(list)",
}


def run(script):
    done = subprocess.run([sys.executable, "-W", "always", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr.count("cannot use the private parts of numba")


@pytest.mark.slow
def test_the_answers_are_the_same():
    answers, warnings = run(DECODE)
    assert warnings == 0 and run(LOSSES["a class"] + DECODE) == (answers, 1)


@pytest.mark.parametrize("loss", LOSSES)
def test_each_loss_is_noticed(loss):
    script = "; from qldlc_plugin.kernels.compiling import kernel; print(kernel(lambda x: x + 1)(1))"
    assert run(LOSSES[loss] + script) == ("2\n", 1)


def test_only_the_kernels_folder_imports_numba():
    root = Path(qldlc_plugin.__file__).parent
    sources = [path for folder in root.iterdir() if folder.is_dir() for path in folder.resolve().rglob("*.py")]
    users = {path.parent.name for path in sources if re.search(r"(?m)^ *(import|from) (numba|llvm)", path.read_text())}
    assert users == {"kernels"}
