"""Putting this package's classes in the place of ldpc's, in this process and in those that it starts."""

import copyreg
import importlib
import multiprocessing
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from qldlc_plugin import __version__
from qldlc_plugin.support.imports import ORIGINALS

STAND_INS = {"BpOsdDecoder": "bposd_classes", "bposd_decoder": "bposd_classes", "SinterBpOsdDecoder": "sinter_class"}
DIRECT_IMPORTS: set[tuple[str | None, str]] = set()  # Each module that asked for a stand-in by name, and that name.

_ACTIVE = "QLDLC_PATCH_LDPC"  # The environment variable that startup/sitecustomize.py reads.
_STARTUP = str(Path(__file__).parent / "startup")
_NOTICE = (
    f"qldlc-plugin {__version__} is decoding in place of ldpc's BP+OSD, so do not report these results as ldpc's. "
    "It does not apply bp_method, ms_scaling_factor or schedule."
)
# ldpc's sinter class looks its decoder up here, and one that was made before the patch must stay what it was.
_LEFT_ALONE = "ldpc.sinter_decoders.sinter_bposd_decoder", "BpOsdDecoder"
_replaced: set[tuple[str, str]] = set()  # Each module and name that held an original.
_kept: set[tuple[str, str]] = set()  # Each that held a stand-in before the patch.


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
    for module in list(sys.modules.values()):
        if issubclass(type(module), ModuleType):
            names = object.__getattribute__(module, "__dict__")  # Without waking a lazy module.
            owner = str(names.get("__name__"))  # A module may be listed under several.
            if owner.partition(".")[0] != "qldlc_plugin":
                yield from ((owner, names, name) for name, value in list(names.items()) if id(value) in wanted)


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
    _kept.update((module_name, name) for module_name, _, name in _holders(ORIGINALS))
    copyreg.pickle(ldpc.SinterBpOsdDecoder, _pickled_original)
    for module_name, names, name in _holders(stand_ins):
        if (module_name, name) != _LEFT_ALONE:
            names[name] = stand_ins[names[name]]
            _replaced.add((module_name, name))
    _report_subclasses(stand_ins, "subclassed ldpc before the patch, so in this process the real ldpc runs there")


def _pickled_original(decoder: Any) -> Any:
    """pickle finds a class by its name, which now leads to the stand-in."""
    return _new_original, (type(decoder).__name__,), vars(decoder)


def _new_original(name: str) -> Any:
    found = getattr(importlib.import_module("ldpc"), name)
    return object.__new__(ORIGINALS.get(found, found))


def _restore_classes() -> None:
    unsure = set()
    for module_name, names, name in _holders(ORIGINALS):
        if (module_name, name) in _replaced or (module_name, names[name].__name__) not in DIRECT_IMPORTS:
            if (module_name, name) not in _kept:
                names[name] = ORIGINALS[names[name]]
        elif (module_name, name) not in _kept:
            unsure.add(f"{module_name}.{name}")
    if unsure:
        _say(f"qldlc-plugin: {', '.join(sorted(unsure))} will still run qldlc-plugin, since the module asked for it")
    if ORIGINALS:
        _report_subclasses(ORIGINALS, "subclassed a stand-in, and will still run qldlc-plugin")
    for original in ORIGINALS.values():
        copyreg.dispatch_table.pop(original, None)
    for record in ORIGINALS, _replaced, _kept:
        record.clear()


class _Messenger:
    """Travels with each process that ``multiprocessing`` starts. A fork server's own environment is out of date."""

    def __reduce__(self) -> Any:
        return _follow_parent, (is_active(),)


def _follow_parent(active: bool) -> _Messenger:
    if active and not is_active():
        os.environ[_ACTIVE] = "1"  # The parent has announced it.
        patch_new_processes()
        replace_classes()
    elif is_active() and not active:
        LdpcPatch(False).undo()
    return _Messenger()


def _tell_workers() -> None:
    inherited = getattr(multiprocessing.current_process(), "_config", {})
    inherited[_ACTIVE] = _Messenger()
    for package in "joblib.externals.loky", "loky":
        module = sys.modules.get(f"{package}.reusable_executor")
        pool = getattr(module, "_executor", None) or getattr(
            getattr(module, "_executor_storage", None), "executor", None
        )
        if getattr(pool, "_processes", None):
            _say(
                "qldlc-plugin: joblib or loky keeps workers alive, and they go on with the decoder that they have; "
                f"end them with {package}.get_reusable_executor().shutdown()"
            )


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
        _restore_classes()
        _tell_workers()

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
    _tell_workers()
    return patch
