"""Turn a file of syndromes, one shot a row, into a file of corrections or predicted observables."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING, Any

from qldlc_plugin.cli.common import (
    DECODER_HELP,
    add_file_options,
    check_file_options,
    check_output,
    file_options,
    is_code_file,
    load_code,
    whole_number,
)

if TYPE_CHECKING:
    from qldlc_plugin.adapters.shot_files import ShotFile
    from qldlc_plugin.support.types import Array

EXAMPLE = "qldlc decode --matrix hz.txt --syndromes syndromes.txt --analog shifts.txt --sigma 0.5 --out corrections.txt"
_STIM_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_SHOTS_A_THREAD = 1024
_CELLS_A_BATCH = 2**24


class _Default(str):
    """A value that the user did not give."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--matrix", metavar="FILE", help="a binary check matrix")
    source.add_argument(
        "--code",
        metavar="NAME_OR_FILE",
        help="a code from the library or a file. A CSS code on square qubits takes bits. "
        "Any other takes the angles of code.syndrome and --sigma, and gives shifts",
    )
    source.add_argument(
        "--model", metavar="FILE", help="a noisy stim circuit or error model, whose observables to predict"
    )
    parser.add_argument("--sector", choices=("q", "p"), help="with --code: q uses hz (default on bits), p uses hx")
    add_file_options(parser)
    shots = parser.add_mutually_exclusive_group(required=True)
    shots.add_argument("--syndromes", metavar="FILE", help="a row of bits or angles for each shot")
    shots.add_argument("--detectors", dest="syndromes", metavar="FILE", help="the same, by stim's name")
    parser.add_argument(
        "--syndromes-format",
        "--detectors-format",
        choices=_STIM_FORMATS,
        help="one of stim's shot formats (default: as the suffix says, or a table)",
    )
    parser.add_argument(
        "--appended-observables",
        action=argparse.BooleanOptionalAction,
        help="with --model: whether each shot ends in its true observables (default: as the file shows)",
    )
    parser.add_argument("--observables", metavar="FILE", help="with --model: the true observables, to count failures")
    parser.add_argument("--observables-format", choices=_STIM_FORMATS, help="as --detectors-format")
    parser.add_argument(
        "--analog", metavar="FILE", help="each mode's reading for each shot, within +-sqrt(pi)/2; needs --sigma"
    )
    prior = parser.add_mutually_exclusive_group()
    prior.add_argument("--sigma", type=float, help="physical noise")
    prior.add_argument("--error-rate", type=float, help="flip probability of each bit")
    parser.add_argument(
        "--decoder",
        default=_Default("analog-bp"),
        metavar="METHOD[:OPTION=VALUE,...]",
        help=f"{DECODER_HELP} (default: analog-bp on bits, and auto on angles)",
    )
    parser.add_argument("--threads", type=whole_number, default=1, help="default: 1")
    parser.add_argument("--out", metavar="FILE", help=".txt, .csv, .npy, .npz or .mtx (default: standard output)")
    parser.add_argument(
        "--out-format",
        choices=_STIM_FORMATS,
        help="with --model: write this format of stim's (default: as the suffix says)",
    )
    parser.add_argument(
        "--confidence",
        metavar="FILE",
        help=".txt, .csv or .npy, with a row for each shot: its confidence, its log-odds, and those of each observable",
    )
    parser.add_argument("--logicals", metavar="FILE", help="with --matrix and --confidence: a row for each observable")


def _decoder_options(arguments: argparse.Namespace, spec: str) -> tuple[str, dict[str, Any]]:
    from qldlc_plugin.experiments.specs import parse_decoder

    _, method, options = parse_decoder(spec)
    return method, {"threads": arguments.threads} | options | ({"confidence": True} if arguments.confidence else {})


