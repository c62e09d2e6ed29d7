"""The state spaces that a worker keeps, and the splitting of a batch among them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.model import Model
from sojourn.engine.process.process import Process
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.space import StateSpace

_KEPT_SPACES = 256
_KEPT_SIZE = 2_000_000  # states and transitions, besides the space in use
_SLICE_NUMBERS = 2_000_000  # numbers in one table [state or slot, point]
_SLICE_POINTS = 8192  # few enough for a small chain's tables to stay in the cache


@dataclass(frozen=True)
class Slice:
    """Some points of a batch that share a state space, with their process."""

    points: Ints
    numbers: Numbers
    space: StateSpace
    process: Process


def numbers_at(numbers: Numbers, points: Ints) -> Numbers:
    return {name: column[points] for name, column in numbers.items()}


def point_of(numbers: Numbers, point: int) -> dict[str, float]:
    return {name: float(column[point]) for name, column in numbers.items()}


def check_requirements(model: Model, numbers: Numbers, faults: Faults) -> None:
    holds = evaluate([requirement.holds for requirement in model.requirements], numbers)
    for rule, row in zip(model.requirements, holds, strict=True):
        faults.add(~(np.abs(row) > 0), InputError(rule.key, rule.problem, rule.remedy))


class SpaceCache:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._kept: dict[tuple[Dynamics, tuple[float, ...]], list[StateSpace]] = {}
        self.explorations = 0

    def slices(self, dynamics: Dynamics, numbers: Numbers, faults: Faults) -> Iterator[Slice]:
        """Every point that has no fault yet ends in one slice, or gets a fault."""
        check_requirements(dynamics.model, numbers, faults)
        sound = np.flatnonzero(faults.clear)
        if not len(sound):
            return
        names = sorted(dynamics.model.structural)
        table = np.array([numbers[name][sound] for name in names]).reshape(len(names), len(sound))
        for group in equal_columns(table, len(sound)):
            key = (dynamics, tuple(table[:, group[0]].tolist()))
            spaces = self._kept.pop(key, [])
            self._forget_old()
            self._kept[key] = spaces
            yield from self._split(dynamics, spaces, numbers, sound[group], faults)

    def _forget_old(self) -> None:
        size = sum(space.size for spaces in self._kept.values() for space in spaces)
        while size > _KEPT_SIZE or len(self._kept) > _KEPT_SPACES:
            size -= sum(space.size for space in self._kept.pop(next(iter(self._kept))))

    def _split(
        self,
        dynamics: Dynamics,
        spaces: list[StateSpace],
        numbers: Numbers,
        waiting: Ints,
        faults: Faults,
    ) -> Iterator[Slice]:
        untried = list(spaces)
        while len(waiting):
            if not untried:
                while len(spaces) > _KEPT_SPACES or sum(s.size for s in spaces) > _KEPT_SIZE:
                    del spaces[0]
                try:
                    spaces.append(StateSpace(dynamics, point_of(numbers, waiting[0]), self._limit))
                except InputError as fault:
                    faults.add(waiting, fault)
                    return
                untried.append(spaces[-1])
                self.explorations += 1
            space = untried.pop()
            rows = max(len(space.states), space.slots, 1)
            step = max(1, min(_SLICE_POINTS, _SLICE_NUMBERS // rows))
            others = []
            for start in range(0, len(waiting), step):
                points = waiting[start : start + step]
                own = numbers_at(numbers, points)
                weights = space.weights(own)
                served = np.broadcast_to(space.serves(weights), points.shape)
                others.append(points[~served])
                if not served.any():
                    continue
                if not served.all():
                    points, weights = points[served], np.ascontiguousarray(weights[:, served])
                    own = numbers_at(numbers, points)
                found = Faults(len(points))
                process = space.process(own, weights, found)
                if found.messages:
                    faults.absorb(found, points)
                    points = points[found.clear]
                    own = numbers_at(numbers, points)
                if process is not None:
                    yield Slice(points, own, space, process)
            waiting = np.concatenate(others)
