"""The table of methods, and the rule by which ``auto`` picks one."""

import dataclasses
import functools
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges.logical_classes import inner_refusal
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp, is_within_limits
from qldlc_plugin.decoders.engines.analog_bp.exhaustive import all_codewords
from qldlc_plugin.decoders.engines.analog_bp.options import EFFORTS, AnalogBpOptions
from qldlc_plugin.decoders.engines.bposd import BpOsd, BpOsdOptions
from qldlc_plugin.decoders.engines.closest_point import ALWAYS_EXACT_SIZE, ClosestPoint, ClosestPointOptions
from qldlc_plugin.decoders.engines.coset.engine import CosetOptions, refuse_bare_checks
from qldlc_plugin.decoders.engines.coset.near_points import LARGEST_EASY_SIZE
from qldlc_plugin.decoders.engines.interface import Method
from qldlc_plugin.decoders.engines.matching import Matching, MatchingOptions, is_graphlike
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
from qldlc_plugin.decoders.engines.structure import structured_engine
from qldlc_plugin.gkp.nested import NestedBlock
from qldlc_plugin.gkp.problem import Block, GeneralBlock, OuterBlock
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE, CheckLattice, ModularLattice
from qldlc_plugin.lattice.min_weight import has_light_word
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Sparse

_LARGEST_ENUMERATED_QUDIT_BLOCK = 64
# Propagation works further from the bound as the modulus grows, so enumeration then wins for longer.
_LARGEST_EASY_MODULUS, _LARGEST_ENUMERATED_HARD_BLOCK = 19, 100
_DENSE_DEGREE = 12
# In qubits. With readings, matching builds a graph for each shot. Up to here that is much slower, and gains little.
_LARGEST_PROPAGATED_GRAPH = 1500
_LARGEST_PROPAGATED_MODULUS = 2048  # An exact message takes d^2 steps, and a mixture's does not grow with d.
# Edges a site. The first is about the work of weighing a mode's classes, and the second about that of matching.
_CHEAP_TRELLIS = {"fast": 2**7, "balanced": 2**13, "thorough": 2**18}
_CHEAP_SUMMED_SIZE = {"fast": 0, "balanced": 8, "thorough": LARGEST_EASY_SIZE}
_CHEAP_SUMMED_CLASSES = 16
_SHORT_LOGICAL, _SEARCHED_SIZES = 6, range(100, 5001)  # In qubits.
_LARGE_INNER_TOLERANCE = 1e-3  # On a large inner code, each further digit costs several times the nodes.


