"""Decoders that take real syndromes of a GKP code, or received words of a classical lattice."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.both_quadratures import BothQuadraturesBridge
from qldlc_plugin.decoders.bridges.logical_classes import CosetBridge
from qldlc_plugin.decoders.bridges.nearest_point import NearestPointBridge
from qldlc_plugin.decoders.bridges.nested_qubits import NestedQubitBridge
from qldlc_plugin.decoders.bridges.quadrature import QuadratureBridge
from qldlc_plugin.decoders.bridges.qudit_pairs import QuditPairBridge
from qldlc_plugin.decoders.bridges.qudit_quadrature import QuditQuadratureBridge
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.rivals.odds import side_by_side
from qldlc_plugin.decoders.methods import METHODS, make_options
from qldlc_plugin.decoders.rules import Subject, choices
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.units import parity_rows, per_variable
from qldlc_plugin.lattice.basis import square_checks
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE, CheckLattice
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix


class LatticeDecoder(Decoder):
    """What :func:`make_decoder` returns. ``method`` and ``options`` say what runs, with defaults filled in.

    It decodes a GKP code or a classical lattice. Build it with that function, which picks the subclass that does the
    work and gives it these arguments.

    Args:
        method: The name of a method, other than "auto".
        options: That method's options.
        width: The length of an answer, which is twice the modes of a GKP code or the size of a classical lattice.
        sigma: The noise to assume, as for :func:`make_decoder`.
        threads: The number of threads that share a batch, from 1 to 1,024.

    Attributes:
        method: The name of the method that runs, which is never "auto".
        reason: Why that method runs, in a sentence or two.
        code: The code. Only the decoder of a GKP code has this attribute.
        sector: "q", "p" or "both": what is decoded. Only the decoder of a GKP code has this attribute.
    """

    reason: str
    _input_name: str
    _input_width: int
    _chunk: int

    def __init__(self, method: str, options: dict[str, Any], width: int, sigma: ArrayLike, threads: int) -> None:
        super().__init__(threads, width, np.float64)
        self.method = method
        self._options = make_options(method, options)
        self.sigma = sigma

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}>"

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``method``, with defaults filled in."""
        return dataclasses.asdict(self._options)

    @property
    def sigma(self) -> Any:
        """The assumed noise. Setting it keeps the reduced bases, as long as the ratios between axes stay.

        It takes the forms and units of :func:`make_decoder`, and reads back as a number or a list.
        """
        return self._sigma

    @sigma.setter
    def sigma(self, value: ArrayLike) -> None:
        self._prepare(value)
        self._sigma = np.asarray(value).tolist()

    def _prepare(self, sigma: ArrayLike) -> None:
        raise NotImplementedError

    def _solve(self, inputs: Array, answers: Array) -> Outcome:
        raise NotImplementedError

    def decode(self, syndrome: ArrayLike) -> Array:
        """The estimated error for one syndrome; for a classical lattice, the point for one received word.

        Args:
            syndrome: One angle for each check, as ``code.syndrome`` gives them; or the received word.

        Returns:
            A displacement q1..qn, p1..pn in physical units, or the lattice point.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e9.
            UnreachableSyndromeError: If the syndrome breaks a relation between the checks.
        """
        array = validate.numeric(self._input_name, syndrome)
        return np.asarray(self.decode_batch(validate.one_shot(self._input_name, array, self._input_width))[0])

    def decode_batch(self, syndromes: ArrayLike) -> Array:
        """As :meth:`decode`, with one shot a row.

        Args:
            syndromes: A syndrome, or a received word, in each row.

        Returns:
            A float64 array with each shot's estimate in physical units, or its lattice point, in a row.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e9.
            UnreachableSyndromeError: If a syndrome breaks a relation between the checks.
        """
        inputs = validate.reals(self._input_name, syndromes, -1e9, 1e9)
        validate.many_shots(self._input_name, inputs, self._input_width)
        return self._run(len(inputs), self._chunk, lambda rows, answers: self._solve(inputs[rows], answers))

    def _detail(self, key: str, needs: str) -> Array:
        if key not in self._outcome.details:
            raise AttributeError(f"this is available after a call to {needs}")
        return self._outcome.details[key].copy()

    @property
    def proven(self) -> Array:
        """For each shot of the last call, whether no closer point exists.

        Raises:
            AttributeError: Before the first call, or if the method is not ``closest-point``. Where "auto" has taken
                ``coset`` on a small code that is not made of separate q and p bits, ``closest-point`` runs to answer,
                which is deprecated.
        """
        return self._detail("proven", "a closest-point decoder")

    @property
    def confidence(self) -> Array:
        """For each shot of the last call, the probability that its estimate is in the right logical class.

        It has one entry after :meth:`decode`. It assumes the decoder's ``sigma``, and covers the decoded sector.

        Raises:
            AttributeError: Unless the decoder was made with ``confidence=True``, or its method is ``coset``.
        """
        if METHODS[self.method].sums_classes and not len(self._outcome.converged):
            return np.zeros(0)
        return super().confidence

    @property
    def means(self) -> Array:
        """The last shot's posterior means: of the error, or of the sent point for a classical lattice.

        Raises:
            AttributeError: Before the first call, or if the method is not one of ``mp-*``. Where "auto" has taken
                another on a large qudit code, ``mp-lsd`` runs to answer, which is deprecated.
        """
        return np.asarray(self._detail("means", "an mp-* decoder")[-1])

    @property
    def variances(self) -> Array:
        """The last shot's posterior variances, one for each entry of ``means``.

        Raises:
            AttributeError: Where ``means`` does.
        """
        return np.asarray(self._detail("variances", "an mp-* decoder")[-1])

    @property
    def history(self) -> tuple[Array, Array]:
        """The last shot's means and variances, a row for each iteration; row 0 is the channel.

        Raises:
            AttributeError: Before the first call, or unless the method is one of ``mp-*`` with ``record=True``.
        """
        means, variances = (
            self._detail(f"{k}_history", "an mp-* decoder with record=True") for k in ("mean", "variance")
        )
        return means[-1, : self.iter + 1], variances[-1, : self.iter + 1]


