"""An experiment: one subject at one level of one kind of noise.

Each kind is a subclass in a file of its own in ``noise/``, where it is found without being listed. Sweeps, result
files, tables, plots and threshold fits know a kind only through this class.
"""

import functools
import importlib
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qldlc_plugin.experiments import noise
from qldlc_plugin.experiments.specs import Method
from qldlc_plugin.experiments.trials import Trials, Variables, digest
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

Metadata = dict[str, Any]
SWEEP_AXIS = "sweep_axis"  # Under this key, a report's own copy of a result names the setting that is varied.


class Axis(NamedTuple):
    """A quantity that a sweep varies."""

    key: str  # In the metadata, and as the heading of a table's column.
    title: str  # Under a plot; it may hold TeX.
    symbol: str  # Before a value in a legend.
    more_is_noisier: bool = True
    follows_level: bool = False  # Whether it may change along a sweep of the level, as the noise on p does.


ROUNDS = Axis("rounds", "Rounds", "rounds")


class Experiment(ABC):
    """An object draws and scores shots. The class methods describe them, from the metadata that results keep."""

    name: ClassVar[str]  # What ``compare(noise=...)`` takes.
    axis: ClassVar[Axis]
    settings: ClassVar[tuple[Axis, ...]] = ()  # The subject's own, any of which can take the place of the axis.
    subject_keys: ClassVar[tuple[str, ...]] = ()  # The metadata that make one subject another, with another id.
    point_keys: ClassVar[tuple[str, ...]]  # The metadata that fix the shots, apart from the seed.
    optional_keys: ClassVar[tuple[str, ...]] = ()  # More such keys, which a point has only where it is unusual.
    subjects: ClassVar[tuple[type, ...]]
    has_sectors: ClassVar[bool] = True
    is_default: ClassVar[bool] = False  # Whether its subjects get this noise unless another is named.
    shares_decoders: ClassVar[bool] = True  # Whether a sweep makes one decoder for all levels of a subject.
    usual_level: ClassVar[Any] = None  # Where the search for a target rate starts, if no level is given.

    metadata: Metadata  # With at least "code", "n_modes", the point keys and, for a new kind, its name as "noise".
    chunk_shots: int

    @abstractmethod
    def __init__(self, subject: Any, level: Any, sector: str) -> None:
        """Check the level and the sector, and leave heavy work for later."""

    @abstractmethod
    def content_id(self) -> str:
        """A digest of all that decoders see of the subject."""

    @abstractmethod
    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        """A decoder with ``decode_batch``, ``method`` and ``options``."""

    @abstractmethod
    def set_level(self, decoder: Any) -> None:
        """Tell this noise level to a decoder that was made for another, so that its preprocessing is kept."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        """Fewer shots from the same generator are the start of more."""

    def variables(self) -> Variables:
        """What ``estimate`` needs, with :meth:`trials_of`."""
        raise ValueError(f"the noise {self.name!r} does not describe its random variables, so it can only be counted")

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        """The shots at these values of the :meth:`variables`, with one shot a row."""
        raise NotImplementedError

    def excess_costs(self, decoder: Any, normals: Array, faults: Sparse) -> Array | None:
        """By how many nats each answer is less likely than the true error, or None if the decoder does not show it."""
        return None

    def scaled(self, factor: float) -> Self:
        """The experiment whose variances or chances are about ``factor`` times these, at a round level."""
        raise ValueError(f"the noise {self.name!r} cannot be scaled, so give it levels and no target")

    @classmethod
    def wrote(cls, metadata: Metadata) -> bool:
        return metadata.get("noise") == cls.name and is_level(metadata.get(cls.axis.key))

    @classmethod
    def completed(cls, metadata: Metadata) -> Metadata:
        """With the usual values of the ``settings`` that are stored only where they are unusual."""
        return metadata

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return f"{metadata[cls.axis.key]:.6g}"

    @classmethod
    def plot_axis(cls, points: Sequence[Metadata]) -> Axis:
        return cls.axis

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        """Names the settings that stay fixed along a curve. Points with different names never share a line or a fit."""
        keys = [axis.key for axis in cls.settings if axis != ROUNDS]  # A subject's label gives its rounds.
        return cls.names_from(points, keys)

    @classmethod
    def names_from(cls, points: Sequence[Metadata], keys: Sequence[str]) -> Callable[[Metadata], str]:
        """Names the level, unless it is the axis, and those other ``keys`` in which the points differ."""
        swept = axis_of(points[0]).key
        differing = [key for key in keys if len({str(point.get(key)) for point in points}) > 1]
        named = [key for key in (cls.axis.key, *differing) if key != swept]
        return lambda metadata: ", ".join(f"{key} {metadata.get(key)}" for key in named)

    @classmethod
    def noise_cells(cls, metadata: Metadata) -> dict[str, str]:
        """The columns of a table that say what the noise was."""
        return {cls.axis.key: cls.level_label(metadata)}

    @classmethod
    def count_cells(cls, metadata: Metadata, counts: Mapping[str, int], shots: int) -> dict[str, str]:
        """Further columns, from the other counts that scoring gave."""
        return {}


def round_level(level: float) -> float:
    return float(f"{level:.5g}")


def is_level(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


@functools.cache
def _load_kinds() -> None:
    for module in pkgutil.iter_modules(noise.__path__, f"{noise.__name__}."):
        importlib.import_module(module.name)


def kinds() -> list[type[Experiment]]:
    _load_kinds()
    found = Experiment.__subclasses__()
    for kind in found:  # The list grows, so that a kind may build on another.
        found += kind.__subclasses__()
    return found


def kind_for(subject: Any, name: str | None) -> type[Experiment]:
    """The named kind of experiment, or the subject's usual one."""
    if name is not None:
        validate.choice("noise", name, dict.fromkeys(kind.name for kind in kinds() if kind.subjects))
    wanted = [kind for kind in kinds() if (kind.is_default if name is None else kind.name == name)]
    for kind in wanted:
        if isinstance(subject, kind.subjects):
            return kind
    allowed = " or a ".join(option.__name__ for kind in wanted for option in kind.subjects)
    raise TypeError(f"a code must be a name or a {allowed}, not {validate.misplaced(subject)}")


def kind_of(metadata: Metadata) -> type[Experiment]:
    """The kind of experiment that wrote a result."""
    for kind in kinds():
        if "code" in metadata and kind.wrote(metadata):
            return kind
    raise ValueError(f"its json_metadata lacks {_lacking(metadata)}")


def _lacking(metadata: Metadata) -> str:
    lacks = [] if "code" in metadata else ['a name under "code"']
    named = [kind for kind in kinds() if kind.name == metadata.get("noise")]
    if "noise" in metadata and not named:
        lacks.append(f'a known kind of noise under "noise", which holds {metadata["noise"]!r}')
    elif not any(kind.wrote(metadata) for kind in kinds()):
        keys = [named[0].axis.key] if named else ["p", "sigma", "squeezing_db"]
        is_given = any(is_level(metadata.get(key)) for key in keys)
        wanted = " or ".join(f'"{key}"' for key in keys)
        lacks.append("the other keys of its kind of noise" if is_given else f"a noise level under {wanted}")
    return " and ".join(lacks)


def axis_of(metadata: Metadata) -> Axis:
    kind = kind_of(metadata)
    return next((axis for axis in kind.settings if axis.key == metadata.get(SWEEP_AXIS)), kind.axis)


def point_key(metadata: Metadata) -> str:
    kind = kind_of(metadata)
    optional = ([key, metadata[key]] for key in kind.optional_keys if key in metadata)
    return digest(*map(metadata.get, kind.point_keys), *optional)
