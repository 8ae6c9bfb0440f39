"""The options of the ``mp-*`` methods. Those left at None depend on the graph."""

from dataclasses import dataclass
from typing import Any

from qldlc_plugin.decoders.engines.message_passing.local_search import MAX_BOX_POINTS
from qldlc_plugin.support import validate

PAPER_SETTING = {"graph": "square", "schedule": "serial", "gamma": 0.15, "max_iter": 50, "early_stop": False}


@dataclass
class MessageOptions:
    graph: str = "overcomplete"  # All the given checks; or "square", a basis.
    schedule: str = "serial"  # In the variables' own order; or "reliability", most reliable first; or "flooding".
    gamma: Any = None
    max_iter: int = 50
    early_stop: bool = True
    variance_floor: float | None = None
    local_search: int = 0  # How many coordinates to search over.
    reliability: str = "distance"
    search: str = "sphere"
    box_radius: int = 1
    record: bool = False
    damping: float = 0.0  # The share of a variable's last message that stays in its next.

    def __post_init__(self) -> None:
        validate.choice("graph", self.graph, ("overcomplete", "square"))
        self.schedule = "flooding" if self.schedule == "parallel" else self.schedule
        validate.choice("schedule", self.schedule, ("serial", "reliability", "flooding"))
        self.damping = validate.number("damping", self.damping, 0, 1)
        if self.damping == 1:
            raise ValueError("damping must be below 1, or no message would ever change")
        if self.gamma is not None:
            self.gamma = validate.reals("gamma", self.gamma, -1, 1).tolist()
        self.max_iter = validate.integer("max_iter", self.max_iter, 1, 1_000_000)
        self.early_stop = validate.flag("early_stop", self.early_stop)
        self.record = validate.flag("record", self.record)
        if self.variance_floor is not None:
            self.variance_floor = validate.number("variance_floor", self.variance_floor, 0, 1e6)
        self.local_search = validate.integer("local_search", self.local_search, 0, 64)
        validate.choice("reliability", self.reliability, ("distance", "variance"))
        validate.choice("search", self.search, ("sphere", "box"))
        self.box_radius = validate.integer("box_radius", self.box_radius, 0, 1000)
        if self.search == "box" and (2 * self.box_radius + 1) ** self.local_search > MAX_BOX_POINTS:
            raise ValueError(
                f"a box of radius {self.box_radius} in {self.local_search} coordinates has more than "
                f"{MAX_BOX_POINTS:,} points; use search='sphere'"
            )


@dataclass
class LsdOptions(MessageOptions):
    list_margin: float = 12.0
    list_steps: int = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        self.list_margin = validate.number("list_margin", self.list_margin, 0, 1000)
        self.list_steps = validate.integer("list_steps", self.list_steps, 1, 10_000_000)


@dataclass
class NearestOptions(MessageOptions):
    radius: float | None = None
    gaussians: int | None = None  # Peaks kept of each check's message, in place of the paper's two-Gaussian rule.

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is not None:
            self.radius = validate.number("radius", self.radius, 0, float("inf"))
        if self.gaussians is not None:
            self.gaussians = validate.integer("gaussians", self.gaussians, 1, 64)
            if self.radius is not None:
                raise ValueError("radius belongs to the two-Gaussian rule, which gaussians replaces; give one of them")


@dataclass
class QuantizedOptions(MessageOptions):
    bins: int = 256
    resolution: float = 1 / 64
    widening: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bins = validate.integer("bins", self.bins, 4, 16384)
        self.resolution = validate.number("resolution", self.resolution, 1 / 1024, 1 / 2)
        if abs(1 / self.resolution - round(1 / self.resolution)) > 1e-6:
            raise ValueError(f"1 / resolution must be a whole number, not {1 / self.resolution:g}")
        self.widening = validate.flag("widening", self.widening)
