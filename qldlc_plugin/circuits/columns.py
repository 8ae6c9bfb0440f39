"""A GKP circuit's decoding problem: a column for each distinct symptom, and each shot's priors from its readings."""

import functools
import itertools
from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import connected_components

from qldlc_plugin.circuits import channels
from qldlc_plugin.circuits.batches import LocationBatch
from qldlc_plugin.circuits.edges import Bits, split_into_edges
from qldlc_plugin.circuits.error_models import incidence
from qldlc_plugin.circuits.fault_map import FaultMap
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.kernels.scalars import F, log
from qldlc_plugin.lattice.graphs import tanner_graph
from qldlc_plugin.support.types import Array


def _group_symptoms(elementary: list[Bits], starts: Array, size: int) -> list[Bits]:
    """In the order of ``fault_posteriors``."""
    faults: list[list[Bits]] = [[frozenset()] * size]
    for start in starts.tolist():
        faults += [[a ^ b for a, b in zip(row, elementary[start : start + size], strict=True)] for row in faults]
    return list(itertools.chain.from_iterable(faults[1:]))


def _linked_to_observables(symptoms: list[Bits], height: int, n_detectors: int) -> set[Bits]:
    """The symptoms in those connected parts of the model that hold an observable. No other can change a prediction."""
    matrix = incidence(symptoms, height)
    labels = connected_components(tanner_graph(matrix))[1]
    return set(itertools.compress(symptoms, np.isin(labels[height:], labels[n_detectors:height])))


def _links(columns_of: dict[Bits, list[int]], symptoms: list[Bits], owners: Array) -> tuple[Array, Array]:
    """Rows (slot, column); and rows (slot, column, is last) for runs of slots of one owner in one column."""
    first: dict[tuple[int, int], list[int]] = defaultdict(list)
    for slot, (symptom, owner) in enumerate(zip(symptoms, owners.tolist(), strict=True)):
        for column in columns_of.get(symptom, ()):
            first[owner, column].append(slot)
    alone = [(found[0], column) for (_, column), found in first.items() if len(found) == 1]
    shared = [
        (slot, column, slot == found[-1]) for (_, column), found in first.items() if len(found) > 1 for slot in found
    ]
    return np.array(alone, np.uint32).reshape(-1, 2), np.array(shared, np.uint32).reshape(-1, 3)


class Columns:
    """``checks`` has a row for each of ``detectors``, and ``observables`` a row for each observable.

    A slot is one fault of one location or channel. With ``graphlike``, wide symptoms are split into edges.
    """

    def __init__(self, faults: FaultMap, *, graphlike: bool = False) -> None:
        elementary = faults.symptoms()
        n_detectors = faults.n_detectors
        height = n_detectors + faults.n_observables
        slots = [_group_symptoms(elementary, group.starts, group.size) for group in faults.groups]
        own = elementary[faults.n_readings :]
        seen = sorted((s for s in set(itertools.chain(own, *slots)) if s), key=sorted)
        basic = set(elementary[: faults.n_readings])
        parts = split_into_edges(seen, basic, n_detectors) if graphlike else {symptom: [symptom] for symptom in seen}
        whole = [symptom for symptom in seen if parts[symptom] == [symptom]]
        kept = _linked_to_observables(whole, height, n_detectors)
        index = {symptom: column for column, symptom in enumerate(s for s in whole if s in kept)}
        columns_of = {symptom: [index[p] for p in found if p in index] for symptom, found in parts.items()}
        matrix = incidence(list(index), height)
        self.detectors: Array = np.flatnonzero(np.diff(matrix.indptr[: n_detectors + 1]))
        self.checks = matrix[self.detectors]
        self.observables = matrix[n_detectors:]
        self.links = [
            _links(columns_of, s, np.arange(len(s)) % g.size) for s, g in zip(slots, faults.groups, strict=True)
        ]
        owners = np.repeat(np.arange(len(faults.channel_starts) - 1), np.diff(faults.channel_starts))
        self._own_links = _links(columns_of, own, owners)
        self.fixed: Array = np.zeros(len(index), F)
        add_faults(*self._own_links, faults.chances.astype(F), self.fixed)
        # A column that is likelier than not is taken as given, and its absence becomes the fault.
        usual = self.fixed > 0.5
        self.fixed[usual] = 1 - self.fixed[usual]
        self.usual: Array = usual.astype(np.uint8)

    def of_faults(self, faults: FaultMap, occurred: Array) -> Array:
        """Which columns one shot's elementary faults add up to."""
        parities = self.usual.astype(F)
        for group, links in zip(faults.groups, self.links, strict=True):
            members = enumerate(group.starts.tolist())
            paulis = sum(occurred[start : start + group.size] << member for member, start in members)
            slots = np.arange(1, 1 << len(group.starts))[:, None] == paulis
            add_faults(*links, slots.astype(F).ravel(), parities)
        add_faults(*self._own_links, occurred[faults.n_readings :].astype(F), parities)
        return parities > 0.5


