"""The work on one point, as it runs in any process."""

import pickle
import threading
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from qldlc_plugin.experiments.experiment import Experiment, point_key
from qldlc_plugin.experiments.storage.rows import Row
from qldlc_plugin.experiments.trials import Trials, chunk_rng
from qldlc_plugin.kernels.compiling import timed_without_compiling
from qldlc_plugin.support.types import Array

_JOBS_KEPT = 4
_unpacked = threading.local()  # Dask runs tasks in threads, and a decoder remembers its last call.


class WorkerJob(Protocol):
    """What a worker can be sent."""

    def warm_up(self) -> None: ...

    def run(self, task: tuple[Any, ...]) -> Any: ...


class Contender(NamedTuple):
    strong_id: str
    label: str
    metadata: dict[str, Any]
    decoder: Any


class Span(NamedTuple):
    """Shots ``start`` to ``stop``, less the ``done`` first shots of each decoder."""

    start: int
    stop: int
    done: tuple[int, ...]


class Job(NamedTuple):
    experiment: Experiment
    contenders: list[Contender]
    seed: int

    def _draw(self, chunk: int, shots: int) -> Trials:
        return self.experiment.draw(chunk_rng(point_key(self.experiment.metadata), self.seed, chunk), shots)

    def warm_up(self) -> None:
        """Compile, import and fill every cache, so that none of it is timed."""
        # Freeing one large block teaches glibc to keep a chunk's arrays, rather than map them afresh each time.
        np.empty(30 << 20, np.uint8)
        inputs, score, extras, _ = self._draw(-1, 2)
        for contender in self.contenders:
            score(contender.decoder.decode_batch(inputs, **extras), 0)

    def run(self, task: tuple[Any, ...]) -> list[list[Row]]:
        """The rows of each chunk of a span."""
        span = Span(*task)
        size = self.experiment.chunk_shots
        return [self._chunk(chunk, span) for chunk in range(span.start // size, -(-span.stop // size))]

    def _chunk(self, chunk: int, span: Span) -> list[Row]:
        origin = chunk * self.experiment.chunk_shots
        inputs, score, extras, _ = self._draw(chunk, min(self.experiment.chunk_shots, span.stop - origin))
        rows = []
        decoded: dict[tuple[int, int], tuple[Array, dict[str, int], float, Array | None]] = {}
        for (strong_id, label, metadata, decoder), done in zip(self.contenders, span.done, strict=True):
            if (first := max(0, done - origin)) < len(inputs):
                if (key := (id(decoder), first)) not in decoded:  # Those that differ only in their discards share one.
                    own = {name: values[first:] for name, values in extras.items()}
                    answers, seconds = timed_without_compiling(partial(decoder.decode_batch, inputs[first:], **own))
                    decoded[key] = *score(answers, first), seconds, decoder.log_odds if "discard" in metadata else None
                failed, counts, seconds, log_odds = decoded[key]
                is_kept = np.ones_like(failed) if (cut := metadata.get("least_log_odds")) is None else log_odds >= cut
                failed = failed & is_kept
                totals = (len(failed), int(failed.sum()), seconds, counts)
                row = Row(strong_id, label, metadata, *totals, self.seed, chunk, origin + first, failed)
                rows.append(row._replace(discards=int(np.count_nonzero(~is_kept))))
        return rows


def run_packed(key: str, packed: bytes, task: tuple[Any, ...]) -> Any:
    """Run a task of a pickled job, which each worker unpacks and warms up only once."""
    jobs: dict[str, WorkerJob] = vars(_unpacked).setdefault("jobs", {})
    if key not in jobs:
        if len(jobs) >= _JOBS_KEPT:
            del jobs[next(iter(jobs))]
        job = pickle.loads(packed)
        job.warm_up()
        jobs[key] = job
    return jobs[key].run(task)
