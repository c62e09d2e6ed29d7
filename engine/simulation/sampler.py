"""One model, measure and point, made ready to walk: arrays only, so workers can take a share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.reachability import Reachability, reachability
from sojourn.engine.simulation.state_cache import (
    AVOID,
    UNTIL,
    Rules,
    StateCache,
    empty_cache,
    expand_all,
)
from sojourn.engine.simulation.usage import Usage, drift_sums, no_usage
from sojourn.engine.simulation.walk import Goal, Walker

CACHE_NODES = 1 << 16
_EVENTS_PER_SLICE = 2_000_000
_Tables = TypeVar("_Tables", bound=tuple[Any, ...])


class WalkError(Exception):
    """A path could not go on. The packed state and the event say where."""

    def __init__(self, status: int, state: Ints, event: int) -> None:
        super().__init__(status, state, event)
        self.status, self.state, self.event = status, state, event


@dataclass(frozen=True)
class Block:
    """Consecutive paths."""

    outcomes: Floats
    """[path, mark, group or 1]"""
    events: int
    draws: int
    unsettled: int
    tail_index: float
    usage: Usage | None


def owned(tables: _Tables) -> _Tables:
    """A named tuple with arrays of its own. Those from another process may be read-only."""
    fields = (
        np.array(each)
        if isinstance(each, np.ndarray)
        else owned(each)
        if isinstance(each, tuple)
        else each
        for each in tables
    )
    return type(tables)(*fields)


class Sampler:
    def __init__(
        self, rules: Rules, goal: Goal, groups: int, seed: int, expands: bool = True
    ) -> None:
        """Unless it `expands`, it treats every model as too large for the cache."""
        self.rules, self.goal, self.groups, self.seed = rules, goal, groups, seed
        self._expands = expands and goal.time_register < 0  # a state's moves change with the time

    def __reduce__(self) -> tuple[object, ...]:
        return Sampler, (self.rules, self.goal, self.groups, self.seed, self._expands)

    def twin(self, expands: bool = True) -> "Sampler":
        expands &= self._expands
        return Sampler(owned(self.rules), owned(self.goal), self.groups, self.seed, expands)

    @property
    def reachability(self) -> Reachability:
        return self._expanded[1]

    @property
    def stops(self) -> int:
        """The flags of the nodes that no path goes on from."""
        mode, marks = self.goal.mode, self.goal.marks
        return (
            UNTIL | AVOID if mode == walk.TOTAL or (mode == walk.PASSAGE and marks[0] == 0) else 0
        )

    @property
    def cache(self) -> StateCache:
        return self._expanded[0]

    @cached_property
    def _expanded(self) -> tuple[StateCache, Reachability]:
        goal, stops = self.goal, self.stops
        cache = empty_cache(self.rules, goal.initial.shape[1], CACHE_NODES)
        if self._expands and expand_all(self.rules, cache, goal.initial, stops):
            return cache, reachability(cache, goal.mode, stops)
        return empty_cache(self.rules, goal.initial.shape[1], CACHE_NODES), Reachability()

    def walker(self, goal: Goal, count: int) -> Walker:
        """Before the first of `count` paths through `cache`."""
        events, marks = len(self.rules.events), goal.marks
        cache, fields, is_long = self.cache, self.rules.fields, goal.mode == walk.WINDOWS
        usage = no_usage(cache, self.reachability.complete, events, len(fields))
        passed = np.zeros((count * is_long, len(marks), goal.initial.shape[1]), np.int64)
        walker = Walker(
            np.zeros(9, np.int64),
            np.zeros(6),
            np.zeros(5, np.uint64),
            np.zeros((events, 6)),
            np.full(events, -1, np.int64),
            np.zeros(self.groups * is_long),
            np.zeros(len(self.rules.law_code), np.int32),
            usage,
            passed,
        )
        walker.counts[walk.NODE] = -1
        return walker

    def block(self, marks: Floats, first: int, count: int) -> Block:
        goal, cache, fields = self.goal._replace(marks=marks), self.cache, self.rules.fields
        walker = self.walker(goal, count)
        usage, passed = walker.usage, walker.passed
        rows = 1 if goal.mode >= walk.TOTAL else len(marks)
        outcomes = np.empty((count, rows, max(len(walker.stays), 1)))
        status = walk.PAUSED
        while status == walk.PAUSED:
            checkpoint()
            status = walk.walk(
                self.rules, cache, goal, walker, self.seed, first, outcomes, _EVENTS_PER_SLICE
            )
        counts = walker.counts.tolist()
        if status != walk.DONE:
            state = cache.states[counts[walk.NODE]].copy()
            raise WalkError(status, state, counts[walk.LAST_EVENT])
        tail_index = float(cache.heaviest[0])
        events = counts[walk.STEP] - 2 * count
        if goal.mode == walk.WINDOWS:
            usage.drift[:] = drift_sums(fields, goal.initial[0], passed[:, -2], passed[:, -1])
        draws = int(walker.stream[4])
        return Block(outcomes, events, draws, counts[walk.UNSETTLED], tail_index, usage)
