"""What the library knows about each code. Nothing here builds one, or imports NumPy."""

import difflib
import functools
import json
import math
import re
from collections.abc import Callable
from importlib import resources
from typing import Any

from qldlc_plugin.codes.entries import Distance, Entry, FailureRate, MemoryRate

_SAMPLES = (
    *(f"{family}-{d}" for family in ("rep", "surface") for d in (3, 5, 7, 9)),
    "toric-3",
    "toric-4",
    "toric-5",
    *(f"{family}-{d}" for family in ("colour", "unrotated", "xzzx") for d in (3, 5)),
    "yy-rep-rec-4",
    "yy-rep-rec-8",
)
_BY_PARAMETER = re.compile(r"(rep|toric|surface|unrotated|xzzx|colou?r|yy-rep-rec)-(\d{1,9})(?:x(\d{1,9}))?")
_RATES_FILE = "_failure_rates.json"
REFERENCE_SIGMAS = (0.45, 0.5)
REFERENCE_MEMORY: dict[str, Any] = {"sigma": 0.2, "ancilla_db": 12, "rounds": 5}
SORTS = ("name", "distance", "failure-rate", "memory-rate")
Range = float | tuple[float | None, float | None] | None


@functools.cache
def _files() -> dict[str, Any]:
    found = (file for file in (resources.files(__package__) / "data").iterdir() if file.name.endswith(".json"))
    return {file.name.removesuffix(".json"): file for file in found if file.name != _RATES_FILE}


@functools.cache
def _records() -> Any:
    return json.loads((resources.files(__package__) / "data" / _RATES_FILE).read_text(encoding="utf-8"))


def _check_sizes(family: str, size: int, columns: int | None) -> None:
    is_patch = family in ("surface", "unrotated", "xzzx")
    has_wrong_parity = size % 2 == {"colour": 0, "yy-rep-rec": 1}.get(family)
    if (
        size < (1 if family == "rep" else 2)
        or has_wrong_parity
        or (columns is not None and (not is_patch or columns < 2))
    ):
        raise ValueError(
            "the sizes are rep-<n> from 1; toric-<d> from 2; surface, unrotated and xzzx with <d> or <rows>x<columns> "
            "from 2; colour-<d> with odd d from 3; and yy-rep-rec-<modes> with an even number from 2"
        )


