"""sinter's way to say what was run: keys and values, in a name such as d=5,p=0.001 or in a row's metadata."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from qldlc_plugin.experiments.experiment import Metadata, is_level, kind_of
from qldlc_plugin.experiments.noise.gkp_circuits import GkpCircuitNoise
from qldlc_plugin.experiments.storage.point_rate import Rate

# Our key, and those of sinter's users that stand for it.
_SPELLINGS = {
    "error_rate": ("p", "error_rate", "noise"),
    "rounds": ("r", "rounds"),
    "qubit_distance": ("d", "distance"),
    "n_modes": ("q", "qubits"),
}
_BEFORE_A_KEY = re.compile(r",\s*(?=\w+=)")
_UNNAMED = "circuit"
_RATED = "rated-circuit"  # The name of a kind of noise, whose class would load stim.
_IS_READ = "name_is_read"  # Reports call each other, and each reads the names.


def _value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return text


def keys_in(name: str) -> dict[str, Any]:
    """Empty for any other name. A value may hold commas, as in nkd=[[72,12,6]]."""
    pairs = [part.partition("=") for part in _BEFORE_A_KEY.split(name)]
    keys = {key: _value(text) for key, equals, text in pairs if equals}
    return keys if len(keys) == len(pairs) else {}


def _spelling(keys: dict[str, Any], ours: str) -> str | None:
    """All but the error rate are counts, so a q of 0.01 is no number of qubits."""
    numbers = (key for key in _SPELLINGS[ours] if is_level(keys.get(key)))
    return next((key for key in numbers if ours == "error_rate" or keys[key] % 1 == 0), None)


def _name(keys: dict[str, Any]) -> str:
    texts = {key: value if isinstance(value, str) else json.dumps(value) for key, value in keys.items()}
    return ",".join(f"{key}={text}" for key, text in texts.items()) or _UNNAMED


def described(metadata: Metadata) -> Metadata:
    """A row's metadata with the name and the kind of noise that its keys imply, if it has none that we know."""
    with contextlib.suppress(ValueError):
        kind_of(metadata)
        return metadata
    keys = metadata
    if isinstance(path := metadata.get("path"), str):  # What `sinter collect` records unless it is told otherwise.
        keys = keys_in(PureWindowsPath(path).stem) | {key: metadata[key] for key in metadata if key != "path"}
    if is_level(keys.get("squeezing_db")):
        own = {key: value for key, value in keys.items() if key not in ("noise", *GkpCircuitNoise.point_keys)}
        return {"code": _name(own)} | keys | {"noise": GkpCircuitNoise.name}
    if rate := _spelling(keys, "error_rate"):
        return keys | {"code": _name(keys), "error_rate": keys[rate], "noise": _RATED}
    return {"code": _name({key: keys[key] for key in keys if not key.startswith("sigma")})} | keys


def _follows(key: str, named: Sequence[dict[str, Any]], levels: Sequence[float]) -> bool:
    """Whether it is a further probability that rises and falls with the level, and so names no curve."""
    pairs = {(keys[key], level) for keys, level in zip(named, levels, strict=True) if key in keys}
    values, own_levels = map(set, zip(*pairs, strict=True))
    return any(isinstance(value, float) for value in values) and 1 < len(pairs) == len(values) == len(own_levels)


def with_names_read(results: Sequence[Rate]) -> list[Rate]:
    """Copies in which circuits that sinter's way names by their error rate are points of one curve.

    A name keeps the keys that tell the curves apart. Results of noisy circuits stay as they are unless all have a rate.
    """
    noisy = [result for result in results if result.metadata.get("noise") == "pauli-circuit"]
    are_rated = all(_spelling(keys_in(one.code), "error_rate") and "scale" not in one.metadata for one in noisy)
    read = {}
    for place, result in enumerate(results):
        is_noisy = result.metadata.get("noise") == "pauli-circuit"
        is_due = _IS_READ not in result.metadata and (are_rated or not is_noisy)
        if is_due and (keys := keys_in(result.code)):
            read[place] = _read(result, keys, is_noisy)
    named = [keys for _, keys in read.values()]
    levels = [result.level for result, _ in read.values()]
    every_key = dict.fromkeys(key for keys in named for key in keys)
    shown = [key for key in every_key if not _follows(key, named, levels)]
    shown = [key for key in shown if len({keys.get(key) for keys in named}) > 1] or shown
    copies = list(results)
    for place, (result, keys) in read.items():
        name = _name({key: keys[key] for key in shown if key in keys})
        copies[place] = dataclasses.replace(result, metadata=result.metadata | {"code": name, _IS_READ: True})
    return copies


def _read(result: Rate, keys: dict[str, Any], is_noisy: bool) -> tuple[Rate, dict[str, Any]]:
    """The result with what its name says, and the keys that no column shows."""
    metadata = result.metadata | ({"noise": _RATED} if is_noisy else {})
    spelt = {ours: theirs for ours in _SPELLINGS if (theirs := _spelling(keys, ours))}
    if not is_noisy and "error_rate" not in metadata:
        spelt.pop("error_rate", None)
    own = {key: value for key, value in metadata.items() if key not in keys or key in ("noise", "code", *_SPELLINGS)}
    metadata = {ours: keys[theirs] for ours, theirs in spelt.items()} | own
    in_columns = {theirs for ours, theirs in spelt.items() if ours != "qubit_distance"}
    return dataclasses.replace(result, metadata=metadata), {key: keys[key] for key in keys if key not in in_columns}
