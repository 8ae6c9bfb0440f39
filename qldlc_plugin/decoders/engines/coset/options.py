"""The options of ``coset``. A trellis is exact, so they concern only the sums over near points."""

from dataclasses import dataclass
from typing import Any, NoReturn

from qldlc_plugin import _validate


@dataclass
class CosetOptions:
    tolerance: float = 1e-6  # The share of the posterior that a sum may leave out, on average over the shots.
    max_nodes: int = 20_000_000  # For one class of one shot.

    def __post_init__(self) -> None:
        self.tolerance = _validate.number("tolerance", self.tolerance, 1e-15, 0.5)
        self.max_nodes = _validate.integer("max_nodes", self.max_nodes, 1000, 10**9)


def refuse_bare_checks(*_: Any) -> NoReturn:
    """Stands where other methods have an engine for a check matrix alone."""
    raise ValueError(
        "coset adds up errors that differ by a stabilizer, and a check matrix alone has no stabilizers; "
        "use make_decoder('coset', code, sigma=...) on a GKP code, such as adapters.from_css(hx, hz)"
    )
