"""Decoders as users name them, and the labels that results carry."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qldlc_plugin.decoders import make_decoder
from qldlc_plugin.experiments.trials import digest

DecoderSpec = str | tuple[str, dict[str, Any]]
Method = str | Callable[..., Any]  # A method's name, or a user's function that takes the rest of ``make_decoder``.


def build(method: Method, subject: Any, **settings: Any) -> Any:
    return method(subject, **settings) if callable(method) else make_decoder(method, subject, **settings)


def _option_value(text: str) -> Any:
    if fraction := re.fullmatch(r"(\d+)/([1-9]\d*)", text):
        return int(fraction[1]) / int(fraction[2])
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError):
        return text


def _shown(value: Any) -> str:
    plain = np.asarray(value).tolist()  # A float32 prints like the float that it is not.
    return str(plain) if np.ndim(value) == 0 else digest(plain)[:8]


def parse_decoder(spec: DecoderSpec) -> tuple[str, str, dict[str, Any]]:
    """The label, method and options of "method:option=value,..." or of a (method, options) pair."""
    if isinstance(spec, str):
        method, _, written = spec.partition(":")
        pairs = [part.partition("=") for part in re.split(r",(?![^\[]*\])", written) if written]
        options = {name.strip(): _option_value(value.strip()) for name, _, value in pairs}
        if not all(equals for _, equals, _ in pairs) or len(options) < len(pairs):
            raise ValueError(f"write a decoder as method:option=value,option=value with each option once; got {spec!r}")
    elif isinstance(spec, Sequence) and len(spec) == 2 and isinstance(spec[1], Mapping):
        method = spec[0]
        options = dict(spec[1])
    else:
        raise TypeError(
            f"a decoder is a method's name or a (method, options) pair, not {spec!r}; "
            "experiments.estimate also takes a function that makes a decoder of your own"
        )
    if reserved := {"sigma", "sector", "code", "method"} & set(options):
        raise ValueError(f"{reserved.pop()} is set by the sweep, and is not an option of one decoder")
    shown = ",".join(f"{name}={_shown(value)}" for name, value in sorted(options.items()))
    return f"{method}:{shown}" if options else method, method, options


def listed(name: str, value: Any) -> list[Any]:
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not items:
        raise ValueError(f"give at least one {name}")
    return items


def listed_decoders(decoders: Any) -> list[Any]:
    is_one_pair = isinstance(decoders, tuple) and len(decoders) == 2 and isinstance(decoders[1], dict)
    return listed("decoder", [decoders] if is_one_pair else decoders)


def _without_threads(label: str) -> str:
    return re.sub(r"(?<=[:,])threads=[^,]*,?", "", label).rstrip(":,")


def stored_labels(labels: Iterable[str]) -> dict[str, str]:
    """Threads cannot change a count, so files leave them out, unless one sweep compares numbers of threads."""
    plain = {label: _without_threads(label) for label in labels}
    uses = Counter(plain.values())
    return {label: short if uses[short] == 1 else label for label, short in plain.items()}


def find_label(spec: str, labels: Collection[str]) -> str:
    """The label among ``labels`` that ``spec`` names; if there is none, the label that it would have."""
    if spec in labels:
        return spec
    label = parse_decoder(spec)[0]
    return label if label in labels or _without_threads(label) not in labels else _without_threads(label)
