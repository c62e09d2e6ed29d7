"""A sampler whose paths are the roots of `branching`, with the same rounds and the same workers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.rare import branching
from sojourn.engine.simulation.rare.branching import Course, Guide, Tree
from sojourn.engine.simulation.rare.race import Race
from sojourn.engine.simulation.sampler import CACHE_NODES, Block, Sampler, owned
from sojourn.engine.simulation.state_cache import MOVES, StateCache, empty_cache

_MOST_WAITING = 4096
_SLICE_COST, _MOST_ROOT_COST = 2_000_000, 50_000_000


@dataclass(frozen=True, eq=False)
class Splitter:
    sampler: Sampler
    course: Course
    guide: Guide
    groups = 0

    def __reduce__(self) -> tuple[object, ...]:
        return Splitter, (self.sampler, self.course, self.guide)

    def twin(self) -> "Splitter":
        return Splitter(self.sampler.twin(), owned(self.course), owned(self.guide))

    def guided_by(self, importance: Floats) -> "Splitter":
        return replace(self, guide=self.guide._replace(importance=importance))

    @cached_property
    def _cache(self) -> StateCache:
        if not len(self.guide.results):
            return self.sampler.cache
        return empty_cache(self.sampler.rules, self.sampler.goal.initial.shape[1], CACHE_NODES)

    @cached_property
    def _tree(self) -> Tree:
        runners, nodes = len(self.course.slot_of) + 1, len(self._cache.nodes)
        width = max(self.course.slot_of.max(initial=0) + 3, branching.CLOCKS)
        by_cell = len(self.guide.results) > 0
        return Tree(
            np.zeros(4, np.int64),
            np.zeros(5, np.uint64),
            np.empty((_MOST_WAITING, width)),
            np.empty((_MOST_WAITING, self.sampler.goal.initial.shape[1]), np.int64),
            Race(np.zeros((runners, 5)), np.zeros((runners, 6), np.int64)),
            np.empty((nodes * by_cell, len(self.guide.results)), np.int64),
            np.empty(nodes) if by_cell else self.guide.importance,
            np.zeros((2, 0)),
        )

    def no_flow(self) -> Floats:
        by_cell = len(self.guide.results) > 0
        return np.zeros((2, len(self.guide.importance) if by_cell else self._cache.used[MOVES]))

    def block(self, marks: Floats, first: int, count: int, flow: Floats | None = None) -> Block:
        """Outcomes are [root, mark, 1]: what is scored since the mark before."""
        sampler, out = self.sampler, np.zeros((count, len(marks)))
        tree = self._tree if flow is None else self._tree._replace(flow=flow)
        tree.counts[: branching.RATED] = 0
        goal, status, finished, cost_then = sampler.goal._replace(marks=marks), walk.PAUSED, 0, 0
        while status == walk.PAUSED:
            checkpoint()
            status = branching.grow(
                sampler.rules, self._cache, goal, self.course, self.guide, tree, sampler.seed,
                first, out, _SLICE_COST,
            )  # fmt: skip
            root, cost = tree.counts[[branching.ROOT, branching.COST]].tolist()
            finished, cost_then = (root, cost) if root > finished else (finished, cost_then)
            if status == branching.STUCK or cost - cost_then > _MOST_ROOT_COST:
                raise UnsolvedError("the branches of a path do not come to an end")
        return Block(out[..., None], cost, 1, 0, np.inf, None)
