"""Keeping as many jobs in a batch queue as the work needs.

Dask's adaptive scaling counts workers. It would cancel a whole job for one worker too many, and
then find too few.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sojourn.sweeps.execution.job import end_of_log
from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.execution.queue_listing import list_jobs
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings

_REVIEW_SECONDS = 0.5
_ABSENT_SECONDS = 60.0
"""Longer than a nanny takes to bring back a worker that has crashed."""
_SURPLUS_SECONDS = 10.0
_LOG_SECONDS = 3.0
"""For the log of a job that has ended to arrive."""
_MOST_FAILURES = 3


@dataclass(eq=False)
class _Watched:
    job: Any
    connected: bool = False
    busy: bool = False
    last_seen: float | None = None
    was_listed: bool = False
    ending: str = ""
    ended_at: float = math.inf

    def note_end(self, ending: str) -> None:
        if ending and not self.ending:
            self.ending, self.ended_at = ending, time.monotonic()

    def is_over(self, now: float) -> bool:
        absent = self.last_seen is not None and now - self.last_seen > _ABSENT_SECONDS
        return absent or now - self.ended_at > _LOG_SECONDS


class JobKeeper:
    """On a thread of its own, since the driver may be busy with one point for hours."""

    def __init__(
        self, cluster: Any, settings: ClusterSettings, most: int, notice: Callable[[str], None]
    ) -> None:
        self._cluster, self._kind, self._notice = cluster, settings.kind, notice
        self._per_job = len(cluster.new_spec.get("group", [""]))
        self._least = self._most = math.ceil(most / self._per_job)
        if settings.adapt:
            self._most = max(most // self._per_job, 1)
            self._least = math.ceil(settings.adapt.minimum / self._per_job)
        self.wanted_workers = 1
        self._jobs: dict[str, _Watched] = {}
        self._fault: Exception | None = None
        self._has_connected, self._failures = False, 0
        self._next_listing = self._next_submission = self._last_needed = 0.0
        self._closed, self._guard = threading.Event(), threading.Lock()
        threading.Thread(target=self._keep, name="sojourn-jobs", daemon=True).start()

    @property
    def most_workers(self) -> int:
        return self._most * self._per_job

    def require_sound(self) -> None:
        if self._fault is not None:
            raise self._fault

    def close(self) -> None:
        with self._guard:
            self._closed.set()

    def _keep(self) -> None:
        try:
            while not self._closed.wait(_REVIEW_SECONDS):
                self._ask_after_absent()
                with self._guard:
                    if not self._closed.is_set():
                        self._cluster.sync(self._look)
                        self._drop_ended()
                        self._scale()
        except Exception as fault:
            self._fault = fault

    async def _look(self) -> None:
        """On the scheduler's thread, where its state holds still."""
        workers = defaultdict(list)
        for worker in self._cluster.scheduler.workers.values():
            workers[str(worker.name).partition("-")[0]].append(worker)
        for name, job in self._cluster.workers.items():
            if job.start_fault is not None:
                answer = " ".join(str(job.start_fault).rpartition("stderr:")[2].split())[:400]
                problem = f"the queue refused a job: {answer}"
                raise ClusterError("cluster.job", problem, "Correct the job's options.")
            watched = self._jobs.setdefault(name, _Watched(job))
            watched.connected = name in workers
            watched.busy = any(worker.processing for worker in workers.get(name, ()))
            if watched.connected:
                if watched.last_seen is None:
                    self._has_connected, self._failures, self._next_submission = True, 0, 0.0
                watched.last_seen = time.monotonic()

    def _ask_after_absent(self) -> None:
        absent = [each for each in self._jobs.values() if not each.connected]
        for each in absent:
            if status := each.job.exit_status():
                each.note_end(f"exit status {status}")
        if not absent or time.monotonic() < self._next_listing:
            return
        listed = list_jobs(self._kind)
        youngest = time.time() - max(each.job.submitted for each in absent)
        self._next_listing = time.monotonic() + min(max(youngest / 4, 5), 60)  # spare the queue
        for each in absent if listed is not None else ():
            if listed and each.job.job_id in listed:
                each.was_listed = True
                each.note_end(listed[each.job.job_id])
            elif each.was_listed:  # one that never was may have gone to another cluster
                each.note_end("no longer in the queue")

    def _drop_ended(self) -> None:
        now = time.monotonic()
        ended = {name: each for name, each in self._jobs.items() if each.is_over(now)}
        self._cancel(list(ended))
        failed = [each for each in ended.values() if each.last_seen is None]
        if not failed:
            return
        self._failures += len(failed)
        job, ending = failed[0].job, failed[0].ending
        problem = f"job {job.job_id} ended ({ending}) before a worker connected. {end_of_log(job)}"
        hopeless = self._failures >= _MOST_FAILURES or not (self._has_connected or self._jobs)
        if hopeless and not any(each.connected for each in self._jobs.values()):
            remedy = "Check that the nodes can run this Python and reach this machine."
            raise ClusterError("cluster.job", f"{problem}\n{remedy}")
        self._notice(f"Warning: {problem}")
        # Nothing says that a new job would fare better until one has connected.
        pause = 5.0 * 2 ** min(self._failures, 7) if self._has_connected else math.inf
        self._next_submission = now + pause

    def _scale(self) -> None:
        needed = math.ceil(self.wanted_workers / self._per_job)
        surplus = len(self._cluster.worker_spec) - min(max(needed, self._least), self._most)
        now = time.monotonic()
        if surplus <= 0:
            self._last_needed = now
        if surplus < 0 and now >= self._next_submission:
            self._cluster.sync(self._submit, -surplus)
        elif now - self._last_needed > _SURPLUS_SECONDS:
            # Those still waiting go first, the newest of them before all.
            idle = [name for name, each in reversed(self._jobs.items()) if not each.busy]
            self._cancel(sorted(idle, key=lambda name: self._jobs[name].connected)[:surplus])

    async def _submit(self, jobs: int) -> None:
        self._cluster.scale(jobs=len(self._cluster.worker_spec) + jobs)

    def _cancel(self, names: list[str]) -> None:
        if names:
            self._cluster.sync(self._cluster.scale_down, names)
        for name in names:
            del self._jobs[name]
