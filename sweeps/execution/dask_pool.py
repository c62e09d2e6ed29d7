"""A pool of Dask workers.

Each task is pinned to a worker with a free thread. So it is known when a task began and whose
worker died, and Dask never passes a task that kills its worker on to the others.
"""

import math
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from distributed import KilledWorker

from sojourn.sweeps.execution import worker as on_worker
from sojourn.sweeps.execution.connection import Connection
from sojourn.sweeps.execution.pool import ClusterError, Ended, Loss
from sojourn.sweeps.execution.reporting import Reporter, duration
from sojourn.sweeps.execution.tasks import Task
from sojourn.sweeps.execution.throughput import batch_seconds
from sojourn.sweeps.execution.versions import mismatch, version_probe

_ROLL_CALL_SECONDS = 0.25
_GRACE_SECONDS = 10.0
_FIRST_REMINDER_SECONDS = 15.0
_SAME_EVERYWHERE = "Install the same version of sojourn on every machine."


class _Stage(Enum):
    CHECKING = auto()
    ENLISTING = auto()
    READY = auto()
    UNUSABLE = auto()


@dataclass(eq=False)
class _Worker:
    address: str
    threads: int
    stage: _Stage = _Stage.CHECKING
    paused: bool = False
    compiling: bool = False
    last_compiled: float = 0.0
    assignments: set["_Assignment"] = field(default_factory=set)

    def has_room(self, alone: bool) -> bool:
        if self.stage is not _Stage.READY or self.paused:
            return False
        room = len(self.assignments) < (1 if alone else self.threads)
        return room and not any(each.alone for each in self.assignments)


@dataclass(eq=False)
class _Assignment:
    worker: _Worker
    future: futures.Future[Any]
    ticket: Any
    """None for the steps that make a worker ready."""
    alone: bool
    started: float = field(default_factory=time.monotonic)


