"""Orders of gates that measure a code's checks, with one ancilla each."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qldlc_plugin.circuits.checks import Gate, Layers, clashes, flaw, largest_degree
from qldlc_plugin.circuits.known_orders import family_order, in_stages
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.circuits.shipped_orders import shipped_order
from qldlc_plugin.circuits.symmetry import gate_orbits
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.support import validate

MAX_SEARCHED_GATES = 50_000
MAX_SEARCHED_ORBITS = 10_000
_GATES_TRIED = 20_000  # Summed over the orders that a search tries, unless it is told how many.
_TRIES = 2, 100
_DEPTHS_TRIED = 4  # With a symmetry, before it is given up.


class _NoOrderError(ValueError):
    pass


@dataclass(frozen=True, init=False)
class Schedule:
    """The two-qubit gates of one round, layer by layer. :func:`memory` checks that they suit its code.

    Args:
        layers: For each layer, its gates as pairs (check, qubit). Check i is row i of ``code.stabilizers``, not
            counting rows of zeros. A CSS code has its X checks first.

    Attributes:
        layers: The same, as tuples.

    Raises:
        ValueError: If a gate is not a pair of whole numbers from 0.

    >>> Schedule([[(0, 0), (1, 1)], [(0, 1), (1, 2)]]).depth
    2
    """

    layers: tuple[tuple[Gate, ...], ...]

    def __init__(self, layers: Iterable[Iterable[Gate]]) -> None:
        object.__setattr__(self, "layers", tuple(tuple(map(_gate, layer)) for layer in _listed(layers)))

    def __repr__(self) -> str:
        return f"<Schedule: {sum(map(len, self.layers)):,} gates in {self.depth} layers>"

    @property
    def depth(self) -> int:
        """The number of layers that hold a gate. A round has one more, which measures and resets the ancillas."""
        return sum(map(bool, self.layers))


def _listed(layers: Any) -> list[Any]:
    if isinstance(layers, str) or not isinstance(layers, Iterable):
        raise TypeError(f"a schedule is a list of layers, not {validate.misplaced(layers)}")
    return [layer if isinstance(layer, Iterable) else [layer] for layer in layers]


def _gate(pair: Any) -> Gate:
    if isinstance(pair, str) or not isinstance(pair, Iterable) or len(pair := tuple(pair)) != 2:
        raise ValueError(f"each layer of a schedule lists pairs (check, qubit), but one holds {pair!r}")
    return validate.integer("a check's number", pair[0]), validate.integer("a qubit's number", pair[1])


def _searched(code: QubitCode, depths: range, tries: int | None, seed: int) -> Layers:
    """The best order at the first depth that has one: with the code's symmetry, or else without."""
    from qldlc_plugin.circuits.order_search import OrderSolver, best_order

    gates = code.gates
    orbits = gate_orbits(code.checks, code.n) if gates <= MAX_SEARCHED_GATES else np.arange(gates)
    if orbits.max() >= MAX_SEARCHED_ORBITS:
        raise _NoOrderError(
            f"the search for an order of gates takes {MAX_SEARCHED_ORBITS:,} gates, or {MAX_SEARCHED_GATES:,} with a "
            f"cyclic symmetry, and this code has {gates:,}"
        )
    attempts = [(orbits, depth) for depth in depths[:_DEPTHS_TRIED] if orbits.max() + 1 < gates]
    attempts += [(np.arange(gates), depth) for depth in depths if gates <= MAX_SEARCHED_ORBITS]
    tries = tries or int(np.clip(_GATES_TRIED // gates, *_TRIES))
    for own, depth in attempts:
        if found := best_order(OrderSolver(code.checks, own, depth, seed), code, tries, seed):
            return found
    raise _NoOrderError(f"the search found no valid order of gates in at most {depths[-1]} layers")


@functools.lru_cache(8)
def _usual(code: QubitCode) -> tuple[Layers, str | None]:
    """The order, and why it is only the staged one, if a better one may exist."""
    if known := family_order(code.checks, code.n) or shipped_order(code):
        return known, None
    staged = in_stages(code.checks)
    if not clashes(code.checks):
        return staged, None
    try:
        return _searched(code, range(largest_degree(code.checks), len(staged) + 1), None, 0), None
    except _NoOrderError as lack:
        return staged, str(lack)


def order_for(code: QubitCode, given: Any) -> Schedule:
    """What ``memory(schedule=given)`` runs."""
    if given is None:
        layers, lack = _usual(code)
        if lack:
            warnings.warn(f"{lack}, so its order is the staged one, of {len(layers)} layers", stacklevel=3)
    elif isinstance(given, str):
        validate.choice("a schedule by name", given, ["staged"])
        layers = in_stages(code.checks)
    else:
        layers = (given if isinstance(given, Schedule) else Schedule(given)).layers
        if cause := flaw(layers, code.checks):
            raise ValueError(f"this schedule does not measure the code's checks: {cause}")
    return Schedule(layers)


def schedule(code: GkpCode, *, depth: int | None = None, tries: int | None = None, seed: int | None = None) -> Schedule:
    """An order of gates that interleaves a code's checks in few layers, and whose hook errors lose little distance.

    The library's codes and some families have theirs already. For other codes, or with any option given, a SAT solver
    searches for the fewest layers, using a cyclic symmetry if there is one. It then tries other orders of that depth.

    Args:
        code: A qubit code, from ``codes`` or ``adapters``.
        depth: The number of layers to search in. More than the fewest can keep more of the distance.
        tries: The most orders to try, up to 100,000. By default it is 2 to 100, and fewer for larger codes.
        seed: The seed of the search, which is 0 by default.

    Returns:
        A :class:`Schedule`. With no option given, it is the staged one where the search fails, and a warning says so.

    Raises:
        ValueError: As for :func:`memory`; and with an option given, if the code is too large or no order is found.
        TypeError: If ``code`` is not a code.

    >>> from qldlc_plugin import codes
    >>> schedule(codes.get("gb-48-6-8")).depth
    8
    """
    qubits = QubitCode.of(code, "a schedule needs")
    if (depth, tries, seed) == (None, None, None) or not qubits.checks:
        return order_for(qubits, None)
    least = largest_degree(qubits.checks)
    most = len(in_stages(qubits.checks))
    if depth is not None:
        least = most = validate.integer("depth, which no check's or qubit's gates may exceed,", depth, least, 2 * most)
    tries = None if tries is None else validate.integer("tries", tries, 1, 100_000)
    return Schedule(_searched(qubits, range(least, most + 1), tries, validate.integer("seed", seed or 0)))
