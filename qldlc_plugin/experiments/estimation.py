"""Estimating rates that are too low to count."""

import contextlib
import dataclasses
import math
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qldlc_plugin import codes as library
from qldlc_plugin.experiments.experiment import Experiment, kind_for
from qldlc_plugin.experiments.rare.driver import Contest, Settings, is_precise
from qldlc_plugin.experiments.rare.target import around_target
from qldlc_plugin.experiments.rare.tasks import Steps, drive
from qldlc_plugin.experiments.reports.labels import noise_label
from qldlc_plugin.experiments.reports.ratios import with_ratios
from qldlc_plugin.experiments.running.workers import pool_for
from qldlc_plugin.experiments.specs import DecoderSpec, Method, listed, listed_decoders, parse_decoder, stored_labels
from qldlc_plugin.experiments.storage.estimate_file import EstimateFile
from qldlc_plugin.experiments.storage.estimates import Estimate
from qldlc_plugin.experiments.trials import digest
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import PathLike

AnyDecoder = DecoderSpec | Callable[..., Any]
MAX_LEVELS = 100


def _parsed(decoder: AnyDecoder) -> tuple[str, Method, dict[str, Any]]:
    if callable(decoder):
        return str(getattr(decoder, "__name__", type(decoder).__name__)), decoder, {}
    if hasattr(decoder, "decode_batch"):
        raise TypeError("a decoder is set for one level, so give a function that makes it, such as lambda *_, **__: it")
    return parse_decoder(decoder)


def _specs(decoders: Any) -> dict[str, tuple[Method, dict[str, Any]]]:
    specs: dict[str, tuple[Method, dict[str, Any]]] = {}
    for label, method, options in map(_parsed, listed_decoders(decoders)):
        if specs.setdefault(label, (method, options))[0] != method:
            raise ValueError(f"two decoders are called {label}; give each function a name of its own")
    return specs


def _experiments(subject: Any, levels: Any, noise: str | None, sector: str, has_target: bool) -> list[Experiment]:
    """Repeats are left out."""
    kind = kind_for(subject, noise)
    levels = listed("noise level", kind.usual_level if has_target and levels is None else levels)
    validate.integer("the number of levels", len(levels), 1, MAX_LEVELS)
    experiments = [kind(subject, level, sector) for level in levels]
    for one in experiments:
        deviations, chances, _ = one.variables()
        if not len(deviations) and not (chances * (1 - chances)).any():
            where = f"{one.metadata['code']} at {kind.level_label(one.metadata)}"
            raise ValueError(f"nothing is random in {where}, so there is no rate to estimate; leave it out")
    return list({digest(one.metadata): one for one in experiments}.values())


def _for_a_shot(experiment: Experiment, target: float, per_round: bool) -> float:
    experiment.scaled(1.0)  # A kind of noise that cannot be scaled says so now.
    if per_round and not experiment.metadata.get("rounds"):
        raise ValueError(f"{experiment.metadata['code']} has no number of rounds; set it with rounds= or --rounds")
    return -math.expm1(experiment.metadata["rounds"] * math.log1p(-target)) if per_round else target


