"""A circuit's locations at one noise, sorted into batches that share a covariance, as the kernels need them."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.circuits.fault_map import FaultMap, LocationGroup
from qldlc_plugin.circuits.operations import Noise
from qldlc_plugin.support.types import Array

MAX_BATCHES = 20_000
_TOO_MANY = f"a GKP circuit's readings may have {MAX_BATCHES:,} different covariances; give more qubits equal settings"


class LocationBatch(NamedTuple):
    covariance: Array
    locations: Array  # Their numbers within the group.
    starts: Array  # Member d of the batch's location i has the place starts[d] + i among the sorted readings.
    size: int


def covariances(faults: FaultMap, noise: Noise, operation: str) -> tuple[list[Array], Array]:
    """The covariances that may differ among an operation's locations, and which of them each location has."""
    _, qubits, quadratures = faults.places[operation]
    keys = (quadratures[:, 0] == b"p").astype(np.int64)
    for column in qubits.T:
        keys = keys * len(noise.qubits.kinds) + noise.qubits.kind_of[column]
    _, firsts, labels = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) > MAX_BATCHES:
        raise ValueError(_TOO_MANY)
    return [noise.covariance(operation, qubits[first], quadratures[first, 0].decode()) for first in firsts], labels


def _split(group: LocationGroup, wholes: list[Array], labels: Array) -> list[LocationBatch]:
    parts = np.array(wholes)[:, group.members][:, :, group.members]
    distinct, merged = np.unique(parts, axis=0, return_inverse=True)
    labels = merged.ravel()[labels]
    order = np.argsort(labels, kind="stable")
    bounds = np.cumsum([0, *np.bincount(labels)]).tolist()
    spans = zip(distinct, bounds, bounds[1:], strict=False)
    return [
        LocationBatch(covariance, order[start:stop], group.starts + start, stop - start)
        for covariance, start, stop in spans
    ]


class Batches:
    """``of_groups`` has the batches of each group of the fault map, and ``symptoms`` those of the sorted readings.

    Readings are sorted by batch within each group, so nothing moves unless some groups ``are_mixed``.
    """

    def __init__(self, faults: FaultMap, noise: Noise) -> None:
        self.noise = noise
        of_operations = {operation: covariances(faults, noise, operation) for operation in faults.places}
        self.of_groups = [_split(group, *of_operations[group.operation]) for group in faults.groups]
        if sum(map(len, self.of_groups)) > MAX_BATCHES:
            raise ValueError(_TOO_MANY)
        self.symptoms = faults.symptom_starts, faults.symptom_bits
        self.are_mixed = any(len(batches) > 1 for batches in self.of_groups)
        if not self.are_mixed:
            return
        self._order = order = np.empty(faults.n_readings, np.int64)
        for group, batches in zip(faults.groups, self.of_groups, strict=True):
            locations = np.concatenate([batch.locations for batch in batches])
            order[group.starts[:, None] + np.arange(group.size)] = group.starts[:, None] + locations
        self._places = np.argsort(order)
        lengths = np.diff(faults.symptom_starts)[order]
        starts = np.append(0, np.cumsum(lengths))
        entries = np.repeat(faults.symptom_starts[order] - starts[:-1], lengths) + np.arange(starts[-1])
        self.symptoms = starts, faults.symptom_bits[entries]

    def sort(self, values: Array) -> Array:
        """From the order of the layout, along the last axis."""
        return values.take(self._order, axis=-1) if self.are_mixed else values

    def unsort(self, values: Array) -> Array:
        """Back to the order of the layout."""
        return values.take(self._places, axis=-1) if self.are_mixed else values
