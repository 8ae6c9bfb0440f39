"""Describes what a program can rely on, and finds what a later version has taken away.

To record a release, run ``python tests/public_surface.py > tests/released/<version>.json`` on it.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
from unittest import mock

import stim

import qldlc_plugin
from qldlc_plugin import LdlcDecoder, adapters, circuits, cli, codes, gkp, make_decoder

MODULES = ["", ".adapters", ".circuits", ".codes", ".compat", ".decoders", ".experiments", ".gkp"]
METHODS = [
    *("analog-bp", "mp-lsd", "mp-nearest", "mp-quantized"),
    *("closest-point", "coset", "bposd-hard", "bposd-analog", "matching"),
]
INTERNAL = (
    "algebra",
    "problem",
    "faults",
    "facts",
    "heralds",
    "noise",
    "batches",
    "excess_costs",
)  # Members of codes, circuits and decoders that serve the rest of the package.
REQUIRED = "<required>"


def _parameters(function):
    """Each parameter's place, if it has one, and its default."""
    found = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        variadic = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind)
        default = REQUIRED if parameter.default is parameter.empty and not variadic else repr(parameter.default)
        found[variadic or parameter.name] = {"default": default}
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            found[parameter.name]["place"] = place
    return {"arguments": found}


def _members(kind, instance=None):
    """The public members that this package defines, on a class and on one of its objects."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qldlc_plugin")]
    names = {name for base in ours for name in vars(base)} | set(getattr(instance, "__dict__", ()))
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    found = {}
    for name in sorted(name for name in names if not name.startswith("_") and name not in INTERNAL):
        member = inspect.getattr_static(kind, name, None)
        found[name] = _parameters(member) if inspect.isfunction(member) else {}
        if isinstance(member, property) and member.fset:
            found[name] = {"settable": True}
    return {"members": found} | ({"fields": " ".join(kind._fields)} if hasattr(kind, "_fields") else {})


def _export(value):
    if inspect.isfunction(value):
        return _parameters(value)
    if not inspect.isclass(value):
        return {}
    if issubclass(value, Exception):
        return {"caught as": {base.__name__: {} for base in value.__mro__}}
    return _members(value) | ({} if value.__name__ == "LatticeDecoder" else _parameters(value))


def _samples():
    """Objects that functions hand out, whose classes are not all exported."""
    steane, native = codes.get("steane"), codes.get("ldlc-8")
    memory = gkp.NoisyMemory(codes.get("d4"), sigma=0.2, ancilla_db=14, rounds=1)
    circuit = circuits.memory(codes.get("rep-3"), rounds=2)
    gkp_circuit = circuits.GkpCircuit(circuit, squeezing_db=12)
    return {
        "general code": codes.get("d4"),
        "concatenated code": steane,
        "reduced code": native,
        "classical code": gkp.classical_ldlc(30, 3),
        "bit decoder": LdlcDecoder(steane.hz),
        "code decoder": make_decoder("auto", steane, sigma=0.3),
        "noisy memory": memory,
        "memory decoder": make_decoder("auto", memory),
        "gkp circuit": gkp_circuit,
        "qubit circuit": circuits.NoisyCircuit(circuits.with_noise(circuit, 0.001)),
        "circuit decoder": make_decoder("auto", gkp_circuit),
        "error model": adapters.from_detector_error_model(stim.DetectorErrorModel("error(0.1) D0")),
        "graph summary": adapters.graph_summary(adapters.decoding_graph(steane)),
        "normal form": gkp.symplectic_normal_form(native),
        "logical": gkp.shortest_logicals(codes.get("square"))["X"],
        "gate": gkp.logical_gate(codes.get("square"), "H"),
        "sinter decoder": adapters.sinter_decoders()["qldlc"],
    }


def _flag(action):
    required = {"default": REQUIRED if action.required else repr(action.default)}
    return required | {"nargs": action.nargs, "choices": {choice: {} for choice in action.choices or ()}}


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=LookupError) as parse:
        try:
            cli.main([])
        except LookupError:
            top = parse.call_args.args[0]
    (commands,) = (action.choices for action in top._actions if isinstance(action.choices, dict))
    found = {"": {flag: {} for action in top._actions for flag in action.option_strings}}
    for name, parser in commands.items():
        flags = {flag: _flag(a) for a in parser._actions for flag in a.option_strings or [a.dest]}
        found[name] = {"arguments": flags}
    return found


def describe():
    modules = [importlib.import_module(qldlc_plugin.__name__ + name) for name in MODULES]
    return {
        "exports": {f"{m.__name__}.{name}": _export(getattr(m, name)) for m in modules for name in m.__all__},
        "objects": {label: _members(type(sample), sample) for label, sample in _samples().items()},
        "options": {
            method: {name: {} for name in make_decoder(method, codes.get("rep-3"), sigma=0.3).options}
            for method in METHODS
        },
        "codes": {name: {"modes": codes.info(name).n_modes} for name in codes.names()},
        "sinter": {name: {} for name in adapters.sinter_decoders()},
        "commands": _commands(),
    }


def breaks(old, new, path=""):
    """Each way in which ``new`` offers less than ``old``."""
    if not isinstance(old, dict):
        # An argument that had to be given may gain a default.
        return [] if old in (new, REQUIRED) else [f"{path} was {old}, and is {new}"]
    found = [f"{path}/{key} is gone" for key in old if key not in new]
    if path.endswith("/arguments"):
        found += [f"{path}/{key} is new and required" for key in new.keys() - old if new[key]["default"] == REQUIRED]
    return found + [line for key in old if key in new for line in breaks(old[key], new[key], f"{path}/{key}")]


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items()) + "\n }"
        for title, section in describe().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
