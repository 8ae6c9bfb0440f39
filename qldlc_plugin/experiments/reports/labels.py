"""Names for tables, curves and fits, which keep unlike results apart."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from qldlc_plugin.experiments.experiment import ROUNDS, SWEEP_AXIS, axis_of, kind_of
from qldlc_plugin.experiments.storage.estimates import Estimate
from qldlc_plugin.experiments.storage.identity import differing_libraries, recorded_libraries
from qldlc_plugin.experiments.storage.point_rate import PointRate
from qldlc_plugin.experiments.storage.sinter_names import keys_in

Label = Callable[[PointRate], str]

_WORDS = {"rounds": "{} rounds", "n_modes": "{} modes", "n_checks": "{} checks", "faults": "{} faults per shot"}
_ENDS_IN_A_SIZE = re.compile(r"[-_]d?\d+$")
_LABELLED_ELSEWHERE = ("sector", "version", "libraries", SWEEP_AXIS)


def noise_label(result: PointRate) -> str:
    """The noise level with its symbol."""
    kind = kind_of(result.metadata)
    return f"{kind.axis.symbol} = {kind.level_label(result.metadata)}"


def doubts_in_brief(estimate: Estimate) -> str:
    return ", ".join(doubt.partition(":")[0] for doubt in estimate.doubts)


def with_notes(name: str, notes: Sequence[str]) -> str:
    return f"{name} ({', '.join(notes)})" if notes else name


def _varies(
    results: Sequence[PointRate], key: str, within: Callable[[PointRate], Hashable]
) -> Callable[[PointRate], bool]:
    """Whether the results of one's group have several values for a key of the metadata."""
    values = defaultdict(set)
    for result in results:
        values[within(result)].add(result.metadata.get(key))
    return lambda result: len(values[within(result)] - {None}) > 1


def method_notes(result: PointRate) -> list[str]:
    """What ran, where the decoder's label does not say."""
    method = result.metadata.get("method")
    return [str(method)] if method and result.decoder.partition(":")[0] == "auto" else []


def size_notes(result: PointRate, keys: Iterable[str]) -> list[str]:
    notes = [_WORDS[key].format(result.metadata[key]) for key in keys if key in result.metadata]
    return [note.removesuffix("s") if note.startswith("1 ") else note for note in notes]


def _own_words(results: Sequence[PointRate]) -> Callable[[PointRate], list[str]]:
    """For rows from sinter's own sampling: the metadata that differ within a code, unless they repeat the noise."""

    def own_keys(result: PointRate) -> list[str]:
        if "code_id" in result.metadata:
            return []
        kind = kind_of(result.metadata)
        shown = {*_WORDS, *_LABELLED_ELSEWHERE, kind.axis.key, *kind.point_keys, *kind.optional_keys}
        return sorted(set(result.metadata) - shown - ({"method"} if method_notes(result) else set()))

    def curve(result: PointRate) -> Hashable:
        words = (result.metadata[key] for key in own_keys(result))
        return result.code, str([word for word in words if not isinstance(word, float)])

    keys = {key for result in results for key in own_keys(result)}
    values = defaultdict(set)
    points = defaultdict(set)
    for result in results:
        for key in keys:
            values[result.code, key].add(str(result.metadata.get(key)))
            points[curve(result), key].add((str(result.metadata.get(key)), noise_label(result)))

    def tells_apart(result: PointRate, key: str) -> bool:
        along, levels = map(set, zip(*points[curve(result), key], strict=True))
        is_one_to_one = 1 < len(along) == len(levels) == len(points[curve(result), key])
        return len(values[result.code, key]) > 1 and not is_one_to_one

    return lambda result: [f"{key} {result.metadata[key]}" for key in own_keys(result) if tells_apart(result, key)]


def code_labels(results: Sequence[PointRate], *, with_rounds: bool = False) -> Label:
    """The code's name, and what differs where unlike codes share it: in words if they serve, and else by their ids.

    ``with_rounds`` gives the rounds of every circuit, unless all have the same.
    """
    off_axis = [result for result in results if axis_of(result.metadata) != ROUNDS]
    rounds_vary = _varies(off_axis, "rounds", lambda r: None if with_rounds else r.code)
    modes_vary = _varies(results, "n_modes", lambda r: (r.code, r.rounds))
    checks_vary = _varies(results, "n_checks", lambda r: (r.code, r.metadata.get("n_modes")))
    unscaled = [result for result in results if "scale" not in result.metadata]
    unscaled = [result for result in unscaled if kind_of(result.metadata).axis.key == "faults"]
    faults_vary = _varies(unscaled, "faults", lambda r: (r.code, r.rounds, r.metadata.get("n_modes")))

    own_words = _own_words(results)

    def words(result: PointRate) -> list[str]:
        varying = {"rounds": rounds_vary, "n_modes": modes_vary, "n_checks": checks_vary}
        if "code_id" in result.metadata:  # In sinter's own rows, the faults are only the level along a curve.
            varying["faults"] = faults_vary
        return size_notes(result, [key for key, varies in varying.items() if varies(result)]) + own_words(result)

    def subject(result: PointRate) -> Hashable:
        return (
            result.code,
            *words(result),
            str([result.metadata.get(key) for key in kind_of(result.metadata).subject_keys]),
        )

    other_checks = _varies(results, "code_id", subject)
    other_form = _varies(results, "content_id", lambda r: (r.code, r.metadata.get("code_id")))

    def label(result: PointRate) -> str:
        keys = ["code_id"] * other_checks(result) + ["content_id"] * other_form(result)
        ids = [str(result.metadata[key])[:6] for key in keys if key in result.metadata]
        return with_notes(result.code, words(result) + ids)

    return label


