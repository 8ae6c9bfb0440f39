"""What counts and estimates have in common."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from qldlc_plugin.experiments.experiment import axis_of


@dataclass
class PointRate:
    """The failure rate of one decoder at one point."""

    strong_id: str
    decoder: str
    metadata: dict[str, Any]

    if TYPE_CHECKING:

        @property
        def rate(self) -> float: ...

        @property
        def interval(self) -> tuple[float, float]: ...

    @property
    def code(self) -> str:
        """The name of the code or circuit."""
        return str(self.metadata["code"])

    @property
    def level(self) -> float:
        """The noise level, on the axis of the experiment: sigma, for Gaussian noise."""
        return float(self.metadata[axis_of(self.metadata).key])

    @property
    def sigma(self) -> float:
        """The Gaussian noise: physical on GKP modes, plain on a classical word, and that of q if p's differs.

        Raises:
            KeyError: If the experiment records no sigma. ``level`` serves every kind.
        """
        if "sigma" not in self.metadata:
            raise KeyError(f"sigma is not recorded for the noise of {self.code}; use level")
        return float(self.metadata["sigma"])

    @property
    def sector(self) -> str:
        """What was decoded and scored: "q", "p" or "both"."""
        return str(self.metadata.get("sector", "both"))

    @property
    def rounds(self) -> int | None:
        """The circuit's number of rounds, or None if none was given."""
        rounds = self.metadata.get("rounds")
        return rounds if isinstance(rounds, int) and rounds > 0 else None

    @property
    def rate_per_round(self) -> float:
        """For a circuit of r rounds, 1 - (1 - rate)^(1 / r): the chance a round that would add up to the rate.

        Raises:
            ValueError: If ``rounds`` is None.
        """
        return self._per_round(self.rate)

    @property
    def interval_per_round(self) -> tuple[float, float]:
        """The 95% interval of ``rate_per_round``.

        Raises:
            ValueError: If ``rounds`` is None.
        """
        low, high = map(self._per_round, self.interval)
        return low, high

    def with_interval(self, per_round: bool = False) -> tuple[float, float, float]:
        """The rate and the ends of its interval.

        Args:
            per_round: Whether they are for one round, and not for a shot.
        """
        return (self.rate_per_round, *self.interval_per_round) if per_round else (self.rate, *self.interval)

    def _per_round(self, rate: float) -> float:
        if self.rounds is None:
            raise ValueError(f"the results of {self.code} give no number of rounds; set it with rounds= or --rounds")
        return -math.expm1(math.log1p(-rate) / self.rounds) if 0 < rate < 1 else rate


Rate = TypeVar("Rate", bound=PointRate)
