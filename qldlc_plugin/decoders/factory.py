"""The one way in: :func:`make_decoder` finds the decoder for any subject and any unit of noise."""

from typing import Any, overload

import numpy as np

from qldlc_plugin.circuits.error_models import ErrorModel, is_stim_model
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.circuits.qubit_codes import qubit_logicals
from qldlc_plugin.decoders.circuit_decoder import CircuitDecoder
from qldlc_plugin.decoders.lattice_decoders import CodeDecoder, LatticeDecoder, WordDecoder
from qldlc_plugin.decoders.ldlc_decoder import LdlcDecoder
from qldlc_plugin.decoders.memory_decoder import MemoryDecoder
from qldlc_plugin.decoders.methods import METHODS, MODEL_METHODS
from qldlc_plugin.gkp.analysis.hashing import sigma_from_hashing_gap
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import flip_products, is_on_square_qubits
from qldlc_plugin.gkp.construct.classical import ClassicalLdlc, sigma_from_capacity_gap
from qldlc_plugin.gkp.noisy_memory import NoisyMemory
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import ArrayLike, Matrix, Sparse

_LARGEST_CHECKED_VOLUME = 3000


def _is_stim_circuit(subject: Any) -> bool:
    return type(subject).__name__ == "Circuit"


def _lattice_checks(code: ClassicalLdlc | Matrix) -> Sparse:
    return code.checks if isinstance(code, ClassicalLdlc) else validate.real_matrix("checks", code)


def _of_circuit(
    method: str, circuit: Any, noise: dict[str, Any], sector: str, threads: int, options: dict[str, Any]
) -> CircuitDecoder:
    is_stim_circuit = _is_stim_circuit(circuit)
    if "squeezing_db" in noise and (is_stim_circuit or isinstance(circuit, GkpCircuit)):
        squeezing = noise.pop("squeezing_db")
        circuit = GkpCircuit(circuit, squeezing_db=squeezing) if is_stim_circuit else circuit.with_squeezing(squeezing)
    elif is_stim_circuit and "sigma" in noise:
        raise TypeError("for GKP noise, give squeezing_db, or give the circuit its noise with circuits.GkpCircuit")
    if noise or sector != "both":
        given = next(iter(noise), "sigma")
        raise ValueError(f"a circuit holds its own noise and observables, so it takes no {given} or sector")
    if isinstance(circuit, GkpCircuit):
        _refuse_methods_of_models(method)
    elif not isinstance(circuit, NoisyCircuit | ErrorModel):
        circuit = NoisyCircuit(circuit)
    return CircuitDecoder(method, circuit, threads, options)


def _refuse_methods_of_models(method: str) -> None:
    if method not in ("auto", *METHODS):
        raise ValueError(f"{method} decodes noisy qubit circuits and plain flips, and not Gaussian noise")


def _of_flips(method: str, code: Any, rate: Any, sector: str, threads: int, options: dict[str, Any]) -> LdlcDecoder:
    if method not in ("auto", *METHODS):
        raise ValueError(
            f"{method} only predicts observables, so give it a noisy circuit or an error model; on a code, "
            'experiments.compare runs it with noise="flips"'
        )
    if other := [name for name in ("error_channel", "channel_probs") if options.get(name) is not None]:
        raise TypeError(f"give the noise in one unit, not as error_rate and {other[0]}; error_rate may be an array")
    if not validate.reals("error_rate", rate, 0, 1).size:
        raise ValueError("error_rate is empty")
    if isinstance(code, GkpCode | ClassicalLdlc):
        if isinstance(code, ClassicalLdlc) or not is_on_square_qubits(code):
            raise ValueError(f"error_rate needs a code on square GKP qubits, and {code.name or 'this'} is not")
        checks = flip_products(code.stabilizers, sector)
        if options.get("confidence"):
            options = {"logicals": flip_products(qubit_logicals(code, "a confidence needs"), sector)} | options
        code = checks[np.diff(checks.indptr) > 0]
    elif sector != "both":
        raise ValueError("a binary matrix has no sectors; give the matrix of that sector")
    return LdlcDecoder(code, error_rate=rate, method=method, threads=threads, **options)


