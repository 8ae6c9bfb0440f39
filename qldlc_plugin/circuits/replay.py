"""A GKP circuit's shots as a function of independent variables."""

import functools

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits import channels, sampling
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit, Shots
from qldlc_plugin.circuits.operations import independent_axes
from qldlc_plugin.kernels.scalars import F
from qldlc_plugin.support.types import Array, Sparse


class Replay:
    """There is a normal variable for each reading, along an axis on which its location's shifts are independent.

    Each outcome of the circuit's own Pauli channels is an independent fault, with its chance given that no earlier
    outcome of its channel came up. Only a channel's first fault counts.
    """

    def __init__(self, circuit: GkpCircuit) -> None:
        self._faults = faults = circuit.faults
        self._batches = circuit.batches
        deviations = np.empty(faults.n_readings)
        self._parts = []
        for group, batches in zip(faults.groups, self._batches.of_groups, strict=True):
            for covariance, _, starts, size in batches:
                axes, variances = independent_axes(group.operation, group.members, covariance)
                deviations[starts[:, None] + np.arange(size)] = np.sqrt(variances)[:, None]
                precisions = (1 / variances).astype(F)
                self._parts.append((channels.channel(covariance), starts, size, axes.astype(F), precisions))
        self.deviations = self._batches.unsort(deviations)
        sizes = np.diff(faults.channel_starts)
        self._channel_of = np.repeat(np.arange(len(sizes)), sizes)
        earlier = np.cumsum(faults.chances) - faults.chances
        left = 1 - (earlier - earlier[faults.channel_starts[self._channel_of]])
        self.chances = np.minimum(faults.chances / np.maximum(left, 1e-12), 1)
        entries = np.ones(len(faults.symptom_bits), np.uint8), faults.symptom_bits, faults.symptom_starts
        shape = faults.n_detectors + faults.n_observables, len(faults.symptom_starts) - 1
        self.own_symptoms: Sparse = sparse.csc_array(entries, shape)[:, faults.n_readings :]

    def _corrected(self, normals: Array, symptoms: tuple[Array, Array], width: int) -> tuple[Array, Array]:
        """The sorted readings, and the sum of the ``symptoms`` of those that were corrected wrongly."""
        normals = self._batches.sort(normals)
        readings = np.empty(normals.shape, F)
        flips = np.zeros((len(normals), width), np.uint8)
        space_for = functools.cache(channels.sampling_space)
        for channel, starts, size, axes, precisions in self._parts:
            space = space_for(len(starts))
            sampling.replay_group(channel, starts, size, *space, symptoms, axes, precisions, normals, readings, flips)
        return readings, flips

    def _outcomes(self, faults: Sparse) -> Sparse:
        shots, outcomes = faults.nonzero()
        is_first = (np.diff(shots, prepend=-1) != 0) | (np.diff(self._channel_of[outcomes], prepend=-1) != 0)
        entries = np.ones(is_first.sum(), np.uint8), (shots[is_first], outcomes[is_first])
        return sparse.csr_array(entries, faults.shape)

    def shots(self, normals: Array, faults: Sparse) -> Shots:
        """``normals`` are float32, and ``faults`` has sorted indices. Both have one shot a row."""
        readings, flips = self._corrected(normals, self._batches.symptoms, self.own_symptoms.shape[0])
        if faults.nnz:
            flips ^= (self._outcomes(faults) @ self.own_symptoms.T).toarray() & 1
        detectors, observables = np.hsplit(flips, [self._faults.n_detectors])
        return Shots(detectors != 0, observables != 0, self._batches.unsort(readings))

    def elementary_faults(self, normals: Array, faults: Sparse) -> Array:
        """Which of the fault map's faults occurred in each shot."""
        count = self._faults.n_readings
        _, wrong = self._corrected(normals, (np.arange(count + 1), np.arange(count, dtype=np.int32)), count)
        return np.hstack([self._batches.unsort(wrong), self._outcomes(faults).toarray()])
