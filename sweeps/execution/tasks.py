"""The two things that a worker is asked to do: solve some points, or describe one."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import TimeLimitError, time_limit
from sojourn.engine.base.errors import InputError, UnsolvedError, fault_listener, fault_message
from sojourn.engine.front.problem import Problem
from sojourn.engine.process.outcome import Description, Outcome, Points
from sojourn.sweeps.execution.compiling import watch_compiling, watch_loading
from sojourn.sweeps.execution.interrupts import raise_if_interrupted


class Task(Protocol):
    def run(self, problem: Problem, executor: Executor | None = None) -> Any: ...


@dataclass(frozen=True, eq=False)
class Solved:
    count: int
    """The first so many points of the task."""
    outcomes: Mapping[str, Outcome]
    seconds: float
    """Compiling left out."""
    shares: Floats | None = None
    """[point] its share of the seconds of its slice."""


@dataclass(frozen=True, eq=False)
class Solve:
    """Solves slice by slice, and stops early if the points turn out dearer than was thought."""

    points: Points
    measures: tuple[str, ...]
    stops: Sequence[int]
    """Where each slice ends."""
    patience: float
    """Seconds after which no further slice is begun."""
    known: Mapping[str, Outcome] = field(default_factory=dict)
    """What the store has of the measures that formulas name."""

    def run(self, problem: Problem, executor: Executor | None = None) -> Solved:
        started, done = time.perf_counter(), 0
        stops, parts = list(reversed(self.stops)), []
        shares, spent = np.zeros(self.stops[-1]), 0.0
        with watch_compiling() as compiling, watch_loading() as loading:
            while stops and not (done and time.perf_counter() - started > self.patience):
                raise_if_interrupted()
                count = stops[-1] - done
                points = {name: values[done : stops[-1]] for name, values in self.points.items()}
                known = {n: o.take(np.arange(done, stops[-1])) for n, o in self.known.items()}
                try:
                    parts.append(problem.solve(points, count, self.measures, executor, known))
                except Exception as fault:
                    message = _unforeseen("solving", fault)
                    if count > 1:
                        stops.append(done + count // 2)
                        continue
                    parts.append(failed_point(problem, self.measures, message))
                before, spent = spent, time.perf_counter() - started - loading.seconds
                shares[done : stops[-1]] = (spent - before) / count
                done = stops.pop()
        outcomes = {name: Outcome.joined([part[name] for part in parts]) for name in self.measures}
        seconds = time.perf_counter() - started - compiling.seconds
        return Solved(done, outcomes, seconds, shares[:done])


@dataclass(frozen=True, eq=False)
class Describe:
    point: Points
    limit: float | None
    """In seconds."""

    def run(self, problem: Problem, executor: Executor | None = None) -> Description | InputError:
        """A fault is returned: it may be this point's alone."""
        try:
            with time_limit(self.limit):
                return problem.describe(self.point)
        except InputError as fault:
            return fault.in_file("")  # a copy, without the frames that hold the state space
        except TimeLimitError:
            return InputError("limits.seconds", "exploring the point takes longer than this")
        except UnsolvedError as fault:
            return InputError("", str(fault))
        except Exception as fault:
            return InputError("", _unforeseen("probing", fault))


def failed_point(problem: Problem, measures: Sequence[str], message: str) -> dict[str, Outcome]:
    def outcome(name: str) -> Outcome:
        nothing = np.full([1, *(len(axis.values) for axis in problem.axes(name))], np.nan)
        methods = np.zeros(nothing.shape, np.int8)
        return Outcome(nothing, nothing, methods, np.zeros(1, bool), np.zeros(1, int), (message,))

    return {name: outcome(name) for name in measures}


def _unforeseen(work: str, fault: Exception) -> str:
    """The message for a point. A bug is reported even if no point fails for it in the end."""
    if isinstance(fault, MemoryError):
        return "the point ran out of memory. Make the model smaller, or give it more memory."
    fault_listener.get()(work, fault)
    return fault_message(fault)
