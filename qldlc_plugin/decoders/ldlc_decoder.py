"""The qubit face: a decoder that stands where ``ldpc.BpOsdDecoder`` stands."""

from functools import partial
from typing import Any

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, ArrayLike, Matrix
from qldlc_plugin.circuits.error_models import error_model, is_stim_model
from qldlc_plugin.decoders.bridges.bit_priors import initial_priors, probabilities
from qldlc_plugin.decoders.bridges.bits_as_lattice import BitsAsLattice
from qldlc_plugin.decoders.bridges.signed_weights import shifted_syndromes, solve_signed
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp
from qldlc_plugin.decoders.engines.bposd import BpOsd
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome
from qldlc_plugin.decoders.ldpc_attributes import LDPC_OPTIONS, LdpcAttributes, LdpcSettings
from qldlc_plugin.decoders.methods import METHODS, choose, option_names
from qldlc_plugin.lattice.check_lattice import ModularLattice
from qldlc_plugin.lattice.modular import UnreachableSyndromeError

_NAMED = ("error_rate", "error_channel", "channel_probs", "sigma", "method", "threads", "omp_thread_count")


class LdlcDecoder(LdpcAttributes):
    """Decodes the syndromes of a binary check matrix, with or without GKP analog readings.

    Priors come from ``channel_probs``, else ``error_channel``, else ``error_rate``, else the flip rate
    of ``sigma``; with none, all bits are equally unlikely. ``effort`` is "fast", "balanced" or
    "thorough". The other options are ldpc's, and those of the chosen ``method``.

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
        **options: Any,
    ) -> None:
        if (pcm is None) == (parity_check_matrix is None):
            raise TypeError("give the check matrix once, as pcm or as parity_check_matrix")
        if None not in (threads, omp_thread_count) and threads != omp_thread_count:
            raise ValueError(f"threads={threads} and omp_thread_count={omp_thread_count} are the same option")
        matrix, model_priors = parity_check_matrix if pcm is None else pcm, None
        if is_stim_model(matrix):
            matrix, model_priors, _ = error_model(matrix, merge=False)
        self._matrix = _validate.modular_matrix("the check matrix", matrix)
        self._check_count, self._bit_count = map(int, self._matrix.shape)
        super().__init__(next(t for t in (threads, omp_thread_count, 1) if t is not None), self.bit_count, np.uint8)
        self.input_vector_type = input_vector_type
        named = {"channel_probs": channel_probs, "error_channel": error_channel, "error_rate": error_rate}
        self._priors = initial_priors(self.bit_count, sigma, named | {"the model's priors": model_priors})
        self._method = _validate.choice("method", method, ["auto", *METHODS])
        if method == "auto":
            self._method, options = choose([ModularLattice.of_bits(self._matrix)], options, split=True)
        _validate.known_options(
            f"LdlcDecoder ({self.method})", options, {*_NAMED, *LDPC_OPTIONS, *option_names(self.method)}
        )
        self._configure(LdpcSettings(self.method, self.bit_count, options))
        self._last_input = np.zeros((1, self.check_count), np.uint8), self._priors.weights

    def _configure(self, settings: LdpcSettings) -> None:
        method = METHODS[self.method]
        if method.on_bits:
            engine: BitEngine = method.bit_engine(self._matrix, settings.options)
        else:
            engine = BitsAsLattice(self._matrix, self._priors.sigma, method, settings.options)
        self._engine, self._settings, self._uses_analog = engine, settings, method.analog
        self._inspector = engine if isinstance(engine, AnalogBp) else None

    @property
    def sigma(self) -> Any:
        """The physical noise behind analog readings. Setting it also sets the priors to its flip rate."""
        return self._priors.given_sigma

    @sigma.setter
    def sigma(self, value: ArrayLike | None) -> None:
        self._priors = self._priors.with_sigma(value)

    def update_channel_probs(self, channel: Any) -> None:
        """Replace each bit's flip probability."""
        self._priors = self._priors.with_channel("the error channel", channel)

    @property
    def error_channel(self) -> Any:
        return self._priors.channel.copy()

    @error_channel.setter
    def error_channel(self, value: ArrayLike) -> None:
        self.update_channel_probs(value)

    channel_probs = error_channel

    @property
    def error_rate(self) -> Any:
        return self.error_channel

    @error_rate.setter
    def error_rate(self, value: ArrayLike) -> None:
        self._priors = self._priors.with_channel("error_rate", value)

    def decode(
        self, syndrome: ArrayLike, *, analog: ArrayLike | None = None, error_channel: ArrayLike | None = None
    ) -> Array:
        """An error with this syndrome, in the syndrome's dtype.

        ``analog`` holds each mode's reading, wrapped to +-sqrt(pi)/2, and needs ``sigma``. It, or
        ``error_channel``, replaces the priors for this call.
        """
        inputs = _validate.numeric("syndrome", syndrome)
        inputs = _validate.one_shot("syndrome", inputs, self._input_width(inputs))
        if analog is not None:
            analog = _validate.one_shot("analog", _validate.numeric("analog", analog), self._bit_count)
        if error_channel is not None:
            error_channel = probabilities("error_channel", error_channel, self._bit_count)
        return self._decode(inputs, analog, error_channel)[0]  # type: ignore[no-any-return]

    def decode_batch(
        self, syndromes: ArrayLike, *, analog: ArrayLike | None = None, error_channel: ArrayLike | None = None
    ) -> Array:
        """As :meth:`decode`, with one shot a row. ``error_channel`` is one row for all, or one a shot."""
        inputs = _validate.numeric("syndromes", syndromes)
        _validate.many_shots("syndromes", inputs, self._input_width(inputs))
        if analog is not None:
            analog = _validate.many_shots("analog", _validate.numeric("analog", analog), self.bit_count, len(inputs))
        if error_channel is not None:
            error_channel = _validate.reals("error_channel", error_channel, 0, 1)
            if error_channel.shape != (self.bit_count,):
                _validate.many_shots("error_channel", error_channel, self.bit_count, len(inputs))
        return self._decode(inputs, analog, error_channel)

    def _input_width(self, inputs: Array) -> int:
        kind = self._input_type
        is_word = kind == "received_vector" or (kind == "auto" and inputs.shape[-1:] == (self._bit_count,))
        return self._bit_count if is_word else self._check_count

    def _solve(
        self, syndromes: Array, analog: Array | None, channel: Array | None, rows: slice, errors: Array
    ) -> Outcome:
        own, (weights, signed) = syndromes[rows], self._priors.of_shots(rows, analog, channel, self._uses_analog)
        if signed:
            outcome = solve_signed(self._engine, self._matrix, own, weights, errors)
        else:
            outcome = self._engine.solve(own, weights, errors)
        if isinstance(self._engine, BpOsd):  # ldpc returns a wrong answer to an unreachable syndrome.
            missed = shifted_syndromes(self._matrix, own, errors).any(axis=1)
            if missed.any():
                raise UnreachableSyndromeError(int(missed.argmax()))
        if rows.stop >= len(syndromes):
            self._last_input = own, weights
        return outcome

    def _decode(self, inputs: Array, analog: Array | None, channel: Array | None) -> Array:
        if analog is not None and channel is not None:
            raise ValueError("give analog or error_channel, not both: each replaces the priors")
        if analog is not None and self._priors.sigma is None:
            raise ValueError("analog readings need the noise level: construct the decoder with sigma=")
        bits = syndromes = _validate.bits("syndrome", inputs)
        is_word = self._input_type == "received_vector" or bits.shape[1] != self._check_count
        if is_word:
            syndromes = shifted_syndromes(self._matrix, np.zeros(self._check_count, np.uint8), bits)
        errors = self._run(len(syndromes), self._engine.chunk, partial(self._solve, syndromes, analog, channel))
        if is_word:
            errors ^= bits
        return errors.astype(inputs.dtype, copy=False)

    def _inspect(self) -> tuple[Array, Array, Array]:
        if self.method != "analog-bp":
            raise AttributeError(f"only analog-bp has this attribute, and this decoder runs {self.method}")
        if self._inspector is None:  # A model that is decoded in parts has no one run on all its columns.
            self._inspector = AnalogBp(self._matrix, self._settings.options)
        syndrome, weights = (part[-1:] for part in self._last_input)
        likely = (weights < 0).view(np.uint8)
        ratios, decision, searched = self._inspector.inspect(
            shifted_syndromes(self._matrix, syndrome, likely), np.abs(weights)
        )
        return np.where(likely[0], -ratios, ratios), decision ^ likely[0], searched ^ likely[0]

    def _stage(self, index: int) -> Array:
        own = self.converge or self.method != "analog-bp"
        return (self._last if own else self._inspect()[index]).astype(np.int64)

    @property
    def decoding(self) -> Array:
        """The last shot's error, as int64."""
        return self._last.astype(np.int64)

    osdw_decoding = decoding

    @property
    def bp_decoding(self) -> Array:
        """The answer if ``converge``; else the first run's hard decision, which misses the syndrome."""
        return self._stage(1)

    @property
    def osd0_decoding(self) -> Array:
        """The answer if ``converge``; else the order-0 solution on the first run's beliefs."""
        return self._stage(2)

    @property
    def log_prob_ratios(self) -> Array:
        """log(P(0) / P(1)) for each bit after the first run."""
        return self._inspect()[0]
