"""A stim circuit that runs on finitely squeezed GKP qubits."""

import copy
import dataclasses
import functools
import itertools
import math
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.circuits import channels, operations, qubits, sampling
from qldlc_plugin.circuits.batches import Batches, covariances
from qldlc_plugin.circuits.fault_map import FaultMap
from qldlc_plugin.circuits.noisy_circuit import checked_facts
from qldlc_plugin.circuits.stim_files import read_stim
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import FileFormatError
from qldlc_plugin.support.types import Array, ArrayLike

MAX_SAMPLE_BYTES = 2**33
_LEAST_RESOLVED_RATE = 1e-14
_READINGS_A_CALL = 2**24  # Kernels return to Python after this many, which lets Ctrl-C through.


class Shots(NamedTuple):
    """What :meth:`GkpCircuit.sample` draws, with one shot a row.

    Attributes:
        detectors: Booleans that say which detectors flipped.
        observables: Booleans that say which observables flipped.
        readings: Each measured shift less the nearest multiple of sqrt(pi), as float32 and in the order of the
            circuit's ``layout``. On square qubits the units are physical. On other lattices a shift is given along X
            and Z, in units in which both logical shifts are sqrt(pi).
    """

    detectors: Array
    observables: Array
    readings: Array


class GkpCircuit:
    """A Clifford circuit on GKP qubits, each corrected by teleportation after every operation.

    The model is that of Noh, Chamberland and Brandao, PRX Quantum 3, 010315. Each squeezing, each sigma and ``inner``
    is one value for all qubits, or a sequence of ``circuit.num_qubits`` values in the order of stim's qubit numbers.

    Args:
        circuit: A ``stim.Circuit`` with detectors and observables, or the path of a ``.stim`` file.
        squeezing_db: The squeezing of the GKP states, from 0 to 30 dB. Give this or ``sigma``.
        sigma: The same as a physical standard deviation, with sigma^2 = 10^(-dB / 10) / 2.
        squeezing_db_p: Another squeezing for p, which leaves ``squeezing_db`` or ``sigma`` to q.
        sigma_p: The same as a physical standard deviation.
        inner: The lattice: "square", "hexagonal", ``adapters.rectangular(aspect)``, or a 2 x 2 symplectic matrix whose
            rows are the directions of X and Z. By default it is square, unless :func:`memory` made the circuit from a
            code on another lattice.
        loss: The share of photons lost before each location, up to 0.25. Amplification turns it into shifts.
        efficiency: The efficiency of the homodyne detectors, from 0.5 to 1.
        idle: Whether a qubit that waits during a layer is corrected, and so can fail. An ``I`` always is.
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
        squeezing_db: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        squeezing_db_p: ArrayLike | None = None,
        sigma_p: ArrayLike | None = None,
        inner: Any = None,
        loss: float = 0.0,
        efficiency: float = 1.0,
        idle: bool = True,
        name: str | None = None,
        rounds: int | None = None,
        facts: dict[str, Any] | None = None,
    ) -> None:
        import stim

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
        if (count := circuit.num_qubits) > qubits.MAX_QUBITS or not count:
            raise ValueError(f"a GKP circuit may have 1 to {qubits.MAX_QUBITS:,} qubits, not {count:,}")
        on_q = qubits.squeezings(squeezing_db, sigma, count)
        is_unbiased = squeezing_db_p is None and sigma_p is None
        on_p = on_q if is_unbiased else qubits.squeezings(squeezing_db_p, sigma_p, count, "_p")
        kinds = list(map(qubits.Qubit, on_q, on_p, qubits.lattices(inner, circuit)))
        self.faults = FaultMap(circuit, self._idle, kinds)
        used = self.faults.used_qubits.tolist() or [0]
        self.noise = operations.Noise(qubits.Qubits.of(kinds, used), loss, efficiency)
        self._batches = Batches(self.faults, self.noise)
        self.name = str(name or f"circuit-{self.faults.digest[:6]}")

    def __repr__(self) -> str:
        return f"<GkpCircuit {self.name} at {self.squeezing_db:g} dB: {self.faults.n_readings:,} readings>"

    @property
    def squeezing_db(self) -> float:
        """The squeezing in dB. If they differ, it is that of q, as a mean over the qubits that the circuit uses."""
        return self.noise.qubits.squeezing_db

    @property
    def squeezing_db_p(self) -> float:
        """The squeezing of p in dB, as a mean over the qubits that the circuit uses."""
        return self.noise.qubits.squeezing_db_p

    @property
    def sigma(self) -> float:
        """``squeezing_db`` as a physical standard deviation, with sigma^2 = 10^(-dB / 10) / 2."""
        return sigma_from_squeezing(self.squeezing_db)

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

    def with_squeezing(self, squeezing_db: float, squeezing_db_p: float | None = None) -> "GkpCircuit":
        """The same model at another squeezing. It shares the analysis of the circuit, and so is made at once.

        Args:
            squeezing_db: The new ``squeezing_db``, from 0 to 30 dB. All qubits move by the same number of dB.
            squeezing_db_p: The new ``squeezing_db_p``. By default p moves as far as q does.

        Raises:
            ValueError: If a qubit's squeezing is out of range, or if a new bias changes which gates are free.
        """
        shifted = self.noise.qubits.shifted(squeezing_db, squeezing_db_p)
        for (gate, numbers), was_free in self.faults.freedom.items() if squeezing_db_p is not None else ():
            if operations.is_free(gate, shifted.pick(numbers)) != was_free:
                raise ValueError(
                    f"{gate} is free only where q and p have equal squeezing, so {self.name} has other locations at "
                    f"{squeezing_db:g} and {squeezing_db_p:g} dB than at {self.squeezing_db:g} and "
                    f"{self.squeezing_db_p:g} dB; run biased and unbiased qubits apart"
                )
        other = copy.copy(self)
        other.noise = dataclasses.replace(self.noise, qubits=shifted)
        return other

    def covariance(self, operation: str, location: int | None = None) -> Array:
        """The covariance of the shift measured at an ``operation`` of ``layout``, in the order q1, q2, p1, p2.

        Args:
            operation: A name in ``layout["operation"]``, such as "CX", "idle", "reset" or "measure".
            location: A number in ``layout["location"]``. It is needed if the operation's locations differ in noise.

        Returns:
            A matrix in the squared units of the readings. It is 4 x 4 for a two-qubit gate, 1 x 1 for a measurement,
            and otherwise 2 x 2.

        Raises:
            ValueError: If the circuit has no such operation or location, or if a location is needed.
        """
        validate.choice("operation", operation, self.faults.places)
        distinct, labels = covariances(self.faults, self.noise, operation)
        if location is not None:
            return distinct[int(labels[validate.integer("location", location, 0, len(labels) - 1)])]
        if not np.allclose(distinct, distinct[0], rtol=1e-9, atol=1e-15):
            raise ValueError(f"the locations of {operation} differ in their noise, so give one of layout['location']")
        return distinct[0]

    def fault_rate(self, operation: str, location: int | None = None) -> float:
        """The chance that an ``operation`` of ``layout`` leaves any Pauli error after its correction.

        It is found on a grid of readings. Up to 13 dB that gives three digits, or a few percent where four readings
        are all correlated, as at CY, or at any two-qubit gate on hexagonal qubits. There it is about 6% too high at
        15 dB, and 15% at 17 dB. Rounding adds up to about 1e-16, so a warning comes with any answer below 1e-14.
        ``sample`` does not use the grid.

        Args:
            operation: A name in ``layout["operation"]``.
            location: A number in ``layout["location"]``. It is needed if the operation's locations differ in noise.

        Raises:
            ValueError: If the circuit has no such operation or location, or if a location is needed.
        """
        whole = self.covariance(operation, location)
        sets = (group.members for group in self.faults.groups if group.operation == operation)
        parts = (whole[np.ix_(members, members)] for members in sets)
        rate = -math.expm1(sum(math.log1p(-float(channels.average_faults(part).sum())) for part in parts))
        if rate < _LEAST_RESOLVED_RATE:
            message = f"a fault rate of {rate:.1g} may be mostly rounding, and the true one far lower"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return rate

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
        batches = self.batches
        space_for = functools.cache(channels.sampling_space)
        for rows in (slice(start, start + step) for start in range(0, shots, step)):
            outputs = keys[rows], readings[rows], flips[rows]
            for covariance, _, starts, size in itertools.chain.from_iterable(batches.of_groups):
                space = space_for(len(starts))
                sampling.draw_group(channels.channel(covariance), starts, size, *space, batches.symptoms, *outputs)
            if batches.are_mixed:
                readings[rows] = batches.unsort(readings[rows])
            if len(faults.chances):
                own = faults.channel_starts, faults.chances, faults.n_readings
                sampling.draw_pauli_noise(*own, symptoms, keys[rows], flips[rows])
        return Shots(flips[:, : faults.n_detectors] != 0, flips[:, faults.n_detectors :] != 0, readings)

    # What follows serves the rest of the package and is not public.

    @property
    def batches(self) -> Batches:
        """The locations, sorted by their covariances at this model's noise."""
        if self._batches.noise is not self.noise:
            self._batches = Batches(self.faults, self.noise)
        return self._batches
