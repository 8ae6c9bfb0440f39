"""The arguments with which ``compare`` and ``estimate`` run circuits, on GKP qubits or under their own noise."""

import argparse
import itertools
import warnings
from typing import Any

from qldlc_plugin.cli.common import numbers, paired, whole_number

_ANY_SQUEEZING = 10.0  # A level takes its place.


def _rounds(text: str) -> list[Any]:
    return [text] if text == "d" else [whole_number(f"{number:.17g}") for number in numbers(text)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    group = parser.add_argument_group("circuits", "noisy gates and repeated rounds")
    group.add_argument(
        "--rounds",
        **several,
        type=_rounds,
        metavar="N",
        help="run each code as a memory: one number, one for each code, or d for its distance. "
        "A range START:STOP:STEP sweeps them. With --circuit, the rounds that the file holds",
    )
    group.add_argument(
        "--circuit", **several, metavar="FILE", help="stim circuits with detectors and observables, or error models"
    )
    group.add_argument("--basis", type=str.upper, choices=("Z", "X"), help="of the memory (default: Z)")
    group.add_argument(
        "--schedule", choices=("staged",), help="all X checks and then all Z checks (default: they are interleaved)"
    )
    group.add_argument(
        "--noise-model", choices=("uniform", "si1000"), help="of a circuit with --error-rate (default: uniform)"
    )
    swept: dict[str, Any] = {"type": numbers, "metavar": "X[,X...]"}
    group.add_argument("--loss", **swept, help="share of photons lost before each location, or a range (default: 0)")
    group.add_argument("--efficiency", **swept, help="of the homodyne detectors, or a range (default: 1)")
    group.add_argument("--aspect", **swept, help="ratio of rectangular GKP qubits, or a range (default: 1)")
    group.add_argument("--no-idle", dest="idle", action="store_const", const=False, help="waiting qubits get no noise")


def has_levels(arguments: argparse.Namespace) -> bool:
    noises = ("sigma", "squeezing_db", "capacity_db", "gap_db", "error_rate", "sigma_p", "squeezing_db_p")
    return any(getattr(arguments, name) for name in noises)


def noise_model(arguments: argparse.Namespace) -> str | None:
    """That which is to be added to circuits on plain qubits."""
    has_circuits = bool(arguments.rounds or arguments.circuit)
    if arguments.noise_model and not (has_circuits and (arguments.error_rate or not has_levels(arguments))):
        raise ValueError("--noise-model applies to --rounds or --circuit, with --error-rate")
    return arguments.noise_model or ("uniform" if has_circuits and arguments.error_rate else None)


def _is_on_plain_qubits(arguments: argparse.Namespace) -> bool:
    return bool(noise_model(arguments) or (arguments.circuit and not has_levels(arguments)))


def levels(arguments: argparse.Namespace) -> list[Any]:
    """The squeezings in dB or (q, p) pairs of them, or nothing if no circuit is to run on GKP qubits."""
    if not (arguments.rounds or arguments.circuit) or _is_on_plain_qubits(arguments):
        return []
    from qldlc_plugin.circuits.qubits import squeezing_of

    def decibels(sigmas: Any, squeezings: Any) -> list[float]:
        return list(map(squeezing_of, itertools.chain(*sigmas)) if sigmas else itertools.chain(*squeezings or ()))

    if not (on_q := decibels(arguments.sigma, arguments.squeezing_db)):
        raise ValueError(
            "a circuit takes its noise from --error-rate, --squeezing-db or --sigma; "
            "with none, a --circuit runs its own"
        )
    return paired(on_q, decibels(arguments.sigma_p, arguments.squeezing_db_p))


def _lattices(arguments: argparse.Namespace) -> list[Any]:
    from qldlc_plugin.gkp.concatenated import rectangular

    if arguments.inner and arguments.aspect:
        raise ValueError("give either --inner or --aspect")
    if arguments.inner and (arguments.rounds or arguments.circuit):
        return [arguments.inner]
    return list(map(rectangular, arguments.aspect or ()))


def _check_lattices(arguments: argparse.Namespace, codes: list[Any]) -> None:
    """A code's name must not promise one lattice while another runs."""
    from qldlc_plugin.gkp.concatenated import inner_matrix, is_on_square_qubits

    for code, inner in itertools.product(codes, _lattices(arguments)):
        if not is_on_square_qubits(code) and abs(code.inner - inner_matrix(inner)).max() > 1e-9:
            raise ValueError(f"{code.name or 'the code'} has a lattice of its own, so leave out --inner and --aspect")


def _settings(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """Every combination of those that were given."""
    given = {name: getattr(arguments, name) for name in ("loss", "efficiency")}
    given["idle"] = [] if arguments.idle is None else [arguments.idle]
    given["inner"] = _lattices(arguments)
    given = {name: values for name, values in given.items() if values}
    return [dict(zip(given, values, strict=True)) for values in itertools.product(*given.values())]


def rounds_of(code: Any, asked: Any) -> Any:
    if asked != "d":
        return asked
    name = code.name or "the code"
    if (distance := getattr(code, "qubit_distance", None)) is None:
        raise ValueError(f"the distance of {name} is not known, so give --rounds a number")
    if distance == 1:
        warnings.warn(f"{name} has the qubit distance 1, so --rounds d runs one round; give a number", stacklevel=1)
    return distance


def _memory(code: Any, rounds: Any, basis: str, schedule: str | None) -> tuple[Any, dict[str, Any]]:
    """The circuit, and what its model should say of it."""
    from qldlc_plugin.circuits.memories import memory_with_facts

    rounds = rounds_of(code, rounds)
    name = code.name and code.name + "-X" * (basis == "X") + "-staged" * bool(schedule)
    circuit, facts = memory_with_facts(code, rounds, basis, schedule)
    return circuit, {"name": name, "rounds": rounds, "facts": facts}


def _circuits(arguments: argparse.Namespace, codes: list[Any]) -> list[tuple[Any, dict[str, Any]]]:
    """The memories of ``codes`` and the paths of the files, each with what its model should say of it."""
    if codes and not arguments.rounds:
        raise ValueError("a code needs --rounds to be compared with a --circuit")
    count = len(codes) + len(arguments.circuit)
    rounds = arguments.rounds or [[None]]
    if count == 1:
        rounds = [list(itertools.chain(*rounds))]
    if len(rounds) not in (1, count):
        raise ValueError(f"give --rounds one value or range, or one for each of the {count} codes and circuits")
    rounds = rounds * (count // len(rounds))
    if any(own == ["d"] or len(own) > 1 for own in rounds[len(codes) :]):
        raise ValueError("--rounds d or a range applies to codes; give the number of rounds that the --circuit holds")
    basis = arguments.basis or "Z"
    found = [
        _memory(code, one, basis, arguments.schedule) for code, own in zip(codes, rounds, strict=False) for one in own
    ]
    files = zip(arguments.circuit, rounds[len(codes) :], strict=True)
    return found + [(path, {"rounds": own}) for path, (own,) in files]


def models(arguments: argparse.Namespace, codes: list[Any], needs_levels: bool) -> list[Any]:
    """The memories of ``codes`` and the circuits from files, or nothing if no circuit is asked for."""
    from qldlc_plugin import circuits

    settings = _settings(arguments)
    if (arguments.basis or arguments.schedule) and not (codes and arguments.rounds):
        raise ValueError("--basis and --schedule apply to a code with --rounds")
    is_searched = not (needs_levels or has_levels(arguments) or _is_on_plain_qubits(arguments)) and arguments.rounds
    if not (squeezings := [_ANY_SQUEEZING] if is_searched else levels(arguments)):
        if settings != [{}]:
            raise ValueError(
                "--loss, --efficiency, --no-idle, --aspect and a circuit's --inner apply to circuits on GKP qubits; "
                "give --rounds or --circuit, and --squeezing-db"
            )
        if not _is_on_plain_qubits(arguments):
            return []
        if codes and not noise_model(arguments):
            raise ValueError(
                "a code has no noise of its own; give --rounds and --squeezing-db to run it beside a --circuit"
            )
    found = _circuits(arguments, codes)
    if not squeezings:
        return [circuits.NoisyCircuit(circuit, **own) for circuit, own in found]
    _check_lattices(arguments, codes)
    on_q, on_p = squeezings[0] if isinstance(squeezings[0], tuple) else (squeezings[0], None)
    squeezing: dict[str, Any] = {"squeezing_db": on_q, "squeezing_db_p": on_p}
    sweeps = [[circuits.GkpCircuit(one, **squeezing, **own, **setting) for setting in settings] for one, own in found]
    for sweep in sweeps:
        if len({model.faults.digest for model in sweep}) > 1:
            warnings.warn(
                f"{sweep[0].name} has gates, such as H, that are free on only some of these lattices; "
                "so it runs as different circuits, which share no curve",
                stacklevel=1,
            )
    return list(itertools.chain(*sweeps))