def _by_parameter(family: str, size: int, columns: int | None) -> dict[str, Any]:
    family = family.replace("color", "colour")
    _check_sizes(family, size, columns)
    columns = columns or size
    recipe, n_modes, dimension, distance, weights, origin = {
        "rep": (
            {"build": "repetition", "length": size},
            size,
            2,
            1,
            [2] * (size > 1),
            f"Repetition code; distance {size} against q shifts alone",
        ),
        "toric": ({"build": "toric", "size": size}, 2 * size**2, 4, size, [4], "Kitaev's toric code"),
        "surface": (
            {"build": "surface", "rows": size, "columns": columns},
            size * columns,
            2,
            min(size, columns),
            [2, 4],
            "Rotated surface code",
        ),
        "unrotated": (
            {"build": "unrotated_surface", "rows": size, "columns": columns},
            size * columns + (size - 1) * (columns - 1),
            2,
            min(size, columns),
            [3, 4] if max(size, columns) > 2 else [3],
            "Unrotated surface code",
        ),
        "xzzx": (
            {"build": "xzzx", "rows": size, "columns": columns},
            size * columns,
            2,
            min(size, columns),
            [2, 4],
            "Rotated XZZX surface code",
        ),
        "colour": (
            {"build": "colour", "distance": size},
            (3 * size**2 + 1) // 4,
            2,
            size,
            [4, 6] if size > 3 else [4],
            "Triangular colour code on the 6.6.6 tiling",
        ),
        "yy-rep-rec": (
            {"build": "yy_rep_rec", "n_modes": size},
            size,
            2,
            min(size // 2, 2),
            sorted({2, size}),
            "Lin, Chamberland, Noh, PRX Quantum 4, 040334",
        ),
    }[family]
    summary = {"family": family, "dimension": dimension, "check_weights": weights, "origin": origin}
    if family == "yy-rep-rec":
        summary["distance"] = [(size / 2) ** 0.25, "exact"]
    return {"recipe": recipe, "n_modes": n_modes, "summary": summary | {"qubit_distance": [distance, "exact"]}}


def document(name: str) -> tuple[dict[str, Any], bool]:
    """The data behind a name, and whether the name asks for the hexagonal inner code."""
    if not isinstance(name, str):
        raise TypeError(f"a code's name must be a string, not {type(name).__name__}")
    plain = name.removesuffix("-hex")
    if plain in _files():
        data: dict[str, Any] = json.loads(_files()[plain].read_text(encoding="utf-8"))
    elif match := _BY_PARAMETER.fullmatch(plain):
        data = _by_parameter(match[1], int(match[2]), int(match[3]) if match[3] else None)
    else:
        close = [known for known in names() if known.startswith(f"{plain.lower()}-")][:4]
        close = close or difflib.get_close_matches(plain.lower(), names(), n=3)
        hint = f"did you mean {' or '.join(close)}?" if close else "codes.names() and 'qldlc codes' list them"
        if name.lower().endswith((".stim", ".dem")):
            hint = "circuits.NoisyCircuit and circuits.GkpCircuit read a circuit's file"
        elif "." in name or "/" in name:
            hint = "adapters.read_code reads a code's file"
        raise ValueError(f"no code is named {name!r}; {hint}")
    if plain != name and data.get("summary", {}).get("family") == "small":
        raise ValueError(f"{plain} has its own choice of inner codes or none, so it has no -hex form")
    if plain != name and "recipe" not in data and data["kind"] != "concatenated":
        raise ValueError(f"{plain} is not a concatenated code, so it has no -hex form")
    return data, plain != name


def _summary_of_search(data: dict[str, Any]) -> dict[str, Any]:
    """Lets a file from ``qldlc construct`` join the library as it is."""
    search = data["origin"]
    lower, upper = data["origin"]["distance_bounds"]
    command = f"qldlc construct --modes {data['n_modes']}"
    draws = f"--tries {search['tries']} --seed {search['seed']}"
    if memory := search.get("memory"):
        setting = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in memory.items())
        draws = f"{setting} --checks {len(data['checks'])}{' --keep-lattice' * (not search['reshape'])} {draws}"
    if "optimised_from" in search:
        return {
            "family": "memory" if memory else "optimised",
            "dimension": math.prod(search["invariant_factors"]),
            "distance": [upper, "exact" if lower == upper else "upper bound"],
            "check_weights": sorted({sum(entry != 0 for entry in row) for row in data["checks"]}),
            "origin": f"{command} --optimise {draws}, from {search['optimised_from']}",
        }
    if data["kind"] == "concatenated":
        shape = f"--modulus {data['modulus']} --check-weight {search['check_weight']}"
        return {
            "family": "lda",
            "dimension": data["modulus"] ** search["logical_qudits"],
            "distance": [upper, "upper bound"],
            "check_weights": [search["check_weight"]],
            "origin": f"{command} {shape} --lda-version {search.get('version', 1)} {draws}",
        }
    rows = data["sparse_checks"]["numerators"] + data["dense_checks"]["numerators"]
    return {
        "family": "ldlc",
        "dimension": int(data["dimension"]),
        "distance": [upper, "exact" if lower == upper else "upper bound"],
        "check_weights": sorted({sum(entry != "0" for entry in row.split()) for row in rows}),
        "origin": f"{command} {draws}",
    }


def info(name: str) -> Entry:
    """The library's entry for any name that ``get`` takes.

    Args:
        name: The code's name.

    Raises:
        TypeError: If the name is not a string.
        ValueError: If no code has the name, its family has no such size, or the code has no ``-hex`` form.
    """
    data, hexagonal = document(name)
    summary = data.get("summary") or _summary_of_search(data)
    outer = Distance(*summary["qubit_distance"]) if "qubit_distance" in summary else None
    modulus = data.get("recipe", data).get("modulus", 2)
    if "distance" in summary:
        distance = Distance(*summary["distance"])
    else:  # Each qubit or qutrit that a logical acts on adds the inner code's distance in quadrature.
        assert outer is not None
        distance = Distance(math.sqrt(outer.value / modulus), outer.standing)
    if hexagonal:
        # Y is as short as X here. Above modulus 3, X^2 Z^-1 is even shorter than X^2, so the scaled length only bounds.
        length = math.sqrt(outer.value / modulus) if outer and modulus <= 3 else distance.value
        standing = outer.standing if outer and modulus <= 3 else "upper bound"
        distance = Distance(length * math.sqrt(2 / math.sqrt(3)), standing)
    weights = tuple(summary["check_weights"])
    record = _records().get(name.replace("color", "colour"), {})
    return Entry(
        name,
        summary["family"],
        data["n_modes"],
        summary["dimension"],
        distance,
        outer,
        weights,
        summary["origin"],
        tuple(FailureRate(**run) for run in record.get("runs", ())),
        MemoryRate(**record["memory"]) if "memory" in record else None,
    )


