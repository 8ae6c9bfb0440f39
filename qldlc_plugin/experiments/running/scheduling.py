"""Handing out chunks, and writing their rows in order."""

import copy
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from qldlc_plugin.experiments.running.jobs import Job, Span
from qldlc_plugin.experiments.running.workers import Dispatcher, Pool
from qldlc_plugin.experiments.storage.result_file import ResultFile
from qldlc_plugin.experiments.storage.rows import Row

_TASK_SECONDS = 0.25  # Chunks are grouped into tasks of about this length; the counts do not depend on it.


class Point:
    """The progress of one code and noise level under one seed."""

    def __init__(self, job: Job, shots: int, max_errors: int | None) -> None:
        self.job = job
        self._shots = shots
        self._max_errors = max_errors
        ids = [contender.strong_id for contender in job.contenders]
        self._done = dict.fromkeys(ids, 0)
        self._errors = dict.fromkeys(ids, 0)
        self._enough_at: dict[str, int] = {}

    def record(self, row: Row) -> None:
        key = row.strong_id
        self._done[key] += row.shots
        self._errors[key] += row.errors
        # Only whole chunks can stop a point, so a run that ended within one changes nothing.
        whole = self._done[key] % self.job.experiment.chunk_shots == 0
        if whole and self._max_errors is not None and self._errors[key] >= self._max_errors:
            self._enough_at.setdefault(key, self._done[key])

    @property
    def done(self) -> tuple[int, ...]:
        return tuple(self._done.values())

    @property
    def goal(self) -> int:
        """All decoders go on until the last has its errors, so that they share every shot."""
        if len(self._enough_at) < len(self._done):
            return self._shots
        return min(self._shots, max(self._enough_at.values()))

    @property
    def remaining(self) -> int:
        return max(0, self.goal - min(self.done))


class _Feed:
    """A point whose decoders are ready, with its tasks in the order that they must be written."""

    def __init__(self, point: Point, pool: Pool) -> None:
        self.point = point
        self._executor = pool.executor
        decoders = {id(contender.decoder): copy.copy(contender.decoder) for contender in point.job.contenders}
        for decoder in decoders.values():
            point.job.experiment.set_level(decoder)
        contenders = [contender._replace(decoder=decoders[id(contender.decoder)]) for contender in point.job.contenders]
        self._job = point.job._replace(contenders=contenders)
        self._job.warm_up()
        libraries = {name for contender in contenders for name in contender.metadata["libraries"]}
        self._dispatcher = Dispatcher(self._job, pool, libraries)
        self._next = min(point.done)
        self._chunks_per_task = 1
        self.tasks: deque[Future[list[list[Row]]]] = deque()

    @property
    def has_more(self) -> bool:
        return self._next < self.point.goal

    def submit(self, workers: int) -> None:
        size = self._job.experiment.chunk_shots
        chunks = max(1, min(self._chunks_per_task, (self.point.goal - self._next) // size // workers))
        span = Span(self._next, min(self.point.goal, (self._next // size + chunks) * size), self.point.done)
        self._next = span.stop
        self.tasks.append(self._dispatcher.submit(span))

    def write_finished(self, file: ResultFile) -> None:
        while self.tasks and self.tasks[0].done():
            for rows in self.tasks.popleft().result():
                if self.point.remaining:
                    file.append(rows)
                    for row in rows:
                        self.point.record(row)
                if self._executor is not None:
                    seconds = sum(row.seconds for row in rows) + 1e-3
                    self._chunks_per_task = max(1, int(_TASK_SECONDS / seconds))


def run_points(points: list[Point], file: ResultFile, pool: Pool, report: Callable[[int], object]) -> None:
    """Finish every point. ``report`` is told how many shots have just been settled."""
    waiting = deque(point for point in points if point.remaining)
    feeds: list[_Feed] = []
    while waiting or feeds:
        workers = pool.size()
        # Finished tasks wait for earlier ones; bounding them bounds the memory.
        most_running, most_unwritten = (1, 1) if pool.executor is None else (2 * workers, 8 * workers)
        while _running(feeds) < most_running and sum(len(feed.tasks) for feed in feeds) < most_unwritten:
            feed = next((feed for feed in feeds if feed.has_more), None)
            if feed is None and not waiting:
                break
            if feed is None:
                feeds.append(feed := _Feed(waiting.popleft(), pool))
            feed.submit(workers)
        if not any(feed.tasks and feed.tasks[0].done() for feed in feeds):
            wait([task for feed in feeds for task in feed.tasks if not task.done()], 1, FIRST_COMPLETED)
        for feed in feeds:
            before = feed.point.remaining
            feed.write_finished(file)
            report(before - feed.point.remaining)
        feeds = [feed for feed in feeds if feed.point.remaining]


def _running(feeds: list[_Feed]) -> int:
    return sum(not task.done() for feed in feeds for task in feed.tasks)
