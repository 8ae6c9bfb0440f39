"""Every public name has a docstring, and that names each of its parameters."""

import functools
import importlib
import inspect
import re

from public_surface import INTERNAL, MODULES


def _members(kind):
    """The methods and properties that this package gives a class, inherited ones too."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qldlc_plugin")]
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_" and name not in INTERNAL}):
        member = getattr(kind, name)
        if inspect.isroutine(member) or isinstance(member, property | functools.cached_property):
            yield name, member


def _surface():
    for module in (importlib.import_module(f"qldlc_plugin{name}") for name in MODULES):
        yield module.__name__, module
        for name in module.__all__:
            yield (path := f"{module.__name__}.{name}"), (value := getattr(module, name))
            if inspect.isclass(value):
                yield from ((f"{path}.{own}", member) for own, member in _members(value))


def _parameters(value):
    """A class takes those of ``__new__`` if that is written in Python, and otherwise those of ``__init__``."""
    functions = (value.__new__, value.__init__) if inspect.isclass(value) else (value,)
    function = next((one for one in functions if inspect.isfunction(one) or inspect.ismethod(one)), None)
    names = inspect.signature(function).parameters if function else ()
    return [name for name in names if name not in ("self", "cls", "_cls")]


def _faults(value):
    doc = (value.__doc__ or "").strip()
    # A record without a docstring is given its signature as one.
    if not doc or (inspect.isclass(value) and doc.startswith(f"{value.__name__}(")):
        return ["no docstring"]
    return [f"no entry for {name}" for name in _parameters(value) if not re.search(rf"^ +\**{name}: \S", doc, re.M)]


def test_every_public_name_is_documented():
    surface = dict(_surface())
    assert {"qldlc_plugin.LdlcDecoder.osd_order", "qldlc_plugin.gkp.GkpCode.dual"} <= surface.keys()
    assert [f"{path}: {fault}" for path, value in surface.items() for fault in _faults(value)] == []