def _has_unit_volume(code: ClassicalLdlc | Matrix) -> bool:
    """A large determinant takes too long to work out, so there only ``gkp.classical_ldlc`` vouches for it."""
    checks = _lattice_checks(code)
    height, width = checks.shape
    if width > _LARGEST_CHECKED_VOLUME:
        return isinstance(code, ClassicalLdlc) and str(code.name).startswith(f"classical-{width}-")
    return bool(height == width and abs(np.linalg.slogdet(checks.toarray())[1]) < 0.01 * width)


def _sigma(code: Any, unit: str, level: Any) -> Any:
    is_quantum = isinstance(code, GkpCode)
    if unit == "sigma":
        return level
    if unit == "squeezing_db" and is_quantum:
        return np.vectorize(sigma_from_squeezing, otypes=[float])(validate.reals(unit, level))
    if unit == "gap_db" and is_quantum:
        return sigma_from_hashing_gap(code, level)
    if unit == "capacity_db" and not is_quantum:
        if not _has_unit_volume(code):
            raise ValueError(
                f"capacity_db needs square checks of determinant 1, and past size {_LARGEST_CHECKED_VOLUME:,} a code "
                "from gkp.classical_ldlc; any other lattice takes sigma"
            )
        return sigma_from_capacity_gap(level)
    if is_quantum:
        raise ValueError("capacity_db is for classical lattices; a GKP code takes sigma, squeezing_db or gap_db")
    raise ValueError(
        f"{unit} is for GKP codes, which adapters.from_css and adapters.from_parity_check make from binary matrices; "
        "a classical lattice takes sigma"
    )


