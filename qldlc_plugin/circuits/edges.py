"""Splitting faults into edges, which flip one or two detectors, for matching."""

from collections import defaultdict
from collections.abc import Iterable

Bits = frozenset[int]  # Detectors, and after them observables.


def _as_edges(symptom: Bits, n_detectors: int, edges: dict[int, list[Bits]]) -> list[Bits] | None:
    """Symptoms with one or two detectors that add up to this one, and share no detector."""
    if not symptom or min(symptom) >= n_detectors:
        return None if symptom else []
    for edge in edges[min(symptom)]:
        fits = all(bit in symptom for bit in edge if bit < n_detectors)
        if fits and (rest := _as_edges(symptom ^ edge, n_detectors, edges)) is not None:
            return [edge, *rest]
    return None


def _edges_from(symptoms: Iterable[Bits]) -> dict[int, list[Bits]]:
    edges = defaultdict(list)
    for symptom in symptoms:
        edges[min(symptom)].append(symptom)
    return edges


def split_into_edges(symptoms: list[Bits], basic: set[Bits], n_detectors: int) -> dict[Bits, list[Bits]]:
    """The ``basic`` symptoms are those of one X or Z. A Y at the border is split too, or it would join their graphs."""
    from scipy.cluster.hierarchy import DisjointSet  # Slow to import.

    detectors = {symptom: [bit for bit in symptom if bit < n_detectors] for symptom in symptoms}
    singles, pairs = ([s for s in symptoms if len(detectors[s]) == count] for count in (1, 2))
    borders = _edges_from(singles)
    graphs = DisjointSet(range(n_detectors))
    for pair in pairs:
        if pair in basic or _as_edges(pair, n_detectors, borders) is None:
            graphs.merge(*detectors[pair])
    whole = [pair for pair in pairs if graphs.connected(*detectors[pair])] + singles
    edges = _edges_from(whole)
    parts = {symptom: [symptom] for symptom in whole}
    for symptom in (symptom for symptom in symptoms if symptom not in parts):
        count = len(detectors[symptom])
        found = [symptom] if count == 0 else _as_edges(symptom, n_detectors, edges) if count <= 8 else None
        if found is None:
            raise ValueError(
                f"matching needs every fault to split into faults of one or two detectors, but one that flips {count} "
                "does not; use analog-bp, or give a stim circuit or model that stim can decompose"
            )
        parts[symptom] = found
    return parts
