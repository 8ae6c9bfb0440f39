"""A qubit circuit with noise of its own, or its error model."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.circuits.error_models import error_model, is_stim_model
from qldlc_plugin.circuits.heralds import Heralds, find_heralds
from qldlc_plugin.circuits.model_size import check_circuit, check_model
from qldlc_plugin.circuits.stim_files import parse_circuit, read_stim
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import FileFormatError
from qldlc_plugin.support.types import Array

_FACTS = ("qubit_distance", "depth", "circuit_distance")


class QubitShots(NamedTuple):
    """What :meth:`NoisyCircuit.sample` draws, with one shot a row.

    Attributes:
        detectors: Booleans that say which detectors flipped.
        observables: Booleans that say which observables flipped.
    """

    detectors: Array
    observables: Array


def checked_facts(facts: Any) -> dict[str, Any]:
    """Only these keys, since others could change what a result is taken for."""
    if not isinstance(facts, dict | None):
        raise TypeError(f"facts must be a dict, not {validate.misplaced(facts)}")
    return {
        validate.choice("a key of facts", key, _FACTS): str(value) if key == _FACTS[2] else validate.integer(key, value)
        for key, value in (facts or {}).items()
    }


def _detector_error_model(source: Any) -> Any:
    if is_stim_model(source):
        check_model(source)
        return source
    if not hasattr(source, "detector_error_model"):
        raise TypeError(
            f"expected a stim.Circuit, a stim.DetectorErrorModel or a path, not {validate.misplaced(source)}"
        )
    check_circuit(source)
    try:
        model = source.detector_error_model(approximate_disjoint_errors=True)
    except (ValueError, IndexError) as error:
        raise ValueError(f"stim finds no error model for this circuit: {str(error).splitlines()[0]}") from None
    check_model(model)
    return model


class NoisyCircuit:
    """A stim circuit with Pauli noise, under the name that a sweep should give it.

    Args:
        source: A ``stim.Circuit``, a ``stim.DetectorErrorModel``, or the path of a file that holds either.
        name: What tables and plots call it; by default the file's name.
        rounds: Its number of rounds, if tables should give a rate for each round.
        facts: What results should say of a memory: the code's "qubit_distance", which plots can take as their axis,
            and its "depth" and "circuit_distance", which tables show.

    Attributes:
        source: The ``stim.Circuit`` or ``stim.DetectorErrorModel``, read from the file if a path was given.
        error_model: Its ``(check_matrix, priors, observables)``, as ``adapters.from_detector_error_model`` gives them.
        rounds: The given number of rounds, or None.
        facts: The given facts, as a dict.

    Raises:
        ValueError: If stim cannot read the file or finds no error model, or the model is past the size limit.
        TypeError: If ``source`` is not a circuit, a model or a path.
    """

    def __init__(
        self, source: Any, *, name: str | None = None, rounds: int | None = None, facts: dict[str, Any] | None = None
    ) -> None:
        self.facts = checked_facts(facts)
        path = source if isinstance(source, str | os.PathLike) else None
        self.source = source if path is None else read_stim(path)
        try:
            self.error_model = error_model(_detector_error_model(self.source), merge=True)
        except ValueError as error:
            raise error if path is None else FileFormatError(path, None, str(error)) from None
        self._name = name or (path and Path(path).stem)
        self.rounds = None if rounds is None else validate.integer("rounds", rounds, 1)

    @cached_property
    def digest(self) -> str:
        """A hash of the content. Printing rounds a circuit's probabilities, so the model's go in too."""
        content = str(self.source).encode() + self.error_model.priors.astype("<f4").tobytes()
        return hashlib.sha256(content).hexdigest()[:16]

    @property
    def name(self) -> str:
        """The given name; else the file's, without its suffix; else "circuit-" and the start of ``digest``."""
        return str(self._name or f"circuit-{self.digest[:6]}")

    @cached_property
    def _as_printed(self) -> Any:
        """Pickling rounds a circuit's probabilities to six digits, and every process must draw the same shots."""
        return parse_circuit(str(self.source))

    def __getstate__(self) -> dict[str, Any]:
        if is_stim_model(self.source) or str(self._as_printed) == str(self.source):
            return vars(self)
        # stim pickles its print, which it could not read back here.
        return vars(self) | {"source": self._as_printed, "digest": self.digest}

    def sample(self, shots: int, seed: int | None = None) -> QubitShots:
        """Detectors and observables from stim's own sampler, as booleans with one shot a row.

        Args:
            shots: The number of shots.
            seed: The seed of stim's sampler. By default each call gives new shots.

        Raises:
            ValueError: If ``shots`` is negative.
        """
        shots = validate.integer("shots", shots)
        if is_stim_model(self.source):
            detectors, observables, _ = self.source.compile_sampler(seed=seed).sample(shots)
        else:
            sampler = self._as_printed.compile_detector_sampler(seed=seed)
            detectors, observables = sampler.sample(shots, separate_observables=True)
        return QubitShots(np.asarray(detectors), np.asarray(observables))

    # What follows serves the rest of the package and is not public.

    @cached_property
    def heralds(self) -> Heralds | None:
        """The detectors that herald noise, with the errors that are its outcomes."""
        return find_heralds(self.source, self.error_model)
