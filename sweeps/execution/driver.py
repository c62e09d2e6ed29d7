"""Feeding a backlog to a pool, and finding the point to blame when a worker is lost."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from sojourn.engine.process.outcome import Outcome
from sojourn.sweeps.execution.backlog import Backlog, Batch
from sojourn.sweeps.execution.pool import Ended, Loss, Pool
from sojourn.sweeps.execution.tasks import Solve, Solved, failed_point
from sojourn.sweeps.execution.throughput import Throughput, batch_seconds
from sojourn.sweeps.planning.plan import Plan

Results = tuple[Batch, Mapping[str, Outcome]]
_Known = Callable[[Batch], Mapping[str, Outcome]]

_SLICES = 4
_SUSPECT_PARTS = 8
_DEATHS_TO_CONVICT = 2
"""Alone on a worker, and after one death in company: machines also die for reasons of their own."""

_DIED = (
    "the worker died each time it tried this point: it crashed or ran out of memory, or its job "
    "out of time. Give workers more of either, or look for a fault in the model's own code."
)


def drive(
    plan: Plan, backlog: Backlog, pool: Pool, throughput: Throughput, known: _Known = lambda _: {}
) -> Iterator[Results]:
    """Results as they come. The pool never holds more batches than it can run at once."""
    while pool.running or backlog.peek():
        _fill(plan, backlog, pool, throughput, known)
        for ended in pool.collect():
            if results := _settle(plan, backlog, pool, throughput, ended):
                yield results


def _fill(plan: Plan, backlog: Backlog, pool: Pool, throughput: Throughput, known: _Known) -> None:
    pool.expect(throughput.real_seconds(backlog.seconds), backlog.points)
    while (waiting := backlog.peek()) and pool.has_room(waiting.suspect):
        batch = backlog.take(throughput.allowance)
        stops = batch.stops(throughput.allowance / _SLICES)
        task = Solve(
            plan.points(batch.flat),
            batch.measures,
            stops,
            1.5 * batch_seconds(pool.slots),
            known(batch),
        )
        pool.start(task, batch, alone=batch.suspect)


def _settle(
    plan: Plan, backlog: Backlog, pool: Pool, throughput: Throughput, ended: Ended
) -> Results | None:
    batch: Batch = ended.ticket
    if ended.loss is None:
        solved: Solved = ended.result
        done = batch.part(0, solved.count)
        backlog.put_back(batch.part(solved.count, len(batch)))
        backlog.settle(done)
        throughput.observe(done.seconds, solved.seconds, pool.slots)
        return replace(done, took=solved.shares), solved.outcomes
    if message := _verdict(plan, batch, ended.loss):
        backlog.settle(batch)
        return batch, failed_point(plan.problem, batch.measures, message)
    for part in reversed([batch] if ended.loss is Loss.BLAMELESS else _suspects(batch)):
        backlog.put_back(part)
    return None


def _verdict(plan: Plan, batch: Batch, loss: Loss) -> str:
    if len(batch) > 1 or loss is Loss.BLAMELESS:
        return ""
    if loss is Loss.OVERDUE:
        return (
            f"limits.seconds: the point ran far past {plan.problem.limits.seconds:g} s and could "
            "not be interrupted, so its worker was stopped. Raise the limit."
        )
    return _DIED if batch.losses + 1 >= _DEATHS_TO_CONVICT and batch.suspect else ""


def _suspects(batch: Batch) -> list[Batch]:
    if len(batch) == 1:
        return [replace(batch, suspect=True, losses=batch.losses + batch.suspect)]
    edges = np.unique(np.linspace(0, len(batch), _SUSPECT_PARTS + 1).astype(int)).tolist()
    parts = map(batch.part, edges, edges[1:])
    return [replace(part, suspect=True) for part in parts]
