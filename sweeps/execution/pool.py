"""Whatever carries out tasks: this process, or Dask workers."""

from concurrent.futures import Executor
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.problem import Problem
from sojourn.sweeps.execution.interrupts import raise_if_interrupted
from sojourn.sweeps.execution.tasks import Task


class ClusterError(InputError):
    """The cluster cannot be reached or used."""


class Loss(Enum):
    """Why a task gave no result."""

    DIED = auto()
    OVERDUE = auto()
    BLAMELESS = auto()


@dataclass(frozen=True, eq=False)
class Ended:
    ticket: Any
    result: Any = None
    loss: Loss | None = None


class Pool(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks can run at once, as of now."""

    @property
    def running(self) -> int: ...

    def has_room(self, alone: bool = False) -> bool:
        """For one more task; with `alone`, on a worker that does nothing else."""

    def start(self, task: Task, ticket: Any, alone: bool = False) -> None: ...

    def collect(self) -> list[Ended]:
        """Wait a moment, or until a task ends. Raises `ClusterError` rather than wait for ever."""

    def expect(self, seconds: float, points: int) -> None:
        """Hear how much work is left."""


class InProcess:
    """One task at a time, here. With an executor, simulation spreads its paths over that."""

    slots = 1

    def __init__(self, problem: Problem, executor: Executor | None = None) -> None:
        self._problem, self._executor = problem, executor
        self._started: list[tuple[Task, Any]] = []

    @property
    def running(self) -> int:
        return len(self._started)

    def has_room(self, alone: bool = False) -> bool:
        return not self._started

    def start(self, task: Task, ticket: Any, alone: bool = False) -> None:
        self._started.append((task, ticket))

    def collect(self) -> list[Ended]:
        task, ticket = self._started.pop()
        raise_if_interrupted()
        result = task.run(self._problem, self._executor)
        raise_if_interrupted()
        return [Ended(ticket, result)]

    def expect(self, seconds: float, points: int) -> None:
        """There is nothing to scale."""
