"""Comparing decoders on shared shots."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qldlc_plugin import codes as library
from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.experiments.discards import checked_shares, find_cuts, with_share
from qldlc_plugin.experiments.experiment import Experiment, kind_for
from qldlc_plugin.experiments.running.jobs import Contender, Job
from qldlc_plugin.experiments.running.scheduling import Point, run_points
from qldlc_plugin.experiments.running.workers import pool_for
from qldlc_plugin.experiments.specs import DecoderSpec, listed, listed_decoders, stored_labels
from qldlc_plugin.experiments.specs import parse_decoder as parse_decoder
from qldlc_plugin.experiments.storage.identity import identify
from qldlc_plugin.experiments.storage.result_file import ResultFile
from qldlc_plugin.experiments.storage.results import Result, totals
from qldlc_plugin.experiments.storage.rows import Row
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import PathLike


def _decoders(family: list[Experiment], method: str, options: dict[str, Any], one_method: bool) -> list[Any]:
    """A decoder for each subject. With ``one_method``, all run what "auto" picks for the largest that lets them."""
    decoders = [experiment.make_decoder(method, options) for experiment in family]
    if not one_method or len({decoder.method for decoder in decoders}) == 1:
        return decoders
    by_size = sorted(range(len(family)), key=lambda index: -family[index].metadata["n_modes"])
    for chosen in (decoders[index] for index in by_size):
        shared = chosen.options | {"threads": options.get("threads", 1)}
        with contextlib.suppress(ValueError):
            return [
                own if own.method == chosen.method else experiment.make_decoder(chosen.method, shared)
                for experiment, own in zip(family, decoders, strict=True)
            ]
    methods = " and ".join(sorted({decoder.method for decoder in decoders}))
    warnings.warn(f"'auto' runs {methods}, since none of them decodes all these codes", RuntimeWarning, stacklevel=3)
    return decoders


def _jobs(experiments: list[Experiment], decoders: dict[str, Any], seed: int, shares: list[float] | None) -> list[Job]:
    """The experiments are on one subject, so they share its decoders."""
    content_id = experiments[0].content_id()
    jobs = []
    for experiment in experiments:
        contenders = []
        for label, decoder in decoders.items():
            variants: dict[str, dict[str, Any]] = {label: {}}
            if shares is not None:
                cuts = find_cuts(experiment, decoder, shares).items()
                variants = {with_share(label, share): {"discard": share, "least_log_odds": cut} for share, cut in cuts}
            for own_label, own in variants.items():
                strong_id, metadata = identify(experiment.metadata | own, content_id, own_label, decoder)
                contenders.append(Contender(strong_id, own_label, metadata, decoder))
        jobs.append(Job(experiment, contenders, seed))
    return jobs


def _resume(file: ResultFile, path: PathLike, points: Iterable[Point], seed: int) -> None:
    by_id = {contender.strong_id: (point, contender) for point in points for contender in point.job.contenders}

    def take(row: Row) -> None:
        if row.strong_id not in by_id:
            return
        point, contender = by_id[row.strong_id]
        if (row.decoder, row.metadata) != (contender.label, contender.metadata):
            raise FileFormatError(path, None, f"the decoder or json_metadata of the id {row.strong_id} was edited")
        if row.seed is None and seed in (row.shots_by_seed or [seed]):
            raise FileFormatError(path, None, "a run cannot resume from rows that 'sinter combine' has added up")
        if row.seed == seed:
            point.record(row)

    file.resume(take)


def compare(
    codes: Any,
    decoders: DecoderSpec | Iterable[DecoderSpec],
    sigmas: Any = None,
    *,
    shots: int = 10_000,
    max_errors: int | None = None,
    seed: int = 0,
    sector: str = "both",
    noise: str | None = None,
    out: PathLike | None = None,
    baseline: DecoderSpec | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    one_method: bool = False,
    discard: Any = None,
) -> list[Result]:
    """Run every decoder on the same shots of every code at every noise level.

    A point is one code at one level. It stops at ``shots``, or once every decoder has ``max_errors``.

    Args:
        codes: A code or its name in the library, a classical LDLC, a ``gkp.NoisyMemory``, a ``circuits.GkpCircuit``, a
            noisy stim circuit or a ``circuits.NoisyCircuit``; or a list of these.
        decoders: A method's name, "method:option=value,..." or a (method, options) pair; or a list of these.
        sigmas: A noise level or a list of them. On a GKP code each is a physical sigma or, within a list, a (q, p)
            pair. On a classical LDLC it is the plain noise, and on a ``circuits.GkpCircuit`` a squeezing in dB or a
            pair of them. A noisy stim circuit or a ``circuits.NoisyCircuit`` takes no levels, unless ``noise`` adds
            some. On a ``gkp.NoisyMemory`` it is the ancillas' squeezing in dB, which is the memory's own by default.
        shots: The most shots at each point, for this seed.
        max_errors: The failures after which a point may stop early. By default none does.
        seed: The seed of the shots.
        sector: "both", or "q" or "p" to decode and score only that quadrature of a GKP code.
        noise: The kind of experiment. By default it is "displacements" on a GKP code, "words" on a classical LDLC, and
            "gkp-circuit" or "pauli-circuit" on a circuit. With "hashing-gap" a level is a gap in dB, and with "flips" a
            flip rate. "uniform" and "si1000" add that noise to a circuit, and a level is its error rate.
        out: A CSV file. Rows are appended to it, and a later call goes on from them. By default none is kept.
        baseline: One of ``decoders``, with which the others get a paired comparison.
        workers: The number of processes, from 1 to 512.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: Whether to show a progress bar, if standard error is a terminal.
        one_method: Whether "auto" must run the same method on every code, as a threshold needs. It is then the one
            for the largest code.
        discard: Shares of the shots to discard, each 0 or from 0.0001 to 0.99. Every decoder then runs once with
            ``confidence=True``, and gets a result for each share. A baseline is the one with the least share.

    Returns:
        A :class:`Result` for each decoder at each point. With ``out``, they are that file's totals for these points,
        over all seeds.

    Raises:
        TypeError: If a code is of a type that the kind of noise does not take.
        ValueError: For an unknown code, decoder, kind of noise or baseline, a value out of range, a decoder or sector
            that does not suit a code, or both ``workers`` and ``scheduler``.
        FileFormatError: If ``out`` is not a results file that a run can resume from.
        OSError: If ``out`` cannot be written, another run is writing it, or the scheduler cannot be reached.
        ImportError: If a scheduler is given and Dask is not installed.

    >>> [result.errors for result in compare("rep-5", "auto", [0.2], shots=100, sector="q")]
    [0]
    """
    from tqdm import tqdm

    shots = validate.integer("shots", shots, 1)
    seed = validate.integer("seed", seed)
    max_errors = None if max_errors is None else validate.integer("max_errors", max_errors, 1)
    unopened_pool = pool_for(workers, scheduler)
    parsed = map(parse_decoder, listed_decoders(decoders))
    specs = {label: (method, options) for label, method, options in parsed}
    shares = None if discard is None else checked_shares(discard)
    if shares is not None:
        specs = {label: (method, options | {"confidence": True}) for label, (method, options) in specs.items()}
    reference = None if baseline is None else validate.choice("baseline", parse_decoder(baseline)[0], specs)
    levels = listed("noise level", sigmas)
    stored = stored_labels(specs)
    specs = {stored[label]: spec for label, spec in specs.items()}
    if shares is not None:
        stored = {with_share(label, share): with_share(stored[label], share) for label in stored for share in shares}
        reference = reference and with_share(reference, shares[0])
    subjects = [library.get(code) if isinstance(code, str) else code for code in listed("code", codes)]
    curves = [[kind_for(subject, noise)(subject, level, sector) for level in levels] for subject in subjects]
    curves = [part for curve in curves for part in ([curve] if curve[0].shares_decoders else [[one] for one in curve])]
    family = [curve[0] for curve in curves]
    one_method = validate.flag("one_method", one_method)
    made = {label: _decoders(family, *spec, one_method) for label, spec in specs.items()}
    jobs = []
    for index, curve in enumerate(curves):
        jobs += _jobs(curve, {label: own[index] for label, own in made.items()}, seed, shares)
    points = {job.contenders[0].strong_id: Point(job, shots, max_errors) for job in jobs}.values()  # Repeats run once.
    ids = [contender.strong_id for point in points for contender in point.job.contenders]
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "results.csv" if out is None else out
        pool = stack.enter_context(unopened_pool)
        with ResultFile(path) as file:
            _resume(file, path, points, seed)
            remaining = sum(point.remaining for point in points)
            with tqdm(
                total=remaining, unit="shot", unit_scale=True, leave=False, disable=None if progress else True
            ) as bar:
                run_points(list(points), file, pool, bar.update)
        results = totals([path], reference and stored[reference], only=ids)
    given = {short: label for label, short in stored.items()}
    for result in results:
        result.decoder = given[result.decoder]
        result.paired = result.paired and result.paired._replace(baseline=given[result.paired.baseline])
    return results
