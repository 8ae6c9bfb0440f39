"""Gaussian displacements on a GKP code, with one perfect syndrome."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from qldlc_plugin.decoders import LatticeDecoder
from qldlc_plugin.experiments.experiment import Axis, Experiment, Metadata, is_level, round_level
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.storage.identity import code_metadata, content_id
from qldlc_plugin.experiments.trials import Trials, Variables, chunk_shots
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.units import SIGMA_RANGE
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

_SAME = 1e-9
_RATIO_TOLERANCE = 2e-3  # People round the p levels that they type.


def _level(metadata: Metadata) -> tuple[float, float]:
    return float(metadata["sigma"]), float(metadata["sigma_p" if "sigma_p" in metadata else "sigma"])


def _largest_sweep(q: Array, p: Array) -> tuple[str, Array]:
    """The name of the sweep that holds most of these distinct, sorted levels, and which of them it holds."""
    sweeps = [("p noise equal", p == q)]
    sweeps += [(f"p noise {fixed:.6g}", np.abs(p / fixed - 1) < _SAME) for fixed in np.unique(p)]
    for ratio in np.unique(p / q):
        near = np.abs(p / q / ratio - 1) < _RATIO_TOLERANCE
        other_p_at_one_q = (np.diff(q[near]) == 0) & (np.diff(np.log(p[near])) > _SAME)
        if not other_p_at_one_q.any():
            sweeps.append((f"p noise {ratio:.4g} times q", near))
    return max(sweeps, key=lambda sweep: np.count_nonzero(sweep[1]))


def names_of_p(points: Sequence[Metadata]) -> Callable[[Metadata], str]:
    """Sorts the points into sweeps of q, with the noise on p fixed or in a fixed ratio to it."""
    names: dict[tuple[float, float], str] = {}
    levels = sorted(set(map(_level, points)))
    while levels:
        name, members = _largest_sweep(*np.maximum(levels, 1e-100).T)
        names |= dict.fromkeys(itertools.compress(levels, members), name)
        levels = list(itertools.compress(levels, ~members))
    return lambda metadata: names[_level(metadata)]


def _only_p_varies(points: Sequence[Metadata]) -> bool:
    on_q, on_p = map(set, zip(*map(_level, points), strict=True))
    return len(on_q) == 1 < len(on_p)


class Displacements(Experiment):
    """A level is one sigma, or a (q, p) pair."""

    name = "displacements"
    axis = Axis("sigma", "Noise $\\sigma$", "\N{GREEK SMALL LETTER SIGMA}")
    point_keys = ("code_id", "sigma", "sigma_p", "sector")
    subjects = (GkpCode,)
    is_default = True
    usual_level = 0.4

    def __init__(self, code: GkpCode, level: Any, sector: str) -> None:
        values = validate.reals("sigma", level, *SIGMA_RANGE)
        if values.shape not in ((), (2,)):
            raise ValueError(f"each noise level must be a number or a (q, p) pair, not {level!r}")
        q, p = np.broadcast_to(values, 2).tolist()
        self._code = code
        self._sigma = q if q == p else (q, p)
        self.chunk_shots = chunk_shots(code.n_modes)
        self._columns = slice(None) if sector == "both" else code.problem.blocks_of(sector, code.name)[0].columns
        self._scales = np.repeat([q, p], code.n_modes)[self._columns]
        self.metadata = code_metadata(code) | {"sigma": q, "sector": sector} | ({} if q == p else {"sigma_p": p})

    def content_id(self) -> str:
        return content_id(self._code)

    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        return build(method, self._code, sigma=self._sigma, sector=self.metadata["sector"], **options)

    def set_level(self, decoder: LatticeDecoder) -> None:
        decoder.sigma = self._sigma

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        noise = rng.standard_normal((shots, len(self._scales)))
        errors = noise if self._columns == slice(None) else np.zeros((shots, 2 * self._code.n_modes))
        np.multiply(noise, self._scales, out=errors[:, self._columns])
        return self._trials(errors)

    def _trials(self, errors: Array) -> Trials:
        def score(estimates: Array, first: int) -> tuple[Array, dict[str, int]]:
            return self._code.is_logical_error(np.subtract(errors[first:], estimates, out=estimates)), {}

        return Trials(self._code.syndrome(errors), score, truths=errors)

    def variables(self) -> Variables:
        return Variables(self._scales)

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        errors = np.zeros((len(normals), 2 * self._code.n_modes))
        errors[:, self._columns] = normals
        return self._trials(errors)

    def excess_costs(self, decoder: Any, normals: Array, faults: Sparse) -> Array:
        syndromes = self.trials_of(normals, faults).inputs
        estimates = np.asarray(decoder.decode_batch(syndromes))
        excess = ((estimates[:, self._columns] ** 2 - normals.astype(np.float64) ** 2) / self._scales**2).sum(axis=1)
        is_off = (np.cos(self._code.syndrome(estimates) - syndromes) < 1 - 1e-6).any(axis=1)
        return np.where(is_off, np.inf, excess / 2)

    def scaled(self, factor: float) -> Self:
        pair = [round_level(sigma * factor**0.5) for sigma in _level(self.metadata)]
        return type(self)(self._code, pair, self.metadata["sector"])

    @classmethod
    def wrote(cls, metadata: Metadata) -> bool:
        """Rows that name no kind of noise are of this one, unless they are classical."""
        has_levels = is_level(metadata.get("sigma")) and is_level(metadata.get("sigma_p", 0))
        return has_levels and "noise" not in metadata and "capacity_db" not in metadata

    @classmethod
    def level_label(cls, metadata: Metadata) -> str:
        return "/".join(f"{metadata[key]:.6g}" for key in ("sigma", "sigma_p") if key in metadata)

    @classmethod
    def plot_axis(cls, points: Sequence[Metadata]) -> Axis:
        if _only_p_varies(points):
            return cls.axis._replace(key="sigma_p", title="Noise $\\sigma_p$")
        return cls.axis._replace(title="Noise $\\sigma_q$") if any("sigma_p" in p for p in points) else cls.axis

    @classmethod
    def sweep_names(cls, points: Sequence[Metadata]) -> Callable[[Metadata], str]:
        """A sweep has the noise on p fixed, or in a fixed ratio to q."""
        if not any("sigma_p" in point for point in points):
            return super().sweep_names(points)
        if _only_p_varies(points):
            return lambda metadata: f"q noise {metadata['sigma']:.6g}"
        return names_of_p(points)
