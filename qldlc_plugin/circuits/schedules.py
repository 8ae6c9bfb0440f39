"""Orders of gates that measure a code's checks. A schedule is a list of layers, and a layer lists (check, qubit)."""

import itertools
from collections import Counter, defaultdict

import networkx as nx
import numpy as np

Check = dict[int, str]  # The Pauli on each of its qubits.
Cells = dict[int, tuple[int, int]]  # Each qubit's row and column.
Schedule = list[list[tuple[int, int]]]

# Bravyi et al., arXiv:2308.07915: the neighbour that a check meets in each layer. 0 to 2 are in the left block.
_BICYCLE_ORDER = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}


def _kind(check: Check) -> str:
    return "".join(sorted(set(check.values())))


def _clashes(checks: list[Check]) -> dict[tuple[int, int], list[int]]:
    """For pairs of checks, the qubits on which their Paulis differ."""
    on_qubit = defaultdict(list)
    found = defaultdict(list)
    for index, check in enumerate(checks):
        for qubit in check:
            on_qubit[qubit].append(index)
    for qubit, indices in on_qubit.items():
        for a, b in itertools.combinations(indices, 2):
            if checks[a][qubit] != checks[b][qubit]:
                found[a, b].append(qubit)
    return found


def _is_valid(layers: Schedule, checks: list[Check]) -> bool:
    """No qubit is in two gates at once, and each check is ahead of another on an even number of clashing qubits."""
    time = {gate: step for step, layer in enumerate(layers) for gate in layer}
    return all(len({qubit for _, qubit in layer}) == len(layer) for layer in layers) and not any(
        sum(time[a, qubit] < time[b, qubit] for qubit in qubits) % 2 for (a, b), qubits in _clashes(checks).items()
    )


