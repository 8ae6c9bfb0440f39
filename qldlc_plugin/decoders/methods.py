"""The table of methods, and their options."""

import dataclasses
import functools
from typing import Any

from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.bposd import BpOsd, BpOsdOptions
from qldlc_plugin.decoders.engines.closest_point import ClosestPoint, ClosestPointOptions
from qldlc_plugin.decoders.engines.coset.engine import CosetOptions, refuse_bare_checks
from qldlc_plugin.decoders.engines.interface import Method
from qldlc_plugin.decoders.engines.matching import Matching, MatchingOptions
from qldlc_plugin.decoders.engines.message_passing.engine import MessagePassing
from qldlc_plugin.decoders.engines.message_passing.options import (
    PAPER_SETTING,
    LsdOptions,
    NearestOptions,
    QuantizedOptions,
)
from qldlc_plugin.decoders.engines.peers import (
    Chromobius,
    ChromobiusOptions,
    PyMatching,
    Relay,
    RelayOptions,
    Tesseract,
    TesseractOptions,
    tesseract_presets,
)
from qldlc_plugin.decoders.engines.qudit_bp import engine as qudit_bp
from qldlc_plugin.decoders.engines.structure import plain_engine, structured_engine
from qldlc_plugin.support import validate

METHODS = {
    "analog-bp": Method(
        plain_engine,
        AnalogBpOptions,
        on_bits=True,
        correlated=True,
        on_qudits=qudit_bp.QuditBp,
        on_models=structured_engine,
    ),
    "mp-lsd": Method(MessagePassing, LsdOptions, on_bits=False),
    "mp-nearest": Method(MessagePassing, NearestOptions, on_bits=False),
    "mp-quantized": Method(MessagePassing, QuantizedOptions, on_bits=False),
    "closest-point": Method(ClosestPoint, ClosestPointOptions, on_bits=False),
    "coset": Method(refuse_bare_checks, CosetOptions, on_bits=False, sums_classes=True),
    "bposd-hard": Method(BpOsd, BpOsdOptions, on_bits=True, analog=False, library="ldpc"),
    "bposd-analog": Method(BpOsd, BpOsdOptions, on_bits=True, library="ldpc"),
    "matching": Method(
        Matching, MatchingOptions, on_bits=True, library="pymatching", on_stim=PyMatching, prefers_own_basis=True
    ),
}
# These take one fixed set of priors and may miss the syndrome, so they serve only error models.
MODEL_METHODS = METHODS | {
    "relay": Method(Relay, RelayOptions, on_bits=True, analog=False, library="relay_bp", prefers_own_basis=True),
    "tesseract": Method(
        Tesseract, TesseractOptions, on_bits=True, analog=False, library="tesseract_decoder", on_stim=Tesseract
    ),
    "chromobius": Method(
        Chromobius, ChromobiusOptions, on_bits=True, analog=False, library="chromobius", on_stim=Chromobius
    ),
}


@functools.cache
def option_names(method: str) -> tuple[str, ...]:
    names = [field.name for field in dataclasses.fields(MODEL_METHODS[method].options)]
    return (*names, "preset") if MODEL_METHODS[method].engine in (MessagePassing, Tesseract) else tuple(names)


def require_confidence(method: str) -> None:
    if "confidence" not in option_names(method):
        raise ValueError(f"{method} gives no confidence; analog-bp, closest-point and coset do")


def make_options(method: str, given: dict[str, Any]) -> Any:
    if given.get("confidence"):
        require_confidence(method)
    validate.known_options(method, given, [*option_names(method), "threads"])
    given = dict(given)
    if "preset" in given and method == "tesseract":
        presets = tesseract_presets()
        name = str(given.pop("preset")).removeprefix("tesseract-")
        given = presets[validate.choice("preset", name, presets)] | given
    elif "preset" in given:
        validate.choice("preset", given.pop("preset"), ("paper",))
        grid = {"resolution": 1 / 32, "widening": True, "gamma": 0.0} if method == "mp-quantized" else {}
        given = PAPER_SETTING | grid | given
    return MODEL_METHODS[method].options(**given)
