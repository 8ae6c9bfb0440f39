"""The qubit face: a decoder that stands where ``ldpc.BpOsdDecoder`` stands."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.error_models import error_model, is_stim_model
from qldlc_plugin.circuits.model_size import check_model
from qldlc_plugin.decoders.bridges.best_effort import BestEffort
from qldlc_plugin.decoders.bridges.bit_priors import initial_priors, probabilities
from qldlc_plugin.decoders.bridges.bits_as_lattice import BitsAsLattice
from qldlc_plugin.decoders.bridges.direct import Memo, Slot
from qldlc_plugin.decoders.bridges.shot_priors import listed_priors
from qldlc_plugin.decoders.bridges.signed_weights import Stages, shifted_syndromes, solve_signed
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp
from qldlc_plugin.decoders.engines.analog_bp.single import NOT_BITS, UNSETTLED
from qldlc_plugin.decoders.engines.bposd import BpOsd
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome, Weights
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentBits
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.structure import NoEdges
from qldlc_plugin.decoders.ldpc_attributes import LDPC_OPTIONS, LdpcSettings
from qldlc_plugin.decoders.ldpc_record import LdpcRecord
from qldlc_plugin.decoders.methods import METHODS, option_names, require_confidence
from qldlc_plugin.decoders.rules import Choice, Subject, choices, named
from qldlc_plugin.lattice.check_lattice import ModularLattice
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix, Sparse
from qldlc_plugin.support.validate import binary_matrix

_ONE_SHOT = slice(1)
_NAMED = (
    "error_rate",
    "error_channel",
    "channel_probs",
    "sigma",
    "method",
    "threads",
    "omp_thread_count",
    "on_unreachable",
    "logicals",
)


def _flat(name: str, array: Array, width: int) -> Array:
    if array.shape == (width,):
        return array
    return array[:, 0] if array.shape == (width, 1) else validate.one_shot(name, array, width)[0]


def _choice(method: str, matrix: Sparse, has_readings: bool, options: dict[str, Any]) -> Choice:
    """ldpc's options have no say, since every method accepts them."""
    if method != "auto":
        return named(method, options)
    if not matrix.shape[1]:
        return Choice("analog-bp", options, "A matrix without columns leaves nothing to choose.")
    subject = Subject([ModularLattice.of_bits(matrix)], is_split=True, has_readings=has_readings)
    own = {name: value for name, value in options.items() if name not in LDPC_OPTIONS}
    choice = next(choices(method, subject, own))
    return choice._replace(options=choice.options | {name: options[name] for name in options if name not in own})