def _grid_of(checks: list[Check]) -> Cells:
    """Each qubit's row and column if the checks are the faces of a grid, in any numbering. Otherwise it is empty."""
    if any(len(check) not in (2, 4) for check in checks):
        return {}
    pairs = Counter(pair for check in checks for pair in itertools.combinations(sorted(check), 2))
    grid = nx.Graph(pair for pair, count in pairs.items() if count == 2)
    for check in (check for check in checks if len(check) == 4):  # The side opposite to a side is one too.
        grid.add_edges_from([tuple(set(check) - set(side)) for side in grid.subgraph(check).edges])
    corners = sorted(qubit for qubit, degree in grid.degree if degree == 2)
    if len(corners) != 4 or not nx.is_connected(grid):
        return {}
    from_first = nx.shortest_path_length(grid, corners[0])
    second = min(corners[1:], key=from_first.get)
    from_second = nx.shortest_path_length(grid, second)
    columns = {qubit: (steps - from_second[qubit] + from_first[second]) // 2 for qubit, steps in from_first.items()}
    return {qubit: (from_first[qubit] - column, column) for qubit, column in columns.items()}


def _surface(checks: list[Check], cells: Cells) -> Schedule | None:
    """For a rotated surface code whose qubits lie in these ``cells``.

    A fault halfway through a check spreads to its last two qubits. They lie across the logical operator of that
    colour of the chessboard, as its checks of weight 2 do, so the fault does not shorten it.
    """
    corners = []
    in_rows = set()
    for check in checks:
        if len(check) not in (2, 4) or not check.keys() <= cells.keys():
            return None
        rows, columns = ({cells[qubit][axis] for qubit in check} for axis in (0, 1))
        top, left = (-1 if lines == {0} else min(lines) for lines in (rows, columns))
        if max(rows) > top + 1 or max(columns) > left + 1:
            return None
        corners.append((top, left))
        if len(check) == 2:
            in_rows.add((top + left + (len(rows) == 2)) % 2)
    layers: Schedule = [[], [], [], []]
    for index, (check, (top, left)) in enumerate(zip(checks, corners, strict=True)):
        for qubit in check:
            down = cells[qubit][0] - top
            right = cells[qubit][1] - left
            layers[2 * down + right if (top + left) % 2 in in_rows else 2 * right + down].append((index, qubit))
    return layers if len(in_rows) == 1 else None


def _bicycle(checks: list[Check], half: int, y_order: int) -> Schedule | None:
    """For Hx = [A | B] and Hz = [B^T | A^T], where A and B are each three monomials in shifts x and y.

    The rows may come in any order, and redundant ones may be left out.
    """
    first = next((check for check in checks if _kind(check) == "X"), {})
    a = sorted((divmod(qubit, y_order) for qubit in first if qubit < half), key=lambda term: term[::-1])
    b = sorted(divmod(qubit - half, y_order) for qubit in first if qubit >= half)
    if len(a) != 3 or len(b) != 3:
        return None
    waiting = defaultdict(list)
    for index, check in enumerate(checks):
        waiting[_kind(check), frozenset(check)].append(index)
    layers: Schedule = [[] for _ in range(7)]
    for kind, sign, terms in (("X", 1, a + b), ("Z", -1, b + a)):
        for x, y in itertools.product(range(half // y_order), range(y_order)):
            qubits = [
                term // 3 * half + (x + sign * i) % (half // y_order) * y_order + (y + sign * j) % y_order
                for term, (i, j) in enumerate(terms)
            ]
            if indices := waiting[kind, frozenset(qubits)]:
                index = indices.pop()
                for layer, term in zip(layers, _BICYCLE_ORDER[kind], strict=True):
                    if term is not None:
                        layer.append((index, qubits[term]))
    return None if any(waiting.values()) else layers


def _edge_colouring(gates: list[tuple[int, int]]) -> Schedule:
    """As many layers as the busiest check or qubit has gates, which Koenig's theorem allows."""
    partners: dict[int, dict[int, int]] = defaultdict(dict)  # By colour. Qubit q is the node ~q.
    for check, qubit in gates:
        free, other = (next(c for c in itertools.count() if c not in partners[node]) for node in (check, ~qubit))
        path = [~qubit]
        colour = free
        while colour in partners[path[-1]]:  # Swap the two colours along this path, which frees one at both ends.
            path.append(partners[path[-1]][colour])
            colour = free + other - colour
        for node in path:
            partners[node] = {free + other - c if c in (free, other) else c: n for c, n in partners[node].items()}
        partners[check][free] = ~qubit
        partners[~qubit][free] = check
    layers = defaultdict(list)
    for check in sorted(node for node in partners if node >= 0):
        for colour, node in partners[check].items():
            layers[colour].append((check, ~node))
    return [layers[colour] for colour in sorted(layers)]


def _in_stages(checks: list[Check]) -> Schedule:
    """Checks that clash are measured one after the other: in a CSS code, all X checks and then all Z checks."""
    if all(_kind(check) in ("X", "Z") for check in checks):
        stage = {index: int(_kind(check) == "Z") for index, check in enumerate(checks)}
    else:
        graph = nx.empty_graph(len(checks))
        graph.add_edges_from(_clashes(checks))
        stage = nx.greedy_color(graph, strategy=lambda graph, _: sorted(graph))
    gates: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for index, check in enumerate(checks):
        gates[stage[index]] += [(index, qubit) for qubit in check]
    return [layer for turn in sorted(gates) for layer in _edge_colouring(gates[turn])]


def schedule(checks: list[Check], n_qubits: int) -> Schedule:
    """The surface code's or the bicycle codes' own order if the checks have that form, and else a general one."""
    divisors = (np.flatnonzero(n_qubits % np.arange(1, n_qubits + 1) == 0) + 1).tolist()
    known = itertools.chain(
        (_surface(checks, {q: divmod(q, width) for q in range(n_qubits)}) for width in divisors[1:-1]),
        [_surface(checks, _grid_of(checks))],
        (_bicycle(checks, n_qubits // 2, order) for order in divisors if n_qubits % (2 * order) == 0),
    )
    return next((layers for layers in known if layers and _is_valid(layers, checks)), None) or _in_stages(checks)