class CodeDecoder(LatticeDecoder):
    """Decodes the blocks of a GKP code one after the other."""

    _input_name = "syndrome"

    def __init__(
        self, method: str, code: GkpCode, sigma: ArrayLike, sector: str, threads: int, options: dict[str, Any]
    ):
        self.code = code
        self.sector = sector
        self._input_width = code.problem.n_checks
        self._blocks = code.problem.blocks_of(sector, code.name)
        self._split = self._blocks[0].sector != "both"
        lattices = [block.lattice for block in self._blocks]
        subject = Subject(lattices, self._blocks, self._split)
        self._is_nested = subject.is_nested
        self._modulus = subject.modulus or (2 if subject.is_nested else None)
        choice = next(choices(method, subject, options))
        # Earlier choices of "auto" had these attributes, so another decoder runs if a program still reads them.
        is_enumerable = subject.size <= MAX_ENUMERATION_SIZE and not (self._split and self._modulus == 2)
        self._owes_proofs = method == "auto" and choice.method == "coset" and is_enumerable
        self._owes_means = method == "auto" and subject.is_large_qudit_code
        self._unproven = self._last_syndrome = np.zeros(0)
        method = choice.method
        if METHODS[method].on_bits and self._modulus != 2 and not (self._modulus and METHODS[method].on_qudits):
            qudits = " or qudits" if METHODS[method].on_qudits else ""
            raise ValueError(f"{method} needs a code concatenated from qubits{qudits}; 'auto' decodes any code")
        super().__init__(method, choice.options, 2 * code.n_modes, sigma, threads)
        self.reason = choice.reason

    def _prepare(self, sigma: ArrayLike) -> None:
        method = METHODS[self.method]
        values = per_variable(sigma, 2 * self.code.n_modes, pair=True)
        bridge: Any = NearestPointBridge
        if method.sums_classes:
            bridge = CosetBridge
        elif method.on_bits and self._is_nested:
            bridge = NestedQubitBridge
        elif method.on_bits and self._modulus != 2:
            bridge = QuditQuadratureBridge if self._split else QuditPairBridge
        elif method.on_bits:
            bridge = QuadratureBridge if self._split else BothQuadraturesBridge
        observables = parity_rows(self.code.logicals) if getattr(self._options, "confidence", False) else None
        self._judged = None if observables is None else observables.shape[0]
        self._parts = [bridge(block, values, method, self._options, observables) for block in self._blocks]
        self._chunk = min(part.engine.chunk for part in self._parts)

    def decode_batch(self, syndromes: ArrayLike) -> Array:
        """As :meth:`decode`, with one shot a row."""
        estimates = super().decode_batch(syndromes)
        if self._owes_means:
            self._last_syndrome = validate.numeric(self._input_name, syndromes)[-1:].copy()
        if self._owes_proofs:
            self._unproven = estimates.copy()
        return estimates

    def _stand_in(self, method: str, key: str) -> "CodeDecoder":
        warnings.warn(
            f"'auto' runs {self.method} here, which has no {key}, so reading it decodes again with {method}; "
            f"this is deprecated, and make_decoder({method!r}, ...) is the right call",
            DeprecationWarning,
            stacklevel=4,
        )
        return CodeDecoder(method, self.code, self.sigma, self.sector, 1, {})

    def _detail(self, key: str, needs: str) -> Array:
        if key in ("means", "variances") and key not in self._outcome.details and self._last_syndrome.size:
            mixtures = self._stand_in("mp-lsd", key)
            mixtures.decode_batch(self._last_syndrome)
            return np.asarray(getattr(mixtures, key)[None])
        if key == "proven" and self._unproven.size:
            closest = self._stand_in("closest-point", key)
            errors = self._unproven, closest.decode_batch(self.code.syndrome(self._unproven))
            sigma = per_variable(self.sigma, 2 * self.code.n_modes, pair=True)
            ours, least = (np.linalg.norm(own / sigma, axis=1) for own in errors)
            return np.asarray(closest.proven & (ours <= least * (1 + 1e-9) + 1e-6))
        return super()._detail(key, needs)

    def _solve(self, inputs: Array, answers: Array) -> Outcome:
        if self.sector != "both":
            answers[:] = 0
        outcomes: list[Outcome] = [part.decode(inputs, answers) for part in self._parts]
        first, *others = outcomes
        if not others:
            return first
        second = others[0]
        both = side_by_side(first, second)
        details = {
            key: value * second.details[key]
            if key in ("proven", "confidence")
            else np.concatenate([value, second.details[key]], axis=-1)
            for key, value in first.details.items()
            if key not in both.details
        }
        return both._replace(details={**both.details, **details})


