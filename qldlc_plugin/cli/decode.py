"""Turn a file of binary syndromes, one shot a row, into a file of corrections or predicted observables."""

import argparse
import sys
from pathlib import Path

from qldlc_plugin.cli.common import (
    add_file_options,
    check_file_options,
    check_output,
    file_options,
    is_code_file,
    whole_number,
)

EXAMPLE = "qldlc decode --matrix hz.txt --syndromes syndromes.txt --analog shifts.txt --sigma 0.5 --out corrections.txt"
_STIM_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--matrix", metavar="FILE", help="a binary check matrix")
    source.add_argument("--code", metavar="NAME_OR_FILE", help="a CSS qubit code, from the library or a file")
    source.add_argument(
        "--model", metavar="FILE", help="a noisy stim circuit or error model, whose observables to predict"
    )
    parser.add_argument("--sector", choices=("q", "p"), help="with --code: q uses hz (default), p uses hx")
    add_file_options(parser)
    shots = parser.add_mutually_exclusive_group(required=True)
    shots.add_argument("--syndromes", metavar="FILE", help="a row of bits for each shot")
    shots.add_argument("--detectors", dest="syndromes", metavar="FILE", help="the same, by stim's name")
    parser.add_argument(
        "--syndromes-format",
        "--detectors-format",
        choices=_STIM_FORMATS,
        help="one of stim's shot formats (default: as the suffix says, or a table)",
    )
    parser.add_argument(
        "--analog", metavar="FILE", help="each mode's reading for each shot, within +-sqrt(pi)/2; needs --sigma"
    )
    prior = parser.add_mutually_exclusive_group()
    prior.add_argument("--sigma", type=float, help="physical noise")
    prior.add_argument("--error-rate", type=float, help="flip probability of each bit")
    parser.add_argument(
        "--decoder", default="analog-bp", metavar="METHOD[:OPTION=VALUE,...]", help="default: analog-bp"
    )
    parser.add_argument("--threads", type=whole_number, default=1, help="default: 1")
    parser.add_argument("--out", metavar="FILE", help=".txt, .csv, .npy, .npz or .mtx (default: standard output)")
    parser.add_argument(
        "--out-format",
        choices=_STIM_FORMATS,
        help="with --model: write this format of stim's (default: as the suffix says)",
    )


def _predict_observables(arguments: argparse.Namespace) -> None:
    import numpy as np

    from qldlc_plugin import adapters, circuits, make_decoder
    from qldlc_plugin.adapters import matrix_writing, shot_files
    from qldlc_plugin.experiments.specs import parse_decoder

    if arguments.analog or arguments.sector or arguments.sigma is not None or arguments.error_rate is not None:
        raise ValueError("a --model holds its own noise, so it takes no --sigma, --error-rate, --analog or --sector")
    check_file_options(arguments, [], False)
    shot_format = arguments.out_format or Path(arguments.out or "").suffix.lower()[1:]
    if arguments.out:
        check_output(arguments.out, [arguments.model, arguments.syndromes])
        if shot_format not in _STIM_FORMATS:
            matrix_writing.writable_suffix(arguments.out)
    elif shot_format:
        raise ValueError("--out-format needs --out")
    model, (_, method, options) = circuits.NoisyCircuit(arguments.model), parse_decoder(arguments.decoder)
    decoder, width = make_decoder(method, model, **{"threads": arguments.threads} | options), model.source.num_detectors
    detectors = shot_files.read_shots(arguments.syndromes, width, "detectors", shot_format=arguments.syndromes_format)
    if shot_format == "ptb64" and len(detectors) % 64:
        raise ValueError(f"ptb64 holds a multiple of 64 shots, and there are {len(detectors)}")
    predictions = decoder.decode_batch(detectors)
    print(f"qldlc: decoded {len(detectors):,} shots of {width:,} detectors", file=sys.stderr)
    if shot_format in _STIM_FORMATS:
        shot_files.write_observables(predictions, arguments.out, shot_format)
    elif arguments.out:
        adapters.write_matrix(predictions.view(np.uint8), arguments.out)
    else:
        np.savetxt(sys.stdout, predictions, fmt="%d", delimiter="")


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from qldlc_plugin import LdlcDecoder, adapters, codes
    from qldlc_plugin.adapters import matrix_writing, shot_files
    from qldlc_plugin.experiments.specs import parse_decoder
    from qldlc_plugin.gkp.concatenated import is_on_square_qubits
    from qldlc_plugin.gkp.units import QUBIT_SHIFT

    if arguments.model:
        _predict_observables(arguments)
        return
    if arguments.out_format:
        raise ValueError("--out-format goes with --model")
    if arguments.analog and arguments.sigma is None:
        raise ValueError("--analog needs --sigma")
    if arguments.matrix and arguments.sector:
        raise ValueError("--sector goes with --code; with --matrix, give the matrix of that sector")
    check_file_options(arguments, [arguments.code] if arguments.code else [], bool(arguments.matrix))
    code_file = arguments.code if arguments.code and is_code_file(arguments.code) else None
    if arguments.out:
        matrix_writing.writable_suffix(arguments.out)
        check_output(arguments.out, [arguments.matrix, code_file, arguments.syndromes, arguments.analog])
    if arguments.matrix:
        matrix = adapters.read_matrix(arguments.matrix, modulus=2, **file_options(arguments))
    else:
        reading = {"kind": arguments.kind} | file_options(arguments)
        code = adapters.read_code(code_file, **reading) if code_file else codes.get(arguments.code)
        if not is_on_square_qubits(code):
            raise ValueError(f"{arguments.code} is not a code on square qubits; decode it in Python, with make_decoder")
        if not code.is_css:
            raise ValueError(f"{arguments.code} is not CSS; give its checks with --matrix, or use make_decoder")
        matrix = code.hx if arguments.sector == "p" else code.hz
        if not matrix.shape[0]:
            raise ValueError(f"{arguments.code} has no checks for sector {arguments.sector or 'q'}")
    _, method, options = parse_decoder(arguments.decoder)
    options = {"threads": arguments.threads, "error_rate": arguments.error_rate} | options
    decoder = LdlcDecoder(matrix, sigma=arguments.sigma, method=method, **options)
    syndromes = shot_files.read_shots(
        arguments.syndromes, decoder.check_count, "checks", shot_format=arguments.syndromes_format
    )
    analog = None
    if arguments.analog:
        edge = QUBIT_SHIFT / 2  # Readings saved with few digits may be rounded just past it.
        analog = np.clip(
            shot_files.read_shots(arguments.analog, decoder.bit_count, "readings", edge + 0.005), -edge, edge
        )
        if len(analog) != len(syndromes):
            raise ValueError(
                f"{arguments.syndromes} has {len(syndromes)} shots, but {arguments.analog} has {len(analog)}"
            )
    corrections = decoder.decode_batch(syndromes, analog=analog)
    if arguments.out:
        adapters.write_matrix(corrections, arguments.out)
    else:
        np.savetxt(sys.stdout, corrections, fmt="%d")
