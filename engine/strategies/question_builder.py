"""From a measure and a slice of points to questions that keep the promises of `Question`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number
from sojourn.engine.language.laws import laws_at_points
from sojourn.engine.language.measure import Measure, Subject, quantity_of
from sojourn.engine.language.measure_form import RANGES, in_range
from sojourn.engine.process.process import Process
from sojourn.engine.process.stopping import stopped
from sojourn.engine.protocol.question import Quantity, Question, at_points
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.statespace.state_layout import UNDEFINED_REMEDY
from sojourn.engine.strategies.averaging import as_accumulated, atol_exponents
from sojourn.engine.transforms.entries import marking_entries
from sojourn.engine.transforms.immediate import refuse_timeless_traps
from sojourn.engine.transforms.steady_start import started_steady

_ALL = slice(None)


@dataclass(frozen=True)
class BuiltQuestion:
    """A question at some `points` of a slice, and the arguments as the user gave them."""

    points: Ints
    process: Process
    question: Question
    arguments: Floats
    states: Ints | slice
    kinds: Ints | slice
    """The numbers that the states and kinds of `process` have in the slice's."""
    sides: Floats | None = None
    """[state] for entries: see `entry_sides`."""


@dataclass(frozen=True)
class _View:
    """A process derived from the slice's, with the old numbers of its states and kinds."""

    process: Process
    states: Ints | slice
    kinds: Ints | slice


class QuestionBuilder:
    """Measures that see the same process at the same points get the same object, to share."""

    def __init__(self, part: Slice) -> None:
        self._part = part
        self._views: dict[tuple[bytes, bool, bytes], _View] = {}

    def build(
        self,
        measure: Measure,
        times: Floats,
        arguments: Floats,
        groups_of: Callable[[list[Ints]], Ints] | None,
        faults: Faults,
    ) -> Iterator[BuiltQuestion]:
        space, numbers, count = self._part.space, self._part.numbers, len(self._part.points)
        reward = space.values(measure.reward.rate, numbers)
        impulse = space.impulses(measure.reward, numbers) if measure.reward.impulses else None
        until, avoid = (
            None if e is None else space.ending(e, numbers) for e in (measure.until, measure.avoid)
        )
        sides = None
        if measure.reward.entries is not None:
            sides = space.values(
                entry_sides(measure.reward.entries, measure.reward.origin), numbers
            )
        conditions = (until, avoid, sides)
        after = self._after(measure, faults)
        work = None
        if measure.random_work is not None:
            work = laws_at_points(measure.random_work, numbers, f"{measure.key}.work", faults)
        groups = None
        if groups_of is not None:
            groups = groups_of([space.layout.values(space.states, at) for at in measure.variables])

        patterns = [
            _signs(t) for t in (reward, impulse, *conditions) if t is not None and t.shape[1] > 1
        ]
        patterns.append(faults.clear[None].astype(np.int8))
        if measure.statistic == Statistic.MOMENT:
            patterns.append(arguments[0].astype(np.int8))
        if measure.steady_start and not self._part.process.graph.markov:
            patterns.append(np.arange(count)[None])  # the laws decide which states it starts in
        if measure.subject == Subject.AVERAGE_REWARD:
            patterns.append(atol_exponents(measure, times, arguments)[None])
        everywhere = Question(
            quantity_of(measure),
            measure.statistic,
            measure.accuracy,
            reward,
            times,
            arguments,
            impulse,
            groups,
            must_reach=measure.must_reach,
            given_finite=measure.given_finite,
            after=after,
            work=work,
        )
        for points in equal_columns(np.concatenate(patterns), count):
            if not faults.clear[points[0]]:
                continue
            question = everywhere if len(points) == count else everywhere.select(points)
            stops = (None if t is None else at_points(t, points[:1])[:, 0] for t in conditions)
            try:
                view, asked = self._viewed(measure, points, question, *stops)
            except InputError as fault:
                faults.add(points, fault)
                continue
            if measure.subject == Subject.AVERAGE_REWARD:
                asked = as_accumulated(measure, asked)
            own = None if sides is None else at_points(sides, points[:1])[view.states, 0]
            yield BuiltQuestion(
                points, view.process, asked, question.arguments, view.states, view.kinds, own
            )

    def _after(self, measure: Measure, faults: Faults) -> Floats | None:
        if measure.after is None:
            return None
        after = evaluate([measure.after], self._part.numbers)[0]
        remedy = f"Give {RANGES['time']}."
        faults.add(
            ~in_range("time", after), InputError(measure.key, "a time is out of range", remedy)
        )
        return np.full(faults.index.shape, after)

    def _viewed(
        self,
        measure: Measure,
        points: Ints,
        question: Question,
        until: Floats | None,
        avoid: Floats | None,
        sides: Floats | None,
    ) -> tuple[_View, Question]:
        """The process as the measure starts and stops it, and the checked question on that."""
        met, avoided = (None if t is None else t != 0 for t in (until, avoid))
        ends = None
        if met is not None and measure.after is None:
            avoided = None if avoided is None else avoided & ~met
            ends = met if avoided is None else met | avoided
        view = self._view(measure, points, ends)
        impulse = None if question.impulse is None else question.impulse[view.kinds]
        if sides is not None:
            view, impulse = _counting_entries(view, sides, f"{measure.key}.reward")
        graph, reward = view.process.graph, question.reward[view.states]
        idle = graph.vanishing if ends is None else graph.vanishing | ends[view.states]
        if idle.any():
            reward = np.where(idle[:, None], 0.0, reward)
        if impulse is not None and (question.quantity == Quantity.INSTANT or not impulse.any()):
            impulse = None

        def in_state(state: int) -> str:
            return f"in state ({graph.state_name(state)})"

        def of_event(kind: int) -> str:
            return f"for the event '{graph.events[graph.kind_event[kind]].name}'"

        for name, table in (("until", until), ("avoid", avoid)):
            if table is not None:
                unknown = np.isnan(table[view.states])
                if name == "avoid" and met is not None:
                    unknown &= ~met[view.states]
                _refuse(unknown, f"{measure.key}.{name}", "it is undefined", in_state)
        for table, where in ((reward, in_state), (impulse, of_event)):
            if table is not None:
                key, first = f"{measure.key}.reward", table[:, 0]
                _refuse(~np.isfinite(first), key, "it is not a finite number", where)
                if measure.subject == Subject.COMPLETION_TIME:
                    remedy = "A completion time needs a reward that is never negative."
                    _refuse(first < 0, key, "it is negative", where, remedy)
        met, avoided = (None if mask is None else mask[view.states] for mask in (met, avoided))
        question = replace(question, reward=reward, impulse=impulse, until=met, avoid=avoided)
        return view, question

    def _view(self, measure: Measure, points: Ints, ends: Bools | None) -> _View:
        process = self._part.process
        whole = len(points) == process.points
        key = (
            b"" if whole else points.tobytes(),
            measure.steady_start,
            b"" if ends is None else np.packbits(ends).tobytes(),
        )
        if key not in self._views:
            process = process if whole else process.select(points)
            view = _View(process, _ALL, _ALL)
            if measure.steady_start:
                view = _steady(process, f"{measure.key}.start")
            if ends is not None:
                process, states, kinds = stopped(view.process, ends[view.states])
                view = _View(process, np.arange(len(ends))[view.states][states], kinds)
            if (view.process.graph.kind_timing == Timing.IMMEDIATE).any():
                refuse_timeless_traps(view.process.graph)
            self._views[key] = view
        return self._views[key]


