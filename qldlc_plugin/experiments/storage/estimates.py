"""Estimates of rare failures, and the independent runs that they rest on."""

from dataclasses import dataclass
from typing import NamedTuple

from qldlc_plugin.experiments.storage.point_rate import PointRate
from qldlc_plugin.support.types import Array


class Witness(NamedTuple):
    """A shot that the decoder fails. ``decoder.decode(witness.syndrome, **witness.extras)`` replays it.

    Attributes:
        syndrome: What the decoder gets: a syndrome, a circuit's detectors, or a received word.
        extras: Its further inputs by keyword, which are ``analog`` on a GKP circuit and else none.
        truth: A right answer: the true displacement or flips, the observables that flipped, or the point that was sent.
        faults: The indices of the flips, or of the errors of a stim model. It is empty under Gaussian noise alone.
        cost: By how many nats the shot is less likely than the likeliest of all.
    """

    syndrome: Array
    extras: dict[str, Array]
    truth: Array | None
    faults: Array
    cost: float


class Anchor(NamedTuple):
    """The lowest direct sample of an estimate, from whose failures its chains start, and on which they are checked.

    Attributes:
        scale: Its noise as a multiple of the estimate's own, in variance or in the mean number of faults.
        errors: The failures that were counted there.
        shots: The number of shots.
        predicted: The rate that chains gave there, on their way down from a noise that fails far more often.
    """

    scale: float
    errors: int
    shots: int
    predicted: float


class Ratio(NamedTuple):
    """A decoder's rate over that of the baseline.

    Attributes:
        baseline: The baseline's label.
        value: The ratio.
        interval: Its 95% interval, from those of the two rates.
        trusted: Whether both rates are.
    """

    baseline: str
    value: float
    interval: tuple[float, float]
    trusted: bool


@dataclass
class Estimate(PointRate):
    """The failure rate of one decoder at one point, from :func:`estimate`.

    Attributes:
        strong_id: The hash of this point and decoder, as in a :class:`Result`.
        decoder: The decoder's label.
        metadata: What describes the point, as in a :class:`Result`.
        seed: The seed of the runs.
        rate: The share of shots that fail. It is NaN if the level was out of reach.
        interval: The 95% interval of the rate.
        calls: The shots that were decoded, for this level and the others of its curve.
        runs: The number of independent runs.
        doubts: Each reason not to trust the rate, as a few words, a colon, and an explanation.
        witness: The likeliest failing shot that was found, or None if none was.
        decoder_share: The share of failures whose answer was less likely than the true error, or None if the decoder
            gives only observables. Those failures are the decoder's fault, and the rest are the code's.
        count: The failures and the shots if the level was sampled directly, and otherwise None.
        anchor: The direct sample under an estimate by chains, and otherwise None.
        ratio: The comparison with the baseline, or None if none was named or this is it.
        discarded: The share of the shots that ``discard_below`` discarded, or None without it. All else is then of the
            shots that were kept.
    """

    seed: int
    rate: float
    interval: tuple[float, float]
    calls: int
    runs: int = 0
    doubts: tuple[str, ...] = ()
    witness: Witness | None = None
    decoder_share: float | None = None
    count: tuple[int, int] | None = None
    anchor: Anchor | None = None
    ratio: Ratio | None = None
    discarded: float | None = None

    @property
    def trusted(self) -> bool:
        """Whether the rate passed every check. A floor too rare to meet can be missed even then."""
        return not self.doubts


class LevelReading(NamedTuple):
    """What one run found at one level."""

    rate: float
    decoder_share: float | None
    witness: Witness | None
    errors: int = 0  # Only at a counted level,
    shots: int = 0  # as is this.
    moved: float = 1.0  # The least share of the chains that moved on a rung.
    overlap: float = 1.0  # The share of this level's failures that the chains' decoder fails too.
    spot_check: tuple[int, int] = (
        0,
        0,
    )  # Failures and shots of this level's decoder, if the chains had another.
    discards: tuple[int, int] = (0, 0)  # Among some direct shots at this level, and those shots.


class CurveRun(NamedTuple):
    number: int
    size: int
    calls: int
    readings: dict[int, LevelReading]  # By level.
    predicted: float  # The chains' rate at the anchor,
    errors: int  # and the direct sample there.
    shots: int