def _check_confidence_options(arguments: argparse.Namespace) -> None:
    if bool(arguments.logicals) != bool(arguments.matrix and arguments.confidence):
        raise ValueError("--confidence on a --matrix needs --logicals, and nothing else does")
    if arguments.confidence:
        if Path(arguments.confidence).suffix.lower() not in (".txt", ".csv", ".npy"):
            raise ValueError("confidences are written as .txt, .csv or .npy")
        if arguments.out and Path(arguments.out).resolve() == Path(arguments.confidence).resolve():
            raise ValueError("--out and --confidence must be two files")
        code_file = arguments.code if arguments.code and is_code_file(arguments.code) else None
        names = "matrix", "model", "syndromes", "observables", "analog", "logicals"
        check_output(arguments.confidence, [code_file, *(getattr(arguments, name) for name in names)])


def _decode_files(
    arguments: argparse.Namespace, files: "list[ShotFile]", decode: "Callable[..., Array]", width: int, decoder: Any
) -> None:
    """Write the answers of ``width`` entries that ``decode`` gives for a batch from each file, batch by batch."""
    import numpy as np
    from tqdm import tqdm

    from qldlc_plugin.adapters import FileFormatError, shot_files, shot_writing
    from qldlc_plugin.lattice.modular import UnreachableSyndromeError

    threads = decoder.threads
    cells = width + sum(file.width for file in files)
    shots = min(_SHOTS_A_THREAD * threads, max(threads, _CELLS_A_BATCH // cells))
    shots += -shots % 64  # ptb64 is written 64 shots at a time.

    def answers(bar: tqdm, spool: IO[bytes]) -> "Iterator[Array]":
        for batch in shot_files.in_step(files, shots):
            bar.total = files[0].expected_shots
            try:
                found = decode(*batch)
            except UnreachableSyndromeError as error:
                cause = UnreachableSyndromeError(files[0].shots - len(batch[0]) + error.shot)
                raise FileFormatError(files[0].path, None, f"counting from 0, {cause}") from None
            if arguments.confidence:
                np.save(spool, np.column_stack([decoder.confidence, decoder.log_odds, decoder.observable_log_odds]))
            yield found
            bar.update(len(batch[0]))

    shares_screen = not arguments.out and sys.stdout.isatty()
    with tqdm(unit="shot", unit_scale=True, leave=False, disable=shares_screen or None) as bar, ExitStack() as stack:
        spool: Any = arguments.confidence and stack.enter_context(TemporaryFile(dir=Path(arguments.confidence).parent))
        if arguments.out:
            shot_writing.write_shots(answers(bar, spool), arguments.out, width, _out_format(arguments))
        else:
            for bits in answers(bar, spool):
                sys.stdout.write(shot_writing.as_text(bits, "" if arguments.model else " ").decode())
        if arguments.confidence:
            spool.seek(0)
            batches = (np.load(spool) for _ in iter(spool.peek, b""))
            suffix = Path(arguments.confidence).suffix.lower()[1:]
            shot_writing.write_shots(batches, arguments.confidence, 2 + decoder.observable_log_odds.shape[1], suffix)


def _out_format(arguments: argparse.Namespace) -> str:
    return str(arguments.out_format or Path(arguments.out).suffix.lower()[1:])


def _check_model_options(arguments: argparse.Namespace) -> None:
    from qldlc_plugin.adapters import matrix_writing

    if arguments.analog or arguments.sector or arguments.sigma is not None or arguments.error_rate is not None:
        raise ValueError("a --model holds its own noise, so it takes no --sigma, --error-rate, --analog or --sector")
    if arguments.observables_format and not arguments.observables:
        raise ValueError("--observables-format needs --observables")
    check_file_options(arguments, [], False)
    if arguments.out:
        check_output(arguments.out, [arguments.model, arguments.syndromes, arguments.observables])
        if _out_format(arguments) not in _STIM_FORMATS:
            matrix_writing.writable_suffix(arguments.out)
    elif arguments.out_format:
        raise ValueError("--out-format needs --out")


class _Score:
    """Counts the shots in which any observable is predicted wrongly."""

    def __init__(self, shots: "ShotFile", observables: "ShotFile | None") -> None:
        self._shots = shots
        self._observables = observables
        self._failures = 0
        self._any_flipped = False
        self._first_conflict: int | None = None

    def add(self, predictions: "Array", appended: "Array", separate: "Array | None") -> None:
        truth = appended if separate is None else separate
        self._failures += int((predictions != truth).any(axis=1).sum())
        self._any_flipped |= bool(truth.any())
        if self._first_conflict is None and (differs := (truth != appended).any(axis=1)).any():
            self._first_conflict = self._shots.shots - len(truth) + int(differs.argmax())
        if self._observables and self._shots.has_observables and self._first_conflict is not None:
            raise ValueError(
                f"{self._shots.path} and {self._observables.path} give different observables for shot "
                f"{self._first_conflict + 1:,}; are they from the same run?"
            )

    def report(self) -> None:
        from qldlc_plugin.experiments.reports.statistics import binomial_interval

        source = self._observables or self._shots
        if not (source.has_observables and source.shots):
            return
        if self._failures and not self._any_flipped:
            warnings.warn(f"no observable flips in any shot of {source.path}; does it hold them?", stacklevel=2)
        low, high = binomial_interval(self._failures, source.shots)
        print(
            f"qldlc: {self._failures:,} of {source.shots:,} shots failed, by the observables in {source.path}: "
            f"a rate of {self._failures / source.shots:.3g}, with a 95% interval of {low:.3g} to {high:.3g}",
            file=sys.stderr,
        )


def _predict_observables(arguments: argparse.Namespace) -> None:
    import numpy as np

    from qldlc_plugin import circuits, make_decoder
    from qldlc_plugin.adapters.shot_files import ShotColumns, open_shots

    _check_model_options(arguments)
    model = circuits.NoisyCircuit(arguments.model)
    method, options = _decoder_options(arguments, arguments.decoder)
    decoder = make_decoder(method, model, **options)
    detectors = model.source.num_detectors
    observables = model.source.num_observables
    with ExitStack() as stack:
        columns = ShotColumns(detectors, "detectors", observables, arguments.appended_observables)
        files = [stack.enter_context(open_shots(arguments.syndromes, columns, arguments.syndromes_format))]
        if arguments.observables:
            columns = ShotColumns(0, "observables", observables, appended=True)
            files.append(stack.enter_context(open_shots(arguments.observables, columns, arguments.observables_format)))
        score = _Score(files[0], files[1] if arguments.observables else None)

        def predict(shots: "Array", separate: "Array | None" = None) -> "Array":
            predictions: Array = decoder.decode_batch(shots[:, :detectors]).view(np.uint8)
            score.add(predictions, shots[:, detectors:], separate)
            return predictions

        _decode_files(arguments, files, predict, observables, decoder)
    print(f"qldlc: decoded {files[0].shots:,} shots of {detectors:,} detectors", file=sys.stderr)
    score.report()


def _estimate_shifts(arguments: argparse.Namespace, code: Any) -> None:
    from qldlc_plugin import make_decoder
    from qldlc_plugin.adapters.shot_files import ShotColumns, open_shots

    wanted = (
        f"{arguments.code} is not CSS on square qubits, so it takes --sigma and a table of the angles that "
        "code.syndrome gives, with no --analog; for bits, give its checks with --matrix"
    )
    is_bit_format = arguments.syndromes_format or Path(arguments.syndromes).suffix.lower()[1:] in _STIM_FORMATS
    if arguments.sigma is None or arguments.analog or is_bit_format:
        raise ValueError(wanted)
    if arguments.out and _out_format(arguments) not in ("txt", "csv", "npy"):
        raise ValueError("shifts are written as .txt, .csv or .npy")
    method, options = _decoder_options(
        arguments, "auto" if isinstance(arguments.decoder, _Default) else arguments.decoder
    )
    options = {"sector": arguments.sector or "both"} | options
    decoder = make_decoder(method, code, sigma=arguments.sigma, **options)
    columns = ShotColumns(code.checks.shape[0], "angles", largest=1e9)

    def estimate(angles: "Array") -> "Array":
        if angles.any() and ((angles == 0) | (angles == 1)).all():
            raise ValueError(f"{arguments.syndromes} holds bits, but {wanted}")
        if abs(angles).max(initial=0) > 2 * math.pi + 0.01:
            warnings.warn(f"{arguments.syndromes} has angles beyond 2 pi; they are read as radians", stacklevel=2)
        shifts: Array = decoder.decode_batch(angles)
        return shifts

    with open_shots(arguments.syndromes, columns) as file:
        _decode_files(arguments, [file], estimate, 2 * code.n_modes, decoder)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from qldlc_plugin import LdlcDecoder, adapters
    from qldlc_plugin.adapters import matrix_writing
    from qldlc_plugin.adapters.shot_files import ShotColumns, open_shots
    from qldlc_plugin.gkp.concatenated import flip_products, is_on_square_qubits
    from qldlc_plugin.gkp.units import QUBIT_SHIFT

    _check_confidence_options(arguments)
    if arguments.model:
        _predict_observables(arguments)
        return
    if arguments.out_format:
        raise ValueError("--out-format goes with --model")
    if arguments.observables or arguments.observables_format or arguments.appended_observables:
        raise ValueError("true observables go with --model, since a check matrix does not say what they are")
    if arguments.analog and arguments.sigma is None:
        raise ValueError("--analog needs --sigma")
    if arguments.matrix and arguments.sector:
        raise ValueError("--sector goes with --code; with --matrix, give the matrix of that sector")
    check_file_options(arguments, [arguments.code] if arguments.code else [], bool(arguments.matrix))
    code_file = arguments.code if arguments.code and is_code_file(arguments.code) else None
    if arguments.out:
        matrix_writing.writable_suffix(arguments.out)
        check_output(
            arguments.out, [arguments.matrix, code_file, arguments.syndromes, arguments.analog, arguments.logicals]
        )
    logicals = None
    if arguments.matrix:
        matrix = adapters.read_matrix(arguments.matrix, modulus=2, **file_options(arguments))
        if arguments.logicals:
            logicals = adapters.read_matrix(arguments.logicals, modulus=2, **file_options(arguments))
    else:
        code = load_code(arguments.code, arguments)
        if not (is_on_square_qubits(code) and code.is_css):
            _estimate_shifts(arguments, code)
            return
        matrix = code.hx if arguments.sector == "p" else code.hz
        if not matrix.shape[0]:
            raise ValueError(f"{arguments.code} has no checks for sector {arguments.sector or 'q'}")
        if arguments.confidence:
            from qldlc_plugin.circuits.qubit_codes import qubit_logicals

            logicals = flip_products(qubit_logicals(code, "a confidence needs"), arguments.sector or "q")
    method, options = _decoder_options(arguments, arguments.decoder)
    options = {"error_rate": arguments.error_rate, "logicals": logicals} | options
    decoder = LdlcDecoder(matrix, sigma=arguments.sigma, method=method, **options)
    edge = QUBIT_SHIFT / 2

    def correct(syndromes: "Array", readings: "Array | None" = None) -> "Array":
        return decoder.decode_batch(syndromes, analog=None if readings is None else np.clip(readings, -edge, edge))

    with ExitStack() as stack:
        columns = ShotColumns(decoder.check_count, "checks")
        files = [stack.enter_context(open_shots(arguments.syndromes, columns, arguments.syndromes_format))]
        if arguments.analog:  # Readings saved with few digits may be rounded just past the edge.
            columns = ShotColumns(decoder.bit_count, "readings", largest=edge + 0.005)
            files.append(stack.enter_context(open_shots(arguments.analog, columns)))
        _decode_files(arguments, files, correct, decoder.bit_count, decoder)
