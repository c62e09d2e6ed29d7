"""A problem whose measures are taken at the best design, which is found at each point."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.batch import Batch
from sojourn.engine.front.formulas import with_inputs
from sojourn.engine.front.judging import Judge
from sojourn.engine.front.optimum import RTOLS, Optimum, listed_designs
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.solvable import points_at
from sojourn.engine.language.derived_form import FormulaMeasure
from sojourn.engine.language.formula import Formula
from sojourn.engine.language.optimize_form import Goal
from sojourn.engine.numerics.box_search import SCANNED, expected_trials
from sojourn.engine.process.outcome import Axis, Description, Forecast, Outcome, Points

Build = Callable[[Mapping[str, Any], Sequence[str], Points], Problem]
"""A problem from its spec, its swept parameters and one point. It must be fit to pickle."""

_ATOL_FACTORS = (1.0, 1e-12, 1e-28)
_COMBINATIONS_AT_ONCE = 1 << 16


class Optimizing(Problem):
    """The searched parameters are measures to its caller, and swept in the problem inside it."""

    def __init__(self, goal: Goal, build: Build, spec: Mapping[str, Any], example: Points) -> None:
        self._goal, self._build, self._written = goal, build, spec
        self._first = {**example, **self._goal.design(0.5)}
        self._inner = build(spec, tuple(self._first), self._first)
        for name in goal.searched:
            key = f"optimize.over.{name}"
            if name in self._inner.measures:
                raise InputError(key, f"'{name}' is also a measure", "Rename the measure.")
            if name in goal.lists and goal.lists[name].dtype == object:
                for value in goal.lists[name]:
                    self._inner.check_value(name, value, key)
        self._start()

    def _start(self) -> None:
        goal, inner = self._goal, self._inner
        self._judge, self._levels = Judge(goal, inner), {0: inner}
        self.searched = goal.searched
        own = {
            name: FormulaMeasure(key, Formula("0", key), (), Accuracy(rtol, 0.0))
            for name in goal.searched
            for key, rtol in [(f"optimize.over.{name}", goal.tolerance * (name in goal.intervals))]
        }
        self.measures, self.folded = {**own, **inner.measures}, frozenset()
        self._trials = goal.combinations * expected_trials(len(goal.intervals))
        # The limit is that of each design; whoever watches a whole point must allow for them all.
        seconds = inner.limits.seconds
        self.limits = replace(inner.limits, seconds=seconds and seconds * self._trials)

    def __getattr__(self, name: str) -> Any:
        if name == "_inner":
            raise AttributeError(name)
        return getattr(self._inner, name)

    def __getstate__(self) -> dict[str, Any]:
        return {n: vars(self)[n] for n in ("_goal", "_build", "_written", "_first", "_inner")}

    def __copy__(self) -> "Optimizing":
        twin = object.__new__(Optimizing)
        vars(twin).update(vars(self))
        return twin

    def _at_level(self, level: int) -> Problem:
        """The problem in which the measures that decide are more accurate."""
        if level not in self._levels:
            inner, measures = self._inner, dict(self._written["measures"])
            for name in set(with_inputs(inner.formulas, self._judge.inputs)) - set(inner.formulas):
                own = inner.measures[name].accuracy
                tight = Accuracy(min(own.rtol, RTOLS[level]), own.atol * _ATOL_FACTORS[level])
                measures[name] = {**measures[name], "accuracy": vars(tight)}
            spec = {**self._written, "measures": measures}
            self._levels[level] = self._build(spec, tuple(self._first), self._first)
        return self._levels[level]

    def axes(self, name: str) -> tuple[Axis, ...]:
        return () if name in self.searched else self._inner.axes(name)

    def notes_on(self, name: str) -> dict[str, Any]:
        """What a reader of a searched parameter's values needs, besides the text of the goal."""
        by_position = name in self._goal.lists and self._goal.lists[name].dtype == object
        ends = [float(end) for end in self._goal.ends(name) if np.isfinite(end)]
        return {"ends": ends, "by_position": by_position}

    def middle_design(self) -> Points:
        """The one at which a point is looked at."""
        return self._goal.design(0.5)

    def covering(self, points: Points, count: int) -> "Optimizing":
        wider, goal = copy.copy(self), self._goal
        for combination in range(goal.combinations):
            listed = listed_designs(goal, np.full(count, combination))
            designs = {
                **points_at(self._first, np.zeros(count, np.int64)),
                **points,
                **{name: goal.lists[name][at] for name, at in listed.items()},
            }
            wider._inner = wider._inner.covering(designs, count)
        wider._start()
        return wider

    def check_value(self, name: str, value: object, key: str) -> None:
        self._inner.check_value(name, value, key)

    def evaluate(self, text: object, key: str, points: Points, count: int) -> Floats:
        try:
            return self._inner.evaluate(text, key, points, count)
        except KeyError:
            problem = "it depends on a parameter that is searched"
            raise InputError(key, problem, "Move it to optimize.subject_to.") from None

    def _one_point(self, points: Points) -> Batch:
        return self._inner.at({**points, **self.middle_design()})

    def describe(self, points: Points) -> Description:
        """At one design: the middle of the ranges or, if that has a fault, an end."""
        faults = []
        for share in (0.5, 1.0, 0.0):
            try:
                found = self._inner.describe({**points, **self._goal.design(share)})
                break
            except InputError as fault:
                faults.append(fault)
        else:
            raise faults[0]
        deciding = with_inputs(self._inner.formulas, self._judge.inputs)
        seconds = self._trials * sum(found.forecasts[name].seconds for name in deciding)
        own = {
            name: Forecast("search", self._way(name), seconds / len(self.searched))
            for name in self.searched
        }
        forecasts = {**own, **found.forecasts}
        return replace(found, forecasts=forecasts, idle_events=frozenset())

    def _way(self, name: str) -> str:
        goal = self._goal
        if name in goal.lists:
            way = f"each of {len(goal.lists[name]):,} values"
        else:
            low, high = goal.intervals[name]
            way = (
                f"{SCANNED[len(goal.intervals) - 1]} values from {low:g} to {high:g}, then refined"
            )
        return f"to {goal.sense} {goal.objective}, {way}; about {self._trials:,} designs a point"

    def solve(
        self,
        points: Points,
        count: int,
        measures: Collection[str] | None = None,
        executor: Executor | None = None,
        known: Mapping[str, Outcome] | None = None,
    ) -> dict[str, Outcome]:
        """Where the optimum is `known`, the measures are taken there and nothing is searched."""
        names, known = list(self.measures if measures is None else measures), known or {}
        if known.keys() >= set(self.searched):
            return self._at_optimum(points, known, np.zeros(count, np.int64), names, executor)
        step, parts = max(_COMBINATIONS_AT_ONCE // self._goal.combinations, 1), []
        for start in range(0, count, step):
            chosen = np.arange(start, min(start + step, count))
            own = points_at(points, chosen)
            optimum = Optimum(self._goal, self._judge, self._at_level, own, len(chosen), executor)
            parts.append(self._at_optimum(own, optimum.outcomes(), optimum.levels, names, executor))
        return {name: Outcome.joined([part[name] for part in parts]) for name in names}

    def _at_optimum(
        self,
        points: Points,
        known: Mapping[str, Outcome],
        levels: Ints,
        names: Sequence[str],
        executor: Executor | None,
    ) -> dict[str, Outcome]:
        goal, first = self._goal, known[self.searched[0]]
        wanted = [name for name in names if name not in self.searched]
        parts = {name: [self._failed(name, first)] for name in wanted}
        rows, solved = np.arange(len(levels)), len(levels)
        for level in np.unique(levels[first.failure < 0]) if wanted else ():
            own = np.flatnonzero((levels == level) & (first.failure < 0))
            designs = {**points_at(points, own), **{n: known[n].values[own] for n in self.searched}}
            for name, values in goal.lists.items():
                designs[name] = values[(designs[name][:, None] == goal.stored(name)).argmax(axis=1)]
            given = {n: each.take(own) for n, each in known.items() if n not in self.searched}
            found = self._inner.solve(designs, len(own), wanted, executor, given)
            # The stored error must be the one over which the constraints hold.
            if (level or goal.constraints) and found.keys() & set(self._judge.inputs):
                tight = self._at_level(level).solve(designs, len(own), self._judge.inputs, executor)
                for name in found.keys() & tight.keys():
                    is_worse = found[name].inexact | ~(tight[name].errors <= found[name].errors)
                    found[name] = replace(tight[name], inexact=tight[name].inexact & is_worse)
            for name in wanted:
                parts[name].append(found[name])
            rows[own], solved = solved + np.arange(len(own)), solved + len(own)
        return {n: Outcome.joined(parts[n]).take(rows) if n in parts else known[n] for n in names}

    def _failed(self, name: str, like: Outcome) -> Outcome:
        shape = (len(like.values), *(len(axis.values) for axis in self.axes(name)))
        nothing, inexact = np.full(shape, np.nan), np.zeros(shape[0], np.bool_)
        methods = np.zeros(shape, np.int8)
        return Outcome(nothing, nothing, methods, inexact, like.failure, like.messages)