class LdlcDecoder(LdpcRecord):
    """Decodes the syndromes of a binary check matrix, with or without GKP analog readings.

    Priors come from ``channel_probs``, else ``error_channel``, else ``error_rate``, else a stim model's own, else the
    flip rate of ``sigma``; with none, each bit flips with probability 0.01. The attributes that describe a shot are
    those of the last one decoded. Its "first run" is the run of belief propagation that comes before any rerun or
    search.

    Args:
        pcm: The check matrix, dense or sparse, with a row for each check and a column for each bit. A
            ``stim.DetectorErrorModel`` gives a column for each of its errors.
        parity_check_matrix: Another name for ``pcm``.
        error_rate: The flip probability, as one number for all bits or one for each.
        error_channel: Each bit's flip probability.
        channel_probs: Another name for ``error_channel``.
        sigma: The physical noise on square GKP qubits, as one number or one for each bit. Analog readings need it.
        method: "auto", or a method of docs/decoders.md other than "coset".
        threads: The number of threads that share a batch, from 1 to 1,024. The default is 1.
        omp_thread_count: Another name for ``threads``.
        input_vector_type: What ``decode`` takes: a "syndrome", a noisy word ("received_vector"), or either, told apart
            by length ("auto").
        on_unreachable: With "return", a syndrome that no error gives gets a best effort; with "raise", an error.
        logicals: A binary matrix with a row for each observable, which an error e flips where ``logicals @ e`` is odd.
            With it the decoder gives a ``confidence``, unless that option is false. ``confidence=True`` takes a stim
            model's own observables.
        **options: ldpc's options, and those of the chosen ``method``. ``effort`` is "fast", "balanced" or "thorough". A
            warning names those of ldpc's that the method does not apply.

    Attributes:
        reason: Why ``method`` runs, in a sentence or two.

    Raises:
        TypeError: If the matrix is missing or given twice, or a value has the wrong type.
        ValueError: For a matrix that is not binary or is past the method's limits, priors or ``sigma`` of the wrong
            shape or range, an unknown method or option, or a bad value.

    >>> decoder = LdlcDecoder([[1, 1, 0], [0, 1, 1]], sigma=0.5)
    >>> decoder.decode([1, 0]).tolist()
    [1, 0, 0]
    >>> decoder.decode([1, 0], analog=[0.05, 0.8, -0.8]).tolist()
    [0, 1, 1]
    """

    def __init__(
        self,
        pcm: Matrix = None,
        *,
        parity_check_matrix: Matrix = None,
        error_rate: ArrayLike | None = None,
        error_channel: ArrayLike | None = None,
        channel_probs: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        method: str = "analog-bp",
        threads: int | None = None,
        omp_thread_count: int | None = None,
        input_vector_type: str = "syndrome",
        on_unreachable: str = "raise",
        logicals: Matrix = None,
        **options: Any,
    ) -> None:
        if (pcm is None) == (parity_check_matrix is None):
            raise TypeError("give the check matrix once, as pcm or as parity_check_matrix")
        if None not in (threads, omp_thread_count) and threads != omp_thread_count:
            raise ValueError(f"threads={threads} and omp_thread_count={omp_thread_count} are the same option")
        matrix = parity_check_matrix if pcm is None else pcm
        model_priors = None
        if is_stim_model(matrix):
            check_model(matrix)
            matrix, model_priors, observables = error_model(matrix, merge=False)
            logicals = observables if logicals is None and options.get("confidence") else logicals
        self._matrix = binary_matrix("the check matrix", matrix)
        self._logicals = None
        if logicals is not None or "confidence" in options:
            options = self._take_logicals(logicals, options)
        self._shot = None
        self._check_count, self._bit_count = map(int, self._matrix.shape)
        super().__init__(next(t for t in (threads, omp_thread_count, 1) if t is not None), self.bit_count, np.uint8)
        self.input_vector_type = input_vector_type
        self.on_unreachable = on_unreachable
        given = {"channel_probs": channel_probs, "error_channel": error_channel, "error_rate": error_rate}
        self._priors = initial_priors(self.bit_count, sigma, given | {"the model's priors": model_priors})
        self._usual_weights = self._priors.weights.values
        validate.choice("method", method, ["auto", *METHODS])
        choice = _choice(method, self._matrix, sigma is not None, options)
        self._method = choice.method
        self.reason = choice.reason
        options = choice.options
        if self._logicals is not None:
            require_confidence(self._method)
        validate.known_options(
            f"LdlcDecoder ({self._method})", options, {*_NAMED, *LDPC_OPTIONS, *option_names(self._method)}
        )
        self._apply(options, options)
        self._stages = Stages(
            self._engine, self._matrix, np.zeros(self.check_count, np.uint8), self._priors.weights.values[0]
        )

    def _take_logicals(self, logicals: Matrix, options: dict[str, Any]) -> dict[str, Any]:
        """Return the method's options."""
        options = dict(options)
        if not validate.flag("confidence", options.pop("confidence", True)):
            return options
        if logicals is None:
            raise ValueError("a check matrix does not say which errors are logical, so a confidence needs logicals=")
        self._logicals = binary_matrix("logicals", logicals)
        self._judged, width = self._logicals.shape
        if width != self._matrix.shape[1]:
            raise ValueError(f"logicals must have a column for each of {self._matrix.shape[1]} bits, not {width}")
        return options | {"confidence": True}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_idle_slots": [], "_memo": Memo()}

    def _configure(self, settings: LdpcSettings) -> None:
        method = METHODS[self._method]
        if not self._bit_count:
            engine: BitEngine = NoEdges()
        elif method.on_bits:
            engine = method.bit_engine(self._matrix, settings.options)
        else:
            engine = BitsAsLattice(self._matrix, self._priors.sigma, method, settings.options)
        if self._logicals is not None:
            usual = np.abs(self._usual_weights[0])
            engine = ConfidentBits(engine, self._matrix, self._logicals, usual, settings.options)
        self._copy_record()
        self._engine = engine
        self._settings = settings
        self._uses_analog = method.analog
        self._is_direct = isinstance(engine, AnalogBp) and not engine.has_redundant_checks
        self._idle_slots = [Slot(self._engine)] if self._is_direct else []
        self._memo = Memo()

    @property
    def on_unreachable(self) -> str:
        """What a syndrome that no error gives leads to: "raise", or "return" for a best effort."""
        return "raise" if self._best_effort is None else "return"

    @on_unreachable.setter
    def on_unreachable(self, value: str) -> None:
        returns = validate.choice("on_unreachable", value, ("raise", "return")) == "return"
        lost = {} if self._judged is None else LogOdds(np.array([-np.inf]), np.zeros((1, self._judged)))._asdict()
        self._best_effort = BestEffort(self._matrix, lost) if returns else None

    @property
    def sigma(self) -> Any:
        """The physical noise behind analog readings. Setting it also sets the priors to its flip rate."""
        return self._priors.given_sigma

    @sigma.setter
    def sigma(self, value: ArrayLike | None) -> None:
        self._priors = self._priors.with_sigma(value)

    def update_channel_probs(self, channel: Any) -> None:
        """Replace each bit's flip probability.

        Args:
            channel: One probability for each bit, flat or as a column.

        Raises:
            ValueError: For a wrong shape, or an entry outside 0 to 1.
        """
        self._set_priors("the error channel", channel)

    def _set_priors(self, name: str, value: Any) -> None:
        self._priors = self._priors.with_channel(name, value)

    @property
    def error_channel(self) -> Any:
        """A copy of each bit's flip probability. Setting it calls :meth:`update_channel_probs`.

        ``error_channel`` and ``channel_probs`` are the same property.
        """
        return self._priors.channel.copy()

    @error_channel.setter
    def error_channel(self, value: ArrayLike) -> None:
        self.update_channel_probs(value)

    channel_probs = error_channel

    @property
    def error_rate(self) -> Any:
        """Each bit's flip probability, as an array. It can be set to one number for all bits, or one for each."""
        return self.error_channel

    @error_rate.setter
    def error_rate(self, value: ArrayLike) -> None:
        self._set_priors("error_rate", value)

    def decode(
        self, syndrome: ArrayLike, *, analog: ArrayLike | None = None, error_channel: ArrayLike | None = None
    ) -> Array:
        """An error with this syndrome, in the syndrome's dtype.

        If ``input_vector_type`` allows it, a noisy word may stand for the syndrome, and the result is a codeword.

        Args:
            syndrome: One bit for each check, flat or as a column.
            analog: Each mode's reading, wrapped to +-sqrt(pi)/2. With ``sigma``, it gives this call's priors.
            error_channel: Each bit's flip probability, for this call.

        Raises:
            ValueError: For a wrong shape or entry, or ``analog`` without ``sigma`` or together with ``error_channel``.
            UnreachableSyndromeError: If no error gives the syndrome, unless ``on_unreachable`` is "return".
        """
        # On a small code these lines are most of the time, so a call that is like the last one checks nothing twice.
        given: Any = syndrome
        memo = self._memo
        key = None
        try:
            is_usual = given.dtype is memo.dtype and memo.priors is self._priors and given.shape == self._usual_shape
        except AttributeError:
            is_usual = False
        if is_usual and analog is None and error_channel is None:
            if (shot := memo.shots.get(key := given.tobytes())) is not None:
                self._shot = shot
                return shot.error.copy()
            weights = self._priors.weights
            readings = None
            channel = None
        else:
            given, readings, channel = self._checked(syndrome, analog, error_channel)
            weights, signed = self._priors.of_shots(_ONE_SHOT, readings, channel, self._uses_analog)
            if signed or not self._is_direct or self._usual_shape is None:
                return self._decode_as_batch(given, readings, channel)
            if weights is self._priors.weights and (memo.priors is not self._priors or memo.dtype is not given.dtype):
                self._memo = Memo(self._priors, given.dtype)
        idle = self._idle_slots
        try:
            slot = idle.pop()
        except IndexError:  # Another thread has it, or this is a copy.
            slot = Slot(self._engine)
        try:
            if (before := slot.weights) is not weights:
                slot.load(weights)
            slot.given[...] = given
            if (status := slot.run(slot.handle)) == NOT_BITS:
                if self._shot is slot:
                    slot.load(before)
                return self._decode_as_batch(given, readings, channel)  # That way names the entry.
            slot.status = status
            self._shot = slot
            if status & UNSETTLED:
                slot.status = self._engine.settle(slot.space, status)
            if key is not None and memo.room > 0:
                memo.keep(key, slot)
            return slot.error.astype(given.dtype)
        except UnreachableSyndromeError:
            if self._best_effort is None:
                raise
            return self._decode_as_batch(given, readings, channel)
        finally:
            idle.append(slot)

    def _checked(self, syndrome: Any, analog: Any, channel: Any) -> tuple[Array, Array | None, Array | None]:
        """Of one shot, all but the syndrome's entries."""
        syndrome = validate.numeric("syndrome", syndrome)
        if syndrome.shape != self._usual_shape:
            syndrome = _flat("syndrome", syndrome, self._input_width(syndrome, axis=0))
        self._check_sources(analog, channel)
        if analog is not None:
            return syndrome, _flat("analog", validate.numeric("analog", analog), self._bit_count)[None], None
        return syndrome, None, None if channel is None else probabilities("error_channel", channel, self._bit_count)

    def _decode_as_batch(self, syndrome: Array, analog: Array | None, channel: Array | None) -> Array:
        return self._decode(self._bits(syndrome)[None], analog, channel)[0].astype(syndrome.dtype, copy=False)  # type: ignore[no-any-return]

    def _bits(self, inputs: Array) -> Array:
        return validate.bits("syndrome", inputs)

    def _check_sources(self, analog: Any, channel: Any) -> None:
        if analog is not None and channel is not None:
            raise ValueError("give analog or error_channel, not both: each replaces the priors")
        if analog is not None and self._priors.sigma is None:
            raise ValueError("analog readings need the noise level: construct the decoder with sigma=")

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        analog: ArrayLike | None = None,
        error_channel: ArrayLike | None = None,
        priors: Matrix = None,
    ) -> Array:
        """As :meth:`decode`, with one shot a row. ``error_channel`` is one row for all, or one a shot.

        Args:
            syndromes: Bits of shape (shots, ``check_count``), or noisy words if ``input_vector_type`` allows them.
            analog: Physical readings of shape (shots, ``bit_count``), wrapped to +-sqrt(pi)/2. They need ``sigma``.
            error_channel: Each bit's flip probability, for this call.
            priors: The same with a row for each shot, but a SciPy sparse matrix gives only those that it stores, and
                the decoder's own give the rest. A stored 0 is a probability too.

        Returns:
            The errors, or the codewords, of shape (shots, ``bit_count``) and in the dtype of ``syndromes``.

        Raises:
            ValueError: For a wrong shape or entry, or ``analog`` without ``sigma`` or together with ``error_channel``.
            UnreachableSyndromeError: If no error gives some syndrome, unless ``on_unreachable`` is "return".
        """
        inputs = validate.numeric("syndromes", syndromes)
        validate.many_shots("syndromes", inputs, self._input_width(inputs, axis=-1))
        if analog is not None:
            analog = validate.many_shots("analog", validate.numeric("analog", analog), self.bit_count, len(inputs))
        channel = self._batch_channel(error_channel, priors, len(inputs))
        self._check_sources(analog, channel)
        return self._decode(self._bits(inputs), analog, channel).astype(inputs.dtype, copy=False)

    def _batch_channel(self, error_channel: Any, priors: Any, shots: int) -> Array | Changes | None:
        if priors is not None and error_channel is not None:
            raise ValueError("give priors or error_channel, not both: each replaces the priors")
        if sparse.issparse(priors):
            return listed_priors("priors", priors, shots, self.bit_count)
        name, given = ("error_channel", error_channel) if priors is None else ("priors", priors)
        if given is None:
            return None
        channel = validate.reals(name, given, 0, 1)
        if channel.shape != (self.bit_count,):
            validate.many_shots(name, channel, self.bit_count, shots)
        return channel

    def _input_width(self, inputs: Array, axis: int) -> int:
        kind = self._input_type
        is_word = kind == "received_vector" or (
            kind == "auto" and inputs.ndim and inputs.shape[axis] == self._bit_count
        )
        return self._bit_count if is_word else self._check_count

    def _solve_reachable(
        self, signed: bool, syndromes: Array, weights: Weights, errors: Array, priors: Array | None = None
    ) -> Outcome:
        if signed:
            outcome = solve_signed(self._engine, self._matrix, syndromes, weights, errors)
        elif priors is not None and isinstance(self._engine, BpOsd):  # Rounded weights would break ldpc's ties anew.
            outcome = self._engine.solve_with_priors(syndromes, priors, errors)
        else:
            outcome = self._engine.solve(syndromes, weights, errors)
        if isinstance(self._engine, BpOsd):  # ldpc returns a wrong answer to an unreachable syndrome.
            missed = shifted_syndromes(self._matrix, syndromes, errors).any(axis=1)
            if missed.any():
                raise UnreachableSyndromeError(int(missed.argmax()))
        return outcome

    def _decode(self, bits: Array, analog: Array | None, channel: Array | Changes | None) -> Array:
        syndromes = bits
        is_word = self._input_type == "received_vector" or bits.shape[1] != self._check_count
        if is_word:
            syndromes = shifted_syndromes(self._matrix, np.zeros(self._check_count, np.uint8), bits)
        last_weights = []

        def solve(rows: slice, errors: Array) -> Outcome:
            weights, signed = self._priors.of_shots(rows, analog, channel, self._uses_analog)
            if rows.stop >= len(syndromes):
                last_weights.append(weights.of_shots(slice(-1, None)).dense().values[0])
            if self._best_effort is None:
                is_exact = isinstance(self._engine, BpOsd) and not (analog is not None and self._uses_analog)
                priors = self._priors.channel_of(rows, channel) if is_exact else None
                return self._solve_reachable(signed, syndromes[rows], weights, errors, priors)
            return self._best_effort.solve(partial(self._solve_reachable, signed), syndromes[rows], weights, errors)

        if not len(syndromes):
            self._copy_record()
        errors = self._run(len(syndromes), self._engine.chunk, solve)
        if last_weights:
            self._shot = None
            self._stages = Stages(self._engine, self._matrix, syndromes[-1].copy(), *last_weights)
        if is_word:
            errors ^= bits
        return errors