@overload
def make_decoder(method: str, code: NoisyMemory, *, threads: int = 1, **options: Any) -> MemoryDecoder: ...
@overload
def make_decoder(
    method: str, code: GkpCircuit | NoisyCircuit | ErrorModel, *, threads: int = 1, **options: Any
) -> CircuitDecoder: ...
@overload
def make_decoder(
    method: str, code: str | GkpCode | Matrix, *, error_rate: ArrayLike, threads: int = 1, **options: Any
) -> LdlcDecoder: ...
@overload
def make_decoder(
    method: str, code: str | GkpCode | ClassicalLdlc | Matrix, *, threads: int = 1, **options: Any
) -> LatticeDecoder: ...
def make_decoder(
    method: str,
    code: str | GkpCode | ClassicalLdlc | GkpCircuit | NoisyCircuit | ErrorModel | NoisyMemory | Matrix,
    *,
    sigma: ArrayLike | None = None,
    squeezing_db: ArrayLike | None = None,
    gap_db: float | None = None,
    capacity_db: float | None = None,
    error_rate: ArrayLike | None = None,
    sector: str = "both",
    threads: int = 1,
    **options: Any,
) -> LatticeDecoder | CircuitDecoder | LdlcDecoder | MemoryDecoder:
    """The decoder of a code, a matrix or a circuit. A code or a matrix needs its noise, in exactly one unit.

    Args:
        method: "auto", "analog-bp", "closest-point", "coset", "mp-lsd", "mp-nearest", "mp-quantized", "matching",
            "bposd-hard" or "bposd-analog"; for a noisy qubit circuit or its model, also "relay", "tesseract" or
            "chromobius". docs/decoders.md says which suits what.
        code: What to decode: a GKP code or its name, a classical LDLC, a matrix, a ``gkp.NoisyMemory``, a
            ``circuits.GkpCircuit``, a ``circuits.NoisyCircuit``, a ``stim.Circuit`` or a ``stim.DetectorErrorModel``.
            With ``error_rate`` a matrix H holds binary checks. Otherwise it stands for the lattice of all x for which
            H x is an integer vector.
        sigma: The standard deviation of the noise to assume: one number, one for each variable or, for a GKP code, a
            (q, p) pair. It is in physical units for a GKP code, and is the plain noise on a classical word.
        squeezing_db: The same for a GKP code, as a squeezing. With one number, a ``stim.Circuit`` runs on GKP qubits,
            and a ``circuits.GkpCircuit`` gets this squeezing in place of its own.
        gap_db: The same for a GKP code, as its gap to the hashing bound.
        capacity_db: The same for a classical LDLC of determinant 1, as its distance from capacity.
        error_rate: The chance of a plain flip, on a binary matrix or a code on square qubits. Such a code's checks are
            ``hz`` in sector "q", ``hx`` in "p", and all its stabilizers on the flips [X | Z] in "both".
        sector: With "q" or "p" only that quadrature of a GKP code is decoded, and the other half of each estimate is
            zero.
        threads: The number of threads that share a batch, from 1 to 1,024.
        **options: The method's options. "auto" always takes ``seed``, and an ``effort`` of "fast", "balanced" or
            "thorough". With ``confidence=True`` each call also sets ``confidence`` and ``log_odds``, for the shot and
            for each observable. That takes ``analog-bp``, ``closest-point`` or ``coset``, and "auto" picks among those.

    Returns:
        A :class:`CircuitDecoder` for a circuit or a model, an :class:`LdlcDecoder` with ``error_rate``, a
        :class:`MemoryDecoder` for a noisy memory, and else a :class:`LatticeDecoder`. Its ``method`` says what runs,
        and its ``reason`` says why.

    Raises:
        TypeError: If a code has no noise, the noise is given in two units, or a ``stim.Circuit`` has a ``sigma``.
        ValueError: For an unknown name, method or option, a bad value, a method that cannot decode ``code``, or a
            sector or a unit of noise that it does not have.

    >>> code = GkpCode(np.sqrt(2) * np.eye(2))
    >>> make_decoder("auto", code, sigma=0.4).decode(code.syndrome([0.3, -0.2])).round(6).tolist()
    [0.3, -0.2]
    >>> make_decoder("auto", "bb-144-12-12", squeezing_db=4).method
    'analog-bp'
    >>> make_decoder("auto", [[1, 1, 0], [0, 1, 1]], error_rate=0.01).decode([1, 0]).tolist()
    [1, 0, 0]
    """
    if isinstance(method, str) and ":" in method:
        raise ValueError(f'options are keywords here, as in make_decoder("auto", code, effort="fast"); got {method!r}')
    validate.choice("method", method, ["auto", *MODEL_METHODS])
    units = {"sigma": sigma, "squeezing_db": squeezing_db, "gap_db": gap_db, "capacity_db": capacity_db}
    noise = {unit: level for unit, level in (units | {"error_rate": error_rate}).items() if level is not None}
    if len(noise) > 1:
        raise TypeError(f"give the noise in one unit, not as {' and '.join(noise)}; LdlcDecoder takes both kinds")
    if is_stim_model(code) or _is_stim_circuit(code) or isinstance(code, GkpCircuit | NoisyCircuit | ErrorModel):
        return _of_circuit(method, code, noise, sector, threads, options)
    if isinstance(code, NoisyMemory):
        if noise or sector != "both":
            raise ValueError(f"a memory holds its own noise, so it takes no {next(iter(noise), 'sector')}")
        return MemoryDecoder(method, code, threads, options)
    if isinstance(code, str):
        from qldlc_plugin import codes

        code = codes.get(code)
    if error_rate is not None:
        return _of_flips(method, code, error_rate, sector, threads, options)
    _refuse_methods_of_models(method)
    if not noise:
        raise TypeError(
            "make_decoder needs sigma, squeezing_db or error_rate: the noise that the decoder should assume"
        )
    sigma = _sigma(code, *noise.popitem())
    if isinstance(code, GkpCode):
        return CodeDecoder(method, code, sigma, sector, threads, options)
    if sector != "both":
        raise ValueError("a classical lattice has no sectors")
    checks = _lattice_checks(code)
    if checks.shape[0] < checks.shape[1] and (checks.data == 1).all():
        raise ValueError(
            f"{checks.shape[0]} checks on {checks.shape[1]} variables define no lattice; to decode bits, give "
            "error_rate, or give the matrix and sigma to LdlcDecoder, which takes analog readings"
        )
    return WordDecoder(method, checks, sigma, threads, options)