def _work(
    contest: Contest, experiments: list[Experiment], are_wanted: bool, target: float | None, settings: Settings
) -> Steps[list[Estimate]]:
    found = []
    if are_wanted:
        found = yield from contest.curve(experiments, settings, contest.calls // (1 if target is None else 2))
    if target is not None:
        known = [(abs(math.log(one.rate / target)), place) for place, one in enumerate(found) if one.rate > 0]
        start = experiments[min(known, default=(0, 0))[1]]
        found += yield from around_target(contest, start, target, settings, contest.calls)
    found = list({one.strong_id: dataclasses.replace(one, calls=contest.spent) for one in found}.values())
    for one in found:
        settings.file.add_estimate(one)
    return found


def _warn(found: Estimate, precision: float, calls: int) -> None:
    name = f"{found.code} under {found.decoder} at {noise_label(found)}"
    if found.doubts:
        warnings.warn(f"{name} is not trusted: {'; '.join(found.doubts)}", RuntimeWarning, stacklevel=3)
    elif not is_precise(found, precision):
        message = f"{name} is not known within a factor of {precision:g}, which needs more than {calls:,} calls"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def estimate(
    codes: Any,
    decoders: AnyDecoder | Iterable[AnyDecoder],
    sigmas: Any = None,
    *,
    precision: float = 2.0,
    calls: int = 10**7,
    target: float | None = None,
    per_round: bool = False,
    seed: int = 0,
    sector: str = "both",
    noise: str | None = None,
    out: PathLike | None = None,
    baseline: AnyDecoder | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    discard_below: float | None = None,
) -> list[Estimate]:
    """The failure rate of every decoder on every code at every noise level, however low it is.

    A level is sampled directly where that is cheaper. Otherwise Markov chains on failing shots follow the noise down to
    it. A warning names each rate that is not trusted, or not as precise as was asked. Even a trusted rate can miss a
    floor that is too rare to meet; docs/rare-failures.md says when.

    Args:
        codes: As for :func:`compare`.
        decoders: As for :func:`compare`. A decoder of your own is a function that is called for each level as
            :func:`make_decoder` would be, without the method, and that returns an object with ``decode_batch``.
        sigmas: As for :func:`compare`, and at most 100. With ``target`` they may be left out.
        precision: The work stops once each 95% interval is within this factor of its rate. It is from 1.001 up.
        calls: The most shots to decode, for all levels of one code under one decoder.
        target: A failure rate, from 1e-90 to 0.3. Levels on either side of it are searched for and estimated too, so
            that :func:`find_crossings` can give the noise at which it is met.
        per_round: Whether ``target`` is the rate for one round of a circuit, and not for a shot.
        seed: The seed of the runs.
        sector: As for :func:`compare`.
        noise: As for :func:`compare`.
        out: An estimates file. Runs are appended to it, and a later call goes on from them. By default none is kept.
        baseline: One of ``decoders``, against which the others get a ``ratio`` at the levels that they share.
        workers: The number of processes, from 1 to 512. The result does not depend on it.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: Whether to show the calls so far, if standard error is a terminal.
        discard_below: A confidence. Shots with a lower one are discarded, and each rate is among those that are kept.
            A decoder of your own then needs ``log_odds``. It does not go with ``target``.

    Returns:
        An :class:`Estimate` for each code, decoder and level, in that order.

    Raises:
        TypeError: If a code is of a type that the kind of noise does not take.
        ValueError: As for :func:`compare`, and for ``per_round`` without a target or without rounds.
        FileFormatError: If ``out`` is not an estimates file, or is damaged.
        OSError: If ``out`` cannot be written, another run is writing it, or the scheduler cannot be reached.
        ImportError: If a scheduler is given and Dask is not installed.

    >>> [found] = estimate("square", "auto", 0.1, sector="q")
    >>> found.interval[0] < math.erfc(math.sqrt(math.pi / 8) / 0.1) < found.interval[1] < 1e-17
    True
    """
    from tqdm import tqdm

    precision = validate.number("precision", precision, 1.001, 1e100)
    calls = validate.integer("calls", calls, 1000)
    seed = validate.integer("seed", seed)
    target = None if target is None else validate.number("target", target, 1e-90, 0.3)
    if validate.flag("per_round", per_round) and target is None:
        raise ValueError("per_round says what a target means, so give one; each estimate has a rate_per_round")
    if target is not None and discard_below is not None:
        raise ValueError("the search for a target keeps every shot, so give levels with discard_below")
    unopened_pool = pool_for(workers, scheduler)
    specs = _specs(decoders)
    reference = None if baseline is None else validate.choice("baseline", _parsed(baseline)[0], specs)
    stored = stored_labels(specs)
    contests = []
    for code in listed("code", codes):
        subject = library.get(code) if isinstance(code, str) else code
        experiments = _experiments(subject, sigmas, noise, sector, target is not None)
        goal = None if target is None else _for_a_shot(experiments[0], target, per_round)
        for label, spec in specs.items():
            contests.append((Contest(experiments[0], stored[label], *spec, calls, discard_below), experiments, goal))
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "estimates" if out is None else out
        file = stack.enter_context(EstimateFile(path))
        file.resume()
        pool = stack.enter_context(unopened_pool)
        bar = stack.enter_context(tqdm(unit="call", unit_scale=True, leave=False, disable=None if progress else True))

        def report(state: str) -> None:
            bar.n = sum(contest.spent for contest, _, _ in contests)
            bar.set_postfix_str(state)

        settings = Settings(precision, seed, pool, file, report, bar.update)
        are_wanted = sigmas is not None or target is None
        curves = drive((_work(one, levels, are_wanted, goal, settings) for one, levels, goal in contests), pool)
    given = {short: label for label, short in stored.items()}
    found = [dataclasses.replace(one, decoder=given[one.decoder]) for curve in curves for one in curve]
    for one in found:
        _warn(one, precision, calls)
    return with_ratios(found, reference)
