"""A problem whose points also choose a model family, a method, an accuracy or a seed."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.front.batch import Batch
from sojourn.engine.front.points import Chosen, by_choice
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.settings import MODEL, with_settings
from sojourn.engine.language.expression import node, parameter
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.language.scope import Scope
from sojourn.engine.process.outcome import Axis, Outcome, Points


class Variants(Problem):
    """Hands each point to the plain problem of its settings. For the rest, it is the first."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        files: Files,
        swept: Sequence[str],
        example: Points,
        settings: Mapping[str, str],
    ) -> None:
        """`spec` still has its lists; `settings` says which of the swept names choose from them."""
        self._listed, self._settings = spec, settings
        self._families: dict[str | None, Problem] = {}
        for family in spec.get("models", [None]):
            with _naming(family):
                single = with_settings(spec, {MODEL: family})
                own = [
                    n for n in swept if n in parameter_names(single, files) and n not in settings
                ]
                self._families[family] = Problem(single, files, own, {n: example[n] for n in own})
        first = next(iter(self._families.values()))
        vars(self).update(first.__getstate__())
        self._start()

    def _start(self) -> None:
        super()._start()
        members = self._families.values()
        self.structural = frozenset(self._settings).union(*(each.structural for each in members))
        unfolded = (set(each._swept) - each.folded for each in members)
        self.folded = frozenset().union(*(each.folded for each in members)).difference(*unfolded)
        self._last: tuple[Chosen, Problem] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_last": None}

    def __copy__(self) -> "Variants":
        twin = object.__new__(Variants)
        vars(twin).update(vars(self), _families=dict(self._families), _last=None)
        return twin

    def _by_settings(self, points: Points, count: int) -> Iterator[tuple[Chosen, Ints]]:
        """Each choice of settings, with its points."""
        columns = {setting: points[name] for name, setting in self._settings.items()}
        return ((chosen, group) for chosen, _, group in by_choice(columns, count, columns))

    def _member(self, chosen: Chosen) -> Problem:
        """One is kept, with its state spaces: the points of a choice come together."""
        if self._last is None or self._last[0] != chosen:
            family = self._families[dict[str, Any](chosen).get(MODEL)]
            spec = with_settings(self._listed, dict(chosen))
            member = Problem(spec, family._form.files, family._swept, family._example)
            member._state_axes = dict(family._state_axes)
            self._last = chosen, member
        return self._last[1]

    def covering(self, points: Points, count: int) -> "Variants":
        wider = copy.copy(self)
        for chosen, group in self._by_settings(points, count):
            name = dict[str, Any](chosen).get(MODEL)
            family = wider._families[name]
            wider._families[name] = family.covering(_own(family, points, group), len(group))
        return wider

    def axes(self, name: str) -> tuple[Axis, ...]:
        return tuple(
            map(_united, zip(*(f.axes(name) for f in self._families.values()), strict=True))
        )

    def check_value(self, name: str, value: object, key: str) -> None:
        for family, problem in self._families.items():
            if name in problem._swept:
                with _naming(family):
                    problem.check_value(name, value, key)

    def _parameter_scope(self, chosen: Chosen, numbers: Collection[str]) -> Scope:
        """It also knows the settings, and the swept parameters of the other families."""
        named = dict[str, Any](chosen)
        key = next((named[name] for name, s in self._settings.items() if s == MODEL), None)
        scope = self._families[key]._parameter_scope(chosen, numbers)
        for name in {*named, *numbers} - set(scope.names()):
            symbol = node("symbol", value=named.get(name))
            scope.define(name, parameter(name) if name in numbers else symbol)
        scope.words.update(family for family in self._families if family is not None)
        return scope

    def batches(self, points: Points, count: int) -> Iterator[tuple[Ints, Batch | InputError]]:
        for chosen, group in self._by_settings(points, count):
            member = self._member(chosen)
            for own, batch in member.batches(_own(member, points, group), len(group)):
                yield group[own], batch

    def _one_point(self, points: Points) -> Batch:
        chosen, group = next(self._by_settings(points, 1))
        member = self._member(chosen)
        return member._one_point(_own(member, points, group))

    def solve(
        self,
        points: Points,
        count: int,
        measures: Collection[str] | None = None,
        executor: Executor | None = None,
        known: Mapping[str, Outcome] | None = None,
    ) -> dict[str, Outcome]:
        names = self.measures if measures is None else measures
        parts: dict[str, list[Outcome]] = {name: [] for name in names}
        rows, solved = np.zeros(count, np.int64), 0
        for chosen, group in self._by_settings(points, count):
            member = self._member(chosen)
            # Points that differ only in another family's parameters are one point here.
            firsts, ranks = _distinct(_own(member, points, group), len(group))
            own = group[firsts]
            given = {
                n: o.take(own) for n, o in (known or {}).items() if member.axes(n) == self.axes(n)
            }
            found = member.solve(_own(member, points, own), len(own), names, executor, given)
            for name in names:
                parts[name].append(_widened(found[name], member.axes(name), self.axes(name)))
            rows[group], solved = solved + ranks, solved + len(firsts)
        return {name: Outcome.joined(parts[name]).take(rows) for name in names}


@contextmanager
def _naming(family: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as fault:
        problem = fault.problem if family is None else f"with model={family}, {fault.problem}"
        raise InputError(fault.key, problem, fault.remedy, fault.file) from None


def _own(problem: Problem, points: Points, group: Ints) -> Points:
    return {name: np.asarray(points[name])[group] for name in problem._swept}


def _distinct(points: Points, count: int) -> tuple[Ints, Ints]:
    """One of each set of equal points, and which of those each point is."""
    codes = [np.unique(column, return_inverse=True)[1] for column in points.values()]
    table = np.array(codes, np.int64).reshape(len(codes), count)
    _, firsts, ranks = np.unique(table, return_index=True, return_inverse=True, axis=1)
    return firsts, ranks.ravel()


def _united(axes: Sequence[Axis]) -> Axis:
    values = list(dict.fromkeys(value for axis in axes for value in axis.values))
    if len(set(axes)) > 1 and not any(isinstance(value, str) for value in values):
        values.sort()
    return replace(axes[0], values=tuple(values))


def _widened(outcome: Outcome, own: Sequence[Axis], axes: Sequence[Axis]) -> Outcome:
    """A value that only another family's variable takes has probability 0."""
    for at, (was, now) in enumerate(zip(own, axes, strict=True), start=1):
        if was != now:
            places = {value: place for place, value in enumerate(was.values)}
            sources = np.array([places.get(value, -1) for value in now.values])
            tables: tuple[Any, ...] = (outcome.values, outcome.errors, outcome.methods)
            values, errors, methods = (table.take(sources.clip(0), axis=at) for table in tables)
            foreign = (sources < 0).reshape(-1, *[1] * (len(axes) - at)) & ~np.isnan(values)
            values[foreign] = errors[foreign] = 0.0
            outcome = replace(outcome, values=values, errors=errors, methods=methods)
    return outcome
