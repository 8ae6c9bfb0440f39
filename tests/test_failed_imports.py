"""A name that loads on first use says why it could not."""

import importlib
import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("package", "name"),
    [("", "LdlcDecoder"), ("", "gkp"), (".gkp", "GkpCode"), (".circuits", "GkpCircuit"), (".compat", "BpOsdDecoder")],
)
def test_an_attribute_error_while_loading_is_shown(package, name, monkeypatch):
    module = importlib.import_module(f"qldlc_plugin{package}")
    monkeypatch.setattr(importlib, "import_module", lambda *_: os.environ.renamed_member)
    with pytest.raises(ImportError, match=rf"{name} .*renamed_member.*of os") as caught:
        module.__getattr__(name)
    assert isinstance(caught.value.__cause__, AttributeError)
    assert not hasattr(module, "no_such_name")


def test_the_command_names_numba_when_its_compiler_is_off():
    command = [sys.executable, "-m", "qldlc_plugin.cli", "compare", "--code", "steane", "--sigma", "0.5"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("qldlc: error:") and "NUMBA_DISABLE_JIT" in done.stderr
