"""What is known about each bit before its syndrome: flip probabilities, or GKP noise and readings."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.bridges.analog_weights import AnalogWeights, flip_probability
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.interface import ANALOG, Weights
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities, weights_inside
from qldlc_plugin.gkp.units import QUBIT_SHIFT, per_variable
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike

_DEFAULT_ERROR_RATE = 0.01
_EVEN = ~ANALOG


def is_given(prior: Any) -> bool:
    """ldpc's own default for a list of priors is [None], and it takes an empty one for the same."""
    if prior is None:
        return False
    if isinstance(prior, list | tuple) or getattr(prior, "ndim", 0) == 1:
        return len(prior) > 1 or any(one is not None for one in prior)
    return True


def probabilities(name: str, value: Any, n_bits: int) -> Array:
    """A probability for each bit. Only an ``error_rate`` may be one number for all."""
    if name == "error_rate" and isinstance(value, float) and 0 <= value <= 1:
        return np.full(n_bits, value)
    values = validate.reals(name, value, 0, 1)
    if values.shape == (n_bits, 1):
        values = values[:, 0]
    if values.shape != (n_bits,) and (values.ndim or name != "error_rate"):
        raise ValueError(f"{name} must give one probability for each of {n_bits} bits, not shape {values.shape}")
    return values.copy() if values.ndim else np.full(n_bits, values)


def _from_channel(channel: Array) -> tuple[Array, Weights, bool]:
    if not len(channel):
        return channel, Weights(np.zeros((1, 0), np.float32), _EVEN), False
    least, most = validate.extremes(channel)
    values = (weights_inside if least > 0 and most < 1 else weights_from_probabilities)(channel[None])
    return channel, Weights(values, ANALOG if least < most else _EVEN), most >= 0.5 and bool(values.min() < 0)


def _refuse_readings(analog: Array) -> None:
    try:
        validate.reals("analog", analog, -QUBIT_SHIFT / 2, QUBIT_SHIFT / 2)
    except ValueError as error:
        raise ValueError(f"{error}; readings must be wrapped to +-sqrt(pi)/2") from None


class BitPriors(NamedTuple):
    """A change makes a new object, so a refusal loses nothing and copies of a decoder stay apart."""

    channel: Array
    weights: Weights  # one row
    signed: bool  # whether a weight is negative
    sigma: Array | None = None
    given_sigma: Any = None
    analog: AnalogWeights | None = None

    def with_channel(self, name: str, value: Any) -> "BitPriors":
        return BitPriors._make(_from_channel(probabilities(name, value, len(self.channel))) + self[3:])

    def with_sigma(self, value: ArrayLike | None) -> "BitPriors":
        return BitPriors(*self[:3]) if value is None else _from_sigma(value, len(self.channel))

    def channel_of(self, rows: slice, channel: Array | Changes | None) -> Array:
        """The probabilities of these shots, in one row or one each."""
        if channel is None:
            return self.channel
        if isinstance(channel, Changes):
            return channel.of_shots(rows).rows(self.channel)
        return channel if channel.ndim == 1 else channel[rows]

    def of_shots(
        self, rows: slice, analog: Array | None, channel: Array | Changes | None, use_analog: bool
    ) -> tuple[Weights, bool]:
        """The weights of these shots, and whether any is negative. Readings are checked even if they are not used."""
        if isinstance(channel, Changes):
            own = channel.of_shots(rows)
            values = weights_from_probabilities(own.values)
            is_signed = self.signed or bool(values.min(initial=0) < 0)
            return Weights(self.weights.values, ANALOG, own._replace(values=values)), is_signed
        if channel is not None:
            if channel.ndim == 1:
                return _from_channel(channel)[1:]
            weights = Weights.of_probabilities(channel[rows])
            return weights, bool(weights.values.min(initial=0) < 0)
        if analog is not None and self.analog is not None:
            read = self.analog(np.ascontiguousarray(analog[rows], np.float64), QUBIT_SHIFT)
            if read is None:
                _refuse_readings(analog)
            elif use_analog:
                return Weights(read, ANALOG), False
        return self.weights, self.signed


def _from_sigma(value: ArrayLike, n_bits: int) -> BitPriors:
    sigma = per_variable(value, n_bits)
    return BitPriors(*_from_channel(flip_probability(sigma)), sigma, np.asarray(value).tolist(), AnalogWeights(sigma))


def initial_priors(n_bits: int, sigma: ArrayLike | None, named: dict[str, Any]) -> BitPriors:
    """The first of the ``named`` priors that is given; else the flip rate of ``sigma``; else a small rate."""
    priors = None if sigma is None else _from_sigma(sigma, n_bits)
    given = [probabilities(name, prior, n_bits) for name, prior in named.items() if is_given(prior)]
    if priors is None:
        return BitPriors(*_from_channel(given[0] if given else np.full(n_bits, _DEFAULT_ERROR_RATE)))
    return priors.with_channel("the priors", given[0]) if given else priors
