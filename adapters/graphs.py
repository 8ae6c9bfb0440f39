"""Decoding graphs, in networkx."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from scipy import sparse

from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import atomic_write
from qldlc_plugin.support.types import Matrix, PathLike

MAX_DRAWN_NODES = 2000


class GraphSummary(NamedTuple):
    """The shortest cycle (infinite on a tree), and how many nodes have each degree."""

    girth: float
    check_degrees: dict[int, int]
    variable_degrees: dict[int, int]


def decoding_graph(code: GkpCode | Matrix, *, sector: str = "both") -> Any:
    """The bipartite graph that message passing runs on, for a code, a classical LDLC or a matrix.

    Nodes are ``("check", i)`` and ``("variable", j)``; each edge's ``weight`` is its matrix entry.

    Args:
        code: A GKP code, a classical LDLC, or a dense or sparse check matrix.
        sector: "both", or "q" or "p" for the part of a GKP code that decodes that quadrature.

    Returns:
        A ``networkx.Graph``. A node's ``bipartite`` is 0 for a check and 1 for a variable.

    Raises:
        ValueError: If ``code`` has no such sector, or is not a matrix of finite numbers.
    """
    import networkx

    if isinstance(code, GkpCode):
        blocks = code.problem.blocks_of(sector, code.name)
        matrix = sparse.coo_array(code.problem.graph if sector == "both" else blocks[0].lattice.graph)
    elif sector != "both":
        raise ValueError("only a GKP code has sectors")
    else:
        matrix = validate.real_matrix("the check matrix", getattr(code, "checks", code)).tocoo()
    graph = networkx.Graph()
    for side, (kind, count) in enumerate(zip(("check", "variable"), matrix.shape, strict=True)):
        graph.add_nodes_from(((kind, index) for index in range(count)), bipartite=side)
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    graph.add_weighted_edges_from((("check", i), ("variable", j), value) for i, j, value in entries if value)
    return graph


def graph_summary(graph: Any) -> GraphSummary:
    """The girth and degrees of a :func:`decoding_graph`.

    Args:
        graph: What :func:`decoding_graph` returned.

    Returns:
        A named tuple of ``girth``, the length of the shortest cycle or infinity if there is none, and ``check_degrees``
        and ``variable_degrees``, which map each degree to the number of nodes that have it.
    """
    import networkx

    checks, variables = (Counter(d for (kind, _), d in graph.degree if kind == side) for side in ("check", "variable"))
    return GraphSummary(networkx.girth(graph), dict(sorted(checks.items())), dict(sorted(variables.items())))


def draw_graph(graph: Any, path: PathLike | None = None) -> Any:
    """A matplotlib figure of a :func:`decoding_graph`, saved if a path is given.

    Args:
        graph: What :func:`decoding_graph` returned.
        path: The image file. Its suffix picks one of matplotlib's formats.

    Raises:
        ValueError: If the graph has no nodes or more than 2,000, or matplotlib does not know the suffix.
    """
    import networkx
    from matplotlib.figure import Figure

    validate.integer("the number of nodes to draw", len(graph), 1, MAX_DRAWN_NODES)
    figure = Figure(figsize=(6, 6), layout="constrained")
    axes = figure.subplots()
    plain = networkx.Graph(graph.edges)  # Without weights, which may be negative.
    plain.add_nodes_from(graph)
    small = len(plain) <= 300 and networkx.is_connected(plain)
    places = networkx.kamada_kawai_layout(plain) if small else networkx.spring_layout(plain, seed=0)
    networkx.draw_networkx_edges(plain, places, ax=axes, edge_color="0.6", width=0.7)
    for kind, shape, colour in (("variable", "o", "#0072B2"), ("check", "s", "#D55E00")):
        nodes = [node for node in graph if node[0] == kind]
        size = min(120, 6000 / len(graph))
        networkx.draw_networkx_nodes(plain, places, nodes, size, colour, shape, ax=axes, label=kind)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    axes.set_axis_off()
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=200)
    return figure
