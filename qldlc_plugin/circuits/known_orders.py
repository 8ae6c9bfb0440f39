"""Orders of gates that need no search: those of some families, and the staged one, which serves any code."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import networkx as nx

from qldlc_plugin.circuits.checks import Check, Gate, Layers, clashes, flaw, is_css, kind
from qldlc_plugin.circuits.symmetry import divisors

Pattern = Iterable[tuple[str, Sequence[int | None]]]  # Each check's Pauli, and the qubit that it meets in each layer.
Cells = dict[int, tuple[int, int]]  # Each qubit's row and column.

# Bravyi et al., arXiv:2308.07915: the neighbour that a check meets in each layer. 0 to 2 are in the left block.
_BICYCLE_ORDER = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}


def _grid_of(checks: list[Check]) -> Cells:
    """Each qubit's row and column if the checks are the faces of a grid, in any numbering. Otherwise it is empty."""
    if any(len(check) not in (2, 4) for check in checks):
        return {}
    pairs = Counter(pair for check in checks for pair in itertools.combinations(sorted(check), 2))
    grid = nx.from_edgelist(pair for pair, count in pairs.items() if count == 2)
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


def _surface(checks: list[Check], cells: Cells) -> Layers | None:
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
    layers: list[list[Gate]] = [[], [], [], []]
    for index, (check, (top, left)) in enumerate(zip(checks, corners, strict=True)):
        for qubit in check:
            down = cells[qubit][0] - top
            right = cells[qubit][1] - left
            layers[2 * down + right if (top + left) % 2 in in_rows else 2 * right + down].append((index, qubit))
    return layers if len(in_rows) == 1 else None


def _matched(checks: list[Check], pattern: Pattern) -> Layers | None:
    """The layers, if every check is in the pattern. The rows may come in any order, and some may be left out."""
    waiting = defaultdict(list)
    for index, check in enumerate(checks):
        waiting[kind(check), frozenset(check)].append(index)
    layers: dict[int, list[Gate]] = defaultdict(list)
    for pauli, qubits in pattern:
        if indices := waiting[pauli, frozenset(qubit for qubit in qubits if qubit is not None)]:
            index = indices.pop()
            for time, qubit in enumerate(qubits):
                layers[time] += [] if qubit is None else [(index, qubit)]
    return None if any(waiting.values()) else list(layers.values())


def _bicycle(checks: list[Check], half: int, y_order: int) -> Pattern:
    """For Hx = [A | B] and Hz = [B^T | A^T], where A and B are each three monomials in shifts x and y."""
    first = next((check for check in checks if kind(check) == "X"), {})
    a = sorted((divmod(qubit, y_order) for qubit in first if qubit < half), key=lambda term: term[::-1])
    b = sorted(divmod(qubit - half, y_order) for qubit in first if qubit >= half)
    if len(a) != 3 or len(b) != 3:
        return
    for pauli, sign, terms in (("X", 1, a + b), ("Z", -1, b + a)):
        for x, y in itertools.product(range(half // y_order), range(y_order)):
            qubits = [
                term // 3 * half + (x + sign * i) % (half // y_order) * y_order + (y + sign * j) % y_order
                for term, (i, j) in enumerate(terms)
            ]
            yield pauli, [None if term is None else qubits[term] for term in _BICYCLE_ORDER[pauli]]


def _chessboard(height: int, width: int) -> Pattern:
    """For an unrotated surface code, or a toric code if both sides are even, numbered as a hypergraph product.

    Qubits lie on the squares of one colour. Every check meets the one above it, those to its sides, and the one below.
    """
    squares = list(itertools.product(range(height), range(width)))
    of_qubits = sorted((square for square in squares if sum(square) % 2 == 0), key=lambda square: square[0] % 2)
    qubit_at = {square: qubit for qubit, square in enumerate(of_qubits)}
    for row, column in (square for square in squares if square not in qubit_at):
        around = [(row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column)]
        if height % 2 == 0:
            around = [(i % height, j % width) for i, j in around]
        yield "X" if row % 2 else "Z", [qubit_at.get(square) for square in around]


def _edge_colouring(gates: list[Gate]) -> Layers:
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


def in_stages(checks: list[Check]) -> Layers:
    """Checks that clash are measured one after the other: in a CSS code, all X checks and then all Z checks."""
    if is_css(checks):
        stage = {index: int(kind(check) == "Z") for index, check in enumerate(checks)}
    else:
        graph = nx.empty_graph(len(checks))
        graph.add_edges_from(clashes(checks))
        stage = nx.greedy_color(graph, strategy=lambda graph, _: sorted(graph))
    gates: dict[int, list[Gate]] = defaultdict(list)
    for index, check in enumerate(checks):
        gates[stage[index]] += [(index, qubit) for qubit in check]
    return [layer for turn in sorted(gates) for layer in _edge_colouring(gates[turn])]


def _patterns(checks: list[Check], n: int) -> Iterator[Pattern]:
    yield from (_bicycle(checks, n // 2, order) for order in divisors(n) if n % (2 * order) == 0)
    if max(map(len, checks), default=0) <= 4:
        yield from (_chessboard(side, (2 * n - 1) // side) for side in divisors(2 * n - 1)[1:-1])
        yield from (_chessboard(2 * side, n // side) for side in divisors(n) if n % (2 * side) == 0)


def family_order(checks: list[Check], n: int) -> Layers | None:
    """That of the surface codes or the bicycle codes of weight 6, if the checks have such a form."""
    known = itertools.chain(
        (_surface(checks, {q: divmod(q, width) for q in range(n)}) for width in divisors(n)[1:-1]),
        [_surface(checks, _grid_of(checks))],
        (_matched(checks, pattern) for pattern in _patterns(checks, n)),
    )
    return next((layers for layers in known if layers and not flaw(layers, checks)), None)