def _steady(process: Process, key: str) -> _View:
    if process.graph.markov:
        return _View(started_steady(process, key), _ALL, _ALL)
    # Imported late: a Markov sweep should not pay for it at start-up.
    from sojourn.engine.clocks.steady_start import with_running_clocks

    return _View(*with_running_clocks(process, key), _ALL)


def entry_sides(entries: Expr, origin: Expr) -> Expr:
    """1 where the condition holds, -1 where an entry can start, and otherwise 0."""
    return node("if", entries, ONE, node("if", origin, number(-1), ZERO))


def _counting_entries(view: _View, sides: Floats, key: str) -> tuple[_View, Floats]:
    """The view in which the entries are transitions of their own kinds, and the impulses."""
    graph, old = view.process.graph, np.arange(len(sides))[view.states]
    unknown = np.isnan(sides[old]) & ~graph.vanishing
    _refuse(unknown, key, "it is undefined", lambda state: f"in state ({graph.state_name(state)})")
    process, states, kinds, entry = marking_entries(view.process, sides[old] < 0, sides[old] > 0)
    kinds = kinds if isinstance(view.kinds, slice) else view.kinds[kinds]
    return _View(process, old[states], kinds), entry[:, None].astype(np.float64)


def _signs(table: Floats) -> Ints:
    return np.where(np.isfinite(table), np.sign(table), 2 + np.isnan(table)).astype(np.int8)


def _refuse(
    wrong: Bools,
    key: str,
    problem: str,
    where: Callable[[int], str],
    remedy: str = UNDEFINED_REMEDY,
) -> None:
    if wrong.any():
        raise InputError(key, f"{problem} {where(int(wrong.argmax()))}", remedy)