class WordDecoder(LatticeDecoder):
    """Finds the point of the lattice {x: H x integer} that was sent."""

    _input_name = "received"

    def __init__(self, method: str, checks: Matrix, sigma: ArrayLike, threads: int, options: dict[str, Any]) -> None:
        graph = validate.real_matrix("checks", checks)
        self._lattice = CheckLattice(graph, square_checks(graph))
        self._input_width = graph.shape[1]
        choice = next(choices(method, Subject(is_classical=True), options))
        if choice.options.get("confidence"):
            raise ValueError(f"a classical lattice has no logical classes, so {choice.method} gives no confidence")
        if METHODS[choice.method].on_bits:
            raise ValueError(
                f"{method} decodes bits; give it a concatenated GkpCode, or a binary matrix with error_rate, or give "
                "such a matrix and sigma to LdlcDecoder"
            )
        super().__init__(choice.method, choice.options, graph.shape[1], sigma, threads)
        self.reason = choice.reason

    def _prepare(self, sigma: ArrayLike) -> None:
        values = per_variable(sigma, self._input_width)
        self._engine = METHODS[self.method].engine(self._lattice, values, self._options)
        self._noise = values[None]
        self._chunk = self._engine.chunk

    def _solve(self, inputs: Array, answers: Array) -> Outcome:
        outcome: Outcome = self._engine.solve(inputs.copy(), self._noise, answers)
        return outcome
