"""How many paths to walk next, and who walks them. Nothing here depends on the workers."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.simulation.sampler import Block
from sojourn.engine.simulation.usage import Usage, joined

_PILOT_PATHS = 16
LEAST_PATHS = 2048
_MOST_GROWTH = 4.0
_BLOCK_EVENTS, _BLOCK_NUMBERS = 10_000_000, 1_000_000
_EVENTS_WORTH_SENDING = 1_000_000
_BLOCKS_IN_FLIGHT = 256
_LEAST_EVENT_BUDGET, _EVENTS_PER_ALLOWED_PATH = 2_000_000_000, 2000


class Walks(Protocol):
    @property
    def groups(self) -> int: ...

    def block(self, marks: Floats, first: int, count: int) -> Block: ...

    def twin(self) -> "Walks": ...


class Rounds:
    """Paths 0, 1, 2, ... to one set of marks, up to the limit on paths or its worth in events."""

    def __init__(
        self,
        sampler: Walks,
        marks: Floats,
        most_paths: int,
        executor: Executor | None,
        spent: int = 0,
        budget: int | None = None,
    ) -> None:
        self._sampler, self._marks, self._executor = sampler, marks, executor
        self._most_paths, self._spent = most_paths, spent
        usual = max(_LEAST_EVENT_BUDGET, _EVENTS_PER_ALLOWED_PATH * most_paths)
        self._budget = usual if budget is None else budget
        self.paths = self.events = self.draws = self.unsettled = 0
        self.tail_index = np.inf
        self.usage: Usage | None = None

    @property
    def last_mark(self) -> float:
        return float(self._marks[-1])

    @property
    def spent(self) -> int:
        return self._spent + self.events

    def affordable(self) -> int:
        """How many more paths may be walked."""
        by_events = (
            (self._budget - self.spent) * self.paths // self.events if self.events else np.inf
        )
        return int(max(0, min(self._most_paths - self.paths, by_events)))

    def affords_longer(self, factor: float) -> bool:
        """Whether a first round of paths this much longer fits what is left."""
        least = min(LEAST_PATHS, self._most_paths)
        return self.spent + factor * least * (self.events / self.paths + 1) <= self._budget

    def first(self, least: int = LEAST_PATHS) -> Iterator[Floats]:
        yield from self.more(min(_PILOT_PATHS, self._most_paths))
        yield from self.more(min(least - self.paths, self.affordable()))

    def wanted(self, values: Floats, errors: Floats, accuracy: Accuracy) -> int:
        """How many more paths to walk; 0 when the accuracy is met or no more may be."""
        if accuracy.met(values, errors).all():
            return 0
        ratios = np.nan_to_num(errors / accuracy.allowed(values), nan=np.inf, posinf=np.inf)
        growth = min(max(1.1 * float(ratios[errors != 0].max(initial=1)) ** 2, 1.25), _MOST_GROWTH)
        return min(int(self.paths * (growth - 1)) + 1, self.affordable())

    def more(self, count: int) -> Iterator[Floats]:
        per_path = max(self.events / max(self.paths, 1), 1.0)
        numbers = len(self._marks) * max(self._sampler.groups, 1)
        size = max(1, int(min(_BLOCK_EVENTS / per_path, _BLOCK_NUMBERS / numbers)))
        starts, end = range(self.paths, self.paths + count, size), self.paths + count
        tasks = [(self._sampler, self._marks, start, min(size, end - start)) for start in starts]
        if self._executor is None or count * per_path < _EVENTS_WORTH_SENDING or len(tasks) < 2:
            blocks: Iterator[Block] = (_walk_block(*task) for task in tasks)
        else:
            blocks = _spread(self._executor, tasks)
        for block in blocks:
            self.paths += len(block.outcomes)
            self.events += block.events
            self.draws += block.draws
            self.unsettled += block.unsettled
            self.tail_index = min(self.tail_index, block.tail_index)
            self.usage = joined(self.usage, block.usage)
            yield block.outcomes


def _walk_block(sampler: Walks, marks: Floats, first: int, count: int) -> Block:
    return sampler.block(np.array(marks), first, count)


def _walk_own_block(sampler: Walks, marks: Floats, first: int, count: int) -> Block:
    """With a cache of its own, since the executor may run threads."""
    return _walk_block(sampler.twin(), marks, first, count)


def _spread(executor: Executor, tasks: list[tuple[Walks, Floats, int, int]]) -> Iterator[Block]:
    waiting = deque(tasks)
    running: deque[Future[Block]] = deque()
    try:
        while waiting or running:
            while waiting and len(running) < _BLOCKS_IN_FLIGHT:
                running.append(executor.submit(_walk_own_block, *waiting.popleft()))
            try:
                block = running[0].result(timeout=0.2)
            except TimeoutError:
                checkpoint()
                continue
            running.popleft()
            yield block
    finally:
        for future in running:
            future.cancel()
