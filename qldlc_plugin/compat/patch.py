"""Putting this package's classes in the place of ldpc's, in this process and in those that it starts."""

import importlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from qldlc_plugin import __version__
from qldlc_plugin._displaced import ORIGINALS

STAND_INS = {"BpOsdDecoder": "bposd_classes", "bposd_decoder": "bposd_classes", "SinterBpOsdDecoder": "sinter_class"}
DIRECT_IMPORTS: set[tuple[str | None, str]] = set()  # Each module that asked for a stand-in by name, and that name.

_ACTIVE = "QLDLC_PATCH_LDPC"  # The environment variable that startup/sitecustomize.py reads.
_STARTUP = str(Path(__file__).parent / "startup")
_NOTICE = (
    f"qldlc-plugin {__version__} is decoding in place of ldpc's BP+OSD, so do not report these results as ldpc's. "
    "It does not apply bp_method, ms_scaling_factor or schedule."
)
_replaced: set[tuple[str, str]] = set()  # Each module and name that held an original.


def _say(text: str) -> None:
    if sys.stderr is not None:
        print(text, file=sys.stderr, flush=True)


def is_active() -> bool:
    return bool(os.environ.get(_ACTIVE))


def patch_new_processes() -> None:
    """Announce the patch unless a parent process has, and have each Python that starts from now on apply it."""
    if not is_active():
        _say(_NOTICE)
    os.environ[_ACTIVE] = "1"
    if _STARTUP not in (before := os.environ.get("PYTHONPATH", "")).split(os.pathsep):
        os.environ["PYTHONPATH"] = _STARTUP + os.pathsep + before if before else _STARTUP


def _holders(classes: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each name, in a module of another package, that holds one of the classes."""
    wanted = set(map(id, classes))
    for module_name, module in list(sys.modules.items()):
        if issubclass(type(module), ModuleType) and module_name.partition(".")[0] != "qldlc_plugin":
            names = object.__getattribute__(module, "__dict__")  # Without waking a lazy module.
            yield from ((module_name, names, name) for name, value in list(names.items()) if id(value) in wanted)


def _report_subclasses(classes: Any, consequence: str) -> None:
    """A subclass keeps the base that it was defined on. qldpc can define its own again."""
    remade = "qldpc.decoders.external.ldpc"
    if getattr(qldpc := sys.modules.get(remade), "_BACKEND_CLASSES", None):
        for name in vars(qldpc)["_BACKEND_CLASSES"]:
            vars(qldpc).pop(name, None)
        vars(qldpc)["_BACKEND_CLASSES"] = None
    subclasses = {one for base in classes for one in base.__subclasses__() if one not in classes}
    names = {f"{one.__module__}.{one.__name__}" for one in subclasses if one.__module__ != remade}
    names -= {f"{module}.{name}" for module, name in _replaced}
    if names:
        _say(f"qldlc-plugin: {', '.join(sorted(names))} {consequence}")


def replace_classes() -> None:
    ldpc = importlib.import_module("ldpc")
    if ORIGINALS:
        return
    stand_ins = {
        getattr(ldpc, name): getattr(importlib.import_module(f"qldlc_plugin.compat.{module}"), name)
        for name, module in STAND_INS.items()
    }
    ORIGINALS.update({ours: original for original, ours in stand_ins.items()})
    for module_name, names, name in _holders(stand_ins):
        names[name] = stand_ins[names[name]]
        _replaced.add((module_name, name))
    _report_subclasses(stand_ins, "subclassed ldpc before the patch, and will still run the real ldpc")


class LdpcPatch:
    """What :func:`patch_ldpc` returns. As a context manager, it leaves things as they were before that call.

    Args:
        was_active: Whether the patch was active before that call. If so, leaving a ``with`` block does not undo it.
    """

    def __init__(self, was_active: bool) -> None:
        self._was_active = was_active

    def undo(self) -> None:
        """Give ldpc its own classes back, here and in processes that start from now on. Existing decoders stay."""
        os.environ.pop(_ACTIVE, None)
        rest = [entry for entry in os.environ.pop("PYTHONPATH", _STARTUP).split(os.pathsep) if entry != _STARTUP]
        if rest:
            os.environ["PYTHONPATH"] = os.pathsep.join(rest)
        for module_name, names, name in _holders(ORIGINALS):
            if (module_name, name) in _replaced or (module_name, names[name].__name__) not in DIRECT_IMPORTS:
                names[name] = ORIGINALS[names[name]]
        if ORIGINALS:
            _report_subclasses(ORIGINALS, "subclassed a stand-in, and will still run qldlc-plugin")
        ORIGINALS.clear()
        _replaced.clear()

    def __enter__(self) -> "LdpcPatch":
        return self

    def __exit__(self, *_: object) -> None:
        if not self._was_active:
            self.undo()


def patch_ldpc() -> LdpcPatch:
    """Replace ldpc's ``BpOsdDecoder``, ``bposd_decoder`` and ``SinterBpOsdDecoder`` by those of this module.

    The patch reaches modules that have imported them already, and Python processes that start later. It says once on
    standard error that it is active, and writes nothing to disk. ldpc's other decoders and this package's ``bposd-*``
    methods stay the real ldpc.

    Returns:
        An object with ``undo()``, which also serves in a ``with`` statement.
    """
    patch = LdpcPatch(is_active())
    replace_classes()
    patch_new_processes()
    if sys.flags.ignore_environment or sys.flags.no_site:
        _say("qldlc-plugin: Python runs with -E, -I or -S, so workers that it spawns will run the real ldpc")
    return patch