def names() -> list[str]:
    """The named codes, and a few members of the families that ``get`` builds at any size."""

    def natural(name: str) -> list[Any]:
        return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    return sorted([*_files(), *_SAMPLES], key=natural)


def _within(value: float | None, wanted: Range) -> bool:
    if wanted is None or value is None:
        return wanted is None
    low, high = wanted if isinstance(wanted, tuple | list) else (wanted - 5e-5, wanted + 5e-5)
    return (low is None or value >= low - 1e-9) and (high is None or value <= high + 1e-9)


def _ranking(sort: str, sigma: float | None) -> Callable[[Entry], Any] | None:
    """The key that puts the best entry first among those of each dimension."""
    if sort not in SORTS:
        raise ValueError(f"sort must be one of {', '.join(SORTS)}; got {sort!r}")
    if sigma is not None and sort != "failure-rate":
        raise ValueError("sigma picks the noise level of a sort by failure-rate, and means nothing to another sort")
    if sigma is not None and sigma not in REFERENCE_SIGMAS:
        raise ValueError(
            f"failure rates are recorded at sigma {' and '.join(map(str, REFERENCE_SIGMAS))}, not {sigma!r}"
        )

    def by_distance(entry: Entry) -> Any:
        # Distances that differ only by rounding tie, and then the code of fewer modes is the better.
        return entry.dimension, entry.distance.standing == "upper bound", -round(entry.distance.value, 6), entry.n_modes

    def by_rate(entry: Entry) -> Any:
        rates = {run.sigma: run.rate for run in entry.failure_rates}
        return entry.dimension, rates.get(sigma or REFERENCE_SIGMAS[-1], math.inf), entry.n_modes

    def by_memory_rate(entry: Entry) -> Any:
        return entry.dimension, entry.memory_rate.rate if entry.memory_rate else math.inf, entry.n_modes

    return {"distance": by_distance, "failure-rate": by_rate, "memory-rate": by_memory_rate}.get(sort)


def find(
    *,
    family: str | None = None,
    n_modes: Range = None,
    logical_qubits: Range = None,
    distance: Range = None,
    qubit_distance: Range = None,
    sort: str = "name",
    sigma: float | None = None,
) -> list[Entry]:
    """The library's entries that pass every filter.

    Args:
        family: A family's name. The other filters are each a value or an inclusive (low, high), with None for no limit.
        n_modes: The number of modes.
        logical_qubits: log2 of the dimension.
        distance: The distance in lattice units.
        qubit_distance: The outer code's distance.
        sort: "name"; or "distance", "failure-rate" or "memory-rate", which put the best first. The last is the rate
            under noisy extraction. Only codes that encode the same are ranked together: all single-qubit codes come
            first, and then each larger dimension. Within a dimension, entries with only an upper bound on the
            distance, or with no recorded rate, come last.
        sigma: The reference noise level for "failure-rate", 0.45 or 0.5. The default is 0.5.

    Returns:
        A list of :class:`Entry`.

    Raises:
        ValueError: If the family or the sort is unknown, or no rates are recorded at ``sigma``.

    >>> find(n_modes=(None, 6), sort="distance")[0].name
    'small-6'
    """
    ranking = _ranking(sort, sigma)
    entries = [info(name) for name in names()]
    families = sorted({entry.family for entry in entries})
    if family is not None and family not in families:
        raise ValueError(f"family must be one of {', '.join(families)}; got {family!r}")
    passed = [
        entry
        for entry in entries
        if family in (None, entry.family)
        and _within(entry.n_modes, n_modes)
        and _within(entry.logical_qubits, logical_qubits)
        and _within(entry.distance.value, distance)
        and _within(entry.qubit_distance.value if entry.qubit_distance else None, qubit_distance)
    ]
    return passed if ranking is None else sorted(passed, key=ranking)
