"""Names for tables, curves and fits, which keep unlike results apart."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from qldlc_plugin._types import Array
from qldlc_plugin.experiments.identity import differing_libraries
from qldlc_plugin.experiments.results import Result

Label = Callable[[Result], str]
_SAME = 1e-9
_RATIO_TOLERANCE = 2e-3  # People round the p levels that they type.


def noise_label(result: Result) -> str:
    return f"{result.sigma:.6g}" + (f"/{result.metadata['sigma_p']:.6g}" if "sigma_p" in result.metadata else "")


def with_notes(name: str, notes: Sequence[str]) -> str:
    return f"{name} ({', '.join(notes)})" if notes else name


def _varies(results: Sequence[Result], key: str, within: Callable[[Result], Hashable]) -> Callable[[Result], bool]:
    """Whether the results of one's group have several values for a key of the metadata."""
    values = defaultdict(set)
    for result in results:
        values[within(result)].add(result.metadata.get(key))
    return lambda result: len(values[within(result)] - {None}) > 1


def code_labels(results: Sequence[Result]) -> Label:
    """The code's name, with the start of its id where unlike codes share the name."""
    other_checks = _varies(results, "code_id", lambda r: r.code)
    other_form = _varies(results, "content_id", lambda r: (r.code, r.metadata.get("code_id")))

    def label(result: Result) -> str:
        keys = ["code_id"] * other_checks(result) + ["content_id"] * other_form(result)
        return with_notes(result.code, [str(result.metadata[key])[:6] for key in keys if key in result.metadata])

    return label


def software_labels(results: Sequence[Result]) -> Label:
    """The decoder's label, with the versions in which the results differ."""
    several_versions = len({result.metadata.get("version") for result in results}) > 1
    several_streams = _varies(results, "stream_id", lambda _: None)
    libraries = differing_libraries(result.metadata for result in results)

    def label(result: Result) -> str:
        metadata = result.metadata
        notes = [str(metadata.get("version", "no version"))] * several_versions
        notes += [f"{name} {version}" for name, version in metadata.get("libraries", {}).items() if name in libraries]
        if several_streams(result) and "stream_id" in metadata:
            notes.append(f"stream {metadata['stream_id']}")
        return with_notes(result.decoder, notes)

    return label


def decoder_labels(results: Sequence[Result]) -> Label:
    """As :func:`software_labels`, with the start of the id wherever nothing else tells two results apart."""
    code, software = code_labels(results), software_labels(results)

    def shown(result: Result) -> Hashable:
        return code(result), software(result), result.sector, noise_label(result)

    ids = defaultdict(set)
    for result in results:
        ids[shown(result)].add(result.strong_id)
    return lambda r: with_notes(software(r), [f"id {r.strong_id[:6]}"] * (len(ids[shown(r)]) > 1))


def _level(result: Result) -> tuple[float, float]:
    return result.sigma, float(result.metadata.get("sigma_p", result.sigma))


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


def p_noise_labels(results: Sequence[Result]) -> Label:
    """Which sweep a result is part of: one with the noise on p fixed, or one with it in a fixed ratio to q."""
    names: dict[tuple[float, float], str] = {}
    levels = sorted(set(map(_level, results)))
    while levels:
        name, members = _largest_sweep(*np.maximum(levels, 1e-100).T)
        names |= dict.fromkeys(itertools.compress(levels, members), name)
        levels = list(itertools.compress(levels, ~members))
    return lambda result: names[_level(result)]
