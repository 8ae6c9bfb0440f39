"""A stim circuit that runs on finitely squeezed GKP qubits."""

import copy
import dataclasses
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.circuits import channels, operations, sampling
from qldlc_plugin.circuits.fault_map import FaultMap
from qldlc_plugin.circuits.noisy_circuit import checked_facts
from qldlc_plugin.circuits.stim_files import read_stim
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import FileFormatError
from qldlc_plugin.support.types import Array

MAX_SAMPLE_BYTES = 2**33
_READINGS_A_CALL = 2**24  # Kernels return to Python after this many, which lets Ctrl-C through.


class Shots(NamedTuple):
    """What :meth:`GkpCircuit.sample` draws, with one shot a row.

    Attributes:
        detectors: Booleans that say which detectors flipped.
        observables: Booleans that say which observables flipped.
        readings: Each measured shift less the nearest multiple of sqrt(pi), as float32 in physical units and in the
            order of the circuit's ``layout``.
    """

    detectors: Array
    observables: Array
    readings: Array


def squeezing_of(sigma: float) -> float:
    """In dB, rounded so that the same sigma gives the same shots on any machine."""
    least, most = map(sigma_from_squeezing, reversed(operations.SQUEEZING_RANGE))
    return round(-10 * math.log10(2 * validate.number("sigma", sigma, least, most) ** 2), 12) + 0.0


