"""Run a Python script with this package's decoder in place of ldpc's BP+OSD."""

import argparse
import os
import subprocess
import sys

EXAMPLE = "qldlc run script.py --its --own arguments\n  qldlc run -m module --its --own arguments"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "qldlc run [-h] [-u] (script | -m module) [its arguments ...]"
    parser.add_argument("-u", dest="unbuffered", action="store_true", help="write output at once, as python -u does")
    parser.add_argument("-m", dest="module", metavar="module", help="run a module, as python -m does")
    parser.add_argument("script", nargs="?", help="the script to run")


def split(argv: list[str]) -> tuple[list[str], list[str]]:
    """This command's words, and the script's own, which no parser may touch."""
    first = 2 if argv[1:2] == ["-u"] else 1
    end = first + (2 if argv[first : first + 1] in (["-m"], ["--"]) else 1)
    return argv[:end], argv[end:]


def run(arguments: argparse.Namespace) -> int:
    from qldlc_plugin.compat.patch import LdpcPatch, is_active, patch_new_processes

    if arguments.module is None and arguments.script is None:
        raise ValueError("give a script, or a module after -m")
    if arguments.module is None:
        os.stat(arguments.script)
    target = ["--", arguments.script] if arguments.module is None else ["-m", arguments.module]
    command = [sys.executable, *["-u"] * arguments.unbuffered, *target, *arguments.passed_on]
    with LdpcPatch(is_active()):
        patch_new_processes()
        if arguments.owns_process and os.name == "posix":  # Signals and the exit status then need no relay.
            os.execv(sys.executable, command)
        return subprocess.call(command)