class DaskPool:
    def __init__(
        self, connection: Connection, problem: bytes, limit: float | None, reporter: Reporter
    ) -> None:
        """`problem` is pickled; `limit` is the time limit of one point."""
        self._connection, self._client = connection, connection.client
        self._problem, self._limit, self._reporter = problem, limit, reporter
        self._run = f"sojourn-{uuid.uuid4().hex}"
        self._version = version_probe()()
        self._executor = self._client.get_executor(pure=False)
        self._workers: dict[str, _Worker] = {}
        self._with_room: dict[_Worker, None] = {}
        self._finished: queue.SimpleQueue[_Assignment] = queue.SimpleQueue()
        self._next_roll_call, self._last_staffed = 0.0, time.monotonic()
        self._next_reminder, self._has_worked = _FIRST_REMINDER_SECONDS, False
        self._died_loading, self._deaths = False, 0
        self.slots = self.running = 0
        if not connection.is_local:
            for who, version in connection.ask_everyone(version_probe()).items():
                self._require_same(who, version)
        self._client.subscribe_topic(self._run, self._on_compiling)
        # Any waiting task makes an adaptive cluster of the user's start a worker.
        self._wake_up = self._client.submit(int, pure=False)

    @property
    def expected_slots(self) -> int:
        threads = sum(worker.threads for worker in self._workers.values())
        return max(threads, self._connection.expected_workers)

    def executor(self) -> futures.Executor:
        """For tasks that may go to any worker; an adaptive cluster grows to its full size."""
        self._connection.expect(math.inf, self.expected_slots, 0)
        return self._client.get_executor(pure=False)

    def has_room(self, alone: bool = False) -> bool:
        return self._find_room(alone) is not None

    def start(self, task: Task, ticket: Any, alone: bool = False) -> None:
        worker = self._find_room(alone)
        assert worker is not None
        del self._with_room[worker]
        # As bytes, which Dask neither walks through nor hashes.
        self._assign(worker, ticket, alone, on_worker.perform, self._run, pickle.dumps(task, 5))
        self._offer(worker)
        self.running += 1

    def collect(self) -> list[Ended]:
        ended: list[Ended] = []
        with suppress(queue.Empty):
            ended += self._conclude(self._finished.get(timeout=_ROLL_CALL_SECONDS))
            while True:
                ended += self._conclude(self._finished.get_nowait())
        if time.monotonic() >= self._next_roll_call:
            ended += self._call_the_roll()
        self.running -= len(ended)
        return ended

    def expect(self, seconds: float, points: int) -> None:
        self._connection.expect(seconds, points, self.running)

    def close(self) -> None:
        """Leave nothing of this run on workers that outlive it."""
        for worker in self._workers.values():
            for assignment in worker.assignments:
                assignment.future.cancel()
        if not self._connection.is_owned:
            with suppress(Exception):  # the cluster may be gone, which is no longer our concern
                self._client.unsubscribe_topic(self._run)
                self._wake_up.cancel()
                ready = [w.address for w in self._workers.values() if w.stage is _Stage.READY]
                submit = self._executor.submit
                asked = [submit(on_worker.discharge, self._run, workers=[each]) for each in ready]
                for late in futures.wait(asked, timeout=2).not_done:
                    late.cancel()

    def _find_room(self, alone: bool) -> _Worker | None:
        return next((worker for worker in self._with_room if worker.has_room(alone)), None)

    def _offer(self, worker: _Worker) -> None:
        if worker.has_room(alone=False):
            self._with_room[worker] = None

    def _assign(
        self, worker: _Worker, ticket: Any, alone: bool, function: Callable[..., Any], *args: Any
    ) -> None:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._executor.submit(function, *args, workers=[worker.address])
        except Exception as fault:
            raise self._connection.lost(fault) from None
        assignment = _Assignment(worker, future, ticket, alone)
        worker.assignments.add(assignment)
        future.add_done_callback(lambda _: self._finished.put(assignment))

    def _conclude(self, assignment: _Assignment) -> list[Ended]:
        worker, future = assignment.worker, assignment.future
        if assignment not in worker.assignments:
            return []
        fault = futures.CancelledError() if future.cancelled() else future.exception()
        if isinstance(fault, on_worker.NotEnlistedError | futures.CancelledError):
            return self._drop(worker, Loss.BLAMELESS)
        if isinstance(fault, KilledWorker):
            return self._drop(worker, Loss.DIED)
        worker.assignments.remove(assignment)
        if assignment.ticket is None:
            self._advance(worker, future)
            return []
        self._has_worked = True
        self._offer(worker)
        result, faults = future.result()
        for origin, warning in faults.warnings.items():
            self._reporter.faults.add(origin, warning)
        return [Ended(assignment.ticket, result)]

    def _advance(self, worker: _Worker, step: futures.Future[Any]) -> None:
        try:
            if fault := step.exception():
                problem = f"the worker {worker.address} cannot load the model: {fault!r}"
                raise ClusterError("cluster", problem, "Install what it needs on every machine.")
            if worker.stage is _Stage.CHECKING:
                self._require_same(f"the worker {worker.address}", step.result())
        except ClusterError as refusal:
            if not self._has_worked:
                raise
            self._reporter.notice(f"Leaving out a worker: {refusal.problem}.")
            worker.stage = _Stage.UNUSABLE
            return
        if worker.stage is _Stage.CHECKING:
            worker.stage = _Stage.ENLISTING
            self._assign(worker, None, True, on_worker.enlist, self._run, self._problem)
        else:
            worker.stage, self._died_loading = _Stage.READY, False
            self.slots += worker.threads
            self._offer(worker)

    def _require_same(self, who: str, version: tuple[str, str]) -> None:
        if problem := mismatch(version, self._version, self._connection.is_local):
            raise ClusterError("cluster", f"{who} {problem}", _SAME_EVERYWHERE)

    def _call_the_roll(self) -> list[Ended]:
        present, ended = self._connection.roll_call(), []
        for address in self._workers.keys() - present.keys():
            ended += self._drop(self._workers[address], Loss.DIED)
        for address, facts in present.items():
            if address not in self._workers:
                self._workers[address] = _Worker(address, facts["nthreads"])
                self._assign(self._workers[address], None, True, version_probe())
            worker = self._workers[address]
            worker.paused = facts["status"] != "running"
            self._offer(worker)
            ended += self._stop_if_overdue(worker)
        self._require_staff()
        self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS * max(len(present) / 50, 1)
        return ended

    def _require_staff(self) -> None:
        # Workers that die as they load the model, over and over, are no workers.
        counted = (
            worker
            for worker in self._workers.values()
            if worker.stage is _Stage.READY or not self._died_loading
        )
        if any(worker.assignments or worker.has_room(alone=False) for worker in counted):
            self._last_staffed, self._next_reminder = time.monotonic(), _FIRST_REMINDER_SECONDS
        waited = time.monotonic() - self._last_staffed
        self._connection.require_staff(waited)
        if waited > self._next_reminder:
            self._next_reminder *= 4
            self._reporter.notice(f"Waiting for a worker, for {duration(waited)} so far.")

    def _stop_if_overdue(self, worker: _Worker) -> list[Ended]:
        """The backstop of limits.seconds, for code that never looks at the clock."""
        if self._limit is None or worker.compiling or worker.stage is not _Stage.READY:
            return []
        allowed = 2 * (self._limit + batch_seconds(self.slots)) + _GRACE_SECONDS
        latest = time.monotonic() - allowed
        overdue = {a for a in worker.assignments if max(a.started, worker.last_compiled) < latest}
        if not overdue:
            return []
        ended = self._abandon(worker, lambda a: Loss.OVERDUE if a in overdue else Loss.BLAMELESS)
        restart = self._connection.restart
        threading.Thread(target=restart, args=[worker.address], daemon=True).start()
        return ended

    def _drop(self, worker: _Worker, loss: Loss) -> list[Ended]:
        del self._workers[worker.address]
        if worker.assignments and loss is Loss.DIED:
            self._died_loading |= worker.stage is not _Stage.READY
            self._deaths += 1
            if self._deaths.bit_count() == 1:
                self._reporter.notice(f"A worker was lost at work ({self._deaths:,} so far).")
        return self._abandon(worker, lambda _: loss)

    def _abandon(self, worker: _Worker, loss: Callable[[_Assignment], Loss]) -> list[Ended]:
        self.slots -= worker.threads if worker.stage is _Stage.READY else 0
        abandoned, worker.assignments, worker.stage = worker.assignments, set(), _Stage.UNUSABLE
        self._with_room.pop(worker, None)
        for assignment in abandoned:
            assignment.future.cancel()
        return [Ended(a.ticket, loss=loss(a)) for a in abandoned if a.ticket is not None]

    def _on_compiling(self, event: tuple[float, tuple[str, bool]]) -> None:
        address, compiling = event[1]
        self._reporter.compiling(compiling)
        if worker := self._workers.get(address):
            worker.compiling, worker.last_compiled = compiling, time.monotonic()
