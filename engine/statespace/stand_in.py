"""Putting a model's measures to another process, whose states are copies of the model's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.model import Reward
from sojourn.engine.process.process import Process
from sojourn.engine.statespace.cache import Slice, SpaceCache
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.space import StateSpace


@dataclass(frozen=True, eq=False)
class StandIn:
    """Both processes are at one point, and number their kinds alike."""

    original: Process
    process: Process
    origin: Ints
    """[state] the state of `original` that it copies."""


class StandInSpaces(SpaceCache):
    def __init__(self, limit: int, stand_in: StandIn) -> None:
        super().__init__(limit)
        self._stand_in = stand_in

    def slices(self, dynamics: Dynamics, numbers: Numbers, faults: Faults) -> Iterator[Slice]:
        before = self._stand_in.original
        for part in super().slices(dynamics, numbers, faults):
            now = part.process
            same = np.array_equal(now.graph.target, before.graph.target)
            if not (same and np.array_equal(now.weight, before.weight)):
                raise InputError("model", "it has changed", "Transform it again.")
            space = _Copies(part.space, self._stand_in)
            yield replace(part, space=space, process=self._stand_in.process)


class _Copies(StateSpace):
    def __init__(self, space: StateSpace, stand_in: StandIn) -> None:
        vars(self).update(vars(space), states=space.states[stand_in.origin])
        self._space, self._stand_in = space, stand_in

    def values(self, expr: Expr, numbers: Numbers) -> Floats:
        return self._space.values(expr, numbers)[self._stand_in.origin]

    def impulses(self, reward: Reward, numbers: Numbers) -> Floats:
        if len(self._stand_in.process.weight) != len(self._stand_in.original.weight):
            problem = "events were merged, so their impulses cannot be counted"
            raise InputError("observed", problem, "Leave it out.")
        return self._space.impulses(reward, numbers)
