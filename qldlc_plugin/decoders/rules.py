"""The rules by which ``auto`` picks a method, as one ordered table. docs/reference/decoders.md prints it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.bridges.logical_classes import inner_refusal
from qldlc_plugin.decoders.engines.analog_bp.engine import is_within_limits
from qldlc_plugin.decoders.engines.analog_bp.exhaustive import all_codewords
from qldlc_plugin.decoders.engines.analog_bp.options import EFFORTS
from qldlc_plugin.decoders.engines.closest_point import ALWAYS_EXACT_SIZE
from qldlc_plugin.decoders.engines.coset.near_points import LARGEST_EASY_SIZE
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.engines.qudit_bp import engine as qudit_bp
from qldlc_plugin.decoders.methods import option_names
from qldlc_plugin.gkp.nested import NestedBlock
from qldlc_plugin.gkp.problem import Block, GeneralBlock, OuterBlock
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE, CheckLattice, ModularLattice
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Sparse

Options = dict[str, Any]

# The first is about the work of weighing a mode's classes, and the second about that of matching.
_LOG_EDGES_PER_MODE = {"fast": 7, "balanced": 13, "thorough": 18}
_SUMMED_SIZE = {"fast": 0, "balanced": 8, "thorough": LARGEST_EASY_SIZE}
_SUMMED_CLASSES = 16
_PROPAGATED_GRAPH = 1500  # In qubits.
_SMALL_QUDIT_BLOCK = 64
_EASY_MODULUS = 19
_SMALL_BLOCK_OF_HARD_MODULUS = 100
_PROPAGATED_MODULUS = 2048  # An exact message takes d^2 steps, and a mixture's does not grow with d.
_DENSE_DEGREE = 12
_LARGE_INNER_TOLERANCE = 1e-3  # On a large inner code, each further digit costs several times the nodes.


@dataclass(frozen=True)
class Subject:
    """What the rules know about the thing to decode. Costly facts wait until a rule asks for them."""

    lattices: Sequence[CheckLattice] = ()  # of a GKP code's blocks, or of a binary matrix
    blocks: Sequence[Block] = ()  # of a GKP code
    is_split: bool = False  # into q and p
    has_readings: bool = True
    is_classical: bool = False
    is_circuit: bool = False
    has_graph_of_faults: bool = False
    effort: str = "balanced"
    seed: int = 0
    has_options: bool = False  # beside the effort and the seed

    @cached_property
    def size(self) -> int:
        return max((lattice.size for lattice in self.lattices), default=0)

    @cached_property
    def modulus(self) -> int:
        """Of the outer code, or 0."""
        return next((own.modulus for own in self.lattices if isinstance(own, ModularLattice)), 0)

    @cached_property
    def parities(self) -> list[Sparse]:
        return [own.parity for own in self.lattices if isinstance(own, ModularLattice)]

    @cached_property
    def is_nested(self) -> bool:
        return any(isinstance(block, NestedBlock) for block in self.blocks)

    @cached_property
    def inner_refusal(self) -> str:
        """Why the classes of an inner code cannot be summed, or nothing."""
        return next((inner_refusal(block) for block in self.blocks if isinstance(block, NestedBlock)), "")

    @property
    def is_on_bits(self) -> bool:
        return self.modulus == 2 and (self.is_split or self.size > ALWAYS_EXACT_SIZE)

    @cached_property
    def is_graph(self) -> bool:
        return self.modulus == 2 and self.is_split and all(map(is_graphlike, self.parities))

    @property
    def is_graph_within_limits(self) -> bool:
        return self.is_graph and all(map(is_within_limits, self.parities))

    @property
    def is_large_qudit_code(self) -> bool:
        return self.modulus > 2 and self.size > _SMALL_QUDIT_BLOCK

    @cached_property
    def is_hard_for_qudit_propagation(self) -> bool:
        if not self.is_large_qudit_code or self.size > MAX_ENUMERATION_SIZE:
            return False
        if self.size <= _SMALL_BLOCK_OF_HARD_MODULUS and self.modulus > _EASY_MODULUS:
            return True
        return any(qudit_bp.has_dense_checks(own[qudit_bp.useful_rows(own, self.modulus)]) for own in self.parities)

    @cached_property
    def fits_qudit_propagation(self) -> bool:
        if not self.is_large_qudit_code or self.modulus > _PROPAGATED_MODULUS:
            return False
        return all(qudit_bp.is_within_limits(own, self.modulus, 1) for own in self.parities)

    @property
    def is_large_lattice(self) -> bool:
        return not self.is_on_bits and (self.is_large_qudit_code or self.size > MAX_ENUMERATION_SIZE)


def _has_narrow_trellis(subject: Subject) -> bool:
    if not subject.blocks or subject.inner_refusal:
        return False
    edges = 2 ** _LOG_EDGES_PER_MODE[subject.effort]
    return all(isinstance(own, OuterBlock | NestedBlock) and own.cosets.is_cheap(edges) for own in subject.blocks)


def _has_few_near_points(subject: Subject) -> bool:
    if not subject.blocks or subject.size > _SUMMED_SIZE[subject.effort]:
        return False
    return all(isinstance(block, GeneralBlock) and block.n_classes <= _SUMMED_CLASSES for block in subject.blocks)


def _is_graph_decoded_for_speed(subject: Subject) -> bool:
    is_slow_to_match = subject.effort == "balanced" and subject.has_readings and subject.size <= _PROPAGATED_GRAPH
    return subject.is_graph_within_limits and (subject.effort == "fast" or is_slow_to_match)


def _is_graph_with_few_solutions(subject: Subject) -> bool:
    return subject.is_graph_within_limits and all(
        not graph.nnz or all_codewords(graph) is not None for graph in subject.parities
    )


def _has_dense_checks(subject: Subject) -> bool:
    if not subject.is_large_lattice or subject.modulus:
        return False
    return any((np.bincount(own.graph.indices) ** 2).sum() > _DENSE_DEGREE**2 * own.size for own in subject.lattices)


def _has_large_inner_lattice(block: Block) -> bool:
    if not isinstance(block, NestedBlock):
        return isinstance(block, GeneralBlock) and block.lattice.size > LARGEST_EASY_SIZE
    return any(_has_large_inner_lattice(part) for qubit in set(block.qubits) for part in qubit.code.problem.blocks)


def _coset_options(subject: Subject) -> Options:
    is_rough = subject.effort != "thorough" and any(map(_has_large_inner_lattice, subject.blocks))
    return {"tolerance": _LARGE_INNER_TOLERANCE} if is_rough else {}


def _propagation_options(subject: Subject) -> Options:
    return {"effort": subject.effort, "seed": subject.seed}


def _search_options(subject: Subject) -> Options:
    return {
        "mode": "exact" if subject.size <= ALWAYS_EXACT_SIZE else "noise-aware",
        "margin": {"fast": 4.0, "balanced": 7.0, "thorough": 10.0}[subject.effort],
        "budget": {"fast": 10**7, "balanced": 3 * 10**8, "thorough": 3 * 10**9}[subject.effort],
    }


def _short_search_options(subject: Subject) -> Options:
    budget = {"fast": 10**5, "balanced": 10**6, "thorough": 10**8}[subject.effort]
    return {"mode": "noise-aware", "block_size": 2, "bases": 1, "budget": budget}


class Rule(NamedTuple):
    case: str
    method: str
    reason: str
    applies: Callable[[Subject], bool]
    options: Callable[[Subject], Options] = lambda _: {}


RULES = (
    Rule(
        "A circuit or model whose faults are the edges of a simple graph, with no readings, unless the effort is fast",
        "matching",
        "Matching finds the likeliest error there",
        lambda s: s.has_graph_of_faults and not s.has_readings and s.effort != "fast",
    ),
    Rule(
        "Any other circuit or model",
        "analog-bp",
        "It uses readings and faults of any weight, at little cost in time",
        lambda s: s.is_circuit,
        _propagation_options,
    ),
    Rule(
        "A circuit with options of matching, or a graph of faults past the limits of analog-bp",
        "matching",
        "Only matching takes it",
        lambda s: s.is_circuit and (s.has_graph_of_faults or s.has_options),
    ),
    Rule(
        "A classical LDLC, or a real check matrix",
        "mp-lsd",
        "Such lattices are made for message passing",
        lambda s: s.is_classical,
    ),
    Rule(
        "A concatenated code whose trellis has at most 2^{balanced} edges per mode (fast: 2^{fast}; thorough: "
        "2^{thorough})".format(**_LOG_EDGES_PER_MODE),
        "coset",
        "It is optimal, and cheap on a narrow trellis",
        _has_narrow_trellis,
        _coset_options,
    ),
    Rule(
        f"Another lattice with up to {_SUMMED_CLASSES} logical classes and {_SUMMED_SIZE['balanced']} dimensions in a "
        f"block (fast: never; thorough: {_SUMMED_SIZE['thorough']})",
        "coset",
        "It is optimal, and has few points to sum",
        _has_few_near_points,
        _coset_options,
    ),
    Rule(
        "A code on inner codes of several modes, within the limits of coset",
        "analog-bp",
        "It propagates each inner code's class likelihoods",
        lambda s: s.is_nested and not s.inner_refusal,
        _propagation_options,
    ),
    Rule(
        f"A graphlike qubit code of up to {_PROPAGATED_GRAPH:,} qubits with readings (fast: any; thorough: none)",
        "analog-bp",
        "Matching would build a graph for each shot, which is much slower and gains little",
        _is_graph_decoded_for_speed,
        _propagation_options,
    ),
    Rule(
        "A graphlike qubit code with very few solutions, such as a repetition code",
        "analog-bp",
        "It tries every solution, so it is exact and quick",
        _is_graph_with_few_solutions,
        _propagation_options,
    ),
    Rule(
        "Any other graphlike qubit code", "matching", "Matching finds the likeliest error there", lambda s: s.is_graph
    ),
    Rule(
        f"Any other binary matrix, or qubit code that splits into q and p or has more than "
        f"{ALWAYS_EXACT_SIZE // 2} modes",
        "analog-bp",
        "It is quick and accurate on bits, and uses any correlation between q and p",
        lambda s: s.is_on_bits,
        _propagation_options,
    ),
    Rule(
        f"A qudit code of {_SMALL_QUDIT_BLOCK + 1} to {MAX_ENUMERATION_SIZE} dimensions with dense checks, or of up to "
        f"{_SMALL_BLOCK_OF_HARD_MODULUS} with a modulus above {_EASY_MODULUS}",
        "closest-point",
        "Propagation fails more often there",
        lambda s: s.is_hard_for_qudit_propagation,
        _search_options,
    ),
    Rule(
        f"Any other qudit code of more than {_SMALL_QUDIT_BLOCK} dimensions, up to modulus {_PROPAGATED_MODULUS:,} and "
        "the limits of analog-bp",
        "analog-bp",
        "Its messages are exact, and its work grows only with the size",
        lambda s: s.fits_qudit_propagation,
        _propagation_options,
    ),
    Rule(
        f"A smaller qudit code, or any other lattice of up to {MAX_ENUMERATION_SIZE} dimensions",
        "closest-point",
        f"It finds the likeliest error: exactly up to {ALWAYS_EXACT_SIZE} dimensions, and then by a noise-aware search",
        lambda s: bool(s.lattices) and not s.is_on_bits and not s.is_large_lattice,
        _search_options,
    ),
    Rule(
        f"A larger lattice with more than about {_DENSE_DEGREE} checks on a coordinate",
        "closest-point",
        "Message passing is slow and inaccurate on dense checks, so a short search on one basis does better",
        _has_dense_checks,
        _short_search_options,
    ),
    Rule(
        "Any other lattice",
        "mp-lsd",
        "Message passing takes any size, and a local search corrects its last mistakes",
        lambda s: s.is_large_lattice,
        lambda s: {"local_search": {"fast": 8, "balanced": 16, "thorough": 32}[s.effort]},
    ),
)


class Choice(NamedTuple):
    method: str
    options: Options
    reason: str


def named(method: str, options: Options) -> Choice:
    return Choice(method, options, f"The method is {method} and not auto, so nothing was chosen.")


def _warn_of_limits(subject: Subject) -> None:
    if subject.inner_refusal:
        message = f"'auto' decodes this code as one lattice, which may fail far more often: {subject.inner_refusal}"
    elif subject.is_large_qudit_code and not (subject.is_hard_for_qudit_propagation or subject.fits_qudit_propagation):
        message = (
            f"this qudit code is past the limits of analog-bp or of modulus {_PROPAGATED_MODULUS}, so 'auto' runs "
            "mp-lsd, which may fail far more often"
        )
    else:
        return
    warnings.warn(message, RuntimeWarning, stacklevel=5)


def choices(method: str, subject: Subject, given: Options) -> Iterator[Choice]:
    """The method that was named, or those that suit the subject, best first. There is at least one.

    A rule is passed over if its method lacks one of the options. If all do, the first is given, and will refuse them.
    """
    if "confidence" in given and not validate.flag("confidence", given["confidence"]):
        given = {name: value for name, value in given.items() if name != "confidence"}
    if method != "auto":
        yield named(method, given)
        return
    options = dict(given)
    effort = validate.choice("effort", options.pop("effort", "balanced"), EFFORTS)
    seed = validate.integer("seed", options.pop("seed", 0))
    subject = replace(subject, effort=effort, seed=seed, has_options=bool(options))
    able = [rule for rule in RULES if not options or set(options) <= set(option_names(rule.method))]
    for rules in able, RULES:
        is_found = False
        for rule in rules:
            if rule.applies(subject):
                is_found = True
                if rule.method != "coset":
                    _warn_of_limits(subject)
                yield Choice(rule.method, rule.options(subject) | options, f"{rule.case}. {rule.reason}.")
        if is_found:
            return