METHODS = {
    "analog-bp": Method(
        AnalogBp,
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
    "matching": Method(Matching, MatchingOptions, on_bits=True, library="pymatching", on_stim=PyMatching),
}
# These take one fixed set of priors and may miss the syndrome, so they serve only error models.
MODEL_METHODS = METHODS | {
    "relay": Method(Relay, RelayOptions, on_bits=True, analog=False, library="relay_bp"),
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


def make_options(method: str, given: dict[str, Any]) -> Any:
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


def _takes(method: str, options: dict[str, Any]) -> bool:
    return set(options) <= set(option_names(method))


def _common_options(given: dict[str, Any]) -> tuple[str, int, dict[str, Any]]:
    """The effort and the seed, which ``auto`` accepts whatever it runs, and the other options."""
    options = dict(given)
    effort = validate.choice("effort", options.pop("effort", "balanced"), EFFORTS)
    return effort, validate.integer("seed", options.pop("seed", 0)), options


def _suit_analog_bp(graphs: list[Sparse], effort: str, has_readings: bool) -> bool:
    """Whether it should take these from ``matching``: for speed, or because it can try every solution."""
    is_small = max(graph.shape[1] for graph in graphs) <= _LARGEST_PROPAGATED_GRAPH
    is_for_speed = effort == "fast" or (effort == "balanced" and has_readings and is_small)
    return all(map(is_within_limits, graphs)) and (
        is_for_speed or all(not graph.nnz or all_codewords(graph) is not None for graph in graphs)
    )


def _is_dense(block: CheckLattice) -> bool:
    """Message passing's work grows with the square of a variable's degree, and its accuracy falls."""
    return bool((np.bincount(block.graph.indices) ** 2).sum() > _DENSE_DEGREE**2 * block.size)


def _qudit_methods(blocks: list[ModularLattice]) -> list[str]:
    """The methods that suit a qudit code too large for ``closest-point`` to be the best everywhere, best first."""
    size, modulus = max(block.size for block in blocks), blocks[0].modulus
    enumerates = size <= _LARGEST_ENUMERATED_HARD_BLOCK and modulus > _LARGEST_EASY_MODULUS
    if size <= MAX_ENUMERATION_SIZE and not enumerates:
        checks = (block.parity[qudit_bp.useful_rows(block.parity, modulus)] for block in blocks)
        enumerates = any(map(qudit_bp.has_dense_checks, checks))
    fits = all(qudit_bp.is_within_limits(block.parity, modulus, 1) for block in blocks)
    return ["closest-point"] * enumerates + ["analog-bp"] * (fits and modulus <= _LARGEST_PROPAGATED_MODULUS)


def _choose_for_qudits(blocks: list[ModularLattice], options: dict[str, Any]) -> str:
    """A caller who gives ``auto`` options that only ``mp-lsd`` has gets that method."""
    suited = _qudit_methods(blocks)
    method = next((name for name in [*suited, "mp-lsd"] if _takes(name, options)), None)
    if not suited:
        warnings.warn(
            f"this qudit code is past the limits of analog-bp or of modulus {_LARGEST_PROPAGATED_MODULUS}, so 'auto' "
            "runs mp-lsd, which may fail far more often",
            RuntimeWarning,
            stacklevel=6,
        )
    return method or [*suited, "mp-lsd"][0]


def is_large_qudit_code(blocks: list[CheckLattice]) -> bool:
    is_on_qudits = isinstance(blocks[0], ModularLattice) and blocks[0].modulus > 2
    return is_on_qudits and max(block.size for block in blocks) > _LARGEST_ENUMERATED_QUDIT_BLOCK


def choose(
    blocks: list[CheckLattice], given: dict[str, Any], *, split: bool, has_readings: bool = True
) -> tuple[str, dict[str, Any]]:
    """The most accurate practical method and its options, for a code whose blocks may be ``split`` into q and p."""
    effort, seed, options = _common_options(given)
    size = max(block.size for block in blocks)
    parities = [block.parity for block in blocks if isinstance(block, ModularLattice) and block.modulus == 2]
    if parities and (split or size > ALWAYS_EXACT_SIZE):
        if split and all(map(is_graphlike, parities)) and not _suit_analog_bp(parities, effort, has_readings):
            return "matching", options
        return "analog-bp", {"effort": effort, "seed": seed} | options
    if is_large_qudit_code(blocks):
        method = _choose_for_qudits([block for block in blocks if isinstance(block, ModularLattice)], options)
    else:
        method = "closest-point" if size <= MAX_ENUMERATION_SIZE else "mp-lsd"
    if method == "closest-point":
        margin, budget = {"fast": (4.0, 10**7), "balanced": (7.0, 3 * 10**8), "thorough": (10.0, 3 * 10**9)}[effort]
        mode = "exact" if size <= ALWAYS_EXACT_SIZE else "noise-aware"
        return method, {"mode": mode, "margin": margin, "budget": budget} | options
    if method == "analog-bp":
        return method, {"effort": effort, "seed": seed} | options
    is_for_mixtures = not _takes("closest-point", options) and _takes(method, options)
    if not is_for_mixtures and not isinstance(blocks[0], ModularLattice) and any(map(_is_dense, blocks)):
        budget = {"fast": 10**5, "balanced": 10**6, "thorough": 10**8}[effort]
        return "closest-point", {"mode": "noise-aware", "block_size": 2, "bases": 1, "budget": budget} | options
    return "mp-lsd", {"local_search": {"fast": 8, "balanced": 16, "thorough": 32}[effort]} | options


def _suits_coset(block: Block, effort: str) -> bool:
    if isinstance(block, GeneralBlock):
        return block.lattice.size <= _CHEAP_SUMMED_SIZE[effort] and block.n_classes <= _CHEAP_SUMMED_CLASSES
    assert isinstance(block, OuterBlock | NestedBlock)
    return block.cosets.is_cheap(_CHEAP_TRELLIS[effort])


def _has_large_inner_lattice(block: Block) -> bool:
    if not isinstance(block, NestedBlock):
        return isinstance(block, GeneralBlock) and block.lattice.size > LARGEST_EASY_SIZE
    return any(_has_large_inner_lattice(part) for qubit in set(block.qubits) for part in qubit.code.problem.blocks)


def _hides_short_logicals(block: Block) -> bool:
    """On a large code, an answer that is wrong by a short logical is neither late nor costly, so nothing doubts it."""
    if not isinstance(block, OuterBlock) or block.lattice.modulus != 2 or not block.lattice.parity.nnz:
        return False
    return block.cosets.n_sites in _SEARCHED_SIZES and has_light_word(
        block.cosets.checks, block.cosets.group, _SHORT_LOGICAL
    )


def choose_for_code(
    blocks: list[Block], given: dict[str, Any], qubit_distance: int | None
) -> tuple[str, dict[str, Any]]:
    """As :func:`choose`, but with the code's stabilizers at hand. Another method's options rule ``coset`` out."""
    effort, seed, options = _common_options(given)
    is_nested = isinstance(blocks[0], NestedBlock)
    if isinstance(blocks[0], NestedBlock) and (reason := inner_refusal(blocks[0])):
        message = f"'auto' decodes this code as one lattice, which may fail far more often: {reason}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    elif _takes("coset", options) and all(_suits_coset(block, effort) for block in blocks):
        is_rough = effort != "thorough" and any(map(_has_large_inner_lattice, blocks))
        return "coset", ({"tolerance": _LARGE_INNER_TOLERANCE} if is_rough else {}) | options
    elif is_nested and _takes("analog-bp", options):
        return "analog-bp", {"effort": effort, "seed": seed} | options
    method, options = choose([block.lattice for block in blocks], given, split=blocks[0].sector != "both")
    may_be_short = method == "analog-bp" and effort != "fast" and (qubit_distance or 0) <= _SHORT_LOGICAL
    return method, ({"rerun_all": True} if may_be_short and any(map(_hides_short_logicals, blocks)) else {}) | options


def choose_for_circuit(method: str, suits_matching: bool, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Refuse a method for lattices, and resolve "auto". An option that only one method has selects that method."""
    if method != "auto":
        if not MODEL_METHODS[method].on_bits:
            usable = ", ".join(name for name, one in METHODS.items() if one.on_bits)
            raise ValueError(f"{method} decodes lattices, not circuits; use auto, {usable}")
        return method, options
    effort, _, others = _common_options(options)
    if _takes("matching", others) and (others or (suits_matching and effort != "fast")):
        return "matching", others
    return "analog-bp", options