def size_of(result: PointRate) -> Hashable:
    return str([result.metadata.get(key) for key in ("n_modes", "qubit_distance", "d")])


def name_stem(name: str) -> str:
    """A name without its sizes, such as "surface-staged" for "surface-5x5-staged"."""
    return "" if name.startswith("code-") else "-".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)x(?=\d)", "", name)))


def _stem_labels(results: Sequence[PointRate]) -> Label:
    """Of a name in sinter's way, these are the words, and numbers that differ at a size or last over several."""
    values = defaultdict(set)
    distances = defaultdict(set)
    for result in results:
        distance = result.metadata.get("qubit_distance")
        for key, value in keys_in(result.code).items():
            values[key, distance].add(value)
            distances[key, value].add(distance)
    n_values = Counter(key for key, _ in distances)
    lasting = {pair for pair, own in distances.items() if len(own) > 1}
    telling = {key for (key, _), own in values.items() if len(own) > 1}
    telling |= {key for key, _ in lasting if n_values[key] > 1} - {"k"}  # Logical qubits may vary along a family.

    def word(key: str, value: object) -> str:
        if isinstance(value, str) and (key, value) not in lasting and _ENDS_IN_A_SIZE.search(value):
            return name_stem(value)
        return str(value) if key in telling or str(value).isalpha() else ""

    def label(result: PointRate) -> str:
        if not (keys := keys_in(result.code)):
            return name_stem(result.code)
        return ",".join(f"{key}={word(key, value)}" for key, value in keys.items() if word(key, value))

    return label


def _round_labels(results: Sequence[PointRate], stem: Label) -> Label:
    """Empty unless a code has several. Along a family they are fixed, or a multiple of the distance."""
    counted = [result for result in results if result.rounds and axis_of(result.metadata) != ROUNDS]
    if not any(map(_varies(counted, "rounds", lambda r: (r.code, stem(r))), counted)):
        return lambda _: ""

    def fixed(result: PointRate) -> str:
        return "".join(size_notes(result, ["rounds"]))

    def growing(result: PointRate) -> str:
        distance = result.metadata.get("qubit_distance")
        return f"rounds = {result.rounds / distance:g} d" if result.rounds and distance else fixed(result)

    conventions = sorted([fixed, growing], key=lambda label: len(set(map(label, counted))))
    sizes = defaultdict(set)
    for result, label in itertools.product(counted, conventions):
        sizes[stem(result), label(result)].add(size_of(result))
    return lambda r: max((label(r) for label in conventions), key=lambda name: len(sizes[stem(r), name]))


def family_labels(results: Sequence[PointRate]) -> Label:
    """What sets a code apart other than its size, such as its basis or its order of gates. Empty for one family."""
    stem = _stem_labels(results)
    rounds = _round_labels(results, stem)
    own_words = _own_words(results)
    has_stems = len(set(map(stem, results))) > 1
    return lambda result: ", ".join(filter(None, [stem(result) * has_stems, rounds(result), *own_words(result)]))


def software_labels(results: Sequence[PointRate]) -> Label:
    """The decoder's label, with the versions in which the results differ."""
    several_versions = len({result.metadata.get("version") for result in results}) > 1
    several_streams = _varies(results, "stream_id", lambda _: None)
    libraries = differing_libraries(result.metadata for result in results)

    def label(result: PointRate) -> str:
        metadata = result.metadata
        notes = [str(metadata.get("version", "no version"))] * several_versions
        notes += [f"{name} {version}" for name, version in recorded_libraries(metadata).items() if name in libraries]
        if "discard_below" in metadata:
            notes.append(f"confidence from {metadata['discard_below']}")
        if several_streams(result) and "stream_id" in metadata:
            notes.append(f"stream {metadata['stream_id']}")
        return with_notes(result.decoder, notes)

    return label


def decoder_labels(results: Sequence[PointRate]) -> Label:
    """As :func:`software_labels`, with the start of the id wherever not even the method tells results apart."""
    code = code_labels(results)
    software = software_labels(results)

    def shown(result: PointRate) -> Hashable:
        # Where the rounds are the axis, the code's label leaves them out.
        point = code(result), result.rounds, result.sector, noise_label(result)
        return *point, software(result), *method_notes(result)

    ids = defaultdict(set)
    for result in results:
        ids[shown(result)].add(result.strong_id)
    return lambda r: with_notes(software(r), [f"id {r.strong_id[:6]}"] * (len(ids[shown(r)]) > 1))


def sweep_labels(results: Sequence[PointRate]) -> Label:
    """The settings that stay fixed along a result's curve, such as the noise on p. Empty if there are none."""
    points = defaultdict(list)
    for result in results:
        points[kind_of(result.metadata)].append(result.metadata)
    names = {kind: kind.sweep_names(own) for kind, own in points.items()}
    return lambda result: names[kind_of(result.metadata)](result.metadata)
