"""A memory on any GKP code, whose checks are measured with finitely squeezed ancillas."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.code import GkpCode, require_code
from qldlc_plugin.gkp.extraction import Extraction, check_coordinates
from qldlc_plugin.gkp.units import per_variable, sigma_from_squeezing
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix

MAX_MODES = 32
MAX_CHECKS = 128
MAX_ROUNDS = 1000
ANCILLA_DB_RANGE = (0, 100)
GAIN_RANGE = (0.01, 100)
_MAX_SAMPLE_BYTES = 2**33
_VARIABLES_A_DRAW = 2**20


class MemoryShots(NamedTuple):
    """What :meth:`NoisyMemory.sample` draws, in physical units and with one shot a row.

    Attributes:
        readings: The reading of each check in the first round, then in the second, and so on to the perfect round.
            Each lies within half of its check's period from zero.
        errors: The total shift q1..qn, p1..pn at the end.
    """

    readings: Array
    errors: Array


class NoisyMemory:
    """Rounds of noisy extraction on any code, and a last one with the noise ``sigma`` and perfect readings.

    In each round the shift x gains noise of width ``sigma``, and the checks are measured in order. A check m, with the
    unit vector u and the gain g, uses a fresh grid state whose quadratures have the noise a and b. It reads
    u J x + a / g modulo sqrt(2 pi) / |m|, and then x gains g b u. The gates are ideal, and corrections are kept in
    software. ``make_decoder`` takes a memory, and estimates its total shift from the readings.

    Args:
        code: A GKP code of at most 32 modes.
        sigma: The noise of each round in physical units: one number, a (q, p) pair, or one for each quadrature.
        ancilla_db: The ancillas' squeezing, from 0 to 100 dB. Both a and b have the variance 10^(-dB / 10) / 2.
        rounds: The number of noisy rounds, from 0 to 1,000.
        gain: The coupling, from 0.01 to 100: one number, or one for each check. It is 1 by default, except that a
            code from ``experiments.optimise_memory`` brings the gains of its own checks.
        checks: At most 128 stabilizers in lattice units, one a row, in the order in which they are measured. They
            must generate the stabilizer lattice, and may be redundant or repeated. The default is ``code.checks``,
            without any zero rows.

    Attributes:
        code: The code.
        checks: The measured checks, as a dense array.
        gain: The gain of each check.
        sigma: The noise, as a number or a list.
        ancilla_db: The ancillas' squeezing.
        rounds: The number of noisy rounds.

    Raises:
        TypeError: If ``code`` is not a GKP code.
        ValueError: If a size or a value is out of range, or the checks do not generate the stabilizer lattice.

    >>> memory = NoisyMemory(GkpCode(np.sqrt(2) * np.eye(2)), sigma=0.2, ancilla_db=14, rounds=5)
    >>> memory.sample(100, seed=1).readings.shape
    (100, 12)
    """

    def __init__(
        self,
        code: GkpCode,
        *,
        sigma: ArrayLike,
        ancilla_db: float,
        rounds: int,
        gain: ArrayLike | None = None,
        checks: Matrix | None = None,
    ) -> None:
        require_code(code)
        if code.n_modes > MAX_MODES:
            raise ValueError(f"a noisy memory takes a code of at most {MAX_MODES} modes, not {code.n_modes:,}")
        widths = per_variable(sigma, 2 * code.n_modes, pair=True)
        self.code = code
        self.sigma = np.asarray(sigma, np.float64).tolist()
        self.ancilla_db = validate.number("ancilla_db", ancilla_db, *ANCILLA_DB_RANGE)
        self.rounds = validate.integer("rounds", rounds, 0, MAX_ROUNDS)
        self.checks = _dense_checks(code, checks)
        self.gain = _each_gain(_usual_gain(code, self.checks) if gain is None else gain, len(self.checks))
        self.checks.flags.writeable = self.gain.flags.writeable = False
        coordinates = check_coordinates(code, self.checks)
        ancilla = sigma_from_squeezing(self.ancilla_db)
        self.noise = Extraction(self.checks, coordinates, self.gain, widths, ancilla, self.rounds)

    def __repr__(self) -> str:
        return f"<NoisyMemory of {self.code!r}: {self.rounds} rounds of {len(self.checks)} checks>"

    def with_ancilla_db(self, ancilla_db: float) -> "NoisyMemory":
        """The same memory with other ancillas.

        Args:
            ancilla_db: Their squeezing, from 0 to 100 dB.
        """
        same: dict[str, Any] = {name: getattr(self, name) for name in ("sigma", "rounds", "gain", "checks")}
        return NoisyMemory(self.code, ancilla_db=ancilla_db, **same)

    def sample(self, shots: int, *, seed: int | np.random.Generator | None = None) -> MemoryShots:
        """Run the memory ``shots`` times. With the same ``seed``, fewer shots are the start of more.

        Args:
            shots: The number of shots.
            seed: A whole number from 0, or a NumPy generator to draw from. By default each call gives new shots.

        Returns:
            The ``readings``, of which there are ``rounds + 1`` for each check, and the total shifts as ``errors``.

        Raises:
            ValueError: If the result would take more than 8 GiB.
        """
        shots = validate.integer("shots", shots)
        n_readings = (self.rounds + 1) * len(self.checks)
        size = 2 * self.code.n_modes
        if shots > (most := _MAX_SAMPLE_BYTES // (8 * (n_readings + size))):
            raise ValueError(f"{shots:,} shots would take more than 8 GiB; draw at most {most:,} at a time")
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = validate.integer("seed", seed)
        rng = np.random.default_rng(seed)
        deviations = self.noise.deviations
        readings = np.empty((shots, n_readings))
        errors = np.empty((shots, size))
        step = max(16, _VARIABLES_A_DRAW // len(deviations))
        for start in range(0, shots, step):
            variables = deviations * rng.standard_normal((min(step, shots - start), len(deviations)))
            readings[start : start + step], errors[start : start + step] = self.noise.run(variables)
        return MemoryShots(readings, errors)


def _dense_checks(code: GkpCode, checks: Matrix | None) -> Array:
    rows = validate.real_matrix("checks", sparse.csr_array(code.checks) if checks is None else checks)
    if checks is None:
        rows = rows[np.diff(rows.indptr) > 0]
    height, width = rows.shape
    if width != 2 * code.n_modes:
        raise ValueError(f"checks must have {2 * code.n_modes} columns, one for each quadrature, not {width:,}")
    if not 0 < height <= MAX_CHECKS:
        raise ValueError(f"a round may have from 1 to {MAX_CHECKS} checks, not {height:,}")
    return validate.reals("checks", rows, -1e6, 1e6)


def _usual_gain(code: GkpCode, checks: Array) -> Any:
    if (designed := (code.origin or {}).get("gain")) is None:
        return 1
    own = _dense_checks(code, None)
    if own.shape == checks.shape and np.allclose(own, checks):
        return designed
    message = "this code's gains were designed for its own checks in their order, so these get a gain of 1; give gain="
    warnings.warn(message, stacklevel=3)
    return 1


def _each_gain(gain: ArrayLike, n_checks: int) -> Array:
    values = validate.reals("gain", gain, *GAIN_RANGE)
    if values.shape not in ((), (n_checks,)):
        raise ValueError(f"gain must be one number or one for each of {n_checks} checks, not of shape {values.shape}")
    return np.full(n_checks, values)