@kernel
def add_faults(alone: Array, shared: Array, chances: Array, priors: Array) -> None:
    """A column's prior is the chance of an odd number of its faults. Those of one location exclude each other."""
    for link in range(len(alone)):
        chance = chances[alone[link, 0]]
        column = alone[link, 1]
        priors[column] += chance * (F(1) - F(2) * priors[column])
    total = F(0)
    for link in range(len(shared)):
        total += chances[shared[link, 0]]
        if shared[link, 2]:
            priors[shared[link, 1]] += total * (F(1) - F(2) * priors[shared[link, 1]])
            total = F(0)


@kernel
def _add_group(
    channel: channels.Channel,
    starts: Array,
    size: int,
    space: channels.Workspace,
    links: tuple[Array, Array],
    readings: Array,
    priors: Array,
) -> None:
    posteriors = np.empty(((1 << len(starts)) - 1) * size, F)
    for shot in range(len(readings)):
        channels.fault_posteriors(channel, starts, size, space, readings[shot], posteriors)
        add_faults(links[0], links[1], posteriors, priors[shot])


@kernel
def to_weights(priors: Array) -> None:
    """Replace each p by log((1 - p) / p). Engines take no negative weight, so a p above a half counts as a half."""
    flat = priors.reshape(-1)
    for i in range(len(flat)):
        chance = min(max(flat[i], F(1e-30)), F(0.5))
        flat[i] = log((F(1) - chance) / chance)


def _of_batches(links: Array, batches: list[LocationBatch]) -> list[Array]:
    """A group's links for each of its batches, with the slots numbered within the batch."""
    if len(batches) == 1:
        return [links]
    sizes = np.array([batch.size for batch in batches])
    ends = np.cumsum(sizes)
    faults, locations = np.divmod(links[:, 0], ends[-1])
    places = np.argsort(np.concatenate([batch.locations for batch in batches]))[locations]
    owners = np.searchsorted(ends, places, side="right")
    renumbered = links.copy()
    renumbered[:, 0] = faults * sizes[owners] + places - (ends - sizes)[owners]
    order = np.argsort(owners, kind="stable")  # It keeps each run of shared slots together.
    return np.split(renumbered[order], np.searchsorted(owners[order], np.arange(1, len(batches))))


class Priors:
    """The chance of each column at one level of noise."""

    def __init__(self, columns: Columns, model: GkpCircuit) -> None:
        self._fixed = columns.fixed
        self._batches = model.batches
        self._parts = [
            (batch, (alone, shared))
            for batches, links in zip(self._batches.of_groups, columns.links, strict=True)
            for batch, alone, shared in zip(batches, *(_of_batches(part, batches) for part in links), strict=True)
            if len(alone) or len(shared)
        ]

    def average(self) -> Array:
        """In one row, for shots whose readings are unknown."""
        priors = self._fixed.copy()
        for batch, links in self._parts:
            add_faults(*links, np.repeat(channels.average_faults(batch.covariance), batch.size), priors)
        return priors[None]

    def given(self, readings: Array) -> Array:
        """A row for each row of float32 readings, which lie within half a logical shift of zero."""
        priors = np.tile(self._fixed, (len(readings), 1))
        readings = self._batches.sort(readings)
        workspace = functools.cache(channels.workspace)
        for (covariance, _, starts, size), links in self._parts:
            _add_group(channels.channel(covariance), starts, size, workspace(len(starts)), links, readings, priors)
        return priors