class GkpCircuit:
    """A Clifford circuit on square GKP qubits, each corrected by teleportation after every operation.

    The model is that of Noh, Chamberland and Brandao, PRX Quantum 3, 010315.

    Args:
        circuit: A ``stim.Circuit`` with detectors and observables, or the path of a ``.stim`` file.
        squeezing_db: The squeezing of every GKP state, from 0 to 30 dB. Give this or ``sigma``.
        sigma: The same as a physical standard deviation, with sigma^2 = 10^(-dB / 10) / 2.
        loss: The share of photons lost before each location, up to 0.25. Amplification turns it into shifts.
        efficiency: The efficiency of the homodyne detectors, from 0.5 to 1.
        idle: Whether a qubit that waits during a layer is corrected, and so can fail.
        name: What tables and plots call the circuit.
        rounds: Its number of rounds, if tables should give a rate for each round.
        facts: As for :class:`NoisyCircuit`.

    Attributes:
        name: The given name; else the file's, without its suffix; else "circuit-" and the start of a hash.
        rounds: The given number of rounds, or None.
        facts: The given facts, as a dict.

    Raises:
        ValueError: For an instruction that the model does not cover, a circuit past the size limits or with no
            observable, a detector that is random without noise, or a setting out of range.
        TypeError: If ``circuit`` is neither a ``stim.Circuit`` nor a path.
        FileFormatError: If stim cannot read the file, or it holds a detector error model.

    >>> import stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> shots = GkpCircuit(circuit, squeezing_db=10).sample(5, seed=1)
    >>> shots.detectors.shape, shots.observables.shape
    ((5, 6), (5, 1))
    """

    def __init__(
        self,
        circuit: Any,
        *,
        squeezing_db: float | None = None,
        sigma: float | None = None,
        loss: float = 0.0,
        efficiency: float = 1.0,
        idle: bool = True,
        name: str | None = None,
        rounds: int | None = None,
        facts: dict[str, Any] | None = None,
    ) -> None:
        import stim

        if squeezing_db is None and sigma is not None:
            squeezing_db = squeezing_of(sigma)
        elif squeezing_db is None or sigma is not None:
            raise ValueError("give either squeezing_db or sigma")
        self.noise = operations.Noise(squeezing_db, loss, efficiency)
        self.facts = checked_facts(facts)
        self._idle = validate.flag("idle", idle)
        self.rounds = None if rounds is None else validate.integer("rounds", rounds, 1)
        if isinstance(circuit, str | os.PathLike):
            path = circuit
            circuit = read_stim(path)
            name = name or Path(path).stem
            if not isinstance(circuit, stim.Circuit):
                raise FileFormatError(path, None, "this is a detector error model, and GKP noise needs the circuit")
        if not isinstance(circuit, stim.Circuit):
            raise TypeError(f"circuit must be a stim.Circuit or the path of one, not {validate.misplaced(circuit)}")
        self.faults = FaultMap(circuit, self._idle)
        self.name = str(name or f"circuit-{self.faults.digest[:6]}")

    def __repr__(self) -> str:
        return f"<GkpCircuit {self.name} at {self.squeezing_db:g} dB: {self.faults.n_readings:,} readings>"

    @property
    def squeezing_db(self) -> float:
        """The squeezing of every GKP state, in dB."""
        return self.noise.squeezing_db

    @property
    def sigma(self) -> float:
        """The squeezing as a physical standard deviation, with sigma^2 = 10^(-dB / 10) / 2."""
        return sigma_from_squeezing(self.noise.squeezing_db)

    @property
    def loss(self) -> float:
        """The share of photons lost before each location."""
        return self.noise.loss

    @property
    def efficiency(self) -> float:
        """The efficiency of the homodyne detectors."""
        return self.noise.efficiency

    @property
    def idle(self) -> bool:
        """Whether a qubit that waits during a layer is corrected, and so can fail."""
        return self._idle

    @property
    def layout(self) -> Array:
        """A record for each reading: its ``operation``, ``location``, ``layer``, ``qubit`` and ``quadrature``."""
        return self.faults.layout()

    def with_squeezing(self, squeezing_db: float) -> "GkpCircuit":
        """The same model at another squeezing. It shares the analysis of the circuit, and so is made at once.

        Args:
            squeezing_db: The new squeezing, from 0 to 30 dB.

        Raises:
            ValueError: If the squeezing is out of range.
        """
        other = copy.copy(self)
        other.noise = dataclasses.replace(self.noise, squeezing_db=squeezing_db)
        return other

    def covariance(self, operation: str) -> Array:
        """The covariance of the shift measured at an ``operation`` of ``layout``, in the order q1, q2, p1, p2.

        Args:
            operation: A name in ``layout["operation"]``, such as "CX", "idle", "reset" or "measure".

        Returns:
            A matrix in physical units squared. It is 4 x 4 for a two-qubit gate, 1 x 1 for a measurement, and otherwise
            2 x 2.

        Raises:
            ValueError: If the circuit has no such operation.
        """
        validate.choice("operation", operation, dict.fromkeys(group.operation for group in self.faults.groups))
        return self.noise.covariance(operation)

    def fault_rate(self, operation: str) -> float:
        """The chance that an ``operation`` of ``layout`` leaves any Pauli error after its correction.

        It is found on a grid of readings. Up to 13 dB that gives three digits, or a few percent for gates such as CY
        whose four readings are all correlated. The error grows with the squeezing. ``sample`` does not use the grid.

        Args:
            operation: A name in ``layout["operation"]``.

        Raises:
            ValueError: If the circuit has no such operation.
        """
        whole = self.covariance(operation)
        parts = (whole[np.ix_(members, members)] for members in operations.correlated_sets(operation))
        return -math.expm1(sum(math.log1p(-float(channels.average_faults(part).sum())) for part in parts))

    def sample(self, shots: int, *, seed: int | np.random.Generator | None = None) -> Shots:
        """Run the circuit ``shots`` times. With the same ``seed``, fewer shots are the start of more.

        Args:
            shots: The number of shots.
            seed: A whole number from 0, or a NumPy generator to draw from. By default each call gives new shots.

        Returns:
            Boolean ``detectors`` and ``observables``, and float32 ``readings`` in the order of ``layout``. A reading
            is the measured shift less the nearest multiple of sqrt(pi).

        Raises:
            ValueError: If the result would take more than 8 GiB.
        """
        faults = self.faults
        shots = validate.integer("shots", shots)
        n_flips = faults.n_detectors + faults.n_observables
        if shots > (most := MAX_SAMPLE_BYTES // (4 * faults.n_readings + 2 * n_flips + 8)):
            raise ValueError(f"{shots:,} shots would take more than 8 GiB; draw at most {most:,} at a time")
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = validate.integer("seed", seed)
        keys = np.random.default_rng(seed).integers(2**64, size=shots, dtype=np.uint64)
        readings = np.empty((shots, faults.n_readings), np.float32)
        flips = np.zeros((shots, n_flips), np.uint8)
        symptoms = faults.symptom_starts, faults.symptom_bits
        step = max(1, _READINGS_A_CALL // len(faults.symptom_starts))
        for rows in (slice(start, start + step) for start in range(0, shots, step)):
            for operation, members, starts, size in faults.groups:
                channel = channels.channel(self.noise.covariance(operation, members))
                space = channels.workspace(len(members)), channels.tiles(2 * len(members) + 2)
                sampling.draw_group(channel, starts, size, *space, symptoms, keys[rows], readings[rows], flips[rows])
            if len(faults.chances):
                own = faults.channel_starts, faults.chances, faults.n_readings
                sampling.draw_pauli_noise(*own, symptoms, keys[rows], flips[rows])
        return Shots(flips[:, : faults.n_detectors] != 0, flips[:, faults.n_detectors :] != 0, readings)
